"""The interface between decoding tasks and decoders.

A task's `load(seed)` returns a `Dataset`. A decoder has `predict(detections)`, as `Decoder`
describes, and may also have `fit(problem)`, as `Learns` describes.

All shot data is bit-packed as stim and sinter pack it: a uint8 array with one row per shot, in
which bit `k` is in byte `k // 8` at position `k % 8`, counted from the lowest bit. A decoder's
answer may instead be a bool array with one column per bit.
"""

from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset, Problem
from qembench.decoding._kind import Decoding
from qembench.decoding._method import Decoder, Learns, Prediction
from qembench.decoding._sampler import Sampler
from qembench.decoding._saved import saved_code, saved_error_model
from qembench.decoding._shots import Shots, pack, unpack
from qembench.decoding._sweep import Sweep

__all__ = [
    "Code",
    "Correction",
    "Dataset",
    "Decoder",
    "Decoding",
    "Learns",
    "Prediction",
    "Problem",
    "Sampler",
    "Shots",
    "Sweep",
    "pack",
    "saved_code",
    "saved_error_model",
    "unpack",
]
