"""OpenQASM 2 or 3 as a Qiskit circuit."""

import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Delay

from qembench import read_text
from qembench_qem.circuits import limits
from qembench_qem.tables import dialects, qasm_size

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_INCLUDE = re.compile(r'\binclude\s*"(?!qelib1\.inc|stdgates\.inc|hqslib1)([^"]*)"\s*;')
_MAX_INCLUDES = 100


def parse(text: str, folder: Path) -> tuple[QuantumCircuit, bool]:
    """The circuit, and whether it names physical qubits, as `$3` does."""
    code = _with_includes(_bare(text), folder)
    qasm_size.check_source(code)
    third = re.search(r"\bOPENQASM\s+3|\bstdgates\.inc|\bqubit\s*\[", code)
    code = dialects.version_3(code) if third else dialects.version_2(code)
    try:
        return (_version_3(code) if third else _version_2(code)), "$" in code
    except Exception as error:  # the QASM 3 parser's errors share no base class
        detail = str(error).strip("'\"").replace("<input>:", "line ") or _syntax_error(error)
        raise ValueError(f"not valid OpenQASM: {detail}") from None


def _bare(text: str) -> str:
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).replace("\u00a0", " ")


def _with_includes(code: str, folder: Path) -> str:
    """Each takes the place of its statement, on one line, so that limits see its gates too."""
    for _ in range(_MAX_INCLUDES):
        if not (found := _INCLUDE.search(code)):
            return code
        included = _bare(read_text(folder / found[1], max_bytes=limits.MAX_BYTES))
        code = code[: found.start()] + included.replace("\n", " ") + code[found.end() :]
        limits.check(len(code), "bytes", limits.MAX_BYTES)
    raise ValueError(f"it includes more than {_MAX_INCLUDES} files, or one that includes itself")


def _version_3(code: str) -> QuantumCircuit:
    """ANTLR's SLL mode is twenty times as fast as Qiskit's choice, which explains errors better."""
    from antlr4 import BailErrorStrategy, CommonTokenStream, InputStream, PredictionMode
    from antlr4.error.ErrorListener import ErrorListener
    from openqasm3.parser import QASMNodeVisitor, qasm3Lexer, qasm3Parser
    from qiskit_qasm3_import import convert

    class Strict(ErrorListener):
        def syntaxError(self, *details: object) -> None:
            raise ValueError(details)

    parser = qasm3Parser(CommonTokenStream(lexer := qasm3Lexer(InputStream(code))))
    parser._errHandler, parser._interp.predictionMode = BailErrorStrategy(), PredictionMode.SLL
    for each in (lexer, parser):
        each.removeErrorListeners()
        each.addErrorListener(Strict())
    try:
        return convert(QASMNodeVisitor().visitProgram(parser.program()))
    except Exception:
        return qasm3.loads(code)


def _version_2(code: str) -> QuantumCircuit:
    """Qiskit declares each delay as an opaque gate in dt, and then misnumbers the later gates."""
    custom = [each for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if each.name != "delay"]
    code, delays = re.subn(r"\bopaque\s+delay(_\d+)?\s*\([^;\n]*;", "", code)
    if delays:
        code = re.sub(r"\bdelay_\d+\b", "delay", code)
        custom.append(
            qasm2.CustomInstruction("delay", 1, 1, lambda t: Delay(round(t)), builtin=True)
        )
    return qasm2.loads(
        code,
        include_path=[],
        custom_instructions=custom,
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )


def _syntax_error(error: BaseException) -> str:
    cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    token = getattr(cause, "offendingToken", None)
    return f"line {token.line}: unexpected {token.text!r}" if token else "a syntax error"
