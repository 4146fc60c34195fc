"""The IBM Runtime device. Fake backends run the same code in Runtime's local mode."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, workspace
from qembench.mitigation import Request
from qembench_qem.devices import chip
from qembench_qem.devices.channels import Channels, NoiseCalibration
from qembench_qem.devices.runtime.ledger import Ledger
from qembench_qem.devices.runtime.orders import OrderBook
from qembench_qem.devices.runtime.service import Service


def connect(name: str, qubits: int | Sequence[int]) -> Callable[[], "RuntimeBackend"]:
    """`qubits` are physical ones, or how many to choose."""
    if (folder := workspace()) is None:
        raise InputError("only `qembench run` takes device=ibm:NAME, since it asks before spending")
    service = Service(name)
    ledger = Ledger(folder / "ibm" / service.backend.name)
    if isinstance(qubits, int):
        line = ledger.line(qubits, functools.partial(chip.best_line, service.backend, qubits))
    else:
        line = qubits
    return functools.partial(
        RuntimeBackend, service, ledger, line, Channels(chip.line_noise(service.backend, line))
    )


class RuntimeBackend:
    """With a `tally` folder it only rehearses: it notes there what it would pay for."""

    def __init__(
        self,
        service: Service,
        ledger: Ledger,
        line: Sequence[int],
        channels: Channels,
        tally: Path | None = None,
    ) -> None:
        self.calibration = NoiseCalibration(channels)
        self.native = self.calibration.native
        self._service, self._ledger, self._tally = service, ledger, tally
        self._book = OrderBook(channels.noise, line, service.max_shots)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        orders = self._book.orders(requests)
        everything = [order for own in orders for order in own]
        if self._tally:
            self._ledger.tally(everything, self._tally)
            return [np.full(len(request.paulis), 0.5) for request in requests]
        counts = self._ledger.settle(everything, self._service, self._book.circuit)
        return [
            np.sum([o.weight * _parities(request, counts[o.key]) for o in own], axis=0)
            / request.shots
            for request, own in zip(requests, orders, strict=True)
        ]


def _parities(request: Request, counts: dict[str, int]) -> NDArray[np.float64]:
    """For each Pauli, the sum of its ±1 outcomes. A bit string has the first qubit last."""
    measured = request.paulis.x | request.paulis.z
    bits = np.array([[int(bit) for bit in reversed(outcome)] for outcome in counts])
    signs = 1.0 - 2.0 * (measured[:, measured.any(axis=0)] @ bits.T % 2)
    return signs @ list(counts.values())
