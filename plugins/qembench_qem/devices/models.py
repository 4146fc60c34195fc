"""Noise models by name."""

from qembench_qem.devices import noise
from qembench_qem.devices.noise import Noise


def named_noise(name: str, width: int) -> Noise:
    """`incoherent`, `mixed`, or the name of one of IBM's fake backends."""
    if name == "incoherent":
        return noise.incoherent(width)
    if name == "mixed":
        return noise.incoherent(width, readout=0.038)

    from qembench_qem.devices import chip  # imports IBM Runtime, which takes seconds

    return chip.line_noise(chip.fake_backend(name), width)
