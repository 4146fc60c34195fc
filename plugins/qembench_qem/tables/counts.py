"""Measured counts, and the plain ways of writing them: a dictionary, or a list of shots."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

_NORMALISATION_TOLERANCE = 0.01  # for quasi-probabilities that were rounded or truncated


class Register(NamedTuple):
    """A classical register, as a result names it."""

    name: str
    size: int


@dataclass(frozen=True, kw_only=True)
class Counts:
    """How often each outcome was measured, with all that its source says about the bits.

    Attributes:
        weights: The count, probability or quasi-probability of each outcome. An outcome is the
            number whose binary digits are its bitstring, so bit 0 is the string's last character.
        shots: The number of shots, or None for probabilities that do not say it.
        num_bits: The length of the bitstrings, or None if outcomes were given as numbers.
        registers: The registers that the bits belong to, from bit 0 up, if the source names them.
        group_sizes: The lengths of a bitstring's space-separated parts, from bit 0 up.
        qiskit_order: Whether the source is known to be Qiskit's, so that `order=` does not apply.
    """

    weights: dict[int, float]
    shots: int | None
    num_bits: int | None = None
    registers: tuple[Register, ...] = ()
    group_sizes: tuple[int, ...] = ()
    qiskit_order: bool = False


def from_pairs(pairs: Iterable[tuple[Any, Any]], *, integer_keys: bool = False) -> Counts:
    """Read pairs of an outcome and its count, probability or quasi-probability.

    Args:
        pairs: An outcome is a bitstring, a tuple of bits, or a number in base 2, 10 or 16.
        integer_keys: Whether the source is known to write outcomes as numbers.

    Raises:
        ValueError: An outcome or a count is malformed, or the outcomes can be read in two ways.
    """
    # Parquet gives every row the keys of all rows, with None for those that it lacks.
    entries = [(key, _unquoted(weight)) for key, weight in pairs if weight is not None]
    _check_weights(entries)
    keys = [key for key, _ in entries]
    texts = [_key_text(key) for key in keys]
    digits = [text.replace(" ", "") for text in texts]
    base = 10 if integer_keys else _base(keys, digits)

    weights: dict[int, float] = {}
    for text, (_, weight) in zip(digits, entries, strict=True):
        outcome = int(text, base)
        weights[outcome] = weights.get(outcome, 0) + float(weight)
    num_bits = _bitstring_length(digits) if base == 2 else None
    group_sizes = [len(group) for group in reversed(texts[0].removeprefix("0b").split())]
    return Counts(
        weights=weights,
        shots=_total_shots([weight for _, weight in entries]),
        num_bits=num_bits,
        group_sizes=tuple(group_sizes) if num_bits else (),
        qiskit_order=base == 16,
    )


def from_memory(outcomes: Sequence[Any]) -> Counts:
    """Read a list with one outcome for each shot, as Qiskit's `get_memory` gives it."""
    if not all(isinstance(outcome, str | int) for outcome in outcomes):
        raise ValueError("each shot must be one bitstring, such as '010', or one whole number")
    return from_pairs(Counter(outcomes).items())


def _unquoted(weight: Any) -> Any:
    """Parse a count that was saved as text, as `json.dump(..., default=str)` saves NumPy's."""
    if isinstance(weight, str):
        if re.fullmatch("[0-9]+", weight):
            return int(weight)
        with suppress(ValueError):
            return float(weight)
    return weight


def _check_weights(entries: Sequence[tuple[Any, Any]]) -> None:
    """Refuse weights that are not counts, probabilities or quasi-probabilities."""
    for key, weight in entries:
        is_number = isinstance(weight, Real) and not isinstance(weight, bool)
        if not (is_number and abs(weight) < math.inf):
            raise ValueError(f"the count of {key} is {str(weight)[:40]}, which is not a number")
        if abs(weight) > 2**63:
            raise ValueError(f"the count of {key} is larger than the limit of 2^63")
    total = sum(weight for _, weight in entries)
    for key, weight in entries:
        if weight < 0 and abs(total - 1) > _NORMALISATION_TOLERANCE:
            raise ValueError(
                f"the count of {key} is {weight}. Only quasi-probabilities may be negative, "
                f"and they add up to 1, not to {total:g}"
            )
    if not total:
        raise ValueError("it holds no shots")


def _key_text(key: Any) -> str:
    """Write an outcome as text, with one space wherever it has a separator."""
    text = "".join(map(str, key)) if isinstance(key, tuple) else str(key)
    return re.sub(r"[\s_]+", " ", text).strip()


def _base(keys: Sequence[Any], digits: Sequence[str]) -> int:
    """Decide whether the outcomes are written in base 2, 10 or 16."""

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in digits)

    if all_match("0x[0-9a-fA-F]+"):
        return 16
    if all_match("0b[01]+"):
        return 2
    has_integers = any(isinstance(key, int) for key in keys)
    lengths = sorted({len(text) for text in digits})
    if all_match("[01]+"):
        if not has_integers and len(lengths) == 1:
            return 2
        if lengths == [1]:
            return 10
        examples = ", ".join(sorted(digits, key=len)[-2:])
        raise ValueError(
            f"outcomes such as {examples} may be decimal numbers, or bitstrings that have lost "
            "their leading zeros. Write them as quoted bitstrings of one length, or as "
            "hexadecimal numbers such as '0xa'"
        )
    for key, text in zip(keys, digits, strict=True):
        if not re.fullmatch("0|[1-9][0-9]*", text) and not re.fullmatch("[01]+", text):
            raise ValueError(f"{key!r} is not a bitstring, or is not written like the other keys")
    if not all_match("0|[1-9][0-9]*"):
        raise ValueError("its keys mix bitstrings with decimal numbers")
    return 10


def _bitstring_length(digits: Sequence[str]) -> int | None:
    """Return the common length of binary keys, or None if they are numbers such as `0b10`."""
    if not digits[0].startswith("0b"):
        return len(digits[0])
    bitstrings = [text.removeprefix("0b") for text in digits]
    is_padded = any(len(bits) > 1 and bits.startswith("0") for bits in bitstrings)
    if is_padded and len({len(bits) for bits in bitstrings}) == 1:
        return len(bitstrings[0])
    return None


def _total_shots(weights: Sequence[float]) -> int | None:
    """Add up counts. Probabilities, a lone 1.0 among them, give None."""
    if not all(float(weight).is_integer() and weight >= 0 for weight in weights):
        return None
    total = round(sum(weights))
    if total == 1 and isinstance(max(weights), float):
        return None
    return total
