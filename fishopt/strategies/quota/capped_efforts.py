"""A system `effort = what the fleet needs`, in which a fleet gives up at either bound of its effort.

Each need rises with every fleet's effort, and less than in proportion. So once fleets give up at a ceiling
the system has exactly one solution. If no fleet has given up there, it solves the real system; if one has,
the real system has no solution.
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

# Where to start, as a part of the ceiling, and how many rounds of substitution come before Newton's steps.
# Substitution closes in on the solution from above and from below, but may crawl on either side of it.
_TRIES = ((1, 0), (1e-9, 8), (1, 32), (1e-5, 40), (1, 150), (0, 400), (1, 1500), (0, 5000))
_STEPS = 300  # about what an explanation of one infeasible system takes


class Capped(NamedTuple):
    """A row a fleet and a column a replicate."""

    effort: Floats  # NaN where even this system was not solved
    wants_more: Mask
    wants_less: Mask  # than no effort at all

    @property
    def stuck(self) -> Mask:
        return self.wants_more | self.wants_less


def system_of_efforts(program: Program) -> Program:
    """With each effort's equation in that effort's place, and its typical size from what it needs."""

    def make() -> Program:
        system = restricted(program, *roles.rows_for(program, roles.EFFORT, roles.STOP))
        graph = system.graph
        # What a fleet needs when nobody fishes is close to what it ends up with.
        rough = ca.substitute(
            graph.constraint_lower - graph.constraints, system.x, ca.SX.zeros(system.x.numel())
        )
        typical = ca.fmin(ca.fmax(rough, 1e-4 * graph.typical), 1e3 * graph.typical)
        return replace(system, graph=graph._replace(typical=typical))

    return program.once("system of efforts", make)


def capped_many(
    program: Program, parameters: Floats, heights: Floats | float = 1.0, by: Kernels = NUMPY
) -> Capped:
    """For each column of parameters. `heights` are factors on the fleets' ceilings."""
    capped, columns = _capped(program), _with_heights(program, parameters, heights)
    effort = np.full((program.x.numel(), columns.shape[1]), np.nan)
    ceiling, missed = capped.kernel("upper")(effort, columns, by=by), np.arange(columns.shape[1])
    for height, rounds in _TRIES:
        if not (fast := fast_newton(capped)):
            break
        starts = _substituted(capped, height * ceiling[:, missed], left := columns[:, missed], rounds, by)
        effort[:, missed] = fast.guarded(starts, left, by=by)
        if not (missed := missed[np.isnan(effort[0, missed])]).size:
            break
    return _judged(program, parameters, effort, ceiling, by)


def _substituted(capped: Program, effort: Floats, parameters: Floats, rounds: int, by: Kernels) -> Floats:
    """Sinclair's own method, which is slow but sure. An effort that swings has its step halved."""
    step, before = np.ones_like(effort), np.zeros_like(effort)
    for _ in range(rounds):
        excess = capped.kernel("constraints")(effort, parameters, by=by)
        step = np.where(excess * before < 0, step / 2, np.minimum(1.2 * step, 1.0))
        effort, before = np.abs(effort - step * excess), excess
    return effort


def capped_one(program: Program, parameters: Floats, heights: Floats | float = 1.0) -> Capped:
    """As `capped_many` for one column, with the safeguarded solvers behind it."""
    # NumPy would spend a microsecond on each operation of each step, for this one column.
    found = capped_many(program, parameters[:, None], heights, Kernels.for_work(_STEPS * program.operations))
    if np.isnan(found.effort).any():
        instance = Instance(_capped(program), _with_heights(program, parameters[:, None], heights)[:, 0])
        if (solution := solve_auto(instance, Settings())).solved:
            ceiling = instance.upper * instance.unit
            found = _judged(program, parameters[:, None], solution.x[:, None], ceiling[:, None], NUMPY)
    return Capped(*(column[:, 0] for column in found))


def _judged(program: Program, parameters: Floats, effort: Floats, ceiling: Floats, by: Kernels) -> Capped:
    body, bound, typical = (
        program.kernel(name)(effort, parameters, by=by)
        for name in ("constraints", "constraint_lower", "typical")
    )
    excess, rounding = body - bound, 1e-10 * typical
    return Capped(
        effort, (effort >= ceiling * (1 - 1e-9)) & (excess < 0), (effort == 0) & (excess > rounding)
    )


def _with_heights(program: Program, parameters: Floats, heights: Floats | float) -> Floats:
    shape = program.x.numel(), parameters.shape[1]
    return np.vstack([parameters, np.broadcast_to(np.reshape(heights, (-1, 1)), shape)])


def _capped(program: Program) -> Program:
    """With a further parameter a fleet: the factor on its ceiling."""

    def make() -> Program:
        graph, x = program.graph, program.x
        heights, zeros = ca.SX.sym("height", x.numel()), ca.SX.zeros(x.numel())
        ceiling, excess = graph.upper * heights, graph.constraints - graph.constraint_lower
        held = ca.if_else(excess <= x - ceiling, x - ceiling, ca.if_else(excess >= x, x, excess))
        graph = graph._replace(
            constraints=held,
            magnitudes=2 * ca.fabs(x),
            constraint_lower=zeros,
            constraint_upper=zeros,
            start=ceiling,
            upper=ceiling,
        )
        parameters = np.r_[program.parameters, np.ones(x.numel())]
        return replace(program, p=ca.vertcat(program.p, heights), graph=graph, parameters=parameters)

    return program.once("capped", make)
