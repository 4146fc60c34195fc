"""Where a task's circuits run: on a simulator, or through IBM Runtime."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from qembench import InputError, param
from qembench.mitigation import Backend


@dataclass(frozen=True, kw_only=True)
class Placed:
    """Simulators are imported where they are used, so that stored results need none of them."""

    device: str | None = param(None, help="ibm:NAME runs on that backend instead, through Runtime.")
    engine: Literal["pauli", "cone", "aer"] = param(
        "pauli", help="All are exact; Aer is the reference."
    )

    def __post_init__(self) -> None:
        if self.device is not None and not (self.device.startswith("ibm:") and self.device[4:]):
            raise InputError(f"device must be ibm:NAME, as in ibm:fake_lima, not {self.device!r}")

    def backend(self, noise: str, width: int) -> Callable[[], Backend]:
        if self.device:
            from qembench_qem.devices.runtime import connect

            return connect(self.device.removeprefix("ibm:"), width)
        from qembench_qem.devices.models import named_noise
        from qembench_qem.devices.simulated import simulator

        return simulator(named_noise(noise, width), self.engine)

    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        if not self.device:
            return None
        from qembench_qem.devices.runtime.rehearsal import state_cost

        return state_cost(self, self.device.removeprefix("ibm:"), rehearse)
