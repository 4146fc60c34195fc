"""The experiments that `auto` can run for a sample, and what it expects of them beforehand.

The constants were chosen on seeds and chips that no leaderboard uses; see docs/auto.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qembench.mitigation import Sample
from qembench_qem.circuits import gates, observables, references
from qembench_qem.methods.auto.model import Experiment, Uncertainty
from qembench_qem.methods.shared.folding import fold_evenly
from qembench_qem.simulator.pauli_paths import Losses

# The noise scales to choose from, each with the relative error of the scale that folding reaches.
_SCALE_MISMATCH = {1: 0.0, 2: 0.03, 3: 0.01, 5: 0.01}
# The relative error of the loss that is inferred from a whole mirror, and from two half mirrors.
_MIRROR_MISMATCH, _HALF_MIRROR_MISMATCH = 0.03, 0.08

# The paths that carry a value are those that end on I and Z, and mostly those of little loss, whose
# signs agree. So a path's weight falls by a factor for each X or Y, and with a power of its loss.
_WEIGHT_PER_X_OR_Y = 0.1
_LOSS_EXPONENT = -2.0

# The more the paths' losses differ, the less one factor describes the damping. So these standard
# deviations of `Uncertainty` grow with the relative spread of those losses.
_CIRCUIT_STD, _CIRCUIT_STD_PER_SPREAD = 0.04, 1.0
_LINEAR_BIAS, _LINEAR_BIAS_PER_SPREAD = 0.01, 0.9
_QUADRATIC_BIAS_PER_SPREAD = 0.6

# A calibration leaves out idling and crosstalk. Without one, the errors are only a guess.
_UNDERSTATEMENT = 2.0
_CHIP_STD, _UNCALIBRATED_CHIP_STD = 0.5, 1.2
_READOUT_STD_PER_LOSS = 0.2
_UNCALIBRATED_READOUT_STD = 0.05  # for each measured qubit

_NEGLIGIBLE_LOSS = 1e-9


class Candidate(NamedTuple):
    """An experiment, and a function that builds its circuits. Its value is their mean."""

    experiment: Experiment
    build: Callable[[], Sequence[Sample]]


def candidates(sample: Sample, losses: Losses) -> list[Candidate]:
    """List the sample's circuit at each noise scale, from 1 upward, and then its references."""
    path_losses = losses.gates.clip(_NEGLIGIBLE_LOSS)
    weights = _WEIGHT_PER_X_OR_Y ** (losses.ends - losses.ends.min()) * path_losses**_LOSS_EXPONENT
    own_loss = float(np.average(path_losses, weights=weights))
    mean_loss, spread = _mean_and_spread([losses])

    scaled = [
        Candidate(
            Experiment(is_reference=False, loss=scale * own_loss, spread=spread, mismatch=mismatch),
            partial(_at_scale, sample, scale),
        )
        for scale, mismatch in _SCALE_MISMATCH.items()
    ]
    reference = partial(Experiment, is_reference=True, spread=spread)
    readout_alone = Candidate(reference(loss=0.0, mismatch=0.0), partial(_mirror, sample, part=0))
    if losses.gates.max() < _NEGLIGIBLE_LOSS:
        return [scaled[0], readout_alone]
    mirror = Candidate(
        reference(loss=2 * mean_loss, mismatch=_MIRROR_MISMATCH), partial(_mirror, sample, part=1)
    )
    half_mirrors = Candidate(
        reference(loss=mean_loss, mismatch=_HALF_MIRROR_MISMATCH),
        partial(references.mirrors_of, sample),
    )
    return [*scaled, readout_alone, mirror, half_mirrors]


def with_own_paths(reference: Experiment, losses: Sequence[Losses]) -> Experiment:
    """Describe a reference by the paths of its own circuits, once those are built."""
    loss, spread = _mean_and_spread(losses)
    return reference._replace(loss=loss, spread=spread)


def uncertainty(sample: Sample, losses: Losses, *, is_calibrated: bool) -> Uncertainty:
    """Return the priors for a sample, from the losses of its paths."""
    is_measured = observables.letters(sample.observable.paulis) > 0
    sizes = np.abs(sample.observable.coeffs) * is_measured.any(axis=1)
    readout = _READOUT_STD_PER_LOSS * losses.readout.mean()
    if not is_calibrated:
        readout = _UNCALIBRATED_READOUT_STD * np.average(is_measured.sum(axis=1), weights=sizes)
    averaging = float(np.linalg.norm(sizes) / sizes.sum())  # The terms' biases partly cancel.
    _, spread = _mean_and_spread([losses])
    return Uncertainty(
        understatement=_UNDERSTATEMENT if is_calibrated else 1.0,
        chip=_CHIP_STD if is_calibrated else _UNCALIBRATED_CHIP_STD,
        circuit=_CIRCUIT_STD + _CIRCUIT_STD_PER_SPREAD * spread,
        linear_bias=averaging * (_LINEAR_BIAS + _LINEAR_BIAS_PER_SPREAD * spread),
        quadratic_bias=averaging * _QUADRATIC_BIAS_PER_SPREAD * spread,
        readout=float(readout),
    )


def _mean_and_spread(losses: Sequence[Losses]) -> tuple[float, float]:
    """Return the paths' mean loss at the gates, and its standard deviation divided by that."""
    path_losses = np.concatenate([paths.gates for paths in losses]).clip(_NEGLIGIBLE_LOSS)
    return float(path_losses.mean()), float(path_losses.std() / path_losses.mean())


def _at_scale(sample: Sample, scale: int) -> list[Sample]:
    """Return the sample with its circuit folded to a noise scale."""
    if scale == 1:
        return [sample]
    folded = fold_evenly(gates.indexed(sample.circuit), scale)
    width = sample.circuit.num_qubits
    return [replace(sample, circuit=gates.build(circuit, width), layers=()) for circuit in folded]


def _mirror(sample: Sample, part: float) -> list[Sample]:
    """Return the reference that undoes and then runs this last part of the sample's circuit."""
    circuit = references.mirror(gates.read(sample.circuit), part)
    strings = observables.letters(sample.observable.paulis)
    return [references.known_to_be_one(sample, circuit, strings)]
