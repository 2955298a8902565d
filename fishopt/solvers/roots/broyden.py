"""Broyden's (1965) secant steps, for a large system whose Jacobian is near the identity, as in x = g(x).

Writing out such a system's derivatives takes far longer than the few more evaluations that this needs.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.program import Program
from fishopt.solvers.roots.interface import Equations, Root

_MOST_STEPS = 60


def broyden(program: Program) -> Broyden:
    """Return the program's own finder, which is made once."""
    return program.once("broyden", Broyden, program)


class Broyden:
    """Broyden's steps on one square system, from the identity as the first guess at its Jacobian."""

    def __init__(self, program: Program) -> None:
        equations = Equations.of(program)
        self._program = program
        self._tolerance = equations.tolerance
        self._evaluate = Evaluator([program.x, program.p], ca.vertcat(equations.residuals, equations.error))

    def solve_one(self, parameters: Floats) -> Root | None:
        """Return the root for these parameters, or None for a miss."""
        size = self._program.x.numel()
        x = self._program.evaluator("start")(np.zeros(size), parameters).copy()
        lower = self._program.evaluator("lower")(x, parameters)
        upper = self._program.evaluator("upper")(x, parameters)

        inverse = np.eye(size)  # of the Jacobian
        step = np.zeros(size)
        last_residuals = np.zeros(size)
        with np.errstate(all="ignore"):
            for steps in range(1, _MOST_STEPS + 1):
                values = self._evaluate(x, parameters)
                residuals = values[:-1]
                error = float(values[-1])
                if math.isnan(error):
                    return None
                if error <= self._tolerance:
                    return Root(x, error, steps)

                # The Sherman-Morrison update, after which the inverse explains the last step.
                explained = inverse @ (residuals - last_residuals)
                denominator = step @ explained
                if denominator:
                    inverse += np.outer(step - explained, step @ inverse) / denominator
                following = np.clip(x - inverse @ residuals, lower, upper)
                # Where g(x) is 0, x is put at exactly 0, since its error is relative to its own size.
                following[x == residuals] = 0.0
                step = following - x
                x = following
                last_residuals = residuals
        return None
