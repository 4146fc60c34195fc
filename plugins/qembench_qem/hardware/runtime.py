"""Submits jobs to IBM's Qiskit Runtime service, or to its local mode for a fake backend."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2
from qiskit_ibm_runtime.exceptions import IBMInputValueError, RuntimeJobNotFound
from qiskit_ibm_runtime.utils import validations

from qembench import InputError
from qembench_qem.hardware.jobs import JobLimits
from qembench_qem.hardware.local import simulator_of
from qembench_qem.hardware.provider import Provider, Submit, redacted
from qembench_qem.hardware.translation import REGISTER
from qembench_qem.noise.chip import fake_backend

# The limits on one job, from IBM's guides "Job limits" and "Maximum execution time".
MAX_SHOTS_PER_JOB = 10_000_000
MAX_INSTRUCTIONS_PER_QUBIT = 26_800_000
MAX_SECONDS_PER_JOB = 3 * 3600

# A job that overruns is cancelled and still charged, and our figure for its time is an estimate.
_SHARE_OF_TIME_LIMIT = 0.9
_USUAL_REPETITION_DELAY = 250e-6  # seconds; for a backend that does not state its own


class RuntimeProvider(Provider):
    """The way to one of IBM's backends. Without a `service`, jobs run in Runtime's local mode."""

    def __init__(self, backend: BackendV2, service: Any = None) -> None:
        super().__init__(backend)
        self._service = service
        self._simulator = functools.cache(lambda line: simulator_of(self.snapshot, line))

    @classmethod
    def named(cls, name: str) -> Self:
        """Open a fake backend, or a real one through the user's saved Runtime account."""
        if name.lower().startswith("fake"):
            return cls(fake_backend(name))
        with redacted(InputError, f"cannot open {name} with your saved Runtime account"):
            service = QiskitRuntimeService()
            return cls(service.backend(name), service)

    @functools.cached_property
    def limits(self) -> JobLimits:
        """IBM's limits, and the backend's own delay between shots."""
        return JobLimits(
            shots_per_circuit=super().limits.shots_per_circuit,
            total_shots=MAX_SHOTS_PER_JOB,
            seconds=_SHARE_OF_TIME_LIMIT * MAX_SECONDS_PER_JOB,
            instructions_per_qubit=MAX_INSTRUCTIONS_PER_QUBIT,
            repetition_delay=self.setting("default_rep_delay") or _USUAL_REPETITION_DELAY,
        )

    @property
    def can_find_jobs(self) -> bool:
        """A job in local mode dies with its process."""
        return self._service is not None

    def validate(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Run Runtime's own validators, which its sampler does not call before it submits."""
        pubs = [SamplerPub(circuit, validate=False) for circuit in circuits]
        try:
            validations.validate_classical_registers(pubs)
            validations.validate_isa_circuits(circuits, self.target)
            validations.validate_rzz_pubs(pubs)
            self.backend.check_faulty(_one_instruction_per_site(circuits))
        except (IBMInputValueError, ValueError) as error:
            reason = getattr(error, "message", error)
            raise InputError(
                f"Runtime would reject a circuit for {self.backend.name}, "
                f"so its batch was not sent: {reason}"
            ) from None

    @contextmanager
    def batch(self, line: Sequence[int]) -> Iterator[Submit]:
        """Open a Runtime batch. Its jobs queue once, together, and run on after it is closed."""
        with redacted(RuntimeError, "Runtime refused a batch"):
            batch = Batch(self.backend if self.can_find_jobs else self._simulator(tuple(line)))
        try:
            yield functools.partial(self.submit, batch)
        finally:
            with redacted(RuntimeError, "Runtime did not close a batch"):
                batch.close()

    def submit(
        self, batch: Batch, circuits: Sequence[QuantumCircuit], shots: int, seed: int
    ) -> Any:
        """Send one job through the sampler, which mitigates nothing, with its suppression off."""
        sampler = SamplerV2(mode=batch)
        if self._service is None:
            sampler.options.simulator.seed_simulator = seed
        else:
            sampler.options.dynamical_decoupling.enable = False
            sampler.options.twirling.enable_gates = False
            sampler.options.twirling.enable_measure = False
        with redacted(RuntimeError, "Runtime refused a job"):
            return sampler.run([(circuit, None, shots) for circuit in circuits])

    def find(self, job_id: str) -> Any | None:
        """Return a job that an earlier process sent, or None if it is no longer known."""
        if self._service is None:
            return None
        with redacted(RuntimeError, f"cannot look up the job {job_id}"):
            try:
                return self._service.job(job_id)
            except RuntimeJobNotFound:
                return None

    def _read_counts(self, job: Any, circuits: int) -> list[dict[str, int]]:
        return [getattr(result.data, REGISTER).get_counts() for result in job.result()]

    def _has_failed(self, job: Any) -> bool:
        return job.in_final_state() and not job.done()


def _one_instruction_per_site(circuits: Sequence[QuantumCircuit]) -> QuantumCircuit:
    """Return a circuit that touches the same qubits and links as all of these together.

    Runtime's check for faulty qubits reads the whole calibration anew for every circuit.
    """
    by_site = {
        instruction.qubits: instruction
        for circuit in circuits
        for instruction in circuit.data
        if not instruction.is_directive()
    }
    widest = max(circuits, key=lambda circuit: circuit.num_clbits)
    summary = widest.copy_empty_like()
    for instruction in by_site.values():
        bits = summary.clbits[: len(instruction.clbits)]
        summary.append(instruction.operation, instruction.qubits, bits)
    return summary
