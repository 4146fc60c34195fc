"""Shares orders among few jobs. Runtime gives all the circuits of a job the same shots."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from toolz import groupby, partition_all

MAX_EXECUTIONS = 10_000_000  # a job's circuits × shots, by IBM's limit
_SECONDS_PER_JOB, _SECONDS_PER_SHOT = 2.0, 0.00035  # IBM's rule of thumb
_BASE = 16
_COPIES_PER_JOB = 300  # sending more circuits than this is worse than sending one more job


class Pack(NamedTuple):
    """One job: the keys of its orders, some of them several times, and the shots of each."""

    keys: tuple[str, ...]
    shots: int

    @property
    def executions(self) -> int:
        return len(self.keys) * self.shots


def packs(owed: Mapping[str, int]) -> list[Pack]:
    """Orders of many sizes are paid as with coins: by copies of 1, 16, 256, … shots."""
    by_size = groupby(owed.__getitem__, owed)
    rare = [
        n for n, keys in by_size.items() if len(keys) * (len([*_coins(n)]) - 1) < _COPIES_PER_JOB
    ]
    if len({coin for size in rare for coin in _coins(size)}) < len(rare):
        for size, keys in [(size, by_size.pop(size)) for size in rare]:
            for coin in _coins(size):
                by_size.setdefault(coin, []).extend(keys)
    return [
        Pack(part, shots)
        for shots, keys in by_size.items()
        for part in partition_all(max(MAX_EXECUTIONS // shots, 1), keys)
    ]


def minutes(jobs: int, shots: int) -> float:
    return (jobs * _SECONDS_PER_JOB + shots * _SECONDS_PER_SHOT) / 60


def _coins(shots: int, coin: int = 1) -> Iterator[int]:
    if shots:
        yield from [coin] * (shots % _BASE)
        yield from _coins(shots // _BASE, coin * _BASE)
