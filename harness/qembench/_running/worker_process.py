"""A worker process: reads orders from its parent, and answers with progress and results."""

import ctypes
import gc
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_PR_SET_PDEATHSIG = 1


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # ends even a worker that is stuck in compiled code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):  # when memory runs out, Linux should end a cell and not the run
            Path("/proc/self/oom_score_adj").write_text("1000")

    # The pipes move aside, so that what a method prints or reads cannot reach them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    from qembench._contract.errors import InputError
    from qembench._evaluation.evaluator import Executor

    gc.set_threshold(50_000)  # the libraries alone hold a million objects to walk through
    executor = Executor(reply)
    while True:
        new, order = pickle.loads(inbox.get())
        if new:
            cell = pickle.loads(new)
        try:
            reply(executor.execute(cell, order))
        except InputError as error:
            reply(InputError(str(error)))


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:  # the parent is gone
        os._exit(0)


if __name__ == "__main__":
    main()
