import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Pauli, Statevector

from qembench import InputError
from qembench_qem.datasets import brisbane, eagle, linear_ramp, utility
from qembench_qem.datasets.arrays import read_arrays, read_saved_dictionary
from qembench_qem.datasets.chain import magnetisation
from qembench_qem.datasets.writing import KickedIsing


def contents(folder):
    files = [folder / "samples.csv", *(folder / "circuits").iterdir()]
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.parametrize("name", ["ibm-brisbane", "ibm-utility", "ibm-boston", "ionq-forte"])
def test_data_get_rebuilds_the_boards_tables(cli, third_party_data, mirror, name):
    if not (upstream := third_party_data / name / "upstream").is_dir():
        pytest.skip(f"the authors' files are not in {upstream}")
    mirror.files = {f"{name}/{file.name}": file.read_bytes() for file in upstream.iterdir()}
    assert cli("data", "get", name).returncode == 0
    ours, theirs = mirror.cache / name, third_party_data / name
    tables = (pd.read_csv(folder / "samples.csv") for folder in (ours, theirs))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-8)
    assert contents(ours) == contents(theirs)


@pytest.mark.parametrize(("kick", "bond"), [(2.07, -0.9), (0.4, 1.7), (np.pi / 2, 0), (0, 1)])
@pytest.mark.parametrize("steps", [1, 3, 10])
def test_free_fermions_agree_with_a_state_vector(kick, bond, steps):
    circuit = QuantumCircuit(7)
    for _ in range(steps):
        circuit.rx(kick, range(7))
        circuit.rzz(bond, range(6), range(1, 7))
    state = Statevector(circuit)
    ours = [magnetisation(q, qubits=7, steps=steps, kick=kick, bond=bond) for q in range(7)]
    exact = [state.expectation_value(Pauli("Z"), [q]).real for q in range(7)]
    assert ours == pytest.approx(exact, abs=1e-12)


def test_a_written_circuit_has_the_values_that_the_table_gives(tmp_path):
    chain = KickedIsing(qubits=3, edges=[(0, 1), (1, 2)], inputs=("a", "j"), kick="a", bond="-j")
    circuit = qasm3.load(tmp_path / chain.write(4, tmp_path))
    state = Statevector(circuit.assign_parameters({"a": 0.7, "j": 1.1}))
    ours = magnetisation(1, qubits=3, steps=4, kick=0.7, bond=-1.1)
    assert state.expectation_value(Pauli("IZI")) == pytest.approx(ours)


def test_the_lattice_is_an_eagles_in_three_layers():
    from qiskit_ibm_runtime.fake_provider import FakeBrisbane

    couplings = FakeBrisbane().configuration().coupling_map
    assert sorted(eagle.edges()) == sorted(tuple(sorted(pair)) for pair in couplings)
    depth = np.zeros(eagle.QUBITS)
    for edge in eagle.edges():
        depth[[*edge]] = depth[[*edge]].max() + 1
    assert depth.max() == 3


def test_brisbanes_twirls_are_averaged_for_each_site(tmp_path, monkeypatch):
    monkeypatch.setattr(brisbane, "_STEPS", 2)
    monkeypatch.setattr(brisbane, "_TRAINING_STEPS", 1)
    plain = [[twirl / 100 + site / 10 for twirl in range(5) for site in range(5)]] * 50
    for step in (1, 2):
        measured = {"noise_factor_1": plain, "noise_factor_3": (np.array(plain) / 2).tolist()}
        (tmp_path / f"step0{step}.json").write_text(json.dumps(measured))
    brisbane.build(tmp_path, tmp_path)
    table = pd.read_csv(tmp_path / "samples.csv").set_index(["group", "observable"])
    row = table.loc["s1-j7", "Z60"]
    assert [row.noisy, row.noisy_x3, row.reference_zne] == pytest.approx([0.22, 0.11, 0.275])
    assert row.ideal == pytest.approx(np.cos(0.66 * np.pi))
    assert table.loc["s2-j0"].ideal.tolist() == [-1] * 5
    assert table.split.tolist() == ["train"] * 250 + ["test"] * 250


