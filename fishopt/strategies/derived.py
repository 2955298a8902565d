"""Parameters that are not the user's to set: they follow from the other inputs, or from the seed.

Each strategy here works such parameters out for the job in hand, and has the inner one solve with them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Answers, Around, Job, Jobs, Strategy


def solved_with(
    inner: Strategy, job: Job, values: Iterable[tuple[slice, Sequence[float] | Floats]]
) -> Solution:
    """Solve with some spans of the parameters set to other values, which the solution then records."""
    parameters = job.parameters.copy()
    for span, numbers in values:
        parameters[span] = numbers
    if np.array_equal(parameters, job.parameters):
        return inner.solve(job)
    solution = inner.solve(job.of(job.program, parameters, job.start))
    return solution._replace(revised=solution.revised or (job.program, parameters))


def leaves_biology(jobs: Jobs) -> bool:
    """Tell whether every input that varies declares, as a price does, that the biology does not need it."""
    return all(jobs.source.slots[path].leaves_biology for path in jobs.paths)


class Calibrated(Around):
    """Works out again what was calibrated from the biology, wherever an input has changed.

    `values` gives the numbers at `path`, from all of the parameters.
    """

    def __init__(self, inner: Strategy, path: str, values: Callable[[Floats], Sequence[float]]) -> None:
        super().__init__(inner)
        self._path = path
        self._values = values

    def accepts(self, job: Job) -> bool:
        return not np.array_equal(job.parameters, job.program.parameters)

    def apply(self, job: Job) -> Solution:
        return solved_with(self.inner, job, [(job.source.span(self._path), self._values(job.parameters))])

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs) if leaves_biology(jobs) else None


class Drawn(Around):
    """Draws the random deviations of the job's seed."""

    def accepts(self, job: Job) -> bool:
        return not (job.is_drawn or self.inner.draws_its_own)

    def apply(self, job: Job) -> Solution:
        seed = job.settings.seed
        values = [(each.span, each.drawn(seed, job.parameters).ravel()) for each in job.source.draws]
        return solved_with(self.inner, job, values)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        answers = self.inner.solve_many(jobs)
        # Plain answers are at the draws that the model was built with, which are those of seed 0.
        if type(answers) is Answers and jobs.settings.seed:
            return None
        return answers
