"""Checks OpenQASM 2 or 3 against the circuit limits before a parser expands anything.

Qiskit's parsers allocate registers, and its OpenQASM 3 importer also builds every definition,
power and controlled gate at once. So a few lines could take hours or all memory. This module
reads just enough of the text to count. What it cannot read is left for the parser to name.
"""

import ast
import functools
import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qembench_qem.circuits import limits, sizes
from qembench_qem.circuits.gate import STANDARD
from qembench_qem.circuits.limits import NO_GATE, ONE_GATE, Size

_PRAGMA = re.compile(r"^[ \t]*#?pragma\b.*", re.MULTILINE)
_INDEX_SET = re.compile(r"\[\s*\{([^{}]*)\}\s*\]")
_LOOP_HEADER = re.compile(r"for(?<!\wfor)\s[^;{}]*?\sin\s*(?:\[([^\];]*)\]|\{([^{};]*)\})")
_ARGUMENTS = re.compile(r"\([^;@{}\[\]]*\)(?=\s*[\w$])")

_LOOP_MARK = re.compile(r"\s*for<([^>]*)>")  # what `_simplified` makes of a loop's header
_DEFINITION = re.compile(r"\s*gate\s+(\w+)")
_OLD_REGISTER = re.compile(r"(?P<type>qreg|creg)\s+(?P<name>\w+)\s*(?:\[(?P<size>[^\]]*)\])?")
_NEW_REGISTER = re.compile(r"(?P<type>qubit|bit)\b\s*(?:\[(?P<size>[^\]]*)\])?\s*(?P<name>\w+)")
_ALIAS = re.compile(r"let\s+(\w+)\s*=(.*)", re.DOTALL)
_MEASUREMENT = re.compile(r"\b(?:measure|reset)\b(.*?)(?:->|$)", re.DOTALL)
_MODIFIER = re.compile(r"\s*(\w+)\s*(?:\((.*)\))?\s*$", re.DOTALL)
_CALL = re.compile(r"\s*(\w+)\s*(?:\[[^\]]*\])?(.*)", re.DOTALL)
_OPERAND = re.compile(r"(\$?\w+)\s*(?:\[([^\]]*)\])?")

_NOT_GATES = frozenset({"OPENQASM", "include", "opaque", "input", "barrier", "gphase"})
_MERGE_CONTROLS = frozenset({"x", "cx", "CX", "ccx", "p", "cp", "phase", "cphase"})
"""Qiskit turns any number of `ctrl @` on one of these into a single multi-controlled gate."""

_OPERATORS: Mapping[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.LShift: lambda value, bits: value * 2.0**bits,
}


def check_source(code: str, *, builds_definitions: bool) -> None:
    """Raise `LimitError` if the program is past a limit.

    Args:
        code: The program, without comments and with its includes in place.
        builds_definitions: Whether the parser builds each gate definition even if it is not used.
    """
    Size(instructions=code.count(";")).checked()
    physical_qubits = [float(index) + 1 for index in set(re.findall(r"\$(\d+)", code))]
    limits.check_width(max(physical_qubits, default=0), 0)
    _SourceCounter(builds_definitions).count(_simplified(code))


def _simplified(code: str) -> str:
    """Rewrite the code so that braces enclose only blocks, and most statements repeat."""

    def as_range(index_set: re.Match[str]) -> str:
        return f"[1:{index_set[1].count(',') + 1}]"

    def as_loop_mark(header: re.Match[str]) -> str:
        bounds, values = header.groups()
        return f"for<{values.count(',') + 1 if bounds is None else _range_length(bounds)}>"

    if "pragma" in code:
        code = _PRAGMA.sub("", code)
    code = _INDEX_SET.sub(as_range, code)
    code = _LOOP_HEADER.sub(as_loop_mark, code)
    return _ARGUMENTS.sub(" ", code)


class _OpenBlock(NamedTuple):
    """A block whose closing brace is still to come.

    Attributes:
        header: The text before its opening brace, such as "gate g a, b".
        size_before: The size of the enclosing block up to there.
    """

    header: str
    size_before: Size


