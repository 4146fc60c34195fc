"""Loops over a circuit's instructions in compiled code, through Qiskit's C interface.

In Python, each instruction that is read or appended costs as much as simulating it.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import float64, intp, uint8, uint32, void
from numpy.typing import NDArray
from qiskit import QuantumCircuit, capi
from qiskit.circuit.library import get_standard_gate_name_mapping


def _function(name: str, signature: Any) -> Any:
    """By name and not by address, so that numba can cache its callers."""
    llvmlite.binding.add_symbol(name, _address(getattr(capi, name)))
    return numba.types.ExternalFunction(name, signature)


def _address(pointer: Any) -> int:
    return ctypes.c_size_t.from_buffer(pointer).value


_kind = _function("qk_circuit_instruction_kind", uint8(intp, intp))
_view = _function("qk_circuit_view_instruction", void(intp, intp, intp))
_real = _function("qk_param_as_real", float64(intp))
_gate = _function("qk_circuit_gate", uint32(intp, uint8, intp, intp))
_copy: Any = numba.types.ExternalFunction("memcpy", intp(intp, intp, intp))

_STANDARD = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if getattr(gate, "_standard_gate", None) is not None and 0 < gate.num_qubits < 3
}
_NUMBERS = {name: int(gate._standard_gate) for name, gate in _STANDARD.items()}
_FORMS = {name: (gate.num_qubits, len(gate.params)) for name, gate in _STANDARD.items()}
_MOST_PARAMETERS = 4
_STANDARD_GATE = capi.QkOperationKind.Gate.value.value
_VIEW = np.dtype(
    {
        "names": [name for name, *_ in capi.QkCircuitInstructionView._fields_],
        "formats": [
            f"i{ctypes.sizeof(kind)}" for _, kind in capi.QkCircuitInstructionView._fields_
        ],
    },
    align=True,
)
_STRIDE = capi.qk_param_stride()
_NAME_BYTES = 16
_KIND = np.dtype(
    [("name", f"S{_NAME_BYTES}"), ("a", "u4"), ("b", "u4"), ("qubits", "i8"), ("params", "i8")]
    + [(f"p{k}", "f8") for k in range(_MOST_PARAMETERS)]
)


def read(circuit: QuantumCircuit) -> tuple[list[tuple[Any, ...]], NDArray[np.int64]] | None:
    """The name, qubits and parameters of each distinct instruction; and which one each step is.

    None unless all are standard gates on one or two qubits. Their parameters must be bound.
    """
    size = len(circuit._data)
    kinds, order = np.empty((size, _KIND.itemsize // 8), np.int64), np.empty(size, np.int64)
    found = _read(_pointer(circuit), np.zeros(1, _VIEW), _STRIDE, kinds, order)
    rows = np.frombuffer(kinds, _KIND, max(found, 0)).tolist()
    plain = [(row[0].decode(), row[1 : 1 + row[3]], row[5 : 5 + row[4]]) for row in rows]
    return (plain, order) if found >= 0 else None


def append(circuit: QuantumCircuit, kinds: Sequence[Any], order: NDArray[np.int64]) -> bool:
    """The reverse of `read`. It does nothing, and says so, unless all are gates that fit."""
    if not kinds or any(_FORMS.get(name) != (len({*q}), len(p)) for name, q, p in kinds):
        return False
    gates = np.array([(_NUMBERS[name], q[0], q[-1]) for name, q, _ in kinds], np.uint32)
    if gates[:, 1:].max() >= circuit.num_qubits:
        return False
    angles = np.array([(*p, 0, 0, 0, 0)[:_MOST_PARAMETERS] for _, _, p in kinds], np.float64)
    _append(_pointer(circuit), gates, angles, order)
    return True


def _pointer(circuit: QuantumCircuit) -> int:
    return _address(capi.qk_circuit_borrow_from_python(circuit._data))


@numba.njit(cache=True)
def _read(
    circuit: int, view: Any, stride: int, kinds: NDArray[np.int64], order: NDArray[np.int64]
) -> int:
    """Fills rows of `kinds`, laid out as `_KIND`, and `order`. Gives how many kinds, or −1."""
    table, found, step = np.full(2 * len(order) + 1, -1), 0, view[0]
    for index in range(len(order)):
        if _kind(circuit, index) != _STANDARD_GATE:
            return -1
        _view(circuit, index, view.ctypes.data)
        if not 0 < step.num_qubits < 3 or step.name_len > _NAME_BYTES:
            return -1
        row, hashed, kinds[found] = np.int64(kinds.ctypes.data) + found * kinds.strides[0], 0, 0
        _copy(row, step.name, step.name_len)
        _copy(row + _NAME_BYTES, step.qubits, 4 * step.num_qubits)
        kinds[found, 3], kinds[found, 4] = step.num_qubits, step.num_params
        for k in range(step.num_params):
            kinds[found, 5 + k] = np.float64(_real(step.params + k * stride)).view(np.int64)
        for k in range(kinds.shape[1]):
            hashed = (hashed ^ hashed >> 29 ^ kinds[found, k] << 1) * 0x2545F4914F6CDD1D
        at = (hashed >> 20) % len(table)
        while table[at] >= 0:
            same = True
            for k in range(kinds.shape[1]):  # the second test is for 0 and −0
                a, b = kinds[table[at], k], kinds[found, k]
                same &= (a == b) | ((a | b) << 1 == 0)
            if same:
                break
            at = (at + 1) % len(table)
        if table[at] < 0:
            table[at], found = found, found + 1
        order[index] = table[at]
    return found


@numba.njit(cache=True)
def _append(
    circuit: int,
    gates: NDArray[np.uint32],
    parameters: NDArray[np.float64],
    order: NDArray[np.int64],
) -> None:
    for row in order:
        _gate(circuit, gates[row, 0], gates[row, 1:].ctypes.data, parameters[row].ctypes.data)
