"""Spends some of an unfamiliar sample's shots on its echo, where that pays.

An echo is the end of the circuit after its own inverse, so its value is known.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates, observables, references
from qembench_qem.methods.gain_net.damping_model import Damping, Law
from qembench_qem.methods.gain_net.features import Facts, Surveyor, take_readings
from qembench_qem.methods.gain_net.residuals import Misfit, weigh

_SHARES = np.array([0, 0.05, 0.1, 0.15, 0.2])
_TYPICAL_SQUARE = 0.3  # of an ideal value
_BEST_LOSS = 1.5
_FEWEST_SHOTS = 200
_PULL = 0.5  # from the law's loss for the circuit, toward that for the echo


def doubt_of(facts: Facts, damping: Damping, misfit: Misfit) -> NDArray[np.float64]:
    """The variance of the log loss that an echo can settle. It meets the same interference."""
    interference = misfit.blur(facts, damping) / damping.total**2
    return misfit.relative**2 + damping.doubt + interference


def worthwhile_shots(
    samples: Sequence[Sample], facts: Facts, damping: Damping, misfit: Misfit
) -> NDArray[np.int64]:
    """For each sample's echo: the shots that leave the least expected error."""
    budget = np.array([sample.shots for sample in samples])[:, None]
    loss, one_shot = damping.total[:, None], misfit.shots**2 * facts.variance[:, None] + 1e-12
    echoed = loss + (damping.gates * (2 * _parts(damping) - 1))[:, None]
    seen = budget * _SHARES * echoed**2 / (one_shot * np.expm1(2 * echoed).clip(0.05))
    left = loss**2 / (1 / doubt_of(facts, damping, misfit)[:, None] + seen)
    noise = one_shot * (np.exp(2 * loss) - _TYPICAL_SQUARE) / (budget * (1 - _SHARES))
    shots = budget[:, 0] * _SHARES[np.argmin(noise + _TYPICAL_SQUARE * left, axis=1)]
    varies = observables.units(samples)[1] > 0  # a constant has no echo
    return shots.astype(np.int64) * (shots >= _FEWEST_SHOTS) * varies


def probe(
    samples: Sequence[Sample],
    facts: Facts,
    surveyor: Surveyor,
    law: Law,
    misfit: Misfit,
    device: Device,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Runs each echo with its sample's `shots`. Gives the shift of the log loss, and its doubt."""
    own = law(facts, np.ones((len(samples), 1)))
    echoes = list(map(_echo, samples, parts := _parts(own)))
    data = take_readings(
        echoes, surveyor.facts(echoes, device.calibration), device, amplified=False
    )
    damping = law(data.facts, data.factors)
    nodes = weigh(
        data, damping, misfit._replace(interference=0), doubt=doubt_of(facts, own, misfit)
    )
    shares = softmax(nodes.given(np.ones(len(samples))), axis=1)
    mean = (shares * nodes.shift).sum(axis=1)
    alike = damping.total - damping.gates * (1 - 0.5 / parts)
    pull = _PULL * np.log(alike / own.total)
    return mean + pull, (shares * (nodes.shift - mean[:, None]) ** 2).sum(axis=1)


def _parts(damping: Damping) -> NDArray[np.float64]:
    """How much of each circuit to echo. The whole is truest, but its signal is damped twice."""
    return (_BEST_LOSS / (2 * damping.gates + 1e-9)).clip(0.5, 1)


def _echo(sample: Sample, part: float) -> Sample:
    echo = references.mirror(gates.read(sample.circuit), part)
    return references.known_to_be_one(sample, echo, observables.letters(sample.observable.paulis))
