"""What methods are told about a backend: its native gates, its links and the noise that runs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer.noise import NoiseModel, QuantumError

from qembench_qem.hardware.provider import Provider
from qembench_qem.hardware.snapshot import Snapshot
from qembench_qem.hardware.translation import Translator
from qembench_qem.noise import chip
from qembench_qem.noise.channels import Channels
from qembench_qem.noise.from_aer import aer_noise
from qembench_qem.noise.model import Noise


@dataclass(frozen=True)
class LineModel:
    """The qubits that circuits run on, with all that is needed to build circuits for them.

    Attributes:
        line: The physical qubit that each of the circuits' qubits is.
        channels: The native gates and their errors, on the line's qubits numbered from 0.
        is_calibrated: False if the errors are not known, so that `channels` lists none.
    """

    line: Sequence[int]
    channels: Channels
    is_calibrated: bool
    translator: Translator
    shots_per_circuit: int


class ChipModel:
    """Describes any line of a backend's qubits.

    An Aer simulator's errors are those of its noise model, whatever its target lists.

    Attributes:
        snapshot: The chip's gates and errors, or None if all qubits are coupled and there is no
            fixed number of them. It may be an earlier one than the provider's.
        noise_model: The Aer noise model that the errors are read from, if there is one.
    """

    def __init__(self, provider: Provider, snapshot: Snapshot | None) -> None:
        self._provider = provider
        self.noise_model = provider.noise_model
        self.snapshot = snapshot
        if snapshot is not None and self.noise_model is not None:
            self.snapshot = _with_errors_of(self.noise_model, snapshot)
        self._lines: dict[tuple[int, ...], LineModel] = {}

    def line_model(self, line: Sequence[int]) -> LineModel:
        """Return the model of these physical qubits."""
        line = tuple(line)
        if line not in self._lines:
            provider, snapshot = self._provider, self.snapshot
            width = snapshot.num_qubits if snapshot else max(line) + 1
            self._lines[line] = LineModel(
                line=line,
                channels=Channels(self._noise(line)),
                is_calibrated=provider.is_simulator or bool(snapshot and snapshot.is_calibrated),
                translator=Translator(provider.backend, provider.target, width),
                shots_per_circuit=provider.limits.shots_per_circuit,
            )
        return self._lines[line]

    def _noise(self, line: Sequence[int]) -> Noise:
        if self.snapshot is None:
            if self.noise_model is not None:
                return aer_noise(self.noise_model, line)
            noiseless = aer_noise(NoiseModel(), line)
            identity = {"name": self._provider.backend.name}
            return replace(noiseless, native=lambda gate: [gate], identity=identity)

        listed = chip.line_noise(self.snapshot, line, self.snapshot.readout)
        if self.noise_model is None:
            return listed
        simulated = aer_noise(self.noise_model, line)
        return replace(listed, error=simulated.error, readout=simulated.readout)


def _with_errors_of(model: NoiseModel, snapshot: Snapshot) -> Snapshot:
    """List a noise model's errors in place of the chip's, so that its best qubits are chosen.

    Only readout and two-qubit errors decide that choice, so the others are left out. Reading them
    all takes seconds on a large chip, and is skipped for a model that was made from the chip's
    own calibration. Such a model is recognised by the readout error of its first qubit.
    """
    first_readout = snapshot.target["measure"].get((0,))
    listed_readout = getattr(first_readout, "error", None)
    if listed_readout and math.isclose(aer_noise(model, [0]).readout.mean(), listed_readout):
        return snapshot

    noise = aer_noise(model, range(snapshot.num_qubits))
    errors_by_id: dict[int, QuantumError] = {}  # An error is not hashable.

    @functools.cache
    def infidelity(error_id: int) -> float:
        return max(1 - average_gate_fidelity(errors_by_id[error_id].to_quantumchannel()), 0.0)

    def listed_error(name: str, qubits: tuple[int, ...]) -> float | None:
        if name == "measure":
            return float(noise.readout[qubits[0]].mean())
        error = noise.error(name, qubits) if len(qubits) == 2 else None
        if error is None:
            return None
        errors_by_id[id(error)] = error
        return infidelity(id(error))

    return snapshot.with_errors(listed_error)
