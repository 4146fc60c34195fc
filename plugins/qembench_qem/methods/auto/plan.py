"""Plans `auto`'s circuits and shots for one sample, and reads their values back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from qembench.mitigation import Device, Sample
from qembench_qem.circuits import observables
from qembench_qem.methods.auto import experiments
from qembench_qem.methods.auto.model import Floats, Model
from qembench_qem.methods.readout import with_readout_inverted
from qembench_qem.simulator.pauli_paths import Losses, Paths

REPEATS = 8
"""How often each circuit is run. The scatter of the repeats shows what a formula for shot noise
misses: the differences among twirled circuits, and the correlations of a sum's terms."""

MIN_VARIANCE = 1e-12
"""The least variance of a normalised value, which keeps the fit well conditioned."""

_SIGNIFICANT_SCATTER = 2.0  # Shot noise alone gives 8 repeats so large a variance once in 20 times.
_MIN_OWN_SHARE, _MIN_SHARE = 0.2, 0.05  # of the shots: for the circuit as it is, and for any other
_MIN_SHOTS_PER_SETTING = 2 * REPEATS  # of an experiment, which may have two circuits


class _ShotNoise(NamedTuple):
    """One shot's standard deviation in the fully mixed state, and the measurement settings."""

    std: float
    settings: int


@dataclass(frozen=True)
class Plan:
    """What to run for one sample. It depends on no measured value, so its cost can be quoted.

    Attributes:
        runs: For each experiment of the model, its circuits in turn, each `repeats` times over.
    """

    sample: Sample
    model: Model
    runs: Sequence[Sequence[Sample]]
    repeats: int

    @classmethod
    def of(cls, sample: Sample, losses: Losses, paths: Paths, device: Device) -> Self:
        """Choose a sample's experiments, and share its shots among them."""
        calibration = device.calibration
        candidates = experiments.candidates(sample, losses)
        uncertainty = experiments.uncertainty(sample, losses, is_calibrated=calibration is not None)
        noise = _shot_noise(sample)
        _, reach = observables.extent(sample.observable)
        model = Model([candidate.experiment for candidate in candidates], uncertainty)
        least_share = _MIN_SHOTS_PER_SETTING * noise.settings / sample.shots
        shares = _practical(model.shares(sample.shots * (reach / noise.std) ** 2), least_share)
        repeats = REPEATS if least_share <= 1 else 1

        chosen, runs = [], []
        for (experiment, build), share in zip(candidates, shares, strict=True):
            if not share:
                continue
            circuits = with_readout_inverted(build(), calibration, device)
            if experiment.is_reference:
                experiment = experiments.with_own_paths(experiment, list(paths.of(circuits)))
            shots = round(share * sample.shots) // (len(circuits) * repeats)
            chosen.append(experiment)
            runs.append([replace(run, shots=shots) for run in circuits for _ in range(repeats)])

        # The circuit as it is takes the shots that rounding leaves.
        left = sample.shots - sum(run.shots for others in runs[1:] for run in others)
        runs[0] = [replace(run, shots=left // repeats) for run in runs[0]]
        return cls(sample, Model(chosen, uncertainty), runs, repeats)

    def likelihood(self, values: Sequence[Floats]) -> tuple[float, float]:
        """Return the mean and variance of the normalised ideal value, given the runs' values."""
        own_units = observables.extent(self.sample.observable)
        means, variances = [], []
        for index, experiment in enumerate(self.model.experiments):
            centre, reach = (0.0, 1.0) if experiment.is_reference else own_units
            mean, variance = _mean_and_variance(self.runs[index], values[index], self.repeats)
            means.append((mean - centre) / reach)
            variances.append(max(variance / reach**2, MIN_VARIANCE))
        return self.model.likelihood(np.array(means), np.array(variances))


def _practical(shares: Floats, least_share: float) -> Floats:
    """Give the first experiment enough shots, and also those of the ones that get too few."""
    own_share = min(max(shares[0], _MIN_OWN_SHARE, least_share), 1)
    others = shares[1:]
    if own_share > shares[0]:
        others = others * (1 - own_share) / others.sum()
    others = np.where(others < max(_MIN_SHARE, least_share), 0, others)
    return np.append(1 - others.sum(), others)


def _shot_noise(sample: Sample) -> _ShotNoise:
    """Describe the shot noise of a sample's observable, as if its terms were uncorrelated."""
    observable = sample.observable
    if len(observable) == 1:
        return _ShotNoise(abs(observable.coeffs[0]), 1)
    terms = observable[(observable.paulis.x | observable.paulis.z).any(axis=1)]
    settings = terms.group_commuting(qubit_wise=True) if terms.paulis.x.any() else [terms]
    return _ShotNoise(float(sum(np.linalg.norm(part.coeffs) for part in settings)), len(settings))


def _mean_and_variance(runs: Sequence[Sample], values: Floats, repeats: int) -> tuple[float, float]:
    """Return the mean of one experiment's values, and the variance of that mean."""
    by_repeat = values.reshape(-1, repeats).mean(axis=0)
    shots = sum(run.shots for run in runs)
    centre, reach = observables.extent(runs[0].observable)
    # A value near the end of its range has less shot noise, but no less than after one wrong shot.
    remaining = max(1 - ((by_repeat.mean() - centre) / reach) ** 2, 4 / (shots + 4))
    variance = remaining * _shot_noise(runs[0]).std ** 2 / shots
    if repeats > 1 and by_repeat.var(ddof=1) / repeats > _SIGNIFICANT_SCATTER * variance:
        variance = by_repeat.var(ddof=1) / repeats
    return float(by_repeat.mean()), float(variance)
