"""What the tasks with recorded shots share: the validation split, and the likelihood prior."""

import functools
from collections.abc import Callable

import stim

from qembench import cached_bytes
from qembench.decoding import Shots

_VALIDATION_SHARE = 0.2


def training_on(shots: Shots) -> Callable[[], tuple[Shots, Shots]] | None:
    """Return a `Dataset.training` that holds out the last fifth of `shots` for validation."""
    return functools.partial(_split_off_validation, shots) if len(shots) > 1 else None


def likelihood_prior(model: stim.DetectorErrorModel, train: Shots) -> stim.DetectorErrorModel:
    """Refit the model's probabilities to the likelihood of these shots' whole syndromes.

    That is slow, so a run stores the result for all decoders and for later runs. It is computed
    again when the task's code changes, and on `--force`.
    """
    from qembench_qec.trellis import likelihood  # it imports numba, which planning does not need

    text = cached_bytes(
        "likelihood-prior",
        [str(model).encode(), train.detections.tobytes()],
        lambda: str(likelihood.refitted(model, train.detections)).encode(),
    )
    return stim.DetectorErrorModel(text.decode())


def _split_off_validation(shots: Shots) -> tuple[Shots, Shots]:
    validation_size = max(round(len(shots) * _VALIDATION_SHARE), 1)
    return shots[:-validation_size], shots[-validation_size:]
