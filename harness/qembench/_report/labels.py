"""Names the points of a plot, without one name covering another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

# In typographic points. Widths are guessed, since the reader's font may differ.
_CHARACTER, _LINE, _BESIDE, _APART = 5.4, 9, 6, 14
_LEADER = {"arrowstyle": "-", "color": "#c3c9d1", "linewidth": 0.6, "shrinkA": 0}


class _Strip(NamedTuple):
    start: float
    end: float
    height: float

    def covers(self, other: "_Strip") -> bool:
        across = other.start < self.end and self.start < other.end
        return across and abs(self.height - other.height) < _LINE


def label_points(
    axes: Axes, points: NDArray[Any], names: Sequence[str], colours: Sequence[str], front: Any
) -> None:
    """Each name takes the nearest free place. Those on the `front` choose first."""
    axes.get_ylim()  # settles the limits
    unit = 72 / axes.figure.dpi
    spots = (axes.transData.transform(points) * unit).round(1)
    left, bottom, right, top = np.array(axes.bbox.extents) * unit
    ends = [*spots[front][1:, 0], spots[:, 0].max()]
    taken = [_Strip(x - 3, x + 3, y) for x, y in spots]
    steps = [_Strip(x, end, y) for (x, y), end in zip(spots[front], ends, strict=True)]

    def blocked(strip: _Strip) -> bool:
        inside = (
            left < strip.start and strip.end < right + 10 and bottom + 4 < strip.height < top + 6
        )
        crossed = any(strip.covers(s) and abs(strip.height - s.height) < 5 for s in steps)
        return not inside or crossed or any(map(strip.covers, taken))

    for index in np.argsort(~front, kind="stable"):
        (x, y), length = spots[index], _CHARACTER * len(names[index])
        places = {
            (dx, dy): _Strip(x + dx - length * (side < 0), x + dx + length * (side > 0), y + dy)
            for dy in sorted(range(-120, 121, 6), key=abs)
            for side in (1, -1)
            for dx in [side * (_BESIDE if abs(dy) < _LINE else _APART)]
        }
        dx, dy = min(places, key=lambda offset: blocked(places[offset]))
        taken.append(places[dx, dy])
        axes.annotate(
            names[index],
            points[index],
            (dx, dy),
            textcoords="offset points",
            ha="left" if dx > 0 else "right",
            va="center",
            size=8.5,
            color=colours[index],
            arrowprops={**_LEADER, "relpos": (float(dx < 0), 0.5)} if abs(dx) == _APART else None,
        )
