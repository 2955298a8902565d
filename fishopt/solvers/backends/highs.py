"""HiGHS (Huangfu and Hall, 2018), which SciPy ships, for linear models with or without integers.

HiGHS does not see quite the model that it is given:

- It drops coefficients of 1e-9 or less. We drop them first, and widen their rows to make up for it.
- It takes bounds and costs of 1e20 for infinite, and refuses coefficients of 1e15.
- Its tolerances are absolute: 1e-7 on rows and reduced costs, and 1e-6 on integers and on the gap.

So the bound of a model without integers is not HiGHS's own, but comes from its multipliers by weak duality.
Branch and bound leaves no such certificate, and is believed only where the model can be scaled well.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.linear_program import WIDEST_SPREAD, LinearProgram, Scales
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, refuse_unknown_options

_TOLERANCES = ("dual_feasibility_tolerance", "primal_feasibility_tolerance")
_OPTIONS = ("presolve", "maxiter", "mip_max_nodes", *_TOLERANCES, "mip_rel_gap")
_TIGHTEST = dict.fromkeys(_TOLERANCES, 1e-10)  # HiGHS takes no lower value

# By HiGHS's own status, since SciPy's calls a refused model infeasible and the node limit an error.
_CLAIMS: dict[int, Status] = {
    7: "solved",
    8: "infeasible",
    10: "unbounded",
    13: "limit",  # of time
    14: "limit",  # of iterations
    16: "limit",  # of nodes
}

_GAP = 1e-9  # relative; a bound this near to the objective is the objective
_USUAL_GREATEST_COST = 1e4  # at which HiGHS's absolute gap is small beside the costs
_GREATEST_COST = 1e9  # to which they may be raised, so that it sees the least of them
_UNSEEN_COST = 1e-5  # a hundred times its tolerance on reduced costs
_INFINITE = 1e20  # HiGHS's infinite_bound
_GREATEST_SIDE = 1e9  # of a row; beyond it, rounding passes the tolerance on rows


def _run(instance: Instance, settings: Settings) -> Attempt:
    _refuse_bad_options(settings.options)
    model = LinearProgram.of(instance)
    if instance.has_choices:
        attempt = _solve_with_integers(instance, model, settings)
    else:
        attempt = _solve_without_integers(instance, model, settings)
    if np.isnan(attempt.x).any():
        return replace(attempt, x=instance.start)
    constant = instance.objective(np.zeros(instance.start.size))
    bound = attempt.bound + constant if math.isfinite(attempt.bound) else math.nan
    if _is_proven(model, attempt):
        bound = instance.objective(attempt.x)
    elif instance.objective(attempt.x) == 0:
        bound = math.nan  # beside an objective of 0, a small bound would pass for a closed gap
    return replace(attempt, bound=bound)


def _refuse_bad_options(options: Mapping[str, Any]) -> None:
    refuse_unknown_options("highs", options, _OPTIONS)
    for name, value in options.items():
        is_number = isinstance(value, int | float) and value >= 0
        if not is_number or isinstance(value, bool) != (name == "presolve"):
            raise InputError(f"highs does not take {value!r} for its option {name}")


def _solve_without_integers(instance: Instance, model: LinearProgram, settings: Settings) -> Attempt:
    """Solve the model as it is, and unless that is proven, again with better scales and tolerances."""
    first = solve_linear(model, Scales.none(model), settings)
    if not _may_try_again(settings) or (_is_proven(model, first) and _is_feasible(instance, first, settings)):
        return first
    second = solve_linear(model, Scales.equilibrating(model), _with_defaults(settings, _TIGHTEST))
    attempts = [first, second]
    if second.claim == "unbounded" and (np.isfinite(model.reach) & (model.reach >= _INFINITE)).any():
        attempts.append(solve_linear(model, Scales.by_bounds(model), settings))
    best = _best(instance, attempts, settings)
    return replace(best, bound=float(np.fmax.reduce([attempt.bound for attempt in attempts])))


def _solve_with_integers(instance: Instance, model: LinearProgram, settings: Settings) -> Attempt:
    """Solve the equilibrated model, and unless that is proven, look for a better point without presolve."""
    if settings.own_defaults:
        return solve_linear(model, Scales.none(model), settings)
    first = _polished(instance, model, solve_linear(model, Scales.equilibrating(model), settings), settings)
    is_settled = _is_proven(model, first) and _is_feasible(instance, first, settings)
    if is_settled or first.claim == "limit" or settings.options or not _may_try_again(settings):
        return first
    second = solve_linear(model, Scales.none(model), _with_defaults(settings, {"presolve": False}))
    second = _polished(instance, model, second, settings)
    if not _is_feasible(instance, second, settings):
        return first
    best = _best(instance, [first, second], settings)
    return replace(best, bound=first.bound)


def _polished(instance: Instance, model: LinearProgram, attempt: Attempt, settings: Settings) -> Attempt:
    """Solve again for the continuous variables, since rounding the integers may have broken a row."""
    if np.isnan(attempt.x).any() or not (instance.free & ~model.integer).any():
        return attempt
    rest = model.with_integers_at(attempt.x)
    tight = replace(settings, options=_TIGHTEST, max_iterations=None)
    x = solve_linear(rest, Scales.equilibrating(rest), tight).x
    polished = replace(attempt, x=x)
    return polished if _is_feasible(instance, polished, settings) else attempt


def _may_try_again(settings: Settings) -> bool:
    return not (settings.own_defaults or settings.max_iterations) and settings.seconds_left > 0


def _with_defaults(settings: Settings, options: Mapping[str, Any]) -> Settings:
    return replace(settings, options={**options, **settings.options})


def _is_feasible(instance: Instance, attempt: Attempt, settings: Settings) -> bool:
    if np.isnan(attempt.x).any():
        return False
    return bool(instance.slacks(attempt.x).min(initial=0.0) >= -settings.feasibility_tolerance)


def _is_proven(model: LinearProgram, attempt: Attempt) -> bool:
    terms = model.costs * attempt.x
    return bool(abs(terms.sum() - attempt.bound) <= _GAP * np.abs(terms).sum())


def _best(instance: Instance, attempts: list[Attempt], settings: Settings) -> Attempt:
    """Return the feasible attempt with the least objective, or else the last that has a verdict."""
    feasible = [attempt for attempt in attempts if _is_feasible(instance, attempt, settings)]
    if feasible:
        return min(feasible, key=lambda attempt: instance.objective(attempt.x))
    decided = [attempt for attempt in attempts if attempt.claim != "failed"]
    return (decided or attempts)[-1]


def solve_linear(model: LinearProgram, scales: Scales, settings: Settings) -> Attempt:
    """Run HiGHS once, on the model in the given scales, and return what holds of the model itself.

    The attempt is in the model's units. Its x is NaN if HiGHS has no point.
    """
    seen = model.scaled(scales).without_small_entries()
    cost_factor = 1.0 if settings.own_defaults else _cost_factor(seen.costs)
    seen = replace(seen, costs=seen.costs * cost_factor)
    with muffled(settings.verbose):
        attempt = _branch_and_bound(seen, settings) if model.integer.any() else _simplex(seen, settings)

    x = attempt.x * scales.units
    x = np.clip(np.where(model.integer, np.round(x), x), model.lower, model.upper)
    if attempt.multipliers is None:
        return replace(attempt, x=x, bound=attempt.bound / cost_factor)
    multipliers = attempt.multipliers * scales.rows / cost_factor
    return replace(attempt, x=x, multipliers=multipliers, bound=model.dual_bound(multipliers))


def _cost_factor(costs: Floats) -> float:
    """Return the factor that lifts the costs well clear of HiGHS's absolute tolerances."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    to_see_the_least = min(1 / sizes.min(), _GREATEST_COST / sizes.max())
    return float(max(_USUAL_GREATEST_COST / sizes.max(), to_see_the_least))


