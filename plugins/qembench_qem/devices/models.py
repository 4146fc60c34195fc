"""Noise models by name."""

import numpy as np
from qiskit.circuit.library import CRXGate
from qiskit_aer.noise import coherent_unitary_error

from qembench_qem.devices import noise
from qembench_qem.devices.noise import Noise


def named_noise(name: str, width: int) -> Noise:
    if name in ("incoherent", "mixed"):
        return noise.incoherent(width, readout=0.038 * (name == "mixed"))
    if name == "noiseless":
        return Noise(error=lambda name, qubits: None, readout=np.zeros((width, 2)))
    if name == "coherent":
        excess = coherent_unitary_error(CRXGate(0.02 * np.pi).to_matrix())
        lima = named_noise("lima", width)
        return noise.altered(lima, lambda e: excess.compose(e) if e.num_qubits == 2 else e)
    if name.startswith("twirled-"):
        return noise.altered(named_noise(name.removeprefix("twirled-"), width), noise.twirled)

    from qembench_qem.devices import chip  # imports IBM Runtime, which takes seconds

    backend = chip.fake_backend(name, also=["noiseless", "incoherent", "mixed", "coherent"])
    return chip.line_noise(backend, chip.best_line(backend, width))
