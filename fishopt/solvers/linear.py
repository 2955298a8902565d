"""Questions about a linear model that the simplex method settles, and an interior point does not."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance

_MOST_SECONDS = 60.0


def along_ray(instance: Instance) -> int | None:
    """The variable that gains most along a ray which improves the objective and breaks no limit."""
    if not instance.program.sign or np.isfinite([instance.lower, instance.upper]).all():
        return None
    costs, rows = instance.gradient(np.zeros(instance.start.size)), _row_bounds(instance)
    if not np.isfinite(costs).all() or np.isnan(rows).any():
        return None
    box = np.array([[-1.0], [1.0]]) * np.isinf([instance.lower, instance.upper])
    ray = _least(instance, costs, np.where(np.isinf(rows), rows, 0.0), box, _MOST_SECONDS)
    if not (ray.success and ray.fun < -1e-6 * np.abs(costs * ray.x).sum()):
        return None
    return int((costs * ray.x).argmin())


def any_point(instance: Instance, seconds: float) -> Floats | bool:
    """A feasible point; or else whether there may still be one."""
    zero, box = np.zeros(instance.start.size), np.array([instance.lower, instance.upper])
    seconds = min(max(seconds, 1e-3), _MOST_SECONDS)
    found = _least(instance, zero, _row_bounds(instance), box, seconds, instance.program.integer)
    return found.x if found.success else found.status != 2


def _row_bounds(instance: Instance) -> Floats:
    constants = instance.constraints(np.zeros(instance.start.size))
    return np.array([instance.constraint_lower, instance.constraint_upper]) - constants


def _least(
    instance: Instance, costs: Floats, rows: Floats, box: Floats, seconds: float, integer: Any = None
) -> Any:
    from scipy.optimize import milp

    constraints = (instance.jacobian(instance.start), *rows) if rows.size else None
    options = {"time_limit": seconds}
    return milp(costs, integrality=integer, bounds=tuple(box), constraints=constraints, options=options)
