"""Noise models by name, or the user's own."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from qiskit.circuit.library import CRXGate
from qiskit.providers import BackendV2
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

from qembench import InputError
from qembench_qem.noise import model as noise
from qembench_qem.noise.from_aer import own_noise
from qembench_qem.noise.model import Noise

_UNIFORM = ("noiseless", "incoherent", "mixed")


def named_noise(name: str | Path | NoiseModel | Noise, qubits: int | Sequence[int]) -> Noise:
    """`qubits` are physical ones, or how many to choose."""
    if isinstance(name, Noise):
        return name
    line = range(qubits) if isinstance(qubits, int) else qubits
    if is_own(name):
        return own_noise(Path(name) if isinstance(name, str) else name, line)
    if not isinstance(name, str):
        raise InputError(
            f"noise must be a name, a JSON file or a NoiseModel, not a {type(name).__name__}"
        )
    if name in ("incoherent", "mixed"):
        return noise.incoherent(len(line), readout=0.038 * (name == "mixed"))
    if name == "noiseless":
        perfect = np.zeros((len(line), 2))
        return Noise(error=lambda name, qubits: None, readout=perfect, identity={"name": name})
    if name == "coherent":
        excess = coherent_unitary_error(CRXGate(0.02 * np.pi).to_matrix())
        lima = named_noise("lima", qubits)
        turned = noise.altered(lima, lambda e: excess.compose(e) if e.num_qubits == 2 else e)
        return replace(turned, identity={"name": name})
    if name.startswith("twirled-"):
        return noise.altered(named_noise(name.removeprefix("twirled-"), qubits), noise.twirled)

    from qembench_qem.noise import chip  # imports IBM Runtime, which takes seconds

    backend = chip_of(name)
    return chip.line_noise(
        backend, chip.best_line(backend, qubits) if isinstance(qubits, int) else line
    )


def is_own(name: object) -> bool:
    return isinstance(name, Path | NoiseModel) or str(name).lower().endswith(".json")


@functools.lru_cache(maxsize=1)
def chip_of(name: str) -> BackendV2 | None:
    """The fake backend behind a name, if it has one."""
    if (name := name.removeprefix("twirled-")) in _UNIFORM:
        return None
    from qembench_qem.noise import chip

    return chip.fake_backend("lima" if name == "coherent" else name, also=[*_UNIFORM, "coherent"])
