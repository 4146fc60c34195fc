import gc
import types
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Mitigation, OverBudget, Split
from qembench_qem.methods.raw import Raw
from qembench_qem.tasks.trotter import Trotter6


@pytest.fixture(scope="module")
def data():
    return Trotter6(train=4, validation=2, test=5).load(0)


def evaluate(data, predict, fit=lambda problem: None):
    return Mitigation().evaluate(data, types.SimpleNamespace(fit=fit, predict=predict), 0)


def test_fit_and_predict_are_metered_apart(data):
    def predict(samples, device):
        halves = [replace(sample, shots=5000) for sample in samples]
        return (device.expectations(halves) + device.expectations(halves)) / 2

    outcome = evaluate(data, predict, lambda p: p.device.expectations(p.train.samples * 3))
    assert outcome.cost == {
        "fit_circuits": 12,
        "fit_shots": 120_000,
        "predict_circuits": 10,
        "predict_shots": 50_000,
        "predict_time_units": 60_000,
    }


@pytest.mark.parametrize(
    "requests",
    [
        lambda samples: [replace(samples[0], shots=10_001)],
        lambda samples: [*samples, replace(samples[0], shots=1)],
        lambda samples: [replace(samples[0], id=1)],
    ],
)
def test_overspending_is_stopped_and_fails_the_cell_even_if_caught(data, requests):
    def predict(samples, device):
        with pytest.raises(OverBudget):
            device.expectations(requests(samples))
        return np.zeros(len(samples))

    with pytest.raises(OverBudget):
        evaluate(data, predict)


def test_the_device_from_fit_is_closed_in_predict(data):
    kept = []
    with pytest.raises(OverBudget):
        evaluate(data, lambda s, _: kept[0].expectations(s), lambda p: kept.append(p.device))


def test_negative_shots_buy_no_credit(data):
    with pytest.raises(ValueError, match="at least one shot"):
        evaluate(data, lambda s, device: device.expectations([replace(s[0], shots=-5)]))


def test_settings_share_one_budget(data):
    observable = SparsePauliOp(["ZZIIII", "IZZIII", "XXIIII", "IIIIII"], [1, 1, 0.1, 5])
    outcome = evaluate(
        data, lambda s, d: d.expectations([replace(x, observable=observable) for x in s])
    )
    assert (outcome.cost["predict_circuits"], outcome.cost["predict_shots"]) == (10, 50_000)
    assert np.all(np.abs(outcome.samples["estimate"] - 5) <= 2.1)


def test_equal_requests_get_equal_samples_in_any_order(data):
    outcome = evaluate(data, lambda samples, device: device.expectations(samples[::-1])[::-1])
    assert np.array_equal(outcome.samples["estimate"], outcome.samples["raw"])


def test_a_repeated_request_gets_fresh_shots(data):
    def predict(samples, device):
        halves = [replace(sample, shots=5000) for sample in samples]
        return device.expectations(halves) - device.expectations(halves)

    assert np.any(evaluate(data, predict).samples["estimate"] != 0)


def reachable(*roots):
    seen, stack = {}, list(roots)
    while stack:
        each = stack.pop()
        if id(each) in seen or isinstance(each, type | types.ModuleType):
            continue
        seen[id(each)] = each
        function = isinstance(each, types.FunctionType)
        stack += (each.__closure__ or ()) if function else gc.get_referents(each)
    return seen.values()


def holds(value, *roots):
    return any(
        np.any(each == value) for each in reachable(*roots) if isinstance(each, float | np.ndarray)
    )


def test_nothing_handed_to_a_method_leads_to_a_test_label(data):
    handed = []
    evaluate(data, lambda *given: handed.append(given) or np.zeros(5), handed.append)
    assert holds(data.train.ideal[0], *handed)
    assert not holds(data.test.ideal[0], *handed)


def test_a_method_that_edits_its_inputs_spoils_nothing(data):
    def vandalise(samples, device):
        for sample in samples:
            sample.circuit.clear()
            sample.observable.coeffs[:] = 0
        return np.zeros(len(samples))

    before, label = Mitigation().evaluate(data, Raw(), 0), data.train.ideal[0]
    evaluate(data, vandalise, lambda problem: problem.train.ideal.fill(0))
    assert Mitigation().evaluate(data, Raw(), 0).metrics == before.metrics
    assert data.train.ideal[0] == label


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros((5, 1)), r"shape \(5, 1\); expected \(5,\)"),
        ([0, 0, 0, np.nan, np.inf], "for 2 of 5"),
        (None, "real numbers"),
        (np.full(5, 1j), "real numbers"),
    ],
)
def test_a_malformed_answer_is_an_error(data, answer, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(data, lambda samples, device: answer)


def test_metrics_follow_their_definitions(data):
    raw = Mitigation().evaluate(data, Raw(), 0).samples["raw"]
    errors = np.abs(raw - data.test.ideal) * [0.5, 0.5, 0.5, 2, 2]
    metrics = evaluate(data, lambda *_: data.test.ideal - errors).metrics
    assert metrics["mae"].value == pytest.approx(errors.mean())
    assert metrics["rmse"].value == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert metrics["cir"].value == pytest.approx(0.6)


def test_a_single_test_group_claims_no_precision(data):
    lone = replace(data, test=Split(data.test.samples, data.test.ideal, np.zeros(5, int)))
    mae = Mitigation().evaluate(lone, Raw(), 0).metrics["mae"]
    assert (mae.low, mae.high) == (0, 2)
