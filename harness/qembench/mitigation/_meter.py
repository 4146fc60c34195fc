"""Counts the shots, circuits and time that a method spends, and holds it to its budget."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field


class OverBudget(Exception):
    """A method asked for more shots than it has. Its run fails even if it catches this."""


@dataclass
class Meter:
    """The cost of one phase of a method: either `prepare` and `fit`, or `predict`.

    Attributes:
        budgets: The most shots for each sample id. No other id may spend any. None sets no limit.
        total_limit: The most shots for all ids together. None sets no limit.
        spent: The shots that have been charged to each sample id.
        prepaid: The shots behind recorded values at other noise factors. They are part of the
            cost, but `budgets` do not limit them.
        circuits: How many circuits have been run. Each measurement setting is one, or one for each
            of its random circuits.
        seconds: The time that the device has taken.
        spared_seconds: The further time that it would have taken without reusing simulations.
        refusal: Why a request was refused, once one has been. All later ones are refused too.
    """

    budgets: Mapping[int, int] | None = None
    total_limit: int | None = None
    spent: Counter[int] = field(default_factory=Counter)
    prepaid: int = 0
    circuits: int = 0
    seconds: float = 0.0
    spared_seconds: float = 0.0
    refusal: str | None = None

    @property
    def shots(self) -> int:
        """All the shots of this phase."""
        return self.spent.total() + self.prepaid

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Add the time inside the `with` block to `seconds`."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start

    @contextmanager
    def limited_to(self, allowed: Mapping[int, int]) -> Iterator[None]:
        """Allow each sample id only so many further shots inside the `with` block.

        A meter that has `budgets` keeps those. Otherwise it has no limits again afterwards.

        Raises:
            OverBudget: A request was refused, even if the block caught that error.
        """
        if self.budgets is not None:
            yield
            return
        earlier_refusal = self.refusal
        self.budgets = {key: self.spent[key] + shots for key, shots in allowed.items()}
        try:
            yield
            if self.refusal:
                raise OverBudget(self.refusal)
        finally:
            self.budgets = None
            if self.total_limit is None:  # A breach of that limit must still fail the whole phase.
                self.refusal = earlier_refusal

    def authorise(self, wanted: Mapping[int, int]) -> None:
        """Raise `OverBudget` unless each sample id can afford these further shots."""
        total = self.shots + sum(wanted.values())
        if self.total_limit is not None and total > self.total_limit:
            self.refusal = (
                f"asked for {total:,} shots before predict; "
                f"the total shot budget allows {self.total_limit:,}"
            )
        if self.budgets is not None:
            self._check_each_sample(wanted, self.budgets)
        if self.refusal:
            raise OverBudget(self.refusal)

    def _check_each_sample(self, wanted: Mapping[int, int], budgets: Mapping[int, int]) -> None:
        """Record a refusal if a sample has no budget, or would exceed it."""
        for sample_id, shots in wanted.items():
            total = self.spent[sample_id] + shots
            if sample_id not in budgets:
                self.refusal = "predict may spend shots only on the test samples that it was given"
            elif total > budgets[sample_id]:
                self.refusal = (
                    f"asked for {total:,} shots on one estimate; "
                    f"the budget is {budgets[sample_id]:,}"
                )
