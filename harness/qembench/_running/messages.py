"""The messages between a run and its worker processes.

A worker gets one `Request` at a time. It sends any number of `Progress` and `Waiting` messages,
and then one `Reply`. A `Result` ends the cell, and may be the reply to any request, since a method
can fail at any point.
"""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from qembench._contract.specs import Outcome
from qembench._evaluation.evaluator import Fitted
from qembench._evaluation.rows import Result
from qembench._evaluation.serialized_fit import SerializedFit

# To a worker


@dataclass(frozen=True)
class Begin:
    """Run the cell whole and reply `Result`; or, if it runs in chunks, fit and reply `Fitted`."""

    has_stored_fit: bool = False


@dataclass(frozen=True)
class WarmUp:
    """Import the method and load the data while another worker fits, and reply `WarmedUp`."""


@dataclass(frozen=True)
class RunChunk:
    """Test the method on these units, and reply `ChunkDone`."""

    span: range
    fit: SerializedFit


Request = Begin | WarmUp | RunChunk


@dataclass(frozen=True)
class SetCell:
    """The requests that follow are about this cell."""

    pickled_cell: bytes


@dataclass(frozen=True)
class Preload:
    """To a fork server: load this cell's data, import these modules, and fork the workers."""

    pickled_cell: bytes
    modules: Sequence[str]


# From a worker


@dataclass(frozen=True)
class Progress:
    """The fraction of the cell that is done. The first one starts the timeout's clock."""

    fraction: float


@dataclass(frozen=True)
class Waiting:
    """The cell has entered, or left, a `qembench.waiting()` block, which stops the clock."""

    is_waiting: bool


@dataclass(frozen=True)
class WarmedUp:
    """The reply to `WarmUp`."""


@dataclass(frozen=True)
class ChunkDone:
    """The reply to `RunChunk`."""

    span: range
    outcome: Outcome


Reply = Result | Fitted | WarmedUp | ChunkDone


@dataclass(frozen=True)
class BadInput:
    """The task's input is bad, which ends the whole run."""

    message: str


@dataclass(frozen=True)
class Ready:
    """From a fork server: the process with this id has the data, and takes requests."""

    pid: int


@dataclass(frozen=True)
class Exited:
    """From a fork server: the worker has ended, with a code as in `Popen.returncode`."""

    code: int


Message = Request | SetCell | Preload | Progress | Waiting | Reply | BadInput | Ready | Exited


def send(pipe: IO[bytes], message: Message) -> None:
    """Write one message to a pipe."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Message | None:
    """Read one message from a pipe, or return None if the process at its other end is gone."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
