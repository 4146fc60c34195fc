"""ML-QEM's random forest, and the control that is the same forest without the noisy value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

from qembench import param
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.methods.shared.features import Vocabulary


class Trees(NamedTuple):
    """A forest's nodes as plain arrays, which a model file can hold. A leaf leads to itself."""

    roots: NDArray[np.int64]
    children: NDArray[np.int32]
    features: NDArray[np.int32]
    thresholds: NDArray[np.float64]
    values: NDArray[np.float64]

    @classmethod
    def of(cls, forest: RandomForestRegressor) -> Self:
        trees = [each.tree_ for each in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        left, right, features, thresholds, values = (
            np.concatenate([getattr(tree, name).ravel() for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        children = np.add([left, right], np.repeat(roots, sizes))
        children = np.where(left < 0, np.arange(len(left)), children).astype(np.int32)
        return cls(roots, children, features.clip(0).astype(np.int32), thresholds, values)

    def state(self) -> dict[str, Any]:
        return {
            "roots": self.roots,
            "children": self.children,
            "features": self.features,
            "thresholds": self.thresholds,
            "values": self.values,
        }

    @classmethod
    def from_state(cls, saved: SavedState, trees: int, columns: int) -> Self:
        """Restore this many trees, which read this many feature columns."""
        values = saved.array("values", (None,))
        nodes = len(values)
        children = saved.array("children", (2, nodes), np.int32, low=0, high=nodes - 1)
        if (children < np.arange(nodes)).any():  # A walk could then go round in a circle.
            raise saved.error("children", "leads from a node back to an earlier one")
        return cls(
            roots=saved.array("roots", (trees,), np.int64, low=0, high=nodes - 1),
            children=children,
            features=saved.array("features", (nodes,), np.int32, low=0, high=columns - 1),
            thresholds=saved.array("thresholds", (nodes,)),
            values=values,
        )

    def __call__(self, features: NDArray[np.float64]) -> NDArray[np.float64]:
        rounded, rows = features.astype(np.float32), np.arange(len(features))[:, None]  # as in fit
        nodes, before = np.tile(self.roots, (len(features), 1)), self.roots[:0]
        while not np.array_equal(nodes, before):
            right = rounded[rows, self.features[nodes]] > self.thresholds[nodes]
            nodes, before = self.children[right.astype(int), nodes], nodes
        return self.values[nodes].mean(axis=1)


@dataclass
class Forest:
    trees: int = param(300, smoke=30, low=1, high=100_000)
    leaf: int = param(1, low=1, help="The fewest training samples in a leaf.")

    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        forest = RandomForestRegressor(
            self.trees, min_samples_leaf=self.leaf, random_state=problem.seed
        )
        forest.fit(self._features(problem.train.samples, problem.device), problem.train.ideal)
        self._trees = Trees.of(forest)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._trees(self._features(samples, device))

    def state(self) -> dict[str, Any]:
        return {"vocabulary": self._vocabulary.state(), "trees": self._trees.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        self._trees = Trees.from_state(saved.section("trees"), self.trees, self._feature_count())

    def _feature_count(self) -> int:
        return 1 + self._vocabulary.feature_count

    def _features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._vocabulary.noisy_features(samples, device)


@dataclass
class Blind(Forest):
    def _feature_count(self) -> int:
        return self._vocabulary.feature_count

    def _features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._vocabulary.features(samples)
