"""What the tasks that draw their own circuits have in common."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Sample, Split
from qembench_qem.gates import Gate, build
from qembench_qem.tasks.placed import Placed

_STREAMS = ("train", "validation", "test")


class Draw(NamedTuple):
    """A circuit, layer by layer; what to measure; and its ideal value, if that is known."""

    layers: Sequence[Sequence[Gate]]
    observable: SparsePauliOp
    ideal: float | None = None
    layered: bool = True


Drawer = Callable[[np.random.Generator], Draw]


def size(default: int, smoke: int, what: str = "circuits") -> Any:
    return param(default, smoke=smoke, low=1, high=100_000, help=f"How many {what}.")


def stream(seed: int, split: str) -> np.random.Generator:
    """Each split has its own, so resizing one leaves the others as they were."""
    return np.random.default_rng([seed, _STREAMS.index(split)])


@dataclass(frozen=True, kw_only=True)
class Generated(Placed):
    train: int = size(750, 60)
    validation: int = size(150, 20)
    test: int = size(300, 30)
    shots: int = param(10_000, low=1, high=10**12, help="The budget per estimate.")

    def splits(self, seed: int, draw: Drawer, *, test: Drawer | None = None) -> dict[str, Any]:
        """A `Split` of independent circuits by name. `test` draws test circuits of another sort."""
        splits = {}
        for name, drawer in zip(_STREAMS, (draw, draw, test or draw), strict=True):
            rng = stream(seed, name)
            splits[name] = self.split(([drawer(rng)] for _ in range(getattr(self, name))), rng)
        return splits

    def split(
        self, groups: Iterable[Sequence[Draw]], rng: np.random.Generator, *, series: bool = False
    ) -> Split:
        """With `series`, each group is one circuit, measured after each of its layers."""
        from qembench_qem.devices.ideal import ideal_value

        samples, labels, numbers = [], [], []
        for number, group in enumerate(groups):
            ids = rng.integers(2**63, size=len(group)).tolist()
            for account, (layers, observable, ideal, layered) in zip(ids, group, strict=True):
                gates = [gate for layer in layers for gate in layer]
                sample = Sample(
                    id=account,
                    circuit=build(gates, observable.num_qubits),
                    observable=observable,
                    shots=self.shots,
                    layers=tuple(map(len, layers)) if layered else (),
                    series=ids[0] if series else None,
                )
                samples.append(sample)
                labels.append(ideal_value(gates, observable) if ideal is None else ideal)
                numbers.append(number)
        return Split(samples, np.array(labels), np.array(numbers))
