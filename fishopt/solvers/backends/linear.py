"""Two questions about a linear model that the simplex method settles, and an interior point does not.

A linear model is unbounded if it has a feasible point, and a ray along which the objective improves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.highs import solve_linear
from fishopt.solvers.backends.linear_program import LinearProgram, Scales
from fishopt.solvers.interface import Attempt, Settings

_LEAST_SECONDS = 1e-3
_MOST_SECONDS = 60.0
_ROUNDING = 1e-12  # of a row's terms along a ray
_LEAST_GAIN = 1e-6  # of the objective's terms along a ray
_SEEN_COST = 1e-5  # of the greatest cost


def along_ray(instance: Instance, settings: Settings) -> int | None:
    """Return the variable that gains most along a ray which improves the objective and breaks no limit."""
    if not instance.program.sign or np.isfinite([instance.lower, instance.upper]).all():
        return None
    model = LinearProgram.of(instance)
    if not np.isfinite(model.costs).all() or np.isnan([model.row_lower, model.row_upper]).any():
        return None
    model = replace(model, integer=np.zeros_like(model.integer))
    variable = _along_ray(model, settings)
    if variable is None:
        variable = _along_ray(model.scaled(Scales.equilibrating(model)), settings)
    return variable


def _along_ray(model: LinearProgram, settings: Settings) -> int | None:
    """Minimise the costs over the model's recession cone, within a box of size 1."""
    cone = replace(
        model,
        row_lower=np.where(np.isinf(model.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(model.row_upper), np.inf, 0.0),
    )
    may_fall = np.isinf(model.lower)
    may_rise = np.isinf(model.upper)
    while True:
        costs = np.where(may_fall | may_rise, model.costs, 0.0)
        if not costs.any():
            return None
        cone = replace(cone, costs=costs, lower=-may_fall.astype(float), upper=may_rise.astype(float))
        attempt = solve_linear(cone, Scales.none(cone), _briefly(settings))
        if attempt.claim != "solved":
            return None
        if _is_improving_ray(cone, attempt.x):
            return int((costs * attempt.x).argmin())
        # Go on to the costs that may have been too small for HiGHS to see.
        is_unseen = np.abs(costs) <= _SEEN_COST * np.abs(costs).max()
        may_fall &= is_unseen
        may_rise &= is_unseen


def _is_improving_ray(cone: LinearProgram, ray: Floats) -> bool:
    """Try a ray on the model's own numbers, since HiGHS's tolerances are absolute."""
    change = cone.matrix @ ray
    rounding = _ROUNDING * (abs(cone.matrix) @ np.abs(ray))
    holds = (change >= cone.row_lower - rounding) & (change <= cone.row_upper + rounding)
    terms = cone.costs * ray
    return bool(holds.all() and terms.sum() < -_LEAST_GAIN * np.abs(terms).sum())


def any_point(instance: Instance, settings: Settings) -> Attempt:
    """Look for a feasible point, whatever its objective. The claim is `solved` if there is one."""
    model = replace(LinearProgram.of(instance), costs=np.zeros(instance.start.size))
    return solve_linear(model, Scales.equilibrating(model), _briefly(settings))


def _briefly(settings: Settings) -> Settings:
    """Return settings with a short time limit, and without the options that were meant for another solver."""
    return Settings(time_limit=min(max(settings.seconds_left, _LEAST_SECONDS), _MOST_SECONDS))
