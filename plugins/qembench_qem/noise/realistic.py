"""Adds to a chip's noise what its gate errors leave out. docs/noise.md describes the model.

The hidden errors are drawn from a seed and the physical qubits, so a qubit or a link has the same
ones whichever others a circuit uses.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import RZXGate, RZZGate
from qiskit.providers import BackendV2
from qiskit.quantum_info import PTM, Kraus, Operator, SuperOp, process_fidelity
from qiskit_aer.noise import QuantumError, thermal_relaxation_error

from qembench import InputError
from qembench_qem.circuits import gates, topology
from qembench_qem.noise.channels import COMMUTATION
from qembench_qem.noise.chip import delay_seconds, qubit_properties
from qembench_qem.noise.crosstalk import Crosstalk
from qembench_qem.noise.model import Background, Noise

# These three ranges are our own choice. They are not fitted to any chip, or to any method's score.
_MAX_DETUNING = 10e3  # in Hz, either way
_MAX_OVER_ROTATION = 0.03 * math.pi / 2  # either way: 3% of an entangling gate's angle
# The parameters of a Dirichlet distribution over a link's 15 Pauli errors. On average, IZ, ZI and
# ZZ make up half of them.
_PAULI_WEIGHTS = np.array([4.0 if pauli in (3, 12, 15) else 1.0 for pauli in range(1, 16)])

# A link whose ZZ is not published gets FakeHanoi's median, or FakeBoston's if the chip's gate is
# not a cross-resonance gate. In Hz.
_CROSS_RESONANCE_GATES = frozenset({"cx", "ecr"})
_CROSS_RESONANCE_ZZ, _TUNABLE_COUPLER_ZZ = -52e3, 4e3

# The error of a layer of gates over the sum of their own errors. These are the median and the
# largest among the fake backends that publish a layer fidelity.
_TYPICAL_LAYER_RATIO, _MAX_LAYER_RATIO = 1.33, 2.6

_PROCESS_PER_AVERAGE_ERROR = 5 / 4  # (d + 1)/d on two qubits
_DETUNING_STREAM, _OVER_ROTATION_STREAM, _PAULI_STREAM = range(10, 13)


def realistic(published: Noise, backend: BackendV2, line: Sequence[int], seed: int) -> Noise:
    """Return a chip's noise with a schedule, ZZ, detuning, over-rotations and biased errors.

    Args:
        published: The noise that the calibration describes, as `chip.line_noise` gives it.
        backend: The chip.
        line: The physical qubits of `published`.
        seed: Draws the errors that the calibration does not show.

    Raises:
        InputError: The calibration lacks T1 or the duration of a gate.
    """
    target = backend.target
    times = np.array([_decay_times(backend, qubit) for qubit in line])
    links = [(int(line[a]), int(line[b])) for a, b in published.coupling]
    measured = Crosstalk.of(backend)

    def rng(stream: int, *qubits: int) -> np.random.Generator:
        return np.random.default_rng([seed, stream, *sorted(qubits)])

    def pauli_shares(a: int, b: int) -> NDArray[np.float64]:
        """Return each Pauli's share of a link's errors, with qubit a as the lower digit."""
        shares = np.append(0.0, rng(_PAULI_STREAM, a, b).dirichlet(_PAULI_WEIGHTS))
        return shares if a < b else shares.reshape(4, 4).T.ravel()

    def seconds(name: str, qubits: tuple[int, ...]) -> float:
        if gates.is_delay(name):
            return delay_seconds(backend, *gates.duration(name))
        return target[name][tuple(line[qubit] for qubit in qubits)].duration or 0.0

    @functools.cache
    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        if len(qubits) == 1:  # A delay's decay is left to the schedule.
            return None if gates.is_delay(name) else published.error(name, qubits)
        pair = tuple(int(line[qubit]) for qubit in qubits)
        first, second = (
            thermal_relaxation_error(*times[qubit], seconds(name, qubits)) for qubit in qubits
        )
        angle = rng(_OVER_ROTATION_STREAM, *pair).uniform(-1, 1) * _MAX_OVER_ROTATION
        return _gate_error(
            _PROCESS_PER_AVERAGE_ERROR * (target[name][pair].error or 0.0),
            Operator(RZXGate(angle) if name in _CROSS_RESONANCE_GATES else RZZGate(angle)),
            first.to_quantumchannel().expand(second.to_quantumchannel()),
            pauli_shares(*pair),
        )

    _check_durations(backend, line)
    link_errors = {
        pair: _PROCESS_PER_AVERAGE_ERROR * error
        for pair, error in topology.working_links(target).items()
    }
    ratio = measured.layer_ratio(link_errors) or _TYPICAL_LAYER_RATIO
    excess = np.clip(ratio, 1, _MAX_LAYER_RATIO) - 1
    has_tunable_couplers = _CROSS_RESONANCE_GATES.isdisjoint(target.operation_names)
    typical_zz = _TUNABLE_COUPLER_ZZ if has_tunable_couplers else _CROSS_RESONANCE_ZZ
    crosstalk = [excess * link_errors[frozenset(link)] * pauli_shares(*link) for link in links]
    detuning = [rng(_DETUNING_STREAM, int(qubit)).uniform(-1, 1) * _MAX_DETUNING for qubit in line]
    background = Background(
        seconds=seconds,
        relaxation=1 / times[:, 0],
        dephasing=1 / times[:, 1],
        detuning=math.tau * np.array(detuning),
        zz=math.tau * np.array([measured.zz(*link) or typical_zz for link in links]),
        crosstalk=np.reshape(crosstalk, (-1, 16)),
    )
    identity = {**(published.identity or {}), "name": f"realistic {backend.name}"}
    return replace(
        published, error=error, background=background, published=published, identity=identity
    )


def _gate_error(
    total: float, over_rotation: Operator, decay: SuperOp, pauli_shares: NDArray[np.float64]
) -> QuantumError:
    """Follow an over-rotation and decay with the Pauli errors that make up a total error."""
    channel = SuperOp(over_rotation).compose(decay)
    rest = max(1 - (1 - total) / process_fidelity(channel), 0.0)
    fidelities = 1 - rest + rest * COMMUTATION[2] @ pauli_shares
    return QuantumError(Kraus(channel.compose(PTM(np.diag(fidelities)))))


def _decay_times(backend: BackendV2, qubit: int) -> tuple[float, float]:
    """Return a qubit's T1 and T2, in seconds."""
    properties = qubit_properties(backend.target, qubit)
    if not properties.t1:
        raise InputError(
            f"a realistic chip needs T1, and {backend.name} gives none for qubit {qubit}"
        )
    return properties.t1, min(properties.t2 or math.inf, 2 * properties.t1)


def _check_durations(backend: BackendV2, line: Sequence[int]) -> None:
    """Refuse a chip that does not say how long its two-qubit gates on these qubits take."""
    working = topology.working_links(backend.target)
    for name in topology.gate_names(backend.target):
        for qubits, site in topology.instruction_sites(backend.target, name).items():
            is_used = frozenset(qubits) in working and set(qubits) <= set(line)
            if is_used and not getattr(site, "duration", None):
                raise InputError(
                    f"a realistic chip needs the durations of its gates, and {backend.name} "
                    f"gives none for {name} on qubits {list(qubits)}"
                )
