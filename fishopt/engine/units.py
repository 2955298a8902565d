"""A typical size for each variable, read from the model, so that nothing hangs on the user's units.

Each size here is a ratio of the model's own numbers. So it changes with its variable's unit, and not with
that of the objective or of a constraint.
"""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.program import Program

_AS_GOOD_AS_ZERO = 1e-6  # of the distance over which a variable makes a difference
_MOST_CUTS = 20
_ROUNDS = 3  # sizes drift as they pass from row to row


def typical_sizes(program: Program, parameters: Floats, x: Floats, bounds: Floats, rows: Floats) -> Floats:
    """Each variable's value at x; or, where that is 0, the least move that matters. NaN where none does.

    `bounds` and `rows` are the lower and upper bounds of the variables and of the constraints.
    """
    with np.errstate(all="ignore"):
        own, on_bound = np.abs(x), (x == bounds).any(axis=0)
        is_informative = (own > 0) & ~on_bound
        pattern = program.jacobian()
        slopes = np.abs(pattern.values(x, parameters))
        values = program.evaluator("constraints")(x, parameters)
        demand = np.abs(values) + np.where(np.isfinite(rows), np.abs(rows), 0.0).max(axis=0)
        demand = demand + program.evaluator("magnitudes")(x, parameters)
        reach = _positive(np.abs(bounds).max(axis=0))
        if program.sign:
            reach = np.fmin(reach, _in_objective(program, parameters, x, is_informative))
        np.fmin.at(reach, pattern.columns, _positive(demand[pattern.rows] / slopes))
        stands = is_informative & ~(own < _AS_GOOD_AS_ZERO * reach)
        sizes = _positive(np.where(stands, own, np.fmax(own, reach)))
        # A tangent overstates the move that a convex row asks for: x * y >= 1e16 needs 1e8, from 3.
        raised = is_informative & ~stands & np.isfinite(sizes)
        for _ in range(_MOST_CUTS if raised[pattern.columns].any() else 0):
            move = np.where(raised, np.copysign(sizes, x), 0.0)
            change = np.abs(program.evaluator("constraints")(x + move, parameters) - values)
            linear = np.bincount(pattern.rows, slopes * np.abs(move[pattern.columns]), demand.size)
            over = pattern.columns[((change > 1e2 * np.maximum(linear, demand)) & (demand > 0))[pattern.rows]]
            if not (over := over[(raised & (sizes > 10 * own))[over]]).size:
                break
            sizes[over] /= 10
        for _ in range(_ROUNDS if np.isnan(sizes).any() else 0):
            moves = np.bincount(pattern.rows, np.nan_to_num(slopes * sizes[pattern.columns]), demand.size)
            np.fmin.at(reach, pattern.columns, _positive(moves[pattern.rows] / slopes))
            sizes = np.where(np.isnan(sizes), reach, sizes)
        return np.where(np.isnan(sizes), np.fmax(*_positive(np.abs(bounds))), sizes)


def _in_objective(program: Program, parameters: Floats, x: Floats, is_informative: Floats) -> Floats:
    """Newton's step in each variable alone; or, from 0, the move that would use up the objective."""
    slope = np.abs(program.evaluator("gradient")(x, parameters))
    rows, columns, values = program.hessian
    entries = values(x, parameters, 1.0, np.zeros(len(program.constraint_names)))
    bend = np.bincount(rows, np.abs(entries) * (rows == columns), x.size)
    whole = np.abs(program.evaluator("terms")(x, parameters)).sum()
    spent = np.fmin(_positive(np.sqrt(whole / bend)), _positive(whole / slope))
    return np.where(is_informative, _positive(slope / bend), np.fmax(_positive(slope / bend), spent))


def _positive(values: Floats) -> Floats:
    return np.where((values > 1e-100) & (values < 1e100), values, np.nan)
