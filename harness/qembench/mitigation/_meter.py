"""Counts what a method spends, and holds it to its budget."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field


class OverBudget(Exception):
    """A method asked for more shots than it has. The cell fails even if this is caught."""


@dataclass
class Meter:
    """The account of one phase. With `budgets`, only those samples may spend, and only so much.

    Attributes:
        purse: The most that all samples together may spend.
        granted: Shots that came with the data, and count against no budget.
        spared: Seconds that the backend would have taken, had it remembered nothing.
    """

    budgets: Mapping[int, int] | None = None
    purse: int | None = None
    spent: Counter[int] = field(default_factory=Counter)
    granted: int = 0
    circuits: int = 0
    seconds: float = 0.0
    spared: float = 0.0
    refusal: str | None = None

    @property
    def shots(self) -> int:
        return self.spent.total() + self.granted

    @contextmanager
    def running(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start

    def authorise(self, wanted: Mapping[int, int]) -> None:
        if self.purse is not None and (total := self.shots + sum(wanted.values())) > self.purse:
            self.refusal = (
                f"asked for {total:,} shots before predict; the purse allows {self.purse:,}"
            )
        for account, shots in wanted.items() if self.budgets is not None else ():
            total = self.spent[account] + shots
            if not self.budgets or account not in self.budgets:
                self.refusal = "predict may spend shots only on the test samples that it was given"
            elif total > self.budgets[account]:
                self.refusal = (
                    f"asked for {total:,} shots on one estimate; "
                    f"the budget is {self.budgets[account]:,}"
                )
        if self.refusal:
            raise OverBudget(self.refusal)
