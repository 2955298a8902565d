"""How far a point is from the conditions of an optimum, in plain units and not relative ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends import ipopt, sqpmethod, uno
from fishopt.solvers.backends import scipy as scipy_local
from fishopt.solvers.check.multipliers import with_multipliers
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL, Point
from fishopt.solvers.interface import Attempt, Settings
from fishopt.solvers.run import Solution

# The breach and the slope that each solver says it may leave, in the units that it is shown.
_STATED: dict[str, Callable[[Instance, Settings], tuple[float, float]]] = {
    "ipopt": ipopt.stated_tolerances,
    "bonmin": ipopt.stated_tolerances,
    "uno": uno.stated_tolerances,
    "sqpmethod": sqpmethod.stated_tolerances,
    "highs": lambda _, given: (given.options.get("primal_feasibility_tolerance", 1e-6), math.inf),
    "scip": lambda _, given: (given.options.get("numerics/feastol", 1e-6), math.inf),  # they stop by a gap
    **{
        method: partial(scipy_local.stated_tolerances, method)
        for method in ("least_squares", "nelder_mead", "lbfgsb", "slsqp", "trust_constr")
    },
}


def absolute_residuals(instance: Instance, solution: Solution) -> dict[str, float]:
    """In the model's own units. `resolution` is what the objective gains as x moves in its eighth digit."""
    written = (Instance(*solution.revised) if solution.revised else instance).as_written()
    x, prices = solution.x, solution.shadow_prices
    if x.shape != written.start.shape or not math.isfinite(solution.feasibility):
        return {}
    with np.errstate(all="ignore"):
        found = {"absolute_feasibility": _breach(written, x)}
        if prices is not None and prices.shape == written.row_scale.shape:
            point = Point(written, x, -written.program.sign * prices)
            size = np.abs(x) if solution.revised else np.maximum(np.abs(x), instance.unit)
            found["absolute_optimality"] = _slope(point)
            found["resolution"] = FEASIBLE * float(np.abs(point.gradient) @ (size * point.continuous))
    return found


def meets_own_tolerance(solver: str, seen: Instance, attempt: Attempt, settings: Settings) -> bool:
    """Measured here, on the instance that the solver saw. A preset is held to its solver's tolerances."""
    if (stated := _STATED.get(solver) or _STATED.get(solver.partition("_")[0])) is None:
        return False
    with np.errstate(all="ignore"):
        breach, slope = stated(seen, settings)
        if not _breach(seen, attempt.x) <= breach:
            return False
        if not seen.program.sign:
            return True
        if attempt.multipliers is not None and _slope(Point(seen, attempt.x, attempt.multipliers)) <= slope:
            return True
        return _slope(with_multipliers(seen, attempt.x, None, OPTIMAL)) <= slope


def _breach(instance: Instance, x: Floats) -> float:
    values = instance.constraints(x)
    rows = values - np.clip(values, instance.constraint_lower, instance.constraint_upper)
    fractions = (x - np.round(x))[instance.program.integer]
    return float(np.abs(np.concatenate([rows, x - instance.clip(x), fractions])).max(initial=0.0))


def _slope(point: Point) -> float:
    """The Lagrangian's slopes and the multipliers, each times the distance to its limit, up to 1."""
    instance, multipliers = point.instance, point.multipliers
    slack = np.where(
        multipliers > 0, instance.constraint_upper - point.values, point.values - instance.constraint_lower
    )
    room = np.minimum(point.room * point.size, 1.0)
    errors = np.where(room > 0, point.slope * room, 0.0), multipliers * np.clip(slack, 0.0, 1.0)
    return float(np.abs(np.concatenate(errors)).max(initial=0.0))
