"""Splitting's estimates against exact rates, and its checks against decoders built to fool it.

tests/benchmarks/splitting_accuracy.py has the long versions.
"""

import itertools

import numpy as np
import pytest
import stim
from exact_rates import (
    Lookup,
    distribution,
    exact_rate,
    hypergraph,
    numbers_of,
    repetition_code,
    repetition_rate,
    split,
)
from scipy.stats import ttest_ind

from qembench.decoding import Dataset, Decoding, Prediction, unpack
from qembench.decoding._splitting import descent
from qembench.decoding._splitting.distance import least_distance, short_logical_errors
from qembench.decoding._splitting.estimate import Estimate
from qembench.decoding._splitting.faults import FaultModel, FaultSets
from qembench.decoding._splitting.light_failures import LightFailures
from qembench.decoding._splitting.noise import Noise
from qembench.decoding._splitting.runs import _FailureTest
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.tasks.color_memory import ColorMemory
from qembench_qec.tasks.planar import Planar
from qembench_qec.tasks.surface_memory import SurfaceMemory

pytestmark = pytest.mark.kernels


class Majority:
    """Decodes a repetition code on the first detectors, and errs wherever `errs` says."""

    def __init__(self, distance, errs=lambda fired: False):
        self.distance, self.errs = distance, errs

    def predict(self, detections):
        fired = unpack(detections, 8 * detections.shape[1])
        differences = np.logical_xor.accumulate(fired[:, : self.distance - 1], axis=1).sum(axis=1)
        return ((differences > self.distance // 2) ^ self.errs(fired))[:, None]


@pytest.fixture
def short_descents(monkeypatch):
    monkeypatch.setattr(descent, "_STEP", 0.25)


def parts(model, decoder, **options):
    data = Dataset(model=model, test=1, **options)
    Decoding().train(data, decoder, 0)
    faults = FaultModel(model)
    return faults, Noise.of(faults.probabilities), _FailureTest(data, faults, decoder)


def estimate_of(values):
    return Estimate(
        np.mean(values), np.std(values, ddof=1) / np.mean(values) / len(values) ** 0.5, len(values)
    )


def assert_descents_give(exact, noise, fails):
    rng = np.random.default_rng(0)
    rates = [descent.descend(noise, fails, rng, checkpoint_rate=0).rate for _ in range(12)]
    estimate = estimate_of(rates)
    assert estimate.relative_error < 0.15
    assert abs(np.log(estimate.mean / exact)) < 3 * estimate.relative_error


def test_a_repetition_code_below_1e_12():
    outcome = split(repetition_code(15, 0.01), Majority(15))
    rate, exact = outcome.metrics["logical_error_rate"], repetition_rate(15, 0.01)
    assert exact / 1.4 < rate.low < exact < rate.high < min(1.4 * exact, 1e-12)
    assert "unranked" not in outcome.provenance
    assert (outcome.counts["fewest_faults"], outcome.counts["distance"]) == (8, 15)
    assert 0 < outcome.provenance["splitting"]["lower_bound"] < exact


def test_hyperedges_and_several_observables():
    model, decoder = hypergraph(1e-4), Lookup()
    _, noise, fails = parts(model, decoder)
    assert_descents_give(exact_rate(model, decoder), noise, fails)


def test_a_decoder_that_guesses_on_close_calls():
    class Guessing:
        rng = np.random.default_rng(1)

        def predict(self, detections):
            differences = np.logical_xor.accumulate(unpack(detections, 5), axis=1).sum(axis=1)
            return (differences + self.rng.random(len(detections)) > 3.5)[:, None]

    _, noise, fails = parts(repetition_code(6, 0.002), Guessing())
    assert_descents_give(10 * 0.002**3, noise, fails)  # half of the 20 sets of three faults


def test_sampled_faults_have_the_models_distribution():
    model = stim.DetectorErrorModel("""
        error(0.9) D0 L0
        error(0.5) D1
        error(1) D2
        error(0) D0
        repeat 2 {
            error[tag](0.2) D0 D1 ^ D1 D2 L1
        }
        error(0.1) L1
    """)
    faults = FaultModel(model)
    shots = faults.shots(Noise.of(faults.probabilities).sample(40_000, np.random.default_rng(0)))
    outcomes = numbers_of(shots.detections, 3) + 8 * numbers_of(shots.observables, 2)
    shares = np.bincount(outcomes, minlength=32) / len(outcomes)
    assert shares == pytest.approx(distribution(model).ravel(), abs=0.008)


def test_discarded_and_uncleared_shots_fail_as_in_direct_sampling():
    class Picky(MWPM):
        def predict(self, detections):
            answer = super().predict(detections)
            answer.errors[detections[:, 0] & 2 > 0] = 0
            return Prediction(answer, discard=detections[:, 0] & 4 > 0)

    code, decoder = Planar(d=3, p=0.1).load(0).code, Picky()
    faults, _, fails = parts(code.model(), decoder, code=code, postselect=[0])
    data = Dataset(model=code.model(), code=code, test=500, postselect=[0])
    direct = Decoding().part(data, decoder, range(500))

    columns = [" ".join(map(str, error.targets_copy())) for error in code.model()[:26]]
    fault_of = {faults.describe((fault,))[0]: fault for fault in range(len(faults))}
    errors = np.concatenate([unpack(chunk.errors, 26) for chunk in data.stream()])
    sets = [[fault_of[columns[k]] for k in np.flatnonzero(shot)] for shot in errors]
    failed = unpack(direct.samples["failed"][None], 500)[0]
    assert failed.any()
    assert (fails(FaultSets.of(sets)) == failed).all()


@pytest.mark.usefixtures("short_descents")
class TestChecks:
    def test_a_rare_fault_that_no_run_meets(self):
        model = repetition_code(9, 0.001) + stim.DetectorErrorModel("error(1e-9) D8")
        outcome = split(model, Majority(9, errs=lambda fired: fired[:, 8]), precision=0.5)
        assert outcome.metrics["logical_error_rate"].high < 1e-11
        assert (
            "light failures alone show that the rate is at least" in outcome.provenance["unranked"]
        )
        assert outcome.provenance["splitting"]["lower_bound"] == pytest.approx(
            1e-9, rel=0.02, abs=0
        )
        assert outcome.provenance["splitting"]["lightest_failure"] == ["D8"]

    def test_a_decoder_that_errs_on_small_batches(self):
        outcome = split(
            repetition_code(9, 0.05), Majority(9, lambda fired: len(fired) < 100), precision=0.5
        )
        reason = outcome.provenance["unranked"]
        assert "where splitting predicted" in reason
        assert "errors in 10,240 shots" in reason

    def test_a_failure_that_only_a_few_runs_meet(self):
        model = repetition_code(9, 0.001) + stim.DetectorErrorModel("error(1e-7) D8")
        data, kind = Dataset(model=model, test=1, sampling="splitting"), Decoding()
        decoder = Majority(9, errs=lambda fired: fired[:, 8])
        runs = {range(k, k + 1): kind.part(data, decoder, range(k, k + 1)) for k in range(20)}
        outcome = kind.combine(kind.extent(data), kind.train(data, decoder, 0), runs)
        assert "its runs disagree too much" in outcome.provenance["unranked"]

    @pytest.mark.parametrize("p", [0, 0.1])
    def test_a_model_without_any_failure(self, p):
        model = stim.DetectorErrorModel(f"error({p}) D0\nlogical_observable L0")
        outcome = split(model, Majority(2, errs=lambda fired: False))
        assert "no run found" in outcome.provenance["unranked"]
        rate = outcome.metrics["logical_error_rate"]
        assert rate.value == 0 < rate.high < 1e-3


def test_the_search_finds_a_part_of_a_logical_error_that_fails():
    def on_three_neighbours(fired):
        return fired[:, 10] & fired[:, 13] & (fired.sum(axis=1) == 2)

    faults, _, fails = parts(repetition_code(25, 1e-4), Majority(25, on_three_neighbours))
    rng = np.random.default_rng(0)
    search = LightFailures(faults, fails, rng)
    search.search(short_logical_errors(faults, rng), slice(None))
    assert faults.describe(search.lightest()) == ["D10 D11", "D11 D12", "D12 D13"]
    assert sum(search.certain_failures().values()) == pytest.approx(1e-12, rel=0.01, abs=0)


def test_the_search_finds_a_path_that_is_part_of_no_short_logical_error():
    def on_a_far_pair(fired):
        return fired[:, 20] & fired[:, 23] & (fired.sum(axis=1) == 2)

    other_edges = "".join(f"error(1e-4) D{k} D{k + 1}\n" for k in range(8, 3000))
    model = repetition_code(9, 1e-4) + stim.DetectorErrorModel(other_edges)
    faults, _, fails = parts(model, Majority(9, on_a_far_pair))
    rng = np.random.default_rng(0)
    search = LightFailures(faults, fails, rng)
    search.search(short_logical_errors(faults, rng), slice(0, None, 20))
    assert faults.describe(search.lightest()) == ["D20 D21", "D21 D22", "D22 D23"]


def test_the_bound_holds_among_many_other_faults():
    others = "".join(f"error(0.2) D{k}\n" for k in range(9, 60))
    model = repetition_code(9, 1e-4) + stim.DetectorErrorModel(others + "error(1e-9) D8")
    faults, noise, fails = parts(model, Majority(9, errs=lambda fired: fired[:, 8]))
    search = LightFailures(faults, fails, np.random.default_rng(0))
    search.search([], slice(None))
    assert sum(search.certain_failures().values()) < 1e-11
    assert 0.9e-9 < search.sampled_bound(noise) < 1e-9


@pytest.mark.parametrize(
    ("task", "shortest", "proved"),
    [(SurfaceMemory(d=5, rounds=2), 5, 5), (Planar(d=4), 4, 4), (ColorMemory(d=3), 3, 1)],
)
def test_distances(task, shortest, proved):
    model = task.load(0).model
    faults = FaultModel(model)
    errors = short_logical_errors(faults, np.random.default_rng(0))
    shots = faults.shots(FaultSets.of(errors))
    assert not shots.detections.any()
    assert shots.observables.any(axis=1).all()
    assert (min(map(len, errors)), least_distance(model)) == (shortest, proved)


def test_estimates_pool_and_compare_as_their_runs_do():
    rng = np.random.default_rng(0)
    a, b = rng.lognormal(0, 0.1, 20), rng.lognormal(0, 0.2, 50)
    pooled = Estimate.pooled([estimate_of(a), estimate_of(b)])
    assert pooled == pytest.approx(estimate_of(list(itertools.chain(a, b))))
    welch = ttest_ind(a, b, equal_var=False).pvalue
    assert estimate_of(a).p_value(estimate_of(b)) == pytest.approx(welch, rel=0.1)
