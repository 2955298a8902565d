"""Measures how far a point is from the Karush-Kuhn-Tucker conditions, in absolute terms.

fishopt's check is relative, so that units don't matter. Solvers state absolute tolerances, though, and so do
published comparisons. `absolute_residuals` gives those figures, and `meets_own_tolerance` holds a solver to
what it promised.
"""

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
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL, KktPoint
from fishopt.solvers.interface import Attempt, Settings
from fishopt.solvers.registry import base_name
from fishopt.solvers.run import Solution

_DEFAULT_FEASIBILITY = 1e-6  # of HiGHS and of SCIP
_SCIPY_METHODS = ("least_squares", "nelder_mead", "lbfgsb", "slsqp", "trust_constr")


def _feasibility_only(option: str, _: Instance, settings: Settings) -> tuple[float, float]:
    """Give the tolerances of a solver that stops by a gap, and so promises nothing of the slope."""
    return settings.options.get(option, _DEFAULT_FEASIBILITY), math.inf


# By solver, what gives the violation and the slope that it says it may leave, in the units that it is shown.
_STATED_TOLERANCES: dict[str, Callable[[Instance, Settings], tuple[float, float]]] = {
    "ipopt": ipopt.stated_tolerances,
    "bonmin": ipopt.stated_tolerances,
    "uno": uno.stated_tolerances,
    "sqpmethod": sqpmethod.stated_tolerances,
    "highs": partial(_feasibility_only, "primal_feasibility_tolerance"),
    "scip": partial(_feasibility_only, "numerics/feastol"),
    **{method: partial(scipy_local.stated_tolerances, method) for method in _SCIPY_METHODS},
}


def absolute_residuals(instance: Instance, solution: Solution) -> dict[str, float]:
    """Give those of a solution's residuals that can be known, in the model's own units.

    `resolution` is how much the objective changes as x moves in its eighth digit.
    """
    solved = Instance(*solution.revised) if solution.revised else instance
    written = solved.as_written()
    x = solution.x
    if x.shape != written.start.shape or not math.isfinite(solution.feasibility):
        return {}
    with np.errstate(all="ignore"):
        residuals = {"absolute_feasibility": _largest_violation(written, x)}
        prices = solution.shadow_prices
        if prices is not None and prices.shape == written.row_scale.shape:
            point = KktPoint(written, x, -written.program.sign * prices)
            size = np.abs(x) if solution.revised else np.maximum(np.abs(x), instance.unit)
            residuals["absolute_optimality"] = _optimality_error(point)
            residuals["resolution"] = FEASIBLE * float(np.abs(point.gradient) @ (size * point.continuous))
    return residuals


def meets_own_tolerance(solver: str, shown: Instance, attempt: Attempt, settings: Settings) -> bool:
    """Test a point against its solver's stated tolerances, on the instance that the solver was shown.

    A preset is held to those of the solver that it varies. A solver that states none meets none.
    """
    stated_tolerances = _STATED_TOLERANCES.get(base_name(solver))
    if stated_tolerances is None:
        return False
    with np.errstate(all="ignore"):
        most_violation, most_slope = stated_tolerances(shown, settings)
        if not _largest_violation(shown, attempt.x) <= most_violation:
            return False
        if not shown.program.sign:
            return True
        # The solver's own multipliers are tried first, and then our estimate of them.
        if attempt.multipliers is not None:
            as_given = KktPoint(shown, attempt.x, attempt.multipliers)
            if _optimality_error(as_given) <= most_slope:
                return True
        return _optimality_error(with_multipliers(shown, attempt.x, None, OPTIMAL)) <= most_slope


def _largest_violation(instance: Instance, x: Floats) -> float:
    values = instance.constraints(x)
    of_constraints = values - np.clip(values, instance.constraint_lower, instance.constraint_upper)
    of_bounds = x - instance.clip(x)
    of_integers = (x - np.round(x))[instance.program.integer]
    return float(np.abs(np.concatenate([of_constraints, of_bounds, of_integers])).max(initial=0.0))


def _optimality_error(point: KktPoint) -> float:
    """Give the largest slope of the Lagrangian, or multiplier, times the distance to its limit, up to 1."""
    instance = point.instance
    room = np.minimum(point.room * point.size, 1.0)
    stationarity = np.where(room > 0, point.slope * room, 0.0)
    below_upper = instance.constraint_upper - point.constraints
    above_lower = point.constraints - instance.constraint_lower
    slack = np.where(point.multipliers > 0, below_upper, above_lower)
    complementarity = point.multipliers * np.clip(slack, 0.0, 1.0)
    return float(np.abs(np.concatenate([stationarity, complementarity])).max(initial=0.0))
