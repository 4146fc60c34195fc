"""Each quick way gives what the plain way gives."""

import time
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp
from torch_geometric.nn import TransformerConv

from qembench.mitigation import Device, Mitigation, Sample
from qembench_qem import simulated_backend
from qembench_qem.circuits import gates
from qembench_qem.methods.gnn import convolved, merged
from qembench_qem.methods.gtranqem import GTranQem
from qembench_qem.methods.raw import Raw
from qembench_qem.methods.rescale import Rescale
from qembench_qem.methods.shared import gru, near_clifford
from qembench_qem.methods.shared.dag import dags
from qembench_qem.methods.shared.features import Vocabulary
from qembench_qem.simulator import products
from qembench_qem.simulator.dense import PauliEngine
from qembench_qem.tasks.ising import trotter_step
from qembench_qem.tasks.trotter import Trotter6, Trotter15

SEEDS = st.integers(0, 2**31)


@pytest.mark.kernels
@settings(max_examples=30, deadline=None)
@given(SEEDS, st.integers(3, 4), st.integers(4, 7))
def test_products_are_numpys(seed, size, spare):
    rng, total = np.random.default_rng(seed), size + spare
    matrices = rng.normal(size=(3, 2**size, 2**size)) * (rng.random((3, 2**size, 2**size)) < 0.3)
    which, state = rng.integers(3, size=12), rng.normal(size=2**total)
    bits = np.array([rng.permutation(total)[:size] for _ in which])
    expected = state.reshape([2] * total).copy()
    for matrix, own in zip(matrices[which], total - 1 - bits[:, ::-1], strict=True):
        moved = np.moveaxis(expected, own, range(size))
        moved = (matrix @ moved.reshape(2**size, -1)).reshape(moved.shape)
        expected = np.moveaxis(moved, range(size), own)
    products.apply(state, matrices, which, bits)
    np.testing.assert_allclose(state, expected.ravel(), atol=1e-7)


@pytest.mark.kernels
def test_a_circuit_that_extends_the_last_gives_what_it_gives_alone():
    step, other = trotter_step(5, 0.4, 0.3), trotter_step(5, 0.4, 0.2)
    circuits = [step, step * 2, step * 2, step * 2 + other, step + other * 3, step[:3], step * 4]
    samples = [
        Sample(id=0, circuit=gates.build(own, 5), observable=SparsePauliOp("IZXZI"), shots=10**15)
        for own in circuits
    ]
    together = Device(simulated_backend("incoherent", 5)()).expectations(samples)
    apart = [Device(simulated_backend("incoherent", 5)()).expectations([s])[0] for s in samples]
    np.testing.assert_allclose(together, apart, atol=1e-6)


def test_a_remembered_simulation_costs_a_later_method_what_it_cost_the_first(monkeypatch):
    now, run = [0.0], PauliEngine._run

    def a_second_each(self, job):
        now[0] += 1
        return run(self, job)

    monkeypatch.setattr(PauliEngine, "_run", a_second_each)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    data = Trotter15(qubits=8, train=4, validation=1, test=2).load(0)
    seconds = [Mitigation().evaluate(data, m, 0).seconds for m in (Rescale(), Rescale(), Raw())]
    assert [own["device"] for own in seconds] == [6, 6, 2]
    assert [own["fit"] + own["predict"] for own in seconds] == [0, 0, 0]
    assert now == [6]


@pytest.mark.kernels
@settings(max_examples=50, deadline=None)
@given(SEEDS, st.integers(1, 60))
def test_near_clifford_sites_are_those_that_numpy_would_choose(seed, size):
    chances = np.random.default_rng(seed).dirichlet(np.ones(size))
    ours, theirs, count = np.random.default_rng(seed), np.random.default_rng(seed), seed % size + 1
    chosen = np.flatnonzero(near_clifford._choose(ours, chances, count))
    assert {*chosen} == {*theirs.choice(size, count, replace=False, p=chances)}
    assert ours.random() == theirs.random()


@pytest.fixture(scope="module")
def data():
    return Trotter6(train=12, validation=2, test=6).load(0)


@pytest.mark.kernels
@pytest.mark.parametrize("options", [{}, {"edges": False}, {"heads": 4}])
def test_gtranqems_single_query_is_its_whole_attention(data, options):
    Mitigation().evaluate(data, method := GTranQem(epochs=3, **options), 0)
    samples, network = data.test.samples, method._model
    inputs = method._inputs(samples, *method._measure(samples, Device(data.backend())))
    graphs = inputs.take(np.arange(len(samples)))
    quick = network.layers[0].only_qcr(network.qcr, network.embed, graphs)
    torch.testing.assert_close(quick, network.summary(graphs), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("layers", [1, 2, 4])
def test_merged_nodes_pool_to_what_all_nodes_do(data, layers):
    samples = [
        *data.test.samples,
        replace(data.test.samples[0], circuit=random_circuit(6, 9, seed=0)),
    ]
    vocabulary, kept = Vocabulary.of(samples), []
    for sample, dag in zip(samples, dags(samples, cropped=False), strict=True):
        x = dag.node_features(vocabulary, sample)
        nodes, sources, shares = merged(x, dag.edges(), layers)
        ours, theirs = torch.from_numpy(nodes), torch.from_numpy(x)
        for layer in [TransformerConv(x.shape[1], x.shape[1]) for _ in range(layers)]:
            ours = convolved(layer, ours, torch.from_numpy(sources)).tanh()
            theirs = layer(theirs, torch.from_numpy(dag.edges())).tanh()
        torch.testing.assert_close(torch.from_numpy(shares).float() @ ours, theirs.mean(dim=0))
        kept.append(len(nodes) / len(x))
    assert min(kept) < 0.5


def test_the_gru_is_torchs():
    torch.manual_seed(0)
    layer, x = torch.nn.GRU(5, 7, batch_first=True), torch.randn(3, 6, 5, requires_grad=True)
    found = [
        [states, *torch.autograd.grad(states.sin().sum(), [x, *layer.parameters()])]
        for states in (gru.states(layer, x), layer(x)[0])
    ]
    torch.testing.assert_close(*found)