def _simplex(model: LinearProgram, settings: Settings) -> Attempt:
    found = _linprog(model, _options(settings, "maxiter"))
    attempt = _attempt(model, found)
    if attempt.claim != "solved":
        return attempt
    equations, caps, floors = _kinds_of_row(model)
    multipliers = np.zeros(model.row_lower.size)
    multipliers[caps] -= found.ineqlin.marginals[: caps.size]
    multipliers[floors] += found.ineqlin.marginals[caps.size :]
    multipliers[equations] = -found.eqlin.marginals
    return replace(attempt, multipliers=multipliers)


def _branch_and_bound(model: LinearProgram, settings: Settings) -> Attempt:
    found = _linprog(model, _options(settings, "mip_max_nodes"))
    attempt = _attempt(model, found)
    if not _is_well_scaled(model):
        if attempt.claim == "infeasible":
            message = "it found no feasible point, but the model is too badly scaled for that to be a proof"
            return replace(attempt, claim="failed", message=message)
        return attempt
    is_unseen = (model.costs != 0) & (np.abs(model.costs) < _UNSEEN_COST)
    unseen_gain = np.abs(model.costs[is_unseen]) @ (model.upper - model.lower)[is_unseen]
    return replace(attempt, bound=found.get("mip_dual_bound", math.nan) - unseen_gain)


