"""Progress on standard error: bars on a terminal, and lines elsewhere."""

import logging
import time
from datetime import timedelta
from typing import Any, Self

from qembench._contract.row import Row
from qembench._planning.cells import Cell
from qembench._evaluation.chunk_planner import Division

_log = logging.getLogger("qembench")
_FIRST_LINE_SECONDS, _LINE_SECONDS = 2.0, 60.0  # lines come ever more rarely, down to one a minute
_LONG_SECONDS = 3600


class Bars:
    def __init__(self, total: int, *, visible: bool) -> None:
        from rich import console, progress

        self._console = console.Console(stderr=True, quiet=not visible, markup=False)
        self._live = self._console.is_terminal or self._console.is_jupyter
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
            disable=not (visible and self._live),
        )
        self._overall = self._bars.add_task(f"{total} cells", total=total, detail="")
        self._total, self._done = total, 0
        self._of_cell: dict[str, Any] = {}
        self._lines: dict[str, tuple[float, float]] = {}  # when the next is due, and the pause
        self._long: set[str] = set()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bars.stop()

    def show(self, cell: Cell, fraction: float | None, detail: str = "") -> None:
        if cell.key not in self._of_cell:
            self._of_cell[cell.key] = self._bars.add_task(_name(cell), total=None, detail="")
        if fraction is not None:
            bar = self._of_cell[cell.key]
            self._bars.update(bar, total=1, completed=min(fraction, 0.999), detail=detail)

    def count(self, cell: Cell, division: Division, workers: int) -> None:
        extent, left, now = (
            division.extent,
            division.seconds_left / max(workers, 1),
            time.monotonic(),
        )
        detail = f"{division.done:,} of {division.size:,} {extent.unit}, "
        detail += f"{division.tally:,} {extent.tally}"
        detail += f", {timedelta(seconds=round(left))} left" * bool(division.seconds)
        self.show(cell, division.done / division.size, detail)

        due, pause = self._lines.setdefault(
            cell.key, (now + _FIRST_LINE_SECONDS, _FIRST_LINE_SECONDS)
        )
        if now < due:
            return
        self._lines[cell.key] = now + pause, min(2 * pause, _LINE_SECONDS)
        self._say(f"{_name(cell)}: {detail}")
        if left > _LONG_SECONDS and division.is_timed and cell.key not in self._long:
            self._long.add(cell.key)
            _log.warning(
                "%s will take about %.1f hours. Ask for fewer %s, or set a timeout; "
                "what is finished is kept, and the same command goes on from there",
                *(_name(cell), left / 3600, extent.unit),
            )

    def finished(self, cell: Cell, row: Row) -> None:
        if cell.key in self._of_cell:
            self._bars.remove_task(self._of_cell.pop(cell.key))
        self._done += 1
        self._bars.advance(self._overall)
        self._say(f"[{self._done}/{self._total}] {row.task} {row.method}: {row.status}")

    def _say(self, line: str) -> None:
        if not self._live:
            self._console.out(line, highlight=False)


def _name(cell: Cell) -> str:
    return f"{cell.task.label} {cell.method.label}"
