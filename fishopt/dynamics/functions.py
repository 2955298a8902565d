"""Small functions that the equations share, written to keep their value and slope at the edges."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import pyomo.core as pyo
from pyomo.core.expr import Expr_if, NPV_SumExpression

from fishopt.engine.arrays import Expression

_SERIES_BELOW = 0.01

total, where = pyo.quicksum, Expr_if

# NaN, for an output that the inputs don't give. The engine takes a bare NaN for a slip in the data.
UNKNOWN = NPV_SumExpression([math.inf, -math.inf])


def mean_survival(z: Expression, least: Expression) -> Expression:
    """(1 - exp(-z)) / z, with its series near z = 0, where z is known to be at least `least`.

    Testing `least` first lets the series drop out of kernels and .nl files when the data rule it out.
    """
    near_zero = where(least >= _SERIES_BELOW, 1.0, z) < _SERIES_BELOW
    small, large = where(near_zero, z, 0.0), where(near_zero, 1.0, z)
    series: Expression = 0.0
    for order in range(7, 0, -1):
        series = 1 / math.factorial(order) - small * series
    return where(near_zero, series, (1 - pyo.exp(-large)) / large)


def least(terms: Sequence[Expression]) -> Expression:
    return _knockout(terms, lambda a, b: where(a <= b, a, b))


def greatest(terms: Sequence[Expression]) -> Expression:
    return _knockout(terms, lambda a, b: where(a >= b, a, b))


def _knockout(
    terms: Sequence[Expression], winner: Callable[[Expression, Expression], Expression]
) -> Expression:
    """In pairs, since each round names its terms twice and a chain would print exponentially long."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return winner(_knockout(terms[:half], winner), _knockout(terms[half:], winner))