def _is_well_scaled(model: LinearProgram) -> bool:
    """Tell whether HiGHS's absolute tolerances are small beside all of the model's numbers."""
    # Only a bound that shuts 0 out forces a row or a variable to be large.
    floors = np.concatenate([model.row_lower, -model.row_upper, model.lower, -model.upper])
    return model.spread() <= WIDEST_SPREAD and floors.max() <= _GREATEST_SIDE


def _options(settings: Settings, iteration_limit: str) -> dict[str, Any]:
    options: dict[str, Any] = {"disp": settings.verbose, "time_limit": max(settings.seconds_left, 1e-9)}
    if not settings.own_defaults:
        options["mip_rel_gap"] = _GAP
    if settings.max_iterations:
        options[iteration_limit] = settings.max_iterations
    return options | dict(settings.options)


def _kinds_of_row(model: LinearProgram) -> tuple[Indices, Indices, Indices]:
    """Return the equations, the other rows that have an upper bound, and those that have a lower one."""
    is_equation = model.row_lower == model.row_upper
    caps = np.flatnonzero(np.isfinite(model.row_upper) & ~is_equation)
    floors = np.flatnonzero(np.isfinite(model.row_lower) & ~is_equation)
    return np.flatnonzero(is_equation), caps, floors


def _linprog(model: LinearProgram, options: dict[str, Any]) -> Any:
    from scipy.optimize import linprog
    from scipy.sparse import vstack

    equations, caps, floors = _kinds_of_row(model)
    # SciPy withholds the bound where x is all zeros, so there is one more variable, fixed at 1.
    matrix = model.matrix.copy()
    matrix.resize((model.row_lower.size, model.costs.size + 1))
    return linprog(
        np.append(model.costs, 0.0),
        A_ub=vstack([matrix[caps], -matrix[floors]]),
        b_ub=np.concatenate([model.row_upper[caps], -model.row_lower[floors]]),
        A_eq=matrix[equations],
        b_eq=model.row_lower[equations],
        bounds=np.column_stack([np.append(model.lower, 1.0), np.append(model.upper, 1.0)]),
        integrality=np.append(model.integer, False),
        options=options,
    )


def _attempt(model: LinearProgram, found: Any) -> Attempt:
    """Read SciPy's result. HiGHS's own status is only to be had from its message."""
    status = re.search(r"HiGHS Status (\d+): (.*)\)", found.message)
    claim = _CLAIMS.get(int(status[1]), "failed") if status else "failed"
    message = status[2] if status else found.message
    size = model.costs.size
    x = np.full(size, np.nan) if found.x is None else found.x[:size]
    return Attempt(x, claim, message, max(found.nit or 0, 0))


HIGHS = Solver(
    "highs",
    _run,
    "Simplex, and branch and bound: proves the optimum of a linear model",
    inequalities=True,
    equalities=True,
    integers=True,
    needs="linear model",
)
