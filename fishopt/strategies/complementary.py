"""The strategy for a model that has complementarity pairs, such as a market or a Nash equilibrium.

One solve goes to the job's solver, and so to `solvers/complementarity`. A batch of square systems takes
generated Newton steps on the pairs' natural residuals, from the equilibrium of the problem as it is stated.
A replicate that those miss, or in which other starts find another equilibrium, is solved on its own. So is
every replicate of any other model.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.solvers.complementarity.equations import has_inequalities, is_square, with_natural_residuals
from fishopt.solvers.complementarity.pieces import Pieces
from fishopt.solvers.local.starts import farther_starts
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.batch import usual_optimum
from fishopt.strategies.protocol import Answers, Job, Jobs, Strategy
from fishopt.strategies.quota.newton import Newton
from fishopt.strategies.tolerances import CLEAR_OF_A_BOUND

_OTHER_STARTS = 3
_SAME_POINT = 1e-6  # of a variable's size
_FEWEST_REPLICATES = 20  # fewer are solved one by one sooner than the steps are generated
_OPERATIONS_A_REPLICATE = 50  # generating this many operations takes about as long as one solve


class Complementary(Strategy):
    """Solves a model with pairs, in place of a strategy that would not heed them."""

    def solve(self, job: Job) -> Solution:
        solution = super().solve(job)
        return _unless_unbounded(job.instance, solution) if solution.solved and job.program.sign else solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        program = jobs.source.program
        if not (jobs.is_automatic and is_square(program)) or has_inequalities(program):
            return None
        if jobs.settings.options or not _repays(program, int(jobs.valid.sum())):
            return None
        usual = usual_optimum(self, jobs)
        if not usual:
            return None
        system = jobs.program.once(("natural residuals", jobs.settings.seed), _from_usual, jobs, usual[0])
        codes, x = Newton().roots(system, jobs.columns, jobs.valid, jobs.kernels)
        answers = Answers(jobs, codes, x)
        answers.reopen(_has_another_equilibrium(jobs, system, x))
        return answers


def _repays(program: Program, replicates: int) -> bool:
    return replicates >= max(_FEWEST_REPLICATES, program.operations / _OPERATIONS_A_REPLICATE)


@building()
def _from_usual(jobs: Jobs, usual: Floats) -> Program:
    """Return the batch's program as a square system that starts at the usual equilibrium."""
    instance = Instance(jobs.source.program)
    scales = Pieces(instance).scales(usual / instance.unit)
    system = with_natural_residuals(jobs.program, scales)
    graph = system.graph
    start = ca.fmin(ca.fmax(ca.SX(ca.DM(usual)), graph.lower), graph.upper)
    return replace(system, graph=graph._replace(start=start))


def _has_another_equilibrium(jobs: Jobs, system: Program, x: Floats) -> Mask:
    """Tell in which replicates some other start leads elsewhere, as that of a single solve then might."""
    differs = np.zeros(jobs.valid.size, dtype=bool)
    finder = fast_newton(system)
    if finder is None:
        return differs
    instance = Instance(jobs.source.program)
    others = [instance.start, *farther_starts(instance, jobs.settings.seed, _OTHER_STARTS)]
    unit = instance.unit[:, None]
    for start in others:
        starts = np.repeat(start[:, None] * unit, jobs.valid.size, axis=1)  # (variable, replicate)
        found = finder.guarded(starts, jobs.columns, by=jobs.kernels)
        differs |= (np.abs(found - x) > _SAME_POINT * np.maximum(np.abs(x), unit)).any(axis=0)
    return differs


def _unless_unbounded(instance: Instance, solution: Solution) -> Solution:
    """Withdraw an optimum at which an effort has reached the bound that only stands for infinity."""
    program = instance.program
    is_at_end = solution.x / instance.unit >= instance.upper * (1 - CLEAR_OF_A_BOUND)
    efforts = program.places(roles.EFFORT).tolist()
    names = [
        program.variable_names[j] for j in efforts if program.variable_roles[j].unbounded and is_at_end[j]
    ]
    if not names:
        return solution
    cause = f"the objective improves for ever with {listing(names)}; it needs a cost, or a max_effort"
    return solution._replace(status="unbounded", message=f"no finite optimum: {cause}", settled=None)
