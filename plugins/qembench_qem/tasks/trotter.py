"""The Trotter tasks of the GTranQEM paper. docs/gtranqem.md lists the choices made for each."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, param
from qembench.mitigation import Backend, Dataset
from qembench_qem.simulator.switch import SwitchedBackend
from qembench_qem.tasks.draws import CircuitSampler, Draw
from qembench_qem.tasks.generated import Generated, size_param, split_rng
from qembench_qem.tasks.ising import draw_trotter_steps
from qembench_qem.tasks.labels import double_mirror
from qembench_qem.tasks.placed import noise_param

_STEPS = range(1, 21)
_NOISE_SCALES = (1, 2, 3)  # at which trotter6-amplified runs each training circuit
_QUBITS_HELP = "The length of the chain."
_STEPS_HELP = "The largest number of Trotter steps. Deeper circuits cannot be simulated."


def _parity_sampler(width: int, steps: range) -> CircuitSampler:
    """Draw Ising circuits whose observable is Z on every qubit."""
    observable = SparsePauliOp("Z" * width)
    return lambda rng: Draw(draw_trotter_steps(rng, width, steps), observable)


def _one_site_sampler(width: int, steps: range) -> CircuitSampler:
    """Draw Ising circuits with Z on one random qubit, since noise leaves nothing of a long Z⊗n."""
    sites = [SparsePauliOp.from_sparse_list([("Z", [site], 1)], width) for site in range(width)]
    return lambda rng: Draw(draw_trotter_steps(rng, width, steps), sites[rng.integers(width)])


def _double_mirror_sampler(sampler: CircuitSampler) -> CircuitSampler:
    """Draw a circuit C, and make of it C·C⁻¹ on a product state."""
    return lambda rng: double_mirror(sampler(rng), rng)


@dataclass(frozen=True, kw_only=True)
class Trotter6(Generated):
    """Six qubits and 1 to 20 steps: the paper's main task."""

    noise: str | Path = noise_param("incoherent", neutral=False, label=True)

    def load(self, seed: int) -> Dataset:
        splits = self.draw_splits(seed, _parity_sampler(6, _STEPS))
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter4Coherent(Generated):
    """Four qubits of FakeLima, with a coherent over-rotation after each two-qubit gate."""

    noise: str | Path = noise_param("coherent")

    def load(self, seed: int) -> Dataset:
        splits = self.draw_splits(seed, _parity_sampler(4, _STEPS))
        return self.dataset(seed, splits, self.devices(self.noise, 4))


@dataclass(frozen=True, kw_only=True)
class Trotter6Deep(Generated):
    """Test circuits of 16 to 20 steps. With the paper's labels, training ones have 1 to 15."""

    train: int = size_param(260, smoke=40, of="training circuits")
    validation: int = size_param(40, smoke=10, of="validation circuits")
    test: int = size_param(100, smoke=20, of="test circuits")
    noise: str | Path = noise_param("incoherent", neutral=False)

    def load(self, seed: int) -> Dataset:
        shallow, deep = _parity_sampler(6, range(1, 16)), _parity_sampler(6, range(16, 21))
        splits = self.draw_splits(seed, deep, paper_training=shallow)
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter6Amplified(Generated):
    """Each training circuit is three samples, which run at 1, 2 and 3 times the test noise."""

    train: int = size_param(200, smoke=20, of="training circuits, each run at three noise levels")
    validation: int = size_param(40, smoke=10, of="validation circuits")
    test: int = size_param(200, smoke=20, of="test circuits")

    def __post_init__(self) -> None:
        if self.device:
            raise InputError("a real device's noise cannot be set to ×2 and ×3")

    def load(self, seed: int) -> Dataset:
        from qembench_qem.noise.model import incoherent, rescaled
        from qembench_qem.noise.named import named_noise

        sampler, rng = _parity_sampler(6, _STEPS), split_rng(seed, "train")
        levels = len(_NOISE_SCALES)
        circuits = self.relabelled(([sampler(rng)] for _ in range(self.train)), rng)
        train = self.build_split(([draw] * levels for [draw] in circuits), rng)
        level_of = {sample.id: index % levels for index, sample in enumerate(train.samples)}
        splits = {
            "train": train,
            "validation": self.draw_split(seed, "validation", sampler),
            "test": self.draw_split(seed, "test", sampler),
        }

        if self.noise == "incoherent":  # whose rates are multiplied, as in the paper
            noises = [incoherent(6, scale=scale) for scale in _NOISE_SCALES]
        else:
            base = named_noise(self.noise, 6, seed)
            noises = [rescaled(base, scale) for scale in _NOISE_SCALES]

        def devices(change_noise: Callable[[Any], Any], seed: int) -> Callable[[], Backend]:
            backends = [self.backend(noise, 6, change_noise, seed) for noise in noises]
            return functools.partial(SwitchedBackend, backends, level_of)

        return self.dataset(seed, splits, devices)


@dataclass(frozen=True, kw_only=True)
class Trotter6Mirror(Generated):
    """Training circuits are C·C⁻¹ on product states, so their labels need no simulation."""

    paper_labels = "double mirror"

    train: int = size_param(400, smoke=30, of="training circuits")
    validation: int = size_param(100, smoke=10, of="validation circuits")
    noise: str | Path = noise_param("mixed", neutral=False)

    def load(self, seed: int) -> Dataset:
        sampler = _parity_sampler(6, _STEPS)
        splits = self.draw_splits(seed, sampler, paper_training=_double_mirror_sampler(sampler))
        return self.dataset(seed, splits, self.devices(self.noise, 6))


@dataclass(frozen=True, kw_only=True)
class Trotter15(Generated):
    """A wider, shallow chain, with Z measured on one qubit."""

    train: int = size_param(260, smoke=20, of="training circuits")
    validation: int = size_param(40, smoke=5, of="validation circuits")
    test: int = size_param(100, smoke=10, of="test circuits")
    qubits: int = param(15, low=2, high=1000, help=_QUBITS_HELP)
    steps: int = param(4, low=1, high=9, help=_STEPS_HELP)

    def load(self, seed: int) -> Dataset:
        splits = self.draw_splits(seed, _one_site_sampler(self.qubits, range(1, self.steps + 1)))
        return self.dataset(seed, splits, self.devices(self.noise, self.qubits))


@dataclass(frozen=True, kw_only=True)
class Trotter50(Generated):
    """A long chain on FakeBrisbane with twirled noise, with training circuits C·C⁻¹."""

    paper_labels = "double mirror"

    train: int = size_param(200, smoke=8, of="training circuits")
    validation: int = size_param(20, smoke=2, of="validation circuits")
    test: int = size_param(100, smoke=6, of="test circuits")
    qubits: int = param(50, low=2, high=127, help=_QUBITS_HELP)
    steps: int = param(3, low=1, high=4, help=_STEPS_HELP)
    noise: str | Path = noise_param("twirled-brisbane")

    def load(self, seed: int) -> Dataset:
        sampler = _one_site_sampler(self.qubits, range(1, self.steps + 1))
        splits = self.draw_splits(seed, sampler, paper_training=_double_mirror_sampler(sampler))
        return self.dataset(seed, splits, self.devices(self.noise, self.qubits))
