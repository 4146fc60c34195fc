"""Labels, the total shot budget, the calibration and drift."""

import itertools
import types
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Clifford, Statevector
from special_methods import NEED_A_SPECIAL_TASK

from qembench._planning.registry import discover
from qembench._planning.selection import select_methods, select_tasks
from qembench.mitigation import Device, Mitigation, OverBudget, Split
from qembench_qem.circuits import gates, references
from qembench_qem.methods.damping import Damping
from qembench_qem.methods.raw import Raw
from qembench_qem.tasks.trotter import Trotter6

REGISTRY = discover()
METHODS = [
    name
    for name, entry in REGISTRY.entries["method"].items()
    if entry.plugin == "qembench:qem" and name not in NEED_A_SPECIAL_TASK
]
SMALL = {"train": 16, "validation": 4, "test": 10}
BUDGET = 10 * 10_000


def load(selector):
    return select_tasks(REGISTRY, selector, "smoke")[0].instance.load(0)


@pytest.fixture(scope="module")
def lab():
    return Trotter6(conditions="lab", **SMALL).load(0)


def spending(data, *, prepare=0, fit=0, predict=lambda sample: sample.shots):
    def spend(shots, problem):
        if shots:
            problem.device.expectations([replace(problem.train.samples[0], shots=shots)])

    method = types.SimpleNamespace(
        prepare=lambda samples, problem: spend(prepare, problem),
        fit=lambda problem: spend(fit, problem),
        predict=lambda ss, device: device.expectations([replace(s, shots=predict(s)) for s in ss]),
    )
    return Mitigation().evaluate(data, method, 0).cost


def test_what_is_spent_before_predict_counts_against_the_total_shot_budget(lab):
    assert sum(s.shots for s in [*lab.train.samples, *lab.validation.samples]) == BUDGET / 5
    assert spending(lab)["predict_shots"] == BUDGET
    cost = spending(lab, prepare=10_000, fit=20_000)
    assert (cost["fit_shots"], cost["predict_shots"]) == (30_000, 70_000)


@pytest.mark.parametrize(
    "spent",
    [
        {"fit": BUDGET + 1},
        {"fit": BUDGET},
        {"prepare": 60_000, "fit": 60_000},
        {"fit": 10, "predict": lambda sample: 10_000},
    ],
    ids=["more", "all", "in two steps", "the first budget"],
)
def test_no_method_can_exceed_the_total_shot_budget(lab, spent):
    with pytest.raises(OverBudget):
        spending(lab, **spent)


def test_every_built_in_method_keeps_to_the_total_shot_budget(lab):
    for name in [*METHODS, "pec[noise=learned]", "pea[noise=learned]"]:
        method = select_methods(REGISTRY, name, "smoke")[0].build("smoke")
        cost = Mitigation().evaluate(lab, method, 0).cost
        assert cost["fit_shots"] + cost["predict_shots"] <= BUDGET, name


@pytest.mark.parametrize("more", ["", ",drift=0.1"])
def test_a_stale_calibration_shows_no_true_channel(more):
    task = "trotter6[noise=hanoi,train=1,validation=1,test=1"
    true, seen = load(f"{task}]").backend().calibration, []
    method = types.SimpleNamespace(
        fit=lambda problem: seen.append(problem.device.calibration),
        predict=lambda samples, device: seen.append(device.calibration) or [0],
    )
    Mitigation().evaluate(load(f"{task},calibration=stale{more}]"), method, 0)
    sites = [("sx", (q,)) for q in range(6)] + [("cx", pair) for pair in true.coupling]
    for stale in seen:
        public = {name for name in dir(stale) if not name.startswith("_")}
        assert public == {"readout", "coupling", "gate_error", "pauli_errors"}
        assert not any(type(x).__module__.startswith("qembench") for x in vars(stale).values())
        ratios = [true.gate_error(*site) / stale.gate_error(*site) for site in sites]
        assert np.ptp(ratios) > 0.2
        assert not np.isclose(stale.readout, true.readout).any()
        for site in sites:  # the true ones are lopsided
            assert (
                np.ptp(stale.pauli_errors(*site)[1:]) < 1e-15 < np.ptp(true.pauli_errors(*site)[1:])
            )


def test_stale_rates_follow_their_model():
    sites = list(
        itertools.product(["x", "y", "z", "h", "rx", "ry", "rz"], [(q,) for q in range(6)])
    )
    true = Trotter6(train=1, validation=1, test=1).load(0).backend().calibration
    logs = []
    for seed in range(30):
        stale = (
            Trotter6(calibration="stale", labels="none", test=1).load(seed).backend().calibration
        )
        logs.append([np.log(true.gate_error(*site) / stale.gate_error(*site)) for site in sites])
    factors = np.exp(np.mean(logs, axis=1))
    assert (factors.min(), factors.mean(), factors.max()) == pytest.approx(
        (1.1, 1.45, 1.8), abs=0.15
    )
    assert np.std(logs, axis=1, ddof=1).mean() == pytest.approx(0.25, abs=0.02)


def test_the_test_circuits_and_their_shots_are_the_same_under_all_conditions(lab):
    paper = Trotter6(**SMALL).load(0)
    for data in (
        lab,
        Trotter6(conditions="lab", labels="none", calibration="none", **SMALL).load(0),
    ):
        assert np.array_equal(data.test.ideal, paper.test.ideal)
        assert (
            Mitigation().evaluate(data, Raw(), 0).metrics
            == Mitigation().evaluate(paper, Raw(), 0).metrics
        )


