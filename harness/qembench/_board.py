"""Ranks the rows that were measured on the same data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qembench._contract import Kind
from qembench._row import Metric, Row

if TYPE_CHECKING:
    from numpy.typing import NDArray

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Board:
    kind: Kind
    ranked: Sequence[tuple[int, Row]]
    unranked: Sequence[Row]

    @property
    def rows(self) -> list[Row]:
        return [row for _, row in self.ranked] + list(self.unranked)


def group(rows: Iterable[Row]) -> list[list[Row]]:
    groups: dict[tuple[str, str, int], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.provenance["board"], row.profile, row.seed), []).append(row)
    return list(groups.values())


def rank(
    rows: Sequence[Row], kind: Kind, samples: Callable[[Row], Mapping[str, NDArray[Any]]]
) -> Board:
    """Going down the board, a method shares a rank until it is told apart from that rank's best."""

    def score(row: Row) -> tuple[float, str]:
        value = kind.columns[0].value(row)
        return value.value if isinstance(value, Metric) else value or 0.0, row.method

    ranked = []
    place, leader = 0, None
    for position, row in enumerate(sorted((r for r in rows if r.status == "ok"), key=score), 1):
        own = samples(row)
        if leader is None or kind.p_value(leader, own) < SIGNIFICANCE:
            place, leader = position, own
        ranked.append((place, row))
    return Board(kind, ranked, [row for row in rows if row.status != "ok"])
