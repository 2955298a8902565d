"""The strategy for a square system: generated Newton steps first, and the job's solver for what they miss."""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.program import Program
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.solvers.roots.interface import RootFinder
from fishopt.solvers.run import Solution, Step
from fishopt.strategies.batch import as_auto_would
from fishopt.strategies.protocol import FAILED, OPEN, SOLVED, Answers, Job, Jobs, Strategy
from fishopt.workers.spread import spread

_SOLVERS = ("auto", "newton")  # those that the generated steps may stand in for
_REPLICATES_A_TASK = 65_536


class Newton(Strategy):
    """Newton's method, for one replicate in microseconds or for many at once.

    Any model that is no square system goes to the job's solver, or in a batch to `batch.as_auto_would`. So
    this is also the strategy of a plain Pyomo model, and the default where no effort is optimised.
    """

    takes_pairs = False

    def solve(self, job: Job) -> Solution:
        return self.shortcut(job) or super().solve(job)

    def root_finder(self, program: Program) -> RootFinder | None:
        return fast_newton(program)

    def shortcut(self, job: Job) -> Solution | None:
        """Solve by the root finder alone, or return None if it misses or the job wants a solver's record."""
        if job.solver not in _SOLVERS or job.is_watched or job.settings.seconds_left <= 0:
            return None
        finder = self.root_finder(job.program)
        root = finder.solve_one(job.parameters) if finder else None
        if root is None:
            return None
        if job.evaluations is not None:
            job.evaluations.update(constraints=root.steps + 1, jacobian=root.steps)
        step = Step("newton", "", "solved", "solved", math.nan, root.steps, math.nan)
        return Solution(
            "solved",
            "",
            "newton",
            root.x,
            feasibility=root.error,
            optimality=0.0,
            steps=(step,),
            feasible=True,
        )

    def solve_many(self, jobs: Jobs) -> Answers | None:
        if jobs.source.program.sign:
            return as_auto_would(jobs) or super().solve_many(jobs)
        needs_a_solver = (
            jobs.solver not in _SOLVERS or jobs.settings.options or jobs.settings.seconds_left <= 0
        )
        if needs_a_solver or not np.count_nonzero(jobs.valid) or not fast_newton(jobs.program):
            return super().solve_many(jobs)
        executor = jobs.settings.executor
        if executor is None:
            codes, x = _roots_of_some((self, jobs), (jobs.columns, jobs.valid))
            return Answers(jobs, codes, x)

        firsts = range(0, jobs.valid.size, _REPLICATES_A_TASK)
        spans = [slice(first, first + _REPLICATES_A_TASK) for first in firsts]
        tasks = [(jobs.columns[:, span], jobs.valid[span]) for span in spans]
        without_columns = jobs.some(slice(0))
        found = spread(_roots_of_some, (self, without_columns), tasks, executor)
        return Answers(jobs, np.hstack([codes for codes, _ in found]), np.hstack([x for _, x in found]))

    def roots(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        """Return a status code and a column of x for each column of parameters that is wanted."""
        codes, x = self.by_full_steps(program, columns, wanted, by)
        missed = np.flatnonzero(codes == OPEN)
        finder = fast_newton(program)
        if missed.size and finder:
            starts = program.kernel("start")(x[:, missed], columns[:, missed], by=by)
            x[:, missed] = finder.guarded(starts, columns[:, missed], by=by)
            codes[missed[~np.isnan(x[0, missed])]] = SOLVED
        return codes, x

    def by_full_steps(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        """Do as `roots` does, but without safeguards. A miss has the code OPEN, and NaN for x."""
        finder = fast_newton(program)
        x = finder.solve_many(columns, by) if finder else np.full((program.x.numel(), wanted.size), np.nan)
        codes = np.zeros(wanted.size, np.int8)  # SOLVED is 0
        codes[np.isnan(x[0])] = OPEN
        if np.count_nonzero(wanted) < wanted.size:
            codes[~wanted] = FAILED
        return codes, x


def _roots_of_some(shared: tuple[Newton, Jobs], task: tuple[Floats, Mask]) -> tuple[np.ndarray, Floats]:
    strategy, jobs = shared
    columns, wanted = task
    if jobs.source.is_extended:  # what a subclass knows of the system may no longer hold
        strategy = Newton()
    return strategy.roots(jobs.program, columns, wanted, jobs.kernels)
