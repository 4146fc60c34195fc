"""How the kind drives a decoder: what it hands over, and what it accepts."""

import gc
import itertools
import time
from dataclasses import replace
from types import FunctionType, ModuleType

import numpy as np
import pytest
import stim

from qembench import Recorded
from qembench.decoding import Correction, Dataset, Decoding, Sampler, Shots, pack, unpack
from qembench_qec.tasks.planar import Planar

MODEL = stim.DetectorErrorModel("error(0.2) D0 L0\nerror(0.1) D1\nerror(0.05) L0")


class Spy:
    """Answers with the first detector, and keeps what it is given."""

    def __init__(self):
        self.batches = []

    def fit(self, problem):
        self.problem = problem

    def predict(self, detections):
        self.batches.append(detections)
        return detections[:, :1] & 1


class Answers:
    def __init__(self, answer):
        self.predict = answer


def evaluate(data, method):
    return Decoding().evaluate(data, method, 1)


def all_shots(data):
    chunks = list(data.stream())
    return Shots(*(np.vstack([vars(c)[k] for c in chunks]) for k in ("detections", "observables")))


def reachable_arrays(root):
    seen, arrays, pending = set(), [], [root]
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type | ModuleType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            arrays.append(item)
            pending.append(item.base)
        elif isinstance(item, FunctionType):
            pending += item.__closure__ or ()
        else:
            pending += gc.get_referents(item)
    return arrays


def test_packing_is_stims():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=4, rounds=4, before_measure_flip_probability=0.2
    )
    bits = circuit.compile_detector_sampler(seed=1).sample(50)
    packed = circuit.compile_detector_sampler(seed=1).sample(50, bit_packed=True)
    assert np.array_equal(pack(bits), packed)
    assert np.array_equal(unpack(packed, circuit.num_detectors), bits)


def test_errors_are_counted_on_exactly_the_shots_asked_for():
    data = Dataset(model=MODEL, test=40_001, seed=3)
    shots = all_shots(data)
    wrong = (shots.detections & 1 != shots.observables).ravel()
    outcome = evaluate(data, Spy())
    assert outcome.counts == {"shots": 40_001, "errors": wrong.sum()}
    assert wrong.mean() == pytest.approx(0.05, abs=0.005)
    assert np.array_equal(unpack(outcome.samples["failed"][None], 40_001)[0], wrong)


def test_one_seed_gives_one_set_of_shots():
    first, again, other = (all_shots(Dataset(model=MODEL, test=999, seed=s)) for s in (1, 1, 2))
    assert np.array_equal(first.detections, again.detections)
    assert not np.array_equal(first.detections, other.detections)


def test_chunks_do_not_grow_with_the_number_of_shots():
    largest = [max(map(len, Dataset(model=MODEL, test=n).stream())) for n in (10**5, 10**6)]
    assert largest[0] == largest[1] < 10**5 / 4


def test_max_errors_stops_early_on_the_same_shots():
    data = Dataset(model=MODEL, test=100_000)
    whole, cut = (evaluate(each, Spy()) for each in (data, replace(data, max_errors=100)))
    assert 100 <= cut.counts["errors"] < 300
    assert whole.samples["failed"].tobytes().startswith(cut.samples["failed"].tobytes())
    assert Decoding().p_value(whole.samples, cut.samples) == 1


def test_fresh_samples_are_never_the_test_shots():
    data, spy = Dataset(model=MODEL, test=256, seed=1), Spy()
    Decoding().evaluate(data, spy, seed=1)
    assert not np.array_equal(spy.problem.sample(256).detections, all_shots(data).detections)


def test_nothing_handed_over_leads_to_a_test_label():
    shots = Sampler(MODEL, seed=0).sample(2000)
    train, test = shots[:700], shots[700:]
    spy = Spy()
    evaluate(Dataset(model=MODEL, test=test, training=lambda: (train, train)), spy)
    arrays = reachable_arrays([spy.problem, spy.problem.train, spy.batches])
    assert any(array is train.observables for array in arrays)
    for array, labels in itertools.product(arrays, (shots.observables, test.observables)):
        assert not np.shares_memory(array, labels)


