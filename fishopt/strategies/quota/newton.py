"""Newton's steps on a square system: for one replicate in microseconds, or for many at once."""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.program import Program
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.solvers.run import Solution, Step
from fishopt.strategies.batch import as_auto_would
from fishopt.strategies.protocol import FAILED, OPEN, SOLVED, Answers, Job, Jobs, Strategy
from fishopt.workers.spread import spread

_A_WORKERS_SHARE = 65_536


class Newton(Strategy):
    """Whatever it misses, and any model that is no square system, goes to the solver."""

    def solve(self, job: Job) -> Solution:
        return self.shortcut(job) or super().solve(job)

    def root(self, program: Program, parameters: Floats) -> tuple[Floats, float, int] | None:
        return fast.solve_one(parameters) if (fast := fast_newton(program)) else None

    def shortcut(self, job: Job) -> Solution | None:
        if job.solver not in ("auto", "newton") or job.is_watched or job.settings.seconds_left <= 0:
            return None
        if not (found := self.root(job.program, job.parameters)):
            return None
        x, error, iterations = found
        if job.evaluations is not None:
            job.evaluations.update(constraints=iterations + 1, jacobian=iterations)
        step = Step("newton", "", "solved", "solved", math.nan, iterations, math.nan)
        return Solution("solved", "", "newton", x, math.nan, error, 0.0, None, (step,), (), True)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        if jobs.source.program.sign:
            return as_auto_would(jobs) or super().solve_many(jobs)
        if jobs.solver not in ("auto", "newton") or not jobs.valid.any() or not fast_newton(jobs.program):
            return super().solve_many(jobs)
        if (executor := jobs.settings.executor) is None:
            return Answers(jobs, *_roots((self, jobs), (jobs.columns, jobs.valid)))
        spans = [
            slice(first, first + _A_WORKERS_SHARE) for first in range(0, jobs.valid.size, _A_WORKERS_SHARE)
        ]
        tasks = [(jobs.columns[:, span], jobs.valid[span]) for span in spans]
        found = spread(_roots, (self, jobs.some(slice(0))), tasks, executor)
        return Answers(jobs, *(np.hstack(part) for part in zip(*found, strict=True)))

    def roots(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        """A code and a root for each column of parameters that is wanted."""
        codes, x = self.by_full_steps(program, columns, wanted, by)
        if (missed := np.flatnonzero(codes == OPEN)).size and (fast := fast_newton(program)):
            starts = program.kernel("start")(x[:, missed], columns[:, missed], by=by)
            x[:, missed] = fast.guarded(starts, columns[:, missed], by=by)
            codes[missed[~np.isnan(x[0, missed])]] = SOLVED
        return codes, x

    def by_full_steps(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        fast = fast_newton(program)
        x = fast.solve_many(columns, by) if fast else np.full((program.x.numel(), wanted.size), np.nan)
        codes = np.isnan(x[0]).view(np.int8) * np.int8(OPEN)
        if not wanted.all():
            codes[~wanted] = FAILED
        return codes, x


def _roots(shared: tuple[Newton, Jobs], task: tuple[Floats, Mask]) -> tuple[np.ndarray, Floats]:
    strategy, jobs = shared
    return (Newton() if jobs.source.is_extended else strategy).roots(jobs.program, *task, jobs.kernels)
