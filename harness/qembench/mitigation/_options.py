"""The options with which a device runs circuits: twirling, decoupling and post-selection."""

import operator
from dataclasses import dataclass

from qembench.mitigation._backend import Mixture, Request
from qembench.mitigation._sample import Sample
from qembench.mitigation._settings import Setting

_DECOUPLING_SEQUENCES = ("xx", "xy4")
# What each option of a request does, for the message when a backend lacks it.
OPTION_PHRASES = {
    "twirls": "twirl gates",
    "twirl_readout": "twirl measurements",
    "decoupling": "add decoupling pulses",
    "symmetry": "post-select shots",
}


@dataclass(frozen=True)
class Options:
    """How a device runs every circuit. `Device.with_options` describes the attributes."""

    twirls: int = 0
    twirl_readout: bool = False
    decoupling: str | None = None
    symmetry: bool = False

    def __post_init__(self) -> None:
        if operator.index(self.twirls) < 0:
            raise ValueError(f"twirls cannot be negative, but is {self.twirls}")
        if self.twirl_readout and not self.twirls:
            raise ValueError("twirl_readout needs twirls, the number of random circuits")
        if self.decoupling not in (None, *_DECOUPLING_SEQUENCES):
            raise ValueError(f"decoupling is 'xx' or 'xy4', not {self.decoupling!r}")

    def request(
        self, sample: Sample, setting: Setting, shots: int, mixture: Mixture | None
    ) -> Request:
        """Return the request that measures one setting of a sample with these options."""
        symmetry = sample.symmetry if self.symmetry else None
        if symmetry and max(symmetry.qubits) >= sample.circuit.num_qubits:
            raise ValueError(
                f"the symmetry counts qubit {max(symmetry.qubits)}, "
                f"and the circuit has {sample.circuit.num_qubits} qubits"
            )
        if symmetry and not symmetry.is_measurable_with(setting.paulis):
            symmetry = None
        return Request(
            id=sample.id,
            circuit=sample.circuit,
            paulis=setting.paulis,
            shots=shots,
            mixture=mixture,
            twirls=self.twirls,
            twirl_readout=self.twirl_readout,
            decoupling=self.decoupling,
            symmetry=symmetry,
        )
