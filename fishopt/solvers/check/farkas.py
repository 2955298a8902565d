"""The constraints that cannot hold together, with Farkas's lemma as the proof.

Each limit, linearised at x, says that its violation plus its outward normal times the move is at most 0. If
some weights of 0 or more make the normals cancel while the violations sum to more than 0, no move meets them
all. A linear programme finds such weights. Its answer is a vertex, so it uses a least set of limits.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.tolerances import FEASIBLE, ROUNDING

_LEAST_LENGTH = 1e-200  # of a normal
_FLATTEST = 1e-3  # of its violation: a nonlinear limit's normal counts as at least this long
_IRRELEVANT_SLACK = 1e9  # times the worst violation
_COST_OF_A_WEIGHT = 1e-4  # beside that of normals that fail to cancel
_MENDABLE = 0.1  # of the worst violation: what a move of the variables' sizes may undo
_ROUNDED_VIOLATION = 1e-5 * FEASIBLE  # of the terms
_UNUSED_WEIGHT = 1e-7  # of the greatest


class Conflict(NamedTuple):
    """A least set of limits whose linearisations contradict each other."""

    names: list[str]
    limits: list[tuple[int, int]]  # the row and side of each that is a constraint
    reach: float  # the contradiction holds for any move up to this many times the variables' sizes


class _Limits(NamedTuple):
    """One side of each of some constraints and bounds, scaled to normals of length 1."""

    rows: Indices  # the constraints come first, and then the variables
    sides: Indices  # 0 for lower, and 1 for upper
    violations: Floats  # negative where there is slack
    normals: Any  # sparse, variable by limit, for moves in units of the variables' sizes
    terms: Floats  # the size of what each violation is the difference of


def conflict(instance: Instance, x: Floats, settings: Settings, linear_only: bool = False) -> Conflict | None:
    """Find limits whose linearisations at x contradict each other, if there are any.

    A weighted sum of them is broken at x, and no move changes it: none at all in a linear model, and in
    any other none within ten times the variables' sizes.
    """
    is_linear = linear_only or bool(instance.program.linear_rows.all())
    limits = _linearised(instance, x, is_linear)
    weights = None if limits is None else _farkas_weights(limits, is_linear, settings)
    if limits is None or weights is None:
        return None

    # HiGHS drops small coefficients and has absolute tolerances, so its weights are tried on the model.
    worst = limits.violations.max()
    widths = (instance.upper - instance.lower) / np.maximum(np.abs(x), 1.0)
    uncancelled = np.abs(limits.normals @ weights)
    if is_linear:
        # What is left of a variable's terms must be rounding, unless its bounds keep it from mattering.
        is_real = uncancelled > ROUNDING * (abs(limits.normals) @ weights)
        mendable = uncancelled[is_real] @ widths[is_real]
    else:
        mendable = uncancelled.sum()
    is_rounding = weights @ limits.violations <= _ROUNDED_VIOLATION * (weights @ limits.terms)
    if mendable > _MENDABLE * worst or is_rounding:
        return None

    is_used = weights > _UNUSED_WEIGHT * weights.max()
    used = sorted(zip(limits.rows[is_used].tolist(), limits.sides[is_used].tolist(), strict=True))
    return Conflict(
        names=[_name(instance, row, side) for row, side in used],
        limits=[(row, side) for row, side in used if row < instance.row_scale.size],
        reach=np.inf if is_linear else _reach(uncancelled, widths, worst),
    )


def _linearised(instance: Instance, x: Floats, linear_only: bool) -> _Limits | None:
    """Return the limits that could matter, or None if none is broken or the model has no value at x."""
    size = np.maximum(np.abs(x), 1.0)
    constraints_kept = instance.program.linear_rows | (not linear_only)
    kept = np.flatnonzero(np.concatenate([constraints_kept, np.ones(x.size, dtype=bool)]))
    values = np.concatenate([instance.constraints(x), x / size])[kept]
    lower = np.concatenate([instance.constraint_lower, instance.lower / size])[kept]
    upper = np.concatenate([instance.constraint_upper, instance.upper / size])[kept]
    if not (np.isfinite(values).all() and ((values < lower) | (values > upper)).any()):
        return None

    from scipy.sparse import diags_array, eye_array, vstack

    gradients = vstack([instance.jacobian(x) @ diags_array(size), eye_array(x.size)]).tocsr()[kept]
    if not np.isfinite(gradients.data).all():
        return None
    violations = np.array([lower - values, values - upper])  # side by row
    lengths = np.maximum(np.abs(gradients).sum(axis=1), _LEAST_LENGTH)
    if not linear_only:
        lengths = np.maximum(lengths, _FLATTEST * violations.max(axis=0))
    violations /= lengths

    sides, rows = np.nonzero(violations > -_IRRELEVANT_SLACK * violations.max())
    outward = 2.0 * sides - 1
    normals = (diags_array(outward / lengths[rows]) @ gradients[rows]).T
    terms = np.concatenate([instance.magnitudes(x) * instance.row_scale, np.abs(x) / size])[kept] / lengths
    return _Limits(kept[rows], sides, violations[sides, rows], normals, terms[rows])


def _farkas_weights(limits: _Limits, exactly: bool, settings: Settings) -> Floats | None:
    """Return weights under which the violations sum to the worst one, and the normals cancel, or nearly."""
    from scipy.optimize import linprog
    from scipy.sparse import eye_array, hstack, vstack

    # The unknowns are the weights, and then the positive and the negative part of what fails to cancel.
    variables, count = limits.normals.shape
    left_over = eye_array(variables) * (0.0 if exactly else 1.0)
    normals_cancel = hstack([limits.normals, left_over, -left_over])
    violations_sum = np.concatenate([limits.violations / limits.violations.max(), np.zeros(2 * variables)])
    found = linprog(
        np.concatenate([np.full(count, _COST_OF_A_WEIGHT), np.ones(2 * variables)]),
        A_eq=vstack([normals_cancel, [violations_sum]]),
        b_eq=np.append(np.zeros(variables), 1.0),
        method="highs-ds",
        options={"time_limit": float(np.clip(settings.seconds_left, 0.1, 1e9))},
    )
    return np.maximum(found.x[:count], 0.0) if found.success else None


def _name(instance: Instance, row: int, side: int) -> str:
    constraints = instance.program.constraint_names
    if row < len(constraints):
        return constraints[row]
    variable = instance.program.variable_names[row - len(constraints)]
    return f"the {'upper' if side else 'lower'} bound of {variable}"


def _reach(slopes: Floats, widths: Floats, violation: float) -> float:
    """Return the longest move, in powers of ten, that can mend no more than half of the violation."""
    for reach in 10.0 ** np.arange(12, 0, -1):
        if slopes @ np.minimum(widths, reach) <= 0.5 * violation:
            return float(reach)
    return 0.0
