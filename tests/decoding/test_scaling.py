"""Fits across boards, on rows made from known laws."""

import re
from dataclasses import replace

import pytest

from qembench import Metric, Row
from qembench.decoding import Decoding
from qembench_qec.tasks.surface_memory import SurfaceMemory


def row(
    rate, *, d, p=None, rounds=None, patch="", series="code", seed=0, method="decoder", **options
):
    shots = options.pop("shots", 10**6)
    sweep = {"series": series, "distance": d, "p": p, "patch": patch}
    if "qubits" in options:
        sweep["qubits"] = options.pop("qubits")
    margin = 1.96 * (rate * (1 - rate) / shots) ** 0.5
    return Row(
        task="task",
        method=method,
        seed=seed,
        profile="standard",
        status="ok",
        metrics={"logical_error_rate": Metric(rate, rate - margin, rate + margin)},
        counts={"shots": shots, **({"rounds": rounds} if rounds else {})},
        provenance={"sweep": sweep, **options},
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
    for each in rows:
        each.provenance["observables"] = 1
    assert Decoding().summary(rows) == []


def any_of(observables, flip):
    return 1 - (1 - flip) ** observables


def test_many_observables_keep_their_rates_above_one_half():
    rows = [
        row(any_of(12, after(r, 0.01, 0.95)), d=6, rounds=r, observables=12) for r in (6, 9, 20)
    ]
    assert min(each.metrics["logical_error_rate"].value for each in rows) > 0.5
    assert figures(rows, "per cycle") == [round(any_of(12, 0.01), 3)]


@pytest.mark.parametrize("stated", [{"observables": 12}, {}])
def test_lambda_of_many_observables_is_that_of_their_rates_per_round(stated):
    per_round = {3: 0.32, 5: 0.16, 7: 0.08}
    flips = {d: 1 - (1 - rate) ** (1 / 12) for d, rate in per_round.items()}
    rows = [row(any_of(12, after(d, flips[d])), d=d, rounds=d, **stated) for d in per_round]
    assert figures(rows, "Λ") == [pytest.approx(2, abs=0.0 if stated else 0.03)]


def test_curves_of_many_observables_may_cross_above_one_half():
    rows = [
        row(0.7 * (p / 0.02) ** (d / 4), d=d, p=p, rounds=d, observables=8)
        for d in (3, 5)
        for p in (0.019, 0.021)
    ]
    assert figures(rows, "threshold") == [0.02]


@pytest.mark.parametrize("has_rounds", [False, True])
def test_each_fit_names_the_unit_of_its_rates(has_rounds):
    rows = [
        row(0.1 * (p / 0.02) ** ((d + 1) / 2), d=d, p=p, rounds=has_rounds and d)
        for d in (3, 5, 7)
        for p in (0.01, 0.025)
    ]
    units = [re.search(r"per (shot|round|d rounds)", line)[1] for line in Decoding().summary(rows)]
    assert units == (["round", "d rounds", "round", "d rounds"] if has_rounds else 4 * ["shot"])


def surface_codes(shots):
    """Λ is 10, so the rate per d rounds is 21e-13 at d=21 and 23e-14 at d=23."""
    return [
        row(after(d, 1e-4 / 10 ** ((d - 3) / 2)), d=d, rounds=d, qubits=2 * d**2 - 1, shots=shots)
        for d in (3, 5, 7)
    ]


def test_the_qubits_needed_come_from_the_first_distance_that_reaches_the_target():
    text = Decoding().summary(surface_codes(10**12))[-1]
    assert "1e-12 per d rounds needs distance 23 [23, 23] and 1057 [1057, 1057] qubits" in text


def test_fewer_shots_widen_the_interval_of_the_qubits():
    text = Decoding().summary(surface_codes(10**6))[-1]
    value, low, high = map(int, re.search(r"(\d+) \[(\d+), (\d+)\] qubits", text).groups())
    assert low < value == 1057 < high


def test_a_code_that_does_not_improve_never_reaches_the_target():
    rows = [row(rate, d=d, qubits=d) for d, rate in ((3, 0.1), (5, 0.1002), (7, 0.0999))]
    (line,) = Decoding().summary(rows)
    assert "Λ 1.00" in line


def test_a_task_counts_the_qubits_that_its_circuit_uses():
    data = SurfaceMemory(d=5, shots=10).load(0)
    assert data.circuit.num_qubits > 49
    assert Decoding().extent(data).facts["sweep"]["qubits"] == 49


def estimated(rate, *, d, seed=0, **options):
    details = {"mean": rate, "relative_error": 0.05, "runs": 40}
    counts = dict.fromkeys(["decodes", "direct_shots", "direct_errors", "direct_discards"], 0)
    return replace(
        row(rate, d=d, seed=seed, splitting=details, observables=1, **options),
        metrics={"logical_error_rate": Metric(rate, rate / 1.1, rate * 1.1)},
        counts={"splitting_runs": 40, **counts},
        cost={"fit_shots": 0},
    )


def test_fits_take_the_most_precise_of_counts_and_reliable_estimates():
    rows = [row(1e-2, d=3), estimated(3e-2, d=3), row(9e-6, d=5), estimated(1e-5, d=5)]
    rows += [estimated(1e-8, d=7), estimated(1e-3, d=9, unranked="unreliable")]
    assert figures(rows, "Λ") == [1000]
    assert "decoder (with estimates)" in Decoding().summary(rows)[0]


@pytest.mark.parametrize("seed", [0, 1])
def test_an_estimate_that_more_runs_found_unreliable_joins_no_fit(seed):
    rows = [estimated(10.0**-d, d=d) for d in (3, 5, 7, 9)]
    longer = estimated(1e-6, d=9, seed=seed, unranked="its runs disagree too much")
    longer.counts["splitting_runs"] = 1000
    assert "over d=3, 5, 7, from" in Decoding().summary([*rows, longer])[0]
    longer.provenance["splitting"]["checked_runs"] = 10  # one shard of two proves nothing
    assert "over d=3, 5, 7, 9, from" in Decoding().summary([*rows, longer])[0]


def test_the_smallest_code_is_not_said_to_be_needed():
    rows = [estimated(10.0 ** -(9 + d), d=d, qubits=2 * d) for d in (5, 7, 9)]
    suppression, size = Decoding().summary(rows)
    assert "Λ 100 [" in suppression
    assert size.endswith("per shot is reached by the smallest code, with distance 5 and 10 qubits")


def test_seeds_of_estimates_are_pooled():
    rows = [
        estimated(factor * 10.0**-d, d=d, seed=seed)
        for d, factors in {3: (1, 1), 5: (0.9, 1.1), 7: (1.2, 0.8)}.items()
        for seed, factor in enumerate(factors)
    ]
    assert figures(rows, "Λ") == [100]
