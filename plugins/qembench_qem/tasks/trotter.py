"""The Trotter tasks of the GTranQEM paper."""

import functools
from dataclasses import dataclass
from typing import Any, Literal

from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, param
from qembench.mitigation import Dataset
from qembench_qem.simulator.switch import SwitchedBackend
from qembench_qem.tasks.draws import Draw, Drawer
from qembench_qem.tasks.generated import Generated, size, stream
from qembench_qem.tasks.ising import draw_layers
from qembench_qem.tasks.labels import mirrored

NoiseName = Literal["incoherent", "mixed", "hanoi"]


def _parity(width: int, steps: range) -> Drawer:
    observable = SparsePauliOp("Z" * width)
    return lambda rng: Draw(draw_layers(rng, width, steps), observable)


def _local(width: int, steps: range) -> Drawer:
    """Z on one drawn site, since noise leaves nothing of a long Z string."""
    sites = [SparsePauliOp.from_sparse_list([("Z", [site], 1)], width) for site in range(width)]
    return lambda rng: Draw(draw_layers(rng, width, steps), sites[rng.integers(width)])


def _mirror(draw: Drawer) -> Drawer:
    return lambda rng: mirrored(draw(rng), rng)


@dataclass(frozen=True, kw_only=True)
class Trotter6(Generated):
    noise: NoiseName = param("incoherent", label=True)

    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _parity(6, range(1, 21)))
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter4Coherent(Generated):
    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _parity(4, range(1, 21)))
        return self.dataset(seed, splits, self.devices("coherent", 4))


@dataclass(frozen=True, kw_only=True)
class Trotter6Deep(Generated):
    train: int = size(260, 40)
    validation: int = size(40, 10)
    test: int = size(100, 20)
    noise: NoiseName = "incoherent"

    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _parity(6, range(16, 21)), paper=_parity(6, range(1, 16)))
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter6Amplified(Generated):
    train: int = size(200, 20, "circuits, each run at three noise levels")
    validation: int = size(40, 10)
    test: int = size(200, 20)

    def __post_init__(self) -> None:
        if self.device:
            raise InputError("a real device's noise cannot be set to ×2 and ×3")

    def load(self, seed: int) -> Dataset:
        from qembench_qem.noise.model import incoherent

        draw, rng = _parity(6, range(1, 21)), stream(seed, "train")
        singles = self.labelled(([draw(rng)] for _ in range(self.train)), rng)
        train = self.split(([*single] * 3 for single in singles), rng)
        level_of = {sample.id: index % 3 for index, sample in enumerate(train.samples)}

        def devices(change: Any) -> Any:
            levels = [self.backend(incoherent(6, scale=scale), 6, change) for scale in (1, 2, 3)]
            return functools.partial(SwitchedBackend, levels, level_of)

        return self.dataset(seed, {**self.splits(seed, draw), "train": train}, devices)


@dataclass(frozen=True, kw_only=True)
class Trotter6Mirror(Generated):
    paper_labels = "double mirror"

    train: int = size(400, 30)
    validation: int = size(100, 10)
    noise: NoiseName = "mixed"

    def load(self, seed: int) -> Dataset:
        draw = _parity(6, range(1, 21))
        splits = self.splits(seed, draw, paper=_mirror(draw))
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter15(Generated):
    train: int = size(260, 20)
    validation: int = size(40, 5)
    test: int = size(100, 10)
    qubits: int = param(15, low=2, high=1000)
    steps: int = param(4, low=1, high=9, help="The most steps. Deeper cannot be simulated.")

    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _local(self.qubits, range(1, self.steps + 1)))
        return self.dataset(seed, splits, self.devices("incoherent", self.qubits))


@dataclass(frozen=True, kw_only=True)
class Trotter50(Generated):
    paper_labels = "double mirror"

    train: int = size(200, 8)
    validation: int = size(20, 2)
    test: int = size(100, 6)
    qubits: int = param(50, low=2, high=127)
    steps: int = param(3, low=1, high=4, help="The most steps. Deeper cannot be simulated.")

    def load(self, seed: int) -> Dataset:
        draw = _local(self.qubits, range(1, self.steps + 1))
        splits = self.splits(seed, draw, paper=_mirror(draw))
        return self.dataset(seed, splits, self.devices("twirled-brisbane", self.qubits))
