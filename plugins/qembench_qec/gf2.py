"""Linear algebra over GF(2). A vector is a Python integer, whose bit k is its entry k."""

from collections.abc import Iterable, Sequence


class Span:
    """The span of some vectors, kept as a basis in row echelon form."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows_by_pivot: dict[int, int] = {}  # a row's pivot is its highest set bit
        for vector in vectors:
            self.add(vector)

    def add(self, vector: int) -> bool:
        """Add a vector, and return whether it was outside the span."""
        while vector:
            pivot = vector.bit_length() - 1
            if pivot not in self._rows_by_pivot:
                self._rows_by_pivot[pivot] = vector
                return True
            vector ^= self._rows_by_pivot[pivot]
        return False

    def orthogonal(self, size: int) -> list[int]:
        """Return a basis of the vectors of `size` bits that overlap evenly with all of the span."""
        rows = sorted(self._rows_by_pivot.items())
        basis = []
        for free_bit in range(size):
            if free_bit in self._rows_by_pivot:
                continue
            # Setting a row's pivot fixes that row's parity, and no row with a lower pivot sees it.
            vector = 1 << free_bit
            for pivot, row in rows:
                if (row & vector).bit_count() % 2:
                    vector |= 1 << pivot
            basis.append(vector)
        return basis


def logicals(checks: Sequence[int], stabilizers: Sequence[int], size: int) -> list[int]:
    """Find a basis of a CSS code's logical operators of one type, on `size` qubits.

    Args:
        checks: The stabilizers of the other type, with which the operators must commute.
        stabilizers: The stabilizers of the same type, of which the operators must be independent.
    """
    independent_of = Span(stabilizers)
    return [vector for vector in Span(checks).orthogonal(size) if independent_of.add(vector)]


def vector(bits: Iterable[int]) -> int:
    """Build the vector that has ones at these distinct positions."""
    return sum(1 << int(bit) for bit in bits)


def ones(number: int) -> list[int]:
    """List the positions of a vector's ones, from the lowest."""
    return [position for position, digit in enumerate(reversed(f"{number:b}")) if digit == "1"]
