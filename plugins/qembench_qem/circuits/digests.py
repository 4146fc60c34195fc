"""SHA-256 digests of circuits and plain values, which name paid jobs and seed shot noise.

The bytes that are hashed must never change, or users would pay again for counts that they have.
They are those of version 2 of Python's `marshal` format, which the first releases called. Python
does not promise to keep that format, so it is written out here.
"""

import functools
import hashlib
import struct
from collections.abc import Iterable, Sequence
from typing import Any

from qembench_qem.circuits import barriers
from qembench_qem.circuits.gate import Gate
from qembench_qem.circuits.indexed import Indexed

_tagged_int = struct.Struct("<ci").pack  # a one-letter type tag, then a 32-bit value or length
_tagged_float = struct.Struct("<cd").pack
_CONSTANTS = {None: b"N", False: b"F", True: b"T"}
_DIGIT_BITS = 15  # An integer too large for 32 bits is written in base 2¹⁵.

# Rounded angles are counted in steps, in radians, that are far larger than the differences between
# processors. The offset is irrational, so that no round angle lies on the edge between two steps.
_ANGLE_STEP = 1e-5
_ANGLE_OFFSET = (3 - 5**0.5) / 2


def digest(gates: Sequence[Gate], context: Any, *, rounded: bool = False) -> bytes:
    """Return 32 bytes that are equal for equal gates and context, in any process.

    Attached barriers are left out.

    Args:
        gates: The circuit. It may be empty.
        context: None, a bool, number, str or bytes, or tuples and lists of these.
        rounded: Whether angles count as equal if only their last digits differ, as those that
            different processors compute do.
    """
    # The value written is the pair ([(name, qubits, *params), ...], context).
    parts = [_tagged_int(b"(", 2), _tagged_int(b"[", len(gates))]
    if gates:
        circuit = Indexed.of(gates)
        circuit = Indexed.of(barriers.removed(circuit))
        encoded = [_encode_gate(gate, rounded) for gate in circuit.kinds]
        parts += map(encoded.__getitem__, circuit.order.tolist())
    parts.append(_encode(context))
    return hashlib.sha256(b"".join(parts)).digest()


def _encode_gate(gate: Gate, rounded: bool) -> bytes:
    name, qubits, params = gate
    encoded = _gate_prefix(name, qubits, len(params))
    for angle in params:  # Angles are not cached: 0.0 and −0.0 are equal, but their bytes differ.
        encoded += _tagged_float(
            b"g", (angle / _ANGLE_STEP + _ANGLE_OFFSET) // 1 if rounded else angle
        )
    return encoded


@functools.lru_cache(maxsize=4096)
def _gate_prefix(name: str, qubits: Iterable[int], angle_count: int) -> bytes:
    """Encode the tuple (name, qubits, *params) up to its first angle."""
    return _tagged_int(b"(", 2 + angle_count) + _encode(name) + _encode(tuple(map(int, qubits)))


def _encode(value: Any) -> bytes:
    """Encode a plain value. A NumPy scalar counts as its raw bytes, and not as a number."""
    value_type = type(value)
    if value_type is int:
        return _tagged_int(b"i", value) if -(2**31) <= value < 2**31 else _encode_long(value)
    if value_type is tuple or value_type is list:
        tag = b"(" if value_type is tuple else b"["
        return _tagged_int(tag, len(value)) + b"".join(map(_encode, value))
    if value_type is bool or value is None:
        return _CONSTANTS[value]
    if value_type is float:
        return _tagged_float(b"g", value)
    if value_type is str:
        text = value.encode("utf-8", "surrogatepass")
        return _tagged_int(b"u", len(text)) + text
    raw = bytes(memoryview(value))
    return _tagged_int(b"s", len(raw)) + raw


def _encode_long(value: int) -> bytes:
    """Encode a large integer: its number of digits, with its sign, and then the lowest first."""
    shifts = range(0, abs(value).bit_length(), _DIGIT_BITS)
    digits = [(abs(value) >> shift) % 2**_DIGIT_BITS for shift in shifts]
    signed_count = len(digits) if value > 0 else -len(digits)
    return _tagged_int(b"l", signed_count) + struct.pack(f"<{len(digits)}H", *digits)
