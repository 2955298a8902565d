"""Why no decisions meet the limits: which of them conflict, and how near each can come."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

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
from fishopt.strategies.protocol import (
    Around,
    Job,
)
from fishopt.strategies.roles import score, settled

_MOST_TRIED = 24


class Infeasibility(Around):
    """Where the inner strategy finds no feasible point, it is asked again with some limits lifted."""

    def solve(self, job: Job) -> Solution:
        instance, solution = job.instance, self.inner.solve(job)
        suspected = solution.status == "infeasible" or solution.locally_infeasible or job.solver == "auto"
        if solution.feasible or solution.status == "limit" or not suspected:
            return solution
        quiet = job.on(instance, replace(job.settings, options={}, verbose=False), "auto")
        limits = _limits_by_name(instance.program)
        if not (needed := self._conflict(quiet, limits)):
            return solution
        nearest = list(self._nearest(quiet, limits, needed, solution.x / instance.unit))
        for x in (at / instance.unit for _, at in nearest):
            if score(instance, x) < np.inf:  # the limits can be met after all
                return self.inner.solve(job.on(instance.restarted(x)))
        message = f"the limits {listing(needed)} conflict"
        if len(needed) == 1:
            message = f"no efforts were found that meet the limit {needed[0]}"
        # A figure is quoted only where the grid bears it out. Ending where it doesn't has the grid refined.
        coarse = [at for _, at in nearest if too_coarse(instance.program, instance.parameters, at)]
        if nearest and not coarse:
            message += ": " + "; ".join(sentence for sentence, _ in nearest)
        explained = solution._replace(message=message, x=[*coarse, solution.x][0], settled=None)
        rows = [row for name in needed for row in limits[name]]
        if solution.status == "infeasible" or _was_searched_throughout(instance, rows):
            return explained._replace(status="infeasible", locally_infeasible=False)
        doubt = "no feasible point was found, though one may lie elsewhere"
        return explained._replace(status="failed", message=f"{doubt}: where the search ended, {message}")

    def _conflict(self, job: Job, limits: Mapping[str, list[int]]) -> list[str]:
        """Drop each limit in turn, and keep it only if the rest can then be met."""

        def can_meet(names: Collection[str]) -> bool:
            return self.inner.solve(job.on(_with_only(job.instance, limits, names))).feasible

        if not 0 < len(limits) <= _MOST_TRIED or not can_meet([]):
            return []
        needed = list(limits)
        for name in limits:
            if len(needed) > 1 and not can_meet([other for other in needed if other != name]):
                needed.remove(name)
        return needed if job.settings.seconds_left > 0 else []

    def _nearest(
        self, job: Job, limits: Mapping[str, list[int]], needed: list[str], x: Floats
    ) -> Iterator[tuple[str, Floats]]:
        """The nearest that each of a few conflicting limits can come, while the others hold; and where."""
        instance, program = job.instance, job.program
        slacks = instance.slacks(settled(instance, x)).min(axis=0)
        for name in needed[:3]:
            row = min(limits[name], key=slacks.__getitem__)  # over time, the year that is furthest from it
            floor, cap = np.isfinite(instance.row_bounds[:, row])
            if floor == cap:
                continue
            with building():
                aim = with_objective(program, program.graph.constraints[row], -1.0 if floor else 1.0)
            aimed = job.of(aim, job.parameters)
            others = _with_only(aimed.instance, limits, [other for other in needed if other != name])
            if (nearest := self.inner.solve(aimed.on(others))).feasible:
                given = (
                    f"while the other{'s hold' if len(needed) > 2 else ' holds'}, " if len(needed) > 1 else ""
                )
                extreme = f"the {'most' if floor else 'least'} that {program.constraint_names[row]} can be"
                yield f"{given}{extreme} is {_attainable(nearest.objective, most=floor)}", nearest.x


def _was_searched_throughout(instance: Instance, rows: list[int]) -> bool:
    """Say whether the search over efforts and gears would have met these limits, if anything could.

    It does not range over a variable that has no role, and it seldom lands on several equations at once.
    """
    program = instance.program
    has_role = np.array([bool(role.kind) for role in program.variable_roles], dtype=bool)
    return bool(has_role[instance.free].all() and (len(rows) == 1 or not program.equality[rows].any()))


def _limits_by_name(program: Program) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for row in roles.limits(program).tolist():
        found.setdefault(str(program.constraint_roles[row].key or program.constraint_names[row]), []).append(
            row
        )
    return found


def _with_only(instance: Instance, limits: Mapping[str, list[int]], kept: Collection[str]) -> Instance:
    return instance.without([row for name, rows in limits.items() if name not in kept for row in rows])


def _attainable(extreme: float, most: bool) -> str:
    """To six figures, rounded towards what can be had, since a user may well ask for it next."""
    context = Context(prec=6, rounding=ROUND_FLOOR if most else ROUND_CEILING)
    return f"{float(context.create_decimal(f'{extreme:.10g}')):.6g}"
