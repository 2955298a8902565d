"""Points a rounding away from a corner such as that of x * y = 0, where x and y are both 0 or on bounds.

At the corner the constraint has no slope. Just beside it the slope is tiny, so a huge multiplier can balance
any gradient, and the first-order conditions hold where there is no optimum. Each way out of the corner is a
regular problem, in which one of its variables may leave the corner and the others stay. Those are solved.
"""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.check.second_opinion import best_from_other_methods
from fishopt.solvers.interface import Settings
from fishopt.solvers.tolerances import ON_BOUND, OPTIMAL

_VANISHED = 1e-3  # of a constraint's slopes beside the corner
_OUT_OF_THE_CORNER = 1e-4  # of the variables' sizes
_MOST_WAYS = 20


def is_way_out(instance: Instance, x: Floats, other: Floats) -> bool:
    """Tell whether another point is well clear of x, and significantly better."""
    point = KktPoint.without_multipliers(instance, x)
    if not point.length_of(other - x) > _OUT_OF_THE_CORNER:
        return False
    return point.gain(other) > max(point.significant_gain, OPTIMAL * point.greatest_influence)


def way_out(
    instance: Instance, x: Floats, snapped: Floats, multipliers: Floats, settings: Settings
) -> Floats | None:
    """Return a better point than x, if one is found. `snapped` is x, put on the bounds that are near."""
    corner = instance.clip(np.where(np.abs(snapped) <= ON_BOUND, 0.0, snapped))
    if np.array_equal(corner, x):
        return None
    in_corner = _variables_in_corner(instance, x, corner, multipliers)
    for j in np.flatnonzero(in_corner)[:_MOST_WAYS]:
        stays = in_corner & (np.arange(x.size) != j)
        lower = np.where(stays, corner, instance.lower)
        upper = np.where(stays, corner, instance.upper)
        start = KktPoint.without_multipliers(instance.restarted(corner, lower, upper), corner)
        found = best_from_other_methods(start, corner, settings, converged=False)
        if is_way_out(instance, x, found):
            return found
    return None


def _variables_in_corner(instance: Instance, x: Floats, corner: Floats, multipliers: Floats) -> Mask:
    """Return the variables at the corner, in rows that have a multiplier at x and no slope there."""
    rows, columns = instance.jacobian_pattern()
    slopes_beside = np.bincount(rows, np.abs(instance.jacobian_entries(x)), multipliers.size)
    slopes_at_corner = np.bincount(rows, np.abs(instance.jacobian_entries(corner)), multipliers.size)
    has_vanished = (multipliers != 0) & (slopes_at_corner < _VANISHED * slopes_beside)
    is_at_an_edge = (corner == instance.lower) | (corner == instance.upper) | (corner == 0)
    is_in_such_a_row = np.bincount(columns, has_vanished[rows], x.size) > 0
    return is_in_such_a_row & is_at_an_edge & instance.free & ~instance.program.integer
