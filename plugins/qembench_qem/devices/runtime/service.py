"""All contact with qiskit-ibm-runtime."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

from qembench import InputError
from qembench_qem.devices.chip import fake_backend

Counts = dict[str, int]

_SHOTS_PER_JOB = 5_000_000
_CIRCUITS_PER_JOB = 300
_SHOTS_PER_CIRCUIT = 100_000


class Service:
    def __init__(self, name: str) -> None:
        self._account = None
        if name.lower().startswith("fake"):
            self.backend = fake_backend(name)
        else:
            with _discreet(InputError, f"cannot open {name} with your saved Runtime account"):
                self._account = QiskitRuntimeService()
                self.backend = self._account.backend(name)
        limits = self.backend.configuration()
        self.max_shots = getattr(limits, "max_shots", None) or _SHOTS_PER_CIRCUIT
        self.max_circuits = getattr(limits, "max_experiments", None) or _CIRCUITS_PER_JOB
        self.max_job_shots = _SHOTS_PER_JOB

    def submit(self, circuits: Sequence[tuple[QuantumCircuit, int]], seed: int) -> Any:
        """The sampler applies no mitigation of its own, and its error suppression is off."""
        sampler = SamplerV2(mode=self.backend)
        if self._account:
            sampler.options.dynamical_decoupling.enable = False
            sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = False
        else:
            sampler.options.simulator.seed_simulator = seed
        with _discreet(RuntimeError, "Runtime refused a job"):
            return sampler.run([(circuit, None, shots) for circuit, shots in circuits])

    def counts(self, job: Any) -> list[Counts]:
        with _discreet(RuntimeError, "a Runtime job gave no result"):
            return [result.data.bits.get_counts() for result in job.result()]

    def recover(self, job_id: str) -> list[Counts] | None:
        """The result of an earlier run's job, or None if it ended without one."""
        if not self._account:  # a local job dies with its process
            return None
        with _discreet(RuntimeError, "cannot look up an earlier Runtime job"):
            job = self._account.job(job_id)
            job.wait_for_final_state()
        return self.counts(job) if job.done() else None


@contextmanager
def _discreet(kind: type[Exception], what: str) -> Iterator[None]:
    """Runtime's messages can name the account, so they go to the terminal and not into a row."""
    try:
        yield
    except Exception as error:
        print(f"Runtime says: {error}", file=sys.stderr)
        raise kind(f"{what} ({type(error).__name__})") from None
