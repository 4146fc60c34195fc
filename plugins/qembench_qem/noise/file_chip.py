"""A chip that is known only from a calibration file, as a Qiskit backend that runs nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qembench_qem.circuits.gates import STANDARD
from qembench_qem.noise.chip_description import ChipDescription

MAX_QUBITS = 10_000  # far more than any chip has; a larger number is a slip in the file

# IBM's calibrations list these "fractional" gates beside the standard ones, but Runtime offers them
# only on request. Each is left out if the chip has one of the gates that stand in for it.
_FRACTIONAL = {"rx": {"sx"}, "rzz": {"cz", "ecr", "cx"}}


@dataclass(frozen=True, kw_only=True)
class QubitCalibration:
    """What a file says of one qubit. A figure that it does not give is None.

    Attributes:
        t1: The relaxation time, in seconds.
        t2: The dephasing time, in seconds.
        readout_error: The mean of the next two.
        prob_meas1_prep0: The probability of reading 1 from |0⟩.
        prob_meas0_prep1: The probability of reading 0 from |1⟩.
        operational: False if the file marks the qubit as out of operation.
    """

    t1: float | None = None
    t2: float | None = None
    readout_error: float | None = None
    prob_meas1_prep0: float | None = None
    prob_meas0_prep1: float | None = None
    operational: bool = True

    @property
    def readout(self) -> tuple[float, float] | None:
        """The probabilities of reading 1 from |0⟩ and 0 from |1⟩, as well as they are known."""
        if self.prob_meas1_prep0 is not None and self.prob_meas0_prep1 is not None:
            return self.prob_meas1_prep0, self.prob_meas0_prep1
        return None if self.readout_error is None else (self.readout_error, self.readout_error)


@dataclass
class ChipCalibration:
    """What a file says of a chip.

    Attributes:
        name: The chip's name.
        qubits: Each physical qubit's figures.
        gates: The error and duration of each standard gate, by its name and then its qubits.
        properties: The whole file, if it holds a backend's properties.
    """

    name: str
    qubits: dict[int, QubitCalibration] = field(default_factory=dict)
    gates: dict[str, dict[tuple[int, ...], InstructionProperties]] = field(default_factory=dict)
    properties: Mapping[str, Any] | None = None

    def add_gate(
        self, name: str, qubits: tuple[int, ...], error: float, seconds: float | None
    ) -> None:
        """Record a gate's error and duration on some qubits."""
        self.gates.setdefault(name, {})[qubits] = InstructionProperties(seconds, error)


class FileChip(ChipDescription):
    """A backend whose target holds a calibration file's figures.

    As in IBM Runtime, a qubit that is out of operation has no instructions. A qubit with no
    readout error is treated likewise, since it would otherwise look like the best of all.

    Attributes:
        readout: The probabilities of reading 1 from |0⟩ and 0 from |1⟩, by working qubit. A target
            can hold only their mean.
    """

    def __init__(self, calibration: ChipCalibration) -> None:
        super().__init__(name=calibration.name)
        self._properties = calibration.properties
        self.readout: Mapping[int, tuple[float, float]] = {
            number: qubit.readout
            for number, qubit in sorted(calibration.qubits.items())
            if qubit.operational and qubit.readout is not None
        }
        width = 1 + max(calibration.qubits)
        qubits = [calibration.qubits.get(number, QubitCalibration()) for number in range(width)]
        self._target = Target(
            num_qubits=width,
            qubit_properties=[
                QubitProperties(qubit.t1 or None, qubit.t2 or None) for qubit in qubits
            ],
        )
        for name, sites in sorted(calibration.gates.items()):
            if not _FRACTIONAL.get(name, set()).isdisjoint(calibration.gates):
                continue
            working = {q: sites[q] for q in sorted(sites) if self.readout.keys() >= set(q)}
            if working:
                self._target.add_instruction(STANDARD[name], working)
        measurements = {
            (number,): InstructionProperties(error=sum(errors) / 2)
            for number, errors in self.readout.items()
        }
        self._target.add_instruction(STANDARD["measure"], measurements)

    def properties(self) -> Mapping[str, Any] | None:
        """Return the file's JSON, if it holds a backend's properties."""
        return self._properties
