"""Asks before a run that costs money."""

import functools
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from toolz import groupby

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._planning.cells import Cell
from qembench._results.store import Store
from qembench.abilities import AsksConsent, has

Compute = Callable[[Sequence[Cell], Store], Mapping[str, Row]]


def obtain_consent(cells: Sequence[Cell], compute: Compute, *, yes: bool) -> set[str]:
    """Returns the boards that cost money."""
    asking = [cell for cell in cells if has(cell.task.instance, AsksConsent)]
    by_task = groupby(lambda cell: cell.board, asking)
    statements = {
        board: f"{own[0].task.label} {statement}"
        for board, own in by_task.items()
        if (statement := own[0].task.instance.consent(functools.partial(_rehearse, own, compute)))
    }
    if statements:
        _ask("\n".join(statements.values()), yes)
    return set(statements)


def _rehearse(cells: Sequence[Cell], compute: Compute, stand_in: object) -> None:
    task = replace(cells[0].task, instance=stand_in, label=f"rehearsal of {cells[0].task.label}")
    with tempfile.TemporaryDirectory() as folder:
        rows = compute([replace(cell, task=task) for cell in cells], Store(Path(folder)))
    for row in rows.values():
        if row.status in ("failed", "timeout"):
            raise InputError(
                f"nothing was spent: the cost of {row.method} is unknown, "
                f"since it failed in rehearsal with {row.reason}"
            )


def _ask(statement: str, yes: bool) -> None:
    import click

    click.echo(statement, err=True)
    try:
        agreed = yes or click.confirm("Go ahead?", err=True)
    except click.Abort:
        agreed = False
    if not agreed:
        raise InputError("nothing was spent; answer y, or pass --yes, to go ahead")
