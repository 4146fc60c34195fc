"""The contract of decoding tasks and decoders.

A task's `load(seed)` returns a `Dataset`. A method is a `Decoder`, and maybe one that `Learns`.

All shot data is bit-packed as stim and sinter pack it: uint8, one row per shot, bit `k` in byte
`k // 8` at place `k % 8`. An answer may instead be a bool array with one column per bit.
"""

from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset, Problem, Sweep
from qembench.decoding._kind import Decoding
from qembench.decoding._method import Decoder, Learns, Prediction
from qembench.decoding._sampler import Sampler
from qembench.decoding._shots import Shots, pack, unpack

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
    "unpack",
]
