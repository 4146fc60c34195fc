"""The simulated backend: it computes exact outcome distributions, and samples shots from them."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, cached_njit
from qembench.mitigation import Backend, Mixture, Request
from qembench_qem.circuits import gates
from qembench_qem.circuits.observables import letters
from qembench_qem.noise.channels import Channels
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.aer import AerEngine
from qembench_qem.simulator.base import NoisyBackend
from qembench_qem.simulator.blocks import is_plain
from qembench_qem.simulator.dense import PauliEngine
from qembench_qem.simulator.engine import Basis, CachingEngine, Engine, Job, Suppression
from qembench_qem.simulator.postselection import all_outcomes, kept_counts, measured_basis
from qembench_qem.simulator.shots import circuit_key
from qembench_qem.simulator.wide import WideBackend

_MAX_DENSE_QUBITS = 10  # past this, engine=pauli hands over to the wide backend
_MAX_AER_QUBITS = 12
_LEAST_CACHED_QUBITS = 8  # from this width, a simulation is slow enough to be worth caching
_CIRCUITS_PER_BATCH = 64
_PROBABILITY_STEPS = 1e12  # probabilities are rounded to multiples of its inverse


def simulator(noise: Noise, engine: str = "pauli") -> Callable[[], Backend]:
    """Return a function that makes fresh simulated backends with this noise.

    The backends share their gate matrices and, from 8 qubits or on a realistic chip, the results of
    their simulations.

    Args:
        noise: The noise model, which also sets the number of qubits.
        engine: "pauli", "cone" or "aer".

    Raises:
        Skip: The device is too wide for Aer.
    """
    channels = Channels(noise)
    if engine == "cone" or (engine == "pauli" and noise.width > _MAX_DENSE_QUBITS):
        return functools.partial(WideBackend, channels, {}, exact=engine == "cone")
    if noise.width > _MAX_AER_QUBITS:
        raise Skip(f"engine=aer takes up to {_MAX_AER_QUBITS} qubits, not {noise.width}")
    make_engine = functools.partial(AerEngine if engine == "aer" else PauliEngine, channels)
    shared_engine: Engine = make_engine(None)
    if noise.width >= _LEAST_CACHED_QUBITS or noise.background:
        shared_engine = CachingEngine(shared_engine)
    return functools.partial(SimulatedBackend, channels, shared_engine, make_engine)


class _Measurement(NamedTuple):
    """How some Pauli strings that commute qubit by qubit are read from k measured qubits.

    Attributes:
        basis: The measured qubits and their letters.
        signs: Each string's value, ±1, on each outcome: float64, shape (strings, 2ᵏ).
        confusion: For each measured qubit, the probability of each reading (row) given each state
            (column). It is empty if none of them has a readout error.
    """

    basis: Basis
    signs: NDArray[np.float64]
    confusion: list[NDArray[np.float64]]

    @classmethod
    def of(cls, request: Request, readout: NDArray[np.float64]) -> Self:
        """Describe the measurement of a request's strings, given the qubits' readout errors."""
        basis = measured_basis(request)
        qubits = [qubit for qubit, _ in basis]
        masks = (letters(request.paulis)[:, qubits] > 0) @ (1 << np.arange(len(qubits)))
        parities = np.bitwise_count(masks[:, None] & np.arange(2 ** len(qubits))) & 1
        confusion = []
        if readout[qubits].any():
            confusion = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in readout[qubits]]
        return cls(basis, 1.0 - 2.0 * parities, confusion)


class _Distributions(NamedTuple):
    """The exact result of one job.

    Attributes:
        by_basis: For each basis, weights in proportion to the probability of each outcome: shape
            (1, outcomes). With a mixture the shape is (2, outcomes), for the shots that drew the
            sign + and the sign −.
        gamma: The factor by which a mixture multiplies each outcome, or 1 without one.
    """

    by_basis: list[NDArray[np.float64]]
    gamma: float


class SimulatedBackend(NoisyBackend):
    """A backend for circuits that are narrow enough for a density matrix.

    Args:
        channels: The noise.
        engine: Simulates requests that have no mixture.
        make_engine: Makes an engine that inserts a mixture after each native gate.
    """

    def __init__(
        self, channels: Channels, engine: Engine, make_engine: Callable[[Mixture], Engine]
    ) -> None:
        super().__init__(channels)
        self.supports |= {"symmetry"}
        self._engine = engine
        # A mixture needs two engines: one for its weights, and one for their absolute values.
        self._engine_for = functools.lru_cache(maxsize=2)(make_engine)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings over sampled shots."""
        values = []
        for batch, mixture in _batches(requests):
            # Requests often share their list of strings, so each list is described once.
            distinct = {_measurement_key(r): r for same_circuit in batch for r in same_circuit}
            measurements = {key: _Measurement.of(r, self.readout(r)) for key, r in distinct.items()}
            jobs = [self._job(same_circuit, measurements) for same_circuit in batch]
            results = self._distributions(jobs, mixture)
            for same_circuit, job, result in zip(batch, jobs, results, strict=True):
                circuit = circuit_key(job.gates, job.width)
                for request, weights in zip(same_circuit, result.by_basis, strict=True):
                    measurement = measurements[_measurement_key(request)]
                    means = self._sample(request, circuit, measurement, weights)
                    values.append(result.gamma * means)
        return values

    def spared_seconds(self) -> float:
        """Return the time that the simulations which were taken from the cache first took."""
        return self._engine.spared_seconds if isinstance(self._engine, CachingEngine) else 0.0

    def _job(self, requests: Sequence[Request], measurements: dict[Hashable, _Measurement]) -> Job:
        """Make the one job that serves some requests for the same circuit."""
        circuit = requests[0].circuit
        if circuit.num_qubits > self.noise.width:
            raise Skip(f"needs {circuit.num_qubits} qubits, and the device has {self.noise.width}")
        bases = [measurements[_measurement_key(request)].basis for request in requests]
        unrouted = gates.indexed(circuit)
        routed = self.noise.route(unrouted)
        # A route may pass through qubits that the circuit has not got.
        width = circuit.num_qubits if routed is unrouted else self.noise.width
        return Job(routed, width, bases, Suppression.of(requests[0]))

    def _distributions(
        self, jobs: Sequence[Job], mixture: Mixture | None
    ) -> Iterator[_Distributions]:
        """Yield each job's exact outcome distributions.

        With a mixture, let P₊ and P₋ be the probabilities of an outcome together with the sign that
        its shot drew. Running the weights gives γ·(P₊ − P₋), and running their absolute values
        gives γ·(P₊ + P₋). So two simulations give the exact distribution of drawing a new circuit
        for every shot.
        """
        if mixture is None:
            for by_basis in self._engine.distributions(jobs):
                yield _Distributions([probabilities[None] for probabilities in by_basis], 1.0)
            return
        jobs = [
            _within_light_cone(job) if is_plain(self.noise, job.suppression) else job
            for job in jobs
        ]
        signed = self._engine_for(mixture).distributions(jobs)
        unsigned = self._engine_for(_absolute(mixture)).distributions(jobs)
        for differences, sums in zip(signed, unsigned, strict=True):
            by_basis = [np.array([s + d, s - d]) for s, d in zip(sums, differences, strict=True)]
            yield _Distributions(by_basis, gamma=float(sums[0].sum()))

    def _sample(
        self,
        request: Request,
        circuit: bytes,
        measurement: _Measurement,
        weights: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        """Add readout error, draw a request's shots, and return each string's signed mean.

        `circuit` is the routed circuit's digest, and `weights` is one of `_Distributions.by_basis`.
        """
        if measurement.confusion:
            weights = np.array([_transform_bits(row, measurement.confusion) for row in weights])
        rng = self.streams.rng(request, circuit, measurement.basis)
        probabilities = _rounded_probabilities(weights.ravel())
        counts = rng.multinomial(request.shots, probabilities).reshape(weights.shape)
        if request.symmetry:
            basis = measurement.basis
            kept = kept_counts(request, basis, all_outcomes(len(basis)), counts[0])
            return measurement.signs @ kept / kept.sum()
        net_counts = counts[0] - counts[1] if len(counts) > 1 else counts[0]
        return measurement.signs @ net_counts / request.shots


def _measurement_key(request: Request) -> Hashable:
    """Return a key that is equal for requests which share their `_Measurement`."""
    return id(request.paulis), request.symmetry, request.twirl_readout


def _batches(requests: Sequence[Request]) -> Iterator[tuple[list[list[Request]], Mixture | None]]:
    """Yield the requests in order, in batches that have one mixture.

    A batch has a list for each stretch of requests for one circuit, which share a simulation.
    """
    for mixture, same_mixture in itertools.groupby(requests, lambda request: request.mixture):
        stretches = itertools.groupby(
            same_mixture, lambda r: (id(r.circuit), r.twirls, r.decoupling)
        )
        by_circuit = [list(stretch) for _, stretch in stretches]
        for start in range(0, len(by_circuit), _CIRCUITS_PER_BATCH):
            yield by_circuit[start : start + _CIRCUITS_PER_BATCH], mixture


def _within_light_cone(job: Job) -> Job:
    """Drop the gates that cannot affect a job's measurements, so that they add nothing to γ."""
    return job._replace(gates=gates.in_light_cone(job.gates, job.measured()))


@functools.lru_cache(maxsize=1)
def _absolute(mixture: Mixture) -> Mixture:
    """Return a mixture without its signs. It is cached, so that its engine is found again."""
    return lambda name, qubits: np.abs(mixture(name, qubits))


def _transform_bits(
    vector: NDArray[np.float64], matrices: Iterable[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Apply matrices[i], of shape (2, 2), to bit i of a vector's index, for all of its bits."""
    for matrix in matrices:  # each turn also moves the lowest bit to the top
        vector = (matrix @ vector.reshape(-1, 2).T).ravel()
    return vector


@cached_njit
def _rounded_probabilities(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Normalise weights, without their last bits, so that every engine draws the same shots."""
    scale = _PROBABILITY_STEPS / weights.sum()
    rounded = np.empty(len(weights))
    for i in range(len(weights)):
        rounded[i] = max(np.rint(weights[i] * scale), 0.0)
    return rounded / rounded.sum()
