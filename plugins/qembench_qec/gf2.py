"""Linear algebra over two elements, on vectors that are the bits of Python's integers."""

from collections.abc import Iterable, Sequence


class Span:
    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._by_top: dict[int, int] = {}
        for vector in vectors:
            self.add(vector)

    def add(self, vector: int) -> bool:
        """Whether it lay outside."""
        while (top := vector.bit_length()) in self._by_top:
            vector ^= self._by_top[top]
        if vector:
            self._by_top[top] = vector
        return bool(vector)

    def orthogonal(self, size: int) -> list[int]:
        """A basis of the vectors of that many bits whose overlap with all of it is even."""
        rows, found = sorted(self._by_top.items()), []
        for free in (bit for bit in range(size) if bit + 1 not in self._by_top):
            vector = 1 << free
            for top, row in rows:
                vector |= ((row & vector).bit_count() & 1) << top - 1
            found.append(vector)
        return found


def logicals(checks: Sequence[int], stabilizers: Sequence[int], size: int) -> list[int]:
    """A basis of those that commute with all `checks`, and are no product of `stabilizers`."""
    return list(filter(Span(stabilizers).add, Span(checks).orthogonal(size)))


def vector(bits: Iterable[int]) -> int:
    return sum(1 << int(bit) for bit in bits)


def ones(number: int) -> list[int]:
    return [place for place, digit in enumerate(reversed(f"{number:b}")) if digit == "1"]
