"""The kinds of role that the builder marks, and what follows from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.check.optimality import FEASIBLE, violation

# Of variables.
EFFORT = "effort"
GEAR = "gear"  # the part of a fleet's effort that uses one; its key is the fleet and the gear
MESH = "mesh"
ESTIMATE = "estimate"  # to be tried over its whole range
STATE = "state"  # follows from the decisions
# Of constraints. One that has no role, as a user's has none, is a limit.
DEFINITION = "definition"  # state = expression
STOP = "stop"  # effort = what the fleet needs
CHOICE = "choice"  # a fleet's gears share its effort
LIMIT = "limit"  # its key names it, in all years and scenarios alike

# A quota that F this high, summed over ages, doesn't take is out of reach: it bounds an effort to be found.
GREATEST_F = 1e9

# The outputs that the builder adds.
GRIDS, REGIMES, REGIME_MARGINS, FOLLOWING = "_grids", "_regimes", "_regime_margins", "_following"
HORIZON = "_horizon"  # among the labels


class Horizon(NamedTuple):
    """Of a model whose last year stands for the later ones too."""

    years: int
    series: tuple[slice, ...]  # the parameters that run by year


def limits(program: Program) -> Indices:
    roles = program.constraint_roles
    return program.once("limits", lambda: np.flatnonzero([role.kind in ("", LIMIT) for role in roles]))


def runs_over_years(program: Program) -> bool:
    return any(program.variable_roles[j].year is not None for j in program.places(STATE)[:1])


def gears_by_fleet(program: Program) -> dict[str, dict[str, int]]:
    """The place of each gear, of each fleet that has a choice."""
    found: dict[str, dict[str, int]] = {}
    for j in program.places(GEAR).tolist():
        fleet, gear = program.variable_roles[j].key
        found.setdefault(fleet, {})[gear] = j
    return found


def rows_for(program: Program, variables: str, constraints: str) -> tuple[Indices, Indices]:
    """The variables of one kind that a constraint of another belongs to, and those constraints."""

    def find() -> tuple[Indices, Indices]:
        row_of = {role[1:4]: i for i, role in enumerate(program.constraint_roles) if role.kind == constraints}
        pairs = [
            (j, row_of.get(program.variable_roles[j][1:4], -1)) for j in program.places(variables).tolist()
        ]
        found = np.array([pair for pair in pairs if pair[1] >= 0], dtype=np.intp).reshape(-1, 2)
        return found[:, 0], found[:, 1]

    return program.once(("rows for", variables, constraints), find)


def settled(instance: Instance, x: Floats) -> Floats:
    """The point with every variable that follows from the decisions put right."""
    variables, rows = rows_for(instance.program, STATE, DEFINITION)
    if not variables.size:
        return x
    stated, constraints = x * instance.unit, instance.program.evaluator("constraints")
    # Each pass carries the stocks one more year on.
    for _ in range(variables.size + 1):
        errors = constraints(stated, instance.parameters)[rows] - instance.row_bounds[0, rows]
        stated[variables] -= errors
        if not (np.abs(errors) > 1e-11 * (np.abs(stated[variables]) + 1e-6 * instance.unit[variables])).any():
            break
    return stated / instance.unit


def score(instance: Instance, x: Floats, tolerance: float = FEASIBLE) -> float:
    """What is minimised, in the model's units; infinite where the decisions break a limit."""
    with np.errstate(all="ignore"):
        x = settled(instance, x)
        if instance.program.constraint_names and tolerance < np.inf and violation(instance, x) > tolerance:
            return np.inf
        return instance.program.sign * instance.stated_objective(x)
