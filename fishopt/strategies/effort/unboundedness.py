"""Yield levels off as effort grows, and a solver stops anywhere there. So the ends are tried."""

from __future__ import annotations

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.batch.optima import Instances
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort.grid import score_of
from fishopt.strategies.effort.regime_switches import moved
from fishopt.strategies.protocol import Answers, Around, Job, Jobs
from fishopt.strategies.roles import score, settled

_MOST_TRIED = 24


class Unboundedness(Around):
    """Tells an effort that should grow for ever, or go to one of its caps, from an optimum."""

    def solve(self, job: Job) -> Solution:
        solution = self.inner.solve(job)
        if not solution.feasible or solution.status == "limit":
            return solution
        solution = _unless_endless(job.instance, solution)
        return _off_plateaus(job, solution) if solution.solved else solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """One that does as well at an endless effort is left open."""
        answers, program = self.inner.solve_many(jobs), jobs.source.program
        endless = [j for j in program.places(roles.EFFORT).tolist() if program.variable_roles[j].unbounded]
        if answers is None or not (endless and program.sign):
            return answers
        all_ = Instances.of(jobs.program, jobs.columns, jobs.kernels)
        reached = program.sign * np.asarray(answers.objective())
        for group in (*([j] for j in endless), *[endless] * (len(endless) > 1)):
            far = answers.x.copy()
            far[group] = all_.upper[group]
            answers.reopen(score_of(all_, far) <= reached + 1e-9 * np.abs(reached))
        return answers


def _unless_endless(instance: Instance, solution: Solution) -> Solution:
    program, x = instance.program, solution.x / instance.unit
    efforts = program.places(roles.EFFORT).tolist()
    uncapped = [j for j in efforts if program.variable_roles[j].unbounded and instance.free[j]]
    if not (uncapped and program.sign):
        return solution
    reached = score(instance, x)
    slack = 1e-9 * abs(reached)
    uncapped = sorted(uncapped, key=lambda j: -x[j])[: _MOST_TRIED if len(uncapped) <= _MOST_TRIED else 3]
    for group in (*([j] for j in uncapped), uncapped):
        far, stopped = x.copy(), x.copy()
        far[group], stopped[group] = instance.upper[group], instance.lower[group]
        at_end, at_rest = score(instance, far), score(instance, stopped, tolerance=np.inf)
        if np.isfinite(at_end) and at_end <= reached + slack and at_rest > at_end + slack:
            names = listing(program.variable_names[j] for j in group)
            message = (
                f"no finite optimum: the objective rises for ever with {names}, "
                f"to about {program.sign * at_end:.5g}; it needs a cost, or a max_effort"
            )
            return solution._replace(
                status="unbounded", message=message, x=settled(instance, far) * instance.unit, settled=None
            )
    return solution


def _off_plateaus(job: Job, solution: Solution) -> Solution:
    """An effort that gains nothing goes to its least; one whose gains have levelled off, to its cap."""
    instance, program = job.instance, job.instance.program
    efforts, start = program.places(roles.EFFORT).tolist(), solution.x / instance.unit
    if not program.sign or len(efforts) > _MOST_TRIED:
        return solution
    x, reached = start, score(instance, start)
    for j in efforts:
        for end in (instance.lower[j], *([] if program.variable_roles[j].unbounded else [instance.upper[j]])):
            trial = x.copy()
            trial[j] = end
            if score(instance, trial) <= reached < np.inf:
                x = trial
                break
    return solution if np.array_equal(x, start) else moved(job, solution, settled(instance, x))
