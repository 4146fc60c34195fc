"""How long `qembench advise` takes on one core, from the start of its process to the end."""

import resource

import pytest
from qiskit import QuantumCircuit, qasm2


@pytest.mark.parametrize(("qubits", "steps", "limit"), [(10, 6, 60), (100, 3, 300)])
def test_advice_on_an_ising_chain(benchmark, capsys, cli, tmp_path, qubits, steps, limit):
    circuit = QuantumCircuit(qubits)
    for _ in range(steps):
        circuit.rx(0.5, range(qubits))
        for qubit in [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]:
            circuit.rzz(0.6, qubit, qubit + 1)
    qasm2.dump(circuit, tmp_path / "ising.qasm")
    observable = f"Z{qubits // 2 - 1} Z{qubits // 2}"
    arguments = "advise", "ising.qasm", "--observable", observable, "--backend", "fez"

    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = benchmark.pedantic(cli, (*arguments, "--shots", 20_000))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    with capsys.disabled():
        print(f"\n{done.stdout}\n{benchmark.name}: {seconds:.0f} s of processor time")
    assert done.returncode == 0, done.stderr
    assert seconds < limit
