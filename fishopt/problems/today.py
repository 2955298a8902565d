"""The optimum beside today: the model that was solved, evaluated at today's decisions.

Today every effort is 1, and each fleet uses its first gear and its stated mesh.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.exploitation import Exploitation
from fishopt.strategies import roles
from fishopt.strategies.grid_refinement import Refinement


def beside_today(problem: Exploitation, outcome: Outcome, *quantities: str) -> Rows:
    """Return a row for each fleet or species of each quantity, with its value today and at the optimum."""
    program, parameters, x = _today(problem, outcome)
    rows = []
    for quantity in quantities:
        at_optimum = outcome.values.by_key(quantity)
        todays = program.output(quantity, x, parameters).tolist()
        for (name, optimum), today in zip(at_optimum.items(), todays, strict=True):
            rows.append({"quantity": quantity, "of": name, "today": today, "optimum": optimum})
    return rows


def _today(problem: Exploitation, outcome: Outcome) -> tuple[Program, Floats, Floats]:
    """Return a program that is accurate at today's decisions, with its parameters and its point there."""
    source = outcome.job.source
    program, parameters = outcome.solved_on
    parameters = parameters.copy()
    for path in _fixed_efforts(problem):
        parameters[source.span(path)] = 1.0

    grids = Refinement(source, program, parameters)
    for grid in grids:
        others = np.zeros(grid.program.x.numel()) if grid.is_refined else outcome.solution.x
        x = _with_todays_decisions(problem.fishery, grid.program, others)
        grids.check(grid.program, grid.parameters, x)
    with np.errstate(all="ignore"):
        x = roles.settled(Instance(grid.program, grid.parameters, scaled=False), x)
    return grid.program, grid.parameters, x


def _fixed_efforts(problem: Exploitation) -> list[str]:
    """List the paths of the efforts that are inputs, and so are parameters and not variables."""
    fleets = problem.fishery.fleets.values()
    of_fleets = [f"{fleet.path}.effort" for fleet in fleets if fleet.effort is not None]
    return of_fleets + [f"problem.effort.{sector}" for sector in problem.effort]


def _with_todays_decisions(fishery: Fishery, program: Program, x: Floats) -> Floats:
    """Return the point with today's efforts, gears and meshes. A mesh that is not stated is NaN."""
    x = x.copy()
    for j, role in enumerate(program.variable_roles):
        key: Any = role.key
        if role.kind == roles.EFFORT:
            x[j] = 1.0
        elif role.kind == roles.GEAR:
            fleet, gear = key
            x[j] = gear == fishery.gears(fishery.fleets[fleet])[0]
        elif role.kind == roles.MESH:
            x[j] = fishery.fleets[key].mesh or math.nan
    return x
