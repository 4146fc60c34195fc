"""The checks that apply to the methods and tasks of every kind, and the code that runs checks."""

import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from qembench._contract.checks import Breach, Check, Trial
from qembench._contract.errors import InputError, Skip, describe
from qembench._models.file import to_bytes
from qembench._models.model import Model, from_bytes

_HARNESS_FOLDER = Path(__file__).parents[1]


class Finding(NamedTuple):
    """The result of one check."""

    check: Check
    status: Literal["ok", "skipped", "FAILED"]
    detail: str = ""


def run_checks(trial: Trial, checks: Sequence[Check]) -> Iterator[Finding]:
    """Run the checks one at a time, and turn whatever each raises into its finding."""
    for check in checks:
        try:
            check.test(trial)
        except Skip as skip:
            yield Finding(check, "skipped", str(skip))
        except Breach as breach:
            cause = f": {_describe_with_location(breach.__cause__)}" if breach.__cause__ else ""
            yield Finding(check, "FAILED", f"{breach}{cause}")
        except (Exception, SystemExit) as error:
            # Another check may have better advice for this type of error.
            reporter = next((other for other in checks if isinstance(error, other.owns)), check)
            yield Finding(reporter, "FAILED", _describe_with_location(error))
        else:
            yield Finding(check, "ok")


def _describe_with_location(error: BaseException) -> str:
    """Describe an error, with the line of the plugin's code that led to it.

    The plugin's file is taken to be the first one in the traceback that is not the harness's.
    """
    frames = traceback.extract_tb(error.__traceback__)
    outside = [f for f in frames if not Path(f.filename).is_relative_to(_HARNESS_FOLDER)]
    if not outside:
        return describe(error)
    in_plugin = [frame for frame in outside if frame.filename == outside[0].filename]
    return f"{describe(error)} ({in_plugin[-1].filename}, line {in_plugin[-1].lineno})"


def general_checks(role: str) -> list[Check]:
    """Give the checks of shapes and determinism, with advice for a "task" or a "method"."""
    if role == "task":
        on_shapes = (
            "load(seed) must return the data that its kind expects; docs/plugins.md shows each."
        )
        on_seeds = "Draw everything from np.random.default_rng(seed), with the seed that load gets."
    else:
        on_shapes = "Return one answer per input, in order, of the type that the message names."
        on_seeds = (
            "Seed every generator from problem.seed or sample.id; np.random.default_rng() with no "
            "seed, the clock and the order of a set all vary."
        )
    return [
        Check("shapes", _check_that_it_runs, on_shapes),
        Check("determinism", _check_determinism, on_seeds),
    ]


def _check_that_it_runs(trial: Trial) -> None:
    """Evaluate once. The kind itself refuses data or answers of the wrong shape."""
    trial.evaluate(trial.data())


def _check_determinism(trial: Trial) -> None:
    first = trial.evaluate(trial.data()).samples
    second = trial.evaluate(trial.data()).samples
    changed = [name for name in first if not np.array_equal(first[name], second[name])]
    if changed:
        raise Breach(f"two runs with one seed differ in {', '.join(changed)}")


def _check_round_trip(trial: Trial) -> None:
    """Fit, save and load the method, and compare its answers before and after."""
    kind: Any = trial.kind
    data, method = trial.data(), trial.method()
    about = kind.fit(data, method, trial.seed)
    placeholders = dict.fromkeys(("label", "name", "version", "task"), type(method).__name__)
    model = Model(method=method, about=about, kind="", _kind=kind, **placeholders)
    try:
        saved = to_bytes(model)
    except InputError as error:  # a method that cannot be saved can still be ranked
        raise Skip(str(error)) from None
    loaded = from_bytes(saved, "its model", known=(type(method), kind))

    before = kind.probe(data, method, about)
    if np.array_equal(before, kind.probe(data, loaded.method, loaded.about)):
        return
    if not np.array_equal(before, kind.probe(data, method, about)):
        raise Skip("its answers change from call to call")
    raise Breach("its answers changed when it was saved and loaded")


ROUND_TRIP = Check(
    "saving and loading",
    _check_round_trip,
    "Keep all that fit learns in attributes that are plain values, arrays or torch modules; or "
    "define state() and restore(state). docs/models.md has the details.",
)
