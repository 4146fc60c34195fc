"""A chip's gates and calibration at one time, in a form that can be stored as JSON."""

import itertools
import statistics
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import ParameterExpression
from qiskit.providers import BackendV2, QubitProperties
from qiskit.transpiler import InstructionProperties, Target, TranspilerError

from qembench import Caution, note
from qembench_qem.circuits.gates import STANDARD
from qembench_qem.noise.chip_description import ChipDescription

_BROKEN = 1  # the error with which a calibration marks a gate that does not work
_FALLBACK_ERROR = 0.01  # for a broken gate, on a chip that has no working one to compare with
_STAND_INS = {1: "u", 2: "cx"}  # by number of qubits


class GateSite(NamedTuple):
    """An operation on certain qubits. Its duration in seconds and its error may be unknown."""

    qubits: Sequence[int]
    duration: float | None
    error: float | None


class Snapshot(ChipDescription):
    """A backend that only describes a chip, and runs nothing.

    Attributes:
        fields: Its JSON form. "gates" maps each standard operation to its sites, and "qubits"
            has each qubit's T1, T2 and frequency. "readout" has, by qubit, the probabilities of
            reading 1 from |0⟩ and 0 from |1⟩, where the backend publishes them apart.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(name=fields["name"])
        self.fields = fields
        self._sites = {
            name: [GateSite(*site) for site in sites] for name, sites in fields["gates"].items()
        }
        qubits = fields["qubits"] or [[None, None, None]] * fields["width"]
        self._target = Target(
            num_qubits=fields["width"],
            dt=fields["dt"],
            qubit_properties=[QubitProperties(*qubit) for qubit in qubits],
        )
        for name, sites in self._sites.items():
            properties = {
                tuple(site.qubits): InstructionProperties(site.duration, site.error)
                for site in sites
            }
            if properties:
                self._target.add_instruction(STANDARD[name], properties)

    @classmethod
    def of(cls, backend: BackendV2, target: Target) -> Self:
        """Read a backend's current calibration, and its gates from `target`.

        Methods know only Qiskit's standard gates. Where a maker's native gates are others, `u`
        and `cx` stand in for them, with the worst error of the native gates on the same qubits.
        """
        width, coupling = target.num_qubits, backend.coupling_map
        pairs = itertools.permutations(range(width), 2) if coupling is None else coupling
        everywhere = {1: [(qubit,) for qubit in range(width)], 2: list(pairs)}

        standard: dict[str, list[GateSite]] = {}
        other_sites: list[GateSite] = []
        for name in sorted(target.operation_names):
            operation = target.operation_from_name(name)
            if name in STANDARD and not _has_fixed_angle(operation):
                standard[name] = _sites(target, name, everywhere)
            elif isinstance(operation, QiskitGate):
                other_sites += _sites(target, name, everywhere)
        for size, stand_in in _STAND_INS.items():
            sites = [site for site in other_sites if len(site.qubits) == size]
            if sites and not _can_make(stand_in, standard):
                standard[stand_in] = _worst_of(sites)

        qubits = [
            [getattr(qubit, name, None) for name in ("t1", "t2", "frequency")]
            for qubit in target.qubit_properties or ()
        ]
        fields = {
            "name": backend.name,
            "width": width,
            "dt": target.dt,
            "gates": _as_json(standard),
            "qubits": qubits,
            "readout": _readout(backend),
        }
        return cls(fields)

    @property
    def readout(self) -> dict[int, Sequence[float]]:
        """The probabilities of reading 1 from |0⟩ and 0 from |1⟩, where they are known apart."""
        return {int(qubit): errors for qubit, errors in self.fields["readout"].items()}

    @property
    def is_calibrated(self) -> bool:
        """Whether the error of any gate or readout is published."""
        return any(site.error is not None for sites in self._sites.values() for site in sites)

    def renamed(self, name: str) -> Self:
        """Return a copy with another name."""
        return type(self)({**self.fields, "name": name})

    def restricted_to(self, qubits: Collection[int]) -> Self:
        """Return a copy without the gates of other qubits, whose noise takes long to build."""
        return self._with_sites(
            {
                name: [site for site in sites if all(qubit in qubits for qubit in site.qubits)]
                for name, sites in self._sites.items()
            }
        )

    def with_errors(self, error_of: Callable[[str, tuple[int, ...]], float | None]) -> Self:
        """Return a copy whose errors are given by an operation's name and qubits."""
        return self._with_sites(
            {
                name: [site._replace(error=error_of(name, tuple(site.qubits))) for site in sites]
                for name, sites in self._sites.items()
            }
        )

    def with_working_links(self, line: Sequence[int]) -> Self:
        """Return a copy in which the broken links along a line have the chip's median error.

        This serves counts that were stored without their calibration. Their links worked then.
        """
        links = {*itertools.pairwise(line), *itertools.pairwise(line[::-1])}
        repaired = dict(self._sites)
        for name, sites in self._sites.items():
            broken = [s for s in sites if tuple(s.qubits) in links and (s.error or 0) >= _BROKEN]
            if not broken:
                continue
            working_errors = [site.error for site in sites if site.error and site.error < _BROKEN]
            median = statistics.median(working_errors or [_FALLBACK_ERROR])
            repaired[name] = [s._replace(error=median) if s in broken else s for s in sites]
            where = broken[0].qubits
            note(Caution(f"{name} on qubits {where} has broken; it gets the median error."))
        return self._with_sites(repaired)

    def _with_sites(self, sites: Mapping[str, Sequence[GateSite]]) -> Self:
        return type(self)({**self.fields, "gates": _as_json(sites)})


