"""How large a circuit may be, and its size as OpenQASM declares it, before anything is built."""

import ast
import operator
import re
from collections.abc import Callable, Mapping

from qembench_qem.circuits.limits import MAX_BITS, MAX_QUBITS, check, check_gates

_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_REGISTER = re.compile(
    r"\b(?:([qc])reg\s+(\w+)\s*\[([^\]]*)\]|(q?)u?bit\s*\[([^\]]*)\]\s*(\w+))|\b(qubit)\s+\w+\s*;"
)
_CALL = re.compile(r"\s*(?:\w+\s*(?:\([^@]*\))?\s*@\s*)*(\w+)")
_WHOLE_REGISTER = re.compile(r"(\w+)\s*(?:\[[^\]]*:[^\]]*\]\s*)?(?:,|$)")
_FREE = {"barrier", "measure", "delay", "qreg", "creg", "qubit", "bit", "opaque", "include"}
_FREE |= {"OPENQASM", "input"}
_OPERATORS: Mapping[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.LShift: lambda a, b: a * 2.0**b,
}


def check_source(code: str) -> None:
    """`code` has no comments. What cannot be read here is left for the parser to name."""
    qubits: dict[str, float] = {}
    bits = 0.0
    for found in _REGISTER.finditer(code):
        size = 1 if found[7] else _size(found[3] or found[5] or "")
        if found[7] or "q" in (found[1], found[4]):
            qubits[found[2] or found[6] or found[0]] = size
        else:
            bits += size
    wires = [float(wire) + 1 for wire in re.findall(r"\$(\d+)", code)]
    check(max([sum(qubits.values()), *wires]), "qubits", MAX_QUBITS)
    check(bits, "classical bits", MAX_BITS)

    sizes: dict[str, float] = {}
    for name, body in _DEFINITION.findall(code):
        sizes[name] = max(_count(body, sizes, {}), 1)
    # A definition that spells out a standard gate stays one gate, and none takes over ten.
    sizes = {name: size for name, size in sizes.items() if size > 10}
    check_gates(_count(_DEFINITION.sub("", code), sizes, qubits))


def _count(code: str, sizes: Mapping[str, float], registers: Mapping[str, float]) -> float:
    total = 0.0
    for statement in re.split(r"[;{}]", code):
        if (call := _CALL.match(statement)) and call[1] not in _FREE and "=" not in statement:
            operands = _WHOLE_REGISTER.findall(statement[call.end() :].rstrip())
            total += sizes.get(call[1], 1) * max([1, *(registers.get(o, 1) for o in operands)])
    return total


def _size(expression: str) -> float:
    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() as number):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
        raise ValueError(expression)

    try:
        return abs(
            value(ast.parse(re.sub(r"\b0+(?=\d)", "", expression.strip()), mode="eval").body)
        )
    except OverflowError:
        return float("inf")
    except (SyntaxError, ValueError, ZeroDivisionError):
        raise ValueError(
            f"a register's size must be plain arithmetic, not {expression!r}"
        ) from None
