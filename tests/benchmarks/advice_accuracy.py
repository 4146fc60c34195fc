"""Checks how good `advise` is on circuits and chips whose hidden errors it does not know.

    python tests/benchmarks/advice_accuracy.py [--development] [--cases N]

Each case is a random circuit of 4 or 5 qubits, an observable, a budget, and a chip with one fixed
draw of its hidden errors. A method's true error is the root mean square error of its estimates on
that chip. Those come from the ordinary simulator, with real multinomial shots and with new random
circuits for each estimate, and are compared with Qiskit's state vector. All candidates are
screened on 16 estimates. The recommended one, and all within twice the least error, are then
measured on 120 new ones, and only these count.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import qembench
import qembench_qem
from qembench.mitigation import Device, Estimates, Sample

SCREENING, FINAL = 16, 120
NEAR_BEST, NEAR_PREDICTION = 1.25, 2
BUDGETS = (4_000, 20_000, 100_000)

# The advice was developed on the first seed and chips alone.
DEVELOPMENT = 100, ("cairo", "kolkata", "sherbrooke", "torino")
TEST = 200, ("auckland", "mumbai", "brisbane", "kyiv", "marrakesh")


class Case(NamedTuple):
    family: str
    circuit: QuantumCircuit
    observable: SparsePauliOp
    shots: int
    chip: str
    chip_seed: int


def bonds(qubits):
    return [(q, q + 1) for start in (0, 1) for q in range(start, qubits - 1, 2)]


def ising(circuit, rng):
    field, coupling = rng.uniform(0.2, 1.0, 2)
    for _ in range(rng.integers(2, 7)):
        circuit.rx(field, circuit.qubits)
        for bond in bonds(circuit.num_qubits):
            circuit.rzz(coupling, *bond)


def qaoa(circuit, rng):
    """MaxCut on a weighted ring, whose closing edge has to be routed."""
    edges = [*bonds(circuit.num_qubits), (0, circuit.num_qubits - 1)]
    weights = rng.uniform(0.5, 1.5, len(edges))
    circuit.h(circuit.qubits)
    for _ in range(rng.integers(1, 3)):
        gamma, beta = rng.uniform(0.4, 1.0, 2)
        for weight, edge in zip(weights, edges, strict=True):
            circuit.rzz(-gamma * weight, *edge)
        circuit.rx(beta, circuit.qubits)


def heisenberg(circuit, rng):
    step, anisotropy = rng.uniform(0.15, 0.5), rng.uniform(0.5, 1.5)
    circuit.x(circuit.qubits[::2])
    for _ in range(rng.integers(1, 4)):
        for bond in bonds(circuit.num_qubits):
            circuit.rxx(step, *bond)
            circuit.ryy(step, *bond)
            circuit.rzz(step * anisotropy, *bond)


def ansatz(circuit, rng):
    for _ in range(rng.integers(2, 7)):
        for qubit in circuit.qubits:
            circuit.ry(rng.normal(0, 0.5), qubit)
        for bond in bonds(circuit.num_qubits):
            circuit.cx(*bond)


def draw_case(seed, number, chip):
    rng = np.random.default_rng([seed, number])
    family = (ising, qaoa, heisenberg, ansatz)[number % 4]
    circuit = QuantumCircuit(int(rng.integers(4, 6)))
    family(circuit, rng)
    pairs = bonds(circuit.num_qubits)
    pair = pairs[rng.integers(len(pairs))]
    choices = [
        [("ZZ", pair, 1)],
        [("ZZ", each, 1 / len(pairs)) for each in pairs],
        [("X" if family is qaoa else "Z", pair[:1], 1)],
    ]
    observable = SparsePauliOp.from_sparse_list(choices[rng.integers(3)], circuit.num_qubits)
    shots = int(rng.choice(BUDGETS))
    return Case(family.__name__, circuit, observable, shots, chip, int(rng.integers(2**31)))


def true_error(case, backend, selector, repeats, rng):
    method, _ = qembench.build_method(selector)
    samples = [
        Sample(id=sample_id, circuit=case.circuit, observable=case.observable, shots=case.shots)
        for sample_id in rng.integers(2**63, size=repeats).tolist()
    ]
    answer = method.predict(samples, Device(backend()))
    values = answer.value if isinstance(answer, Estimates) else answer
    ideal = Statevector(case.circuit).expectation_value(case.observable).real
    return float(np.sqrt(np.mean((values - ideal) ** 2)))


def true_errors(case, advice):
    """Return the true error of the recommended method, and of every other that may be best."""
    rng = np.random.default_rng(case.chip_seed)
    backend = qembench_qem.simulated_backend(
        f"realistic-{case.chip}", case.circuit.num_qubits, seed=case.chip_seed
    )
    candidates = [forecast.method for forecast in advice.forecasts]
    screened = {name: true_error(case, backend, name, SCREENING, rng) for name in candidates}
    finalists = [
        name
        for name, error in screened.items()
        if name == advice.method or error <= 2 * min(screened.values())
    ]
    return {name: true_error(case, backend, name, FINAL, rng) for name in finalists}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--cases", type=int, default=40)
    arguments = parser.parse_args()
    seed, chips = DEVELOPMENT if arguments.development else TEST

    regrets, mispredictions = [], []
    for number in range(arguments.cases):
        case = draw_case(seed, number, chips[number * len(chips) // arguments.cases])
        advice = qembench_qem.advise(case.circuit, case.observable, case.chip, case.shots)
        errors = true_errors(case, advice)
        best = min(errors, key=errors.get)
        regrets.append(errors[advice.method] / errors[best])
        mispredictions.append(advice.recommended.rmse / errors[advice.method])
        print(
            f"{number:2} {case.family:10} {case.chip:10} {case.shots:7,} shots: "
            f"{advice.method:16} predicted {advice.recommended.rmse:.4f}, "
            f"true {errors[advice.method]:.4f}; best {best:16} {errors[best]:.4f}",
            flush=True,
        )

    near_best = sum(regret <= NEAR_BEST for regret in regrets)
    predicted = sum(1 / NEAR_PREDICTION <= ratio <= NEAR_PREDICTION for ratio in mispredictions)
    print(f"Within {NEAR_BEST} times the best error: {near_best} of {arguments.cases}")
    print(f"Ratio to the best error: median {np.median(regrets):.2f}, worst {max(regrets):.2f}")
    print(f"Predicted within a factor of {NEAR_PREDICTION}: {predicted} of {arguments.cases}")
    print(f"{time.process_time() / 60:.1f} minutes of processor time")


if __name__ == "__main__":
    main()
