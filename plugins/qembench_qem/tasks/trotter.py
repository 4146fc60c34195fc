"""The Trotter tasks of the GTranQEM paper."""

import functools
from dataclasses import dataclass
from typing import Literal

from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, param
from qembench.mitigation import Dataset
from qembench_qem.devices.switch import SwitchedBackend
from qembench_qem.tasks.generated import Draw, Drawer, Generated, size, stream
from qembench_qem.tasks.ising import draw_layers
from qembench_qem.tasks.mirror import mirrored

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
        return Dataset(**splits, backend=self.backend(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter4Coherent(Generated):
    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _parity(4, range(1, 21)))
        return Dataset(**splits, backend=self.backend("coherent", 4))


@dataclass(frozen=True, kw_only=True)
class Trotter6Deep(Generated):
    train: int = size(260, 40)
    validation: int = size(40, 10)
    test: int = size(100, 20)
    noise: NoiseName = "incoherent"

    def load(self, seed: int) -> Dataset:
        splits = self.splits(seed, _parity(6, range(1, 16)), test=_parity(6, range(16, 21)))
        return Dataset(**splits, backend=self.backend(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter6Amplified(Generated):
    train: int = size(200, 20, "circuits, each run at three noise levels")
    validation: int = size(40, 10)
    test: int = size(200, 20)

    def __post_init__(self) -> None:
        if self.device:
            raise InputError("a real device's noise cannot be set to ×2 and ×3")

    def load(self, seed: int) -> Dataset:
        from qembench_qem.devices.noise import incoherent
        from qembench_qem.devices.simulated import simulator

        draw, rng = _parity(6, range(1, 21)), stream(seed, "train")
        train = self.split(([draw(rng)] * 3 for _ in range(self.train)), rng)
        levels = [simulator(incoherent(6, scale=scale), self.engine) for scale in (1, 2, 3)]
        level_of = {sample.id: index % 3 for index, sample in enumerate(train.samples)}
        return Dataset(
            **{**self.splits(seed, draw), "train": train},
            backend=functools.partial(SwitchedBackend, levels, level_of),
        )


@dataclass(frozen=True, kw_only=True)
class Trotter6Mirror(Generated):
    train: int = size(400, 30)
    validation: int = size(100, 10)
    noise: NoiseName = "mixed"

    def load(self, seed: int) -> Dataset:
        draw = _parity(6, range(1, 21))
        splits = self.splits(seed, _mirror(draw), test=draw)
        return Dataset(**splits, backend=self.backend(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter15(Generated):
    train: int = size(260, 20)
    validation: int = size(40, 5)
    test: int = size(100, 10)
    qubits: int = param(15, low=2, high=1000)
    steps: int = param(4, low=1, high=9, help="The most steps. Deeper cannot be simulated.")

    def load(self, seed: int) -> Dataset:
        backend = self.backend("incoherent", self.qubits)
        splits = self.splits(seed, _local(self.qubits, range(1, self.steps + 1)))
        return Dataset(**splits, backend=backend)


@dataclass(frozen=True, kw_only=True)
class Trotter50(Generated):
    train: int = size(200, 8)
    validation: int = size(20, 2)
    test: int = size(100, 6)
    qubits: int = param(50, low=2, high=127)
    steps: int = param(3, low=1, high=4, help="The most steps. Deeper cannot be simulated.")

    def load(self, seed: int) -> Dataset:
        backend = self.backend("twirled-brisbane", self.qubits)
        draw = _local(self.qubits, range(1, self.steps + 1))
        return Dataset(**self.splits(seed, _mirror(draw), test=draw), backend=backend)
