"""Selects the cells for `qembench run --shard I/N`, so that N machines can share a run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from qembench._contract.errors import InputError
from qembench._planning.cells import Cell, by_data

_MAX_SHARDS = 1_000_000


@dataclass(frozen=True)
class Shard:
    """One of `count` parts of a run. `index` counts from 0, although the option counts from 1."""

    index: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d+)/(\d+)", text)
        if match and max(map(float, match.groups())) > _MAX_SHARDS:
            raise InputError(f"shard is too large; the limit is {_MAX_SHARDS:,} shards")
        if not (match and 1 <= int(match[1]) <= int(match[2])):
            raise InputError(f"shard must be I/N with I from 1 to N, such as 2/8, not {text!r}")
        return cls(int(match[1]) - 1, int(match[2]))

    def select(self, cells: Sequence[Cell]) -> list[Cell]:
        """Return this shard's cells.

        The cells of one task and seed form a group. A group stays together, so that one machine
        times all its methods. Groups are dealt out in turn.

        With more shards than groups, several shards get the same group and split the test of each
        cell that can be split, such as a decoder's shots. The first of them runs the other cells.
        """
        groups = by_data(cells)
        if not groups or len(groups) >= self.count:
            return [cell for group in groups[self.index :: self.count] for cell in group]

        turn, group_index = divmod(self.index, len(groups))
        shards_of_group = len(range(group_index, self.count, len(groups)))
        selected = []
        for cell in groups[group_index]:
            if cell.divisible and cell.cacheable:
                selected.append(replace(cell, share=(turn, shards_of_group)))
            elif turn == 0:
                selected.append(cell)
        return selected
