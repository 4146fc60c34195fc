"""Matching beside sinter, trellis beside Tesseract, and graph networks beside torch-geometric."""

import copy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
import torch
from torch_geometric.data import Batch, Data

import qembench
from qembench.decoding import Problem, unpack
from qembench.decoding._data import Meter
from qembench_qec.methods.networks.gcn import GCN
from qembench_qec.methods.networks.gcnii import GCNII
from qembench_qec.methods.networks.multignn import MultiGNN
from qembench_qec.tasks.planar import Planar
from qembench_qec.tasks.stim_file import StimFile
from qembench_qec.tasks.surface_memory import SurfaceMemory

SHOTS = {5: 1_000_000, 11: 50_000}
SLOW_SHOTS = 2000


@pytest.mark.parametrize(("workers", "length"), [(1, 1), (2, 1), (2, 5)])
@pytest.mark.parametrize("d", SHOTS)
def test_mwpm(side_by_side, cli, cores, tmp_path, d, workers, length):
    """Whole commands: start-up, sampling, decoding and storing."""
    shots = length * SHOTS[d]
    SurfaceMemory(d=d).load(0).circuit.to_file(tmp_path / "memory.stim")
    cores(workers)

    def ours():
        job = "--task", f"surface-memory[d={d},shots={shots}]", "--method", "mwpm"
        done = cli("run", *job, "--jobs", workers, "--force", "--json")
        assert done.rows["mwpm"]["counts"]["shots"] == shots

    def theirs():
        (out := tmp_path / "stats.csv").unlink(missing_ok=True)
        command = [Path(sys.executable).with_name("sinter"), "collect", "--quiet"]
        command += ["--processes", str(workers), "--circuits", "memory.stim"]
        command += ["--decoders", "pymatching", "--max_shots", str(shots)]
        subprocess.run([*command, "--save_resume_filepath", out], cwd=tmp_path, check=True)
        assert sinter.read_stats_from_csv_files(out)[0].shots == shots

    side_by_side(ours, theirs, 3)


@pytest.mark.benchmark(group="a slow decoder: bposd on surface-memory, d=5")
@pytest.mark.parametrize("case", ["one worker", "two workers", "a tenth more"])
def test_a_slow_decoder(benchmark, cli, cores, case):
    def run(shots, workers):
        job = "--task", f"surface-memory[d=5,shots={shots}]", "--method", "bposd"
        return cli("run", *job, "--jobs", workers, "--json").rows["bposd"]["counts"]["shots"]

    cores(workers := 2 if case == "two workers" else 1)
    if more := case == "a tenth more":
        run(SLOW_SHOTS, workers)
    shots = SLOW_SHOTS + more * SLOW_SHOTS // 10
    assert benchmark.pedantic(run, (shots, workers)) == shots


@pytest.mark.parametrize(("code", "shots"), [("surface", 1000), ("superdense_color", 200)])
def test_trellis(side_by_side, capsys, third_party_data, code, shots):
    """Ten batches of that many shots of Tesseract's circuit at d=5 and p=0.002."""
    (file,) = third_party_data.glob(f"tesseract/r=5,d=5,p=0.002,*c={code}_code_X,*")
    problem, errors = Problem(StimFile(file).load(0), 0, Meter()), Counter()
    batches = [problem.sample(shots) for _ in range(10)]

    def decoding(name):
        method, left = qembench.build_method(name)[0], iter(batches)
        method.fit(problem)
        method.predict(batches[0].detections[:40])

        def decode():
            batch = next(left)
            flips = np.asarray(method.predict(batch.detections))
            errors[name] += np.count_nonzero(flips != batch.observables)

        return decode

    side_by_side(decoding("trellis"), decoding("tesseract"), len(batches))
    with capsys.disabled():
        print(f"errors: {dict(errors)}")


class Ordinary(torch.nn.Module):
    """Gives a layer a list of edges, so that it passes messages in the usual way."""

    def __init__(self, layer):
        super().__init__()
        self.layer = layer
        self.batch = None

    def forward(self, *features_and_adjacency):
        stock = next(c for c in type(self.layer).__mro__ if c.__module__.startswith("torch_geo"))
        edges = self.batch.edge_index, self.batch.edge_attr
        return stock.forward(self.layer, *features_and_adjacency[:-1], *edges)


def on_ordinary_batches(body):
    """The same weights in stock layers, on a `Batch` with a copy of the graph for each shot."""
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


@pytest.mark.parametrize("decoder", [GCN, GCNII, MultiGNN])
def test_graph_training(side_by_side, decoder):
    """Five training steps on planar, d=5."""
    problem = Problem(Planar(d=5, p=0.05).load(0), 0, Meter())
    ordinary = on_ordinary_batches(shared := decoder().body(problem))
    shots = problem.sample(decoder._batch_sites // shared.sites)
    fired = torch.from_numpy(unpack(shots.detections, problem.model.num_detectors)).float()
    torch.testing.assert_close(ordinary(fired), shared(fired), atol=1e-3, rtol=1e-3)

    def training(body):
        optimizer = torch.optim.AdamW(body.parameters(), fused=True)

        def steps():
            for _ in range(5):
                optimizer.zero_grad()
                body(fired).square().mean().backward()
                optimizer.step()

        return steps

    side_by_side(training(shared), training(ordinary), 40)
