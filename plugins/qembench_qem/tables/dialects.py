"""Rewrites the OpenQASM of other toolkits as Qiskit reads it. Every line keeps its number."""

import re

# Gates that a file may use without defining them. Each may use those above it.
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
# OpenQASM 2 allows no capital at the start of a name, so these get a prefix.
_QUANTINUUM = {
    "hqs_U1q": "(t, f) a { r(t, f) a; }",
    "hqs_Rz": "(t) a { rz(t) a; }",
    "hqs_ZZ": "a, b { rzz(pi/2) a, b; }",
    "hqs_RZZ": "(t) a, b { rzz(t) a, b; }",
    "hqs_Rxxyyzz": "(t, f, l) a, b { rxx(t) a, b; ryy(f) a, b; rzz(l) a, b; }",
}
_BUILT_INTO_2 = ("sxdg", "u", "rzz", "rxx", "csx")
_HEADER = re.compile(r"""\A\s*(?:OPENQASM[^;]*;)?(?:\s*include\s*["'][^;]*;)*""")


def version_2(code: str) -> str:
    if re.search(hqslib := r'include\s*"hqslib1(?:_dev)?\.inc"', code):
        code = re.sub(hqslib, 'include "qelib1.inc"', code)
        code = re.sub(r"\b(?=(U1q|Rz|ZZ|RZZ|Rxxyyzz)\b)", "hqs_", code)
    if not re.search(r"\bgate\s+gphase\b", code):  # PennyLane writes one, with qubits or without
        code = re.sub(r"\bgphase\s*\([^;]*;", _blank, code)
    known = {name: body for name, body in _QISKIT.items() if name not in _BUILT_INTO_2}
    return _defining({**known, **_QUANTINUUM}, code, "")


def version_3(code: str) -> str:
    if found := re.search(r"^\s*#?pragma\s+braket\s+(noise|unitary)\b", code, re.MULTILINE):
        raise ValueError(f"Braket's {found[1]} pragma cannot be read; write the circuit as gates")
    code = re.sub(r"^[ \t]*#?pragma\b.*", "", code, flags=re.MULTILINE)
    if "stdgates.inc" in code or re.search(r"\bgate\s+(h|x|sx|rz|cx|cz)\b", code):
        code = _defining(_QISKIT, code, "")
    else:
        code = _defining({**_QISKIT, **_BRAKET}, code, 'include "stdgates.inc";')
    return re.sub(r"(\bgate\s+\w+\s*\()([^()]+)(\)[^{};]*\{)([^{}]*)", _in_order, code)


def _in_order(definition: re.Match[str]) -> str:
    """qiskit-qasm3-import 0.6 binds arguments to the parameters in use, sorted by name."""
    start, listed, middle, body = definition.groups()
    names = {name: f"_{i:03}_" for i, name in enumerate(re.findall(r"\w+", listed))}

    def renamed(text: str) -> str:
        return re.sub(r"\b\w+\b(?!\s*\()", lambda word: names.get(word[0], word[0]), text)

    body = re.sub(r"\([^;]*\)", lambda arguments: renamed(arguments[0]), body)
    unused = "".join(f"gphase(0 * {name});" for name in names.values() if name not in body)
    return start + renamed(listed) + middle + body + unused


def _defining(known: dict[str, str], code: str, include: str) -> str:
    """Adds to the header the definitions that the code calls and lacks."""
    own = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code))
    wanted, definitions = _calls(code), []
    for name, body in reversed(known.items()):
        if name in wanted and name not in own:
            definitions.append(f"gate {name} {body}")
            wanted |= _calls(body)
    return _HEADER.sub(lambda header: " ".join([header[0], include, *definitions[::-1]]), code)


def _calls(code: str) -> set[str]:
    return set(re.findall(r"[;{}@]\s*(\w+)(?=\s*\(|\s+[\w$])", code))


def _blank(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")
