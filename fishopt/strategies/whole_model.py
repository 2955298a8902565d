"""Strategies that change only what `auto` does with the model as a whole."""

from __future__ import annotations

from functools import partial

import numpy as np

from fishopt.engine.kernels.optima import OPTIMUM
from fishopt.solvers.batch.optima import Found, Instances
from fishopt.solvers.local.descent import descend, solve_locally
from fishopt.solvers.local.integers import solve_integer
from fishopt.solvers.run import Solution
from fishopt.solvers.search import solve_globally
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.protocol import Answers, Around, Job, Jobs, Strategy

_CLEAR = 0.01  # of a bound, in the variable's typical size


class Globally(Strategy):
    """Several starts, and the Monte Carlo search if they disagree: for a likelihood with many optima."""

    def solve(self, job: Job) -> Solution:
        if job.solver != "auto":
            return super().solve(job)
        solve = partial(solve_globally, descents=True)
        if job.instance.has_choices:
            return solve_integer(job.instance, job.settings, solve)
        return solve(job.instance, job.settings)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return optimised(jobs, partial(self._best, jobs))

    def _best(self, jobs: Jobs, all_: Instances) -> Found:
        found = all_.search(jobs.settings.seed, usual_optimum(self, jobs))
        return found._replace(grade=found.grade * np.isfinite(all_.upper - all_.lower).all(axis=0))


class Unimodal(Globally):
    """For a model that is convex in some smooth change of its variables, and has bounds as its only limits.

    A stationary point is then the global optimum. The bounds need not be convex after that change, so a
    point that they hold proves nothing, and is searched beyond.
    """

    def solve(self, job: Job) -> Solution:
        if job.solver == "auto" and not job.settings.options:
            instance = job.instance
            found = descend(instance, job.settings)
            x = found.x / instance.unit
            if found.solved and (np.minimum(x - instance.lower, instance.upper - x) > _CLEAR).all():
                return found._replace(message=f"{found.message}; it is global, as the model has one valley")
        return super().solve(job)

    def _best(self, jobs: Jobs, all_: Instances) -> Found:
        found = all_.descend(all_.start)
        room = np.minimum(found.x - all_.lower, all_.upper - found.x) / all_.unit
        if (doubtful := np.flatnonzero((found.grade < OPTIMUM) | (room <= _CLEAR).any(axis=0))).size:
            found.put(doubtful, super()._best(jobs, all_.at(doubtful)))
        return found


class OneLocalSolve(Strategy):
    """One local solve, where each equation stands alone and there is nothing to gain by parting them."""

    def solve(self, job: Job) -> Solution:
        return solve_locally(job.instance, job.settings) if job.solver == "auto" else super().solve(job)


class Undivided(Around):
    """A proof is of the model that the solver saw, so a solver that proves is given all of it at once."""

    def solve(self, job: Job) -> Solution:
        return Strategy().solve(job) if job.solver in ("scip", "highs") else self.inner.solve(job)
