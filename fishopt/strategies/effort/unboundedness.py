"""Efforts on a plateau. Yield levels off as effort grows, and a solver stops anywhere there.

So each effort is tried at the ends of its range. One that has no cap of the user's has a very large bound in
its place. If that does as well as the solver's answer, there is no finite optimum.
"""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.solvers.batch.optima import Instances
from fishopt.solvers.ranking import TIE
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort.regime_switches import moved
from fishopt.strategies.protocol import Answers, Around, Job, Jobs
from fishopt.strategies.scan.columns import BatchColumns

_MOST_TRIED = 24  # efforts
_GREATEST_TRIED = 3  # where there are more


class Unboundedness(Around):
    """Tells an effort that should grow for ever, or go to one of its bounds, from an optimum."""

    def accepts(self, job: Job) -> bool:
        return bool(job.program.sign)

    def apply(self, job: Job) -> Solution:
        solution = self.inner.solve(job)
        if not solution.feasible or solution.status == "limit":
            return solution
        solution = _unless_unbounded(job.instance, solution)
        return _off_plateaus(job, solution) if solution.solved else solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """Leave open each replicate that does as well at an unbounded effort, for a single solve to judge."""
        answers = self.inner.solve_many(jobs)
        program = jobs.source.program
        uncapped = _uncapped(program)
        if answers is None or not (uncapped and program.sign):
            return answers
        instances = Instances.of(jobs.program, jobs.columns, jobs.kernels)
        reached = program.sign * np.asarray(answers.objective())
        for group in _groups(uncapped):
            far = _with_moved(answers.x, group, instances.upper)
            answers.reopen(BatchColumns(instances).score(far) <= reached + TIE * np.abs(reached))
        return answers


def _uncapped(program: Program) -> list[int]:
    return [j for j in program.places(roles.EFFORT).tolist() if program.variable_roles[j].unbounded]


def _groups(efforts: list[int]) -> list[list[int]]:
    """List each effort alone, and then all of them together."""
    alone = [[j] for j in efforts]
    return [*alone, efforts] if len(efforts) > 1 else alone


def _with_moved(x: Floats, variables: list[int], bounds: Floats) -> Floats:
    other = x.copy()
    other[variables] = bounds[variables]
    return other


def _unless_unbounded(instance: Instance, solution: Solution) -> Solution:
    """Return the solution, or `unbounded` if some efforts matter and do as well without end."""
    program = instance.program
    x = solution.x / instance.unit
    uncapped = sorted((j for j in _uncapped(program) if instance.free[j]), key=lambda j: -x[j])
    if not uncapped:
        return solution
    if len(uncapped) > _MOST_TRIED:
        uncapped = uncapped[:_GREATEST_TRIED]

    reached = roles.score(instance, x)
    slack = TIE * abs(reached)
    for group in _groups(uncapped):
        far = _with_moved(x, group, instance.upper)
        at_end = roles.score(instance, far)
        at_rest = roles.score(instance, _with_moved(x, group, instance.lower), tolerance=np.inf)
        if np.isfinite(at_end) and at_end <= reached + slack and at_rest > at_end + slack:
            names = listing(program.variable_names[j] for j in group)
            message = (
                f"no finite optimum: the objective rises for ever with {names}, "
                f"to about {program.sign * at_end:.5g}; it needs a cost, or a max_effort"
            )
            last = roles.settled(instance, far) * instance.unit
            return solution._replace(status="unbounded", message=message, x=last, settled=None)
    return solution


def _off_plateaus(job: Job, solution: Solution) -> Solution:
    """Move an effort that gains nothing to its least, and one whose gains have levelled off to its cap."""
    instance = job.instance
    program = instance.program
    efforts = program.places(roles.EFFORT).tolist()
    if len(efforts) > _MOST_TRIED:
        return solution

    start = solution.x / instance.unit
    reached = roles.score(instance, start)
    x = start
    for j in efforts:
        ends = [instance.lower] if program.variable_roles[j].unbounded else [instance.lower, instance.upper]
        for bounds in ends:
            trial = _with_moved(x, [j], bounds)
            if roles.score(instance, trial) <= reached < np.inf:
                x = trial
                break
    if np.array_equal(x, start):
        return solution
    return moved(job, solution, roles.settled(instance, x))
