"""Bisection and golden-section search, against closed forms."""

import numpy as np
import pytest

from fishopt.numerics.bracketing import bisect, peak


def test_bisection_brackets_each_root_from_either_side():
    squares = np.array([2.0, 3.0, 50.0])
    rising = bisect(lambda x: x**2 < squares, np.zeros(3), 10.0, 40)
    falling = bisect(lambda x: x**2 > squares, np.full(3, 10.0), 0.0, 40)
    for bracket in (rising, falling):
        assert np.array(bracket) == pytest.approx(np.sqrt([squares, squares]), abs=1e-11)
    assert (rising.inside**2 < squares).all() and (falling.inside**2 > squares).all()


def test_a_search_ends_where_it_would_alone():
    alone = bisect(lambda x: x < 0.3, 0.0, 1.0, 50, tolerance=1e-3)
    beside = bisect(lambda x: x < 0.3, [0.0, 0.0], [1.0, 1e6], 50, tolerance=1e-3)
    assert (beside.inside[0], beside.outside[0]) == alone


def test_golden_sections_find_smooth_peaks_kinks_and_the_edges_of_cliffs():
    tops = np.random.default_rng(0).uniform(0.5, 9.5, 50)
    for shape in (np.square, np.abs):
        found = peak(lambda x, shape=shape: -shape(x - tops), 0 * tops, 10.0, 50)
        assert found.at == pytest.approx(tops, abs=1e-8)
    cliff = peak(lambda x: np.where(x < 6, x, np.nan), 0.0, 10.0, 50)
    assert cliff.at == cliff.height == pytest.approx(6, abs=1e-8)
