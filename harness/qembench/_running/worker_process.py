"""The code of a worker process: reads requests from its run, and replies to each."""

import ctypes
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple, NoReturn

from qembench._contract.errors import Skip, describe
from qembench._evaluation.evaluator import Evaluator, TaskData, TaskInputError
from qembench._evaluation.privacy import without_paths
from qembench._evaluation.rows import Result
from qembench._planning.cells import Cell
from qembench._running import streams
from qembench._running.messages import (
    BadInput,
    Begin,
    ChunkDone,
    Message,
    Progress,
    Reply,
    Request,
    RunChunk,
    SetCell,
    Waiting,
    WarmedUp,
    WarmUp,
    receive,
    send,
)
from qembench._running.processor import processor

_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
# Python's default is 700. The libraries alone hold a million objects for a collection to visit.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


class Pipes(NamedTuple):
    """A worker's ends of the two pipes that connect it to its run."""

    requests: IO[bytes]
    replies: IO[bytes]

    def close(self) -> None:
        for pipe in self:
            with suppress(OSError):
                pipe.close()


def set_up_process() -> Pipes:
    """Prepare this process to run plugins' code, and return the pipes to its run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the run, which ends its workers
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    die_with_parent()
    with suppress(OSError):  # when memory runs out, Linux should end a cell and not the run
        Path("/proc/self/oom_score_adj").write_text("1000")

    # The pipes arrive as standard input and output. They move to other descriptors, so that what
    # a method reads or prints cannot reach them.
    streams.repair_standard_descriptors()
    pipes = Pipes(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    streams.discard_stderr_if_full()
    os.dup2(2, 1)
    sys.stdout = sys.stderr = streams.tolerant(sys.stderr)
    return pipes


def die_with_parent() -> None:
    """Have Linux kill this process when its parent ends, even if it is stuck in compiled code."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve(pipes: Pipes, preloaded: TaskData | None = None) -> NoReturn:
    """Reply to requests until the run closes the pipe, which ends the process."""
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipes.requests, inbox), daemon=True).start()
    evaluator = Evaluator(
        on_progress=lambda fraction: send(pipes.replies, Progress(fraction)),
        on_wait=lambda is_waiting: send(pipes.replies, Waiting(is_waiting)),
        machine={"cpu": processor(), "threads": 1},
        loaded=preloaded,
    )
    while True:
        match inbox.get():
            case SetCell(pickled_cell):
                cell = pickle.loads(pickled_cell)
            case Begin() | WarmUp() | RunChunk() as request:
                send(pipes.replies, handle(evaluator, cell, request))


def handle(evaluator: Evaluator, cell: Cell, request: Request) -> Reply | BadInput:
    """Carry out one request. Any error but a task's bad input becomes the cell's row."""
    try:
        match request:
            case Begin(has_stored_fit):
                return evaluator.begin(cell, has_stored_fit=has_stored_fit)
            case WarmUp():
                evaluator.warm_up(cell)
                return WarmedUp()
            case RunChunk(span, fit):
                return ChunkDone(span, evaluator.run_chunk(cell, span, fit))
    except TaskInputError as error:
        return BadInput(str(error))
    except Skip as skip:
        return Result(cell.row("skipped", reason=without_paths(str(skip))))
    except (Exception, SystemExit) as error:
        provenance = {"traceback": without_paths(traceback.format_exc())}
        return Result(cell.row("failed", reason=without_paths(describe(error)), about=provenance))


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Message]) -> None:
    """Read in a thread, so that the process ends with its run even while a method is busy."""
    try:
        while message := receive(requests):
            inbox.put(message)
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve(set_up_process())
