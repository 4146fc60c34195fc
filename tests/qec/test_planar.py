import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qembench
from qembench.decoding import Dataset, Decoding, Prediction, Sampler, Shots, pack, unpack
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.methods.optimal import Optimal
from qembench_qec.methods.posterior import Posterior
from qembench_qec.tasks.planar import lightest, planar_code


@pytest.mark.parametrize("d", [2, 3, 5, 6])
def test_the_code_has_its_distance_and_its_checks_commute(d):
    code = planar_code(d, 0.1)
    assert code.qubits == d**2 + (d - 1) ** 2
    assert len(code.model().shortest_graphlike_error()) == d
    operators = [
        stim.PauliString.from_numpy(zs=row[: code.qubits], xs=row[code.qubits :])
        for row in np.vstack([code.checks.toarray(), code.logicals.toarray()]).astype(bool)
    ]
    clashes = [(a, b) for a, b in itertools.combinations(operators, 2) if not a.commutes(b)]
    assert clashes == [tuple(operators[-2:])]


@settings(max_examples=15)
@given(st.integers(2, 7), st.floats(0, 1), st.integers(0, 2**32))
def test_labels_explain_their_shots(d, p, seed):
    code = planar_code(d, p)
    shots = Sampler(code, seed=seed).sample(600)
    errors = unpack(shots.errors, 2 * code.qubits)
    assert errors.mean() == pytest.approx(p, abs=0.04)
    assert np.array_equal(pack(errors @ code.checks.T % 2), shots.detections)
    assert np.array_equal(pack(errors @ code.logicals.T % 2), shots.observables)


def test_lightest_keeps_the_lightest_error_of_each_syndrome():
    shots = Sampler(planar_code(3, 0.1), seed=0).sample(5000)

    def weights(shots):
        pairs = zip(map(bytes, shots.detections), unpack(shots.errors, 26).sum(axis=1), strict=True)
        return sorted(pairs)

    assert weights(lightest(shots)) == sorted(dict(reversed(weights(shots))).items())


@pytest.mark.parametrize(("p", "distinct"), [(0.005, 10_859), (0.01, 41_926), (0.05, 619_774)])
def test_a_million_shots_have_the_reference_number_of_syndromes(load, p, distinct):
    train, _ = load(f"planar[d=5,p={p}]").training()
    assert len(train) == pytest.approx(distinct, abs=4 * distinct**0.5)


def test_train_all_keeps_every_shot_and_none_is_a_test_shot(load):
    data = load("planar[d=5,train=all,train_shots=3000,shots=3000,p=0.2]")
    train, validation = data.training()
    assert len(train) == 3000
    test = {bytes(error) for chunk in data.stream() for error in chunk.errors}
    assert not test & {*map(bytes, train.errors), *map(bytes, validation.errors)}


@pytest.mark.parametrize(
    ("d", "p", "accuracy", "correction_rate", "rate"),
    [
        (3, 0.005, 0.9994, 0.967, 1.2e-3),
        (3, 0.01, 0.9978, 0.935, 4.8e-3),
        (3, 0.05, 0.9533, 0.707, 9.6e-2),
        (5, 0.005, 0.9997, 0.982, 5e-5),
        (5, 0.01, 0.9987, 0.963, 5.0e-4),
        (5, 0.05, 0.9621, 0.774, 5.1e-2),
        (7, 0.005, 0.9997, 0.983, 1e-6),
        (7, 0.01, 0.9987, 0.965, 4e-5),
        (7, 0.05, 0.9648, 0.794, 2.7e-2),
    ],
)
def test_mwpm_has_the_reference_scores(score, d, p, accuracy, correction_rate, rate):
    metrics = score(f"planar[d={d},p={p}]", "mwpm").metrics
    assert metrics["accuracy"].value == pytest.approx(accuracy, abs=1e-4 + 0.03 * (1 - accuracy))
    assert metrics["error_correction_rate"].value == pytest.approx(correction_rate, abs=0.006)
    assert metrics["logical_error_rate"].value == pytest.approx(rate, abs=4 * (rate / 1e5) ** 0.5)
    assert metrics["uncleared"].value == 0


def test_mwpm_has_the_known_threshold(tmp_path):
    task = "planar[d=5|9,p=0.09|0.115,shots=30000]"
    board = str(qembench.run(task=task, method="mwpm", out=tmp_path, jobs=1, progress=False))
    assert float(re.search(r"threshold (\S+)", board)[1]) == pytest.approx(0.103, abs=0.006)


