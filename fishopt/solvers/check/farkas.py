"""The constraints that cannot hold together, with Farkas's lemma as the proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import FEASIBLE
from fishopt.solvers.interface import Settings

_ROUNDING = 1e-12


class Conflict(NamedTuple):
    """A least set of limits whose linearisations contradict each other."""

    names: list[str]
    limits: list[tuple[int, int]]  # the row and side of each that is a constraint
    reach: float  # the contradiction holds for any move up to this many times the variables' sizes


def conflict(instance: Instance, x: Floats, settings: Settings, linear_only: bool = False) -> Conflict | None:
    """Find limits whose linearisations at x contradict each other, if there are any.

    A weighted sum of them is broken at x, and no move changes it: none at all in a linear model, and in
    any other none within ten times the variables' sizes.
    """
    program, n, size = instance.program, x.size, np.maximum(np.abs(x), 1.0)
    linear = linear_only or bool(program.linear_rows.all())
    kept = np.flatnonzero(np.r_[program.linear_rows | (not linear), np.ones(n, dtype=bool)])
    values = np.concatenate([instance.constraints(x), x / size])[kept]
    lower = np.concatenate([instance.constraint_lower, instance.lower / size])[kept]
    upper = np.concatenate([instance.constraint_upper, instance.upper / size])[kept]
    if not (np.isfinite(values).all() and ((values < lower) | (values > upper)).any()):
        return None

    from scipy.optimize import linprog
    from scipy.sparse import diags_array, eye_array, hstack, vstack

    normals = vstack([instance.jacobian(x) @ diags_array(size), eye_array(n)]).tocsr()[kept]
    if not np.isfinite(normals.data).all():
        return None
    breaches = np.array([lower - values, values - upper])
    lengths = np.abs(normals).sum(axis=1)
    lengths = np.maximum(lengths, 1e-200 if linear else np.maximum(1e-3 * breaches.max(axis=0), 1e-200))
    breaches /= lengths
    worst = breaches.max()
    sides, rows = np.nonzero(breaches > -1e9 * worst)
    pulls = (diags_array((2.0 * sides - 1) / lengths[rows]) @ normals[rows]).T
    spare = eye_array(n) * (0.0 if linear else 1.0)
    found = linprog(
        np.concatenate([np.full(rows.size, 1e-4), np.ones(2 * n)]),
        A_eq=vstack(
            [hstack([pulls, spare, -spare]), [np.r_[breaches[sides, rows] / worst, np.zeros(2 * n)]]]
        ),
        b_eq=np.r_[np.zeros(n), 1.0],
        method="highs-ds",
        options={"time_limit": min(max(settings.seconds_left, 0.1), 1e9)},
    )
    if not found.success:
        return None
    # HiGHS drops small coefficients and has absolute tolerances, so its weights are tried on the model.
    weights = np.maximum(found.x[: rows.size], 0.0)
    left = np.abs(pulls @ weights)
    if linear:
        # What is left of a variable's terms must be rounding, unless its bounds keep it from mattering.
        stray = left > _ROUNDING * (abs(pulls) @ weights)
        if left[stray] @ ((instance.upper - instance.lower) / size)[stray] > 0.1 * worst:
            return None
    elif left.sum() > 0.1 * worst:
        return None
    terms = np.concatenate([instance.magnitudes(x) * instance.row_scale, np.abs(x) / size])[kept] / lengths
    if weights @ breaches[sides, rows] <= 1e-5 * FEASIBLE * (weights @ terms[rows]):  # rounding alone
        return None
    m, used = len(program.constraint_names), weights > 1e-7 * weights.max()
    limits = sorted(zip(kept[rows[used]].tolist(), sides[used].tolist(), strict=True))
    names = [
        program.constraint_names[row]
        if row < m
        else f"the {('lower', 'upper')[side]} bound of {program.variable_names[row - m]}"
        for row, side in limits
    ]
    reach = np.inf if linear else _reach(left, (instance.upper - instance.lower) / size, worst)
    return Conflict(names, [(row, side) for row, side in limits if row < m], reach)


def _reach(slopes: Floats, widths: Floats, breach: float) -> float:
    """Give the longest move, in powers of ten, that can mend no more than half of the breach."""
    for reach in 10.0 ** np.arange(12, 0, -1):
        if slopes @ np.minimum(widths, reach) <= 0.5 * breach:
            return float(reach)
    return 0.0
