"""Checks that a method or a task keeps its kind's contract."""

import traceback
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from qembench._contract.checks import Breach, Check, Trial
from qembench._contract.errors import InputError, Skip, describe
from qembench._models.file import to_bytes
from qembench._models.model import Model, from_bytes


class Finding(NamedTuple):
    check: Check
    status: Literal["ok", "skipped", "FAILED"]
    detail: str = ""


def findings(trial: Trial, checks: Sequence[Check]) -> Iterator[Finding]:
    for check in checks:
        try:
            check.test(trial)
        except Skip as skip:
            yield Finding(check, "skipped", str(skip))
        except Breach as breach:
            cause = f": {explain(breach.__cause__)}" if breach.__cause__ else ""
            yield Finding(check, "FAILED", f"{breach}{cause}")
        except (Exception, SystemExit) as error:
            owner = next((other for other in checks if isinstance(error, other.owns)), check)
            yield Finding(owner, "FAILED", explain(error))
        else:
            yield Finding(check, "ok")


def explain(error: BaseException) -> str:
    """The error, and the last line outside the harness and its libraries that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    harness = __file__.rpartition("_authoring")[0]
    outside = [frame for frame in frames if not frame.filename.startswith(harness)]
    own = [frame for frame in outside if frame.filename == outside[0].filename]
    return describe(error) + (f" ({own[-1].filename}, line {own[-1].lineno})" if own else "")


def _runs(trial: Trial) -> None:
    trial.evaluate(trial.data())


def _repeats(trial: Trial) -> None:
    first, second = (trial.evaluate(trial.data()).samples for _ in range(2))
    if changed := [name for name in first if not np.array_equal(first[name], second[name])]:
        raise Breach(f"two runs with one seed differ in {', '.join(changed)}")


def _survives_saving(trial: Trial) -> None:
    kind: Any = trial.kind
    data, method = trial.data(), trial.method()
    about = kind.fit(data, method, trial.seed)
    names = dict.fromkeys(("label", "name", "version", "task"), type(method).__name__)
    model = Model(method=method, about=about, kind="", _kind=kind, **names)
    try:
        saved = to_bytes(model)
    except InputError as error:  # it can still be ranked
        raise Skip(str(error)) from None
    loaded = from_bytes(saved, "its model", known=(type(method), kind))
    before, after = (kind.probe(data, each.method, each.about) for each in (model, loaded))
    if not np.array_equal(before, after):
        if not np.array_equal(before, kind.probe(data, method, about)):
            raise Skip("its answers change from call to call")
        raise Breach("its answers changed when it was saved and loaded")


ROUND_TRIP = Check(
    "saving and loading",
    _survives_saving,
    "Keep all that fit learns in attributes that are plain values, arrays or torch modules; or "
    "define state() and restore(state). docs/models.md has the details.",
)


def general_checks(role: str) -> list[Check]:
    """For a kind that brings none of its own, and to lead those of one that does."""
    if role == "task":
        runs = "load(seed) must return the data that its kind expects; docs/plugins.md shows each."
        seeding = "Draw everything from np.random.default_rng(seed), with the seed that load gets."
    else:
        runs = "Return one answer for each input, in order, of the type that the message names."
        seeding = (
            "Seed every generator from problem.seed or sample.id; np.random.default_rng() with no "
            "seed, the clock and the order of a set all vary."
        )
    return [Check("shapes", _runs, runs), Check("determinism", _repeats, seeding)]