def test_a_decoder_that_edits_its_inputs_spoils_nothing():
    class Vandal(Spy):
        def fit(self, problem):
            problem.model.clear()
            problem.train.observables[:] = 0

        def predict(self, detections):
            detections[:] = 0
            return detections

    shots = Sampler(MODEL, seed=0).sample(500)
    data = Dataset(model=MODEL.copy(), test=shots, training=lambda: (shots, shots))
    before = evaluate(data, Spy()).counts
    assert evaluate(data, Vandal()).counts != before
    assert evaluate(data, Spy()).counts == before
    assert data.model == MODEL


def test_making_training_shots_is_metered_apart_from_fit():
    shots = Sampler(MODEL, seed=0).sample(30)

    def slow():
        time.sleep(0.3)
        return shots[:20], shots[20:]

    class Learner(Spy):
        def fit(self, problem):
            assert (len(problem.train), len(problem.validation)) == (20, 10)
            problem.sample(1000)

    outcome = evaluate(Dataset(model=MODEL, test=10, training=slow), Learner())
    assert outcome.cost["fit_shots"] == 1030
    assert outcome.seconds["fit"] < 0.3 <= outcome.seconds["device"]


def test_latency_is_timed_on_single_shots():
    def slow(detections):
        time.sleep(0.002)
        return detections & 1

    seconds = evaluate(Dataset(model=MODEL, test=1000), Answers(slow)).seconds
    assert 0.002 <= seconds["latency_median"] <= seconds["latency_p99"]


def test_a_bool_answer_scores_as_a_packed_one():
    data = Dataset(model=MODEL, test=1000)
    unpacked = Answers(lambda detections: unpack(detections, 1))
    assert evaluate(data, unpacked).counts == evaluate(data, Spy()).counts


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda d: d[:, 0], r"shape \(256,\).*\(256, 1\)"),
        (lambda d: d * 0.5, "float64"),
        (lambda d: None, "object"),
        (lambda d: d | 128, "bits past its 1 observables"),
        (Correction, "no per-qubit labels"),
    ],
)
def test_a_malformed_answer_is_named(answer, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(Dataset(model=MODEL, test=1000), Answers(answer))


def test_recorded_answers_are_scored_on_their_own_shots():
    shots = Sampler(MODEL, seed=0).sample(3000)
    answers = shots.observables.copy()
    answers[[0, 255, 256, 2999]] ^= 1
    data = Dataset(model=MODEL, test=shots, recorded={"theirs": answers})
    outcome = evaluate(data, Recorded("theirs"))
    assert (outcome.counts["errors"], outcome.seconds) == (4, {})


def test_corrections_are_scored_qubit_by_qubit():
    code = Planar(d=3).load(0).code
    x, z = np.eye(26, dtype=bool)[:13], np.eye(26, dtype=bool)[13:]
    none = np.zeros(26, dtype=bool)
    cases = [  # the error, and the answer
        (x[6], x[6]),
        (x[0], x[1] ^ x[3]),  # differs by a stabiliser: 3 qubits wrong, yet no failure
        (x[0], x[5] ^ x[10]),  # differs by a logical operator
        (x[6] ^ z[6], x[6]),  # leaves detectors fired
    ]
    errors, guesses = (np.array(side) for side in zip(*cases, strict=True))
    errors, guesses = np.vstack([errors, none]), np.vstack([guesses, none])
    shots = Shots(*(pack(errors @ m.T % 2) for m in (code.checks, code.logicals)), pack(errors))
    answers = Answers(lambda detections: Correction(guesses[: len(detections)]))
    outcome = evaluate(Dataset(model=code.model(), code=code, test=shots), answers)
    assert unpack(outcome.samples["failed"][None], 5).tolist() == [[0, 0, 1, 1, 0]]
    assert {name: metric.value for name, metric in outcome.metrics.items()} == {
        "logical_error_rate": 2 / 5,
        "accuracy": (65 - 7) / 65,
        "error_correction_rate": 1 / 4,
        "uncleared": 1 / 5,
    }
