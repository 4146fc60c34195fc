"""What the two simulated backends have in common."""

from qembench.mitigation import BaseBackend
from qembench_qem.noise.channels import Channels, NoiseCalibration
from qembench_qem.simulator.shots import Streams


class NoisyBackend(BaseBackend):
    """A backend whose calibration, identity and native gates are those of a noise model.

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

    def native(self, name: str, qubits: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a gate, swaps included."""
        return self.calibration.native(name, qubits)
