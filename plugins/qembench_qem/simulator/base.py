"""What the two simulated backends have in common."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import BaseBackend, Mixture, Request
from qembench_qem.circuits.gates import Gate
from qembench_qem.noise.channels import Channels, NoiseCalibration
from qembench_qem.simulator.blocks import NoisyCircuits
from qembench_qem.simulator.engine import Suppression
from qembench_qem.simulator.fusion import Blocks
from qembench_qem.simulator.shots import Streams


class NoisyBackend(BaseBackend):
    """A backend whose calibration, identity and native gates are those of a noise model.

    It twirls under any noise, but decouples only under one that schedules its circuits.

    Attributes:
        channels: The transfer matrices of the noise model.
        noise: The noise model.
        streams: The source of shot noise.
    """

    calibration: NoiseCalibration

    def __init__(self, channels: Channels) -> None:
        self.channels = channels
        self.noise = channels.noise
        self.streams = Streams()
        self.calibration = NoiseCalibration(channels)
        self.identity = channels.noise.identity
        self.supports = frozenset({"twirls", "twirl_readout"})
        if self.noise.background:
            self.supports |= {"decoupling"}

    def native(self, name: str, qubits: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a gate, swaps included."""
        return self.calibration.native(name, qubits)

    def blocks(self, routed: Sequence[Gate], request: Request, measured: Iterable[int]) -> Blocks:
        """Return a request's routed circuit with all of its noise; see `NoisyCircuits.blocks`."""
        circuits = _noisy_circuits(self.channels, request.mixture)
        return circuits.blocks(routed, self.noise.width, Suppression.of(request), measured)

    def readout(self, request: Request) -> NDArray[np.float64]:
        """Return the probabilities of reading 1 from |0⟩ and 0 from |1⟩: shape (qubits, 2)."""
        readout = self.noise.readout
        return (readout + readout[:, ::-1]) / 2 if request.twirl_readout else readout


@functools.lru_cache(maxsize=4)
def _noisy_circuits(channels: Channels, mixture: Mixture | None) -> NoisyCircuits:
    """Return a `NoisyCircuits`. It is cached, so that the backends of all methods share it."""
    return NoisyCircuits(channels, mixture)
