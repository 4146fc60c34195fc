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
            return self._account().connect(qubits)
        from qembench_qem.noise.named import named_noise
        from qembench_qem.simulator.simulated import simulator

        return simulator(change(named_noise(noise, qubits)), self.engine)

    def chip(self, noise: Any) -> Any:
        """The Qiskit backend whose qubits the circuits will run on, or None if all are alike."""
        if self.device:
            return self._account().chip
        from qembench_qem.noise.named import chip_of

        return chip_of(noise) if isinstance(noise, str) else None

    @property
    def subject(self) -> str:
        """With the seed, it tells apart the experiments that keep a calibration each."""
        return ""

    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        if not self.device:
            return None
        from qembench_qem.hardware.quoting import quote

        return quote(self, self.device.removeprefix("ibm:"), rehearse)

    def _account(self) -> Any:
        """Only a quote gives a task one."""
        if not hasattr(self, "account"):
            raise InputError("only `run` and `fit` take device=ibm:NAME, and ask before spending")
        return self.account
