"""Decides which of several rows of one cell counts.

A cell is one method on one task with one seed. It gets another row whenever its code changes, it
is run again with --force, or it is run on another machine.
"""

from enum import IntEnum
from typing import NamedTuple

from qembench._contract.row import Row


class Completeness(IntEnum):
    """How much of its test a row covers."""

    NO_FIGURES = 0
    UP_TO_TIMEOUT = 1
    ONE_SHARD = 2
    WHOLE = 3


class CellId(NamedTuple):
    """What two rows have in common if one can supersede the other."""

    task: str
    board: str
    profile: str
    seed: int
    method: str


def cell_of(row: Row) -> CellId:
    return CellId(row.task, row.provenance["board"], row.profile, row.seed, row.method)


def machine_of(row: Row) -> str:
    """Return the name of the processor that computed a row."""
    return row.provenance.get("cpu", "")


def completeness(row: Row) -> Completeness:
    if row.status == "ok":
        return Completeness.ONE_SHARD if "share" in row.provenance else Completeness.WHOLE
    return Completeness.UP_TO_TIMEOUT if row.scored else Completeness.NO_FIGURES


def precedence(row: Row) -> tuple[Completeness, str]:
    """Return a sort key that puts last the row that counts: the most complete, then the newest."""
    return completeness(row), row.provenance["created"]
