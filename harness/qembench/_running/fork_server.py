"""The code of a process that makes a task's data once, and forks workers that share it.

A fork starts with exactly what a new worker would have after the same `load`: the data, the
imported libraries and the compiled kernels. Nothing is pickled or written to disk, so this works
for data of any type. The server itself runs no method, so no worker sees another's side effects.

The server has a pair of pipes for each worker: standard input and output for the first, and
descriptors on its command line for the rest. It sends `Ready` down each when that worker exists.
If the load has made the process unsafe to fork, the server becomes the first worker itself and
closes the other pipes, and the run starts ordinary workers in their place.
"""

import importlib
import os
import pickle
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from qembench._evaluation.evaluator import TaskData, TaskInputError, load_data
from qembench._running.fork_safety import has_other_threads, open_descriptors
from qembench._running.messages import (
    BadInput,
    Exited,
    Message,
    Preload,
    Ready,
    Waiting,
    receive,
    send,
)
from qembench._running.worker_process import Pipes, die_with_parent, serve, set_up_process


def main(descriptors: Sequence[int]) -> None:
    """Load the data and start the workers. `descriptors` are pairs: requests, then replies."""
    all_pipes = [set_up_process()]
    for requests, replies in zip(descriptors[::2], descriptors[1::2], strict=True):
        os.set_inheritable(requests, False)
        os.set_inheritable(replies, False)
        all_pipes.append(Pipes(os.fdopen(requests, "rb"), os.fdopen(replies, "wb")))
    preload = receive(all_pipes[0].requests)
    if not isinstance(preload, Preload):
        return

    open_before = open_descriptors()
    try:
        data = _preload(preload, all_pipes)
    except TaskInputError as error:
        _broadcast(all_pipes, BadInput(str(error)))
        return

    if has_other_threads(os.getpid()) or open_descriptors() != open_before:
        for pipes in all_pipes[1:]:
            pipes.close()
        send(all_pipes[0].replies, Ready(os.getpid()))
        serve(all_pipes[0], data)
    _report_exits(_fork_workers(all_pipes, data))


def _preload(preload: Preload, all_pipes: Sequence[Pipes]) -> TaskData | None:
    """Load the data and import the modules. A worker meets any error again, and reports it.

    The data comes first, so that a bad input is refused without waiting for slow imports.
    """
    data = None
    try:
        cell = pickle.loads(preload.pickled_cell)
        data = load_data(cell, lambda is_waiting: _broadcast(all_pipes, Waiting(is_waiting)))
    except TaskInputError:
        raise
    except (Exception, SystemExit):
        pass
    for module in preload.modules:
        with suppress(Exception, SystemExit):
            importlib.import_module(module)
    return data


def _fork_workers(all_pipes: Sequence[Pipes], data: TaskData | None) -> dict[int, Pipes]:
    """Fork a worker for each pair of pipes, and return the pipes by process id."""
    sys.stderr.flush()  # or every fork would print what is buffered
    pipes_by_pid = {}
    for pipes in all_pipes:
        try:
            pid = os.fork()
        except OSError:  # such as too little memory; the run will try an ordinary worker
            pipes.close()
            continue
        if pid == 0:
            _become_worker(pipes, all_pipes, data)
        pipes.requests.close()
        pipes_by_pid[pid] = pipes
    return pipes_by_pid


def _become_worker(pipes: Pipes, all_pipes: Sequence[Pipes], data: TaskData | None) -> NoReturn:
    """Serve requests in a fork.

    This frame keeps `data` alive after the worker has moved on to another task. So no finaliser
    removes what the other forks still use, such as a temporary folder.
    """
    try:
        die_with_parent()
        for other in all_pipes:
            if other is not pipes:
                other.close()
        send(pipes.replies, Ready(os.getpid()))
        serve(pipes, data)
    except BrokenPipeError:  # the run no longer needs this worker
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _report_exits(pipes_by_pid: dict[int, Pipes]) -> None:
    """Tell the run how each worker ends, since only a process's parent can find that out."""
    while pipes_by_pid:
        pid, status = os.wait()
        if pipes := pipes_by_pid.pop(pid, None):
            _broadcast([pipes], Exited(os.waitstatus_to_exitcode(status)))
            pipes.close()


def _broadcast(all_pipes: Sequence[Pipes], message: Message) -> None:
    for pipes in all_pipes:
        with suppress(OSError):  # the run has closed this pipe
            send(pipes.replies, message)


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]])
    os._exit(0)  # freeing the data and the libraries one by one would take a while
