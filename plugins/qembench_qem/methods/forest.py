"""The random forest from "Machine learning for practical quantum error mitigation", and a control.

The control is the same forest without the noisy value.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

from qembench import param
from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench_qem.methods.shared.regression import (
    FEATURES_HELP,
    FeatureChoice,
    Features,
    require_varied_labels,
)


class Trees(NamedTuple):
    """The nodes of all a forest's trees as plain arrays, which a model file can hold.

    Attributes:
        roots: The first node of each tree, shape (trees,).
        children: Each node's left and right child, shape (2, nodes). A leaf is its own child.
        features: The column that each node tests, shape (nodes,).
        thresholds: A sample goes to the right child if its feature is above this. Shape (nodes,).
        values: The prediction of each node, shape (nodes,).
    """

    roots: NDArray[np.int64]
    children: NDArray[np.int32]
    features: NDArray[np.int32]
    thresholds: NDArray[np.float64]
    values: NDArray[np.float64]

    @classmethod
    def of(cls, forest: RandomForestRegressor) -> Self:
        """Copy the trees of a fitted scikit-learn forest."""
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        left, right, features, thresholds, values = (
            np.concatenate([getattr(tree, name).ravel() for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        # scikit-learn numbers the nodes within each tree, and gives a leaf negative indices.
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

    def predict(self, features: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the trees' mean prediction for features of shape (samples, columns)."""
        rounded = features.astype(np.float32)  # as scikit-learn rounds them when it fits
        rows = np.arange(len(features))[:, None]
        nodes = np.tile(self.roots, (len(features), 1))
        while True:
            goes_right = rounded[rows, self.features[nodes]] > self.thresholds[nodes]
            children = self.children[goes_right.astype(int), nodes]
            if np.array_equal(children, nodes):
                return self.values[nodes].mean(axis=1)
            nodes = children


@dataclass
class Forest:
    """A random forest on the noisy value and on features of the circuit and the observable."""

    role = Role()

    trees: int = param(300, smoke=30, low=1, high=100_000, help="The number of trees.")
    leaf: int = param(1, low=1, help="The fewest training samples in a leaf.")
    features: FeatureChoice = param("auto", help=FEATURES_HELP)

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        self._grow(problem)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._trees.predict(self._inputs(samples, device))

    def state(self) -> dict[str, Any]:
        return {"vocabulary": self._features.state(), "trees": self._trees.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._features = Features.from_state(saved.optional_section("vocabulary"))
        self._trees = Trees.from_state(saved.section("trees"), self.trees, self._feature_count())

    def _grow(self, problem: Problem) -> None:
        self._features = Features.of(problem.train.samples, self.features)
        forest = RandomForestRegressor(
            self.trees, min_samples_leaf=self.leaf, random_state=problem.seed
        )
        forest.fit(self._inputs(problem.train.samples, problem.device), problem.train.ideal)
        self._trees = Trees.of(forest)

    def _feature_count(self) -> int:
        return 1 + self._features.count

    def _inputs(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._features.measure(samples, device)


@dataclass
class Blind(Forest):
    """The forest without the noisy value, which shows what a task gives away without any shot."""

    role = Role(position="alone")

    def fit(self, problem: Problem) -> None:
        """Grow the forest even if all labels are equal, since a control is never skipped."""
        self._grow(problem)

    def _feature_count(self) -> int:
        return self._features.count

    def _inputs(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._features.describe(samples)
