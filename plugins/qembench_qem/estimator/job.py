"""The estimator's job, which works in a thread of its own and stops sending when cancelled."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from qiskit.primitives import PrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobStatus

_CANCELLED = "the estimator's job was cancelled"

Work = Callable[[], tuple[PrimitiveResult[PubResult], list[str]]]

_unfinished_jobs: set["EstimatorJob"] = set()
_job_of_this_thread: ContextVar["EstimatorJob | None"] = ContextVar("job", default=None)


class EstimatorJob(PrimitiveJob[PrimitiveResult[PubResult]]):
    """Starts `work` at once. Unlike Qiskit's own job, it can be cancelled while it runs.

    `work` returns the result, and the warnings to give whoever first asks for it.
    Python cancels only a future that has not been marked as running, so this one never is.
    """

    def __init__(self, work: Work) -> None:
        super().__init__(None)
        self._future: Future[PrimitiveResult[PubResult]] = Future()
        self._warnings: list[str] = []
        self._is_from_main_thread = threading.current_thread() is threading.main_thread()
        _unfinished_jobs.add(self)
        threading.Thread(target=self._complete, args=(work,), daemon=False).start()

    def result(self) -> PrimitiveResult[PubResult]:
        """Wait for the result. Ctrl-C during the wait cancels every unfinished job.

        Raises:
            CancelledError: The job was cancelled.
        """
        try:
            with cancelling_on_interrupt():
                result = super().result()
        except CancelledError:
            raise CancelledError(_CANCELLED) from None
        while self._warnings:
            warnings.warn(self._warnings.pop(0), stacklevel=2)
        return result

    def status(self) -> JobStatus:
        """Return whether the job is running, done, cancelled or has failed."""
        if self._status is None and not self._future.done():
            return JobStatus.RUNNING
        return super().status()

    def _complete(self, work: Work) -> None:
        """Do the work, and pass on its result or its error unless the job has been cancelled."""
        _job_of_this_thread.set(self)
        future = self._future
        try:
            result, self._warnings = work()
            future.set_result(result)
        except BaseException as error:
            with suppress(InvalidStateError):
                future.set_exception(error)
        finally:
            _unfinished_jobs.discard(self)


def require_not_cancelled() -> None:
    """Raise `RuntimeError` if this thread works for a job that nobody waits for any more.

    That includes a job whose program has ended, as it does after a Ctrl-C that is not caught.
    """
    job = _job_of_this_thread.get()
    if job is None:
        return
    if job._is_from_main_thread and not threading.main_thread().is_alive():
        job.cancel()
    if job.cancelled():
        raise RuntimeError(_CANCELLED)


@contextmanager
def cancelling_on_interrupt() -> Iterator[None]:
    """On Ctrl-C inside the block, cancel all estimators' jobs, so that no queued one starts."""
    try:
        yield
    except KeyboardInterrupt:
        for job in _unfinished_jobs.copy():
            job.cancel()
        raise
