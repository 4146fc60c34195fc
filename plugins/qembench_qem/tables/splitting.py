"""Divides a table's rows into training, validation and test rows."""

from collections.abc import Sequence

import numpy as np

from qembench import Caution, InputError, note
from qembench_qem.tables import cells
from qembench_qem.tables.estimates import Estimate

_TEST_SHARE, _VALIDATION_SHARE = 1 / 4, 1 / 6  # of all, then of the rest: 750 / 150 / 300


def divide(rows: Sequence[Estimate], seed: int) -> dict[str, list[Estimate]]:
    """By the `split` column or, without one, at random by group."""
    if not any(row.line["split"] for row in rows):
        if len({row.group for row in rows}) < 3:
            return {"train": [], "validation": [], "test": list(rows)}
        rest, test = _hold_out(rows, _TEST_SHARE, seed)
        return {**for_fitting(rest, seed), "test": test}

    test = [row for row in rows if cells.split(row.line) == "test"]
    rest = [row for row in rows if cells.split(row.line) != "test"]
    if not test:
        raise InputError(f"{rows[0].line.table}, column split: no row is a test row")
    groups, circuits = {row.group for row in rest}, {row.program.key for row in rest}
    if shared := sum(row.group in groups or row.program.key in circuits for row in test):
        warning = Caution(
            f"{shared} of {len(test)} test rows share a circuit or a group with a "
            "training or validation row, which flatters learned methods."
        )
        note(warning)
    return {**for_fitting(rest, seed), "test": test}


def for_fitting(rows: Sequence[Estimate], seed: int) -> dict[str, list[Estimate]]:
    """The rows marked as validation rows or, if none is, a share of the groups."""
    marked = [row for row in rows if row.line["split"] and cells.split(row.line) == "validation"]
    if 0 < len(marked) < len(rows):
        held = set(marked)
        return {"train": [row for row in rows if row not in held], "validation": marked}
    if len({row.group for row in rows}) > 1:
        train, validation = _hold_out(rows, _VALIDATION_SHARE, seed)
        return {"train": train, "validation": validation}
    return {"train": list(rows[1:]), "validation": list(rows[:1])}


def _hold_out(
    rows: Sequence[Estimate], share: float, seed: int
) -> tuple[list[Estimate], list[Estimate]]:
    groups = list(dict.fromkeys(row.group for row in rows))
    order = np.random.default_rng([seed, len(groups)]).permutation(len(groups))
    held = {groups[i] for i in order[: max(round(share * len(groups)), 1)]}
    return [r for r in rows if r.group not in held], [r for r in rows if r.group in held]
