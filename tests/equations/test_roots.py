import math

import numpy as np
from pytest import approx

from fishopt.equations.algebra import greatest, value
from fishopt.equations.roots import bisected, newton


def test_bisection_ends_just_inside_the_edge():
    for square in np.random.default_rng(0).uniform(1, 9, 5).tolist():
        found = value(bisected(lambda x, square=square: value(x) ** 2 < square, 1.0, 2.0, halvings=10))
        assert 0 <= math.sqrt(square) - found <= 2 / 2**10


def test_newtons_steps_reach_a_square_root():
    assert newton(lambda x: (x * x - 2) / (2 * x), 1.0, steps=5) == approx(math.sqrt(2), rel=1e-15)


def test_newtons_steps_stop_at_a_bound():
    assert value(newton(lambda x: x + 3, 1.0, steps=2, clipped=lambda x: greatest([x, 0.0]))) == 0
