"""The decoding kind, which connects this package's modules to the harness."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from qembench import BaseKind, Outcome, Row, StoppingRule
from qembench.decoding import (
    _board,
    _checks,
    _drive,
    _export,
    _fitted,
    _plots,
    _scaling,
    _sinter_csv,
    _totals,
)
from qembench.decoding._data import Dataset, position_in_sweep
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._shots import Shots
from qembench.decoding._splitting import totals as splitting


class Decoding(BaseKind):
    """The kind of task that asks which logical observables flipped, given detection events.

    `qembench.BaseKind` documents each member.
    """

    # Running a test in chunks
    train = staticmethod(_drive.train)

    # Leaderboards and reports
    columns = _board.COLUMNS
    remarks = staticmethod(_board.remarks)
    plots = staticmethod(_plots.confidence_plots)
    summary_plots = staticmethod(_plots.sweep_plots)
    sweep_of = staticmethod(_plots.sweep_of)

    # sinter's statistics files
    import_rows = staticmethod(_sinter_csv.read_sinter_csv)
    import_files = staticmethod(_sinter_csv.read_sinter_csvs)

    # Fitted models
    fit = staticmethod(_fitted.fit)
    refit = staticmethod(_fitted.refit)
    apply = staticmethod(_fitted.apply)
    check_model = staticmethod(_fitted.check_model)
    probe = staticmethod(_fitted.probe)

    # `qembench check`
    examples = ("surface-memory[d=3,rounds=2,p=0.02,shots=300]", "planar[d=3,p=0.05,shots=300]")
    method_abilities = Decoder, Learns
    method_checks = _checks.METHOD_CHECKS
    task_checks = _checks.TASK_CHECKS

    def evaluate(self, data: Dataset, method: Any, seed: int) -> Outcome:
        """Fit a decoder and score it in this process, until its stopping rule ends the test."""
        rule = self.extent(data)
        fit = self.train(data, method, seed)
        parts: dict[range, Outcome] = {}
        position = 0
        while position < rule.size:
            span = range(position, rule.chunk_end(position))
            parts[span] = self.part(data, method, span)
            position = span.stop
            if position == rule.checkpoint(span.start) and rule.is_met(list(parts.values())):
                break
        return self.combine(rule, fit, parts)

    def extent(self, data: Dataset) -> StoppingRule:
        """Return when the test ends, with the facts that `combine` needs in place of the data."""
        facts = {
            "rounds": None if data.rounds is None else int(data.rounds),
            "observables": data.model.num_observables,
            "sampled": not isinstance(data.test, Shots),
            "max_errors": data.max_errors,
            "sweep": position_in_sweep(data),
        }
        if data.sampling == "splitting":
            return splitting.stopping_rule(data.precision, facts)
        return StoppingRule(
            size=int(data.shots), unit="shots", tally="errors", limit=data.max_errors, facts=facts
        )

    def part(self, data: Dataset, method: Any, span: range) -> Outcome:
        """Decode the test shots that `span` numbers, or make that run of splitting."""
        if data.sampling == "direct":
            return _drive.part(data, method, span)
        from qembench.decoding._splitting import runs  # it imports numba, which is slow

        (number,) = span
        return runs.run(data, method, number)

    def combine(
        self, extent: StoppingRule, fit: Outcome, parts: Mapping[range, Outcome]
    ) -> Outcome:
        """Add up the fit and the parts of a test."""
        return (splitting if extent.precision else _totals).combine(extent, fit, parts)

    def pooled(self, rows: Sequence[Row]) -> Row | None:
        """Add up one decoder's seeds, if they are simply more shots or more runs."""
        return (splitting if splitting.is_estimate(rows[0]) else _totals).pooled(rows)

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        """Test whether two decoders' error rates differ, shot by shot where they share shots."""
        return (splitting if "estimate" in a else _totals).p_value(a, b)

    def summary(self, rows: Sequence[Row]) -> list[str]:
        """Return lines with the error per cycle, Λ and threshold of each sweep."""
        return _scaling.summary(rows)

    def export_data(self, data: Dataset, folder: Path) -> None:
        """Write the error model, the circuit and the shots in stim's formats."""
        _export.write_data(data, folder)

    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        """Write the rows as sinter's statistics, in sinter.csv."""
        _export.write_sinter_csv(rows, folder / "sinter.csv")