def test_the_utility_table_takes_the_last_sound_fit(tmp_path):
    noisy = np.tile([0.5, 0.4, 0.3], (127, 1))
    fits = np.tile([0.6, 0.1, 0.7, 0.1], (127, 1))
    fits[1, 3] = fits[2, 1] = fits[2, 3] = 0.5
    for kind, values in {"unmit": noisy.ravel(), "mit": fits.ravel()}.items():
        for figure, line in {"fig2bc": np.tile(values, 5), "fig3a": [0.3, *values]}.items():
            np.savetxt(tmp_path / f"{figure}_experiment_{kind}.txt", [line], delimiter=", ")
    exact = {"theta": [0.0, 0.1 + 0.2], "Szs": [np.ones(127), np.full(127, 0.8 + 0j)]}
    (tmp_path / utility._EXACT).write_bytes(pickle.dumps(exact, protocol=4))
    utility.build(tmp_path, tmp_path)
    table = pd.read_csv(tmp_path / "samples.csv")
    train, test = (table[table.split == split] for split in ("train", "test"))
    assert test.observable[:3].tolist() == ["Z126", "Z125", "Z124"]
    assert test.reference_ibm[:3].tolist() == [0.7, 0.6, 0.5]
    assert ({*train.ideal}, {*test.ideal}, {*test["noisy_x1.6"]}) == ({1}, {0.8}, {0.3})
    assert (tmp_path / test.circuit.iloc[0]).read_text().count("rx(theta)") == 5


def test_the_second_utility_table_also_trains_on_the_other_clifford_angle(tmp_path):
    angles = [0.0, 0.3, 1.5707]
    for kind, columns in {"unmit": 3, "mit": 4}.items():
        values = np.full(127 * columns, 0.25)
        sweep = [[angle, *values] for angle in angles]
        np.savetxt(tmp_path / f"fig2bc_experiment_{kind}.txt", [values] * 5, delimiter=",")
        np.savetxt(tmp_path / f"fig3a_experiment_{kind}.txt", sweep, delimiter=",")
    exact = {"theta": angles, "Szs": np.ones((3, 127))}
    (tmp_path / utility._EXACT).write_bytes(pickle.dumps(exact, protocol=4))
    utility.build(tmp_path, tmp_path)
    first, both = (pd.read_csv(tmp_path / name) for name in ("samples.csv", "both-cliffords.csv"))
    pd.testing.assert_frame_equal(first.drop(columns="split"), both.drop(columns="split"))
    assert {*first[first.split == "test"].theta} == {0.3, 1.5707}
    angles_by_split = {split: {*rows.theta} for split, rows in both.groupby("split")}
    assert angles_by_split == {"train": {0, 1.5707}, "validation": {0}, "test": {0.3}}


def test_a_qaoa_table_pools_copies_and_has_the_values_of_its_circuits(tmp_path):
    graph = nx.complete_graph(7)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = np.float64(0.3 + sum(edge) % 4)
    counts = {"1000000" + "1100000": 3, "0000000" + "0000001": 1}
    np.save(tmp_path / "7_FC.npy", {"G": graph, "samples": {0.63: {3: counts}}})
    linear_ramp.build(tmp_path, tmp_path)
    table = pd.read_csv(tmp_path / "samples.csv").set_index("observable")
    assert table.noisy[["Z0 Z1", "Z0 Z2", "Z5 Z6"]].tolist() == [0.25, -0.5, 0.75]
    assert {*table.shots} == {8}
    state = Statevector(QuantumCircuit.from_qasm_file(tmp_path / table.circuit.iloc[0]))
    exact = [state.expectation_value(Pauli("ZZ"), edge).real for edge in graph.edges]
    assert table.ideal.tolist() == pytest.approx(exact, abs=1e-8)


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


@pytest.mark.parametrize("thing", [Touches(), np.array([{}]), np.load])
def test_a_pickle_may_hold_only_arrays_of_numbers(tmp_path, monkeypatch, thing):
    monkeypatch.chdir(tmp_path)
    Path("x.pkl").write_bytes(pickle.dumps([np.ones(2), thing], protocol=4))
    with pytest.raises(InputError, match=r"x\.pkl is refused"):
        read_arrays(Path("x.pkl"))
    assert not Path("touched").exists()


@pytest.mark.parametrize("thing", [Touches(), nx.DiGraph(), np.load])
def test_a_saved_dictionary_may_hold_only_arrays_and_plain_graphs(tmp_path, monkeypatch, thing):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", {"thing": thing})
    with pytest.raises(InputError, match=r"x\.npy is refused"):
        read_saved_dictionary(Path("x.npy"))
    assert not Path("touched").exists()


def test_a_saved_graph_comes_back_as_its_attributes_alone(tmp_path):
    np.save(tmp_path / "x.npy", {"G": nx.path_graph(2)})
    graph = read_saved_dictionary(tmp_path / "x.npy")["G"]
    assert not isinstance(graph, nx.Graph)
    assert vars(graph)["_adj"] == {0: {1: {}}, 1: {0: {}}}
