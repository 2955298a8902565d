"""The kinds of role that the builder marks on variables and constraints, and what follows from them.

A strategy finds the efforts of a model by `program.places(EFFORT)`, and so works for a user's kind of problem
as it does for ours. `settled` and `score` take points in an instance's scaled units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.derived import forward_substitution
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.strategies.tolerances import SETTLED_STATE, VANISHED_STATE

_YEARS_THAT_REPAY_ONE_PASS = 300

# The roles of variables.
EFFORT = "effort"
GEAR = "gear"  # the part of a fleet's effort that uses one; its key is the fleet and the gear
MESH = "mesh"
ESTIMATE = "estimate"  # an unknown of a fit, to be tried over its whole range
STATE = "state"  # follows from the decisions

# The roles of constraints. One that has no role, as a user's has none, is a limit.
DEFINITION = "definition"  # state = expression
STOP = "stop"  # effort = what the fleet needs
CHOICE = "choice"  # a fleet's gears share its effort
LIMIT = "limit"  # its key names it, in all years and scenarios alike

# A quota that F this high, summed over ages, doesn't take is out of reach: it bounds an effort to be found.
GREATEST_F = 1e9

# The outputs that the builder adds for the strategies.
GRIDS = "_grids"  # how well each integral over length is resolved
REGIMES = "_regimes"  # the parameters that hold the regime switches
REGIME_MARGINS = "_regime_margins"  # the sign of each says which regime holds
FOLLOWING = "_following"  # what each year hands on to the next
EXCESSES = "_excesses"  # how far each side of each disjunct's constraints is broken, as it was written
INDICATORS = "_indicators"  # for each of those, 1 where its disjunct is chosen and else 0
HORIZON = "_horizon"  # among the outputs' labels


class Horizon(NamedTuple):
    """The full length of a model whose last year stands for the later ones too."""

    years: int
    series: tuple[slice, ...]  # the parameters that run by year


def limits(program: Program) -> Indices:
    """Return the places of the constraints that limit the decisions, and do not merely define the model."""
    roles = program.constraint_roles
    return program.once("limits", lambda: np.flatnonzero([role.kind in ("", LIMIT) for role in roles]))


def runs_over_years(program: Program) -> bool:
    """Tell whether the model carries its stocks from year to year, and is no steady state."""
    states = program.places(STATE)
    return bool(states.size) and program.variable_roles[states[0]].year is not None


def gears_by_fleet(program: Program) -> dict[str, dict[str, int]]:
    """Return the place of each gear, for each fleet that has a choice."""
    found: dict[str, dict[str, int]] = {}
    for j in program.places(GEAR).tolist():
        fleet, gear = program.variable_roles[j].key
        found.setdefault(fleet, {})[gear] = j
    return found


def rows_for(program: Program, variables: str, constraints: str) -> tuple[Indices, Indices]:
    """Return the variables of one kind that a constraint of another belongs to, and those constraints."""
    return program.once(("rows for", variables, constraints), _paired, program, variables, constraints)


def _paired(program: Program, variables: str, constraints: str) -> tuple[Indices, Indices]:
    row_of = {
        (role.key, role.owner, role.year): row
        for row, role in enumerate(program.constraint_roles)
        if role.kind == constraints
    }
    places = []
    rows = []
    for j in program.places(variables).tolist():
        role = program.variable_roles[j]
        row = row_of.get((role.key, role.owner, role.year))
        if row is not None:
            places.append(j)
            rows.append(row)
    return np.array(places, dtype=np.intp), np.array(rows, dtype=np.intp)


def settled(instance: Instance, x: Floats) -> Floats:
    """Return the point with every state put right for its decisions, by fixed-point iteration."""
    states, rows = rows_for(instance.program, STATE, DEFINITION)
    if not states.size:
        return x
    constraints = instance.program.evaluator("constraints")
    stated = x * instance.unit
    in_one_pass = instance.program.once("states in one pass", _states_in_one_pass, instance.program)
    if in_one_pass:
        stated = in_one_pass(stated, instance.parameters)
    least_size = VANISHED_STATE * instance.unit[states]
    # Each pass carries the stocks one more year on.
    for _ in range(states.size + 1):
        errors = constraints(stated, instance.parameters)[rows] - instance.row_bounds[0, rows]
        stated[states] -= errors
        if not (np.abs(errors) > SETTLED_STATE * (np.abs(stated[states]) + least_size)).any():
            break
    return stated / instance.unit


def _states_in_one_pass(program: Program) -> Evaluator | None:
    """Return the function that carries the states through all the years, if those are many."""
    states, rows = rows_for(program, STATE, DEFINITION)
    years = [program.variable_roles[j].year or 0 for j in states.tolist()]
    if len(set(years)) < _YEARS_THAT_REPAY_ONE_PASS:
        return None
    in_order = np.argsort(years, kind="stable")
    return forward_substitution(program, states[in_order], rows[in_order])


def score(instance: Instance, x: Floats, tolerance: float = FEASIBLE) -> float:
    """Return what is minimised, in the model's units. It is infinite where the decisions break a limit."""
    program = instance.program
    with np.errstate(all="ignore"):
        x = settled(instance, x)
        is_limited = program.constraint_names and tolerance < np.inf
        if is_limited and (instance.plainly_breaks_a_row(x) or violation(instance, x) > tolerance):
            return np.inf
        return program.sign * instance.stated_objective(x)
