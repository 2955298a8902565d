"""Broyden's secant steps on a large system whose Jacobian is near the identity, as the quotas' is.

Writing such a system's derivatives takes far longer than the few evaluations more that this needs.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.program import Program
from fishopt.solvers.roots.fast_newton import relative_error

_MOST_STEPS = 60


def broyden(program: Program, parameters: Floats) -> tuple[Floats, float, int] | None:
    """The root, its error and the number of steps; or nothing, for a miss."""
    (evaluate, tolerance), n = program.once("broyden", _residuals, program), program.x.numel()
    x, lower, upper = (
        program.evaluator(name)(np.zeros(n), parameters).copy() for name in ("start", "lower", "upper")
    )
    inverse, step, before = np.eye(n), np.zeros(n), np.zeros(n)
    with np.errstate(all="ignore"):
        for steps in range(1, _MOST_STEPS + 1):
            *residual, error = np.array(evaluate(x, parameters))
            if not error > tolerance:
                return (x, float(error), steps) if error == error else None
            if slope := step @ (moved := inverse @ (residual - before)):
                inverse += np.outer(step - moved, step @ inverse) / slope
            before = np.array(residual)
            # What needs no effort is put at exactly 0, since its error is relative to its own size.
            ahead = np.where(x == before, 0.0, np.clip(x - inverse @ before, lower, upper))
            step, x = ahead - x, ahead
    return None


def _residuals(program: Program) -> tuple[Evaluator, float]:
    residual, error, tolerance = relative_error(program)
    return Evaluator([program.x, program.p], ca.vertcat(residual, error)), tolerance
