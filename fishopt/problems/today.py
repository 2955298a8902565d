"""The optimum beside today: the same model, evaluated at today's decisions."""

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
from fishopt.strategies.grid_refinement import MOST_REFINEMENTS, too_coarse


def beside_today(problem: Exploitation, outcome: Outcome, *quantities: str) -> Rows:
    fishery, source, (program, parameters) = problem.fishery, outcome.job.source, outcome.solved_on
    fixed = [f"{fleet.path}.effort" for fleet in fishery.fleets.values() if fleet.effort is not None]
    parameters = parameters.copy()
    for path in (*fixed, *(f"problem.effort.{sector}" for sector in problem.effort)):
        parameters[source.span(path)] = 1.0
    x = _decisions(fishery, program, outcome.solution.x)
    for _ in range(MOST_REFINEMENTS):
        if not (coarse := too_coarse(program, parameters, x)):
            break
        source = source.refined(parameters, coarse)
        program, parameters = source.program, source.program.parameters
        x = _decisions(fishery, program, np.zeros(program.x.numel()))
    with np.errstate(all="ignore"):
        x = roles.settled(Instance(program, parameters, scaled=False), x)
    return [
        {"quantity": quantity, "of": name, "today": today, "optimum": optimum}
        for quantity in quantities
        for (name, optimum), today in zip(
            outcome.values.by_key(quantity).items(),
            program.output(quantity, x, parameters).tolist(),
            strict=True,
        )
    ]


def _decisions(fishery: Fishery, program: Program, x: Floats) -> Floats:
    """An effort of 1, each fleet's first gear, and its stated mesh. Other variables stay as they are."""
    x = x.copy()
    for j, role in enumerate(program.variable_roles):
        key: Any = role.key
        if role.kind == roles.EFFORT:
            x[j] = 1.0
        elif role.kind == roles.GEAR:
            x[j] = key[1] == fishery.gears(fishery.fleets[key[0]])[0]
        elif role.kind == roles.MESH:
            x[j] = fishery.fleets[key].mesh or math.nan
    return x
