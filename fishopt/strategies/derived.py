"""Parameters that are not the user's to set: they follow from the other inputs, or from the seed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Answers, Around, Job, Jobs, Strategy


def solved_with(
    inner: Strategy, job: Job, values: Iterable[tuple[slice, Sequence[float] | Floats]]
) -> Solution:
    """The solution with some parameters set, which it remembers."""
    parameters = job.parameters.copy()
    for span, numbers in values:
        parameters[span] = numbers
    if np.array_equal(parameters, job.parameters):
        return inner.solve(job)
    solution = inner.solve(job.of(job.program, parameters, job.start))
    return solution._replace(revised=solution.revised or (job.program, parameters))


def leaves_biology(jobs: Jobs) -> bool:
    """Whether only efforts, prices and costs vary."""
    return all(jobs.source.slots[path].leaves_biology for path in jobs.paths)


class Calibrated(Around):
    """Works out again what was found from the biology, wherever that has changed."""

    def __init__(self, inner: Strategy, path: str, values: Callable[[Floats], Sequence[float]]) -> None:
        self.inner, self._path, self._values = inner, path, values

    def solve(self, job: Job) -> Solution:
        if np.array_equal(job.parameters, job.program.parameters):
            return self.inner.solve(job)
        return solved_with(self.inner, job, [(job.source.span(self._path), self._values(job.parameters))])

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs) if leaves_biology(jobs) else None


class Drawn(Around):
    """Draws the random deviations of the job's seed."""

    def solve(self, job: Job) -> Solution:
        if job.is_drawn or self.inner.draws_its_own:
            return self.inner.solve(job)
        seed = job.settings.seed
        return solved_with(
            self.inner,
            job,
            ((each.span, each.drawn(seed, job.parameters).ravel()) for each in job.source.draws),
        )

    def solve_many(self, jobs: Jobs) -> Answers | None:
        answers = self.inner.solve_many(jobs)
        # Plain answers are at the draws that the model was built with.
        return None if type(answers) is Answers and jobs.settings.seed else answers
