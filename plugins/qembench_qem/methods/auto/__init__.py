"""The recommended mitigation, which needs no training and whose intervals allow for bias.

It twirls and decouples every circuit, and inverts the calibrated readout error. It then measures
the damping that is left in two ways: by zero-noise extrapolation, and by reference circuits whose
values are known. `experiments` lists those circuits, `plan` chooses among them, and `model` joins
their values into one estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qembench import param
from qembench.mitigation import Device, Estimates, Role, Sample, flag
from qembench_qem.circuits import observables
from qembench_qem.methods.auto.model import Floats
from qembench_qem.methods.auto.plan import MIN_VARIANCE, REPEATS, Plan
from qembench_qem.methods.shared import priors
from qembench_qem.methods.shared.variants import batches
from qembench_qem.methods.twirl import Twirl
from qembench_qem.simulator.pauli_paths import Paths

_WEAK_STD = 0.25  # A normalised estimate with a wider likelihood is mostly the prior.


@dataclass
class Auto:
    """Chooses its experiments for each circuit and budget, and gives a 95% interval."""

    role = Role(needs=("gates",))

    circuits: int = param(
        64,
        low=REPEATS,
        high=10_000,
        help="The number of twirled circuits that share the shots of each circuit.",
    )

    def predict(self, samples: Sequence[Sample], device: Device) -> Estimates:
        # A multiple of the identity needs no shots, and keeps these.
        means, variances = np.zeros(len(samples)), np.full(len(samples), MIN_VARIANCE)
        _, reaches = observables.units(samples)
        if not device.recorded:  # `batches` skips recorded data, with the reason.
            device = self._with_suppression(device)
        paths = Paths(device.calibration)

        for batch in batches(samples, device):
            indices = [index for index in batch if reaches[index]]
            all_losses = paths.of([samples[index] for index in indices])
            plans = {
                index: Plan.of(samples[index], losses, paths, device)
                for index, losses in zip(indices, all_losses, strict=True)
            }
            all_runs = [run for plan in plans.values() for runs in plan.runs for run in runs]
            values = iter(device.expectations(all_runs))
            for index, plan in plans.items():
                measured = [np.array([next(values) for _ in runs]) for runs in plan.runs]
                means[index], variances[index] = plan.likelihood(measured)
        return _estimates(samples, means, variances)

    def _with_suppression(self, device: Device) -> Device:
        """Return a device that twirls and, if it can, decouples every circuit."""
        if "decoupling" in device.supports and "decoupling" not in device.options:
            device = device.with_options(decoupling="xx")
        if "twirls" in device.options:  # An earlier part of a stack has chosen how.
            return device
        return Twirl(circuits=self.circuits // REPEATS).configure(device)


def _estimates(samples: Sequence[Sample], means: Floats, variances: Floats) -> Estimates:
    """Combine each sample's likelihood with a generic prior, and flag those that say little."""
    for index in np.flatnonzero(variances > _WEAK_STD**2):
        flag(samples[index], "weak signal")
    zeros = np.zeros((len(samples), 1))
    likelihood = priors.Likelihood(means[:, None], variances[:, None], log_weight=zeros)
    posterior = priors.Prior.generic().posterior(likelihood, log_gain=zeros[:, 0])
    return priors.in_own_units(np.array([posterior.value, posterior.low, posterior.high]), samples)
