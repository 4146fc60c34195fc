"""Compares `auto` with Runtime's own Estimator at resilience level 2, on a fake backend.

    python tests/benchmarks/auto_against_runtime.py [--circuits N] [--seed S] [--chip NAME]

Both get the same transpiled test circuits of four tasks, and the same Aer simulator. Both run with
their defaults, except that each twirls a circuit 16 times and not 64, to save Aer's time. All the
shots of the program that Runtime submits are counted, those that calibrate the readout included,
and `auto` then gets that many. Runtime's values are clipped to the observable's range, as those of
`auto` are. The paired test is a sign-flip test on the circuits' absolute errors.
"""

import argparse
import functools
import time
import warnings
from unittest import mock

import numpy as np
import qiskit_ibm_runtime
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.executor import Executor
from scipy.stats import permutation_test

import qembench_qem
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench_qem.circuits import observables, topology
from qembench_qem.noise.chip import _restricted, fake_backend
from qembench_qem.noise.chip_description import ChipDescription

TWIRLS = 16
# Aer has to simulate every twirled circuit, so the circuits are narrow.
TASKS = (
    "trotter6",
    "qaoa[qubits=4,noise=incoherent]",
    "heisenberg[qubits=4,noise=incoherent]",
    "kicked-ising[qubits=5,noise=incoherent]",
)


def circuits_of(task, count, seed):
    """Return test samples of a task, spread evenly over its depths. Its noise plays no part."""
    (choice,) = select_tasks(discover(), task, "standard")
    samples = sorted(choice.instance.load(seed).test.samples, key=lambda s: s.circuit.size())
    return [samples[(2 * index + 1) * len(samples) // (2 * count)] for index in range(count)]


@functools.cache
def best_qubits_of(chip, width):
    """Return Aer with the noise of a fake backend's best line of qubits, and no other qubits.

    On the whole chip, Runtime's circuits touch too many idle qubits for Aer.
    """
    fake, line = fake_backend(chip), ChipDescription(name=chip)
    line._target = _restricted(fake.target, topology.best_line(fake, width))
    return AerSimulator.from_backend(line, method="density_matrix")


def runtime(backend, pub, seed):
    """Return Runtime's estimate, and the shots of all the circuits that it ran."""
    options = {
        "resilience_level": 2,
        "twirling": {"num_randomizations": TWIRLS},
        "simulator": {"seed_simulator": seed},
    }
    with mock.patch.object(Executor, "run", autospec=True, side_effect=Executor.run) as submit:
        (result,) = qiskit_ibm_runtime.Estimator(backend, options).run([pub]).result()
    programs = [call.args[1] for call in submit.call_args_list]
    shots = sum(program.shots * item.size() for program in programs for item in program.items)
    centre, reach = observables.extent(pub[1])
    return float(np.clip(result.data.evs, centre - reach, centre + reach)), shots


def compare(chip, sample, seed):
    """Return the absolute errors of `auto` and of Runtime, and whether auto's interval holds."""
    width = sample.circuit.num_qubits
    backend = best_qubits_of(chip, width)
    circuit = transpile(
        sample.circuit,
        backend,
        initial_layout=[*range(width)],
        optimization_level=1,
        seed_transpiler=0,
    )
    pub = circuit, sample.observable.apply_layout(circuit.layout)
    theirs, shots = runtime(backend, pub, seed)
    estimator = qembench_qem.Estimator(
        backend, f"auto[circuits={TWIRLS}]", seed=seed, max_shots=shots
    )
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
    rng = np.random.default_rng(arguments.seed)

    all_rows = []
    for task in TASKS:
        samples = circuits_of(task, arguments.circuits, arguments.seed)
        rows = [compare(arguments.chip, sample, int(rng.integers(2**31))) for sample in samples]
        print(summary(task.partition("[")[0], rows), flush=True)
        all_rows += rows
    print(summary("all", all_rows))
    print(f"{time.process_time() / 60:.1f} minutes of processor time")


if __name__ == "__main__":
    main()
