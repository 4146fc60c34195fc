"""What the tasks with recorded shots share."""

import functools
import hashlib
from collections.abc import Callable

import stim

from qembench import workspace, write_whole
from qembench.decoding import Shots
from qembench_qec.files.dem import read_model

_VALIDATION_SHARE = 0.2


def training_on(shots: Shots) -> Callable[[], tuple[Shots, Shots]] | None:
    """A `Dataset.training` that holds the last fifth of `shots` out for validation."""
    return functools.partial(_parted, shots) if len(shots) > 1 else None


def likeliest(model: stim.DetectorErrorModel, train: Shots) -> stim.DetectorErrorModel:
    """The model refitted to these shots' syndromes. That takes a while, so all cells share it."""
    from filelock import FileLock

    from qembench_qec.trellis import likelihood

    if (folder := workspace()) is None:
        return likelihood.refitted(model, train.detections)
    cause = hashlib.sha256(f"{likelihood.VERSION} {model}".encode() + train.detections.tobytes())
    path = folder / f"prior-{cause.hexdigest()[:32]}.dem"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            write_whole(path, str(likelihood.refitted(model, train.detections)).encode())
    return read_model(path)


def _parted(shots: Shots) -> tuple[Shots, Shots]:
    held_out = max(round(len(shots) * _VALIDATION_SHARE), 1)
    return shots[:-held_out], shots[-held_out:]
