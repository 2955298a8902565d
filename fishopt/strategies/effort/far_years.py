"""The efforts of years that are discounted to almost nothing.

They move the objective by less than a solver can see, so it leaves them anywhere. But the rest of an optimal
path is itself optimal: hold the earlier years, discount to the first year left, and solve again.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from fishopt.engine.derived import with_objective, with_parameters
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.local.descent import descend
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort.regime_switches import across_corners, corners_of, moved
from fishopt.strategies.protocol import (
    Around,
    Job,
    Strategy,
)

_VISIBLE = 1e-4  # the least discount factor at which a year's effort is found to about six figures


class FarYears(Around):
    """The objective is the output `rents`, by year and fleet, discounted at the input `rate`."""

    def __init__(self, inner: Strategy, rents: str, rate: str) -> None:
        self.inner, self._rents, self._rate = inner, rents, rate

    def solve(self, job: Job) -> Solution:
        solution, program = self.inner.solve(job), job.program
        (rate,), years = (
            job.parameters[job.source.span(self._rate)],
            np.arange(len(program.output_rows[self._rents])),
        )
        stride = math.ceil(-math.log(_VISIBLE) / math.log1p(rate)) if rate > 0 else years.size
        if not solution.solved or stride >= years.size:
            return solution
        wealth = (1 + rate) ** -years @ program.output(self._rents, solution.x, job.parameters).sum(axis=1)
        if not math.isclose(wealth, solution.objective):  # a hook may set another aim
            return solution
        # Gear and mesh are chosen before year 0, and the stocks are never held.
        year_of = np.array([-1 if role.year is None else role.year for role in program.variable_roles])
        year_of[program.places(roles.STATE)] = years.size
        weighted, x = program.once("with free weights", partial(self._with_free_weights, program)), solution.x
        downhill = partial(descend, settings=replace(job.settings, options={}), purpose="far years")
        for first in years[stride::stride]:
            weights = np.where(years < first, 0.0, (1 + rate) ** -np.maximum(years - first, 0.0))
            later = job.of(weighted, np.append(job.parameters, weights), x)
            rest, corners = later.instance, corners_of(later.on(later.instance, solver="auto"))
            bounds = (np.where(year_of < first, rest.start, bound) for bound in (rest.lower, rest.upper))
            found = across_corners(rest.restarted(rest.start, *bounds), corners, downhill, job.settings)
            solution = solution._replace(steps=solution.steps + found.steps)
            if not found.solved:
                doubt = f"from year {first} on, rent counts for so little that the efforts are not settled"
                solution = solution._replace(message=f"{solution.message}; {doubt}")
                break
            x = found.x
        return moved(job, solution, x / job.instance.unit)

    def _with_free_weights(self, program: Program) -> Program:
        """Further parameters weigh each year's rent."""
        rows = program.output_rows[self._rents]
        program, weights = with_parameters(program, np.ones(len(rows)))
        rents = ca.vertcat(*(ca.sum1(rows_of(program.graph.outputs, of_year)) for of_year in rows))
        return replace(with_objective(program, weights * rents, -1.0), integer=np.zeros_like(program.integer))
