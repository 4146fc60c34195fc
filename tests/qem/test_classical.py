import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qembench
from qembench import Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import (
    BackendWrapper,
    Mitigation,
    Sample,
    collecting_truncation,
    report_truncation,
)
from qembench_qem.datasets.chain import magnetisation
from qembench_qem.methods.classical import Classical
from qembench_qem.methods.raw import Raw
from qembench_qem.tasks.trotter import Trotter6


def chain(steps, kick, bond, qubits=60):
    circuit = QuantumCircuit(qubits)
    for _ in range(steps):
        circuit.rx(kick, range(qubits))
        for qubit in [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]:
            circuit.rzz(bond, qubit, qubit + 1)
    return circuit


def samples_of(circuit, sites):
    terms = [[("Z", [site], 2), ("", [], 1)] for site in sites]
    observables = [SparsePauliOp.from_sparse_list(each, circuit.num_qubits) for each in terms]
    return [Sample(id=i, circuit=circuit, observable=o) for i, o in enumerate(observables)]


@pytest.mark.parametrize("qubits", [6, 14, 60])
def test_it_equals_free_fermions_within_its_error_and_touches_no_device(qubits):
    sites = [0, qubits // 2]
    with collecting_truncation() as errors:
        values = Classical().predict(samples_of(chain(10, 0.7, 0.5, qubits), sites), device=None)
    exact = [magnetisation(site, qubits=qubits, steps=10, kick=0.7, bond=0.5) for site in sites]
    assert (np.abs(values - (1 + 2 * np.array(exact))) <= np.array(errors) + 1e-9).all()
    assert max(errors) < 0.01
    assert (max(errors) > 0) == (qubits == 60)


def test_it_says_what_it_could_not_solve_and_gives_up_on_much_of_that():
    circuit = chain(25, 0.9, 0.8)
    with recording(Journal()) as journal, collecting_truncation():
        Classical(work=1000).predict(samples_of(circuit, [20, 30]), device=None)
    assert "did not converge on 2 of the 2 samples, of up to 60 qubits" in journal.notes[0]
    with pytest.raises(Skip, match="201 of the first 201 samples"):
        Classical(work=1000).predict(samples_of(circuit, [30] * 300), device=None)


def test_it_is_skipped_where_the_circuits_are_only_placeholders():
    with pytest.raises(Skip, match="needs the circuits"):
        Classical().predict(samples_of(QuantumCircuit(3), [0]), device=None)


def test_its_row_has_no_rank_and_the_board_says_that_it_beats_the_mitigators(tmp_path):
    task = "trotter6[train=1,validation=1,test=8]"
    results = qembench.run(task=task, method=["classical", "raw"], out=tmp_path, jobs=1)
    frame = results.to_frame().set_index("method")
    assert frame["rank"].isna().to_dict() == {"classical": True, "raw": False}
    assert frame.loc["raw", "rank"] == 1
    assert frame.loc["classical", "predict_shots"] == 0
    assert re.search(r"^ +-  classical ", str(results), re.MULTILINE)
    assert "classical beats every mitigator" in str(results)


def test_a_row_has_the_truncation_of_its_own_values_whichever_method_runs_first():
    class Inexact(BackendWrapper):
        def measure(self, requests):
            report_truncation(0.002)
            return super().measure(requests)

    exact = Trotter6(train=1, validation=1, test=2).load(0)
    data = replace(
        exact,
        backend=lambda: Inexact(exact.backend()),
        shot_noise=lambda: report_truncation(0.002) or 0.01,
    )
    with recording(Journal()) as journal:
        classical, raw = (Mitigation().evaluate(data, m, 0) for m in (Classical(), Raw()))
    assert classical.provenance["truncation_max"] == 0
    assert raw.provenance["truncation_max"] == raw.provenance["truncation_mean"] == 0.002
    assert not journal.notes