def test_a_parameter_beside_the_preset_wins():
    data = Trotter6(conditions="lab", budget="estimate", calibration="exact", **SMALL).load(0)
    about = Mitigation().evaluate(data, Raw(), 0).provenance
    assert about["assumptions"] == ["the simulator's own calibration", "free training shots"]
    assert all(references.ends_in_mirror(gates.read(s.circuit)) for s in data.train.samples)


@pytest.mark.parametrize("labels", ["mirror", "clifford"])
@pytest.mark.parametrize(
    "task",
    [
        "trotter6-deep[train=3,validation=1,test=1,",
        "random6[train=8,validation=1,test=1,",
        "trotter6-amplified[train=2,validation=1,test=1,",
        "trotter15[qubits=5,train=4,validation=1,test=1,",
        "ising-sequence[train=1,test=1,",
        "ghz-metrology[train=1,validation=1,test=1,",
        "molecule[stretch=1,",
    ],
    ids=lambda task: task.partition("[")[0],
)
def test_laboratory_labels_are_true_and_need_no_simulation(task, labels, monkeypatch):
    if "molecule" in task:
        pytest.importorskip("pyscf")
    simulated = []
    monkeypatch.setattr(
        "qembench_qem.simulator.ideal.ideal_value", lambda *a: simulated.append(a) or 0
    )
    data = load(f"{task}labels={labels}]")
    assert len(simulated) <= len(data.test.samples)
    for sample, label in list(zip(data.train.samples, data.train.ideal, strict=True))[-8:]:
        assert Statevector(sample.circuit).expectation_value(
            sample.observable
        ).real == pytest.approx(label, abs=1e-6)
        assert sum(sample.layers) in (0, sample.circuit.size())
        if labels == "clifford":
            Clifford(sample.circuit)
    assert np.abs(data.train.ideal).max() > 0.1


def test_mirrors_are_as_deep_as_the_test_circuits():
    data = load("trotter6-deep[conditions=lab]")
    assert {len(sample.layers) for sample in data.train.samples} == set(range(16, 21))
    for sample in data.train.samples:
        assert sample.circuit.size() - 21 * len(sample.layers) in (12, 13)


def test_drift_makes_the_errors_larger_at_predict():
    data = Trotter6(noise="mixed", drift=0.1, shots=10**12, **SMALL).load(0)
    before, after = data.backend().calibration, data.drifted().calibration
    assert after.gate_error("cx", (0, 1)) / before.gate_error("cx", (0, 1)) == pytest.approx(
        1.1, abs=0.002
    )
    assert after.readout == pytest.approx(1.1 * before.readout)
    raw = Mitigation().evaluate(data, Raw(), 0).samples["estimate"]
    assert raw == pytest.approx(Device(data.drifted()).expectations(data.test.samples))
    assert Mitigation().evaluate(data, Damping(), 0).metrics["slope"].high < 0.95


def test_shot_noise_alone_is_what_is_left_of_a_perfect_rescaling():
    data = Trotter6(labels="none", test=100, shots=100).load(0)
    exact = Trotter6(labels="none", test=100, shots=10**12).load(0)
    plain, true = (Mitigation().predict(each, Damping(), 0) for each in (data, exact))
    assert np.abs(plain - true).mean() == pytest.approx(data.shot_noise(), rel=0.15)


def test_bias_is_the_slope_against_the_ideal_values(lab):
    method = types.SimpleNamespace(predict=lambda *_: 0.7 * lab.test.ideal + 0.1)
    slope = Mitigation().evaluate(lab, method, 0).metrics["slope"]
    assert (slope.low, slope.value, slope.high) == pytest.approx((0.7, 0.7, 0.7))


@pytest.mark.parametrize("name", ["rescale", "ols", "rf", "gain-net[members=0,shrink=false]"])
def test_validation_labels_fit_no_weight(name):
    data = Trotter6(train=40, validation=10, test=10).load(1)
    moved = replace(data, validation=Split(data.validation.samples, data.validation.ideal + 1e-3))
    build = select_methods(REGISTRY, name, "smoke")[0].build
    first, second = (Mitigation().predict(each, build("smoke"), 0) for each in (data, moved))
    assert first == pytest.approx(second, abs=1e-4)


def test_a_board_names_its_assumptions(cli):
    options = ["--method", "raw", "--profile", "smoke", "--jobs", "1"]
    boards = cli("run", "--task", "trotter6[conditions=paper|lab]", *options).stdout
    assert "exact labels from simulation; the simulator's own calibration; free training" in boards
    assert "Assumptions: no exact labels, no exact calibration, and training shots are" in boards
    for words in ("total shots", "bias (slope)", "Shot noise alone", "  damping "):
        assert boards.count(words) == 2, words


def test_the_methods_that_need_a_chip_or_a_symmetry_keep_to_the_budget_too():
    sizes = "qubits=4,train=2,validation=2,test=3"
    data = load(f"heisenberg[noise=realistic-manila,conditions=lab,{sizes}]")
    for name in [*sorted(NEED_A_SPECIAL_TASK), "twirl+dd+postselect+odr"]:
        method = select_methods(REGISTRY, name, "smoke")[0].build("smoke")
        cost = Mitigation().evaluate(data, method, 0).cost
        assert 0.99 * 3 * 10_000 <= cost["fit_shots"] + cost["predict_shots"] <= 3 * 10_000, name
