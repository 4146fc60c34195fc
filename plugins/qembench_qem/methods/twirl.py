"""Pauli twirling, which turns coherent errors into random Pauli errors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qembench import note, param
from qembench.mitigation import Calibration, Device, DeviceWrapper, Mixture, Role, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.twirling import twirl_gates

_PAULIS = 4  # on one qubit


@dataclass
class Twirl:
    """Spreads each circuit's shots over random circuits that have the same ideal result."""

    role = Role(corrects=(), position="hardware")

    circuits: int = param(
        32, low=1, high=10_000, help="The number of random circuits that share a circuit's shots."
    )
    readout: bool = param(
        True, help="Also flip random qubits before measuring them, and flip the outcomes back."
    )

    def configure(self, device: Device) -> Device:
        """Return a device that twirls every circuit."""
        needed = {"twirls", "twirl_readout"} if self.readout else {"twirls"}
        if device.recorded or needed <= device.supports:  # Recorded data gives the reason to skip.
            return device.with_options(twirls=self.circuits, twirl_readout=self.readout)
        note("This device has no twirling of its own, so its gates are twirled one by one.")
        # A backend that post-selects would take a flipped outcome for a broken symmetry.
        flips_readout = self.readout and "symmetry" not in device.supports
        return _RandomCircuits(device, self.circuits, flips_readout)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self.configure(device).expectations(samples)


class _RandomCircuits(DeviceWrapper):
    """Twirls on any backend, by sending it each random circuit as an ordinary one."""

    def __init__(self, wrapped: Device, circuits: int, flips_readout: bool) -> None:
        super().__init__(wrapped)
        self._circuits = circuits
        self._flips_readout = flips_readout
        self._times_drawn: Counter[int] = Counter()  # by id, so that a repeat gets fresh circuits

    @property
    def calibration(self) -> Calibration | None:
        """The device's calibration. Random flips give both readout errors their mean."""
        calibration = self.wrapped.calibration
        if calibration is None or not self._flips_readout:
            return calibration
        symmetric = SimpleNamespace(
            readout=(calibration.readout + calibration.readout[:, ::-1]) / 2,
            coupling=calibration.coupling,
            gate_error=calibration.gate_error,
            pauli_errors=calibration.pauli_errors,
        )
        return cast(Calibration, symmetric)

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """Return each Pauli string's mean over the sample's random circuits."""
        drawn = [self._draw(sample) for sample in samples]
        all_variants = [variant for variants, _ in drawn for variant in variants]
        values = iter(self.wrapped.terms(all_variants, mixture=mixture))
        return [
            np.average(signs * [next(values) for _ in variants], 0, [v.shots for v in variants])
            for variants, signs in drawn
        ]

    def _draw(self, sample: Sample) -> tuple[list[Sample], NDArray[np.float64]]:
        """Return a sample's random circuits, and the sign of each string in each of them."""
        self._times_drawn[sample.id] += 1
        rng = np.random.default_rng([sample.id, self._times_drawn[sample.id]])
        strings = observables.letters(sample.observable.paulis)
        # Each circuit needs a shot for each measurement setting.
        count = max(min(self._circuits, sample.shots // len(strings)), 1)

        # A last Pauli flips the strings with which it anticommutes. Each qubit gets all four in
        # turn, so in any basis it is flipped half of the time.
        finals = np.zeros((count, strings.shape[1]), np.int64)
        if self._flips_readout:
            numbers = np.arange(count)
            starts = rng.integers(_PAULIS, size=finals.shape)[numbers // _PAULIS]
            finals = (starts ^ numbers[:, None] % _PAULIS) * strings.any(axis=0)
        anticommuting = (finals[:, None] * strings > 0) & (finals[:, None] != strings)

        circuit = gates.read(sample.circuit)
        variants = []
        for number, final in enumerate(finals.tolist()):
            twirled = twirl_gates(circuit, rng, dict(enumerate(final)))
            shots = (sample.shots + number) // count  # These add up to the sample's shots.
            variants.append(replace(sample, circuit=gates.build(twirled, len(final)), shots=shots))
        return variants, (-1.0) ** anticommuting.sum(axis=2)
