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

from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.problems.exploitation.regimes import across_corners
from fishopt.problems.exploitation.search import corners_of, moved, places
from fishopt.problems.exploitation.strategy import variables_in
from fishopt.solvers.descent import descend
from fishopt.solvers.interface import Settings
from fishopt.solvers.run import Solution

_VISIBLE = 1e-4  # the least discount factor at which a year's effort is found to about six figures


def with_far_years_solved(
    instance: Instance, solution: Solution, rate: float, settings: Settings
) -> Solution:
    program, years = instance.program, np.arange(len(instance.program.output_rows["rent"]))
    stride = math.ceil(-math.log(_VISIBLE) / math.log1p(rate)) if rate > 0 else years.size
    wealth = program.output("wealth", solution.x, instance.parameters).sum()
    if stride >= years.size or not math.isclose(wealth, solution.objective):  # a hook may set another aim
        return solution
    year_of = np.full(solution.x.size, -1)  # gear and mesh are chosen before year 0
    year_of[places(program, "numbers[")] = years.size
    for row, j in variables_in(program, "_efforts").items():
        year_of[j] = row % years.size
    weighted, x = program.once("with free weights", lambda: _with_free_weights(program)), solution.x
    corners = corners_of(weighted).within(weighted)
    downhill = partial(descend, settings=replace(settings, options={}), purpose="far years")
    for first in years[stride::stride]:
        weights = np.where(years < first, 0.0, (1 + rate) ** -np.maximum(years - first, 0.0))
        rest = Instance(weighted, np.append(instance.parameters, weights), x)
        bounds = (np.where(year_of < first, rest.start, bound) for bound in (rest.lower, rest.upper))
        found = across_corners(rest.restarted(rest.start, *bounds), corners, downhill, settings)
        solution = solution._replace(steps=solution.steps + found.steps)
        if not found.solved:
            doubt = f"from year {first} on, rent counts for so little that the efforts are not settled"
            solution = solution._replace(message=f"{solution.message}; {doubt}")
            break
        x = found.x
    return moved(instance, solution, x / instance.unit)


def _with_free_weights(program: Program) -> Program:
    """Further parameters weigh each year's rent."""
    rows = program.output_rows["rent"]
    weights = ca.SX.sym("weight", len(rows))
    rents = ca.vertcat(*(ca.sum1(rows_of(program.graph.outputs, of_year)) for of_year in rows))
    return replace(
        program,
        p=ca.vertcat(program.p, weights),
        parameters=np.append(program.parameters, np.ones(len(rows))),
        graph=program.graph._replace(terms=-weights * rents),
        integer=np.zeros_like(program.integer),
    )
