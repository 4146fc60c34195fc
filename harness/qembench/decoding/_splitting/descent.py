"""One run of splitting: from noise at which the decoder often fails, down to the true noise.

This is sequential Monte Carlo over the sets of faults on which the decoder fails, after Bravyi and
Vargo, "Simulation of rare events in quantum error correction". The noise levels and the moves are
fixed before the population is drawn, so a run's estimate is unbiased, and runs can be averaged.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.decoding._splitting.faults import FaultSets
from qembench.decoding._splitting.noise import Noise

Fails = Callable[[FaultSets], NDArray[np.bool_]]
"""Decodes a batch of sets of faults, and marks those on which the decoder fails."""

# The search for a starting level raises the noise in steps of this many standard deviations, until
# so many of so many shots fail. Sampling directly is cheaper than splitting down to about 2%.
_PILOT_STEP = 0.75
_PILOT_SHOTS = 200
_PILOT_FAILURES = 4
_LEAST_PILOT_RISE = 0.04  # of the scale, which keeps the steps few where shots have many faults
# It gives up when scaling changes next to nothing, or when a shot has this many faults.
_LEAST_SCALABLE_SHARE = 1e-9
_MOST_FAULTS = 20_000

# The population is moved once after each step down, which has this many standard deviations.
_STEP = 0.05
# A move redraws a share of the faults in a stretch of the circuit. Its (stretch, share) is one of
# these. Small shares change the faults that cause a failure, and the last renews those around them.
_MOVES = np.array([(1, 0.1), (1, 0.2), (1, 0.3), (0.5, 1)])
# A longer descent gets a larger population, so that runs vary about as much on any code.
_SETS_PER_STEP = 1.0
_SMALLEST_POPULATION = 64
_MOST_SHOTS_PER_SET = 400  # bounds the time spent on drawing the first population
_RESAMPLE_BELOW = 0.75  # the effective share of the population

_BATCH_SHOTS = 256


class Level(NamedTuple):
    """A run's estimate of the failure rate at one level of noise."""

    noise: Noise
    rate: float


@dataclass(frozen=True)
class Descent:
    """What one run found.

    Attributes:
        rate: Its estimate of the failure rate under the true noise.
        failures: The failing sets with which it ended.
        checkpoint: The first level below its start where the estimate had fallen to the rate that
            was asked for, or else the last. None if it started at the true noise.
    """

    rate: float
    failures: FaultSets
    checkpoint: Level | None


def descend(
    true_noise: Noise, fails: Fails, rng: np.random.Generator, *, checkpoint_rate: float
) -> Descent:
    """Estimate the probability that the decoder fails under the true noise."""
    noise = _starting_noise(true_noise, fails, rng)
    steps = sum(1 for _ in _levels_below(noise))
    size = max(round(_SETS_PER_STEP * steps), _SMALLEST_POPULATION)
    population, shots = sample_failures(noise, size, _MOST_SHOTS_PER_SET * size, fails, rng)
    if not population.size:
        return Descent(0.0, population, None)
    # If sampling stopped because a shot failed, leaving that shot out removes the bias.
    rate = (size - 1) / (shots - 1) if population.size == size else population.size / shots

    weights = np.ones(population.size)
    checkpoint = None
    for lower in _levels_below(noise):
        weights *= noise.weights(population, lower)
        rate *= float(weights.mean())
        weights /= weights.mean()
        noise = lower
        if checkpoint is None or checkpoint.rate > checkpoint_rate:
            checkpoint = Level(noise, rate)

        if 1 / np.mean(weights**2) < _RESAMPLE_BELOW:
            population, weights = _resample(population, weights, size, rng), np.ones(size)
        population = _move(population, noise, fails, rng)
    return Descent(rate, population, checkpoint)


def sample_failures(
    noise: Noise, wanted: int, most_shots: int, fails: Fails, rng: np.random.Generator
) -> tuple[FaultSets, int]:
    """Sample directly until `wanted` shots have failed. Return their faults and the shots used."""
    batches, failures, shots = [], 0, 0
    while failures < wanted and shots < most_shots:
        sets = noise.sample(min(_BATCH_SHOTS, most_shots - shots), rng)
        failed = fails(sets)
        positions = np.flatnonzero(failed)[: wanted - failures]
        failures += len(positions)
        used = int(positions[-1]) + 1 if failures == wanted else sets.size
        failed[used:] = False
        batches.append(sets.where(failed))
        shots += used
    return FaultSets.concatenate(batches), shots


def _starting_noise(noise: Noise, fails: Fails, rng: np.random.Generator) -> Noise:
    """Return the lowest noise at which failures are common, or else that with the most of them."""
    best, most_failures = noise, 0
    while True:
        failures = int(fails(noise.sample(_PILOT_SHOTS, rng)).sum())
        if failures > most_failures:
            best, most_failures = noise, failures
        can_rise = noise.mean_scalable_faults > _LEAST_SCALABLE_SHARE * noise.mean_faults
        if failures >= _PILOT_FAILURES or not can_rise or noise.mean_faults > _MOST_FAULTS:
            return best
        noise = noise.step(max(_PILOT_STEP, _LEAST_PILOT_RISE * noise.mean_scalable_faults**0.5))


def _levels_below(noise: Noise) -> Iterator[Noise]:
    while noise.scale > 1:
        noise = noise.step(-_STEP)
        yield noise


def _resample(
    population: FaultSets, weights: NDArray[np.float64], size: int, rng: np.random.Generator
) -> FaultSets:
    """Draw `size` sets in proportion to their weights, by systematic resampling."""
    positions = (np.arange(size) + rng.random()) * weights.sum() / size
    chosen = np.searchsorted(np.cumsum(weights[:-1]), positions, side="right")
    return population.repeated(np.bincount(chosen, minlength=population.size))


def _move(population: FaultSets, noise: Noise, fails: Fails, rng: np.random.Generator) -> FaultSets:
    """Propose a change to each set, and keep it where the decoder still fails."""
    stretches, shares = rng.choice(_MOVES, population.size).T
    proposed, changed = noise.propose(population, stretches, shares, rng)
    accepted = np.zeros(population.size, bool)
    accepted[changed] = fails(proposed.where(changed))
    moved = proposed.entries(accepted[proposed.owners])
    return moved + population.entries(~accepted[population.owners])
