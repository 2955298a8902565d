"""HiGHS (Huangfu and Hall, 2018), which SciPy ships, for linear models with or without integers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, refuse_unknown_options
from fishopt.solvers.linear import row_bounds
from fishopt.solvers.quiet import muffled

_CLAIMS: dict[int, Status] = {0: "solved", 1: "limit", 2: "infeasible", 3: "unbounded"}
_TOLERANCES = ("dual_feasibility_tolerance", "primal_feasibility_tolerance", "mip_rel_gap")
_OPTIONS = ("presolve", "maxiter", "mip_max_nodes", *_TOLERANCES)
_GREATEST_COST = 1e4  # HiGHS's gaps are absolute too, and so must be small beside the costs


def _run(instance: Instance, settings: Settings) -> Attempt:
    from scipy.optimize import linprog
    from scipy.sparse import vstack

    refuse_unknown_options("highs", settings.options, _OPTIONS)
    for name, value in settings.options.items():
        if not isinstance(value, int | float) or value < 0 or isinstance(value, bool) != (name == "presolve"):
            raise InputError(f"highs does not take {value!r} for its option {name}")
    zero, (low, high) = np.zeros(instance.start.size), row_bounds(instance)
    costs, matrix = instance.gradient(zero), instance.jacobian(zero)
    options: dict[str, Any] = {"disp": settings.verbose, "time_limit": max(settings.seconds_left, 1e-9)}
    factor = 1.0
    if not settings.own_defaults:
        options, factor = options | {"mip_rel_gap": 1e-9}, _GREATEST_COST / (np.abs(costs).max() or 1.0)
    if settings.max_iterations:
        options["mip_max_nodes" if instance.has_choices else "maxiter"] = settings.max_iterations
    equal = np.flatnonzero(low == high)
    above, below = (np.flatnonzero(np.isfinite(end) & (low != high)) for end in (low, high))
    with muffled(settings.verbose):
        found = linprog(
            factor * costs,
            vstack([matrix[below], -matrix[above]]),
            np.r_[high[below], -low[above]],
            matrix[equal],
            low[equal],
            np.c_[instance.lower, instance.upper],
            integrality=instance.program.integer & instance.free,
            options=options | dict(settings.options),
        )
    claim, multipliers, bound = _CLAIMS.get(found.status, "failed"), None, math.nan
    if found.x is None:
        return Attempt(instance.start, claim, found.message, found.nit or 0)
    if instance.has_choices:
        bound = found.mip_dual_bound / factor + instance.objective(zero)
    elif claim == "solved":
        multipliers, bound = np.zeros(low.size), instance.objective(found.x)
        np.add.at(
            multipliers,
            np.r_[below, above],
            np.repeat([-1, 1], [below.size, above.size]) * found.ineqlin.marginals,
        )
        multipliers[equal] = -found.eqlin.marginals
        multipliers /= factor
    x = instance.clip(np.where(instance.program.integer, np.round(found.x), found.x))
    return Attempt(x, claim, found.message, max(found.nit or 0, 0), multipliers, bound=bound)


HIGHS = Solver(
    "highs",
    _run,
    "Simplex, and branch and bound: proves the optimum of a linear model",
    inequalities=True,
    equalities=True,
    integers=True,
    needs="linear model",
)
