"""Parses an observable as the user wrote it: a weighted sum of dense or sparse Pauli strings."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

Order = Literal["qiskit", "first"]
"""Whether qubit 0 is the last letter of a dense string, as in Qiskit, or the first."""

OTHER_ORDER: Mapping[Order, Order] = {"qiskit": "first", "first": "qiskit"}

PauliString = tuple[tuple[int, str], ...]
"""The position and the letter of each factor that is not the identity."""

_IMAGINARY_TOLERANCE = 1e-9
_ACCEPTED_FORMS = "write it as ZIIZ, as Z0 Z3, or as a sum such as 0.5*IIZZ - 0.8*Z0 Z3 + 1.5"

# These match upper-case text.
_REAL_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:E[+-]?\d+)?"
_COMPLEX_NUMBER = r"\([\d.,EJ+\s-]+\)"
# A term's signs, its coefficient and its string.
_TERM = re.compile(rf"((?:\s*[+-])*)\s*({_COMPLEX_NUMBER}|{_REAL_NUMBER})?\s*\*?([^+-]*)")
# One factor of a sparse string: Z3, Z_3, Z[3], PennyLane's Z(3) and PauliZ(3), or Cirq's Z(q(3)).
_FACTOR = re.compile(r"(?:PAULI)?([IXYZ])_?[(\[{]?(?:Q\()?(\d+)[)\]}]*[\s*@⊗]*")


@dataclass(frozen=True)
class PauliSum:
    """An observable whose positions are not yet matched with a circuit's qubits.

    Attributes:
        terms: The coefficient of each string. Positions count from qubit 0.
        width: The length of its dense strings, or None if all its strings are sparse.
    """

    terms: Mapping[PauliString, float]
    width: int | None

    @property
    def positions(self) -> set[int]:
        """The positions on which some term is not the identity."""
        return {position for string in self.terms for position, _ in string}

    def on(self, qubits: Sequence[int] | Mapping[int, int], width: int) -> SparsePauliOp:
        """Build the operator on `width` qubits, with position i on `qubits[i]`."""
        terms = [
            ("".join(letter for _, letter in string), [qubits[i] for i, _ in string], coefficient)
            for string, coefficient in self.terms.items()
        ]
        return SparsePauliOp.from_sparse_list(terms, width)


def read(observable: object, order: Order = "qiskit") -> PauliSum:
    """Read an observable from text, or from one of Qiskit's operators, which ignore `order`.

    Raises:
        ValueError: It is malformed, or is not Hermitian.
    """
    if isinstance(observable, str):
        return _parse(observable, order)
    if isinstance(observable, SparseObservable):
        observable = SparsePauliOp.from_sparse_observable(observable)
    if not isinstance(observable, Pauli | SparsePauliOp):
        raise ValueError(
            f"a {type(observable).__name__} is not text, a Pauli, a SparsePauliOp "
            "or a SparseObservable"
        )
    operator = SparsePauliOp(observable)
    terms = [
        (tuple(zip(qubits, letters, strict=True)), coefficient)
        for letters, qubits, coefficient in operator.to_sparse_list()
    ]
    return PauliSum(_combine_equal_strings(terms), operator.num_qubits)


def _parse(text: str, order: Order) -> PauliSum:
    """Parse a sum of terms, each with optional signs, coefficient and string."""
    plain = text.upper().replace("\u2212", "-").replace("\u2013", "-").rstrip()
    plain = plain.lstrip("'= ")  # a spreadsheet puts ' or = before a leading sign
    terms = []
    widths = set()
    has_string = False
    for signs, number, body in _TERM.findall(plain)[:-1]:  # the last match is empty
        body = body.strip()
        string, width = _parse_string(body.strip("[]()").strip(), order)
        if string is None or not (number or body):
            raise ValueError(f"{text!r} is not an observable; {_ACCEPTED_FORMS}")
        coefficient = _parse_coefficient(number) if number else 1
        terms.append((string, coefficient * (-1) ** signs.count("-")))
        is_identity_of_any_width = body == "I" and plain != "I"
        if width and not is_identity_of_any_width:
            widths.add(width)
        if body:
            has_string = True
    if not has_string:
        raise ValueError(f"{text!r} has no Pauli string; {_ACCEPTED_FORMS}")
    if len(widths) > 1:
        raise ValueError(f"its strings have {' and '.join(map(str, sorted(widths)))} qubits")
    return PauliSum(_combine_equal_strings(terms), next(iter(widths), None))


def _parse_string(body: str, order: Order) -> tuple[PauliString | None, int | None]:
    """Return a string, or None if it is malformed; and its length, if it is dense."""
    dense = re.sub(r"[\s*@⊗]", "", body)
    if re.fullmatch("[IXYZ_]+", dense):
        letters = dense[::-1] if order == "qiskit" else dense
        string = tuple((i, letter) for i, letter in enumerate(letters) if letter in "XYZ")
        return string, len(dense)
    if _FACTOR.sub("", body):
        return None, None
    factors = sorted((int(position), letter) for letter, position in _FACTOR.findall(body))
    if len(dict(factors)) < len(factors):
        raise ValueError(f"{body} names a qubit twice")
    return tuple((position, letter) for position, letter in factors if letter != "I"), None


def _parse_coefficient(number: str) -> complex:
    try:
        return complex(re.sub(r"\s", "", number).replace(",", "."))
    except ValueError:
        raise ValueError(f"{number} is not a number") from None


def _combine_equal_strings(
    terms: Sequence[tuple[PauliString, complex]],
) -> dict[PauliString, float]:
    """Add up the coefficients of each string, and refuse a total that is not real."""
    totals: dict[PauliString, complex] = {}
    for string, coefficient in terms:
        try:
            totals[string] = totals.get(string, 0) + complex(coefficient)
        except TypeError:
            raise ValueError(f"its coefficient {coefficient} is not a number") from None
    for total in totals.values():
        is_real = abs(total.imag) <= _IMAGINARY_TOLERANCE * max(abs(total.real), 1)
        if not (math.isfinite(abs(total)) and is_real):
            raise ValueError(f"its coefficient {total} is not a real number")
    return {string: total.real for string, total in totals.items()} or {(): 0.0}
