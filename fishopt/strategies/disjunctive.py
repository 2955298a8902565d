"""The strategy for a model whose disjunctions were transformed with a number M.

The usual check lets a constraint be broken by a small part of its terms, and M is among them. So a huge M
could excuse a point that is in no disjunct. `AsWritten` tests the chosen disjuncts once more, without M.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.program import Program
from fishopt.solvers.run import Solution
from fishopt.solvers.tolerances import ROUNDING
from fishopt.strategies import roles
from fishopt.strategies.protocol import Answers, Around, Job, Jobs

_CLOSE = 1e-6  # of a variable's value, plus 1: how far it may be from where a constraint holds


class Disjuncts(NamedTuple):
    """The label of the output `roles.EXCESSES`."""

    transformation: str  # Pyomo's name for it
    constraint_names: tuple[str, ...]  # by row of the output


class AsWritten(Around):
    """Withdraws a solution that breaks one of its chosen disjuncts, and names the transformation."""

    def apply(self, job: Job) -> Solution:
        disjuncts = job.program.output_labels[roles.EXCESSES]
        solution = self.inner.solve(job)
        if solution.solved:
            is_broken = _broken_rows(job.program, solution.x[:, None], job.parameters[:, None])
            if is_broken.any():
                name = disjuncts.constraint_names[is_broken.argmax()]
                cause = f"{name} is broken, as its M is too large; narrow its variables' bounds"
                solution = solution._replace(status="failed", message=cause, feasible=False, settled=None)
        mention = f"the disjunctions were transformed by Pyomo's {disjuncts.transformation}, on a copy"
        return solution._replace(message=f"{solution.message}; {mention}" if solution.message else mention)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        answers = self.inner.solve_many(jobs)
        if answers is not None:
            answers.reopen(np.asarray(_broken_rows(jobs.program, answers.x, jobs.columns).any(axis=0)))
        return answers


def _broken_rows(program: Program, x: Floats, parameters: Floats) -> Mask:
    """Tell which sides of the chosen disjuncts' constraints are broken. The axes are (side, point)."""
    beyond_tolerance = program.once("excesses beyond tolerance", _beyond_tolerance, program)
    return ~(beyond_tolerance(x, parameters) <= 0)  # so that NaN counts as broken


def _beyond_tolerance(program: Program) -> Kernel:
    """Return the kernel of each excess, less what a small move of the continuous variables could remove."""
    excesses = program.symbolic_output(roles.EXCESSES)
    slopes = ca.fabs(ca.jacobian(excesses, program.x))
    is_continuous = ca.DM(1.0 * ~program.integer)
    relative_move = _CLOSE * is_continuous + ROUNDING
    by_relative_move = slopes @ (relative_move * ca.fabs(program.x))
    # A curve's slope may be huge at the point alone, as a square root's is near 0.
    steepest = ca.DM(np.where(program.affine(excesses), np.inf, 1.0))
    by_absolute_move = _CLOSE * ca.fmin(slopes @ is_continuous, steepest)
    tolerance = ca.fmax(by_relative_move, 0.0) + by_absolute_move  # fmax turns NaN into 0
    indicators = program.symbolic_output(roles.INDICATORS)
    return Kernel([program.x, program.p], ca.densify(ca.if_else(indicators > 0.5, excesses - tolerance, 0.0)))
