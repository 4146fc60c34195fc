"""What a kind asks of its methods and tasks under `qembench check`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qembench._contract.seeding import seed_libraries
from qembench._contract.specs import Kind, Outcome


class Breach(Exception):
    """What a check found wrong. If it is raised `from` an error, that is described too."""


@dataclass(frozen=True)
class Trial:
    """A task and a method, each made afresh when asked for. One of the two is being checked."""

    kind: Kind
    load: Callable[[int], Any]
    build: Callable[[], Any]
    seed: int = 1

    def data(self) -> Any:
        seed_libraries(self.seed)
        return self.load(self.seed)

    def method(self) -> Any:
        method = self.build()
        seed_libraries(self.seed)
        return method

    def evaluate(self, data: Any) -> Outcome:
        return self.kind.evaluate(data, self.method(), self.seed)


@dataclass(frozen=True)
class Check:
    """One line of `qembench check`.

    Attributes:
        test: Raises `Breach`, or any other error, to fail; or `Skip`.
        mend: The advice that follows a failure.
        owns: The errors that are this check's to report, whichever check meets them.
    """

    name: str
    test: Callable[[Trial], object]
    mend: str
    owns: tuple[type[Exception], ...] = ()
