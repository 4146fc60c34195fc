"""The noise of a line of qubits on one of IBM's chips, from its calibration."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.providers import BackendV2
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit.utils import apply_prefix
from qiskit_aer.noise import QuantumError, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime import fake_provider

from qembench import InputError, note
from qembench_qem.circuits.gates import STANDARD, Gate, duration, is_delay, read
from qembench_qem.noise.model import Noise

_BEAM = 500


def fake_backend(name: str, also: Sequence[str] = ()) -> BackendV2:
    """Takes "hanoi", "fake_hanoi" or "FakeHanoiV2". An error lists `also` among the valid names."""
    backends = {
        _short(attribute): cls
        for attribute, cls in vars(fake_provider).items()
        if isinstance(cls, type) and issubclass(cls, BackendV2)
    }
    if _short(name) not in backends:
        valid = [*also, *sorted(backends)]
        near = "".join(f" Did you mean {n}?" for n in get_close_matches(_short(name), valid, 1))
        raise InputError(f"unknown noise or backend {name!r}.{near} Valid: {', '.join(valid)}.")
    return backends[_short(name)]()


def _short(name: str) -> str:
    return re.sub(r"^fake_?|v2$", "", name.lower())


def is_native(gates: Sequence[Gate], backend: BackendV2) -> bool:
    """Whether the chip runs these gates as they are, on the qubits that they name."""
    steps = {gate[:2] for gate in gates if not is_delay(gate.name)}
    if not all(backend.target.instruction_supported(name, qubits) for name, qubits in steps):
        return False
    working = working_links(backend.target)
    for name, qubits in sorted(steps):
        if len(qubits) == 2 and frozenset(qubits) not in working:
            raise InputError(
                f"a circuit has {name} on qubits {list(qubits)}, "
                f"and {backend.name}'s calibration marks that gate as broken"
            )
    return True


def line_noise(
    backend: BackendV2, line: Sequence[int], misreads: Mapping[int, Sequence[float]] = {}
) -> Noise:
    """What `NoiseModel.from_backend` gives on these qubits alone, renumbered from 0.

    `misreads` replaces its readout errors, by physical qubit.
    """
    width = len(line)
    note(f"Qubits {' '.join(map(str, line))} of {backend.name}.")
    target = _restrict(backend.target, line)
    errors = {(name, tuple(q)): each for name, q, each in basic_device_gate_errors(target=target)}
    readout = np.zeros((width, 2))
    for (qubit,), misread in basic_device_readout_errors(target=target):
        readout[qubit] = misread.probabilities[0, 1], misread.probabilities[1, 0]
    for place, qubit in enumerate(line):
        readout[place] = misreads.get(qubit, readout[place])
    translator = generate_preset_pass_manager(0, target=target, initial_layout=list(range(width)))

    @functools.cache
    def template(name: str, qubits: tuple[int, ...]) -> QuantumCircuit:
        """Angles stay symbolic, so the gates that run do not depend on them."""
        circuit = QuantumCircuit(width)
        circuit.append(STANDARD[name], qubits)
        return translator.run(circuit)

    @functools.lru_cache(maxsize=4096)
    def native(gate: Gate) -> list[Gate]:
        if is_delay(gate.name):
            return [gate]
        values = dict(zip(STANDARD[gate.name].params, gate.params, strict=True))
        return read(template(gate.name, gate.qubits).assign_parameters(values, strict=False))

    @functools.cache
    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        if is_delay(name):
            return _decay(backend.target, line[qubits[0]], *duration(name))
        return errors.get((name, qubits))

    return Noise(
        error=error,
        readout=readout,
        native=native,
        identity={"name": backend.name, "qubits": [*map(int, line)]},
        links=sorted({(min(q), max(q)) for q in target.qargs if len(q) == 2}),
    )


def _decay(target: Target, qubit: int, length: float, unit: str) -> QuantumError | None:
    own = target.qubit_properties[qubit] if target.qubit_properties else None
    if not (own and own.t1 and length):
        return None
    seconds = length * target.dt if unit == "dt" else apply_prefix(length, unit)
    return thermal_relaxation_error(own.t1, min(own.t2 or math.inf, 2 * own.t1), seconds)


def best_line(backend: BackendV2, width: int) -> tuple[int, ...]:
    """The chain of coupled qubits with the least two-qubit and readout error, by beam search.

    Where the chip has no chain so long, it branches.
    """
    target = backend.target
    links: dict[int, dict[int, float]] = {qubit: {} for qubit in range(target.num_qubits)}
    for (a, b), error in working_links(target).items():
        links[a][b] = links[b][a] = -math.log1p(-error)

    readout = [getattr(target["measure"].get((qubit,)), "error", 0) or 0.0 for qubit in links]
    paths: list[tuple[float, tuple[int, ...]]] = sorted((readout[q], (q,)) for q in links)

    def extended(ends: slice) -> list[tuple[float, tuple[int, ...]]]:
        return [
            (round(cost + extra + readout[neighbour], 12), (*path, neighbour))
            for cost, path in paths
            for end in path[ends]
            for neighbour, extra in links[end].items()
            if neighbour not in path
        ]

    while len(paths[0][1]) < width:
        longer = extended(slice(-1, None)) or extended(slice(None))
        if not longer:
            raise InputError(
                f"{backend.name} has {len(paths[0][1])} connected working qubits, not {width}"
            )
        paths = sorted(longer)[:_BEAM]
    return paths[0][1]


def best_patch(backend: BackendV2, width: int) -> tuple[int, ...]:
    """The connected qubits with the most links among them, and then the least error on those."""
    links = working_links(backend.target)

    def merit(patch: frozenset[int]) -> tuple[int, float, list[int]]:
        inside = [error for pair, error in links.items() if pair <= patch]
        return -len(inside), round(math.fsum(inside), 12), sorted(patch)

    patches = [frozenset([qubit]) for qubit in range(backend.num_qubits)]
    for _ in range(width - 1):
        wider = {patch | pair for patch in patches for pair in links if len(pair & patch) == 1}
        patches = sorted(wider, key=merit)[:_BEAM]
    return tuple(sorted(patches[0]))


def working_links(target: Target) -> dict[frozenset[int], float]:
    """Each coupled pair's worst error. A calibration marks a broken gate with an error of 1."""
    worst: dict[frozenset[int], float] = {}
    for name in _gate_names(target):
        for qubits, properties in target[name].items():
            if len(pair := frozenset(qubits or ())) == 2:
                worst[pair] = max(worst.get(pair, 0.0), getattr(properties, "error", 0) or 0.0)
    return {pair: error for pair, error in worst.items() if error < 1}


def _gate_names(target: Target) -> list[str]:
    return [
        name
        for name in sorted(target.operation_names)
        if name in STANDARD and isinstance(target.operation_from_name(name), QiskitGate)
    ]


def _restrict(target: Target, line: Sequence[int]) -> Target:
    place = {qubit: i for i, qubit in enumerate(line)}
    properties = target.qubit_properties and [target.qubit_properties[qubit] for qubit in line]
    working = working_links(target)
    restricted = Target(num_qubits=len(line), qubit_properties=properties)
    for name in [*_gate_names(target), "measure"]:
        kept = {
            tuple(place[q] for q in qubits): properties
            for qubits, properties in target[name].items()
            if place.keys() >= set(qubits) and (len(qubits) == 1 or frozenset(qubits) in working)
        }
        if kept:
            restricted.add_instruction(target.operation_from_name(name), kept)
    return restricted
