"""All contact with qiskit-ibm-runtime."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

from qembench import InputError
from qembench_qem.hardware.builder import Counts
from qembench_qem.hardware.local import simulator_of
from qembench_qem.hardware.snapshot import Snapshot
from qembench_qem.noise.chip import fake_backend

Submit = Callable[[Sequence[QuantumCircuit], int, int], Any]
"""Sends circuits, with the shots of each and a simulator's seed, and returns their job."""

_SHOTS_PER_CIRCUIT = 100_000


class Service:
    """Without an `account`, jobs run in Runtime's local mode."""

    def __init__(self, backend: BackendV2, account: Any = None) -> None:
        self.backend, self._account = backend, account
        limits = backend.configuration() if hasattr(backend, "configuration") else None
        self.max_shots = getattr(limits, "max_shots", None) or _SHOTS_PER_CIRCUIT
        self.simulator = functools.cache(lambda line: simulator_of(self.today, line))

    @classmethod
    def named(cls, name: str) -> Self:
        if name.lower().startswith("fake"):
            return cls(fake_backend(name))
        with _discreet(InputError, f"cannot open {name} with your saved Runtime account"):
            account = QiskitRuntimeService()
            return cls(account.backend(name), account)

    @property
    def is_local(self) -> bool:
        return self._account is None

    @functools.cached_property
    def today(self) -> Snapshot:
        with _discreet(InputError, f"cannot read the calibration of {self.backend.name}"):
            return Snapshot.of(self.backend)

    @contextmanager
    def batch(self, line: Sequence[int]) -> Iterator[Submit]:
        """Jobs that are sent inside it queue once, together. They run on after it is closed."""
        with _discreet(RuntimeError, "Runtime refused a batch"):
            batch = Batch(self.simulator(tuple(line)) if self.is_local else self.backend)
        try:
            yield functools.partial(self.submit, batch)
        finally:
            with _discreet(RuntimeError, "Runtime did not close a batch"):
                batch.close()

    def submit(
        self, batch: Batch, circuits: Sequence[QuantumCircuit], shots: int, seed: int
    ) -> Any:
        """The sampler applies no mitigation of its own, and its error suppression is off."""
        sampler = SamplerV2(mode=batch)
        if self.is_local:
            sampler.options.simulator.seed_simulator = seed
        else:
            sampler.options.dynamical_decoupling.enable = False
            sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = False
        with _discreet(RuntimeError, "Runtime refused a job"):
            return sampler.run([(circuit, None, shots) for circuit in circuits])

    def find(self, job_id: str | None) -> Any | None:
        """An earlier job; None if it is no longer known. A local job dies with its process."""
        if self.is_local or job_id is None:
            return None
        with _discreet(RuntimeError, "cannot look up an earlier Runtime job"):
            try:
                return self._account.job(job_id)
            except RuntimeJobNotFound:
                return None

    def has_ended(self, job: Any) -> bool:
        with _discreet(RuntimeError, "cannot look up an earlier Runtime job"):
            return job.in_final_state()

    def counts(self, job: Any) -> list[Counts] | None:
        """Waits for them. None if the job failed or was cancelled."""
        with _discreet(RuntimeError, "cannot fetch a Runtime job's result"):
            try:
                return [result.data.bits.get_counts() for result in job.result()]
            except Exception as error:
                if job.done() or not job.in_final_state():
                    raise
                print(f"Runtime says: {error}", file=sys.stderr)
                return None


@contextmanager
def _discreet(kind: type[Exception], what: str) -> Iterator[None]:
    """Runtime's messages can name the account, so they go to the terminal and not into a row."""
    try:
        yield
    except Exception as error:
        print(f"Runtime says: {error}", file=sys.stderr)
        raise kind(f"{what} ({type(error).__name__})") from None
