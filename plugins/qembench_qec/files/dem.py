"""Reads circuits and error models, and refuses those that decoders cannot be run on."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import stim

from qembench import InputError, read_text

MAX_FILE_BYTES = 2**28
MAX_QUBITS = 100_000
MAX_DETECTORS = 1_000_000
MAX_OBSERVABLES = 10_000
MAX_ERRORS = 10_000_000
MAX_UNROLLED = 100_000_000
MAX_NESTING = 32

_Program = TypeVar("_Program", stim.Circuit, stim.DetectorErrorModel)

_COMMENT = re.compile(r"^((?:[^#\[\n]|\[[^\]\n]*\])*+)#.*", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\n]")
_REPEAT = re.compile(r"\brepeat(?:\[[^\]\n]*\])?\s+(\d+)\s*\{|\}", re.IGNORECASE)


def read_circuit(path: Path) -> stim.Circuit:
    circuit = _parse(path, stim.Circuit)
    check_size(circuit, str(path))
    return circuit


def read_model(path: Path) -> stim.DetectorErrorModel:
    model = _parse(path, stim.DetectorErrorModel)
    check_size(model, str(path))
    return model


def model_of(circuit: stim.Circuit, name: str, *, gauge: bool = False) -> stim.DetectorErrorModel:
    """The circuit's error model, decomposed into edges if that can be done."""
    analyse = functools.partial(
        circuit.detector_error_model, approximate_disjoint_errors=True, allow_gauge_detectors=gauge
    )
    try:
        model = analyse(decompose_errors=True)
    except (ValueError, IndexError):
        try:
            model = analyse()
        except (ValueError, IndexError) as error:
            remedy = " If they are gauge detectors, say stim-file[circuit=...,gauge=true]."
            remedy *= "non-deterministic detectors" in str(error) and not gauge
            raise InputError(f"{name} has no error model: {_first_line(error)}{remedy}") from None
    check_size(model, f"the error model of {name}")
    return model


def check_size(program: stim.Circuit | stim.DetectorErrorModel, name: str) -> None:
    """Counts without unrolling, so it is quick however large the program is."""
    circuit = isinstance(program, stim.Circuit)
    sizes = [
        (_unrolled(str(program.without_tags())), MAX_UNROLLED, "words with its loops unrolled"),
        (program.num_detectors, MAX_DETECTORS, "detectors"),
        (program.num_observables, MAX_OBSERVABLES, "observables"),
        (getattr(program, "num_qubits", 0), MAX_QUBITS, "qubits"),
        (getattr(program, "num_errors", 0), MAX_ERRORS, "errors"),
    ]
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(f"{name} has {size:,} {what}; the limit is {limit:,}")
    if not program.num_detectors:
        mark = "DETECTOR" if circuit else "target such as D0"
        raise InputError(f"{name} has no detectors (no {mark}), so there is nothing to decode")
    if not program.num_observables:
        mark = "OBSERVABLE_INCLUDE" if circuit else "target such as L0"
        raise InputError(f"{name} has no observables (no {mark}), so there is nothing to predict")


def _unrolled(text: str) -> int:
    """The instructions, arguments and targets of a program's canonical text, loops unrolled."""
    total, repeats = 0, [1]
    for line in text.splitlines():
        if not (loop := _REPEAT.search(line)):
            total += repeats[-1] * (len(line.split()) + line.count("*"))
        elif loop[1]:
            repeats.append(repeats[-1] * int(loop[1]))
            total += repeats[-1]
        else:
            repeats.pop()
    return total


def _parse(path: Path, parser: Callable[[str], _Program]) -> _Program:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    if "#" in text:
        text = _COMMENT.sub(r"\1", text)
    lines = [line.strip() for line in _ODD_SPACE.sub(" ", text).split("\n")]
    depth = 0
    for number, line in enumerate(lines, 1):
        depth += line.count("{") - line.count("}")
        if depth > MAX_NESTING:
            raise InputError(f"{path}, line {number}: loops nest more than {MAX_NESTING} deep")
    try:
        # Without the last line end, stim never returns from a tag that is left open.
        return parser("\n".join(lines) + "\n")
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}{_locate(lines, parser)}: {_first_line(error)}") from None


def _locate(lines: list[str], parser: Callable[[str], object]) -> str:
    """Finds the line at fault, which stim does not give."""
    for number, line in enumerate(lines, 1):
        try:
            parser(_REPEAT.sub("", line) + "\n")
        except (ValueError, IndexError):
            return f", line {number} ({line[:60]!r})"
    return ""


def _first_line(error: Exception) -> str:
    if isinstance(error, UnicodeError):  # stim's message quoted a part of a character
        return "a character outside ASCII, which only a comment or a tag may hold"
    return str(error).strip().partition("\n")[0]
