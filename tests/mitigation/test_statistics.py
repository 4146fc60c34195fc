import numpy as np
import pytest
from scipy import stats

from qembench.mitigation._statistics import group_means, paired_p_value, share


def test_the_interval_agrees_with_scipys_bootstrap():
    values = np.random.default_rng(0).exponential(size=200)
    theirs = stats.bootstrap([values], np.mean, method="percentile", rng=1).confidence_interval
    ours = group_means(values, np.arange(200))
    assert (ours.low, ours.high) == pytest.approx(theirs, abs=0.015)


def test_copies_within_a_group_add_no_confidence():
    values = np.random.default_rng(0).exponential(size=30)
    once = group_means(values, np.arange(30))
    copied = group_means(np.repeat(values, 10), np.repeat(np.arange(30), 10))
    assert (copied.low, copied.high) == pytest.approx((once.low, once.high))


def test_no_hit_at_all_is_an_upper_bound():
    expected = stats.binomtest(0, 50).proportion_ci().high
    assert share(np.zeros(50, bool), np.arange(50)).high == pytest.approx(expected)


@pytest.mark.parametrize("shift", [0.0, 0.1, 0.3])
def test_the_paired_test_agrees_with_students_on_normal_data(shift):
    differences = np.random.default_rng(2).normal(shift, size=200)
    expected = stats.ttest_1samp(differences, 0).pvalue
    assert paired_p_value(differences, np.arange(200)) == pytest.approx(expected, abs=0.03)


def test_identical_methods_cannot_be_told_apart():
    assert paired_p_value(np.zeros(20), np.arange(20)) == 1
