"""Fits across boards, on rows made from known laws."""

import re

import pytest

from qembench import Metric, Row
from qembench.decoding import Decoding


def row(rate, *, d, p=None, rounds=None, patch="", series="code", seed=0):
    return Row(
        task="task",
        method="decoder",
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
    patches = [(3, "north", 0.02), (3, "south", 0.04), (5, "all", 0.015)]
    rows = [row(after(r, e), d=d, rounds=r, patch=name) for d, name, e in patches for r in (3, 9)]
    assert figures(rows, "per cycle") == [0.02, 0.04, 0.015]
    assert figures(rows, "Λ") == [2]


@pytest.mark.parametrize("other", [{"series": "other"}, {"seed": 1}, {"p": 0.1}])
def test_unlike_rows_are_not_mixed(other):
    assert Decoding().summary([row(0.1, d=3), row(0.01, d=5, **other)]) == []


@pytest.mark.parametrize("rate", [0, 0.5, 0.9])
def test_a_rate_that_says_nothing_is_left_out(rate):
    assert Decoding().summary([row(0.1, d=3, rounds=3), row(rate, d=5, rounds=5)]) == []
