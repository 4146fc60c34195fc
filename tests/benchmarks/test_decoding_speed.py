"""Matching beside sinter, and graph networks beside torch-geometric's own batches."""

import copy
import subprocess
import sys
from pathlib import Path

import pytest
import sinter
import torch
from torch_geometric.data import Batch, Data

from qembench.decoding import Problem, unpack
from qembench.decoding._data import Meter
from qembench_qec.methods.networks.gcn import GCN
from qembench_qec.methods.networks.gcnii import GCNII
from qembench_qec.methods.networks.multignn import MultiGNN
from qembench_qec.tasks.planar import Planar
from qembench_qec.tasks.surface_memory import SurfaceMemory

SHOTS = {5: 1_000_000, 11: 50_000}


@pytest.mark.parametrize("side", ["qembench", "sinter"])
@pytest.mark.parametrize("d", SHOTS)
def test_mwpm(benchmark, cli, tmp_path, d, side):
    """Whole commands with one worker: start-up, sampling, decoding and storing."""
    benchmark.group = f"MWPM on {SHOTS[d]:,} shots of surface-memory, d={d}"
    SurfaceMemory(d=d).load(0).circuit.to_file(tmp_path / "memory.stim")

    def ours():
        task = f"surface-memory[d={d},shots={SHOTS[d]}]"
        done = cli("run", "--task", task, "--method", "mwpm", "--jobs", 1, "--force", "--json")
        return done.rows["mwpm"]["counts"]["shots"]

    def theirs():
        (out := tmp_path / "stats.csv").unlink(missing_ok=True)
        command = [
            Path(sys.executable).with_name("sinter"),
            "collect",
            "--processes",
            "1",
            "--quiet",
        ]
        command += ["--circuits", "memory.stim", "--decoders", "pymatching"]
        command += ["--max_shots", str(SHOTS[d]), "--save_resume_filepath", out]
        subprocess.run(command, cwd=tmp_path, check=True)
        return sinter.read_stats_from_csv_files(out)[0].shots

    assert benchmark.pedantic(ours if side == "qembench" else theirs, rounds=2) == SHOTS[d]


class Ordinary(torch.nn.Module):
    """Gives a layer a list of edges, so that it passes messages in the usual way."""

    def __init__(self, layer):
        super().__init__()
        self.layer = layer
        self.batch = None

    def forward(self, *features_and_adjacency):
        return self.layer(*features_and_adjacency[:-1], self.batch.edge_index, self.batch.edge_attr)


def on_ordinary_batches(body):
    """The same weights and layers, on a `Batch` with a copy of the graph for each shot."""
    graph, embed = body.adjacency.to_sparse_coo().coalesce(), body.embed
    body = copy.copy(body)
    body._modules = copy.deepcopy(body._modules)
    if hasattr(body, "powers"):
        layers = [Ordinary(body.powers)]
        body.powers = layers[0]
    else:
        body.layers = layers = torch.nn.ModuleList(map(Ordinary, body.layers))

    def collate(fired):
        shots = embed(fired).view(body.sites, len(fired), -1).transpose(0, 1).unbind()
        batch = Batch.from_data_list([Data(x, graph.indices(), graph.values()) for x in shots])
        for layer in layers:
            layer.batch = batch
        return batch.x

    body.embed = collate
    body.by_site = lambda x: x.view(-1, body.sites, body.width).transpose(0, 1)
    return body


@pytest.mark.parametrize("side", ["qembench", "torch-geometric"])
@pytest.mark.parametrize("decoder", [GCN, GCNII, MultiGNN])
def test_graph_training(benchmark, decoder, side):
    benchmark.group = f"a training step of {decoder.__name__} on planar, d=5"
    problem = Problem(Planar(d=5, p=0.05).load(0), 0, Meter())
    shared = decoder().body(problem)
    body = shared if side == "qembench" else on_ordinary_batches(shared)
    shots = problem.sample(decoder._batch_sites // body.sites)
    fired = torch.from_numpy(unpack(shots.detections, problem.model.num_detectors)).float()
    torch.testing.assert_close(body(fired), shared(fired), atol=1e-3, rtol=1e-3)
    optimizer = torch.optim.AdamW(body.parameters(), fused=True)

    def step():
        optimizer.zero_grad()
        body(fired).square().mean().backward()
        optimizer.step()

    benchmark.pedantic(step, rounds=40, warmup_rounds=3)
