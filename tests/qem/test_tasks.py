"""Every task with every method, and what makes each task what it is."""

import numpy as np
import pytest
import torch
from qiskit.quantum_info import Statevector
from special_methods import NEED_A_SPECIAL_TASK

import qembench
from qembench._planning.registry import discover
from qembench._planning.selection import select_methods, select_tasks
from qembench.mitigation import Device, Mitigation
from qembench_qem.methods.raw import Raw
from qembench_qem.noise.model import twirled_damping
from qembench_qem.noise.named import named_noise

REGISTRY = discover()
TASKS, METHODS = (
    [e.spec.name for e in REGISTRY.entries[role].values() if e.plugin == "qembench:qem"]
    for role in ("task", "method")
)


def load(selector, seed=0):
    (task,) = select_tasks(REGISTRY, selector, "smoke")
    return task.instance.load(seed)


def method(selector, profile="smoke"):
    return select_methods(REGISTRY, selector, profile)[0].build(profile)


def mae(data, selector, profile="standard"):
    return Mitigation().evaluate(data, method(selector, profile), 0).metrics["mae"].value


@pytest.mark.parametrize("task", [t for t in TASKS if t not in ("trotter6", "qem-table")])
def test_every_method_runs_on_every_task_within_its_budget(task):
    if task == "molecule":
        pytest.importorskip("pyscf", reason="needs the chem extra")
    data = load(task if task in ("molecule", "ghz-metrology") else f"{task}[test=3]")
    budget = sum(sample.shots for sample in data.test.samples)
    for name in sorted(set(METHODS) - NEED_A_SPECIAL_TASK):
        brief_training = "[epochs=2]" if hasattr(method(name), "epochs") else ""
        outcome = Mitigation().evaluate(data, method(name + brief_training), 0)
        spends_all = 0.99 * budget <= outcome.cost["predict_shots"] <= budget
        assert spends_all == (name not in ("blind", "classical")), name


def test_the_main_job_is_all_ok_and_the_same_for_any_jobs(tmp_path):
    one, two = (
        qembench.run(task="trotter6", profile="smoke", jobs=jobs, out=tmp_path / str(jobs))
        for jobs in (1, 2)
    )
    in_all = [name for name in METHODS if REGISTRY.find("method", name).in_all]
    statuses = {row.method: row.status for row in one if row.method in METHODS}
    assert statuses == dict.fromkeys(in_all, "ok")
    assert [row.metrics for row in one] == [row.metrics for row in two]


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("incoherent", {"raw": 0.219, "rescale": 0.035, "rf": 0.039}),
        ("mixed", {"raw": 0.281, "rescale": 0.046, "rf": 0.046}),
    ],
)
def test_baselines_agree_with_the_reference_values(noise, expected):
    data = load(f"trotter6[noise={noise},train=750,test=900]")
    assert {name: mae(data, name) for name in expected} == pytest.approx(expected, rel=0.15)


def test_the_classic_methods_and_the_papers_methods_beat_raw():
    data = load("trotter6[train=300,validation=40,test=60]")
    raw = mae(data, "raw")
    for name in ("zne", "cdr", "pec", "nnas[epochs=20]", "gnm[epochs=60]", "gtranqem[epochs=40]"):
        assert mae(data, name) < 0.7 * raw, name


@pytest.mark.parametrize(
    ("whole", "ablations"),
    [
        (
            "gtranqem[layers=2,epochs=2]",
            ["positional=false", "edges=false", "structure=false", "qcr=false"],
        ),
        ("nnas[epochs=2]", ["variant=nea", "variant=nna", "noisy_input=false"]),
    ],
)
def test_each_switch_changes_the_model(whole, ablations):
    data = load("trotter6-deep[train=6,validation=2,test=3]")
    errors = set()
    for selector in [whole, *(f"{whole[:-1]},{change}]" for change in ablations)]:
        torch.manual_seed(0)
        errors.add(mae(data, selector))
    assert len(errors) == 1 + len(ablations)


def test_a_trotter_step_is_as_specified():
    for sample in load("trotter6").test.samples:
        steps, data = len(sample.layers), sample.circuit.data
        assert dict(sample.circuit.count_ops()) == {
            "cx": 10 * steps,
            "rx": 6 * steps,
            "rz": 5 * steps,
        }
        bonds = [sample.circuit.find_bit(step.qubits[0]).index for step in data[6:21:3]]
        assert bonds == [0, 2, 4, 1, 3]
        assert 0.2 <= -data[7].params[0] * steps < data[0].params[0] * steps <= 100


def test_mirror_labels_are_the_ideal_values_and_span_the_range():
    train = load("trotter6-mirror").train
    for sample, label in list(zip(train.samples, train.ideal, strict=True))[:6]:
        assert Statevector(sample.circuit).expectation_value(sample.observable) == pytest.approx(
            label
        )
    assert train.ideal.min() < -0.7 < 0.7 < train.ideal.max()


def test_deep_test_circuits_are_deeper_than_any_in_training():
    data = load("trotter6-deep")
    assert max(len(s.layers) for s in [*data.train.samples, *data.validation.samples]) <= 15
    assert min(len(s.layers) for s in data.test.samples) >= 16


def test_amplified_training_values_decay_with_their_level():
    data = load("trotter6-amplified[shots=1e12]")
    values = Device(data.backend()).expectations(data.train.samples)
    one, two, three = (np.abs(values[level::3]).sum() for level in range(3))
    assert np.abs(data.train.ideal[::3]).sum() > one > two > three
    assert len(set(data.train.groups)) * 3 == len(values)


def test_coherent_noise_over_rotates_two_qubit_gates_alone():
    coherent, lima = named_noise("coherent", 4), named_noise("lima", 4)
    assert coherent.error("sx", (0,)) == lima.error("sx", (0,))
    assert coherent.error("cx", (0, 1)) != lima.error("cx", (0, 1))


def test_twirled_damping_follows_t1_and_t2():
    chances = sorted(twirled_damping(2, 2 * 23.2357).error("rx", (0,)).probabilities)
    x = (1 - np.exp(-0.018 / 46.4714)) / 4
    assert chances[:3] == pytest.approx([x, x, (1 - np.exp(-0.018 / 31.2)) / 2 - x])


def test_a_quarter_of_the_training_sequences_go_past_half_their_length():
    data = load("ising-sequence[train=8]")
    assert sorted(np.bincount(data.train.groups)) == [10] * 6 + [20] * 2
    assert len({sample.series for sample in data.test.samples}) == 2


def test_noiseless_ghz_probes_reach_the_heisenberg_limit():
    data = load("ghz-metrology[t1=1e6,test=102,shots=1e8]")
    sample = data.test.samples[9]
    exact = Statevector(sample.circuit).expectation_value(sample.observable)
    assert exact == pytest.approx(data.test.ideal[9])
    rng = np.random.default_rng(0)
    shots = 2 * rng.binomial(10**8, (1 + data.test.ideal) / 2) / 10**8 - 1
    assert data.metrics(shots, np.arange(1020))["exponent"] == pytest.approx(2, abs=0.2)
    assert Mitigation().evaluate(data, Raw(), 0).metrics["theta_rmse"].value < 0.05
