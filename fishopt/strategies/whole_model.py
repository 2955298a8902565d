"""Strategies that change only what `auto` does with the model as a whole."""

from __future__ import annotations

import numpy as np

from fishopt.solvers.descent import solve_locally
from fishopt.solvers.instances import Found, Instances
from fishopt.solvers.integers import solve_integer
from fishopt.solvers.run import Solution
from fishopt.solvers.search import solve_globally
from fishopt.strategies.protocol import Answers, Job, Jobs, Strategy
from fishopt.strategies.together import optimised, usual_optimum


class Globally(Strategy):
    """Several starts, and the Monte Carlo search if they disagree: for a model with many local optima."""

    def solve(self, job: Job) -> Solution:
        if job.solver != "auto":
            return super().solve(job)
        if job.instance.has_choices:
            return solve_integer(job.instance, job.settings, solve_globally)
        return solve_globally(job.instance, job.settings)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        def search(all_: Instances) -> Found:
            found = all_.search(jobs.settings.seed, usual_optimum(self, jobs))
            return found._replace(grade=found.grade * np.isfinite(all_.upper - all_.lower).all(axis=0))

        return optimised(jobs, search)


class Together(Strategy):
    """One local solve, where each equation stands alone and there is nothing to gain by parting them."""

    def solve(self, job: Job) -> Solution:
        return solve_locally(job.instance, job.settings) if job.solver == "auto" else super().solve(job)