def _as_json(sites_by_name: Mapping[str, Sequence[GateSite]]) -> dict[str, list[list[Any]]]:
    """Use lists throughout, so that the result equals itself after it has been stored."""
    return {
        name: [[list(site.qubits), site.duration, site.error] for site in sites]
        for name, sites in sites_by_name.items()
    }


def _sites(
    target: Target, name: str, everywhere: Mapping[int, Sequence[Sequence[int]]]
) -> list[GateSite]:
    """List where an operation runs. One that names no qubits runs `everywhere` for its size."""
    size = target.operation_from_name(name).num_qubits
    sites = []
    for qubits, properties in target[name].items():
        duration, error = getattr(properties, "duration", None), getattr(properties, "error", None)
        places = everywhere.get(size, ()) if qubits is None else [qubits]
        sites += [GateSite(place, duration, error) for place in places if place]
    return sites


def _has_fixed_angle(operation: Any) -> bool:
    """Return whether a gate is native at one angle only, as rx(π/2) is on some chips."""
    return isinstance(operation, QiskitGate) and not all(
        isinstance(angle, ParameterExpression) for angle in operation.params
    )


def _can_make(gate: str, sites_by_name: Mapping[str, Sequence[GateSite]]) -> bool:
    """Return whether a standard gate can be built from those that have a site."""
    basis = [name for name, sites in sites_by_name.items() if sites]
    if not basis:
        return False
    circuit = QuantumCircuit(STANDARD[gate].num_qubits)
    circuit.append(STANDARD[gate], circuit.qubits)
    try:
        transpile(circuit, basis_gates=basis, optimization_level=0)
    except TranspilerError:
        return False
    return True


def _worst_of(sites: Sequence[GateSite]) -> list[GateSite]:
    """Keep one site for each set of qubits: that with the largest error."""
    best_first = sorted(sites, key=lambda site: site.error or 0)
    return list({tuple(site.qubits): site for site in best_first}.values())


def _readout(backend: Any) -> dict[str, list[float]]:
    """Read both directions of each qubit's readout error from IBM's backend properties.

    A `Target` has only the mean of the two. Another maker's `properties` may be anything.
    """
    try:
        qubits = [{e.name: e.value for e in entries} for entries in backend.properties().qubits]
    except (AttributeError, TypeError, NotImplementedError):
        return {}
    return {
        str(qubit): [values["prob_meas1_prep0"], values["prob_meas0_prep1"]]
        for qubit, values in enumerate(qubits)
        if {"prob_meas1_prep0", "prob_meas0_prep1"} <= values.keys()
    }
