"""The parameters that say where a task's circuits run: on a simulator, or through IBM Runtime."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from qembench import InputError, param
from qembench.mitigation import Backend
from qembench_qem.noise.names import MAX_NOISE_SCALE, noise_file

_IBM_PREFIX = "ibm:"

EngineName = Literal["pauli", "cone", "aer"]

NOISE_HELP = (
    "The simulated noise: incoherent, mixed, coherent, noiseless, a fake backend's NAME, "
    "realistic-NAME, twirled-NAME, an Aer noise model's JSON file, or an IBM calibration file."
)


def noise_param(default: str | None, *, neutral: bool = True, label: bool = False) -> Any:
    """Declare a generated task's parameter `noise`. The flags are those of `qembench.param`."""
    return param(default, neutral=neutral, label=label, help=NOISE_HELP)


def noise_inputs(noise: object) -> list[Path]:
    """List the file that a value of `noise` names, if it names one."""
    file = noise_file(noise)
    return [file] if file else []


def noise_scale_param() -> Any:
    """Declare the parameter `noise_scale`."""
    return param(
        1.0,
        low=0,
        high=MAX_NOISE_SCALE,
        neutral=True,
        help="A factor on all of the simulator's error rates, readout errors included.",
    )


@dataclass(frozen=True, kw_only=True)
class Placed:
    """A base class that gives a task `device`, `engine` and `noise_scale`, and their backend.

    Simulators are imported where they are used, so that stored results need none of them.
    """

    device: str | None = param(
        None, help="Give ibm:NAME to run on that IBM backend, through Qiskit Runtime."
    )
    engine: EngineName = param(
        "pauli",
        help="The simulator. Only pauli may truncate, past 10 qubits. Aer is the reference.",
    )
    noise_scale: float = noise_scale_param()

    def __post_init__(self) -> None:
        device = self.device
        if device is not None and (not device.startswith(_IBM_PREFIX) or device == _IBM_PREFIX):
            raise InputError(f"device must be ibm:NAME, as in ibm:fake_lima, not {device!r}")
        if device and self.noise_scale != 1:
            raise InputError("a real device's noise cannot be scaled; leave noise_scale= out")

    def backend(
        self,
        noise: Any,
        qubits: int | Sequence[int],
        change: Callable[[Any], Any] = lambda noise: noise,
        seed: int = 0,
    ) -> Callable[[], Backend]:
        """Return a function that makes the task's backend.

        Args:
            noise: A `Noise`, or anything that names one. Hardware ignores it.
            qubits: The physical qubits to run on, or how many to choose.
            change: Alters the `Noise` before it is simulated.
            seed: Draws a realistic chip's hidden errors.
        """
        if self.device:
            return self._hardware().backend_factory(qubits)
        from qembench_qem.noise.named import named_noise
        from qembench_qem.simulator.simulated import simulator

        return simulator(change(named_noise(noise, qubits, seed, self.noise_scale)), self.engine)

    def chip(self, noise: Any) -> Any:
        """Return the Qiskit backend whose qubits the circuits run on, or None if all are alike."""
        if self.device:
            return self._hardware().chip
        from qembench_qem.noise.named import chip_of

        return chip_of(noise)

    @property
    def subject(self) -> str:
        """A name that, with the seed, tells apart experiments that each store a calibration."""
        return ""

    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        """State what a run on hardware will spend, or return None for a simulated one."""
        if not self.device:
            return None
        from qembench_qem.hardware.quoting import quote

        return quote(self, self.device.removeprefix(_IBM_PREFIX), rehearse)

    def _hardware(self) -> Any:
        """Return the `TaskHardware`, which a task has only if its cost has been quoted."""
        if not hasattr(self, "hardware"):
            raise InputError("only `run` and `fit` take device=ibm:NAME, and ask before spending")
        return self.hardware
