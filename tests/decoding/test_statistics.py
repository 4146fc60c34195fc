import math

import numpy as np
import pytest
import sinter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qembench.decoding import Decoding, pack
from qembench.decoding._statistics import binomial, fisher, per_round, share, share_sums


@pytest.mark.parametrize(("hits", "trials"), [(0, 10**6), (1, 10), (44, 1000), (7, 7)])
def test_intervals_are_scipys(hits, trials):
    ours = binomial(hits, trials)
    assert (ours.low, ours.high) == pytest.approx(stats.binomtest(hits, trials).proportion_ci())
    assert ours.high > 0


@given(st.floats(1e-6, 0.49), st.integers(1, 1000), st.integers(1, 70))
def test_the_rate_per_round_is_sinters(rate, rounds, observables):
    theirs = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=observables)
    assert per_round(rate, rounds, observables) == pytest.approx(theirs, rel=1e-4)


@given(st.floats(0, 1), st.floats(0, 1), st.integers(1, 1000), st.integers(1, 2000))
def test_the_rate_per_round_is_finite_and_keeps_order(a, b, rounds, observables):
    low, high = (per_round(rate, rounds, observables) for rate in sorted((a, b)))
    assert 0 <= low <= high + 1e-12 <= 1 + 1e-12


@pytest.mark.parametrize(("only_a", "only_b"), [(0, 6), (12, 25), (30, 30), (400, 330)])
def test_the_paired_test_is_the_exact_binomial_one(only_a, only_b):
    a = [1] * only_a + [0] * only_b + [1] * 50 + [0] * 50
    b = [0] * only_a + [1] * only_b + [1] * 50 + [0] * 50
    p = Decoding().p_value({"failed": pack([a])[0]}, {"failed": pack([b])[0]})
    assert p == pytest.approx(stats.binomtest(only_a, only_a + only_b).pvalue)


def test_a_share_of_qubits_covers_although_they_fail_together():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        metric = share(share_sums(40 - 8 * (rng.random(300) < 0.25), np.full(300, 40)))
        covered += metric.low <= 0.95 <= metric.high
    assert 0.92 <= covered / 400 <= 0.99


def test_a_perfect_share_still_has_an_interval():
    metric = share(share_sums(np.full(100, 13), np.full(100, 13)))
    assert (metric.value, metric.low) == (1, pytest.approx(math.pow(0.025, 0.01)))


@given(st.integers(0, 50), st.integers(0, 50), st.integers(50, 5000))
def test_unpaired_counts_get_twice_scipys_smaller_tail(a, b, shots):
    table = [[a, shots - a], [b, 3 * shots - b]]
    tails = [stats.fisher_exact(table, side).pvalue for side in ("less", "greater")]
    assert fisher((a, shots), (b, 3 * shots)) == pytest.approx(min(1, 2 * min(tails)))
