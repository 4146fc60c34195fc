"""The last part of a stack that applies gain-net's prior to another method's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Device, Estimates, Problem, Role, Sample, collecting_flags, flag
from qembench.state import SavedState
from qembench_qem.circuits import gates
from qembench_qem.methods.shared import priors
from qembench_qem.methods.shared.priors import Likelihood, Prior
from qembench_qem.simulator.pauli_paths import Paths

_MIN_LABELS = 30  # Fewer say too little about the spread of the values.
_STDS_PER_INTERVAL = 3.92  # the width of a Gaussian's 95% interval
_MIN_VARIANCE = 1e-12
_MIN_DAMPING = 1e-8  # No number of shots could see a smaller signal.

# The error of an estimate that comes without an interval is taken to be like that of `odr`. The
# sizes of its bias were chosen on simulated tasks, with a seed that no board uses.
_REFERENCE_SHARE = 0.2  # of the shots, which measure the damping and not the circuit itself
_MIN_SHOT_VARIANCE = 0.05  # A value near ±1 still has this share of the full shot noise.
_RELATIVE_BIAS, _ABSOLUTE_BIAS = 0.15, 0.03  # standard deviations, for each unit of −log damping


@dataclass
class WithPrior:
    """Replaces each estimate by the median of its posterior.

    It gives an interval only if the part to its left does. Otherwise the estimates' errors are a
    guess, which is good enough to shrink them but knows nothing of that part's bias.
    """

    role = Role(position="last")

    _prior = Prior.generic()

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """Fit the prior to the training labels if they are informative. That takes no shots."""
        train = problem.train
        if not train.samples:  # A saved model prepares again without labels, and keeps its prior.
            return
        circuits = (sample.circuit for sample in train.samples)
        reference_share = np.mean(list(gates.per_circuit(priors.is_reference, circuits)))
        if len(train.samples) < _MIN_LABELS or reference_share > priors.MAX_REFERENCE_SHARE:
            self._prior = Prior.generic()
        else:
            centres, reach = priors.normalisation(train.samples)
            self._prior = Prior.fitted_to((train.ideal - centres) / reach)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64] | Estimates:
        if "gates" not in device.corrected and device.calibration is None:
            raise Skip("needs a calibration, or a method to its left that corrects gate errors")
        paths = Paths(device.calibration)
        losses = np.array([(path.gates.mean(), path.readout.mean()) for path in paths.of(samples)])
        gate_loss, readout_loss = losses.reshape(-1, 2).T.clip(0, -np.log(_MIN_DAMPING))

        # Undo the calibrated damping that the parts to the left have not corrected.
        given, is_damped = _estimates_from_the_left(samples, device)
        gain = np.exp(readout_loss + np.where(is_damped, gate_loss, 0))
        centres, reach = priors.normalisation(samples)
        if isinstance(given, Estimates):
            value = gain * (np.asarray(given.value) - centres) / reach
            width = gain * np.subtract(given.high, given.low) / reach
            variance = (width / _STDS_PER_INTERVAL) ** 2
        else:
            value = gain * (given - centres) / reach
            variance = _expected_variance(samples, value, gate_loss + readout_loss)

        likelihood = Likelihood(
            value[:, None], variance.clip(_MIN_VARIANCE)[:, None], np.zeros((len(samples), 1))
        )
        posterior = self._prior.posterior(likelihood, log_gain=gate_loss + readout_loss)
        normalised = np.array([posterior.value, posterior.low, posterior.high])
        estimates = priors.in_own_units(normalised, samples)
        return estimates if isinstance(given, Estimates) else np.asarray(estimates.value)

    def state(self) -> dict[str, Any]:
        return self._prior.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check and load what `state` returned."""
        self._prior = Prior.from_state(SavedState(state))


def _estimates_from_the_left(
    samples: Sequence[Sample], device: Device
) -> tuple[NDArray[np.float64] | Estimates, NDArray[np.bool_]]:
    """Return the estimates of the parts to the left, and whether the gates still damp each one.

    They do if no part corrects gates, or if a part found the signal too weak and fell back.
    """
    with collecting_flags() as flags:
        estimates = device.estimates(samples)
    kinds: dict[int, set[str]] = {sample.id: set() for sample in samples}
    by_id = {sample.id: sample for sample in samples}
    for raised in flags:
        if raised.id in by_id:
            flag(by_id[raised.id], raised.kind, raised.excess)  # which passes it on to the user
            kinds[raised.id].add(raised.kind)
    fell_back = np.array([{"fallback", "weak signal"} <= kinds[s.id] for s in samples], bool)
    return estimates, fell_back | ("gates" not in device.corrected)


def _expected_variance(
    samples: Sequence[Sample], value: NDArray[np.float64], loss: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the variance of normalised estimates from which a damping of e^−loss was removed."""
    size = np.abs(value).clip(0, 1)
    noise_gain = (np.exp(2 * loss) - size**2).clip(_MIN_SHOT_VARIANCE)
    one_shot = noise_gain * (1 / (1 - _REFERENCE_SHARE) + size**2 / _REFERENCE_SHARE)
    shot_noise = priors.shot_variances(samples) * one_shot / [sample.shots for sample in samples]
    return shot_noise + ((_RELATIVE_BIAS * size + _ABSOLUTE_BIAS) * loss) ** 2