@pytest.mark.parametrize(("p", "exact"), [(0.005, 1.028e-3), (0.01, 4.022e-3), (0.05, 8.273e-2)])
def test_optimal_equals_brute_force(p, exact):
    code = planar_code(3, p)
    half = np.array(list(itertools.product((0, 1), repeat=13)))
    chance = np.prod(np.where(half, p, 1 - p), axis=1)
    syndromes = np.array(list(itertools.product((0, 1), repeat=12)))
    decoder = Optimal()
    Decoding().evaluate(Dataset(model=code.model(), code=code, test=1), decoder, 0)
    corrections = unpack(decoder.predict(pack(syndromes)).flips.errors, 26)
    assert np.array_equal(corrections @ code.checks.T % 2, syndromes)

    # joint[s, c]: the probability of syndrome s with logical class c, from every X and Z error.
    places = 2 ** np.arange(14)[::-1]
    both = np.vstack([code.checks.toarray(), code.logicals.toarray()])
    x, z = (np.bincount(half @ m.T % 2 @ places, chance) for m in (both[:, :13], both[:, 13:]))
    joint = np.zeros(2**14)
    for a, b in itertools.product(np.flatnonzero(x), np.flatnonzero(z)):
        joint[a ^ b] = x[a] * z[b]
    joint = joint.reshape(-1, 4)
    chosen = joint[np.arange(2**12), corrections @ code.logicals.T % 2 @ [2, 1]]
    assert chosen == pytest.approx(joint.max(axis=1), rel=1e-9, abs=0)
    assert 1 - chosen.sum() == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_posterior_equals_brute_force(seed):
    chances = np.random.default_rng(seed).uniform(0.01, 0.7, 26)
    code = replace(planar_code(3, 0.1), probabilities=chances)
    decoder = Posterior()
    Decoding().evaluate(Dataset(model=code.model(), code=code, test=1), decoder, 0)
    half = np.array(list(itertools.product((0, 1), repeat=13)))
    for own in (slice(13), slice(13, 26)):
        weights = np.prod(np.where(half, chances[own], 1 - chances[own]), axis=1)
        syndromes, which = np.unique(half @ code.checks[:, own].T % 2, axis=0, return_inverse=True)
        joint = weights * (which == np.arange(len(syndromes))[:, None])
        likeliest = joint @ half / joint.sum(axis=1, keepdims=True) > 0.5
        assert np.array_equal(decoder.predict(pack(syndromes)).errors[:, own], likeliest)


def test_the_best_answer_for_each_qubit_fails_a_third_of_the_shots(score):
    posterior, optimal = (score("planar[shots=5000]", m).metrics for m in ("posterior", "optimal"))
    assert posterior["logical_error_rate"].value == pytest.approx(0.34, abs=0.025)
    assert posterior["accuracy"].value > optimal["accuracy"].value


@pytest.mark.parametrize(
    ("task", "why"), [("planar[d=15]", "states"), ("surface-memory", "qubit by qubit")]
)
def test_posterior_says_what_it_cannot_do(score, task, why):
    with pytest.raises(qembench.Skip, match=why):
        score(task, "posterior")


def test_tesseract_and_matching_differ_only_in_how_they_break_ties():
    pytest.importorskip("tesseract_decoder")
    from qembench_qec.methods.tesseract import Tesseract

    code = planar_code(5, 0.05)
    detections = Sampler(code, seed=0).sample(3000).detections
    corrections = []
    for decoder in (Tesseract(), MWPM()):
        Decoding().evaluate(Dataset(model=code.model(), code=code, test=1), decoder, 0)
        corrections.append(unpack(np.asarray(Prediction(decoder.predict(detections))), 82))
    assert np.array_equal(*(each.sum(axis=1) for each in corrections))
    assert not np.array_equal(*corrections)


@pytest.mark.parametrize("d", [2, 5, 7])
def test_optimal_is_at_least_as_good_as_matching(score, d):
    task = f"planar[d={d},p=0.08,shots={100_000 // d**2}]"
    optimal, matching = score(task, "optimal"), score(task, "mwpm")
    assert optimal.metrics["uncleared"].value == 0
    assert optimal.metrics["logical_error_rate"].low < matching.metrics["logical_error_rate"].value


@pytest.mark.parametrize("task", ["planar[d=15]", "surface-memory[d=5]"])
def test_optimal_says_what_it_cannot_do(score, task):
    with pytest.raises(qembench.Skip, match="trellis is the same sum, pruned"):
        score(task, "optimal")


def test_trivial_is_right_on_the_qubits_without_an_error(score):
    metrics = score("planar[d=5,p=0.05,shots=20000]", "trivial").metrics
    assert metrics["accuracy"].value == pytest.approx(0.95**2, abs=0.001)
    assert metrics["error_correction_rate"].value == 0


def test_shots_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="2 shots of detections, but 3 of observables"):
        Shots(np.zeros((2, 1), np.uint8), np.zeros((3, 1), np.uint8))