class _SourceCounter:
    """Adds up the size of a program in one pass, with each loop and definition counted once."""

    def __init__(self, builds_definitions: bool) -> None:
        self._builds_definitions = builds_definitions
        self._definitions: dict[str, Size] = {}
        self._all_definitions = Size()
        self._register_widths: dict[str, float] = {}  # of quantum registers and their aliases
        self._qubits = 0.0
        self._classical_bits = 0.0

    def count(self, code: str) -> None:
        """Count simplified code, and stop at the first limit that it passes."""
        open_blocks: list[_OpenBlock] = []
        size = Size()
        for piece in re.finditer(r"([^{}]*)([{}]|\Z)", code):
            text, brace = piece.groups()
            *statements, header = text.split(";")
            in_definition = bool(open_blocks and _DEFINITION.match(open_blocks[-1].header))
            for statement, repeats in Counter(statements).items():
                size = (size + self._of_statement(statement, in_definition) * repeats).checked()
            if brace == "{":
                open_blocks.append(_OpenBlock(header, size))
                limits.check_depth(len(open_blocks))
                size = Size()
            elif brace == "}" and open_blocks:
                block = open_blocks.pop()
                size = (block.size_before + self._of_block(block.header, size)).checked()

    def _of_block(self, header: str, body: Size) -> Size:
        """Return what a finished block adds to the block around it."""
        definition = _DEFINITION.match(header)
        if definition is None:
            return body.nested() * _split_loops(header)[0]
        name, size = definition[1], body.nested()
        self._definitions[name] = size.as_standard_gate() if sizes.standard_name(name) else size
        if self._builds_definitions:
            size.checked()
            self._all_definitions += Size(instructions=size.instructions)
            self._all_definitions.checked()
        return Size()

    def _of_statement(self, statement: str, in_definition: bool) -> Size:
        """Return the size of one statement, and record what it declares."""
        repeats, statement = _split_loops(statement)
        register = _OLD_REGISTER.match(statement) or _NEW_REGISTER.match(statement)
        if register:
            self._declare(register["type"], register["name"], register["size"])
            return Size()
        alias = _ALIAS.match(statement)
        if alias:
            self._register_widths[alias[1]] = sum(self._operand_widths(alias[2]))
            return NO_GATE
        measurement = _MEASUREMENT.search(statement)
        if measurement:
            return NO_GATE * max(self._operand_widths(measurement[1]), default=1) * repeats
        return self._of_call(statement, in_definition) * repeats

    def _declare(self, register_type: str, name: str, size: str | None) -> None:
        width = 1.0 if size is None else _evaluate(size)
        if width is None:
            raise ValueError(f"a register's size must be plain arithmetic, not {size!r}")
        if register_type.startswith("q"):
            self._register_widths[name] = abs(width)
            self._qubits += abs(width)
        else:
            self._classical_bits += abs(width)
        limits.check_width(self._qubits, self._classical_bits)

    def _of_call(self, statement: str, in_definition: bool) -> Size:
        """Return the size of a gate with its modifiers, on qubits or on whole registers."""
        *modifiers, rest = statement.split("@")
        call = _CALL.match(rest)
        if call is None:
            return Size()
        name, operands = call.groups()
        if name in _NOT_GATES and not modifiers:
            return NO_GATE
        widths = self._operand_widths(operands)
        size = self._definitions.get(name) or _standard_size(name)
        if modifiers:
            size = _modified(size, modifiers, len(widths), name in _MERGE_CONTROLS)
        if name == "delay":  # It acts on each of its operands, or else on every qubit.
            return size * (sum(widths) or self._qubits)
        # A definition's operands are single qubits, even where one has a register's name.
        return size if in_definition else size * max(widths, default=1)

    def _operand_widths(self, operands: str) -> list[float]:
        """Return how many qubits each operand stands for."""
        widths = []
        for name, index in _OPERAND.findall(operands):
            width = self._register_widths.get(name, 1)
            if index:
                width = min(width, _slice_length(index, width))
            widths.append(width)
        return widths


@functools.lru_cache(maxsize=256)
def _standard_size(name: str) -> Size:
    """Return the size of a gate that the program uses without defining it."""
    if name in STANDARD and STANDARD[name].num_qubits > 2:
        return sizes.size_of(STANDARD[name])
    return ONE_GATE


def _modified(size: Size, modifiers: list[str], qubits: int, merge_controls: bool) -> Size:
    """Return the size of a gate after modifiers, as written from left to right, on `qubits`."""
    limits.check_depth(size.depth + len(modifiers))
    steps: list[float | None] = []  # from the outside in: a number of controls, or None for a power
    for modifier in filter(None, map(_MODIFIER.match, modifiers)):
        keyword, argument = modifier.groups()
        if keyword == "pow":
            steps.append(None)
        elif keyword in ("ctrl", "negctrl"):
            steps.append(abs(_evaluate(argument or "1") or 1))
    all_controls = sum(filter(None, steps))
    limits.check(all_controls, "control qubits on one gate", limits.MAX_QUBITS)
    if merge_controls and None not in steps:
        return size.controlled(all_controls)

    width = qubits - all_controls
    for controls in reversed(steps):
        if controls is None:  # Qiskit takes a power of the gate's whole matrix.
            size = limits.unitary_size(int(min(width, limits.MAX_QUBITS)))
        else:
            size = size.controlled(controls)
            width += controls
        size.checked()
    return size


def _split_loops(text: str) -> tuple[float, str]:
    """Return how often the loop marks at the start of `text` repeat, and the text after them."""
    repeats, end = 1.0, 0
    while mark := _LOOP_MARK.match(text, end):
        length = float(mark[1])
        repeats = repeats * length if repeats and length else 0
        end = mark.end()
    return repeats, text[end:].strip()


def _slice_length(index: str, width: float) -> float:
    """Return how many qubits an index such as "3", "0:5" or ":" selects from a register."""
    if ":" not in index:
        return 1
    start, *step, stop = (part.strip() for part in index.split(":"))
    return _range_length(":".join([start or "0", *step, stop or str(width - 1)])) or 1


def _range_length(bounds: str) -> float:
    """Return the length of "start:stop" or "start:step:stop", which includes its stop.

    A range that is not plain arithmetic counts as 1.
    """
    values = [_evaluate(part) for part in bounds.split(":")]
    match values:
        case [float(start), float(stop)]:
            step = 1.0
        case [float(start), float(step), float(stop)] if step:
            pass
        case _:
            return 1
    steps = (stop - start) / step
    if not math.isfinite(steps):
        return math.inf
    return max(math.floor(steps) + 1, 0)


def _evaluate(expression: str) -> float | None:
    """Return the value of arithmetic on integers, or None if it is anything else.

    It uses floats, so that a tower of powers becomes infinity at once.
    """

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() as number):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
        raise ValueError(expression)

    without_leading_zeros = re.sub(r"\b0+(?=\d)", "", expression.strip())
    try:
        result = value(ast.parse(without_leading_zeros, mode="eval").body)
    except OverflowError:
        return math.inf
    except (SyntaxError, ValueError, ZeroDivisionError, RecursionError):
        return None
    return math.inf if math.isnan(result) else result
