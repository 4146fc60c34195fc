"""Fits across boards, on rows made from known laws."""

import re

import pytest

from qembench import Metric, Row
from qembench.decoding import Decoding


def row(rate, *, d, p=None, rounds=None, patch="", series="code", seed=0, method="decoder"):
    return Row(
        task="task",
        method=method,
        seed=seed,
        profile="standard",
        status="ok",
        metrics={"logical_error_rate": Metric(rate, 0, 1)},
        counts={"shots": 10**6, **({"rounds": rounds} if rounds else {})},
        provenance={"sweep": {"series": series, "distance": d, "p": p, "patch": patch}},
    )


def figures(rows, name):
    text = "\n".join(Decoding().summary(rows))
    found = re.findall(rf"{name} (\S+) \[(\S+), (\S+)\]", text)
    assert all(float(low) <= float(value) <= float(high) for value, low, high in found)
    return [float(value) for value, _, _ in found]


def after(rounds, per_cycle, amplitude=1.0):
    return (1 - amplitude * (1 - 2 * per_cycle) ** rounds) / 2


def test_lambda_and_threshold_of_a_power_law():
    rows = [
        row(0.1 * (p / 0.02) ** ((d + 1) / 2), d=d, p=p)
        for d in (3, 5, 7)
        for p in (0.005, 0.01, 0.025)
    ]
    assert figures(rows, "Λ") == [4, 2, 0.8]
    assert figures(rows, "threshold") == [0.02]


def test_curves_that_do_not_cross_give_no_threshold():
    rows = [row(p**d, d=d, p=p) for d in (3, 5) for p in (0.1, 0.2)]
    assert figures(rows, "threshold") == []


def test_lambda_is_per_round():
    rows = [row(after(d, 0.03 / 3 ** ((d - 3) / 2)), d=d, rounds=d) for d in (3, 5, 7)]
    assert figures(rows, "Λ") == [3]


def test_the_error_per_cycle_leaves_out_preparation_and_a_single_round():
    rows = [row(after(r, 0.03, amplitude=0.9), d=3, rounds=r) for r in (3, 5, 11)]
    assert figures([*rows, row(0.001, d=3, rounds=1)], "per cycle") == [0.03]


def test_patches_are_fitted_apart_and_averaged():
    patches = [(3, "north", 0.02), (3, "south", 0.04), (5, "all", 0.015), (7, "all", 0.0075)]
    rows = [row(after(r, e), d=d, rounds=r, patch=at) for d, at, e in patches for r in (3, 5, 9)]
    assert figures(rows, "per cycle") == [0.02, 0.04, 0.015, 0.0075]
    assert figures(rows, "Λ") == [2]


def test_two_points_give_no_fit():
    rows = [row(after(r, 0.1 / d), d=d, rounds=r) for d in (3, 5) for r in (1, 3, 9)]
    assert Decoding().summary(rows) == []


def test_the_control_gets_no_fit():
    rows = [
        row(0.1 * (p / 0.02) ** (d / 4), d=d, p=p, method="trivial")
        for d in (3, 5, 7)
        for p in (0.01, 0.025)
    ]
    assert Decoding().summary(rows) == []


@pytest.mark.parametrize("distances", [(3, 5), (9, 13)])
@pytest.mark.parametrize("grid", [(0.015, 0.022), (0.019, 0.021)])
def test_a_rough_threshold_says_why(distances, grid):
    rows = [row(0.1 * (p / 0.02) ** ((d + 1) / 2), d=d, p=p) for d in distances for p in grid]
    (line,) = Decoding().summary(rows)
    assert ("small codes" in line) == (distances == (3, 5))
    assert ("coarse grid" in line) == (grid == (0.015, 0.022))


@pytest.mark.parametrize("other", [{"series": "other"}, {"seed": 1}, {"p": 0.1}])
def test_unlike_rows_are_not_mixed(other):
    alike = [row(0.1, d=3), row(0.01, d=5)]
    assert Decoding().summary([*alike, row(0.001, d=7)])
    assert Decoding().summary([*alike, row(0.001, d=7, **other)]) == []


@pytest.mark.parametrize("rate", [0, 0.5, 0.9])
def test_a_rate_that_says_nothing_is_left_out(rate):
    rows = [row(each, d=d, rounds=d) for d, each in ((3, 0.1), (5, 0.05), (7, rate))]
    assert Decoding().summary(rows) == []
