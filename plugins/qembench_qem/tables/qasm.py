"""Reads OpenQASM 2 or 3, as any of the common toolkits writes it, into a Qiskit circuit."""

import re
from pathlib import Path
from typing import NamedTuple

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Delay

from qembench import note, read_text
from qembench_qem.circuits import limits
from qembench_qem.tables import dialects, qasm_size

_MAX_INCLUDES = 100

# These search whole files. `word(?<!\wword)` means `\bword`, and is many times faster.
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|(?P<unclosed>\Z))", re.DOTALL)
_USERS_INCLUDE = re.compile(
    r'include(?<!\winclude)\s*"(?!qelib1\.inc|stdgates\.inc|hqslib1)([^"]*)"\s*;'
)
_SIGNS_OF_VERSION_3 = (r"OPENQASM\s+3", r"stdgates(?<!\wstdgates)\.inc", r"qubit(?<!\wqubit)\s*\[")


class Parsed(NamedTuple):
    """A parsed program, and whether it names a chip's physical qubits, as `$3` does."""

    circuit: QuantumCircuit
    physical: bool


def parse(text: str, folder: Path) -> Parsed:
    """Parse a program whose included files are in `folder`.

    Raises:
        ValueError: It is not valid OpenQASM, or it is past a limit.
    """
    code, is_version_3 = _checked_code(text, folder)
    code = dialects.version_3(code) if is_version_3 else dialects.version_2(code)
    try:
        circuit = _version_3(code) if is_version_3 else _version_2(code)
    except Exception as error:  # The errors of the OpenQASM 3 parser share no base class.
        detail = str(error).strip("'\"").replace("<input>:", "line ") or _syntax_error(error)
        raise ValueError(f"not valid OpenQASM: {detail}") from None
    return Parsed(circuit, physical="$" in code)


def check_size(text: str, folder: Path) -> None:
    """Raise `LimitError` if the program is past a limit. This is much faster than parsing it."""
    _checked_code(text, folder)


def _checked_code(text: str, folder: Path) -> tuple[str, bool]:
    """Return the code with its includes and without comments, and whether it is OpenQASM 3."""
    code = _with_includes(_without_comments(text), folder)
    is_version_3 = any(re.search(sign, code) for sign in _SIGNS_OF_VERSION_3)
    qasm_size.check_source(code, builds_definitions=is_version_3)
    return code, is_version_3


def _without_comments(text: str) -> str:
    """Remove comments and non-breaking spaces. Every line keeps its number."""

    def blank(comment: re.Match[str]) -> str:
        if comment["unclosed"] is not None:
            raise ValueError("not valid OpenQASM: a comment that starts with /* is never closed")
        return dialects.blank(comment)

    return _COMMENT.sub(blank, text).replace("\u00a0", " ")


def _with_includes(code: str, folder: Path) -> str:
    """Replace each include of a user's file by its code, so that the limits see its gates too.

    The code goes on one line, so that the other lines keep their numbers.
    """
    for _ in range(_MAX_INCLUDES + 1):
        include = _USERS_INCLUDE.search(code)
        if include is None:
            return code
        included = _without_comments(read_text(folder / include[1], max_bytes=limits.MAX_BYTES))
        code = code[: include.start()] + included.replace("\n", " ") + code[include.end() :]
        limits.check(len(code), "bytes", limits.MAX_BYTES)
    raise limits.LimitError(
        f"it includes more than the limit of {_MAX_INCLUDES} files, or one that includes itself"
    )


def _version_3(code: str) -> QuantumCircuit:
    """Parse OpenQASM 3 in ANTLR's SLL mode, which is twenty times as fast as `qasm3.loads`.

    Where that fails, `qasm3.loads` gets its turn, since it explains errors better.
    """
    from antlr4 import BailErrorStrategy, CommonTokenStream, InputStream, PredictionMode
    from antlr4.error.ErrorListener import ErrorListener
    from openqasm3.parser import QASMNodeVisitor, qasm3Lexer, qasm3Parser
    from qiskit_qasm3_import import convert

    class RaisingListener(ErrorListener):
        """Raises at a syntax error, which ANTLR would print and skip."""

        def syntaxError(self, *details: object) -> None:
            raise ValueError(details)

    lexer = qasm3Lexer(InputStream(code))
    parser = qasm3Parser(CommonTokenStream(lexer))
    parser._errHandler = BailErrorStrategy()
    parser._interp.predictionMode = PredictionMode.SLL
    for recogniser in (lexer, parser):
        recogniser.removeErrorListeners()
        recogniser.addErrorListener(RaisingListener())
    try:
        return convert(QASMNodeVisitor().visitProgram(parser.program()))
    except Exception:
        return qasm3.loads(code)


def _version_2(code: str) -> QuantumCircuit:
    """Parse OpenQASM 2, with the gates that Qiskit writes without defining them.

    Qiskit writes each delay as an opaque gate in dt, and its parser then misnumbers the later
    gates. So those declarations are removed, and `delay` is built in instead.
    """
    custom = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name != "delay"]
    code, declared_delays = re.subn(r"\bopaque\s+delay(_\d+)?\s*\([^;\n]*;", "", code)
    if declared_delays:
        code = re.sub(r"\bdelay_\d+\b", "delay", code)
        custom.append(qasm2.CustomInstruction("delay", 1, 1, _delay_in_dt, builtin=True))
        note("OpenQASM 2 does not store a delay's unit, so its delays are read in dt.")
    return qasm2.loads(
        code,
        include_path=[],
        custom_instructions=custom,
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )


def _delay_in_dt(length: float) -> Delay:
    if length % 1:
        raise ValueError(
            f"delay({length:g}) is not a whole number of dt; OpenQASM 3 can store other units"
        )
    return Delay(int(length))


def _syntax_error(error: BaseException) -> str:
    """Describe an OpenQASM 3 error that has no message, from the ANTLR error behind it."""
    cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    token = getattr(cause, "offendingToken", None)
    return f"line {token.line}: unexpected {token.text!r}" if token else "a syntax error"
