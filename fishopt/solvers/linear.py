"""Questions about a linear model that the simplex method settles, and an interior point does not."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings

_MOST_SECONDS = 60.0


def along_ray(instance: Instance, settings: Settings) -> int | None:
    """The variable that gains most along a ray which improves the objective and breaks no limit."""
    if not instance.program.sign or np.isfinite([instance.lower, instance.upper]).all():
        return None
    costs, rows = instance.gradient(np.zeros(instance.start.size)), row_bounds(instance)
    if not np.isfinite(costs).all() or np.isnan(rows).any():
        return None
    box = np.array([[-1.0], [1.0]]) * np.isinf([instance.lower, instance.upper])
    rows = np.where(np.isinf(rows), rows, 0.0)
    matrix = instance.jacobian(instance.start)
    while (greatest := np.abs(costs := costs * box.any(axis=0)).max()) > 0:
        if not (found := _least(instance, costs / greatest, rows, box, settings)).success:
            break
        # HiGHS drops small coefficients and has absolute tolerances, so its ray is tried on the model itself.
        ray = np.clip(found.x, *box)
        change, rounding = matrix @ ray, 1e-12 * (abs(matrix) @ np.abs(ray))
        holds = ((change >= rows[0] - rounding) & (change <= rows[1] + rounding)).all()
        if holds and costs @ ray < -1e-6 * np.abs(costs * ray).sum():
            return int((costs * ray).argmin())
        box[:, np.abs(costs) > 1e-5 * greatest] = 0.0  # then the costs that were too small for it to see
    return None


def any_point(instance: Instance, settings: Settings) -> Floats | bool:
    """A feasible point; or else whether there may still be one."""
    zero, box = np.zeros(instance.start.size), np.array([instance.lower, instance.upper])
    found = _least(instance, zero, row_bounds(instance), box, settings, instance.program.integer)
    return found.x if found.success else found.status != 2


def row_bounds(instance: Instance) -> Floats:
    constants = instance.constraints(np.zeros(instance.start.size))
    return np.array([instance.constraint_lower, instance.constraint_upper]) - constants


def _least(
    instance: Instance, costs: Floats, rows: Floats, box: Floats, settings: Settings, integer: Any = None
) -> Any:
    from scipy.optimize import milp

    constraints = (instance.jacobian(instance.start), *rows) if rows.size else None
    options = {"time_limit": min(max(settings.seconds_left, 1e-3), _MOST_SECONDS), "mip_rel_gap": 1e-9}
    return milp(costs, integrality=integer, bounds=tuple(box), constraints=constraints, options=options)
