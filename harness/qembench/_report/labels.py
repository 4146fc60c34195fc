"""Names the points of a plot, without one name covering another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

# In typographic points. The reader's font may be wider than ours.
_SIZE, _LINE, _BESIDE, _SLACK = 8.5, 10, 6, 1.06
_LEADER = {"arrowstyle": "-", "color": "#aab2bd", "linewidth": 0.6, "shrinkA": 0}
_OFFSETS = np.array([
    (side * dx, dy)
    for dy in range(-300, 301, 5)
    for dx in ((_BESIDE,) if abs(dy) <= 5 else ()) + (14, 30, 50, 80, 120, 170)
    for side in (1, -1)
])  # fmt: skip
# What a name would rather be further off than do, as a distance.
_COVER, _HIDE_LINE, _CROSS = 1e4, 25, 45


def label_points(
    axes: Axes, points: NDArray[Any], names: Sequence[str], colours: Sequence[str], front: Any
) -> None:
    """Each name takes the best place left. Those on the `front` choose first, then the crowded."""
    axes.get_ylim()  # settles the limits
    unit = 72 / axes.figure.dpi
    spots = (axes.transData.transform(points) * unit).round(1)
    left, bottom, right, top = np.array(axes.bbox.extents) * unit
    taken = np.hstack([spots - 3, spots + 3])  # boxes, as left, bottom, right and top
    ends = np.append(spots[front][1:, 0], spots[:, 0].max())
    steps = np.column_stack([spots[front], ends, spots[front][:, 1]])
    leaders: NDArray[Any] = np.empty((0, 4))
    crowds = (np.abs(spots[:, None] - spots) < (60, 20)).all(axis=2).sum(axis=1)

    for index in np.lexsort((-crowds, ~front)):
        anchors, width = spots[index] + _OFFSETS, _width(names[index])
        starts = anchors[:, 0] - width * (_OFFSETS[:, 0] < 0)
        boxes = np.column_stack([starts, anchors[:, 1] - _LINE / 2] * 2) + np.array(
            [0, 0, width, _LINE]
        )
        outside = (boxes[:, :2] < (left, bottom)) | (boxes[:, 2:] > (right + 10, top + 10))
        cost = np.hypot(*_OFFSETS.T) + _COVER * (outside.any(axis=1) + _overlaps(boxes, taken))
        cost += _HIDE_LINE * _overlaps(boxes, steps) + _CROSS * (_overlaps(boxes, leaders) > 0)
        for chosen in (near := np.argsort(cost, kind="stable")[:150]):
            line = _leader(spots[index], anchors[chosen])
            cost[chosen] += _CROSS * _overlaps(taken[len(spots) :], line).astype(bool).sum()
        chosen = near[cost[near].argmin()]
        taken = np.vstack([taken, boxes[chosen]])
        leaders = np.vstack([leaders, _leader(spots[index], anchors[chosen])])
        _write(axes, names[index], points[index], _OFFSETS[chosen], colours[index])


def _width(name: str) -> float:
    font = FontProperties(size=_SIZE)
    return round(_SLACK * text_to_path.get_text_width_height_descent(name, font, False)[0] + 2)


def _leader(spot: NDArray[Any], anchor: NDArray[Any]) -> NDArray[Any]:
    """Points along it, as boxes."""
    return np.tile(np.linspace(spot, anchor, 12)[1:-1], 2)


def _overlaps(boxes: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    """How many of the others each box touches."""
    meet = (boxes[:, None, :2] < others[:, 2:]) & (others[:, :2] < boxes[:, None, 2:])
    return meet.all(axis=2).sum(axis=1)


def _write(axes: Axes, name: str, point: Any, offset: NDArray[Any], colour: str) -> None:
    dx, dy = offset
    axes.annotate(
        name,
        point,
        (dx, dy),
        textcoords="offset points",
        ha="left" if dx > 0 else "right",
        va="center",
        size=_SIZE,
        color=colour,
        arrowprops={**_LEADER, "relpos": (float(dx < 0), 0.5)} if abs(dx) > _BESIDE else None,
    )
