import numpy as np
import pytest
import stim
import torch
from torch_geometric.nn import GCN2Conv, GCNConv, TAGConv

import qembench
from qembench.decoding import Dataset, Decoding, Sampler, Shots
from qembench_qec.methods.networks.gcn import GCN
from qembench_qec.methods.networks.gcnii import GCNII
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph
from qembench_qec.methods.networks.unet import UNet
from qembench_qec.tasks.recorded import training_on

NETWORKS = ["cnn", "unet", "gcn", "gcnii", "appnp", "multignn", "graph-transformer"]
PLANAR = "planar[d=3,p=0.05,shots=2000,train=all,train_shots=20000]"


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_learns_qubit_errors(score, name):
    steps = 120 if name in ("cnn", "unet", "appnp") else 400
    metrics = score(PLANAR, f"{name}[steps={steps},batch=32,depth=3]").metrics
    assert metrics["accuracy"].value > 0.93  # no flip gives 0.9025
    assert metrics["error_correction_rate"].value > 0.4


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_learns_an_observable(score, name):
    task = "surface-memory[d=3,rounds=1,p=0.02,shots=3000]"
    errors = score(task, f"{name}[steps=150,batch=96]").counts["errors"]
    assert errors < 0.7 * score(task, "trivial").counts["errors"]


def test_cleanup_clears_what_a_network_leaves(score):
    alone, cleaned = (score(PLANAR, f"cnn[depth=1,steps=60,cleanup={c}]") for c in ("none", "mwpm"))
    assert alone.metrics["uncleared"].value > 0.2
    assert cleaned.metrics["uncleared"].value == 0
    assert cleaned.counts["errors"] < alone.counts["errors"] / 2
    with pytest.raises(qembench.Skip, match="per-qubit"):
        score("surface-memory", "cnn[cleanup=mwpm]")


@pytest.mark.parametrize("network", [GCN, UNet])
def test_one_seed_gives_one_network_whatever_the_batch(load, network):
    data = load(PLANAR)
    first, second = network(steps=80, depth=2), network(steps=80, depth=2)
    outcomes = [Decoding().evaluate(data, each, 7) for each in (first, second)]
    assert outcomes[0].metrics == outcomes[1].metrics
    shots = next(data.stream()).detections[:40]
    singly = np.vstack([first.predict(shot[None]).errors for shot in shots])
    assert singly.any()
    assert np.array_equal(first.predict(shots).errors, singly)


@pytest.mark.parametrize(
    ("layer", "arguments"), [(GCNConv, (5, 5)), (GCN2Conv, (5, 0.1, 0.5, 2)), (TAGConv, (5, 5))]
)
def test_a_shared_graph_gives_what_torch_geometric_gives_shot_by_shot(load, layer, arguments):
    body = GraphBody(load("surface-memory"), width=5)
    ours = type("Shared", (SharedGraph, layer), {})(*arguments, normalize=False)
    theirs = layer(*arguments, normalize=layer is not TAGConv)
    theirs.load_state_dict(ours.state_dict())
    links = (
        body.adjacency.to_dense() if layer is TAGConv else torch.tensor(body.links.toarray())
    ).float()
    edges = links.nonzero().T
    x = torch.randn(24, 3, 5, generator=torch.Generator().manual_seed(0), requires_grad=True)

    def apply(layer, x, *graph):
        return layer(x, x, *graph) if isinstance(layer, GCN2Conv) else layer(x, *graph)

    together = apply(ours, x.flatten(0, 1), body.adjacency).view(24, 3, 5)
    apart = torch.stack([apply(theirs, shot, edges, links[*edges]) for shot in x.unbind(1)], dim=1)
    torch.testing.assert_close(together, apart)
    gradients = (torch.autograd.grad(each.square().sum(), x) for each in (together, apart))
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("alpha", [0, 0.1, 1])
def test_gcniis_layer_is_torch_geometrics(load, alpha):
    body = GCNII(alpha=alpha).body(load("surface-memory"))
    layer, (x, initial) = body.layers[2], torch.randn(2, 3 * body.sites, body.width)
    stock = GCN2Conv.forward(layer, x, initial[: len(x)], body.adjacency)
    torch.testing.assert_close(layer(x, initial, body.adjacency), stock)


def test_depth_sets_how_far_a_graph_network_sees(load):
    data = load("planar[d=5]")
    for depth, farthest in ((1, 1), (3, 3)):
        body = GCN(depth=depth).body(data).eval()
        fired = torch.zeros(2, 40)
        fired[1, 0] = 1
        quiet, loud = body(fired).unbind(1)
        reached = data.code.qubit_coordinates[(quiet != loud).any(dim=1)[40:].numpy()]
        assert np.abs(reached - data.code.detector_coordinates[0, :2]).sum(axis=1).max() == farthest


def test_fine_tuning_learns_what_the_model_gets_wrong(score):
    model = stim.DetectorErrorModel("error(0.3) D0 L0\nerror(0.3) D1\nerror(0.1) D0 D1")
    device = stim.DetectorErrorModel("error(0.3) D0 L0\nerror(0.3) D1 L0\nerror(0.1) D0 D1")
    shots = Sampler(device, seed=0).sample(3000)
    data = Dataset(model=model, test=shots[2000:], training=training_on(shots[:2000]))
    options = {"sampled": "epochs=0", "tuned": "epochs=4", "recorded": "pretrain=false"}
    outcomes = {k: score(data, f"gcn[steps=100,batch=64,depth=2,{v}]") for k, v in options.items()}
    assert outcomes["sampled"].counts["errors"] > 200
    assert outcomes["tuned"].counts["errors"] == outcomes["recorded"].counts["errors"] == 0
    assert outcomes["recorded"].cost["fit_shots"] == 2000 < outcomes["tuned"].cost["fit_shots"]


def test_fine_tuning_that_does_harm_is_undone(score):
    model = stim.DetectorErrorModel("error(0.3) D0 L0\nerror(0.3) D1")
    shots = Sampler(model, seed=0).sample(3000)
    wrong = Shots(shots.detections[:2000], shots.observables[:2000] ^ 1)
    data = Dataset(model=model, test=shots[2500:], training=lambda: (wrong, shots[2000:2500]))
    assert score(data, "gcn[steps=100,batch=64,depth=2,learning_rate=0.1]").counts["errors"] == 0


def test_the_fewest_recorded_shots_still_train(score):
    model = stim.DetectorErrorModel("error(0.3) D0 L0")
    shots = Shots(np.ones((2, 1), np.uint8), np.ones((2, 1), np.uint8))
    data = Dataset(model=model, test=shots, training=training_on(shots))
    assert score(data, "gcn[steps=60,batch=16]").counts["errors"] == 0


def test_the_transformer_skips_a_large_graph(score):
    with pytest.raises(qembench.Skip, match=r"1,089 nodes.*max_nodes"):
        score("planar[d=17]", "graph-transformer")
