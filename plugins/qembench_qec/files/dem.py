"""Reads stim circuits and detector error models, and refuses those that are past a limit."""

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
MAX_UNROLLED_WORDS = 100_000_000
MAX_NESTING = 32

_Program = TypeVar("_Program", stim.Circuit, stim.DetectorErrorModel)

# A tag or a comment. Tags are matched too, because a # inside one starts no comment.
_TAG_OR_COMMENT = re.compile(r"(\[[^\]\n]*\])|#.*")
_UNUSUAL_SPACE = re.compile(r"[^\S\n ]")
_UNUSUAL_ASCII_SPACES = "\t\v\f\x1c\x1d\x1e\x1f"
_BRACE = re.compile(r"[{}]")
_LOOP_START_OR_END = re.compile(r"\brepeat(?:\[[^\]\n]*\])?\s+(\d+)\s*\{|\}", re.IGNORECASE)
_QUOTED_LINE_LENGTH = 60


def read_circuit(path: Path) -> stim.Circuit:
    """Read a .stim file, gzipped or not, and check its size."""
    circuit = _parse(path, stim.Circuit)
    check_size(circuit, str(path))
    return circuit


def read_model(path: Path) -> stim.DetectorErrorModel:
    """Read a .dem file, gzipped or not, and check its size."""
    model = _parse(path, stim.DetectorErrorModel)
    check_size(model, str(path))
    return model


def model_of(circuit: stim.Circuit, name: str, *, gauge: bool = False) -> stim.DetectorErrorModel:
    """Derive a circuit's error model, decomposed into edges if stim can do that.

    Args:
        name: What error messages call the circuit.
        gauge: Whether to allow detectors that are not deterministic.
    """
    analyse = functools.partial(
        circuit.detector_error_model, approximate_disjoint_errors=True, allow_gauge_detectors=gauge
    )
    try:
        model = analyse(decompose_errors=True)
    except (ValueError, IndexError):
        try:
            model = analyse()
        except (ValueError, IndexError) as error:
            message = f"{name} has no error model: {_first_line(error)}"
            if "non-deterministic detectors" in str(error) and not gauge:
                message += " If they are gauge detectors, say stim-file[circuit=...,gauge=true]."
            raise InputError(message) from None
    check_size(model, f"the error model of {name}")
    return model


def check_size(program: stim.Circuit | stim.DetectorErrorModel, name: str) -> None:
    """Refuse a program that is past a limit, or that has nothing to decode. No loop is unrolled."""
    is_circuit = isinstance(program, stim.Circuit)
    if isinstance(program, stim.Circuit):
        check_limit(name, program.num_qubits, "qubits", MAX_QUBITS)
    check_limit(name, program.num_observables, "observables", MAX_OBSERVABLES)
    check_limit(name, program.num_detectors, "detectors", MAX_DETECTORS)
    words = _unrolled_words(str(program.without_tags()))
    check_limit(name, words, "words with its loops unrolled", MAX_UNROLLED_WORDS)
    if isinstance(program, stim.DetectorErrorModel):
        check_limit(name, program.num_errors, "errors", MAX_ERRORS)

    if not program.num_detectors:
        missing = "DETECTOR" if is_circuit else "target such as D0"
        raise InputError(f"{name} has no detectors (no {missing}), so there is nothing to decode")
    if not program.num_observables:
        missing = "OBSERVABLE_INCLUDE" if is_circuit else "target such as L0"
        raise InputError(
            f"{name} has no observables (no {missing}), so there is nothing to predict"
        )


def check_limit(name: str, count: int, unit: str, limit: int) -> None:
    """Raise `InputError` if the input called `name` has more than `limit` of something."""
    if count > limit:
        raise InputError(f"{name} has {count:,} {unit}; the limit is {limit:,}")


def _unrolled_words(text: str) -> int:
    """Count the instructions, arguments and targets of a program as if its loops were unrolled.

    `text` is the program as stim prints it, without tags.
    """
    if "{" not in text:  # then nothing is indented, and one character separates any two words
        return text.count(" ") + text.count("\n") + text.count("*") + 1
    total = 0
    repetitions = [1]  # how often each loop that is open runs in all
    for line in text.splitlines():
        loop = _LOOP_START_OR_END.search(line) if line.endswith(("{", "}")) else None
        if loop is None:
            total += repetitions[-1] * (len(line.split()) + line.count("*"))
        elif loop[1]:
            repetitions.append(repetitions[-1] * int(loop[1]))
            total += repetitions[-1]
        else:
            repetitions.pop()
    return total


def _parse(path: Path, parser: Callable[[str], _Program]) -> _Program:
    text = _cleaned(read_text(path, max_bytes=MAX_FILE_BYTES))
    _check_text(path, text, parser)
    try:
        # Without the last line end, stim never returns from a tag that is left open.
        return parser(text + "\n")
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}{_faulty_line(text, parser)}: {_first_line(error)}") from None


def _cleaned(text: str) -> str:
    """Remove comments, which may be in any code page, and make tabs and the like plain spaces."""
    # On millions of lines, testing for each case is far quicker than the substitution.
    if "#" in text:
        text = _TAG_OR_COMMENT.sub(r"\1", text)
    if not text.isascii() or any(space in text for space in _UNUSUAL_ASCII_SPACES):
        text = _UNUSUAL_SPACE.sub(" ", text)
    return text


def _check_text(path: Path, text: str, parser: object) -> None:
    """Refuse what stim would take long to parse, or would overflow its stack on."""
    if parser is stim.DetectorErrorModel:
        count, unit, limit = text.count("error(") + text.count("error["), "errors", MAX_ERRORS
    else:
        count, unit, limit = text.count("DETECTOR"), "detectors", MAX_DETECTORS
    if count > limit:
        raise InputError(f"{path} has at least {count:,} {unit}; the limit is {limit:,}")

    if text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for brace in _BRACE.finditer(text):
        depth += 1 if brace[0] == "{" else -1
        if depth > MAX_NESTING:
            line = text.count("\n", 0, brace.start()) + 1
            raise InputError(
                f"{path}, line {line}: loops nest more than {MAX_NESTING} deep, which is the limit"
            )


def _faulty_line(text: str, parser: Callable[[str], object]) -> str:
    """Describe the first line that does not parse alone, since stim's errors name no line."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            parser(_LOOP_START_OR_END.sub("", line) + "\n")
        except (ValueError, IndexError):
            return f", line {number} ({line.strip()[:_QUOTED_LINE_LENGTH]!r})"
    return ""


def _first_line(error: Exception) -> str:
    if isinstance(error, UnicodeError):  # stim's message quoted a part of a character
        return "a character outside ASCII, which only a comment or a tag may hold"
    return str(error).strip().partition("\n")[0]
