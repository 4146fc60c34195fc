"""Turns a method's requests into circuits for a chip's physical qubits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qembench import Skip
from qembench.mitigation import Mixture, Request
from qembench_qem.circuits import barriers, gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.hardware.jobs import CircuitSize
from qembench_qem.hardware.suppression import Suppressor, Twirl, draw_twirls
from qembench_qem.hardware.translation import Step, Translator
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.engine import Basis
from qembench_qem.simulator.postselection import measured_basis
from qembench_qem.simulator.shots import Streams

MAX_DRAWN_CIRCUITS = 100_000

Counts = Mapping[str, int]
"""How often each bit string was read. As in Qiskit, the first measured qubit is the last bit."""

InsertedPaulis = tuple[tuple[int, int], ...]
"""Pairs of a gate's position in its circuit, and the Pauli to run after that gate.

Digit i of the Pauli's number, in base 4, is I, X, Y or Z on the gate's qubit i.
"""

_KEY_LENGTH = 32  # hexadecimal digits
_ROTATIONS_TO_Z = {1: ["h"], 2: ["sx"], 3: []}  # for measuring X, Y and Z


@dataclass(frozen=True)
class CircuitRequest:
    """One circuit to run, in one measurement basis.

    Attributes:
        key: The same in every method and every run that asks for the same thing. Paid counts
            are stored under it, so the way in which it is computed must never change.
        format_1_key: The key in a ledger of format 1. It differs from `key` only for a circuit
            that the releases of that format did not send faithfully.
        gates: Native gates, on the qubits of the line numbered from 0.
        paulis: For a circuit that was drawn from a mixture, the Paulis that it drew.
        weight: What each outcome is multiplied by.
        twirl: For a twirled request, which of its random circuits this is.
        decoupling: The sequence that fills its idle time, if any.
    """

    key: str
    format_1_key: str
    gates: Sequence[Gate]
    paulis: InsertedPaulis
    basis: Basis
    shots: int
    weight: float
    twirl: Twirl | None = None
    decoupling: str | None = None


class _Variant(NamedTuple):
    """A circuit with certain Paulis inserted, and the shots and the weight that it gets."""

    paulis: InsertedPaulis
    shots: int
    weight: float
    twirl: Twirl | None = None


class CircuitBuilder:
    """Makes the circuit requests for one line of qubits, and builds their circuits.

    A request that is repeated gets new keys, and so fresh shots. Each cell has its own builder.

    Attributes:
        line: The physical qubit that each of the circuits' qubits runs on.
    """

    def __init__(
        self, noise: Noise, line: Sequence[int], translator: Translator, shots_per_circuit: int
    ) -> None:
        self.line = line
        self._noise = noise
        self._translator = translator
        self._shots_per_circuit = shots_per_circuit
        self._streams = Streams()
        self._suppressor = Suppressor(noise, line, translator)
        self._sized_steps: dict[str, list[Step]] = {}  # by key, from `size` until `circuit`

    @property
    def supports(self) -> frozenset[str]:
        """The options of a request that it can build into circuits."""
        options = frozenset({"twirls", "twirl_readout", "symmetry"})
        return options | {"decoupling"} if self._suppressor.can_decouple else options

    def circuit_requests(self, requests: Sequence[Request]) -> list[list[CircuitRequest]]:
        """Return, for each of a method's requests, the circuits that share its shots.

        Raises:
            Skip: Their mixtures would need too many different circuits.
        """
        circuits = [self._native(gates.read(request.circuit)) for request in requests]
        expected_draws = 0.0
        for request, circuit in zip(requests, circuits, strict=True):
            if request.mixture:
                no_pauli = math.prod(_probabilities(request.mixture, gate)[0] for gate in circuit)
                expected_draws += request.shots * (1 - no_pauli)
        if expected_draws > MAX_DRAWN_CIRCUITS:
            raise Skip(
                f"needs about {expected_draws:,.0f} sampled circuits, and a backend gets at most "
                f"{MAX_DRAWN_CIRCUITS:,}; lower shots= or test="
            )
        return list(map(self._split, requests, circuits))

    def circuit(self, request: CircuitRequest) -> QuantumCircuit:
        """Build the circuit that is submitted, with its measurements."""
        steps = self._sized_steps.pop(request.key, None) or self._steps(request)
        return self._translator.circuit(steps, self._measured(request))

    def size(self, request: CircuitRequest) -> CircuitSize:
        """Return the duration of that circuit, and the load on its busiest qubit."""
        steps = self._steps(request)
        if request.twirl:  # Drawing it again would take longer than building its circuit.
            self._sized_steps[request.key] = steps
        return self._translator.size(steps, self._measured(request))

    def _measured(self, request: CircuitRequest) -> list[int]:
        return [self.line[qubit] for qubit, _ in request.basis]

    def _steps(self, request: CircuitRequest) -> list[Step]:
        """Insert the drawn Paulis, rotate into the Z basis, twirl, decouple, and translate."""
        pauli_after = dict(request.paulis)
        circuit = []
        for position, gate in enumerate(request.gates):
            circuit.append(gate)
            if position in pauli_after:
                circuit += self._native(_pauli_gates(pauli_after[position], gate.qubits))
        for qubit, letter in request.basis:
            circuit += self._native([Gate(name, (qubit,)) for name in _ROTATIONS_TO_Z[letter]])
        if request.twirl or request.decoupling:
            circuit = self._suppressor.apply(circuit, request.twirl, request.decoupling)
        on_chip = gates.moved(circuit, dict(enumerate(self.line)))
        return self._translator.steps(barriers.listed(on_chip))

    def _native(self, circuit: Sequence[Gate]) -> list[Gate]:
        return gates.substitute(self._noise.route(circuit), self._noise.native)

    def _split(self, request: Request, circuit: list[Gate]) -> list[CircuitRequest]:
        """Share a request's shots among its drawn circuits, within the limit for one circuit."""
        basis = measured_basis(request)
        # A symmetry shows only in the basis, so post-selection can reuse plain counts.
        request_key = self._streams.key(request, gates.digest(circuit, tuple(self.line)), basis)
        timing = _timing(circuit)

        parts = []
        for paulis, shots, weight, twirl in _variants(request, circuit, basis, request_key):
            for start in range(0, shots, self._shots_per_circuit):
                # With the flips in the key, stored counts are never read with other flips.
                format_1_key = _key(request_key, paulis, shots, start, *(twirl or ()))
                part = CircuitRequest(
                    key=_key(format_1_key, timing) if timing else format_1_key,
                    format_1_key=format_1_key,
                    gates=circuit,
                    paulis=paulis,
                    basis=basis,
                    shots=min(self._shots_per_circuit, shots - start),
                    weight=weight,
                    twirl=twirl,
                    decoupling=request.decoupling,
                )
                parts.append(part)
        return parts


