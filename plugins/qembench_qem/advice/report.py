"""The advice that a user gets, as data and as text."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit.quantum_info import SparsePauliOp

_TEXT_WIDTH = 100
_MAX_DENSE_LABEL = 32  # qubits; a wider observable is written with its qubits' numbers
_HEADINGS = ("method", "error", "bias", "spread", "worse than raw", "shots", "minutes")


class Forecast(NamedTuple):
    """What to expect of one method. Errors are root mean squares, in the observable's units.

    Attributes:
        method: Its selector.
        rmse: The expected error of an estimate: the root of `bias`² + `spread`².
        bias: The part of the error that more shots do not remove.
        spread: The part that is shot noise.
        chance_worse_than_raw: How often it errs more than an unmitigated estimate does, or None if
            that could not be simulated.
        shots: For all the circuits together.
        minutes: The time that they take on the quantum computer, without its queue.
    """

    method: str
    rmse: float
    bias: float
    spread: float
    chance_worse_than_raw: float | None
    shots: int
    minutes: float


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Which mitigation method to run. Printing it gives what `qembench advise` prints.

    Attributes:
        forecasts: One for each candidate at the budget that was given, best first.
        recommended: The best of them or, with a target error, the cheapest way to reach that.
        line: The Python that runs it, given the names `backend` and `circuit` or `circuits`.
        target_error: The error that was asked for, if any.
        shots_needed: The shots for each circuit that reach it, for each method that gets there.
        classical_values: Each circuit's ideal value, if a classical simulation finds them all.
        heading: Says what was simulated.
        notes: What else the user should know.
    """

    forecasts: Sequence[Forecast]
    recommended: Forecast
    line: str
    target_error: float | None
    shots_needed: Mapping[str, int]
    classical_values: Sequence[float] | None
    heading: str
    notes: Sequence[str]

    @property
    def method(self) -> str:
        """The selector of the recommended method, as `Estimator` takes it."""
        return self.recommended.method

    @property
    def verdict(self) -> str:
        """The recommendation, in words."""
        best = self.recommended
        if self.target_error is None:
            return f"Recommended: {best.method}, with an expected error of {best.rmse:.2g}."
        if self.shots_needed:
            shots = self.shots_needed[best.method]
            return (
                f"Recommended: {best.method} with {shots:,} shots for each circuit, to "
                f"reach an error of {self.target_error:g}. That takes {best.minutes:,.2f} minutes."
            )
        least_biased = min(self.forecasts, key=lambda forecast: forecast.bias)
        return (
            f"No method reaches an error of {self.target_error:g}, with any number of shots that "
            f"is practical. The least bias is {least_biased.bias:.2g}, with {least_biased.method}. "
            f"Recommended at this budget: {best.method}, with an expected error of {best.rmse:.2g}."
        )

    def to_json(self) -> list[dict[str, Any]]:
        """Return the forecasts as `--json` prints them; with a target, also "shots_needed"."""
        entries = [forecast._asdict() for forecast in self.forecasts]
        if self.target_error is not None:
            for entry in entries:
                entry["shots_needed"] = self.shots_needed.get(entry["method"])
        return entries

    def __str__(self) -> str:
        rows = [_HEADINGS, *map(_cells, self.forecasts)]
        if self.target_error is not None:
            needed = [self.shots_needed.get(forecast.method) for forecast in self.forecasts]
            column = ["shots needed", *(f"{shots:,}" if shots else "never" for shots in needed)]
            rows = [(*row, cell) for row, cell in zip(rows, column, strict=True)]
        paragraphs = [_wrapped(self.heading), _table(rows), *map(_wrapped, self.notes)]
        return "\n\n".join([*paragraphs, _wrapped(self.verdict), f"    {self.line}"])


def line_of_python(
    method: str, shots: int, observables: Sequence[SparsePauliOp], *, is_one_circuit: bool
) -> str:
    """Return a line that runs a method on `backend`, and on `circuit` or on the list `circuits`."""
    written = [_literal(observable) for observable in observables]
    if is_one_circuit:
        pubs = f"[(circuit, {written[0]})]"
    elif len(set(written)) == 1:
        pubs = f"[(circuit, {written[0]}) for circuit in circuits]"
    else:
        pubs = f"list(zip(circuits, [{', '.join(written)}]))"
    imports = "from qembench_qem import Estimator; "
    if "SparsePauliOp" in pubs:
        imports = f"from qiskit.quantum_info import SparsePauliOp; {imports}"
    run = f"Estimator(backend, {method!r}).run({pubs}, precision={shots}**-0.5)"
    return f"{imports}result = {run}.result()"


def _literal(observable: SparsePauliOp) -> str:
    """Write an observable in one of the forms that a pub takes."""
    if observable.num_qubits > _MAX_DENSE_LABEL:
        terms = [(text, qubits, float(w.real)) for text, qubits, w in observable.to_sparse_list()]
        return f"SparsePauliOp.from_sparse_list({terms}, {observable.num_qubits})"
    weights = {label: float(weight.real) for label, weight in observable.to_list()}
    return repr(next(iter(weights)) if list(weights.values()) == [1] else weights)


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, _TEXT_WIDTH, break_on_hyphens=False, break_long_words=False)


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
        for name, *figures in rows
    ]
    return "\n".join([lines[0], "-" * len(lines[0]), *lines[1:]])


def _cells(forecast: Forecast) -> tuple[str, ...]:
    chance = forecast.chance_worse_than_raw
    return (
        forecast.method,
        *(f"{error:.4f}" for error in (forecast.rmse, forecast.bias, forecast.spread)),
        "" if chance is None or forecast.method == "raw" else f"{chance:.0%}",
        f"{forecast.shots:,}",
        f"{forecast.minutes:,.2f}",
    )
