"""Reads QPY, Qiskit's binary format for circuits."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

from qiskit import QuantumCircuit, qpy

from qembench import note
from qembench_qem.circuits import limits

SIGNATURE = b"QISKIT"

# The layout of the format, from the documentation of `qiskit.qpy`.
_FILE_HEADER = struct.Struct("!6xB3xQ")  # the format's version, and the number of circuits
_CIRCUIT_HEADER = struct.Struct("!5xII12xQ")  # its numbers of qubits, bits and instructions
_OFFSET = struct.Struct("!Q")
_FIRST_WITH_CIRCUIT_HEADER = 2
_FIRST_WITH_TYPE_BYTE = 5
_FIRST_WITH_ENCODING_BYTE = 10
_FIRST_WITH_OFFSET_TABLE = 16


def parse(data: bytes, path: Path) -> list[QuantumCircuit]:
    """Return the circuits in the contents of a QPY file.

    Raises:
        ValueError: The file is damaged, or it declares a circuit that is past a limit.
    """
    try:
        check_size(data)
        circuits = qpy.load(io.BytesIO(data))
    except limits.LimitError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the decoder.
        raise ValueError(f"cannot read {path} as QPY: {error}") from None
    if any("delay" in circuit.count_ops() for circuit in circuits):
        note("QPY does not store a delay's unit, so its delays are read in dt.")
    return circuits


def check_size(data: bytes) -> None:
    """Check the sizes in the file's headers, for which Qiskit would allocate memory at once.

    Raises:
        LimitError: A circuit is past a limit.
        ValueError: The headers cannot be read.
    """
    if not data.startswith(SIGNATURE):
        raise ValueError("it does not start with QPY's signature")
    try:
        for offset in _circuit_offsets(data):
            qubits, classical_bits, instructions = _CIRCUIT_HEADER.unpack_from(data, offset)
            limits.check_width(qubits, classical_bits)
            limits.Size(instructions=instructions).checked()
    except (struct.error, OverflowError):
        raise ValueError("it ends too soon") from None


def _circuit_offsets(data: bytes) -> Iterator[int]:
    """Yield where each circuit starts. Without a table of offsets, only the first can be found."""
    version, circuit_count = _FILE_HEADER.unpack_from(data)
    if not (circuit_count and _FIRST_WITH_CIRCUIT_HEADER <= version <= qpy.QPY_VERSION):
        return
    position = _FILE_HEADER.size
    for first_version in (_FIRST_WITH_TYPE_BYTE, _FIRST_WITH_ENCODING_BYTE):
        if version >= first_version:
            position += 1
    if version < _FIRST_WITH_OFFSET_TABLE:
        yield position
        return
    for index in range(circuit_count):
        yield _OFFSET.unpack_from(data, position + index * _OFFSET.size)[0]
