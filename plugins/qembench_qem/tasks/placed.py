"""Where a task's circuits run: on a simulator, or through IBM Runtime."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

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

    def backend(
        self,
        noise: Any,
        qubits: int | Sequence[int],
        change: Callable[[Any], Any] = lambda noise: noise,
    ) -> Callable[[], Backend]:
        """`noise` is a `Noise`, or what names one; `change` alters it."""
        if self.device:
            from qembench_qem.devices.runtime import connect

            return connect(self.device.removeprefix("ibm:"), qubits)
        from qembench_qem.devices.models import named_noise
        from qembench_qem.devices.simulated import simulator

        return simulator(change(named_noise(noise, qubits)), self.engine)

    def chip(self, noise: Any) -> Any:
        """The Qiskit backend whose qubits the circuits will run on, or None if all are alike."""
        if self.device:
            from qembench_qem.devices.runtime.service import Service

            return Service(self.device.removeprefix("ibm:")).backend
        from qembench_qem.devices.models import chip_of

        return chip_of(noise) if isinstance(noise, str) else None

    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        if not self.device:
            return None
        from qembench_qem.devices.runtime.rehearsal import state_cost

        return state_cost(self, self.device.removeprefix("ibm:"), rehearse)
