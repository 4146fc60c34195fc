"""The simulated device: exact outcome distributions, sampled for shot noise."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numba
import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList

from qembench import Skip
from qembench.mitigation import Backend, Mixture, Request
from qembench_qem.circuits import gates
from qembench_qem.circuits.observables import letters
from qembench_qem.noise.channels import Channels, NoiseCalibration
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.aer import AerEngine
from qembench_qem.simulator.dense import PauliEngine
from qembench_qem.simulator.engine import Basis, Engine, Job, Remembering, basis_of, transform_bits
from qembench_qem.simulator.light_cone import remembered
from qembench_qem.simulator.shots import Streams
from qembench_qem.simulator.wide import WideBackend

_DENSE_QUBITS, _AER_QUBITS, _COSTLY_QUBITS = 10, 12, 8
_BATCH = 64


def simulator(noise: Noise, engine: str = "pauli") -> Callable[[], Backend]:
    """Makes backends that share their gate matrices and, from 8 qubits, their simulations."""
    channels = Channels(noise)
    if engine == "cone" or (engine == "pauli" and noise.width > _DENSE_QUBITS):
        return functools.partial(WideBackend, channels, remembered(channels.noisy))
    if noise.width > _AER_QUBITS:
        raise Skip(f"engine=aer takes up to {_AER_QUBITS} qubits, not {noise.width}")
    make = functools.partial(AerEngine if engine == "aer" else PauliEngine, channels)
    plain = Remembering(make(None)) if noise.width >= _COSTLY_QUBITS else make(None)
    return functools.partial(SimulatedBackend, channels, plain, make)


class _Setting(NamedTuple):
    """`signs` holds each Pauli's value on each outcome; `confusion`, each qubit's misreading."""

    basis: Basis
    signs: NDArray[np.float64]
    confusion: list[NDArray[np.float64]]

    @classmethod
    def of(cls, paulis: PauliList, readout: NDArray[np.float64]) -> Self:
        qubits = [qubit for qubit, _ in basis_of(paulis)]
        masks = (letters(paulis)[:, qubits] > 0) @ (1 << np.arange(len(qubits)))
        parities = np.bitwise_count(masks[:, None] & np.arange(2 ** len(qubits))) & 1
        errors = readout[qubits] if readout[qubits].any() else ()
        confusion = [np.array([[1 - a, b], [a, 1 - b]]) for a, b in errors]
        return cls(basis_of(paulis), 1.0 - 2.0 * parities, confusion)


class SimulatedBackend:
    def __init__(
        self, channels: Channels, engine: Engine, mixed_engine: Callable[[Mixture], Engine]
    ) -> None:
        self.calibration = NoiseCalibration(channels)
        self.native, self.identity = self.calibration.native, channels.noise.identity
        self._noise, self._engine = channels.noise, engine
        self._mixed_engine = functools.lru_cache(2)(mixed_engine)
        self._streams = Streams()

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        values = []
        for batch, mixture in _batches(requests):
            self._settings: dict[int, _Setting] = {}  # by id, so only while the requests live
            jobs = [self._job(alike) for alike in batch]
            distributions = self._distributions(jobs, mixture)
            for alike, job, (chances, gamma) in zip(batch, jobs, distributions, strict=True):
                circuit = gates.digest(job.gates, job.width)
                for request, basis, chance in zip(alike, job.bases, chances, strict=True):
                    values.append(gamma * self._sample(request, circuit, basis, chance))
        return values

    def spared_seconds(self) -> float:
        return self._engine.spared_seconds if isinstance(self._engine, Remembering) else 0.0

    def _job(self, requests: Sequence[Request]) -> Job:
        circuit = requests[0].circuit
        if circuit.num_qubits > self._noise.width:
            raise Skip(f"needs {circuit.num_qubits} qubits, and the device has {self._noise.width}")
        bases = [self._setting(request.paulis).basis for request in requests]
        routed = self._noise.route(own := gates.indexed(circuit))
        # A route may pass through qubits that the circuit has not got.
        return Job(routed, circuit.num_qubits if routed is own else self._noise.width, bases)

    def _distributions(
        self, jobs: Sequence[Job], mixture: Mixture | None
    ) -> Iterator[tuple[list[NDArray[np.float64]], float]]:
        """For each job, a distribution per basis, of shape (signs, outcomes), and γ.

        With a mixture, running the weights gives γ·(P₊ − P₋), where ± is the sign that a shot
        drew, and running their absolute values gives γ·(P₊ + P₋). So two passes give the exact
        distribution of drawing a new circuit for every shot.
        """
        if mixture is None:
            for chances in self._engine.distributions(jobs):
                yield [chance[None] for chance in chances], 1.0
            return
        jobs = [
            job._replace(gates=gates.in_light_cone(job.gates, (q for b in job.bases for q, _ in b)))
            for job in jobs
        ]
        signed = self._mixed_engine(mixture).distributions(jobs)
        unsigned = self._mixed_engine(_absolute(mixture)).distributions(jobs)
        for differences, sums in zip(signed, unsigned, strict=True):
            chances = [np.array([s + d, s - d]) for s, d in zip(sums, differences, strict=True)]
            yield chances, float(sums[0].sum())

    def _sample(
        self, request: Request, circuit: bytes, basis: Basis, chance: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        setting = self._setting(request.paulis)
        if setting.confusion:
            chance = np.array([transform_bits(row, setting.confusion) for row in chance])
        rng = self._streams.rng(request, circuit, basis)
        counts = rng.multinomial(request.shots, _rounded(chance.ravel())).reshape(chance.shape)
        net = counts[0] - counts[1] if len(counts) > 1 else counts[0]
        return setting.signs @ net / request.shots

    def _setting(self, paulis: PauliList) -> _Setting:
        if id(paulis) not in self._settings:
            self._settings[id(paulis)] = _Setting.of(paulis, self._noise.readout)
        return self._settings[id(paulis)]


@numba.njit(cache=True)
def _rounded(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Chances without the last bits of their sums, which differ between engines."""
    chances, scale = np.empty(len(weights)), 1e12 / weights.sum()
    for i in range(len(weights)):
        chances[i] = max(np.rint(weights[i] * scale), 0.0)
    return chances / chances.sum()


def _batches(requests: Sequence[Request]) -> Iterator[tuple[list[list[Request]], Mixture | None]]:
    """Neighbouring requests for one circuit share a simulation."""
    for mixture, alike in itertools.groupby(requests, lambda request: request.mixture):
        runs = [list(run) for _, run in itertools.groupby(alike, lambda r: id(r.circuit))]
        for start in range(0, len(runs), _BATCH):
            yield runs[start : start + _BATCH], mixture


@functools.lru_cache(1)
def _absolute(mixture: Mixture) -> Mixture:
    return lambda name, qubits: np.abs(mixture(name, qubits))
