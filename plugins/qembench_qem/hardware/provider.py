"""Submits jobs to any Qiskit `BackendV2` through its own `run`, and fetches their counts."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qembench import InputError
from qembench_qem.hardware.jobs import JobLimits
from qembench_qem.hardware.snapshot import Snapshot

Submit = Callable[[Sequence[QuantumCircuit], int, int], Any]
"""Sends circuits, with the shots of each and a seed for a simulator, and returns their job."""

_DEFAULT_SHOTS_PER_CIRCUIT = 100_000  # for a backend that states no limit; it is IBM's usual one


class Provider:
    """The way to a backend that costs money. Subclasses serve IBM's service and simulators.

    A job here is the backend's own object, such as a `qiskit.providers.JobV1`.

    Attributes:
        is_simulator: Whether the backend is known to simulate on this computer, at no cost.
    """

    is_simulator = False

    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend

    @functools.cached_property
    def target(self) -> Target | None:
        """What the backend accepts, or None if it runs any standard gate."""
        with redacted(InputError, f"cannot read the gates of {self.backend.name}"):
            return self.backend.target

    @functools.cached_property
    def snapshot(self) -> Snapshot | None:
        """Today's gates and calibration, or None if the backend has no fixed set of qubits."""
        if self.target is None or not self.target.num_qubits:
            return None
        with redacted(InputError, f"cannot read the calibration of {self.backend.name}"):
            return Snapshot.of(self.backend, self.target)

    @property
    def noise_model(self) -> NoiseModel | None:
        """The Aer noise model that really runs, or None if the calibration is all that is known."""
        return None

    @functools.cached_property
    def limits(self) -> JobLimits:
        """The limits that the backend states, in any of the places where makers put them."""
        shots = self.setting("max_shots")
        allowed_range = getattr(self.backend.options, "validator", {}).get("shots")
        if isinstance(allowed_range, tuple):
            shots = min(shots or math.inf, allowed_range[1])
        return JobLimits(
            shots_per_circuit=int(shots or _DEFAULT_SHOTS_PER_CIRCUIT),
            circuits=self.backend.max_circuits or math.inf,
        )

    @property
    def can_find_jobs(self) -> bool:
        """Whether a job can be looked up by a process other than the one that sent it."""
        return hasattr(self.backend, "retrieve_job")

    def setting(self, name: str) -> Any:
        """Return a value from the backend's configuration or its attributes, or None."""
        try:
            return getattr(self.backend.configuration(), name)
        except (AttributeError, TypeError, NotImplementedError):
            return getattr(self.backend, name, None)

    def validate(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Raise `InputError` if the maker's own checks reject a circuit. Qiskit defines none."""

    @contextmanager
    def batch(self, line: Sequence[int]) -> Iterator[Submit]:
        """Give a function that submits jobs for these qubits. Jobs run on after the block ends."""

        def submit(circuits: Sequence[QuantumCircuit], shots: int, seed: int) -> Any:
            with redacted(RuntimeError, f"{self.backend.name} refused a job"):
                return self.backend.run(list(circuits), shots=shots)

        yield submit

    def find(self, job_id: str) -> Any | None:
        """Return a job that an earlier process sent, or None if it is no longer known."""
        if not self.can_find_jobs:
            return None
        with redacted(RuntimeError, f"cannot look up the job {job_id}"):
            return self.backend.retrieve_job(job_id)

    def has_ended(self, job: Any) -> bool:
        """Return whether a job has finished, failed or been cancelled."""
        with redacted(RuntimeError, f"cannot look up the job {job.job_id()}"):
            return job.in_final_state()

    def counts(self, job: Any, circuits: int) -> list[dict[str, int]] | None:
        """Wait for a job, and return each circuit's counts; or None if it ended without any.

        The counts are as the backend gave them, so they may be probabilities or lack leading
        zeros. Those of a circuit that failed are empty.

        Raises:
            RuntimeError: The result could not be fetched now, but may be later.
        """
        with redacted(RuntimeError, f"cannot fetch the result of the job {job.job_id()}"):
            try:
                return self._read_counts(job, circuits)
            except Exception as error:
                if not self._has_failed(job):
                    raise
                _print_backends_message(error)
                return None

    def _read_counts(self, job: Any, circuits: int) -> list[dict[str, int]] | None:
        result = job.result()
        if getattr(result, "success", True):
            counts = result.get_counts()
            return list(map(_plain, counts if isinstance(counts, list) else [counts]))

        _print_backends_message(getattr(result, "status", None) or "the job did not succeed")
        succeeded = [entry.success for entry in getattr(result, "results", None) or ()]
        # A shorter list does not say which circuits it is of. Nor can one be trusted in which
        # every circuit succeeded, since the job did not.
        if len(succeeded) != circuits or not any(succeeded) or all(succeeded):
            return None
        return [
            _plain(result.get_counts(index)) if has_counts else {}
            for index, has_counts in enumerate(succeeded)
        ]

    def _has_failed(self, job: Any) -> bool:
        return job.status() in (JobStatus.ERROR, JobStatus.CANCELLED)


def _plain(counts: Mapping[str, Any]) -> dict[str, Any]:
    """Return counts as JSON can hold them, without the spaces between registers."""
    return {
        bits.replace(" ", ""): int(count) if isinstance(count, Integral) else float(count)
        for bits, count in counts.items()
    }


@contextmanager
def redacted(error_type: type[Exception], message: str) -> Iterator[None]:
    """Replace any error by one that has only this message and the first error's type.

    A service's messages can name the account, so they go to the terminal and not into a row.
    """
    try:
        yield
    except Exception as error:
        _print_backends_message(error)
        raise error_type(f"{message} ({type(error).__name__})") from None


def _print_backends_message(message: object) -> None:
    print(f"The backend says: {message}", file=sys.stderr)
