"""Progress on standard error: bars on a terminal, a line per cell elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from qembench._contract.row import Row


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
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not (visible and self._live),
        )
        self._overall = self._bars.add_task(f"{total} cells", total=total)
        self._total, self._done = total, 0

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bars.stop()

    @contextmanager
    def running(self, name: str) -> Iterator[Callable[[float], None]]:
        bar = self._bars.add_task(name, total=None)
        try:
            yield lambda fraction: self._bars.update(bar, total=1, completed=min(fraction, 0.999))
        finally:
            self._bars.remove_task(bar)

    def finished(self, row: Row) -> None:
        self._done += 1
        self._bars.advance(self._overall)
        if not self._live:
            self._console.out(
                f"[{self._done}/{self._total}] {row.task} {row.method}: {row.status}",
                highlight=False,
            )
