"""Turns requests into circuits for a chip's physical qubits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit

from qembench import Skip
from qembench.mitigation import Mixture, Request
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.engine import Basis, basis_of
from qembench_qem.simulator.shots import Streams

MAX_DRAWN_CIRCUITS = 100_000

Counts = Mapping[str, int]
Paulis = tuple[tuple[int, int], ...]

_TO_Z = {1: ["h"], 2: ["sx"], 3: []}


@dataclass(frozen=True)
class Order:
    """One circuit to run.

    Attributes:
        key: The same in every method and every run that asks for the same thing.
        paulis: For a drawn circuit, (place in `gates`, index of the Pauli to run after it).
        weight: What each outcome is multiplied by.
    """

    key: str
    gates: Sequence[Gate]
    paulis: Paulis
    basis: Basis
    shots: int
    weight: float


class OrderBook:
    def __init__(self, noise: Noise, line: Sequence[int], width: int, max_shots: int) -> None:
        self._noise, self.line, self._width, self._max_shots = noise, line, width, max_shots
        self._streams = Streams()

    def orders(self, requests: Sequence[Request]) -> list[list[Order]]:
        circuits = [self._native(gates.read(request.circuit)) for request in requests]
        drawn = sum(
            request.shots * (1 - math.prod(_chances(request.mixture, gate)[0] for gate in circuit))
            for request, circuit in zip(requests, circuits, strict=True)
            if request.mixture
        )
        if drawn > MAX_DRAWN_CIRCUITS:
            raise Skip(
                f"needs about {drawn:,.0f} sampled circuits, and Runtime gets at most "
                f"{MAX_DRAWN_CIRCUITS:,}; lower shots= or test="
            )
        return list(map(self._orders, requests, circuits))

    def circuit(self, order: Order) -> QuantumCircuit:
        after = dict(order.paulis)
        steps = []
        for place, gate in enumerate(order.gates):
            letters = ["ixyz"[after.get(place, 0) >> 2 * i & 3] for i in range(len(gate.qubits))]
            paulis = [Gate(p, (q,)) for p, q in zip(letters, gate.qubits, strict=True) if p != "i"]
            steps += [gate, *self._native(paulis)]
        steps += self._native([Gate(g, (q,)) for q, letter in order.basis for g in _TO_Z[letter]])
        placed = (gate._replace(qubits=tuple(self.line[q] for q in gate.qubits)) for gate in steps)
        circuit = gates.build(placed, self._width)
        circuit.add_register(bits := ClassicalRegister(len(order.basis), "bits"))
        circuit.measure([self.line[qubit] for qubit, _ in order.basis], bits)
        return circuit

    def _native(self, circuit: Sequence[Gate]) -> list[Gate]:
        return [part for gate in self._noise.route(circuit) for part in self._noise.native(gate)]

    def _orders(self, request: Request, circuit: list[Gate]) -> list[Order]:
        basis = basis_of(request.paulis)
        key = self._streams.key(request, gates.digest(circuit, tuple(self.line)), basis)
        variants: list[tuple[Paulis, int, float]] = [((), request.shots, 1.0)]
        if request.mixture:
            variants = _draw(circuit, basis, request.mixture, request.shots, int.from_bytes(key))
        return [
            Order(
                gates.digest([], (key, paulis, shots, start)).hex()[:32],
                circuit,
                paulis,
                basis,
                min(self._max_shots, shots - start),
                weight,
            )
            for paulis, shots, weight in variants
            for start in range(0, shots, self._max_shots)
        ]


def _chances(mixture: Mixture, gate: Gate) -> NDArray[np.float64]:
    weights = np.abs(mixture(gate.name, gate.qubits))
    return weights / weights.sum()


def _draw(
    circuit: Sequence[Gate], basis: Basis, mixture: Mixture, shots: int, seed: int
) -> list[tuple[Paulis, int, float]]:
    """Draws a circuit for every shot. Shots that drew the same one run together."""
    rng = np.random.default_rng(seed)
    inside = gates.light_cone(circuit, (qubit for qubit, _ in basis))
    weights = [
        mixture(*g[:2]) if kept else np.ones(1) for g, kept in zip(circuit, inside, strict=True)
    ]
    gamma = math.prod(np.abs(each).sum() for each in weights)
    variants: dict[Paulis, int] = {(): shots}
    for place, gate in enumerate(circuit):
        if not inside[place]:
            continue
        shares = rng.multinomial(list(variants.values()), _chances(mixture, gate))
        before = list(variants)
        variants = {
            before[i] + ((place, pauli),) * (pauli > 0): int(shares[i, pauli])
            for i, pauli in np.argwhere(shares).tolist()
        }
    plain = math.prod(np.sign(each[0]) for each in weights)
    return [
        (
            paulis,
            count,
            gamma * plain * math.prod(np.sign(weights[g][p] * weights[g][0]) for g, p in paulis),
        )
        for paulis, count in variants.items()
    ]
