"""The base class of the tasks that draw their own circuits.

Stored results depend on the order of random draws. Circuits are drawn lazily, so that a split's
generator gives one group's circuits, then their labels, then their ids, and then the next group's.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from qembench import param
from qembench.mitigation import Dataset, Sample, Split
from qembench_qem.circuits.gates import build
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.tasks.conditions import Conditions, Devices, Labels, relabel
from qembench_qem.tasks.draws import CircuitSampler, Draw
from qembench_qem.tasks.placed import Placed, noise_inputs, noise_param

SPLITS = ("train", "validation", "test")

Group = Sequence[Draw]
"""Circuits that are not independent, and so are resampled together."""


def size_param(default: int, *, smoke: int, of: str) -> Any:
    """Declare the parameter for a split's size. `of` ends its help, as in "test circuits"."""
    return param(default, smoke=smoke, low=1, high=100_000, help=f"The number of {of}.")


def split_rng(seed: int, split: str) -> np.random.Generator:
    """Make a split's own generator, so that resizing or relabelling one changes no other."""
    return np.random.default_rng([seed, SPLITS.index(split)])


@dataclass(frozen=True, kw_only=True)
class Generated(Conditions, Placed):
    """The shared parameters of generated tasks, and the steps from which they build `load`.

    Attributes:
        paper_labels: The kind of training label that the task's paper uses.
    """

    paper_labels: ClassVar[str] = "ideal"

    train: int = size_param(750, smoke=60, of="training circuits")
    validation: int = size_param(150, smoke=20, of="validation circuits")
    test: int = size_param(300, smoke=30, of="test circuits")
    shots: int = param(10_000, low=1, high=10**12, help="The shot budget for each estimate.")
    labels: Labels = param(
        "preset",
        neutral=True,
        help="Where training labels come from: simulation (ideal), or mirror or Clifford circuits, "
        "whose values are known without it.",
    )
    noise: str | Path = noise_param("incoherent")

    def inputs(self) -> list[Path]:
        """List the files on whose contents the results depend."""
        return noise_inputs(self.noise)

    @property
    def label_kind(self) -> str:
        """The kind of training label, with "preset" resolved."""
        return self.settled(self.labels, self.paper_labels, "mirror")

    def dataset(
        self, seed: int, splits: Mapping[str, Split], devices: Devices, **fields: Any
    ) -> Dataset:
        """Assemble the data set under the task's conditions, with any further `fields` of it."""
        return self.conditioned(
            seed, splits, devices, labels=self.label_kind, simulated=not self.device, **fields
        )

    def devices(self, noise: Any, qubits: int | Sequence[int]) -> Devices:
        """Return the device for a noise model or its name, on so many qubits or on these."""
        return functools.partial(self.backend, noise, qubits)

    def draw_splits(
        self, seed: int, sampler: CircuitSampler, *, paper_training: CircuitSampler | None = None
    ) -> dict[str, Split]:
        """Draw all three splits, of independent circuits.

        Args:
            seed: The data's seed.
            sampler: Draws the test circuits, and by default the others too.
            paper_training: Draws the training and validation circuits instead, as long as the
                labels are of the paper's kind.
        """
        training_sampler = sampler
        if paper_training and self.label_kind == self.paper_labels:
            training_sampler = paper_training
        return {
            "train": self.draw_split(seed, "train", training_sampler),
            "validation": self.draw_split(seed, "validation", training_sampler),
            "test": self.draw_split(seed, "test", sampler),
        }

    def draw_split(self, seed: int, name: str, sampler: CircuitSampler) -> Split:
        """Draw one split, in which each circuit is a group of its own."""
        rng = split_rng(seed, name)
        groups: Iterable[Group] = ([sampler(rng)] for _ in range(getattr(self, name)))
        if name != "test":
            groups = self.relabelled(groups, rng)
        return self.build_split(groups, rng)

    def relabelled(self, groups: Iterable[Group], rng: np.random.Generator) -> Iterable[Group]:
        """Lazily turn circuits like the test ones into training circuits with the task's labels."""
        if self.label_kind == "none":
            return ()
        return ([relabel(self.label_kind, draw, rng) for draw in group] for group in groups)

    def build_split(
        self, groups: Iterable[Group], rng: np.random.Generator, *, series: bool = False
    ) -> Split:
        """Turn circuits into samples, and simulate the ideal values that are not known.

        With `series`, each group is one circuit, measured after each of its layers.
        """
        from qembench_qem.simulator.ideal import ideal_value

        samples, labels, group_numbers = [], [], []
        for group_number, group in enumerate(groups):
            ids = rng.integers(2**63, size=len(group)).tolist()
            for sample_id, draw in zip(ids, group, strict=True):
                gates, observable = Indexed.of(draw.gates), draw.observable
                sample = Sample(
                    id=sample_id,
                    circuit=build(gates, observable.num_qubits),
                    observable=observable,
                    shots=self.shots,
                    layers=tuple(map(len, draw.layers)) if draw.layered else (),
                    series=ids[0] if series else None,
                    symmetry=draw.symmetry,
                )
                samples.append(sample)
                labels.append(ideal_value(gates, observable) if draw.ideal is None else draw.ideal)
                group_numbers.append(group_number)
        return Split(samples, np.array(labels), np.array(group_numbers, np.int64))
