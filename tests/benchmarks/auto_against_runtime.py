"""Compares `auto` with Runtime's own Estimator at resilience level 2, on a fake backend.

    python tests/benchmarks/auto_against_runtime.py [--circuits N] [--seed S] [--chip NAME]

Both get the same transpiled test circuits of four tasks, and Aer simulates both. Runtime runs
with its defaults. All the shots of the program that it submits are counted, those that calibrate
the readout included, and `auto` then gets that many. Runtime's values are clipped to the
observable's range, as those of `auto` are. The paired test is a sign-flip test on the circuits.
"""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
import qiskit_ibm_runtime
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.executor import Executor
from scipy.stats import permutation_test

import qembench_qem
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench_qem.circuits import observables, topology
from qembench_qem.noise.chip import fake_backend

# Aer has to simulate every twirled circuit, so all have six qubits.
TASKS = (
    "trotter6",
    "qaoa[noise=incoherent]",
    "heisenberg[noise=incoherent]",
    "kicked-ising[qubits=6,noise=incoherent]",
)


def circuits_of(task, count, seed):
    """Return test samples of a task, spread evenly over its depths. Its noise plays no part."""
    (choice,) = select_tasks(discover(), task, "standard")
    samples = sorted(choice.instance.load(seed).test.samples, key=lambda s: s.circuit.size())
    return [samples[(2 * index + 1) * len(samples) // (2 * count)] for index in range(count)]


def runtime(backend, pub, seed):
    """Return Runtime's estimate, and the shots of all the circuits that it ran."""
    options = {"resilience_level": 2, "simulator": {"seed_simulator": seed}}
    with mock.patch.object(Executor, "run", autospec=True, side_effect=Executor.run) as submit:
        (result,) = qiskit_ibm_runtime.Estimator(backend, options).run([pub]).result()
    programs = [call.args[1] for call in submit.call_args_list]
    shots = sum(program.shots * item.size() for program in programs for item in program.items)
    centre, reach = observables.extent(pub[1])
    return float(np.clip(result.data.evs, centre - reach, centre + reach)), shots


def compare(backend, sample, seed):
    """Return the absolute errors of `auto` and of Runtime, and whether auto's interval holds."""
    line = topology.best_line(backend, sample.circuit.num_qubits)
    circuit = transpile(
        sample.circuit, backend, initial_layout=list(line), optimization_level=1, seed_transpiler=0
    )
    pub = circuit, sample.observable.apply_layout(circuit.layout)
    theirs, shots = runtime(backend, pub, seed)
    estimator = qembench_qem.Estimator(backend, "auto", seed=seed, max_shots=shots)
    (ours,) = estimator.run([pub], precision=shots**-0.5).result()
    ideal = Statevector(sample.circuit).expectation_value(sample.observable).real
    error = abs(ours.data.evs - ideal)
    print(
        f"  ideal {ideal:7.4f}; auto {ours.data.evs:7.4f} ± {ours.data.stds:.4f} with "
        f"{estimator.shots_spent:,} shots; Runtime {theirs:7.4f} with {shots:,}",
        flush=True,
    )
    return error, abs(theirs - ideal), error <= 1.96 * ours.data.stds


def summary(name, rows):
    ours, theirs, is_covered = np.transpose(rows)
    test = permutation_test([ours - theirs], np.mean, permutation_type="samples", random_state=0)
    return (
        f"{name}: mean absolute error {ours.mean():.4f} for auto, {theirs.mean():.4f} for Runtime; "
        f"auto is nearer on {(ours < theirs).sum()} of {len(rows)}, p = {test.pvalue:.2g}; "
        f"its interval holds on {is_covered.sum():.0f}"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--circuits", type=int, default=8, help="of each task")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--chip", default="hanoi")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    backend, rng = fake_backend(arguments.chip), np.random.default_rng(arguments.seed)

    all_rows = []
    for task in TASKS:
        samples = circuits_of(task, arguments.circuits, arguments.seed)
        rows = [compare(backend, sample, int(rng.integers(2**31))) for sample in samples]
        print(summary(task.partition("[")[0], rows), flush=True)
        all_rows += rows
    print(summary("all", all_rows))
    print(f"{time.process_time() / 60:.1f} minutes of processor time")


if __name__ == "__main__":
    main()
