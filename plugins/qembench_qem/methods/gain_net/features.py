"""What gain-net knows of each sample: facts about its circuit, and its noisy values."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Calibration, Device, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables, references
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared.cones import circuits
from qembench_qem.methods.shared.features import Vocabulary
from qembench_qem.simulator.pauli_paths import Losses, Paths

_WAVES = (np.cos, np.sin, lambda theta: np.cos(2 * theta))


class Facts(NamedTuple):
    """What is known before any shot. A loss is −log of the damping that the calibration expects.

    Attributes:
        losses: Shape (samples, 6): by gates, its spread over Pauli paths, by readout, by one-qubit
            gates alone, on X and Y alone, and on Paulis of weight two alone.
        sites: The loss by gates on each qubit and pair that training has seen.
        sizes: The one- and two-qubit gates in the light cone, and all gates, in hundreds.
        observable: The weight of X, Y and Z on each qubit.
        variance: Of one shot, in a fully mixed state.
        recorded: Whether its value was, so that its readout and its shots cannot be checked.
        contrived: Whether it is a mirror or a Clifford circuit, whose value is known by design.
    """

    losses: NDArray[np.float64]
    sites: NDArray[np.float64]
    sizes: NDArray[np.float64]
    observable: NDArray[np.float64]
    circuit: NDArray[np.float64]
    variance: NDArray[np.float64]
    recorded: NDArray[np.bool_]
    contrived: NDArray[np.bool_]

    def at(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)(*(each[rows] for each in self))  # type: ignore[arg-type]


class Readings(NamedTuple):
    """Values are measured from the fully mixed state's, in units of the largest possible.

    The last three have a column for each noise factor, 1 first. A missing one has no shots.
    """

    facts: Facts
    noisy: NDArray[np.float64]
    factors: NDArray[np.float64]
    shots: NDArray[np.float64]

    def at(self, rows: NDArray[np.bool_]) -> "Readings":
        return Readings(self.facts.at(rows), self.noisy[rows], self.factors[rows], self.shots[rows])


class Lessons(NamedTuple):
    """Labelled samples. Those of one group are not independent."""

    data: Readings
    ideal: NDArray[np.float64]
    groups: NDArray[np.int64]


class Surveyor:
    def __init__(
        self, samples: Sequence[Sample], readout: NDArray[np.float64] | None, *, paths: bool
    ) -> None:
        self._readout = readout
        self._vocabulary, self._paths = Vocabulary.of(samples), paths
        distinct = {id(circuit): circuit for circuit in circuits(samples)}.values()
        sites = {tuple(sorted(gate.qubits)) for circuit in distinct for gate in circuit.kinds}
        self._sites = {site: index for index, site in enumerate(sorted(sites))}

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "readout": self._readout,
            "sites": [list(map(int, site)) for site in self._sites],
        }

    @classmethod
    def from_state(cls, saved: SavedState, *, paths: bool) -> Self:
        surveyor = cls.__new__(cls)
        surveyor._paths = paths
        surveyor._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        surveyor._readout = None
        if saved.value("readout") is not None:
            surveyor._readout = saved.array("readout", (surveyor._vocabulary.width, 2))
        sites = [tuple(site) for site in saved.values("sites", list)]
        are_qubits = all(isinstance(qubit, int) for site in sites for qubit in site)
        if not are_qubits or len(set(sites)) < len(sites):
            raise saved.error("sites", "must be distinct lists of qubits")
        surveyor._sites = {site: index for index, site in enumerate(sites)}
        return surveyor

    def empty_facts(self) -> Facts:
        """Return the facts of no samples, whose arrays show how many columns each fact has."""
        return Facts(
            losses=np.zeros((0, 6)),
            sites=np.zeros((0, len(self._sites))),
            sizes=np.zeros((0, 3)),
            observable=np.zeros((0, self._vocabulary.observable_feature_count)),
            circuit=np.zeros((0, 1 + self._vocabulary.gate_feature_count)),
            variance=np.zeros(0),
            recorded=np.zeros(0, bool),
            contrived=np.zeros(0, bool),
        )

    def facts(self, samples: Sequence[Sample], calibration: Calibration | None) -> Facts:
        walks = Paths(calibration if self._paths else None, self._readout).of(samples)
        losses, sites, sizes = map(np.array, zip(*map(self._losses, walks), strict=True))
        described = gates.per_circuit(self._describe, (sample.circuit for sample in samples))
        moments, contrived = map(np.array, zip(*described, strict=True))
        centres, reach = units(samples)
        measured = [self._vocabulary.observable_features(sample.observable) for sample in samples]
        squares = np.array([np.sum(sample.observable.coeffs.real**2) for sample in samples])
        return Facts(
            losses,
            sites,
            np.column_stack([sizes, [gates.size(sample.circuit) for sample in samples]]) / 100,
            measured / reach[:, None],
            np.column_stack([[sample.circuit.num_qubits for sample in samples], moments]),
            np.abs(squares - centres**2) / reach**2,
            np.full(len(samples), self._readout is None),
            contrived,
        )

    def _losses(self, walk: Losses) -> tuple[list[float], NDArray[np.float64], NDArray[np.int64]]:
        """Only paths that start in I and Z add to the value, so those near that count more."""
        weights = np.exp(walk.ends.min() - walk.ends)
        weights /= weights.sum()
        by_site = walk.by_site @ weights if self._paths else walk.counts * 0.005
        spread = np.sqrt(weights @ (walk.gates - by_site.sum()) ** 2) * self._paths
        by_sort = walk.by_sort @ weights * self._paths
        sites = np.zeros(len(self._sites) + 1)
        np.add.at(sites, [self._sites.get(site, -1) for site in walk.sites], by_site)
        alone = by_site @ np.array([len(site) == 1 for site in walk.sites], bool)
        losses = [by_site.sum(), spread, walk.readout.mean(), alone, *by_sort]
        return losses, sites[:-1], walk.sizes

    def _describe(self, circuit: Indexed) -> tuple[NDArray[np.float64], bool]:
        contrived = references.is_clifford(circuit) or references.ends_in_mirror(circuit)
        return self._vocabulary.gate_features(circuit, _WAVES), contrived


def units(samples: Sequence[Sample]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    centres, reach = observables.units(samples)
    return centres, reach.clip(1e-12)


def take_readings(
    samples: Sequence[Sample], facts: Facts, device: Device, *, amplified: bool
) -> Readings:
    found = [{1.0: value} for value in device.expectations(samples)]
    for own, more in zip(found, device.amplified(samples) if amplified else (), strict=False):
        own |= more
    noisy, factors, shots = np.zeros((3, len(samples), max(map(len, found))))
    for row, (sample, own) in enumerate(zip(samples, found, strict=True)):
        known = np.s_[row, : len(own)]
        noisy[known], factors[known], shots[known] = [*own.values()], [*own], sample.shots
    centres, reach = units(samples)
    return Readings(
        facts, (noisy - centres[:, None]) / reach[:, None] * (shots > 0), factors, shots
    )
