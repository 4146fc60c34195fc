import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from qembench import Plot, Series
from qembench._report.draw import figure_of


@pytest.mark.parametrize("seed", range(4))
def test_names_cover_neither_each_other_nor_a_point_even_in_a_crowd(seed):
    rng = np.random.default_rng(seed)
    points = np.exp([*rng.normal(0, 0.05 * seed, (28, 2)), (-8, 3), (1, -1)])
    series = [Series("W" * rng.integers(3, 18), [x], [y]) for x, y in points]
    words = dict.fromkeys(("title", "caption", "x_label", "y_label"), "")
    figure = figure_of(Plot(**words, series=series, style="front", log_x=True, log_y=True))
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    boxes = [Text.get_window_extent(name) for name in axes.texts]
    assert len(boxes) == 30
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert not any(box.count_contains(axes.transData.transform(points)) for box in boxes)
    assert all(figure.bbox.count_contains(box.get_points()) == 2 for box in boxes)
