import numpy as np
import pytest

from vnfpp.figures.front import Axis, draw_front


@pytest.mark.parametrize("values", [[], [0.0], [5.0, 5.0], [0, 1e-300], [1e-12, 3e-12], [1e9, 1e9 + 1], [0.51, 3.3]])
def test_any_range_has_distinct_ticks_and_shows_its_points(values):
    axis = Axis.around(np.array(values), 100, 500)
    pixels, labels = zip(*axis.ticks(7), strict=True)
    assert 2 <= len(set(labels)) == len(labels) <= 8
    assert all(100 <= pixel <= 500 for pixel in (*pixels, *map(axis.pixel, values)))
    assert [axis.pixel(float(label)) for label in labels] == list(pixels)
    picture = np.array(draw_front(np.repeat(values, 3).reshape(-1, 3), "a $name\nwith Кириллица"))
    assert (picture == (1, 115, 178)).all(axis=2).any() == bool(values)
