"""Post-selection, which drops the shots that break a symmetry of the ideal state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Caution, Skip, count, note
from qembench.mitigation import Device, DeviceWrapper, Mixture, Role, Sample, Symmetry, flag
from qembench_qem.circuits import gates
from qembench_qem.simulator.conservation import keeps_symmetry

_NOTABLE_SHIFT = 0.05  # of a Pauli string's fully mixed value, past which a later part is warned of


@dataclass
class Postselect:
    """Averages over the shots that keep each sample's symmetry. The others are paid for too."""

    # It drops single flips of either kind, so a model of the hardware's errors no longer holds.
    role = Role(corrects=("readout", "gates"), position="hardware")

    def configure(self, device: Device) -> Device:
        """Return a device that post-selects, and refuses a circuit without a symmetry.

        A later part combines the values of several circuits. If only some of those were
        post-selected, it would take the difference for noise.
        """
        return _Postselecting(device, has_later_part=True)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if not any(sample.symmetry for sample in samples):
            raise Skip("needs a symmetry, and this task declares none")
        if not any(_shows_symmetry(sample).any() for sample in samples):
            raise Skip("needs to read the symmetry's qubits in the Z basis, and no observable does")
        return _Postselecting(device, has_later_part=False).expectations(samples)


class _Postselecting(DeviceWrapper):
    """A device that post-selects, once it has checked that each circuit has its symmetry.

    Args:
        has_later_part: Whether another method builds on its values. If so, a sample without a
            symmetry is refused, and otherwise it is measured as it is.
    """

    def __init__(self, device: Device, *, has_later_part: bool) -> None:
        if device.recorded and "symmetry" not in device.supports:
            raise Skip("needs counts of all the qubits of a symmetry, and this data has none")
        super().__init__(device.with_options(symmetry=True))
        self._has_later_part = has_later_part

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        """Measure each observable on the shots that keep the symmetry."""
        self._check(samples)
        return self.wrapped.expectations(samples, mixture=mixture)

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """Measure each Pauli string on the shots that keep the symmetry."""
        self._check(samples)
        return self.wrapped.terms(samples, mixture=mixture)

    def _check(self, samples: Sequence[Sample]) -> None:
        """Refuse a false symmetry, and flag each sample that is not post-selected in full."""
        count("fallbacks", 0)  # The row shows this count even if it stays at zero.
        verified = set()  # Samples often share their circuit.
        for sample in samples:
            if self._has_later_part:
                _check_for_later_part(sample)
            shown = _shows_symmetry(sample)
            if not shown.all():
                flag(sample, "fallback")
            if sample.symmetry and (id(sample.circuit), sample.symmetry) not in verified:
                if not keeps_symmetry(gates.indexed(sample.circuit), sample.symmetry):
                    raise Skip(
                        "cannot post-select a circuit whose ideal state breaks the symmetry that "
                        + _in_words(sample.symmetry)
                    )
                verified.add((id(sample.circuit), sample.symmetry))


def _in_words(symmetry: Symmetry) -> str:
    """Say what every noiseless shot reads, for a message."""
    number = f"exactly {symmetry.ones}"
    if symmetry.parity:
        number = "an odd number" if symmetry.ones % 2 else "an even number"
    return f"{number} of the qubits {' '.join(map(str, symmetry.qubits))} read 1"


def _check_for_later_part(sample: Sample) -> None:
    """Refuse a sample without a symmetry, and warn if post-selection moves what noise leads to."""
    symmetry = sample.symmetry
    if symmetry is None:
        raise Skip("needs a symmetry in every circuit that it post-selects, and one has none")
    paulis = sample.observable.paulis
    counted = paulis.z[:, symmetry.qubits].sum(axis=1)
    is_within = ~paulis.x.any(axis=1) & (counted == paulis.z.sum(axis=1))
    mixed_values = (_mixed_value(size, symmetry) for size in set(counted[is_within].tolist()))
    if any(_NOTABLE_SHIFT < abs(value) < 1 for value in mixed_values):
        warning = Caution(
            "after post-selection, noise pulls some observables toward their mean over the allowed "
            "outcomes, which is not their fully mixed value. A later part that rescales values "
            "or fits an exponential, as odr and zne do, is biased by that."
        )
        note(warning)


def _mixed_value(size: int, symmetry: Symmetry) -> float:
    """Return the mean of Z on `size` of a symmetry's qubits, over the outcomes that it allows."""
    width, ones = len(symmetry.qubits), symmetry.ones
    if symmetry.parity:
        return {0: 1, width: (-1) ** ones}.get(size, 0)
    signed_ways = sum(
        (-1) ** inside * math.comb(size, inside) * math.comb(width - size, ones - inside)
        for inside in range(min(size, ones) + 1)
    )
    return signed_ways / math.comb(width, ones)


def _shows_symmetry(sample: Sample) -> NDArray[np.bool_]:
    """Return, for each Pauli string but the identity, whether its shots can show the symmetry."""
    paulis = sample.observable.paulis
    is_measured = (paulis.x | paulis.z).any(axis=1)
    if sample.symmetry is None:
        return np.zeros(is_measured.sum(), bool)
    return ~paulis.x[is_measured][:, sample.symmetry.qubits].any(axis=1)
