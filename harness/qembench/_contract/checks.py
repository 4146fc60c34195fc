"""The types with which a kind defines its own checks of methods and tasks, for `qembench check`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qembench._contract.seeding import seed_libraries
from qembench._contract.specs import Kind, Outcome


class Breach(Exception):
    """Raised by a check to say what is wrong. An error that it is raised `from` is shown too."""


@dataclass(frozen=True)
class Trial:
    """A task and a method to run together, one of which is being checked.

    Attributes:
        load: Makes the task's data for a seed.
        build: Makes a new, unfitted object of the method.
    """

    kind: Kind
    load: Callable[[int], Any]
    build: Callable[[], Any]
    seed: int = 1

    def data(self) -> Any:
        """Make the task's data afresh, with the global random generators seeded as in a run."""
        seed_libraries(self.seed)
        return self.load(self.seed)

    def method(self) -> Any:
        """Make the method afresh, and then seed the global random generators as in a run."""
        method = self.build()
        seed_libraries(self.seed)
        return method

    def evaluate(self, data: Any) -> Outcome:
        """Fit and score a new object of the method on `data`."""
        return self.kind.evaluate(data, self.method(), self.seed)


@dataclass(frozen=True)
class Check:
    """One check, which gives one line in the output of `qembench check`.

    Attributes:
        test: Passes by returning. It fails by raising `Breach` or any other error, and raises
            `Skip` if it does not apply.
        mend: The advice that is printed after a failure.
        owns: The types of error that are reported under this check, whichever check meets them.
    """

    name: str
    test: Callable[[Trial], object]
    mend: str
    owns: tuple[type[Exception], ...] = ()
