"""Stacks of methods: what they compute, what they spend, and which orders they refuse."""

import contextlib
import copy
import functools
import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Clifford, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qembench
from qembench import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import (
    BackendWrapper,
    BaseBackend,
    Dataset,
    Device,
    Estimates,
    Mitigation,
    OverBudget,
    Problem,
    Role,
    Sample,
    Split,
    Stack,
    Symmetry,
    collecting_flags,
)
from qembench_qem import Estimator, simulated_backend
from qembench_qem.noise.calibration import WithCalibration
from qembench_qem.tasks.table import Table

NO_SAMPLES = Split([], np.zeros(0))
MANY_SHOTS = 10**13
NOISE = NoiseModel()
NOISE.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
NOISE.add_all_qubit_readout_error([[0.98, 0.02], [0.05, 0.95]])
SIMULATOR = simulated_backend(NOISE, 2)


def circuit_of(rng):
    circuit = QuantumCircuit(2)
    for _ in range(4):
        circuit.rx(rng.uniform(0, 0.5), 0)
        circuit.ry(rng.uniform(0, 0.5), 1)
        circuit.cx(0, 1)
    return circuit


def split_of(ids, shots, observable=None):
    observable = observable or SparsePauliOp(["IZ", "ZZ"], [0.6, 0.4])
    circuits = [circuit_of(np.random.default_rng(number)) for number in ids]
    samples = [
        Sample(id=number, circuit=circuit, observable=observable, shots=shots)
        for number, circuit in zip(ids, circuits, strict=True)
    ]
    return Split(samples, [Statevector(c).expectation_value(observable).real for c in circuits])


class Spy(BackendWrapper):
    """Lists every request that reaches the simulator, and accepts any option."""

    def __init__(self, requests):
        super().__init__(SIMULATOR())
        self.supports = frozenset({"twirls", "twirl_readout", "decoupling", "symmetry"})
        self.requests = requests

    def measure(self, requests):
        self.requests += requests
        plain = {"twirls": 0, "twirl_readout": False, "decoupling": None, "symmetry": None}
        return self.wrapped.measure([replace(request, **plain) for request in requests])


