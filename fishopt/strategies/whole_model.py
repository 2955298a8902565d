"""Strategies that change only what is done with the model as a whole, and need no roles."""

from __future__ import annotations

from functools import partial

import numpy as np

from fishopt.engine.kernels.optima import OPTIMUM, UNSETTLED
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.batch.multistart import best_of_many_starts
from fishopt.solvers.batch.optima import Instances, Optima
from fishopt.solvers.local.descent import descend, solve_locally
from fishopt.solvers.local.integers import solve_integer
from fishopt.solvers.run import Solution
from fishopt.solvers.search import solve_globally
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.protocol import Answers, Around, Job, Jobs, Strategy
from fishopt.strategies.tolerances import CLEAR_OF_A_BOUND

_PROVING_SOLVERS = ("scip", "highs")


class _InPlaceOfAuto(Around):
    """The base of a strategy that chooses the solver, and so stands aside where the user has named one."""

    def accepts(self, job: Job) -> bool:
        return job.is_automatic


class Globally(_InPlaceOfAuto):
    """Tries several starts, and the Monte Carlo search if they disagree. It suits a rugged likelihood."""

    def apply(self, job: Job) -> Solution:
        solve = partial(solve_globally, descents=True)
        if job.instance.has_choices:
            return solve_integer(job.instance, job.settings, solve)
        return solve(job.instance, job.settings)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return optimised(jobs, partial(_searched, self, jobs))


class Unimodal(_InPlaceOfAuto):
    """Descends once, for a model that is convex in some smooth change of its variables.

    Where bounds are its only limits, a stationary point is then the global optimum. The bounds need not be
    convex after that change, so a point that they hold proves nothing, and is searched beyond.
    """

    def __init__(self) -> None:
        super().__init__(Globally())

    def accepts(self, job: Job) -> bool:
        return super().accepts(job) and not job.settings.options  # they would be the search's

    def apply(self, job: Job) -> Solution:
        instance = job.instance
        found = descend(instance, job.settings)
        x = found.x / instance.unit
        room = np.minimum(x - instance.lower, instance.upper - x)
        if found.solved and (room > CLEAR_OF_A_BOUND).all():
            return found._replace(message=f"{found.message}; it is global, as the model has one valley")
        return self.inner.solve(job)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        def continuous(instances: Instances) -> Optima:
            found = instances.descend(instances.start)
            room = np.minimum(found.x - instances.lower, instances.upper - found.x) / instances.unit
            doubtful = np.flatnonzero((found.grade < OPTIMUM) | (room <= CLEAR_OF_A_BOUND).any(axis=0))
            if doubtful.size:
                found.put(doubtful, _searched(self, jobs, instances.at(doubtful)))
            return found

        return optimised(jobs, continuous)


def _searched(strategy: Strategy, jobs: Jobs, instances: Instances) -> Optima:
    """Search from many starts. An instance that lacks a bound can't be searched, and is left unsettled."""
    found = best_of_many_starts(instances, jobs.settings.seed, usual_optimum(strategy, jobs))
    return found._replace(grade=np.where(instances.is_bounded.all(axis=0), found.grade, UNSETTLED))


class OneLocalSolve(_InPlaceOfAuto):
    """Solves all at once, where each equation stands alone and there is nothing to gain by parting them."""

    def apply(self, job: Job) -> Solution:
        return solve_locally(job.instance, job.settings)


class IndependentParts(_InPlaceOfAuto):
    """Gives the inner strategy each part of the model that shares no variable with the rest."""

    def apply(self, job: Job) -> Solution:
        return solve_auto(job.instance, job.settings, lambda part, _: self.inner.solve(job.on(part)))


class Undivided(Around):
    """Gives a solver that proves its answer the whole model at once, since a proof is of what it saw."""

    def accepts(self, job: Job) -> bool:
        return job.solver in _PROVING_SOLVERS

    def apply(self, job: Job) -> Solution:
        return Strategy().solve(job)
