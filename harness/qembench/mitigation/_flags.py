"""Records, for each estimate, whether it fell back, was clipped, or had too weak a signal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench import count
from qembench.mitigation._backend import Request
from qembench.mitigation._sample import Sample

FlagKind = Literal["fallback", "clipped", "weak signal"]

_ROUNDING_ERROR = 1e-9  # A value that clipping moves by less is not flagged.

_collected: ContextVar["list[Flag] | None"] = ContextVar("collected", default=None)
_clips = ContextVar("clips", default=True)


class Flag(NamedTuple):
    """Something that a user should know about one estimate.

    Attributes:
        id: The sample's id.
        kind: "fallback" if the method used a simpler estimate than its own, "clipped" if the value
            was moved into its observable's range, or "weak signal" if the noise left too little
            to mitigate.
        excess: For "clipped", the value before clipping minus the value after it.
    """

    id: int
    kind: FlagKind
    excess: float = 0.0


def flag(sample: Sample | Request | Flag, kind: FlagKind, excess: float = 0.0) -> None:
    """Record a `Flag` on a sample's estimate. A result row counts fallbacks and weak signals.

    Only the sample's id is read, so a variant, a request or another flag can stand for it.
    """
    report([Flag(sample.id, kind, excess)])


def report(flags: Iterable[Flag]) -> None:
    """Give flags to the innermost `collecting_flags` block, or else count them in the row."""
    collected = _collected.get()
    if collected is not None:
        collected.extend(flags)
    elif fallbacks := sum(flagged.kind == "fallback" for flagged in flags):
        count("fallbacks", fallbacks)


@contextmanager
def collecting_flags() -> Iterator[list[Flag]]:
    """Gather the flags that are raised inside the block in a list, and keep them from the row."""
    flags: list[Flag] = []
    token = _collected.set(flags)
    try:
        yield flags
    finally:
        _collected.reset(token)


@contextmanager
def counting_flagged(samples: Sequence[Sample]) -> Iterator[Counter[FlagKind]]:
    """Count how many of the samples get each kind of flag inside the block, once it has ended.

    The flags are passed on.
    """
    counts: Counter[FlagKind] = Counter()
    with collecting_flags() as flags:
        yield counts
    report(flags)
    ids = {sample.id for sample in samples}
    distinct = {(flagged.id, flagged.kind) for flagged in flags if flagged.id in ids}
    counts.update(kind for _, kind in distinct)


def clip(values: ArrayLike, samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Clip each sample's estimate to the range of its observable, and flag those that move.

    In a stack only the last part clips. The values of earlier parts are left as they are, since
    clipping them would bias what is computed from them.
    """
    estimates = np.array(values, np.float64)
    if not _clips.get():
        return estimates
    low, high = np.reshape([_bounds(sample) for sample in samples], (-1, 2)).T
    clipped = estimates.clip(low, high)
    excess = estimates - clipped
    for index in np.flatnonzero(np.abs(excess) > _ROUNDING_ERROR):
        flag(samples[index], "clipped", float(excess[index]))
    return clipped


@contextmanager
def unclipped() -> Iterator[None]:
    """Make `clip` do nothing inside the block."""
    token = _clips.set(False)
    try:
        yield
    finally:
        _clips.reset(token)


def _bounds(sample: Sample) -> tuple[float, float]:
    """Return the identity's coefficient, minus and plus the magnitudes of all the others."""
    paulis, coefficients = sample.observable.paulis, sample.observable.coeffs
    centre = coefficients.real[~(paulis.x | paulis.z).any(axis=1)].sum()
    reach = np.abs(coefficients).sum() - abs(centre)
    return centre - reach, centre + reach
