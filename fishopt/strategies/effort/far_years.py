"""The efforts of years that are discounted to almost nothing.

They move the objective by less than a solver can see, so it leaves them anywhere. But by Bellman's principle
the rest of an optimal path is itself optimal: hold the earlier years, discount to the first year that is
left, and solve again.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.derived import with_objective, with_parameters
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.local.descent import descend
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort.regime_switches import across_switches, moved
from fishopt.strategies.protocol import AUTO, Around, Job, Strategy
from fishopt.strategies.tolerances import VISIBLE_DISCOUNT


class FarYears(Around):
    """Settles the late efforts of a path.

    The objective is the output named `rents`, which is [year, fleet], discounted at the input at `rate`.
    """

    def __init__(self, inner: Strategy, rents: str, rate: str) -> None:
        super().__init__(inner)
        self._rents = rents
        self._rate = rate

    def accepts(self, job: Job) -> bool:
        return self._visible_years(job) < self._years(job).size

    def apply(self, job: Job) -> Solution:
        solution = self.inner.solve(job)
        if not (solution.solved and self._is_the_objective(job, solution)):
            return solution

        x = solution.x
        stride = int(self._visible_years(job))
        for first in self._years(job)[stride::stride].tolist():
            found = self._from_year(job, x, first)
            solution = solution._replace(steps=solution.steps + found.steps)
            if not found.solved:
                doubt = f"from year {first} on, rent counts for so little that the efforts are not settled"
                solution = solution._replace(message=f"{solution.message}; {doubt}")
                break
            x = found.x
        return moved(job, solution, x / job.instance.unit)

    def _years(self, job: Job) -> np.ndarray:
        return np.arange(len(job.program.output_rows[self._rents]))

    def _discount_rate(self, job: Job) -> float:
        return job.parameters[job.source.span(self._rate)].item()

    def _visible_years(self, job: Job) -> float:
        """Return how many years' efforts one solve can settle."""
        rate = self._discount_rate(job)
        return math.ceil(-math.log(VISIBLE_DISCOUNT) / math.log1p(rate)) if rate > 0 else math.inf

    def _weights(self, job: Job, first: int) -> Floats:
        """Return each year's discount factor as seen from the first, and 0 for the years before it."""
        later = self._years(job) - first
        return np.where(later < 0, 0.0, (1 + self._discount_rate(job)) ** -np.maximum(later, 0.0))

    def _is_the_objective(self, job: Job, solution: Solution) -> bool:
        """Tell whether the discounted rent is what was maximised, since a hook may set another objective."""
        rents = job.program.output(self._rents, solution.x, job.parameters).sum(axis=1)
        return math.isclose(self._weights(job, 0) @ rents, solution.objective)

    def _from_year(self, job: Job, x: Floats, first: int) -> Solution:
        """Solve for the years from `first` on, with the earlier decisions as they are at x."""
        program = job.program
        weighted = program.once("with free weights", self._with_free_weights, program)
        later = job.of(weighted, np.append(job.parameters, self._weights(job, first)), x)

        # Gear and mesh have no year, as they are chosen before the first. The stocks are never held.
        is_held = np.array([role.year is None or role.year < first for role in program.variable_roles])
        is_held[program.places(roles.STATE)] = False
        instance = later.instance
        lower = np.where(is_held, instance.start, instance.lower)
        upper = np.where(is_held, instance.start, instance.upper)
        rest = later.on(instance.restarted(instance.start, lower, upper), solver=AUTO)
        settings = replace(job.settings, options={})
        return across_switches(rest, partial(descend, settings=settings, purpose="far years"))

    def _with_free_weights(self, program: Program) -> Program:
        """Return the program with further parameters that weigh each year's rent."""
        rows = program.output_rows[self._rents]
        program, weights = with_parameters(program, np.ones(len(rows)))
        rents = ca.vcat([ca.sum1(rows_of(program.graph.outputs, of_year)) for of_year in rows])
        return replace(with_objective(program, weights * rents, -1.0), integer=np.zeros_like(program.integer))
