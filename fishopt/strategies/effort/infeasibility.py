"""Why no decisions meet the limits: which of them conflict, and how near each can come.

The conflict is an irreducible infeasible set, found by the deletion filter of Chinneck and Dravnieks (1991):
drop each limit in turn, and keep it only if the rest can then be met. Each limit of the conflict is then made
the objective, to show what can be had while the others hold.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.derived import with_objective
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.grid_refinement import too_coarse
from fishopt.strategies.protocol import AUTO, Around, Job

Limits = Mapping[str, list[int]]  # the rows of each limit, by its name; over time it has one a year

_MOST_LIMITS = 24  # each takes a whole solve
_MOST_QUOTED = 3


class _Extreme(NamedTuple):
    """The nearest that one constraint can come to its bound, while the rest of a conflict holds."""

    name: str
    is_floor: bool
    value: float
    x: Floats


class Infeasibility(Around):
    """Where the inner strategy finds no feasible point, asks it again with some limits lifted."""

    def apply(self, job: Job) -> Solution:
        solution = self.inner.solve(job)
        # A named solver that merely failed says nothing of the limits.
        is_suspected = solution.status == "infeasible" or solution.locally_infeasible or job.is_automatic
        if solution.feasible or solution.status == "limit" or not is_suspected:
            return solution

        instance = job.instance
        quiet = job.on(instance, replace(job.settings, options={}, verbose=False), AUTO)
        limits = _limits_by_name(instance.program)
        conflict = self._deletion_filter(quiet, limits)
        if not conflict:
            return solution
        extremes = self._extremes(quiet, limits, conflict, solution.x / instance.unit)
        for extreme in extremes:
            x = extreme.x / instance.unit
            if roles.score(instance, x) < np.inf:  # the limits can be met after all
                return self.inner.solve(job.on(instance.restarted(x)))
        return _explained(instance, solution, {name: limits[name] for name in conflict}, extremes)

    def _deletion_filter(self, job: Job, limits: Limits) -> list[str]:
        """Name limits that conflict, and of which none can be left out. It is empty if that can't be told."""

        def can_meet(names: Collection[str]) -> bool:
            return self.inner.solve(job.on(_with_only(job.instance, limits, names))).feasible

        if not 0 < len(limits) <= _MOST_LIMITS or not can_meet([]):
            return []
        conflict = list(limits)
        for name in limits:
            if len(conflict) > 1 and not can_meet(set(conflict) - {name}):
                conflict.remove(name)
        return conflict if job.settings.seconds_left > 0 else []

    def _extremes(self, job: Job, limits: Limits, conflict: Sequence[str], x: Floats) -> list[_Extreme]:
        """Optimise each of the first few limits of a conflict, while the others hold."""
        instance = job.instance
        program = job.program
        slacks = instance.slacks(roles.settled(instance, x)).min(axis=0)
        extremes = []
        for name in conflict[:_MOST_QUOTED]:
            row = min(limits[name], key=lambda row: slacks[row])  # over time, the year furthest from it
            is_floor, is_cap = np.isfinite(instance.row_bounds[:, row])
            if is_floor == is_cap:
                continue
            with building():
                aimed = with_objective(program, program.graph.constraints[row], -1.0 if is_floor else 1.0)
            other = job.of(aimed, job.parameters)
            nearest = self.inner.solve(other.on(_with_only(other.instance, limits, set(conflict) - {name})))
            if nearest.feasible:
                extremes.append(
                    _Extreme(program.constraint_names[row], is_floor, nearest.objective, nearest.x)
                )
        return extremes


def _explained(
    instance: Instance, solution: Solution, conflict: Limits, extremes: Sequence[_Extreme]
) -> Solution:
    """Return the solution with a message that names the conflict, and a status that claims no more."""
    names = list(conflict)
    if len(names) == 1:
        message = f"no efforts were found that meet the limit {names[0]}"
    else:
        message = f"the limits {listing(names)} conflict"

    # A figure is quoted only where the grid bears it out. Ending where it doesn't has the grid refined.
    inaccurate = [each.x for each in extremes if too_coarse(instance.program, instance.parameters, each.x)]
    if extremes and not inaccurate:
        message += ": " + "; ".join(_sentence(each, len(names) - 1) for each in extremes)
    solution = solution._replace(x=inaccurate[0] if inaccurate else solution.x, settled=None)

    rows = [row for of_limit in conflict.values() for row in of_limit]
    if solution.status == "infeasible" or _was_searched_throughout(instance, rows):
        return solution._replace(status="infeasible", message=message, locally_infeasible=False)
    doubt = "no feasible point was found, though one may lie elsewhere"
    return solution._replace(status="failed", message=f"{doubt}: where the search ended, {message}")


def _sentence(extreme: _Extreme, others: int) -> str:
    """Give an extreme to six figures, rounded towards what can be had, since a user may ask for it next."""
    rounding = Context(prec=6, rounding=ROUND_FLOOR if extreme.is_floor else ROUND_CEILING)
    value = float(rounding.create_decimal(f"{extreme.value:.10g}"))
    claim = f"the {'most' if extreme.is_floor else 'least'} that {extreme.name} can be is {value:.6g}"
    if not others:
        return claim
    return f"while the other holds, {claim}" if others == 1 else f"while the others hold, {claim}"


def _was_searched_throughout(instance: Instance, rows: list[int]) -> bool:
    """Say whether the search over efforts and gears would have met these limits, if anything could.

    It does not range over a variable that has no role, and it seldom lands on several equations at once.
    """
    program = instance.program
    has_role = np.array([bool(role.kind) for role in program.variable_roles], dtype=bool)
    return bool(has_role[instance.free].all() and (len(rows) == 1 or not program.equality[rows].any()))


def _limits_by_name(program: Program) -> Limits:
    found: dict[str, list[int]] = {}
    for row in roles.limits(program).tolist():
        name = str(program.constraint_roles[row].key or program.constraint_names[row])
        found.setdefault(name, []).append(row)
    return found


def _with_only(instance: Instance, limits: Limits, kept: Collection[str]) -> Instance:
    return instance.without([row for name, rows in limits.items() if name not in kept for row in rows])
