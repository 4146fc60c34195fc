"""A chip as it was calibrated at one time, which can be kept as JSON."""

import statistics
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qembench import Caution, note
from qembench_qem.circuits.gates import STANDARD


class Snapshot(BackendV2):
    """It runs nothing.

    Attributes:
        fields: Its JSON. "readout" has the chances of reading 1 from |0⟩ and 0 from |1⟩, by qubit,
            where they are known apart.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(name=fields["name"])
        self.fields = fields
        qubits = [QubitProperties(*each) for each in fields["qubits"]] or None
        self._target = Target(num_qubits=fields["width"], dt=fields["dt"], qubit_properties=qubits)
        for name, sites in fields["gates"].items():
            own = {tuple(q): InstructionProperties(time, error) for q, time, error in sites}
            if own:
                self._target.add_instruction(STANDARD[name], own)

    @classmethod
    def of(cls, backend: BackendV2) -> Self:
        """A `Target` has only the mean of a qubit's two readout errors. `properties` has both."""
        target = backend.target
        gates = {
            name: [
                [list(qubits), getattr(each, "duration", None), getattr(each, "error", None)]
                for qubits, each in target[name].items()
                if qubits
            ]
            for name in sorted(target.operation_names)
            if name in STANDARD
        }
        qubits = [
            [getattr(each, name, None) for name in ("t1", "t2", "frequency")]
            for each in target.qubit_properties or ()
        ]
        about = {"name": backend.name, "width": target.num_qubits, "dt": target.dt}
        return cls({**about, "gates": gates, "qubits": qubits, "readout": _readout(backend)})

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: object, **options: object) -> None:
        raise TypeError("a calibration runs nothing")

    @property
    def readout(self) -> dict[int, Sequence[float]]:
        return {int(qubit): pair for qubit, pair in self.fields["readout"].items()}

    def only(self, qubits: Collection[int]) -> Self:
        """Without the gates of its other qubits, whose noise takes long to build."""
        gates = {
            name: [site for site in sites if all(qubit in qubits for qubit in site[0])]
            for name, sites in self.fields["gates"].items()
        }
        return type(self)({**self.fields, "gates": gates})

    def mended(self, line: Sequence[int]) -> Self:
        """For counts that were kept without their calibration: their line's links worked then."""
        links, gates = {*pairwise(line), *pairwise(line[::-1])}, dict(self.fields["gates"])
        for name, sites in gates.items():
            if broken := [s for s in sites if tuple(s[0]) in links and (s[2] or 0) >= 1]:
                usual = statistics.median([s[2] for s in sites if (s[2] or 1) < 1] or [0.01])
                gates[name] = [[*site[:2], usual] if site in broken else site for site in sites]
                note(
                    Caution(
                        f"{name} on qubits {broken[0][0]} has broken; it gets the median error."
                    )
                )
        return type(self)({**self.fields, "gates": gates})


def _readout(backend: Any) -> dict[str, list[float]]:
    properties = backend.properties() if hasattr(backend, "properties") else None
    found = {}
    for qubit, entries in enumerate(properties.qubits if properties else ()):
        own = {entry.name: entry.value for entry in entries}
        if {"prob_meas1_prep0", "prob_meas0_prep1"} <= own.keys():
            found[str(qubit)] = [own["prob_meas1_prep0"], own["prob_meas0_prep1"]]
    return found
