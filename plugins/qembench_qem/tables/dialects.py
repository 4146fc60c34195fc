"""Rewrites the OpenQASM of other toolkits as Qiskit reads it. Every line keeps its number."""

import re
from collections.abc import Mapping

# The gates that each toolkit's files use without defining them: a name, and the rest of its
# definition. A definition may use the gates above it.
_QISKIT = {
    "sxdg": "a { s a; h a; s a; }",
    "u": "(t, f, l) a { U(t, f, l) a; }",
    "r": "(t, f) a { rz(-f) a; rx(t) a; rz(f) a; }",
    "rzz": "(t) a, b { cx a, b; rz(t) b; cx a, b; }",
    "rxx": "(t) a, b { h a; h b; rzz(t) a, b; h a; h b; }",
    "ryy": "(t) a, b { sx a; sx b; rzz(t) a, b; sxdg a; sxdg b; }",
    "csx": "a, b { h b; cp(pi/2) a, b; h b; }",
    "iswap": "a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
    "ecr": "a, b { s a; sx b; cx a, b; x a; }",
}
_BRAKET = {
    "i": "a { id a; }",
    "si": "a { sdg a; }",
    "ti": "a { tdg a; }",
    "v": "a { sx a; }",
    "vi": "a { sxdg a; }",
    "phaseshift": "(t) a { p(t) a; }",
    "prx": "(t, f) a { r(t, f) a; }",
    "gpi": "(f) a { r(pi, f) a; }",
    "gpi2": "(f) a { r(pi/2, f) a; }",
    "cnot": "a, b { cx a, b; }",
    "cv": "a, b { csx a, b; }",
    "cphaseshift": "(t) a, b { cp(t) a, b; }",
    "cphaseshift00": "(t) a, b { x a; x b; cp(t) a, b; x a; x b; }",
    "cphaseshift01": "(t) a, b { x a; cp(t) a, b; x a; }",
    "cphaseshift10": "(t) a, b { x b; cp(t) a, b; x b; }",
    "xx": "(t) a, b { rxx(t) a, b; }",
    "yy": "(t) a, b { ryy(t) a, b; }",
    "zz": "(t) a, b { rzz(t) a, b; }",
    "xy": "(t) a, b { rxx(-t/2) a, b; ryy(-t/2) a, b; }",
    "pswap": "(t) a, b { swap a, b; rzz(t) a, b; }",
    "ms": "(f, g, t) a, b { rz(-f) a; rz(-g) b; rxx(t) a, b; rz(f) a; rz(g) b; }",
    "ccnot": "a, b, c { ccx a, b, c; }",
}
# OpenQASM 2 allows no capital at the start of a name, so these get the prefix "hqs_".
_QUANTINUUM = {
    "hqs_U1q": "(t, f) a { r(t, f) a; }",
    "hqs_Rz": "(t) a { rz(t) a; }",
    "hqs_ZZ": "a, b { rzz(pi/2) a, b; }",
    "hqs_RZZ": "(t) a, b { rzz(t) a, b; }",
    "hqs_Rxxyyzz": "(t, f, l) a, b { rxx(t) a, b; ryy(f) a, b; rzz(l) a, b; }",
}
_BUILT_INTO_VERSION_2 = ("sxdg", "u", "rzz", "rxx", "csx")

_HEADER = re.compile(r"""\A\s*(?:OPENQASM[^;]*;)?(?:\s*include\s*["'][^;]*;)*""")
_QUANTINUUM_INCLUDE = re.compile(r'include\s*"hqslib1(?:_dev)?\.inc"')
_DEFINITION_WITH_PARAMETERS = re.compile(
    r"(?P<start>\bgate\s+\w+\s*\()(?P<parameters>[^()]+)(?P<qubits>\)[^{};]*\{)(?P<body>[^{}]*)"
)


def version_2(code: str) -> str:
    """Rewrite OpenQASM 2 from Qiskit, Cirq, pytket or PennyLane."""
    if _QUANTINUUM_INCLUDE.search(code):
        code = _QUANTINUUM_INCLUDE.sub('include "qelib1.inc"', code)
        code = re.sub(r"\b(?=(U1q|Rz|ZZ|RZZ|Rxxyyzz)\b)", "hqs_", code)
    if not re.search(r"\bgate\s+gphase\b", code):
        # PennyLane writes a global phase, with qubits or without, and does not define it.
        code = re.sub(r"\bgphase\s*\([^;]*;", blank, code)
    library = {name: body for name, body in _QISKIT.items() if name not in _BUILT_INTO_VERSION_2}
    return _add_missing_definitions(code, {**library, **_QUANTINUUM})


def version_3(code: str) -> str:
    """Rewrite OpenQASM 3 from Qiskit, Cirq or Braket.

    Raises:
        ValueError: A pragma of Braket's stands for an operation, which would be lost.
    """
    pragma = re.search(r"^\s*#?pragma\s+braket\s+(noise|unitary)\b", code, re.MULTILINE)
    if pragma:
        raise ValueError(f"Braket's {pragma[1]} pragma cannot be read; write the circuit as gates")
    code = re.sub(r"^[ \t]*#?pragma\b.*", "", code, flags=re.MULTILINE)
    if "stdgates.inc" in code or re.search(r"\bgate\s+(h|x|sx|rz|cx|cz)\b", code):
        code = _add_missing_definitions(code, _QISKIT)
    else:  # Braket neither includes nor defines the standard gates.
        code = _add_missing_definitions(code, {**_QISKIT, **_BRAKET}, 'include "stdgates.inc";')
    return _DEFINITION_WITH_PARAMETERS.sub(_with_sorted_parameters, code)


def blank(match: re.Match[str]) -> str:
    """Return only the line breaks of a match, to remove it without renumbering the lines."""
    return "\n" * match[0].count("\n")


def _with_sorted_parameters(definition: re.Match[str]) -> str:
    """Rename a definition's parameters so that they sort in their order, and use each of them.

    qiskit-qasm3-import 0.6 binds a call's arguments to the parameters in use, sorted by name.
    """
    old_names = re.findall(r"\w+", definition["parameters"])
    new_names = {name: f"_{position:03}_" for position, name in enumerate(old_names)}

    def renamed(text: str) -> str:
        """Rename each word that is not a function's name."""
        return re.sub(r"\b\w+\b(?!\s*\()", lambda word: new_names.get(word[0], word[0]), text)

    body = re.sub(r"\([^;]*\)", lambda arguments: renamed(arguments[0]), definition["body"])
    body += "".join(f"gphase(0 * {name});" for name in new_names.values() if name not in body)
    return definition["start"] + renamed(definition["parameters"]) + definition["qubits"] + body


def _add_missing_definitions(code: str, library: Mapping[str, str], include: str = "") -> str:
    """Add to the header `include`, and the library's gates that the code calls but lacks."""
    defined = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code))
    called = _called_gates(code)
    definitions: list[str] = []
    for name, body in reversed(list(library.items())):
        if name in called and name not in defined:
            definitions.insert(0, f"gate {name} {body}")
            called |= _called_gates(body)
    return _HEADER.sub(lambda header: " ".join([header[0], include, *definitions]), code)


def _called_gates(code: str) -> set[str]:
    """Return each name that starts a statement, or follows a modifier, and has arguments."""
    return set(re.findall(r"[;{}@]\s*(\w+)(?=\s*\(|\s+[\w$])", code))
