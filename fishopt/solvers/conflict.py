"""The constraints that cannot hold together, with Farkas's lemma as the proof."""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.optimality import FEASIBLE

_ROUNDING = 1e-12


def conflict(instance: Instance, x: Floats, settings: Settings, linear_only: bool = False) -> list[str]:
    """The names in a least set of limits whose linearisations at x contradict each other, if there is one.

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
        return []

    from scipy.optimize import linprog
    from scipy.sparse import diags_array, eye_array, hstack, vstack

    normals = vstack([instance.jacobian(x) @ diags_array(size), eye_array(n)]).tocsr()[kept]
    if not np.isfinite(normals.data).all():
        return []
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
        return []
    # HiGHS drops small coefficients and has absolute tolerances, so its weights are tried on the model.
    weights = np.maximum(found.x[: rows.size], 0.0)
    left = np.abs(pulls @ weights)
    if linear:
        # What is left of a variable's terms must be rounding, unless its bounds keep it from mattering.
        stray = left > _ROUNDING * (abs(pulls) @ weights)
        if left[stray] @ ((instance.upper - instance.lower) / size)[stray] > 0.1 * worst:
            return []
    elif left.sum() > 0.1 * worst:
        return []
    terms = np.concatenate([instance.magnitudes(x) * instance.row_scale, np.abs(x) / size])[kept] / lengths
    if weights @ breaches[sides, rows] <= 1e-5 * FEASIBLE * (weights @ terms[rows]):  # rounding alone
        return []
    m, used = len(program.constraint_names), weights > 1e-7 * weights.max()
    return [
        program.constraint_names[row]
        if row < m
        else f"the {('lower', 'upper')[side]} bound of {program.variable_names[row - m]}"
        for row, side in sorted(zip(kept[rows[used]].tolist(), sides[used].tolist(), strict=True))
    ]
