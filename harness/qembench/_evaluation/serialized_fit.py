"""Serialises a fitted method, so that other workers and later runs need not fit it again."""

import pickle
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from qembench._contract.specs import Outcome
from qembench._models.serialisation import restore_fit, serialise_fit
from qembench.abilities import LearnsNothing, has


class FitFormat(StrEnum):
    """How another worker gets a fitted method. The values are stored in results folders."""

    STATE = "state"
    """From plain values and arrays."""
    PICKLE = "pickle"
    """From a pickle, which goes only between the workers of one run and is never stored."""
    REFIT = "refit"
    """By fitting the method itself, since the fit only sets the method up."""
    NONE = "none"
    """It cannot. The worker that fitted the method runs the whole test."""


STORABLE_FORMATS = (FitFormat.STATE, FitFormat.REFIT)
"""The formats that may be written to a results folder, and read from one."""


@dataclass(frozen=True)
class SerializedFit:
    """A fitted method in the form in which it goes to another worker."""

    format: FitFormat
    data: bytes = b""


def serialize(method: object, fit: Outcome) -> SerializedFit:
    """Serialise a fitted method in the best format that works. This never raises an error."""
    import cloudpickle

    if has(method, LearnsNothing):
        return SerializedFit(FitFormat.REFIT)
    with suppress(Exception):
        return SerializedFit(FitFormat.STATE, serialise_fit(method))
    with suppress(Exception):
        data = cloudpickle.dumps(method)
        pickle.loads(data)  # some objects can be pickled, but not unpickled
        return SerializedFit(FitFormat.PICKLE, data)
    learnt_from_data = any(fit.cost.values())
    return SerializedFit(FitFormat.NONE if learnt_from_data else FitFormat.REFIT)


def deserialize(serialized: SerializedFit, unfitted: Any) -> Any | None:
    """Return the fitted method, or None if the new method `unfitted` has to be fitted instead."""
    match serialized.format:
        case FitFormat.STATE:
            restore_fit(unfitted, serialized.data)
            return unfitted
        case FitFormat.PICKLE:
            return pickle.loads(serialized.data)
    return None
