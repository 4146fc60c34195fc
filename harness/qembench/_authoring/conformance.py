"""Checks that a method or a task keeps its kind's contract."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from qembench._contract.errors import Skip, describe
from qembench._contract.specs import Kind, Outcome
from qembench._running.execute import seed_libraries

SEED = 1


class Breach(Exception):
    """What a check found wrong."""


@dataclass(frozen=True)
class Trial:
    """A task and a method, each made afresh when asked for. One of the two is being checked."""

    kind: Kind
    load: Callable[[], Any]
    build: Callable[[], Any]

    def data(self) -> Any:
        seed_libraries(SEED)
        return self.load()

    def method(self) -> Any:
        method = self.build()
        seed_libraries(SEED)
        return method

    def evaluate(self, data: Any) -> Outcome:
        return self.kind.evaluate(data, self.method(), SEED)


@dataclass(frozen=True)
class Check:
    """`owns` holds the errors that are this check's to report, whichever check meets them."""

    name: str
    test: Callable[[Trial], object]
    mend: str
    owns: tuple[type[Exception], ...] = ()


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
            yield Finding(check, "FAILED", str(breach))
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
