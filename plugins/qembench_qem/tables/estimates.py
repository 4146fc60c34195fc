"""Gathers a table's rows into estimates: the noise factors of one value, and the terms of a sum."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from toolz import groupby

from qembench_qem.circuits import observables
from qembench_qem.tables import cells
from qembench_qem.tables.circuits import Program
from qembench_qem.tables.readings import Reader, Reading
from qembench_qem.tables.sheet import Line, Sheet

_MAX_TOTAL_GATES = 50_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """One value to estimate: the sum of its terms, each with a weight."""

    id: int
    terms: Sequence[tuple[float, Reading]]
    observable: SparsePauliOp

    @property
    def line(self) -> Line:
        return self.terms[0][1].line

    @property
    def program(self) -> Program:
        return self.terms[0][1].program

    @property
    def group(self) -> str | bytes:
        return self.line["group"] or self.program.key

    @property
    def shots(self) -> int | None:
        return sum(term.shots or 0 for term in self._measured()) or None

    @property
    def ideal(self) -> float | None:
        return self.total(lambda term: term.ideal)

    @property
    def noisy(self) -> dict[float, float]:
        """By noise factor.

        Raises:
            InputError: A term has no value at the device's own noise.
        """
        for term in self._measured():
            if 1 not in term.noisy:
                column = "noisy" if "noisy" in term.line.cells else "counts"
                raise term.line.error(column, "the value is missing")
        factors = sorted({1.0}.union(*(term.noisy for _, term in self.terms)))
        totals = {f: self.total(lambda term, f=f: term.noisy.get(f)) for f in factors}  # type: ignore[misc]
        known = {factor: total for factor, total in totals.items() if total is not None}
        return {1.0: observables.centre(self.observable), **known}  # a constant needs no value

    @property
    def strings(self) -> Mapping[str, float]:
        """The noisy value of each Pauli string, by its label, where the table gives it."""
        known: dict[str, float] = {}
        for term in self._measured():
            (label, weight), *others = term.observable.to_list()
            known |= term.strings or ({} if others else {label: term.noisy[1] / weight.real})
        return known

    def total(self, value: Callable[[Reading], float | None]) -> float | None:
        """None if a term lacks the value. Among other terms, a constant needs none."""
        total = 0.0
        for weight, term in self.terms:
            if (own := value(term)) is None:
                centre, reach = observables.extent(term.observable)
                if reach or len(self.terms) == 1:
                    return None
                own = centre
            total += weight * own
        return total

    def lacking(self, value: Callable[[Reading], float | None]) -> Line:
        """The row that keeps `total` from having a value."""
        return next((term.line for term in self._measured() if value(term) is None), self.line)

    def _measured(self) -> list[Reading]:
        return [term for _, term in self.terms if observables.extent(term.observable)[1]]


def read_estimates(sheet: Sheet, reader: Reader, seed: int) -> list[Estimate]:
    grouped = any(line["group"] for line in sheet.lines)
    readings, total = [], 0
    for line in sheet.lines:
        if grouped and not line["group"]:
            raise line.error("group", "the value is missing, though other rows have one")
        readings.append(reader.read(line))
        if (total := total + len(readings[-1].program.gates)) > _MAX_TOTAL_GATES:
            raise line.error(
                "circuit", f"the rows so far pass {_MAX_TOTAL_GATES:,} gates, the limit"
            )
    if "noise_factor" in sheet.columns:
        readings = _by_noise_factor(readings, sheet)
    sums = [[(1.0, reading)] for reading in readings]
    if "coefficient" in sheet.columns:
        terms = groupby(lambda each: (each.program.key, each.line["estimate"]), readings)
        sums = [_weighted(own, sheet) for own in terms.values()]
    ids = np.random.default_rng(seed).integers(2**63, size=len(sums)).tolist()
    return [Estimate(account, own, _sum(own)) for account, own in zip(ids, sums, strict=True)]


def _by_noise_factor(readings: Sequence[Reading], sheet: Sheet) -> list[Reading]:
    """Where a measurement was repeated, the nth rows of its factors belong together."""
    seen: Counter[Hashable] = Counter()
    runs: dict[Hashable, dict[float, Reading]] = {}
    for reading in readings:
        line = reading.line
        if (factor := cells.required_value(line, "noise_factor", sheet)) <= 0:
            raise line.error("noise_factor", f"{line['noise_factor']} is not above 0")
        what = reading.program.key, *reading.observable.to_list(), line["estimate"], line["group"]
        seen[what, factor] += 1
        runs.setdefault((what, seen[what, factor]), {})[factor] = reading
    merged = []
    for run in runs.values():
        if 1 not in run:
            raise next(iter(run.values())).line.error(
                "noise_factor",
                "no row has this circuit and observable at noise factor 1. "
                "Every factor's row names the circuit as it was before folding",
            )
        _agree(list(run.values()), "split")
        labels = [each for each in run.values() if each.ideal is not None]
        for each in labels:
            if not np.isclose(each.ideal or 0, labels[0].ideal or 0, atol=1e-6):
                raise each.line.error(
                    "ideal", f"it differs from that of row {labels[0].line.number}"
                )
        noisy = {f * g: value for f, each in run.items() for g, value in each.noisy.items()}
        merged.append(replace(run[1], noisy=noisy, ideal=labels[0].ideal if labels else None))
    return merged


def _weighted(terms: Sequence[Reading], sheet: Sheet) -> list[tuple[float, Reading]]:
    _agree(terms, "split")
    _agree(terms, "group")
    return [(cells.required_value(t.line, "coefficient", sheet, large=True), t) for t in terms]


def _agree(readings: Sequence[Reading], column: str) -> None:
    first = readings[0].line
    for line in (reading.line for reading in readings):
        if line[column].lower() != first[column].lower():
            raise line.error(
                column, f"it differs from that of row {first.number}, a part of the same estimate"
            )


def _sum(terms: Sequence[tuple[float, Reading]]) -> SparsePauliOp:
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1].observable
    width = max(term.observable.num_qubits for _, term in terms)
    parts = [
        (letters, qubits, weight * own)
        for weight, term in terms
        for letters, qubits, own in term.observable.to_sparse_list()
    ]
    return SparsePauliOp.from_sparse_list(parts, width).simplify(atol=0)
