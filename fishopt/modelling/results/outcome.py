"""What a problem's `answer` is given: a solution, with the means to say more about it."""

from __future__ import annotations

from typing import NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.engine.program import Program
from fishopt.modelling.results.labels import Values
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Job


class Outcome(NamedTuple):
    """What a problem makes its answer from."""

    solution: Solution
    values: Values  # all that was reported or recorded; NaN where it was not solved for
    reported: tuple[str, ...]  # the names that are in `result.values`
    job: Job

    @property
    def solved(self) -> bool:
        """Whether the solution passed the check."""
        return self.solution.solved

    @property
    def objective(self) -> float:
        return self.solution.objective

    @property
    def seed(self) -> int:
        """The seed of the solve, for whatever else the answer draws at random."""
        return self.job.settings.seed

    @property
    def solved_on(self) -> tuple[Program, Floats]:
        """The program and parameters that the solution belongs to, which a strategy may have revised."""
        return self.solution.revised or (self.job.program, self.job.parameters)
