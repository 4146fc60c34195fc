"""Writes a name beside each point of a plot, so that no name covers another.

Each name in turn takes the cheapest of many candidate places. A place costs its distance from the
point, plus a penalty for all that it covers. Lengths are in typographic points, and a box is a row
of (left, bottom, right, top).
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

_FONT_SIZE = 8.5
_LINE_HEIGHT = 10
_WIDTH_ALLOWANCE = 1.06  # the reader's font may be wider than ours
_MARKER_RADIUS = 3
_ADJACENT = 6  # a name that is further from its point than this gets a leader line
_OVERHANG = 10  # how far a name may reach past the top and right of the axes
_NEIGHBOURHOOD = (60, 20)  # points within this width and height compete for places
_SHORTLIST = 150  # the cheapest places, whose leader lines are then checked too
_LEADER_STYLE = {"arrowstyle": "-", "color": "#aab2bd", "linewidth": 0.6, "shrinkA": 0}

# Penalties, as the extra distance that a name would go to avoid each.
_COVERS_TEXT_OR_EDGE = 1e4
_COVERS_FRONT = 25
_CROSSES_LEADER = 45


def _candidate_offsets() -> NDArray[np.int64]:
    offsets = []
    for dy in range(-300, 301, 5):
        distances = [14, 30, 50, 80, 120, 170]
        if abs(dy) <= 5:
            distances.insert(0, _ADJACENT)
        offsets += [(side * dx, dy) for dx in distances for side in (1, -1)]
    return np.array(offsets)


_OFFSETS = _candidate_offsets()


def label_points(
    axes: Axes,
    points: _Floats,
    names: Sequence[str],
    colours: Sequence[str],
    on_front: NDArray[np.bool_],
) -> None:
    """Name each point. Those on the Pareto front choose a place first, then the most crowded.

    Args:
        points: In data coordinates and sorted by x, shape (points, 2).
    """
    axes.get_ylim()  # makes matplotlib compute the limits now
    points_per_pixel = 72 / axes.figure.dpi
    positions = (axes.transData.transform(points) * points_per_pixel).round(1)
    left, bottom, right, top = np.array(axes.bbox.extents) * points_per_pixel

    # What a name must avoid. The last two grow with each name.
    marker_boxes = np.hstack([positions - _MARKER_RADIUS, positions + _MARKER_RADIUS])
    front = positions[on_front]
    step_ends = np.append(front[1:, 0], positions[:, 0].max())
    front_boxes = np.column_stack([front, step_ends, front[:, 1]])
    name_boxes: _Floats = np.empty((0, 4))
    leader_boxes: _Floats = np.empty((0, 4))

    is_near = (np.abs(positions[:, None] - positions) < _NEIGHBOURHOOD).all(axis=2)
    for index in np.lexsort((-is_near.sum(axis=1), ~on_front)):
        anchors = positions[index] + _OFFSETS
        boxes = _text_boxes(names[index], anchors)
        below_or_left = boxes[:, :2] < (left, bottom)
        above_or_right = boxes[:, 2:] > (right + _OVERHANG, top + _OVERHANG)
        outside = (below_or_left | above_or_right).any(axis=1)
        covered = _count_overlaps(boxes, marker_boxes) + _count_overlaps(boxes, name_boxes)

        cost = np.hypot(*_OFFSETS.T) + _COVERS_TEXT_OR_EDGE * (outside + covered)
        front_penalty = _COVERS_FRONT * _count_overlaps(boxes, front_boxes)
        leader_penalty = _CROSSES_LEADER * (_count_overlaps(boxes, leader_boxes) > 0)
        cost += front_penalty + leader_penalty

        shortlist = np.argsort(cost, kind="stable")[:_SHORTLIST]
        for place in shortlist:
            leader = _leader_boxes(positions[index], anchors[place])
            cost[place] += _CROSSES_LEADER * np.count_nonzero(_count_overlaps(name_boxes, leader))
        best = shortlist[cost[shortlist].argmin()]

        name_boxes = np.vstack([name_boxes, boxes[best]])
        leader_boxes = np.vstack([leader_boxes, _leader_boxes(positions[index], anchors[best])])
        _annotate(axes, names[index], points[index], _OFFSETS[best], colours[index])


def _text_boxes(name: str, anchors: _Floats) -> _Floats:
    """Give a name's box at each candidate place. Left of its point, a name ends at its anchor."""
    font = FontProperties(size=_FONT_SIZE)
    text_width, _, _ = text_to_path.get_text_width_height_descent(name, font, ismath=False)
    width = round(_WIDTH_ALLOWANCE * text_width + 2)
    left = np.where(_OFFSETS[:, 0] < 0, anchors[:, 0] - width, anchors[:, 0])
    bottom = anchors[:, 1] - _LINE_HEIGHT / 2
    return np.column_stack([left, bottom, left + width, bottom + _LINE_HEIGHT])


def _leader_boxes(position: _Floats, anchor: _Floats) -> _Floats:
    """Stand in for a leader line with ten points along it, each a box of no size."""
    inner_points = np.linspace(position, anchor, 12)[1:-1]
    return np.hstack([inner_points, inner_points])


def _count_overlaps(boxes: _Floats, others: _Floats) -> NDArray[np.int64]:
    """Count, for each box, the others that it overlaps."""
    starts_before_end = boxes[:, None, :2] < others[:, 2:]
    ends_after_start = others[:, :2] < boxes[:, None, 2:]
    return (starts_before_end & ends_after_start).all(axis=2).sum(axis=1)


def _annotate(
    axes: Axes, name: str, point: _Floats, offset: NDArray[np.int64], colour: str
) -> None:
    dx, dy = offset
    leader = None
    if abs(dx) > _ADJACENT:
        leader = {**_LEADER_STYLE, "relpos": (1.0 if dx < 0 else 0.0, 0.5)}
    axes.annotate(
        name,
        tuple(point),
        (dx, dy),
        textcoords="offset points",
        ha="left" if dx > 0 else "right",
        va="center",
        size=_FONT_SIZE,
        color=colour,
        arrowprops=leader,
    )