def data_of(shots=4000, requests=None, **fields):
    return Dataset(
        train=split_of(range(10, 16), shots // 20),
        validation=split_of(range(20, 22), shots // 20),
        test=split_of(range(1, 4), shots),
        backend=lambda: Spy([] if requests is None else requests),
        **fields,
    )


build_once = functools.cache(qembench.build_method)


def method_of(selector):
    return copy.deepcopy(build_once(selector, "smoke")[0])


def estimates(method, data):
    method = method_of(method) if isinstance(method, str) else method
    return Mitigation().predict(data, method, 0)


@dataclass
class Slope:
    """A plugin's method that knows nothing of stacks."""

    def fit(self, problem):
        noisy = problem.device.expectations(problem.train.samples)
        self.slope = float(noisy @ problem.train.ideal / (noisy @ noisy))

    def predict(self, samples, device):
        by_id = dict(zip((s.id for s in samples), device.expectations(samples), strict=True))
        for sample in samples:
            sample.circuit.x(0)  # It may change its samples.
        return [self.slope * by_id[sample.id] for sample in samples]


@dataclass
class Greedy:
    """Asks for too many shots, and hides the refusal."""

    factor: float = 1.5

    def prepare(self, samples, problem):
        self.predict(samples, problem.device)

    def predict(self, samples, device):
        with contextlib.suppress(OverBudget):
            more = [replace(s, shots=max(int(s.shots * self.factor), 1)) for s in samples]
            return device.expectations(more)
        return np.zeros(len(samples))


class Looks:
    """Keeps the device and the problem that it is given."""

    def fit(self, problem):
        self.problem = problem

    def predict(self, samples, device):
        self.device = device
        return device.estimates(samples)


class WithIntervals:
    def predict(self, samples, device):
        values = device.expectations(samples)
        return Estimates(values, values - 0.1, values + 0.2)


@pytest.mark.parametrize("name", ["zne", "odr", "trex", "pec[noise=learned]", "rescale", "raw"])
def test_raw_changes_nothing_on_either_side(name):
    data = data_of(shots=40_000, budget="total")
    alone = Mitigation().evaluate(data, method_of(name), 0)
    for selector in (f"raw+{name}", f"{name}+raw"):
        stacked = Mitigation().evaluate(data, method_of(selector), 0)
        assert np.array_equal(stacked.samples["estimate"], alone.samples["estimate"])
        assert stacked.cost == alone.cost


def test_odr_then_zne_is_the_line_through_odr_at_two_scales():
    data = data_of(MANY_SHOTS)
    folded = [
        replace(s, circuit=s.circuit.compose(s.circuit.inverse()).compose(s.circuit))
        for s in data.test.samples
    ]
    once = estimates("odr", data)
    thrice = estimates("odr", replace(data, test=Split(folded, data.test.ideal)))
    stacked = estimates('odr+zne[scale_factors="1,3",factory=linear,folding=global]', data)
    assert np.abs(once - thrice).max() > 1e-3
    np.testing.assert_allclose(stacked, (3 * once - thrice) / 2, atol=2e-5)


@pytest.mark.parametrize("name", ["zne[factory=linear]", "pec", "damping"])
@pytest.mark.parametrize("first", ["readout", "trex"])
def test_readout_is_corrected_once(first, name):
    data = data_of(MANY_SHOTS)
    np.testing.assert_allclose(estimates(f"{first}+{name}", data), estimates(name, data), atol=1e-4)


def test_the_calibration_says_what_is_left():
    data, seen = data_of(), {}
    for left in ("raw", "twirl", "readout", "zne[readout=false]"):
        Stack(left, looks := Looks()).predict(data.test.samples, Device(data.backend()))
        seen[left] = looks.device.calibration.readout, looks.device.corrected
    published = seen["raw"][0]
    assert (published[:, 0] != published[:, 1]).all()
    np.testing.assert_allclose(seen["twirl"][0].T, [published.mean(axis=1)] * 2)
    assert not seen["readout"][0].any()
    assert np.array_equal(seen["zne[readout=false]"][0], published)
    assert [corrected for _, corrected in seen.values()] == [set(), set(), {"readout"}, {"gates"}]


def test_options_and_mixtures_reach_every_request():
    data = data_of(requests=(requests := []))
    method = method_of("twirl[circuits=7]+dd+trex+pec")
    method.prepare(
        data.test.samples,
        Problem(train=NO_SAMPLES, validation=NO_SAMPLES, device=Device(data.backend()), seed=0),
    )
    prepared = len(requests)
    method.predict(data.test.samples, Device(data.backend()))
    assert all(r.twirls == 7 and r.twirl_readout and r.decoupling for r in requests)
    assert 0 < prepared < len(requests)
    assert [bool(r.mixture) for r in requests] == [i >= prepared for i in range(len(requests))]


def test_each_random_circuit_counts_in_the_cost():
    outcome = Mitigation().evaluate(data_of(), method_of("twirl[circuits=7]+zne"), 0)
    assert outcome.cost["predict_circuits"] == 3 * 2 * 7


def test_a_backend_never_gets_an_option_that_it_would_ignore():
    backend = Spy([])
    backend.supports = frozenset({"twirls"})
    with pytest.raises(Skip, match="decoupling pulses, and this device cannot"):
        Device(backend).with_options(twirls=4, decoupling="xx")


@pytest.mark.parametrize("left", ["readout", "trex", "pec"])
def test_terms_through_a_part_are_its_estimates_of_each_string(left):
    """None of these strings is among those that the part prepared for."""
    data = data_of(MANY_SHOTS)
    estimates(Stack(left, looks := Looks()), data)
    strings = ["ZI", "II", "XX", "IY", "ZI"]
    sample = replace(data.test.samples[0], observable=SparsePauliOp(strings, [2, 1, 0.5, -1, 3]))
    device = looks.device
    device.wrapped = Device(data.backend())  # without the budget, which is spent
    (terms,) = device.terms([sample])
    singles = [replace(sample, observable=SparsePauliOp(string)) for string in strings]
    reference = method_of("pec" if left == "pec" else "readout")
    np.testing.assert_allclose(terms, reference.predict(singles, device.wrapped), atol=1e-4)


def test_a_plugin_runs_on_either_side_and_learns_on_the_device_to_its_left():
    data = data_of(MANY_SHOTS)
    corrected = estimates("readout", replace(data, test=data.train, train=NO_SAMPLES))
    slope = corrected @ data.train.ideal / (corrected @ corrected)
    on_right = estimates(Stack("readout", Slope()), data)
    np.testing.assert_allclose(on_right, slope * estimates("readout", data), atol=1e-4)

    on_left = Stack(plugin := Slope(), "zne[factory=linear]")
    stacked = estimates(on_left, data)
    plain = estimates("zne[factory=linear,readout=false]", data)
    np.testing.assert_allclose(stacked, (plugin.slope * plain).clip(-1, 1), atol=1e-4)


def test_a_part_prepares_after_those_before_it_are_fitted():
    class Prepared(Looks):
        def prepare(self, samples, problem):
            self.values = problem.device.expectations(samples[:3])

    data = data_of(MANY_SHOTS)
    estimates(Stack(Slope(), prepared := Prepared()), data)
    np.testing.assert_allclose(prepared.values, estimates(Slope(), data), atol=1e-4)


def test_learners_divide_what_one_would_spend():
    data = data_of(budget="total")
    one = Mitigation().evaluate(data, Slope(), 0).cost
    two = Mitigation().evaluate(data, Stack(Slope(), Slope()), 0).cost
    assert (two["fit_shots"], two["predict_shots"]) == (one["fit_shots"], one["predict_shots"])

    spent = Mitigation().evaluate(data, Stack("trex", looks := Looks()), 0).cost["fit_shots"]
    assert looks.problem.total_shot_budget == 3 * 4000 - spent < 3 * 4000


def test_intervals_reach_the_board_and_the_next_part():
    for stack in (Stack("readout", WithIntervals()), Stack(WithIntervals(), Looks())):
        samples = Mitigation().evaluate(data_of(), stack, 0).samples
        np.testing.assert_allclose(samples["high"] - samples["low"], 0.3)


def test_only_the_last_part_clips_or_reports_progress_and_a_fallback_counts_once():
    class Twice:
        def predict(self, samples, device):
            halves = [replace(sample, shots=sample.shots // 2) for sample in samples]
            return device.expectations(halves) + device.expectations(halves)

    class Large:
        def predict(self, samples, device):
            return qembench.mitigation.clip(np.full(len(samples), 3.0), samples)

    data, fractions = data_of(), []
    few_shots = [replace(sample, shots=8) for sample in data.test.samples]  # too few for odr
    with recording(Journal(on_progress=fractions.append)) as journal:
        Stack("odr", Twice()).predict(few_shots, Device(data.backend()))
    assert (journal.counts["fallbacks"], fractions) == (3, [])

    assert list(estimates(Stack(Large(), Twice()), data)) == [6, 6, 6]
    with collecting_flags() as flags:
        assert list(estimates(Stack(Large(), "zne[factory=linear]"), data)) == [1, 1, 1]
    assert [(f.id, f.kind, round(f.excess, 6)) for f in flags] == [
        (n, "clipped", 2) for n in (1, 2, 3)
    ]


def test_a_skip_names_its_part():
    data = replace(data_of(), backend=lambda: WithCalibration(lambda: Spy([]), None))
    with pytest.raises(Skip, match=r"has none \(in its part readout\)$"):
        estimates("twirl+readout+odr+zne", data)


@pytest.mark.parametrize(
    ("selector", "reason"),
    [
        ("zne+twirl", "twirl changes how circuits run, so it must come before zne"),
        ("readout+raw+dd", "dd changes how circuits run"),
        ("twirl+dd+twirl[circuits=2]", "repeats twirl"),
        ("odr+pec", "pec models the gate errors, which odr has already corrected"),
        ("zne+damping", "damping models the gate errors"),
        ("pec+pea", "pea models the gate errors"),
        ("readout+trex", "trex models the readout errors"),
        ("zne+readout", "readout models the readout errors"),
        ("zne+", "a method on each side"),
        ("zne+mwpm", "cannot be in one stack"),
        ("mwpm+mwpm", "that kind has no stacks"),
        ("twirl+zen", "unknown method 'zen'"),
    ],
)
def test_a_senseless_stack_is_refused_with_the_reason(selector, reason):
    with pytest.raises(InputError, match=reason):
        qembench.build_method(selector)


@pytest.mark.parametrize(("position", "reason"), [("last", "come last"), ("alone", "stands alone")])
def test_a_plugin_can_say_where_it_stands(position, reason):
    part = Slope()
    part.role = Role(position=position)
    with pytest.raises(InputError, match=reason):
        Stack(part, "zne")


@pytest.mark.filterwarnings("ignore:.*shot noise alone", "ignore:.*were clipped")
def test_a_stack_mitigates_on_a_fake_backend(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bell = QuantumCircuit(2)
    bell.h(0)
    for _ in range(9):
        bell.cx(0, 1)
        bell.barrier()
    errors = []
    for selector in (
        "raw",
        "twirl[circuits=2]+dd+trex[twirls=1,learning_share=0.5]+zne[folding=global]",
    ):
        estimator = Estimator(FakeManilaV2(), selector, seed=0)
        (result,) = estimator.run([(bell, "ZZ")], precision=0.003).result()
        assert result.metadata["shots"] <= 1 / 0.003**2 + 1
        errors.append(1 - result.data.evs)
    assert errors[0] > 0.05
    assert abs(errors[1]) < 0.3 * errors[0]


def recorded(tmp_path):
    """A table whose values decay by 0.8 at each unit of noise, with a labelled Clifford row."""
    rows = []
    for angle, split in [(0.0, "train"), (0.4, "train"), (0.5, "validation"), (0.9, "test")]:
        circuit = QuantumCircuit(1)
        circuit.rx(angle, 0)
        ideal = np.cos(angle)
        values = {"ideal": ideal, "noisy": 0.8 * ideal, "noisy_x2": 0.64 * ideal}
        rows.append({"circuit": qasm2.dumps(circuit), "observable": "Z", "split": split, **values})
    pd.DataFrame(rows).to_csv(tmp_path / "t.csv", index=False)
    return Table(path=tmp_path / "t.csv").load(0)


def test_recorded_data_runs_the_stacks_whose_parts_it_can(tmp_path):
    data = recorded(tmp_path)
    for method in ("raw+zne", Stack("odr", Slope()), Stack(Slope(), "odr")):
        assert estimates(method, data) == pytest.approx(data.test.ideal, abs=1e-4)
    for selector, part in [("twirl+odr", "twirl"), ("odr+zne", "zne")]:
        with pytest.raises(Skip, match=rf"this data is recorded.* \(in its part {part}\)"):
            estimates(selector, data)


def test_an_exported_table_keeps_the_symmetries(tmp_path):
    data = data_of()
    symmetries = [
        Symmetry(qubits=(0, 1), ones=1, parity=True),
        Symmetry(qubits=(0, 1), ones=0),
        None,
    ]
    samples = [replace(s, symmetry=x) for s, x in zip(data.test.samples, symmetries, strict=True)]
    Mitigation().export_data(replace(data, test=Split(samples, data.test.ideal)), tmp_path)
    table = Table(path=tmp_path / "samples.csv").load(0)
    assert [sample.symmetry for sample in table.test.samples] == symmetries


def test_each_kind_of_trouble_flags_its_own_estimate():
    bell, noisy = QuantumCircuit(2), QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    for _ in range(300):
        noisy.cx(0, 1)
    fine = data_of().test.samples[0]
    samples = [fine, replace(fine, id=2, circuit=bell), replace(fine, id=3, circuit=noisy)]
    flagged = {}
    for selector in ("readout+odr", "cdr"):
        with collecting_flags() as flags:
            method_of(selector).predict(samples, Device(SIMULATOR()))
        flagged[selector] = {(f.id, f.kind) for f in flags if f.kind != "clipped"}
    assert flagged["readout+odr"] == {(3, "fallback"), (3, "weak signal")}
    assert flagged["cdr"] == {(2, "fallback"), (3, "fallback")}  # Both are Clifford circuits.


def test_samples_with_one_circuit_seed_get_the_same_folded_circuits():
    circuit = QuantumCircuit(4)
    for _ in range(12):
        circuit.cx(0, 1)
        circuit.cx(2, 3)
    for circuit_seed, distinct in [(5, 2), (None, 3)]:
        backend = Spy(requests := [])
        backend.wrapped = simulated_backend(NOISE, 4)()
        samples = [
            Sample(id=n, circuit=circuit, observable=SparsePauliOp(z), circuit_seed=circuit_seed)
            for n, z in enumerate(["IIIZ", "ZIII"])
        ]
        method_of("zne[factory=linear]").predict(samples, Device(backend))
        assert len({qasm2.dumps(request.circuit) for request in requests}) == distinct


def test_zne_leaves_out_a_scale_at_which_the_part_before_it_fell_back():
    class GivesUp:
        def predict(self, samples, device):
            is_long = [sample.circuit.size() > 50 for sample in samples]
            for sample in itertools.compress(samples, is_long):
                qembench.mitigation.flag(sample, "fallback")
            return np.where(is_long, 0, [0.9 - s.circuit.size() / 1000 for s in samples])

    data = data_of()  # whose circuits have 12 gates
    with collecting_flags() as flags:
        values = estimates(Stack(GivesUp(), 'zne[scale_factors="1,3,5",factory=linear]'), data)
    assert values == pytest.approx(0.9)
    assert [(f.id, f.kind) for f in flags] == [(n, "fallback") for n in (1, 2, 3)]


def test_folding_by_layers_scales_a_circuits_duration_as_it_does_its_gates():
    circuit = QuantumCircuit(8)
    for step in range(40):
        for first in range(step % 2, 7, 2):
            circuit.cx(first, first + 1)
    data = data_of()
    sample = replace(data.test.samples[0], circuit=circuit, observable=SparsePauliOp("Z" * 8))

    class Folded(BaseBackend):
        supports = frozenset({"twirls", "twirl_readout"})

        def measure(self, requests):
            self.circuit = requests[-1].circuit
            return [np.ones(1) for _ in requests]

    depths = {}
    for selector in ("zne", "twirl+zne"):
        method_of(selector).predict([sample], Device(backend := Folded()))
        assert backend.circuit.size() / circuit.size() == pytest.approx(2, abs=0.02)
        assert Clifford(backend.circuit) == Clifford(circuit)
        depths[selector] = backend.circuit.depth() / circuit.depth()
    assert depths["twirl+zne"] == pytest.approx(2, abs=0.1)
    assert depths["zne"] > 2.4


PARTS = ["twirl", "dd", "readout", "trex", "pec", "odr", "zne", "rem", Slope, Greedy]


@settings(max_examples=40)
@given(
    chosen=st.lists(st.integers(0, len(PARTS) - 1), min_size=2, max_size=4),
    greedy_first=st.booleans(),
    shots=st.integers(40, 3000),
    factor=st.sampled_from([0.1, 1.001, 3]),
    budget=st.sampled_from(["estimate", "total"]),
)
def test_no_stack_exceeds_its_budget(chosen, greedy_first, shots, factor, budget):
    """What reaches the backend stays within the budget, whether or not the stack then fails."""
    parts = [PARTS[index] for index in sorted(chosen, reverse=greedy_first)]
    parts = [Greedy(factor) if p is Greedy else p() if p is Slope else method_of(p) for p in parts]
    try:
        stack = Stack(*parts)
    except InputError:
        return
    data = data_of(shots, requests := [], budget=budget)
    drifted = []  # what `predict` sends
    data = replace(data, drifted=lambda: Spy(drifted))
    try:
        estimates(stack, data)
    except OverBudget:
        assert any(isinstance(part, Greedy) for part in parts)
    except Skip:
        pass
    for sample in data.test.samples:
        assert sum(request.shots for request in drifted if request.id == sample.id) <= shots
    assert {request.id for request in drifted} <= {1, 2, 3}
    if budget == "total":
        assert sum(request.shots for request in requests + drifted) <= 3 * shots


@pytest.mark.parametrize("parts", [(Greedy(), "zne"), ("odr", Greedy()), (Greedy(), Greedy(0.9))])
def test_a_part_that_hides_its_overspending_fails_the_stack(parts):
    with pytest.raises(OverBudget):
        estimates(Stack(*parts), data_of())


def test_the_guides_examples_run_as_printed(capsys):
    page = (Path(__file__).parents[2] / "docs" / "stacks.md").read_text(encoding="utf-8")
    names = {}
    for script in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(script, names)
    assert f"```\n{capsys.readouterr().out}```" in page
    raw = estimates("raw", data := data_of())
    assert estimates(Stack(names["Gain"](), names["Halfway"]()), data) == pytest.approx(raw / 1.9)
