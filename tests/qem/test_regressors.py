"""The regressors learn from mirror circuits, see a varying observable, and need varied labels."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench.mitigation import Device, Problem, Sample, Split
from qembench_qem import simulated_backend
from qembench_qem.circuits import references
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.forest import Blind, Forest
from qembench_qem.methods.gnm import Gnm
from qembench_qem.methods.gnn import Gnn
from qembench_qem.methods.gtranqem import GTranQem
from qembench_qem.methods.mlp import Mlp
from qembench_qem.methods.ols import Ols
from qembench_qem.methods.rescale import Rescale
from qembench_qem.methods.shared.regression import Features, totals
from qembench_qem.tasks.heisenberg import Heisenberg
from qembench_qem.tasks.trotter import Trotter6


@pytest.fixture(scope="module")
def mirrors():
    return Trotter6(labels="mirror", train=120, validation=20, test=30).load(100)


def fitted(method, data):
    device = Device(data.backend())
    method.fit(Problem(train=data.train, validation=data.validation, device=device, seed=0))
    return method


def error(method, data):
    estimates = method.predict(data.test.samples, Device(data.backend()))
    return np.abs(estimates - data.test.ideal).mean()


def raw_error(data):
    return np.abs(Device(data.backend()).expectations(data.test.samples) - data.test.ideal).mean()


@pytest.mark.parametrize("method", [Ols(), Forest(trees=20), Mlp(epochs=40)], ids=type)
def test_mirrors_teach_a_regressor_to_beat_the_noisy_value(method, mirrors):
    assert error(fitted(method, mirrors), mirrors) < 0.6 * raw_error(mirrors)


def test_the_angles_of_mirrors_mislead_a_regressor(mirrors):
    assert error(fitted(Forest(trees=20, features="angles"), mirrors), mirrors) > raw_error(mirrors)


@pytest.mark.parametrize("method", [Ols(), Ols(products=False), Forest(trees=2), Blind(trees=2)])
def test_a_fit_on_totals_is_restored(method, mirrors):
    restored = replace(method)
    restored.restore(fitted(method, mirrors).state())
    assert error(restored, mirrors) == error(method, mirrors)


@pytest.mark.parametrize("labels", ["ideal", "mirror", "clifford"])
@pytest.mark.parametrize("task", [Trotter6, Heisenberg])
def test_angles_are_shown_unless_the_training_circuits_are_references(task, labels):
    data = task(noise="incoherent", labels=labels, train=4, validation=1, test=1).load(100)
    assert (Features.of(data.train.samples, "auto").vocabulary is not None) == (labels == "ideal")


def test_a_mirror_may_follow_pairs_but_not_a_larger_entangled_state():
    pairs = [Gate("cx", (0, 1)), Gate("cx", (2, 3))]
    mirror = references.mirror([Gate("rzz", (1, 2), (0.3,))] * 2)
    assert references.ends_in_mirror([*pairs, *mirror])
    assert not references.ends_in_mirror([*pairs, Gate("cx", (1, 2)), *mirror])
    assert not references.ends_in_mirror([*pairs, Gate("x", (0,)), Gate("x", (0,))])


def test_totals_count_the_light_cone_and_describe_the_observable():
    circuit = QuantumCircuit(3)
    circuit.h([0, 2])
    circuit.cx(0, 1)
    observable = SparsePauliOp(["III", "IZZ", "IIX"], [2, -3, 1])
    sample = Sample(id=0, circuit=circuit, observable=observable)
    assert totals([sample])[0] == pytest.approx([0.001 + 0.01, (3 * 2 + 1) / 4, 2, 4])


@pytest.fixture(scope="module")
def all_ones(mirrors):
    def ones(split):
        samples = [references.mirrors_of(sample)[0] for sample in split.samples[:12]]
        return Split(samples, np.ones(len(samples)))

    return replace(mirrors, train=ones(mirrors.train), validation=ones(mirrors.validation))


@pytest.mark.parametrize("method", [Ols, Forest, Mlp, Gnm, Gnn, GTranQem])
def test_a_regressor_is_skipped_if_its_labels_are_all_equal(method, all_ones):
    with pytest.raises(Skip, match=r"labels that differ, and all of them are 1$"):
        fitted(method(), all_ones)


def test_equal_labels_still_teach_a_gain_and_give_the_control(all_ones):
    assert error(fitted(Rescale(), all_ones), all_ones) < 0.6 * raw_error(all_ones)
    assert set(fitted(Blind(trees=2), all_ones).predict(all_ones.test.samples, None)) == {1}


def test_gnm_tells_observables_apart_that_have_one_noisy_value(mirrors):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])

    def split(first_id):
        samples = [
            Sample(id=first_id + index, circuit=circuit, observable=SparsePauliOp(pauli))
            for index, pauli in enumerate(["IZ", "ZI"] * 12)
        ]
        return Split(samples, [0.5, -0.5] * 12)

    backend = simulated_backend("incoherent", 2)
    data = replace(mirrors, train=split(0), validation=split(100), test=split(200), backend=backend)
    model = fitted(Gnm(epochs=40), data)
    restored = Gnm()
    restored.restore(model.state())
    assert error(restored, data) == error(model, data) < 0.1
    assert error(fitted(Gnm(epochs=40, observable=False), data), data) > 0.3


def test_gnm_is_the_papers_network_where_the_observable_is_fixed(mirrors):
    assert "observable_columns" not in fitted(Gnm(epochs=1), mirrors).state()
