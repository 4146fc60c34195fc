"""Merged intervals and tests, on simulated seeds."""

import numpy as np
import pytest
from scipy import special

from qembench import Metric
from qembench._report.seeds import Comparison, mean_metric, merged_p_value

TRIALS = 3000
ERROR = 0.02  # of the log ratio of two methods' scores, from one test set


def told_apart(*, seeds, luck, gap=0.0, same_test_data=False, pooled=False):
    """The share of trials. `luck` is the spread that training adds, and `gap` the true one."""
    rng = np.random.default_rng(0)
    test_data = rng.normal(size=(TRIALS, 1 if same_test_data else seeds))
    z_scores = gap + test_data + luck * rng.normal(size=(TRIALS, seeds))
    trials = (
        [Comparison(0.1, 0.1 * np.exp(ERROR * z), 2 * special.ndtr(-abs(z))) for z in trial]
        for trial in z_scores
    )
    return np.mean(
        [merged_p_value(t, same_test_data=same_test_data, pooled=pooled) < 0.05 for t in trials]
    )


@pytest.mark.parametrize("same_test_data", [False, True])
@pytest.mark.parametrize("luck", [0, 1, 3, 10])
@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_equal_methods_are_told_apart_one_time_in_twenty_at_most(seeds, luck, same_test_data):
    assert told_apart(seeds=seeds, luck=luck, same_test_data=same_test_data) < 0.065


def test_a_gap_that_every_seed_shows_is_found():
    assert told_apart(seeds=3, luck=1, gap=7) > 0.95


def test_a_hundredfold_gap_on_six_shared_groups_is_found():
    least = 2 / 2**6  # of a sign-flip test
    comparisons = [Comparison(first, 7000, least) for first in (55, 70, 85)]
    assert least < merged_p_value(comparisons, same_test_data=True, pooled=False) < 0.05
    steady = [Comparison(70, 7000, least)] * 3
    assert merged_p_value(steady, same_test_data=True, pooled=False) == pytest.approx(least)


def test_seeds_that_only_add_shots_have_the_power_of_one_long_run():
    assert told_apart(seeds=3, luck=0, pooled=True) == pytest.approx(0.05, abs=0.012)
    assert told_apart(seeds=3, luck=0, gap=2.8 / 3**0.5, pooled=True) == pytest.approx(
        0.8, abs=0.03
    )


def test_a_score_of_zero_can_win():
    comparisons = [Comparison(0, second, 1e-4) for second in (0.1, 0.11, 0.12)]
    assert merged_p_value(comparisons, same_test_data=False, pooled=False) < 0.01


def test_a_merged_interval_covers_the_true_mean():
    draws = np.random.default_rng(0).normal(5, 1, (400, 3))
    merged = [mean_metric([Metric(x, x - 1.96, x + 1.96) for x in d], False) for d in draws]
    assert np.mean([m.low < 5 < m.high for m in merged]) > 0.94
    same = mean_metric([Metric(5, 4, 6)] * 3, same_test_data=True)
    assert (same.low, same.high) == pytest.approx((4, 6))
