"""Turns the value of a task's `noise=` into a noise model.

The value is the name of a built-in model or of one of IBM's fake backends, an Aer `NoiseModel`, or
a file. A file holds either an Aer noise model or an IBM calibration, and its content says which.
A chip may have the prefix "realistic-", and any name the prefix "twirled-".
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from qiskit.circuit.library import CRXGate
from qiskit.providers import BackendV2
from qiskit_aer.noise import NoiseModel, QuantumError, coherent_unitary_error

from qembench import InputError
from qembench_qem.circuits.topology import best_line
from qembench_qem.noise import chip, ibm_files, model
from qembench_qem.noise.from_aer import aer_noise
from qembench_qem.noise.model import Noise
from qembench_qem.noise.names import REALISTIC, TWIRLED, noise_file, split_prefixes
from qembench_qem.noise.realistic import realistic

_UNIFORM = ("noiseless", "incoherent", "mixed")  # the models in which all qubits are alike
_PREFIXED = (f"{REALISTIC}NAME", f"{TWIRLED}NAME")  # as an error message lists them

_MIXED_READOUT_ERROR = 0.038  # Sycamore's, like the rates of `model.incoherent`
_COHERENT_CHIP = "lima"
_OVER_ROTATION = 0.02 * np.pi  # of every two-qubit gate under noise=coherent


def named_noise(
    name: str | Path | NoiseModel | Noise,
    qubits: int | Sequence[int],
    seed: int = 0,
    scale: float = 1.0,
) -> Noise:
    """Build the noise model that `name` stands for.

    Args:
        name: The value of `noise=`.
        qubits: The physical qubits to use; or how many, which on a chip picks its best line.
        seed: Draws a realistic chip's hidden errors.
        scale: Multiplies all error rates.

    Raises:
        InputError: The name is unknown, the file is unreadable, or the chip is too small.
    """
    prefixes, base = split_prefixes(name)
    if REALISTIC in prefixes:
        backend = None if base == "coherent" else chip_of(base)
        if backend is None:
            raise InputError(
                f"noise={name}: only a fake backend or a calibration file can follow {REALISTIC}"
            )
        noise = realistic_noise(backend, qubits, seed)
    else:
        noise = _plain_noise(base, qubits)
    if TWIRLED in prefixes:
        noise = model.all_twirled(noise)
    return model.rescaled(noise, scale)


def realistic_noise(backend: BackendV2, qubits: int | Sequence[int], seed: int) -> Noise:
    """Return any chip's realistic noise on the given qubits, or on its best line of that many."""
    line = best_line(backend, qubits) if isinstance(qubits, int) else qubits
    return realistic(_chip_noise(backend, line), backend, line, seed)


def _plain_noise(name: str | Path | NoiseModel | Noise, qubits: int | Sequence[int]) -> Noise:
    """Build the model of a value of `noise=` that has no prefix."""
    if isinstance(name, Noise):
        return name
    line = range(qubits) if isinstance(qubits, int) else qubits
    path = noise_file(name)
    if is_aer_model(name):
        return aer_noise(path or name, line)
    if path:
        return _chip_noise(ibm_files.read_chip(path), qubits)
    if not isinstance(name, str):
        raise InputError(
            f"noise must be a name, a file or a NoiseModel, not a {type(name).__name__}"
        )
    if name == "incoherent":
        return model.incoherent(len(line))
    if name == "mixed":
        return model.incoherent(len(line), readout=_MIXED_READOUT_ERROR)
    if name == "noiseless":
        perfect = np.zeros((len(line), 2))
        return Noise(error=lambda name, qubits: None, readout=perfect, identity={"name": name})
    if name == "coherent":
        return _over_rotated(named_noise(_COHERENT_CHIP, qubits))
    return _chip_noise(_fake_backend(name), qubits)


def is_aer_model(name: object) -> bool:
    """Say whether a value of `noise=` is an Aer noise model, as an object or as a file."""
    path = noise_file(name)
    return isinstance(name, NoiseModel) if path is None else not ibm_files.is_calibration(path)


def chip_of(name: object) -> BackendV2 | None:
    """Return the chip behind a value of `noise=`, or None if it has no layout of qubits."""
    path = noise_file(name)
    if path:
        return ibm_files.read_chip(path) if ibm_files.is_calibration(path) else None
    if not isinstance(name, str):
        return None
    _, name = split_prefixes(name)
    if name in _UNIFORM:
        return None
    return _fake_backend(_COHERENT_CHIP if name == "coherent" else name)


@functools.lru_cache(maxsize=1)
def _fake_backend(name: str) -> BackendV2:
    """Return a fake backend. The last one is cached, since its target takes long to build."""
    return chip.fake_backend(name, also=[*_UNIFORM, "coherent", *_PREFIXED])


def _chip_noise(backend: BackendV2, qubits: int | Sequence[int]) -> Noise:
    """Return a chip's noise on the given qubits, or on its best line of that many."""
    line = best_line(backend, qubits) if isinstance(qubits, int) else qubits
    # A chip that is only a description may know its readout errors from |0⟩ and |1⟩ apart.
    return chip.line_noise(backend, line, getattr(backend, "readout", {}))


def _over_rotated(noise: Noise) -> Noise:
    """Add a coherent over-rotation to every two-qubit gate, before its other errors."""
    excess = coherent_unitary_error(CRXGate(_OVER_ROTATION).to_matrix())

    def with_excess(error: QuantumError) -> QuantumError:
        return excess.compose(error) if error.num_qubits == 2 else error

    return replace(model.altered(noise, with_excess), identity={"name": "coherent"})
