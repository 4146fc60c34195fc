"""An observable as the user wrote it: a weighted sum of dense or sparse Pauli strings."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

Order = Literal["qiskit", "first"]
String = tuple[tuple[int, str], ...]

_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:E[+-]?\d+)?"
_TERM = re.compile(rf"((?:\s*[+-])*)\s*(\([\d.,EJ+\s-]+\)|{_NUMBER})?\s*\*?([^+-]*)")
_FACTOR = re.compile(r"(?:PAULI)?([IXYZ])_?[(\[{]?(?:Q\()?(\d+)[)\]}]*[\s*@⊗]*")
_FORMS = "write it as ZIIZ, as Z0 Z3, or as a sum such as 0.5*IIZZ - 0.8*Z0 Z3 + 1.5"


@dataclass(frozen=True)
class Written:
    """Positions count from qubit 0. `width` is None if no term is a dense string."""

    terms: Mapping[String, float]
    width: int | None

    @property
    def positions(self) -> set[int]:
        return {position for string in self.terms for position, _ in string}

    def on(self, qubits: Sequence[int] | Mapping[int, int], width: int) -> SparsePauliOp:
        """With position i on `qubits[i]`."""
        terms = [
            ("".join(letter for _, letter in string), [qubits[i] for i, _ in string], weight)
            for string, weight in self.terms.items()
        ]
        return SparsePauliOp.from_sparse_list(terms, width)


def read(given: object, order: Order = "qiskit") -> Written:
    """From text, or from one of Qiskit's operators.

    Raises:
        ValueError: Says what is wrong with it.
    """
    if isinstance(given, str):
        return _parse(given, order)
    if isinstance(given, SparseObservable):
        given = SparsePauliOp.from_sparse_observable(given)
    if not isinstance(given, Pauli | SparsePauliOp):
        raise ValueError(
            f"a {type(given).__name__} is not text, a Pauli, a SparsePauliOp or a SparseObservable"
        )
    operator = SparsePauliOp(given)
    terms = [
        (tuple(zip(qubits, letters, strict=True)), weight)
        for letters, qubits, weight in operator.to_sparse_list()
    ]
    return Written(_gathered(terms), operator.num_qubits)


def _parse(text: str, order: Order) -> Written:
    """A spreadsheet puts ' or = before a leading sign."""
    plain = text.upper().replace("\u2212", "-").replace("\u2013", "-").lstrip("'= ").rstrip()
    terms, widths, lettered = [], set(), False
    for signs, number, body in _TERM.findall(plain)[:-1]:
        string, width = _string(body.strip().strip("[]()").strip(), order)
        if string is None or not (number or body.strip()):
            raise ValueError(f"{text!r} is not an observable; {_FORMS}")
        weight = _weight(number) if number else 1
        terms.append((string, weight * (-1) ** signs.count("-")))
        if width and not (body.strip() == "I" and plain != "I"):  # which is as wide as need be
            widths.add(width)
        lettered |= bool(body.strip())
    if not lettered:
        raise ValueError(f"{text!r} has no Pauli string; {_FORMS}")
    if len(widths) > 1:
        raise ValueError(f"its strings have {' and '.join(sorted(map(str, widths)))} qubits")
    return Written(_gathered(terms), next(iter(widths), None))


def _string(body: str, order: Order) -> tuple[String | None, int | None]:
    if re.fullmatch("[IXYZ_]+", dense := re.sub(r"[\s*@⊗]", "", body)):
        letters = dense[::-1] if order == "qiskit" else dense
        return tuple((i, x) for i, x in enumerate(letters) if x in "XYZ"), len(dense)
    if _FACTOR.sub("", body):
        return None, None
    factors = sorted((int(position), letter) for letter, position in _FACTOR.findall(body))
    if len(dict(factors)) < len(factors):
        raise ValueError(f"{body} names a qubit twice")
    return tuple(factor for factor in factors if factor[1] != "I"), None


def _weight(number: str) -> complex:
    try:
        return complex(re.sub(r"\s", "", number).replace(",", "."))
    except ValueError:
        raise ValueError(f"{number} is not a number") from None


def _gathered(terms: Sequence[tuple[String, complex]]) -> dict[String, float]:
    totals: dict[String, complex] = {}
    for string, weight in terms:
        try:
            totals[string] = totals.get(string, 0) + complex(weight)
        except TypeError:
            raise ValueError(f"its coefficient {weight} is not a number") from None
    for weight in totals.values():
        if not math.isfinite(abs(weight)) or abs(weight.imag) > 1e-9 * max(abs(weight.real), 1):
            raise ValueError(f"its coefficient {weight} is not a real number")
    return {string: weight.real for string, weight in totals.items()} or {(): 0.0}
