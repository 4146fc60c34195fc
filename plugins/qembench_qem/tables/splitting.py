"""Divides a table's estimates into training, validation and test splits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qembench import Caution, InputError, note
from qembench_qem.tables import cells
from qembench_qem.tables.estimates import Estimate

# These give the generated tasks' proportions, 750 : 150 : 300.
_TEST_SHARE = 1 / 4  # of all groups
_VALIDATION_SHARE = 1 / 6  # of the groups that are left


class Partition(NamedTuple):
    """The estimates of each split."""

    train: Sequence[Estimate]
    validation: Sequence[Estimate]
    test: Sequence[Estimate]


def partition(estimates: Sequence[Estimate], seed: int) -> Partition:
    """Divide estimates by the `split` column or, without one, at random by group."""
    if not any(estimate.line["split"] for estimate in estimates):
        if len({estimate.group for estimate in estimates}) < 3:
            return Partition([], [], estimates)
        labelled, test = _hold_out(estimates, _TEST_SHARE, seed)
        return with_validation(labelled, test, seed)

    test = [estimate for estimate in estimates if cells.split(estimate.line) == "test"]
    labelled = [estimate for estimate in estimates if cells.split(estimate.line) != "test"]
    if not test:
        raise InputError(f"{estimates[0].line.table}, column split: no row is a test row")
    _warn_of_leaks(labelled, test)
    return with_validation(labelled, test, seed)


def with_validation(labelled: Sequence[Estimate], test: Sequence[Estimate], seed: int) -> Partition:
    """Divide `labelled` into training and validation estimates, and keep `test` as it is.

    The validation ones are those marked so, or else a share of the groups, or else the first.
    """
    marked = [estimate for estimate in labelled if is_marked(estimate, "validation")]
    if 0 < len(marked) < len(labelled):
        train = [estimate for estimate in labelled if not is_marked(estimate, "validation")]
        return Partition(train, marked, test)
    if len({estimate.group for estimate in labelled}) > 1:
        train, validation = _hold_out(labelled, _VALIDATION_SHARE, seed)
        return Partition(train, validation, test)
    return Partition(labelled[1:], labelled[:1], test)


def is_marked(estimate: Estimate, split: str) -> bool:
    """Tell whether an estimate's `split` cell names this split. The cell may be empty."""
    return bool(estimate.line["split"]) and cells.split(estimate.line) == split


def _warn_of_leaks(labelled: Sequence[Estimate], test: Sequence[Estimate]) -> None:
    groups = {estimate.group for estimate in labelled}
    circuits = {estimate.program.key for estimate in labelled}
    shared = sum(estimate.group in groups or estimate.program.key in circuits for estimate in test)
    if shared:
        warning = Caution(
            f"{shared} of {len(test)} test rows share a circuit or a group with a "
            "training or validation row, which flatters learned methods."
        )
        note(warning)


def _hold_out(
    estimates: Sequence[Estimate], share: float, seed: int
) -> tuple[list[Estimate], list[Estimate]]:
    """Draw a share of the groups, at least one. Return the others' estimates, and theirs."""
    groups = list(dict.fromkeys(estimate.group for estimate in estimates))
    shuffled = np.random.default_rng([seed, len(groups)]).permutation(len(groups))
    count = max(round(share * len(groups)), 1)
    drawn = {groups[index] for index in shuffled[:count]}
    return (
        [estimate for estimate in estimates if estimate.group not in drawn],
        [estimate for estimate in estimates if estimate.group in drawn],
    )
