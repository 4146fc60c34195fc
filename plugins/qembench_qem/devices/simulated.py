"""The simulated device: exact outcome distributions, sampled for shot noise."""

import functools
import hashlib
import itertools
import marshal
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Mixture, Request
from qembench_qem import gates
from qembench_qem.devices.aer import AerEngine
from qembench_qem.devices.channels import Channels, NoiseCalibration
from qembench_qem.devices.engine import Basis, Engine, Job, transform_bits
from qembench_qem.devices.noise import Noise
from qembench_qem.devices.pauli import MAX_QUBITS, PauliEngine
from qembench_qem.observables import letters

_ENGINES: dict[str, Callable[[Channels, Mixture | None], Engine]] = {
    "pauli": PauliEngine,
    "aer": AerEngine,
}
_BATCH = 64


def simulator(noise: Noise, engine: str = "pauli") -> Callable[[], "SimulatedBackend"]:
    """Makes backends that share their gate matrices."""
    channels = Channels(noise)
    return functools.partial(
        SimulatedBackend, channels, _ENGINES[engine], _ENGINES[engine](channels, None)
    )


class SimulatedBackend:
    def __init__(
        self,
        channels: Channels,
        make_engine: Callable[[Channels, Mixture | None], Engine],
        engine: Engine,
    ) -> None:
        self.calibration = NoiseCalibration(channels)
        self._noise, self._engine = channels.noise, engine
        self._mixed_engine = functools.lru_cache(2)(functools.partial(make_engine, channels))
        self._asked: Counter[bytes] = Counter()

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        values = []
        for batch, mixture in _batches(requests):
            jobs = [self._job(same_circuit) for same_circuit in batch]
            for same_circuit, job, (chances, gamma) in zip(
                batch, jobs, self._distributions(jobs, mixture), strict=True
            ):
                circuit = marshal.dumps([tuple(gate) for gate in job.gates], 2)
                for request, basis, chance in zip(same_circuit, job.bases, chances, strict=True):
                    values.append(gamma * self._sample(request, circuit, basis, chance))
        return values

    def _job(self, requests: Sequence[Request]) -> Job:
        circuit = requests[0].circuit
        if circuit.num_qubits > min(self._noise.width, MAX_QUBITS):
            raise Skip(
                f"the simulated device has {min(self._noise.width, MAX_QUBITS)} qubits, "
                f"and a circuit has {circuit.num_qubits}"
            )
        bases = [
            tuple((q, int(letter)) for q, letter in enumerate(letters(r.paulis).max(0)) if letter)
            for r in requests
        ]
        return Job(self._noise.route(gates.read(circuit)), circuit.num_qubits, bases)

    def _distributions(
        self, jobs: Sequence[Job], mixture: Mixture | None
    ) -> Iterator[tuple[list[NDArray[np.float64]], float]]:
        """For each job, γ and a distribution per basis, of shape (signs, outcomes).

        With a mixture, running the weights gives γ·(P₊ − P₋), where ± is the sign that a shot
        drew, and running their absolute values gives γ·(P₊ + P₋). So two passes give the exact
        distribution of drawing a new circuit for every shot.
        """
        if mixture is None:
            for chances in self._engine.distributions(jobs):
                yield [chance[None] for chance in chances], 1.0
            return
        signed = self._mixed_engine(mixture).distributions(jobs)
        unsigned = self._mixed_engine(_absolute(mixture)).distributions(jobs)
        for differences, sums in zip(signed, unsigned, strict=True):
            chances = [np.array([s + d, s - d]) for s, d in zip(sums, differences, strict=True)]
            yield chances, float(sums[0].sum())

    def _sample(
        self, request: Request, circuit: bytes, basis: Basis, chance: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        qubits = [qubit for qubit, _ in basis]
        confusion = [np.array([[1 - a, b], [a, 1 - b]]) for a, b in self._noise.readout[qubits]]
        chance = np.array([transform_bits(row, confusion) for row in chance]).clip(0)

        what = repr((request.id, basis, request.shots, len(chance))).encode()
        key = hashlib.sha256(circuit + what).digest()
        rng = np.random.default_rng([int.from_bytes(key), self._asked[key]])
        self._asked[key] += 1
        counts = rng.multinomial(request.shots, chance.ravel() / chance.sum()).reshape(chance.shape)

        masks = (letters(request.paulis)[:, qubits] > 0) @ (1 << np.arange(len(qubits)))
        parities = np.bitwise_count(masks[:, None] & np.arange(chance.shape[1])) & 1
        return (1.0 - 2.0 * parities) @ (counts[0] - counts[1:].sum(axis=0)) / request.shots


def _batches(requests: Sequence[Request]) -> Iterator[tuple[list[list[Request]], Mixture | None]]:
    """Neighbouring requests for one circuit share a simulation."""
    for mixture, alike in itertools.groupby(requests, lambda request: request.mixture):
        runs = [list(run) for _, run in itertools.groupby(alike, lambda r: id(r.circuit))]
        for start in range(0, len(runs), _BATCH):
            yield runs[start : start + _BATCH], mixture


@functools.lru_cache(1)
def _absolute(mixture: Mixture) -> Mixture:
    return lambda name, qubits: np.abs(mixture(name, qubits))
