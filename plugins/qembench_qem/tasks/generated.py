"""What the tasks that draw their own circuits have in common."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qembench import param
from qembench.mitigation import Dataset, Sample, Split
from qembench_qem.circuits.gates import build
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.tasks.conditions import Conditions, Devices, Labels, relabel
from qembench_qem.tasks.draws import Draw, Drawer
from qembench_qem.tasks.placed import Placed

_STREAMS = ("train", "validation", "test")


def size(default: int, smoke: int, what: str = "circuits") -> Any:
    return param(default, smoke=smoke, low=1, high=100_000, help=f"How many {what}.")


def stream(seed: int, split: str) -> np.random.Generator:
    """Each split has its own, so resizing or relabelling one leaves the others as they were."""
    return np.random.default_rng([seed, _STREAMS.index(split)])


@dataclass(frozen=True, kw_only=True)
class Generated(Conditions, Placed):
    paper_labels: ClassVar[str] = "ideal"

    train: int = size(750, 60)
    validation: int = size(150, 20)
    test: int = size(300, 30)
    shots: int = param(10_000, low=1, high=10**12, help="The budget per estimate.")
    labels: Labels = param("preset", neutral=True, help="Where the training labels come from.")

    @property
    def labelling(self) -> str:
        return self.settled(self.labels, self.paper_labels, "mirror")

    def dataset(
        self, seed: int, splits: Mapping[str, Split], devices: Devices, **more: Any
    ) -> Dataset:
        return self.conditioned(
            seed, splits, devices, labels=self.labelling, simulated=not self.device, **more
        )

    def devices(self, noise: Any, qubits: int) -> Devices:
        return functools.partial(self.backend, noise, qubits)

    def splits(self, seed: int, draw: Drawer, *, paper: Drawer | None = None) -> dict[str, Split]:
        """Independent circuits. `paper` draws the training ones, with the paper's own labels."""
        splits = {}
        for name in _STREAMS:
            rng = stream(seed, name)
            own = (
                paper if paper and name != "test" and self.labelling == self.paper_labels else draw
            )
            groups = ([own(rng)] for _ in range(getattr(self, name)))
            splits[name] = self.split(groups if name == "test" else self.labelled(groups, rng), rng)
        return splits

    def labelled(
        self, groups: Iterable[Sequence[Draw]], rng: np.random.Generator
    ) -> Iterable[Sequence[Draw]]:
        """Training groups under the conditions."""
        kept = () if self.labelling == "none" else groups
        return ([relabel(self.labelling, draw, rng) for draw in group] for group in kept)

    def split(
        self, groups: Iterable[Sequence[Draw]], rng: np.random.Generator, *, series: bool = False
    ) -> Split:
        """With `series`, each group is one circuit, measured after each of its layers."""
        from qembench_qem.simulator.ideal import ideal_value

        samples, labels, numbers = [], [], []
        for number, group in enumerate(groups):
            ids = rng.integers(2**63, size=len(group)).tolist()
            for account, draw in zip(ids, group, strict=True):
                gates, observable = Indexed.of(draw.gates), draw.observable
                sample = Sample(
                    id=account,
                    circuit=build(gates, observable.num_qubits),
                    observable=observable,
                    shots=self.shots,
                    layers=tuple(map(len, draw.layers)) if draw.layered else (),
                    series=ids[0] if series else None,
                )
                samples.append(sample)
                labels.append(ideal_value(gates, observable) if draw.ideal is None else draw.ideal)
                numbers.append(number)
        return Split(samples, np.array(labels), np.array(numbers, np.int64))
