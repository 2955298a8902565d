"""Other starts for a local solve, in the instance's scaled units.

The random ones all come from `numerics.starts`. This module chooses the box, and picks among the draws.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.check.optimality import violation

_DRAWS = 20  # for each start, which is the best of them
_MOST_VARIABLES_FOR_DRAWS = 100
_REACH = 5.0  # where there is no bound, in multiples of the start or of the typical size
_NEAREST = 0.5  # the radius of the first box round the start, in multiples of its size
_FARTHEST = 5.0
_WIDENING = 1.25
_MOST_WIDENINGS = 60

_MOST_LINEAR_PARAMETERS = 100
_UNCHANGED = 1e-12  # a relative change in a slope that is only rounding

# The search for a feasible point draws at these multiples of the start's size, most of them near it.
_RADII = np.repeat([0.2, 1.0, 5.0, 30.0, 1e3, 1e5, 1e8], [9, 7, 8, 7, 6, 2, 1])
_DRAWS_AT_A_RADIUS = 10


def search_box(instance: Instance) -> Box:
    """Return the bounds, closed at some distance from the start where one is missing."""
    around = Box.around(instance.start, _REACH * _size(instance))
    lower = np.where(np.isfinite(instance.lower), instance.lower, around.lower)
    upper = np.where(np.isfinite(instance.upper), instance.upper, around.upper)
    return Box(lower, upper)


def spread_starts(instance: Instance, seed: int, count: int) -> list[Floats]:
    """Draw starts all over the search box, each the best of a few draws."""
    draws = starts(search_box(instance), count * _DRAWS, [seed, 0])
    groups = draws.reshape(count, _DRAWS, instance.start.size)
    return [min(group, key=partial(_badness, instance)) for group in groups]


def farther_starts(instance: Instance, seed: int, count: int) -> Iterator[Floats]:
    """Yield starts ever farther from the first, and farther still where no draw has a value."""
    if instance.program.is_linear:
        return
    draws = _DRAWS if instance.start.size <= _MOST_VARIABLES_FOR_DRAWS else 1
    for place, radius in enumerate(np.geomspace(_NEAREST, _FARTHEST, count)):
        for widenings in range(_MOST_WIDENINGS):
            box = Box.around(instance.start, radius * _WIDENING**widenings * _size(instance))
            points = instance.clip(starts(box, draws, [seed, place, widenings]))
            best = min(points, key=partial(_badness, instance))
            if math.isfinite(_badness(instance, best)[0]):
                yield best
                break


def nearly_feasible_starts(instance: Instance, seed: int, count: int) -> Floats:
    """Draw points near and very far, and return the promising ones, a row a point.

    First come the two least infeasible. Then, for each constraint, the best point of those that break it
    least. Then some from further down the order.
    """
    is_bounded = np.isfinite(instance.lower) & np.isfinite(instance.upper)
    groups = []
    for place, radius in enumerate(_RADII):
        around = Box.around(instance.start, radius * _size(instance))
        lower = np.where(is_bounded, instance.lower, around.lower)
        upper = np.where(is_bounded, instance.upper, around.upper)
        groups.append(starts(Box(lower, upper), _DRAWS_AT_A_RADIUS, [seed, 2, place]))
    points = instance.clip(np.concatenate(groups))

    with np.errstate(all="ignore"):
        slacks = np.array([instance.slacks(x).min(axis=0) for x in points])  # point by constraint
    violations = np.nan_to_num(np.maximum(-slacks, 0.0), nan=np.inf)
    order = np.argsort(violations.sum(axis=1))
    best_for_each_constraint = order[violations[order].argmin(axis=0)]
    chosen = dict.fromkeys([*order[:2], *best_for_each_constraint, *order[5::20]])
    return points[list(chosen)[:count]]


def with_linear_parameters_fitted(instance: Instance) -> Floats | None:
    """Return the start of a nonlinear fit, with the parameters that enter linearly at their best.

    This is one step of variable projection (Golub and Pereyra, 1973). From an amplitude that is far too
    small, a fit would bend the curve's shape to make up for it.
    """
    x = instance.start
    if x.size > _MOST_LINEAR_PARAMETERS:
        return None
    is_linear = np.zeros(x.size, dtype=bool)
    with np.errstate(all="ignore"):
        residuals = instance.residuals(x)
        jacobian = instance.residual_jacobian(x)
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            return None
        # Parameters are jointly linear if moving them all leaves their own slopes as they were.
        for j in np.flatnonzero(instance.free & jacobian.any(axis=0)):
            is_linear[j] = True
            moved = instance.residual_jacobian(x + 0.1 * is_linear * _size(instance))
            is_linear[j] = np.allclose(moved[:, is_linear], jacobian[:, is_linear], rtol=_UNCHANGED, atol=0)
    if not 0 < is_linear.sum() < instance.free.sum():
        return None
    fitted = x.copy()
    fitted[is_linear] -= np.linalg.lstsq(jacobian[:, is_linear], residuals, rcond=None)[0]
    return fitted


def _size(instance: Instance) -> Floats:
    return np.maximum(np.abs(instance.start), 1.0)


def _badness(instance: Instance, x: Floats) -> tuple[float, float]:
    """Rank a start by its violation, and then by its objective.

    Off its equations an objective means little, so in a model with equations any point with a value will do.
    """
    with np.errstate(all="ignore"):
        objective = instance.objective(x)
        infeasibility = violation(instance, x)
    if not math.isfinite(objective + infeasibility):
        return math.inf, math.inf
    if instance.equality.any():
        return 0.0, 0.0
    return infeasibility, objective