def _variants(
    request: Request, circuit: Sequence[Gate], basis: Basis, key: bytes
) -> list[_Variant]:
    """Share a request's shots among its twirls, and those of each among its mixture's circuits."""

    def drawn(shots: int, seed: int) -> list[_Variant]:
        if request.mixture:
            return _draw(circuit, basis, request.mixture, shots, seed)
        return [_Variant((), shots, 1.0)]

    seed = int.from_bytes(key)
    if not request.twirls:
        return drawn(request.shots, seed)
    return [
        variant._replace(twirl=twirl)
        for twirl, shots in draw_twirls(request, basis, seed)
        for variant in drawn(shots, seed + 1 + twirl.number)
    ]


def _key(*parts: object) -> str:
    return gates.digest([], parts).hex()[:_KEY_LENGTH]


def _timing(circuit: Sequence[Gate]) -> tuple[object, ...]:
    """List what ledger format 1 got wrong: barriers between gates, and delays in real time.

    The releases of that format dropped barriers, and their delays reached IBM without a unit.
    A barrier just before the measurements, as `measure_all` adds, makes no difference.
    """
    entries: list[object] = []
    for position, gate in enumerate(circuit):
        entries += [(position, qubits) for qubits in gate.barriers_before]
        if position + 1 < len(circuit):
            entries += [(position + 1, qubits) for qubits in gate.barriers_after]
        if gates.is_delay(gate.name) and gates.duration(gate.name)[1] != "dt":
            entries.append((position, "delay"))
    return tuple(entries)


def _pauli_gates(pauli: int, qubits: Sequence[int]) -> list[Gate]:
    """Return the one-qubit gates of a Pauli that is numbered as in `InsertedPaulis`."""
    letters = ["ixyz"[pauli // 4**digit % 4] for digit in range(len(qubits))]
    pairs = zip(letters, qubits, strict=True)
    return [Gate(letter, (qubit,)) for letter, qubit in pairs if letter != "i"]


def _probabilities(mixture: Mixture, gate: Gate) -> NDArray[np.float64]:
    """Return the probability of drawing each Pauli after a gate, shape (4 ** qubits,)."""
    weights = np.abs(mixture(gate.name, gate.qubits))
    return weights / weights.sum()


def _draw(
    circuit: Sequence[Gate], basis: Basis, mixture: Mixture, shots: int, seed: int
) -> list[_Variant]:
    """Draw a circuit for every shot. Shots that drew the same circuit run together.

    Only gates in the light cone of the measured qubits draw a Pauli. A variant's weight is γ,
    the product of the gates' total absolute weights, times the signs of the Paulis that it drew.
    """
    rng = np.random.default_rng(seed)
    in_cone = gates.light_cone(circuit, (qubit for qubit, _ in basis))
    weights = [
        mixture(gate.name, gate.qubits) if matters else np.ones(1)
        for gate, matters in zip(circuit, in_cone, strict=True)
    ]

    # Gate by gate, split the shots of every variant so far among the Paulis.
    shots_of: dict[InsertedPaulis, int] = {(): shots}
    for position, gate in enumerate(circuit):
        if not in_cone[position]:
            continue
        shares = rng.multinomial(list(shots_of.values()), _probabilities(mixture, gate))
        earlier_variants = list(shots_of)
        shots_of = {}
        for row, pauli in np.argwhere(shares).tolist():
            paulis = earlier_variants[row]
            if pauli:
                paulis += ((position, pauli),)
            shots_of[paulis] = int(shares[row, pauli])

    # Start from the sign of drawing the identity everywhere, and correct it for each Pauli.
    gamma = math.prod(np.abs(gate_weights).sum() for gate_weights in weights)
    identity_sign = math.prod(np.sign(gate_weights[0]) for gate_weights in weights)
    variants = []
    for paulis, count in shots_of.items():
        sign = math.prod(np.sign(weights[at][pauli] * weights[at][0]) for at, pauli in paulis)
        variants.append(_Variant(paulis, count, gamma * identity_sign * sign))
    return variants
