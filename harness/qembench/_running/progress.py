"""Shows progress on standard error: bars on a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from qembench._contract.row import Row
from qembench._evaluation.chunk_planner import ChunkPlanner
from qembench._planning.cells import Cell
from qembench._running.streams import tolerant

_log = logging.getLogger("qembench")
# The pause between a cell's progress lines starts at the first value, and doubles up to the second.
_FIRST_PAUSE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 60.0
_HOUR_SECONDS = 3600
_NEARLY_FULL = 0.999  # rich stops the clock of a bar that is full


@dataclass
class _Lines:
    """When a cell's next progress line is due, and whether the user was told that it is slow."""

    due: float
    pause: float
    has_warned: bool = False


class ProgressDisplay:
    """A bar for the whole run and one for each running cell. Use it as a context manager."""

    def __init__(self, total: int, *, visible: bool) -> None:
        from rich import console, progress

        self._console = console.Console(file=tolerant(sys.stderr), quiet=not visible, markup=False)
        self._has_bars = self._console.is_terminal or self._console.is_jupyter
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not (visible and self._has_bars),
        )
        self._overall_bar = self._bars.add_task(f"{total} cells", total=total, detail="")
        self._total = total
        self._finished = 0
        self._bar_by_key: dict[str, Any] = {}
        self._lines_by_key: dict[str, _Lines] = {}

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bars.stop()

    def add_cell(self, cell: Cell) -> None:
        """Give a cell a bar, if it has none yet."""
        if cell.key not in self._bar_by_key:
            self._bar_by_key[cell.key] = self._bars.add_task(_name(cell), total=None, detail="")

    def show_fraction(self, cell: Cell, fraction: float, detail: str = "") -> None:
        """Move a cell's bar."""
        self.add_cell(cell)
        completed = min(fraction, _NEARLY_FULL)
        self._bars.update(self._bar_by_key[cell.key], total=1, completed=completed, detail=detail)

    def show_chunks(self, cell: Cell, planner: ChunkPlanner, workers: int) -> None:
        """Show how far a test in chunks has got, and warn once if it will take over an hour."""
        rule = planner.rule
        seconds_left = planner.seconds_left / max(workers, 1)
        detail = f"{planner.done:,} of {planner.describe_size()}{_result_so_far(planner)}"
        if planner.seconds:
            detail += f", {timedelta(seconds=round(seconds_left))} left"
        size = planner.expected_size if rule.precision else planner.size
        self.show_fraction(cell, planner.done / size, detail)

        now = time.monotonic()
        first = _Lines(due=now + _FIRST_PAUSE_SECONDS, pause=_FIRST_PAUSE_SECONDS)
        lines = self._lines_by_key.setdefault(cell.key, first)
        if now < lines.due:
            return
        lines.due = now + lines.pause
        lines.pause = min(2 * lines.pause, _LONGEST_PAUSE_SECONDS)
        self._print(f"{_name(cell)}: {detail}")
        if seconds_left > _HOUR_SECONDS and planner.has_reliable_timing and not lines.has_warned:
            lines.has_warned = True
            _log.warning(
                "%s will take about %.1f hours. Ask for %s, or set a timeout. "
                "Finished work is kept, and the same command continues from there.",
                _name(cell),
                seconds_left / _HOUR_SECONDS,
                "less precision" if rule.precision else f"fewer {rule.unit}",
            )

    def show_finished(self, row: Row) -> None:
        """Remove the bar of a row's cell, and count the cell as finished."""
        bar = self._bar_by_key.pop(row.provenance["key"], None)
        if bar is not None:
            self._bars.remove_task(bar)
        self._finished += 1
        self._bars.advance(self._overall_bar)
        self._print(f"[{self._finished}/{self._total}] {row.task} {row.method}: {row.status}")

    def _print(self, line: str) -> None:
        if not self._has_bars:
            self._console.out(line, highlight=False)


def _result_so_far(planner: ChunkPlanner) -> str:
    """Return the tally, or the estimate with its standard error, after a comma."""
    rule, outcomes = planner.rule, planner.outcomes
    if not rule.precision:
        return f", {planner.tally:,} {rule.tally}"
    if len(outcomes) < 2:
        return ""
    mean, relative_error = rule.estimate(outcomes)
    return f", {rule.tally} {mean:.2e} ± {relative_error:.1%}"


def _name(cell: Cell) -> str:
    return f"{cell.task.label} {cell.method.label}"
