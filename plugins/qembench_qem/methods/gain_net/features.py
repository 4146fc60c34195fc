"""The features of a sample that gain-net computes before it runs any shot.

A *loss* is −log of a damping factor, so that the losses of successive gates add up. A *site* is the
qubit, or the pair of qubits, that a gate acts on.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Calibration, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared.cones import circuits
from qembench_qem.methods.shared.features import Vocabulary
from qembench_qem.methods.shared.priors import is_reference, normalisation, shot_variances
from qembench_qem.simulator.pauli_paths import Losses, Paths

_ANGLE_FUNCTIONS = (np.cos, np.sin, lambda theta: np.cos(2 * theta))
_LOSS_PER_GATE = 0.005  # with `paths=false`, for every gate in the light cone
_GATE_COUNT_UNIT = 100
_LOSS_COLUMNS = 6
_GATE_COUNT_COLUMNS = 3


class Features(NamedTuple):
    """The features of some samples. Each array has the samples on its first axis.

    Attributes:
        losses: The losses that the calibration predicts, shape (samples, 6): the loss at the gates,
            its standard deviation over Pauli paths, the loss at readout, and then three parts of
            the first: at one-qubit gates, on the letters X and Y, and on Paulis of weight two.
        site_losses: The loss at the gates of each site that training saw, shape (samples, sites).
        gate_counts: In hundreds, shape (samples, 3): the one-qubit and the two-qubit gates in the
            observable's light cone, and all the gates.
        observable: The normalised weight of X, Y and Z on each qubit, shape (samples, 3 · qubits).
        circuit: The number of qubits, and then `Vocabulary.gate_features`.
        shot_variance: The variance of one normalised shot in the fully mixed state.
        is_recorded: Whether the value was recorded earlier, so that its readout errors and its
            number of shots cannot be checked.
        is_reference: Whether it is a mirror or a Clifford circuit, whose value is known by design.
    """

    losses: NDArray[np.float64]
    site_losses: NDArray[np.float64]
    gate_counts: NDArray[np.float64]
    observable: NDArray[np.float64]
    circuit: NDArray[np.float64]
    shot_variance: NDArray[np.float64]
    is_recorded: NDArray[np.bool_]
    is_reference: NDArray[np.bool_]

    @property
    def gate_loss(self) -> NDArray[np.float64]:
        return self.losses[:, 0]

    @property
    def gate_loss_std(self) -> NDArray[np.float64]:
        return self.losses[:, 1]

    @property
    def readout_loss(self) -> NDArray[np.float64]:
        return self.losses[:, 2]

    @property
    def gate_loss_parts(self) -> NDArray[np.float64]:
        return self.losses[:, 3:]

    @property
    def total_gates(self) -> NDArray[np.float64]:
        return self.gate_counts[:, 2]

    def select(self, rows: NDArray[np.bool_]) -> Self:
        """Return the features of the samples where `rows` is set."""
        return type(self)(*(array[rows] for array in self))  # type: ignore[arg-type]


class FeatureExtractor:
    """Computes `Features`, with columns for the gates, qubits and sites of the training samples.

    Args:
        samples: The training samples.
        readout_errors: The measured readout errors, shape (qubits, 2), or None on recorded data.
        paths: Whether losses come from Pauli paths, rather than from the number of gates.
    """

    def __init__(
        self, samples: Sequence[Sample], readout_errors: NDArray[np.float64] | None, *, paths: bool
    ) -> None:
        self._readout_errors = readout_errors
        self._uses_paths = paths
        self._vocabulary = Vocabulary.of(samples)
        distinct = {id(circuit): circuit for circuit in circuits(samples)}.values()
        sites = {tuple(sorted(gate.qubits)) for circuit in distinct for gate in circuit.kinds}
        self._site_columns = {site: column for column, site in enumerate(sorted(sites))}

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "readout": self._readout_errors,
            "sites": [list(map(int, site)) for site in self._site_columns],
        }

    @classmethod
    def from_state(cls, saved: SavedState, *, paths: bool) -> Self:
        """Check and load what `state` returned."""
        extractor = cls.__new__(cls)
        extractor._uses_paths = paths
        extractor._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        extractor._readout_errors = None
        if saved.value("readout") is not None:
            extractor._readout_errors = saved.array("readout", (extractor._vocabulary.width, 2))
        sites = [tuple(site) for site in saved.values("sites", list)]
        are_qubits = all(isinstance(qubit, int) for site in sites for qubit in site)
        if not are_qubits or len(set(sites)) < len(sites):
            raise saved.error("sites", "must be distinct lists of qubits")
        extractor._site_columns = {site: column for column, site in enumerate(sites)}
        return extractor

    def empty_features(self) -> Features:
        """Return the features of no samples, whose arrays show how many columns each one has."""
        return Features(
            losses=np.zeros((0, _LOSS_COLUMNS)),
            site_losses=np.zeros((0, len(self._site_columns))),
            gate_counts=np.zeros((0, _GATE_COUNT_COLUMNS)),
            observable=np.zeros((0, self._vocabulary.observable_feature_count)),
            circuit=np.zeros((0, 1 + self._vocabulary.gate_feature_count)),
            shot_variance=np.zeros(0),
            is_recorded=np.zeros(0, bool),
            is_reference=np.zeros(0, bool),
        )

    def extract(self, samples: Sequence[Sample], calibration: Calibration | None) -> Features:
        """Return the features of these samples."""
        paths = Paths(calibration if self._uses_paths else None, self._readout_errors)
        losses, site_losses, cone_counts = [], [], []
        for path_losses in paths.of(samples):
            totals, by_site = self._average_losses(path_losses)
            losses.append(totals)
            site_losses.append(by_site)
            cone_counts.append(path_losses.sizes)
        total_gates = [gates.size(sample.circuit) for sample in samples]

        described = gates.per_circuit(self._describe, (sample.circuit for sample in samples))
        gate_features, are_references = map(np.array, zip(*described, strict=True))
        widths = [sample.circuit.num_qubits for sample in samples]

        _, reach = normalisation(samples)
        weights = [self._vocabulary.observable_features(sample.observable) for sample in samples]
        return Features(
            losses=np.array(losses),
            site_losses=np.array(site_losses),
            gate_counts=np.column_stack([cone_counts, total_gates]) / _GATE_COUNT_UNIT,
            observable=weights / reach[:, None],
            circuit=np.column_stack([widths, gate_features]),
            shot_variance=shot_variances(samples),
            is_recorded=np.full(len(samples), self._readout_errors is None),
            is_reference=are_references,
        )

    def _average_losses(self, paths: Losses) -> tuple[list[float], NDArray[np.float64]]:
        """Average over one sample's paths, and return its rows of `losses` and `site_losses`."""
        if self._uses_paths:
            # Only a path that starts in I and Z adds to the value, so one with fewer X and Y
            # counts for more.
            weights = np.exp(paths.ends.min() - paths.ends)
            weights /= weights.sum()
            by_site = paths.by_site @ weights
            std = np.sqrt(weights @ (paths.gates - by_site.sum()) ** 2)
            on_x_and_y, on_weight_two = paths.by_sort @ weights
        else:
            by_site = paths.counts * _LOSS_PER_GATE
            std = on_x_and_y = on_weight_two = 0.0
        at_one_qubit_gates = by_site @ np.array([len(site) == 1 for site in paths.sites], bool)
        at_readout = paths.readout.mean()
        losses = [by_site.sum(), std, at_readout, at_one_qubit_gates, on_x_and_y, on_weight_two]

        # Sites that training did not see go to a spare last column, which is dropped.
        site_losses = np.zeros(len(self._site_columns) + 1)
        np.add.at(site_losses, [self._site_columns.get(site, -1) for site in paths.sites], by_site)
        return losses, site_losses[:-1]

    def _describe(self, circuit: Indexed) -> tuple[NDArray[np.float64], bool]:
        """Return a circuit's gate features, and whether it is a mirror or a Clifford circuit."""
        return self._vocabulary.gate_features(circuit, _ANGLE_FUNCTIONS), is_reference(circuit)
