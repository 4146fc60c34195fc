"""Reads the error models, circuits and codes in model files, and checks their sizes first."""

import re
from typing import Any

import numpy as np
import stim

from qembench.decoding._code import Code
from qembench.state import SavedState

# A surface code of distance 25, run for 25 rounds, has 15,600 detectors.
_MAX_DETECTORS = 1_000_000
_MAX_OBSERVABLES = 65_536
_MAX_QUBITS = 1_000_000
_MAX_UNROLLED_CHARACTERS = 2**28  # about five million errors
_MAX_NESTING = 32  # stim parses nested blocks by recursion

_TAG_OR_COMMENT = re.compile(r"\[[^\]\n]*\]?|#[^\n]*")
_UP_TO_A_BRACE = re.compile(r"([^{}]*)([{}]|\Z)")
_REPETITIONS = re.compile(r"\d+\Z")
_MAX_DIGITS = 20  # of a 64-bit count


def saved_error_model(saved: SavedState, key: str) -> stim.DetectorErrorModel:
    """Parse an entry that holds the text of a detector error model.

    Raises:
        InputError: It is no error model, or would be too large with its `repeat` blocks unrolled.
    """
    model = _parse(saved, key, stim.DetectorErrorModel)
    _check_count(saved, key, model.num_detectors, _MAX_DETECTORS, "detectors")
    _check_count(saved, key, model.num_observables, _MAX_OBSERVABLES, "observables")
    return model


def saved_circuit(saved: SavedState, key: str) -> stim.Circuit | None:
    """Parse an entry that holds the text of a stim circuit, or None."""
    if saved.value(key) is None:
        return None
    circuit = _parse(saved, key, stim.Circuit)
    _check_count(saved, key, circuit.num_qubits, _MAX_QUBITS, "qubits")
    _check_count(saved, key, circuit.num_observables, _MAX_OBSERVABLES, "observables")
    return circuit


def saved_code(saved: SavedState, key: str, model: stim.DetectorErrorModel) -> Code | None:
    """Read an entry that holds the fields of a `Code` by name, or None.

    Raises:
        InputError: The fields do not fit each other, or the detectors and observables of `model`.
    """
    fields = saved.optional_section(key)
    if fields is None:
        return None
    qubit_coordinates = fields.array("qubit_coordinates", (None, 2), _dtype(fields, "qubit"))
    columns = 2 * len(qubit_coordinates)
    return Code(
        checks=_binary_matrix(fields, "checks", (model.num_detectors, columns)),
        logicals=_binary_matrix(fields, "logicals", (model.num_observables, columns)),
        probabilities=fields.array("probabilities", (columns,), low=0, high=1),
        qubit_coordinates=qubit_coordinates,
        detector_coordinates=fields.array(
            "detector_coordinates", (model.num_detectors, 3), _dtype(fields, "detector")
        ),
    )


def _dtype(fields: SavedState, owner: str) -> type:
    """Return the type of the qubits' or detectors' coordinates, which may be whole numbers."""
    kind = fields.value(f"{owner}_coordinates", np.ndarray).dtype.kind
    return {"i": np.int64, "u": np.uint64}.get(kind, np.float64)


def _binary_matrix(fields: SavedState, key: str, shape: tuple[int, int]) -> Any:
    """Read an entry that is a sparse matrix of zeros and ones, as a uint8 `csc_array`."""
    from scipy import sparse

    matrix = fields.value(key)
    if not sparse.issparse(matrix) or matrix.shape != shape:
        raise fields.error(key, f"must be a sparse matrix of shape {shape}")
    matrix = sparse.csc_array(matrix)
    if not np.isin(matrix.data, (0, 1)).all():
        raise fields.error(key, "must hold only zeros and ones")
    return matrix.astype(np.uint8)


def _parse(saved: SavedState, key: str, parser: type) -> Any:
    """Check the unrolled length of an entry in one of stim's text formats, and then parse it."""
    text = saved.value(key, str)
    try:
        length = _unrolled_length(text)
        if length <= _MAX_UNROLLED_CHARACTERS:
            return parser(text)
    except (ValueError, IndexError) as error:
        raise saved.error(key, f"cannot be parsed: {error}") from None
    raise saved.error(
        key,
        f"would have {length:,} characters with its repeat blocks unrolled; "
        f"the limit is {_MAX_UNROLLED_CHARACTERS:,}",
    )


def _unrolled_length(text: str) -> int:
    """Count the characters that stim's text would have with every `repeat` block written out."""
    length = 0
    repetitions = [1]  # how often the text at each open level of nesting runs
    for match in _UP_TO_A_BRACE.finditer(_TAG_OR_COMMENT.sub("", text)):
        instructions, brace = match.groups()
        length += (len(instructions) + 1) * repetitions[-1]
        if brace == "{":
            count = _REPETITIONS.search(instructions.rstrip()[-_MAX_DIGITS:])
            if count is None:
                raise ValueError("a block has no repeat count")
            if len(repetitions) > _MAX_NESTING:
                raise ValueError(f"its blocks are nested over {_MAX_NESTING} deep, the limit")
            repetitions.append(repetitions[-1] * max(int(count[0]), 1))
        elif brace == "}" and len(repetitions) > 1:
            repetitions.pop()
    return length


def _check_count(saved: SavedState, key: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise saved.error(key, f"has {count:,} {what}; the limit is {limit:,}")
