"""Splitting against exact rates and direct sampling. These print the figures of docs/splitting.md.

They take about 20 minutes, so pytest runs this file only by name:
`pytest tests/benchmarks/splitting_accuracy.py -s`.
"""

import itertools
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from exact_rates import Lookup, exact_rate, hypergraph, repetition_code, repetition_rate, split
from scipy.stats import poisson

from qembench import build_method
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench.decoding import Decoding
from qembench.decoding._splitting.faults import FaultModel, FaultSets
from qembench.decoding._statistics import binomial

SEED = 100


def load(task):
    (choice,) = select_tasks(discover(), task, "standard")
    return choice.instance.load(SEED)


def built(method):
    return build_method(method)[0]


def rate_of(outcome):
    return outcome.metrics["logical_error_rate"]


def show(rate):
    return f"{rate.value:.3g} [{rate.low:.3g}, {rate.high:.3g}]"


def relative_error(outcome):
    return outcome.provenance["splitting"]["relative_error"]


@pytest.mark.parametrize(
    ("model", "decoder"),
    [(repetition_code(15, 0.01), "mwpm"), (hypergraph(1e-5), None)],
    ids=["repetition", "hyperedges"],
)
def test_exact_rate(model, decoder):
    decoder = built(decoder) if decoder else Lookup()
    outcome = split(model, decoder, SEED, precision=0.02)
    exact = exact_rate(model, decoder)
    print(f"\nexact {exact:.4g}, splitting {show(rate_of(outcome))}, {outcome.counts}")
    assert "unranked" not in outcome.provenance
    assert rate_of(outcome).value == pytest.approx(exact, rel=3 * relative_error(outcome), abs=0)


@pytest.mark.parametrize("name", ["repetition", "hyperedges", "surface"])
def test_coverage(name):
    model, decoder = {
        "repetition": lambda: (repetition_code(9, 0.005), built("mwpm")),
        "hyperedges": lambda: (hypergraph(1e-4, seed=1), Lookup()),
        "surface": lambda: (load("surface-memory[rounds=2,p=0.0001]").model, built("mwpm")),
    }[name]()
    outcomes = [split(model, decoder, SEED + repeat) for repeat in range(100)]
    exact = repetition_rate(9, 0.005) if name == "repetition" else exact_rate(model, decoder)
    rates = list(map(rate_of, outcomes))
    covered = sum(rate.low <= exact <= rate.high for rate in rates)
    mean = np.mean([rate.value for rate in rates])
    unreliable = sum("unranked" in outcome.provenance for outcome in outcomes)
    print(f"\n{name}: exact {exact:.4g}, mean {mean:.4g}, {covered} covered, {unreliable} unranked")
    checks = [outcome.provenance["splitting"]["check"] for outcome in outcomes]
    print({name: sum(check[name] for check in checks) for name in ("errors", "predicted")})
    assert covered >= 90


@pytest.mark.parametrize(
    ("method", "task"),
    [
        ("mwpm", "surface-memory[d=5,p=0.001,shots=4000000]"),
        ("mwpm-correlated", "surface-memory[d=5,p=0.001,shots=4000000]"),
        ("trellis", "color-memory[d=3,rounds=2,p=0.0002,shots=1000000]"),
        ("bposd", "planar[d=5,p=0.01,shots=500000]"),
    ],
)
def test_direct_sampling_agrees(method, task):
    data = load(task)
    direct = Decoding().evaluate(data, built(method), SEED)
    data = replace(data, sampling="splitting", precision=0.05)
    outcome = Decoding().evaluate(data, built(method), SEED)
    errors = direct.counts["errors"]
    print(f"\n{method} on {task}: {errors} errors, {show(rate_of(direct))}")
    print(f"splitting {show(rate_of(outcome))}, {outcome.counts}")
    assert "unranked" not in outcome.provenance
    log_ratio = np.log(rate_of(outcome).value / rate_of(direct).value)
    assert abs(log_ratio) < 3 * np.hypot(relative_error(outcome), errors**-0.5)


def test_distance_11_in_ten_core_minutes():
    start, process, kind = time.process_time(), psutil.Process(), Decoding()
    data = load("surface-memory[d=11,p=0.0005,sampling=splitting]")
    megabytes = []

    class Measured(Decoding):
        def part(self, *arguments):
            megabytes.append(process.memory_info().rss // 10**6)
            return kind.part(*arguments)

    outcome = Measured().evaluate(data, built("mwpm"), SEED)
    seconds = time.process_time() - start
    print(f"\n{show(rate_of(outcome))}, {outcome.counts}, {outcome.provenance['splitting']}")
    print(f"{seconds:.0f} core-seconds; MB before each run: {megabytes}")
    assert "unranked" not in outcome.provenance
    assert relative_error(outcome) <= 0.1
    assert seconds < 600
    assert megabytes[-1] < 1.05 * megabytes[len(megabytes) // 2]


def test_correlated_matching_is_worse_at_low_noise():
    """Samples a billion shots, but decodes only those with two faults or more.

    Every single fault is decoded first, which proves that the other shots cannot fail.
    """
    data, shots = load("surface-memory[d=5,p=0.0001]"), 10**9
    model = FaultModel(data.model)
    decoders = {name: built(name) for name in ("mwpm", "mwpm-correlated")}
    for decoder in decoders.values():
        Decoding().train(data, decoder, SEED)

    def fails(decoder, sets):
        truth = model.shots(sets)
        return (decoder.predict(truth.detections) != truth.observables).any(axis=1)

    pairs = np.array(list(itertools.combinations(range(len(model)), 2)))
    all_pairs = FaultSets(len(pairs), np.repeat(np.arange(len(pairs)), 2), pairs.ravel())
    odds = model.probabilities / (1 - model.probabilities)
    for name, decoder in decoders.items():
        assert not fails(decoder, FaultSets.of([(), *zip(range(len(model)))])).any()
        failing = pairs[fails(decoder, all_pairs)]
        rate = np.prod(1 - model.probabilities) * odds[failing].prod(axis=1).sum()
        print(f"\n{name} fails on {len(failing)} of {len(pairs)} pairs, at the rate {rate:.3g}")
        for pair in sorted(failing.tolist(), key=lambda pair: -odds[pair].prod())[:3]:
            print(model.describe(pair))

    rng, rates = np.random.default_rng(SEED), -np.log1p(-2 * model.probabilities) / 2
    sizes = np.arange(30)
    errors = dict.fromkeys(decoders, 0)
    for _ in range(100):
        shots_by_size = rng.multinomial(shots // 100, poisson.pmf(sizes, rates.sum()))
        counts = np.repeat(sizes[2:], shots_by_size[2:])
        faults = rng.choice(len(model), counts.sum(), p=rates / rates.sum())
        sets = FaultSets(len(counts), np.repeat(np.arange(len(counts)), counts), faults)
        for name, decoder in decoders.items():
            errors[name] += int(fails(decoder, sets).sum())
    counted = {name: binomial(count, shots) for name, count in errors.items()}
    print({name: (errors[name], show(rate)) for name, rate in counted.items()})
    assert counted["mwpm"].high < counted["mwpm-correlated"].low
