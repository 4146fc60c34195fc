"""Builds the noise of some of a chip's qubits from the chip's calibration."""

import contextlib
import functools
import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, QubitProperties
from qiskit.transpiler import (
    StagedPassManager,
    Target,
    TranspilerError,
    generate_preset_pass_manager,
)
from qiskit.utils import apply_prefix
from qiskit_aer.noise import QuantumError, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors

from qembench import Caution, InputError, Skip, note
from qembench_qem.circuits import topology
from qembench_qem.circuits.gates import STANDARD, Gate, duration, is_delay, read
from qembench_qem.noise.model import Noise

_CACHED_GATES = 4096


def fake_backend(name: str, also: Sequence[str] = ()) -> BackendV2:
    """Return one of IBM Runtime's fake backends, named as "hanoi", "fake_hanoi" or "FakeHanoiV2".

    Raises:
        InputError: There is none of that name. The message lists `also` among the valid names.
    """
    from qiskit_ibm_runtime import fake_provider  # late, since importing it takes seconds

    backends = {
        _short_name(attribute): cls
        for attribute, cls in vars(fake_provider).items()
        if isinstance(cls, type) and issubclass(cls, BackendV2)
    }
    wanted = _short_name(name)
    if wanted not in backends:
        valid = [*also, *sorted(backends)]
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(wanted, valid, 1))
        raise InputError(f"unknown noise or backend {name!r}.{hint} Valid: {', '.join(valid)}.")
    return backends[wanted]()


def _short_name(name: str) -> str:
    return re.sub(r"^fake_?|v2$", "", name.lower())


def line_noise(
    backend: BackendV2, line: Sequence[int], misreads: Mapping[int, Sequence[float]] = {}
) -> Noise:
    """Return the noise that Aer's `NoiseModel.from_backend` gives on some qubits alone.

    Whatever the calibration leaves out, such as an error, a duration or T1, adds no noise.

    Args:
        backend: The chip.
        line: The physical qubits to use. They are renumbered from 0, in this order.
        misreads: The probabilities of reading 1 from |0⟩ and 0 from |1⟩, by physical qubit. A
            qubit that is not listed has the target's single readout error for both.
    """
    width = len(line)
    note(f"Qubits {' '.join(map(str, line))} of {backend.name}.")
    target = _restricted(backend.target, line)
    gate_errors = {
        (name, tuple(qubits)): error
        for name, qubits, error in basic_device_gate_errors(target=target)
    }
    translator = _translator(target)

    @functools.cache
    def template(name: str, qubits: tuple[int, ...]) -> QuantumCircuit:
        """Translate a gate with symbolic angles, so that its native gates do not depend on them."""
        circuit = QuantumCircuit(width)
        circuit.append(STANDARD[name], qubits)
        with contextlib.suppress(TranspilerError):
            return translator.run(circuit)
        # Where links differ in their gate, Qiskit may find a translation only on this link alone.
        physical = [int(line[qubit]) for qubit in qubits]
        alone = QuantumCircuit(len(qubits))
        alone.append(STANDARD[name], alone.qubits)
        try:
            translated = _translator(_restricted(backend.target, physical)).run(alone)
            return QuantumCircuit(width).compose(translated, qubits)
        except TranspilerError:
            raise Skip(
                f"needs {name} on qubits {physical}, "
                f"which the working gates of {backend.name} cannot make there"
            ) from None

    @functools.lru_cache(maxsize=_CACHED_GATES)
    def native(gate: Gate) -> list[Gate]:
        if is_delay(gate.name):
            return [gate]
        angles = dict(zip(STANDARD[gate.name].params, gate.params, strict=True))
        return read(template(gate.name, gate.qubits).assign_parameters(angles, strict=False))

    @functools.cache
    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        if is_delay(name):
            return _idle_decay(backend, line[qubits[0]], *duration(name))
        return gate_errors.get((name, qubits))

    return Noise(
        error=error,
        readout=_readout_errors(backend.target, line, misreads),
        native=native,
        identity={"name": backend.name, "qubits": [int(qubit) for qubit in line]},
        links=sorted({(min(pair), max(pair)) for pair in target.qargs or () if len(pair) == 2}),
    )


def _translator(target: Target) -> StagedPassManager:
    """Return a transpiler that optimises nothing, and leaves every qubit where it is."""
    layout = list(range(target.num_qubits))
    return generate_preset_pass_manager(0, target=target, initial_layout=layout)


def _readout_errors(
    target: Target, line: Sequence[int], misreads: Mapping[int, Sequence[float]]
) -> NDArray[np.float64]:
    """Return the probabilities of reading 1 from |0⟩ and 0 from |1⟩: shape (len(line), 2)."""
    measurements = topology.instruction_sites(target, "measure")
    readout = np.zeros((len(line), 2))
    for index, qubit in enumerate(line):
        symmetric = getattr(measurements.get((qubit,)), "error", None) or 0.0
        readout[index] = misreads.get(qubit, symmetric)
    return readout


def _idle_decay(backend: BackendV2, qubit: int, length: float, unit: str) -> QuantumError | None:
    """Return the thermal relaxation of a physical qubit during a delay, if its T1 is known."""
    properties = qubit_properties(backend.target, qubit)
    if not length:
        return None
    if not properties.t1:
        note(f"Delays cost nothing on the qubits of {backend.name} whose T1 is not known.")
        return None
    seconds = delay_seconds(backend, length, unit)
    if not seconds:
        return None
    t2 = min(properties.t2 or math.inf, 2 * properties.t1)  # no physical T2 exceeds 2·T1
    return thermal_relaxation_error(properties.t1, t2, seconds)


def delay_seconds(backend: BackendV2, length: float, unit: str) -> float:
    """Return the length of a delay in seconds, or warn and return 0 if that is not known."""
    if unit != "dt":
        return apply_prefix(length, unit)
    if length and not backend.target.dt:
        note(
            Caution(
                f"Delays in units of dt are simulated without decay, since the calibration of "
                f"{backend.name} does not say how long dt is. Give them in ns or us."
            )
        )
    return length * (backend.target.dt or 0.0)


def qubit_properties(target: Target, qubit: int) -> QubitProperties:
    """Return a qubit's T1, T2 and frequency, each of which is None if it is not known."""
    listed = target.qubit_properties[qubit] if target.qubit_properties else None
    return listed or QubitProperties()


def _restricted(target: Target, line: Sequence[int]) -> Target:
    """Return a target with only these qubits, renumbered from 0, and the working links of them."""
    index_of = {qubit: index for index, qubit in enumerate(line)}
    working = topology.working_links(target)
    restricted = Target(
        num_qubits=len(line), qubit_properties=[qubit_properties(target, q) for q in line]
    )
    for name in [*topology.gate_names(target), "measure"]:
        sites = {
            tuple(index_of[qubit] for qubit in qubits): calibration
            for qubits, calibration in topology.instruction_sites(target, name).items()
            if index_of.keys() >= set(qubits) and (len(qubits) == 1 or frozenset(qubits) in working)
        }
        if sites:
            restricted.add_instruction(target.operation_from_name(name), sites)
    return restricted
