"""The system `effort = what the fleet needs`, changed so that a fleet gives up at either bound of its effort.

Each need rises with every fleet's effort, and less than in proportion. So once fleets give up at a ceiling
the system has exactly one solution. If no fleet has given up there, it solves the real system; if one has,
the real system has no solution. It is solved by guarded Newton steps, from starts that Sinclair's successive
substitution brings ever closer. `capped_many` is for a batch, and `capped_one` for one replicate.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.derived import restricted
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import NUMPY, Kernels
from fishopt.engine.program import Program
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.interface import Settings
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.strategies import roles


class _Start(NamedTuple):
    share_of_ceiling: float
    substitutions: int  # the rounds that come before Newton's steps


# Substitution closes in on the solution from above and from below, but may crawl on either side of it.
_STARTS = (
    _Start(1, 0),
    _Start(1e-9, 8),
    _Start(1, 32),
    _Start(1e-5, 40),
    _Start(1, 150),
    _Start(0, 400),
    _Start(1, 1500),
    _Start(0, 5000),
)
_STEPS_OF_AN_EXPLANATION = 300  # about what it takes to explain one infeasible system
_REGROWTH = 1.2  # of a substitution's step, once it has stopped swinging
_LEAST_TYPICAL = 1e-4  # of a fleet's stated typical effort
_MOST_TYPICAL = 1e3
_AT_CEILING = 1 - 1e-9
_ROUNDING = 1e-10  # of a typical effort


class Capped(NamedTuple):
    """The solution of the capped system. The axes are (fleet, replicate), or the fleet alone for one."""

    effort: Floats  # NaN where even this system was not solved
    wants_more: Mask
    wants_less: Mask  # than no effort at all

    @property
    def stuck(self) -> Mask:
        return self.wants_more | self.wants_less


def system_of_efforts(program: Program) -> Program:
    """Return the program with each effort's equation in that effort's place, scaled by what it needs."""

    def make() -> Program:
        system = restricted(program, *roles.rows_for(program, roles.EFFORT, roles.STOP))
        graph = system.graph
        # What a fleet needs when nobody fishes is close to what it ends up with.
        no_effort = ca.SX.zeros(system.x.numel())
        need = ca.substitute(graph.constraint_lower - graph.constraints, system.x, no_effort)
        typical = ca.fmin(ca.fmax(need, _LEAST_TYPICAL * graph.typical), _MOST_TYPICAL * graph.typical)
        return replace(system, graph=graph._replace(typical=typical))

    return program.once("system of efforts", make)


def capped_many(
    program: Program, parameters: Floats, heights: Floats | float = 1.0, by: Kernels = NUMPY
) -> Capped:
    """Solve the capped system for each column of parameters. `heights` are factors on the ceilings."""
    capped = _capped(program)
    columns = _with_heights(program, parameters, heights)
    effort = np.full((program.x.numel(), columns.shape[1]), np.nan)
    ceiling = capped.kernel("upper")(effort, columns, by=by)
    newton = fast_newton(capped)
    missed = np.arange(columns.shape[1])
    for share_of_ceiling, substitutions in _STARTS:
        if newton is None or not missed.size:
            break
        of_missed = columns[:, missed]
        starts = _substituted(capped, share_of_ceiling * ceiling[:, missed], of_missed, substitutions, by)
        effort[:, missed] = newton.guarded(starts, of_missed, by=by)
        missed = missed[np.isnan(effort[0, missed])]
    return _with_who_gave_up(program, parameters, effort, ceiling, by)


def capped_one(program: Program, parameters: Floats, heights: Floats | float = 1.0) -> Capped:
    """Solve the capped system for one replicate, with the safeguarded solvers to fall back on."""
    column = parameters[:, None]
    # NumPy would spend a microsecond on each operation of each step, for this one column.
    by = Kernels.for_work(_STEPS_OF_AN_EXPLANATION * program.operations)
    found = capped_many(program, column, heights, by)
    if np.isnan(found.effort).any():
        instance = Instance(_capped(program), _with_heights(program, column, heights)[:, 0])
        solution = solve_auto(instance, Settings())
        if solution.solved:
            ceiling = instance.upper * instance.unit
            found = _with_who_gave_up(program, column, solution.x[:, None], ceiling[:, None], NUMPY)
    return Capped(found.effort[:, 0], found.wants_more[:, 0], found.wants_less[:, 0])


def _substituted(capped: Program, effort: Floats, parameters: Floats, rounds: int, by: Kernels) -> Floats:
    """Put each effort at what its fleet needs, again and again. One that swings has its step halved."""
    step = np.ones_like(effort)
    last_excess = np.zeros_like(effort)
    for _ in range(rounds):
        excess = capped.kernel("constraints")(effort, parameters, by=by)
        step = np.where(excess * last_excess < 0, step / 2, np.minimum(_REGROWTH * step, 1.0))
        effort = np.abs(effort - step * excess)
        last_excess = excess
    return effort


def _with_who_gave_up(
    program: Program, parameters: Floats, effort: Floats, ceiling: Floats, by: Kernels
) -> Capped:
    def at_effort(name: str) -> Floats:
        return program.kernel(name)(effort, parameters, by=by)

    excess = at_effort("constraints") - at_effort("constraint_lower")  # of effort over need
    wants_more = (effort >= ceiling * _AT_CEILING) & (excess < 0)
    wants_less = (effort == 0) & (excess > _ROUNDING * at_effort("typical"))
    return Capped(effort, wants_more, wants_less)


def _with_heights(program: Program, parameters: Floats, heights: Floats | float) -> Floats:
    shape = (program.x.numel(), parameters.shape[1])
    return np.vstack([parameters, np.broadcast_to(np.reshape(heights, (-1, 1)), shape)])


def _capped(program: Program) -> Program:
    """Return the capped system, which has a further parameter for each fleet: the factor on its ceiling."""

    def make() -> Program:
        graph = program.graph
        effort = program.x
        heights = ca.SX.sym("height", effort.numel())
        ceiling = graph.upper * heights
        excess = graph.constraints - graph.constraint_lower
        # This is the effort less its need, with the need clipped to between 0 and the ceiling.
        above_zero = ca.if_else(excess >= effort, effort, excess)
        clipped = ca.if_else(excess <= effort - ceiling, effort - ceiling, above_zero)
        zeros = ca.SX.zeros(effort.numel())
        graph = graph._replace(
            constraints=clipped,
            magnitudes=2 * ca.fabs(effort),
            constraint_lower=zeros,
            constraint_upper=zeros,
            start=ceiling,
            upper=ceiling,
        )
        parameters = np.concatenate([program.parameters, np.ones(effort.numel())])
        return replace(program, p=ca.vertcat(program.p, heights), graph=graph, parameters=parameters)

    return program.once("capped", make)
