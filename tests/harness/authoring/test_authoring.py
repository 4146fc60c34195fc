"""`qembench new-plugin` and `qembench check`."""

import os
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from qembench._cli.authoring import check_command

FLAWED = """
from dataclasses import dataclass, replace
import numpy as np
import qembench
from qembench.decoding import unpack
from qembench_qem.tasks.trotter import Trotter6

class Short:
    def predict(self, samples, device):
        return device.expectations(samples)[1:]

class Unseeded:
    def predict(self, samples, device):
        return np.random.default_rng().normal(size=len(samples))

class Greedy:
    def predict(self, samples, device):
        return device.expectations([replace(sample, shots=10_000) for sample in samples])

class Fragile:
    def predict(self, samples, device):
        return [1 / sample.circuit.size() for sample in samples]

class Centring:
    def predict(self, samples, device):
        noisy = device.expectations(samples)
        return noisy - noisy.mean()

class OneObservable:
    def predict(self, detections):
        return np.zeros((len(detections), 1), bool)

class Voting:
    def fit(self, problem):
        self.observables = problem.model.num_observables

    def predict(self, detections):
        events = unpack(detections, 8).sum(axis=1, keepdims=True)
        return (events > events.mean()).repeat(self.observables, axis=1)

class Leaky:
    def load(self, seed):
        data = Trotter6(train=2, validation=2, test=2).load(seed)
        twins = [replace(sample, id=sample.id + 1) for sample in data.train.samples]
        return replace(data, test=replace(data.train, samples=twins))

class Drifting:
    def load(self, seed):
        return Trotter6(train=2, validation=2, test=2).load(np.random.default_rng().integers(2**32))

def specs(kind, *classes):
    return [qembench.Spec(name=c.__name__.lower(), kind=kind, target=c) for c in classes]

@qembench.hookimpl
def qembench_methods():
    mitigators = specs("mitigation", Short, Unseeded, Greedy, Fragile, Centring)
    return mitigators + specs("decoding", OneObservable, Voting)

@qembench.hookimpl
def qembench_tasks():
    return specs("mitigation", Leaky, Drifting)
"""


def check(*arguments):
    done = CliRunner().invoke(check_command, arguments, catch_exceptions=False)
    return done.exit_code, done.stdout


@pytest.mark.parametrize(
    ("name", "failures", "detail"),
    [
        ("short", ["shapes"], "expected (6,)"),
        ("unseeded", ["determinism", "batch independence"], "problem.seed"),
        ("greedy", ["budget", "degenerate inputs"], "the budget is 1,000"),
        ("fragile", ["degenerate inputs"], "flawed.py, line"),
        ("centring", ["batch independence"], "when it came with other samples"),
        ("oneobservable", ["degenerate inputs"], "nine observables"),
        ("voting", ["batch independence"], "one by one"),
        ("leaky", ["separate splits"], "2 test samples"),
        ("drifting", ["determinism"], "the seed that load gets"),
    ],
)
def test_each_flaw_is_found_with_a_way_to_mend_it(install, name, failures, detail):
    install("flawed", FLAWED)
    status, text = check(name)
    assert status == 1
    assert re.findall(r"FAILED  ([a-z ]+):.*\n +To mend it: ", text) == failures
    assert detail in text


@pytest.mark.parametrize(
    "name", ["zne", "rescale", "gain-net", "mwpm", "optimal", "recurrent", "random6", "planar[d=3]"]
)
def test_built_in_ones_pass(name):
    status, text = check(name)
    assert status == 0, text
    assert text.count("\n  ok ") >= 3


def test_a_kind_with_no_checks_of_its_own_gets_the_general_ones(toy):
    assert check("offset")[1].splitlines()[1:] == [
        f"  ok      {name}" for name in ("shapes", "determinism", "hook names")
    ]


def test_a_new_plugin_installs_passes_its_tests_and_reaches_a_board(cli, tmp_path, monkeypatch):
    assert cli("new-plugin", "my-demo").returncode == 0
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-build-isolation",
        "--no-deps",
    ]
    subprocess.run([*pip, "--target", "site", "./my-demo"], cwd=tmp_path, check=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)

    methods = ["--method", "my-demo", "--method", "raw"]
    board = cli("run", "--task", "trotter6", *methods, "--profile", "smoke").stdout
    assert re.search(r"^ +=?1  my-demo ", board, re.MULTILINE)
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path / "my-demo", check=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [("zne", "already has a method"), ("2 fast", "starts with a letter"), ("mine", "is not empty")],
)
def test_a_new_plugin_overwrites_nothing(cli, tmp_path, name, message):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "README.md").write_text("mine")
    done = cli("new-plugin", name)
    assert done.returncode == 2
    assert message in done.stderr
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]
