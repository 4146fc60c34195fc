"""The trellis, against brute force."""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qembench.decoding import Sampler, pack, unpack
from qembench_qec.dem import mechanisms
from qembench_qec.methods.trellis import Trellis
from qembench_qec.trellis import likelihood
from qembench_qec.trellis.components import components
from qembench_qec.trellis.decoder import TrellisDecoder
from qembench_qec.trellis.exact import ExactSum
from qembench_qec.trellis.plan import make_plan, narrowest_order
from qembench_qec.trellis.search import BeamSearch

ERRORS = st.lists(
    st.tuples(
        st.floats(0.01, 0.95).filter(lambda p: p != 0.5),
        st.sets(st.integers(0, 5), max_size=4),
        st.sets(st.integers(0, 2)),
    ).filter(lambda error: error[1] or error[2]),
    min_size=1,
    max_size=9,
)


def unpruned(component, order):
    return BeamSearch(component, order, beam=1024, gap=200)


def model_of(errors, detectors, observables):
    lines = [
        f"error({p}) {' '.join([*(f'D{k}' for k in fired), *(f'L{k}' for k in flipped)])}"
        for p, fired, flipped in errors
    ]
    ends = f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"
    return stim.DetectorErrorModel("\n".join([*lines, *ends]))


def every_case(errors):
    """The errors that happened, their chance, and the syndrome and outcome as numbers."""
    for happened in itertools.product((0, 1), repeat=len(errors)):
        chance, syndrome, outcome = 1.0, 0, 0
        for bit, (p, fired, flipped) in zip(happened, errors, strict=True):
            chance *= p if bit else 1 - p
            syndrome ^= bit * sum(1 << k for k in fired)
            outcome ^= bit * sum(1 << k for k in flipped)
        yield happened, chance, syndrome, outcome


def as_shots(syndromes, detectors):
    return pack([[syndrome >> k & 1 for k in range(detectors)] for syndrome in syndromes])


def assert_exact(errors, detectors, observables, make_solver):
    joint = defaultdict(lambda: defaultdict(float))
    for _, chance, syndrome, outcome in every_case(errors):
        joint[syndrome][outcome] += chance
    decoder, shots = (
        TrellisDecoder(model_of(errors, detectors, observables), make_solver),
        as_shots(joint, detectors),
    )
    answer = decoder.predict(shots)
    for truth, ours, flips, sure in zip(
        joint.values(), decoder.chances(shots), answer.flips, answer.confidence, strict=True
    ):
        total = sum(truth.values())
        assert ours == pytest.approx({k: p / total for k, p in truth.items()}, rel=1e-4)
        chosen = sum(1 << k for k in np.flatnonzero(flips).tolist())
        assert [truth[chosen] / total, sure] == pytest.approx(
            [max(truth.values()) / total] * 2, 1e-4
        )


@pytest.mark.kernels
@pytest.mark.parametrize("make_solver", [ExactSum, unpruned])
@settings(max_examples=60)
@given(ERRORS)
def test_every_outcomes_chance_is_brute_forces(make_solver, errors):
    assert_exact(errors, 6, 3, make_solver)


@pytest.mark.kernels
def test_states_of_several_words_and_many_observables():
    rng = np.random.default_rng(0)
    fired, flipped = rng.random((7, 20)) < 0.5, rng.random((10, 120)) < 0.5
    fired = np.vstack([fired, fired[:3] ^ fired[3:6]])  # so that a syndrome has 8 explanations
    errors = [
        (rng.uniform(0.05, 0.4), *(np.flatnonzero(row).tolist() for row in rows))
        for rows in zip(fired, flipped, strict=True)
    ]
    chances = mechanisms.merged(mechanisms.errors_of(model_of(errors, 20, 120)))
    (component,) = components(chances, 20, 120)
    assert make_plan(component, narrowest_order(component, np.zeros((20, 3)))).width > 128
    assert_exact(errors, 20, 120, unpruned)


@pytest.mark.kernels
def test_pruning_loses_next_to_nothing_on_a_circuit(memory):
    model = memory(rounds=5).detector_error_model()
    shots = Sampler(model, seed=0).sample(3000).detections
    pruned = TrellisDecoder(
        model, lambda *component: BeamSearch(*component, beam=128, gap=16)
    ).predict(shots)
    exact = TrellisDecoder(model, ExactSum).predict(shots)
    assert (pruned.flips != exact.flips).sum() <= 3
    assert np.abs(pruned.confidence - exact.confidence).mean() < 0.005


@pytest.mark.kernels
def test_a_shot_without_an_explanation_is_counted():
    model = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.2) D1 D2")
    for make_solver in (ExactSum, unpruned):
        answer = TrellisDecoder(model, make_solver).predict(pack([[1, 0, 0], [1, 1, 0]]))
        assert (answer.counts["ran_out"], answer.confidence.tolist()) == (1, [0, 1])


def test_an_answer_does_not_depend_on_the_other_shots(load):
    data = load("surface-memory[d=5,p=0.008,shots=70]")
    decoder, shots = (
        Trellis().decoder_for(data.model),
        np.vstack([c.detections for c in data.stream()]),
    )
    alone = [decoder.predict(shot[None]).confidence[0] for shot in shots]
    assert decoder.predict(shots).confidence.tolist() == alone


def test_it_needs_no_coordinates_and_its_confidence_bears_out(load, score):
    data = load("color-memory[d=3,p=0.004,shots=4000]")
    bare = "\n".join(line for line in str(data.model.flattened()).splitlines() if "error" in line)
    data = replace(data, model=stim.DetectorErrorModel(bare))
    ours, theirs = (score(data, method).counts for method in ("trellis", "bplsd"))
    assert ours["errors"] < 0.9 * theirs["errors"]
    assert ours["foreseen_errors"] == pytest.approx(ours["errors"], rel=0.15)


@pytest.mark.kernels
def test_expected_errors_are_brute_forces():
    errors = [(0.1, {0}, ()), (0.2, {0, 1}, ()), (0.15, {1, 2}, ()), (0.3, {2}, ())]
    errors += [(0.05, {0, 1, 2}, ()), (0.25, {1}, ())]
    chances = mechanisms.merged(mechanisms.errors_of(model_of(errors, 3, 1)))
    (component,) = components(chances, 3, 0)
    for syndrome in range(8):
        cases = [case[:2] for case in every_case(errors) if case[2] == syndrome]
        expected = np.average([bits for bits, _ in cases], 0, [chance for _, chance in cases])
        fired = unpack(as_shots([syndrome], 3), 3)
        counts, used = likelihood.expected_errors(component, np.arange(3), fired)
        assert (counts, used) == (pytest.approx(expected, abs=1e-4), 1)


def test_refitting_by_likelihood_finds_the_true_probabilities(memory):
    truth, wrong = (memory(p=p).detector_error_model() for p in (0.01, 0.005))
    refitted = likelihood.refitted(wrong, Sampler(truth, seed=0).sample(20_000).detections)
    true, before, after = (
        np.array([*mechanisms.merged(mechanisms.errors_of(each)).values()])
        for each in (truth, wrong, refitted)
    )
    assert np.abs(after - true).sum() < 0.4 * np.abs(before - true).sum()
