"""A system of efforts, each of which is what its fleet needs: solved, or else shown to have no solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.parts import independent_parts
from fishopt.engine.program import Program
from fishopt.solvers.interrupts import interruptible
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.roots.broyden import broyden
from fishopt.solvers.run import Solution, Step
from fishopt.strategies.protocol import INFEASIBLE, OPEN, SOLVED, Job, Strategy
from fishopt.strategies.quota.capped_efforts import Capped, capped_many, capped_one, system_of_efforts
from fishopt.strategies.quota.newton import Newton

_FLEETS_FOR_SECANTS, _OPERATIONS_FOR_SECANTS = range(20, 1000), 20_000


class Stuck(NamedTuple):
    """A system that has no solution, and where its fleets end if they give up at their ceilings."""

    program: Program
    parameters: Floats
    found: Capped

    def output(self, name: str, effort: Floats) -> Floats:
        return self.program.output(name, effort, self.parameters)


class Quotas(Newton):
    """`explain` puts into words who can't take what."""

    def __init__(self, explain: Callable[[Stuck], str]) -> None:
        self._explain = explain

    def solve(self, job: Job) -> Solution:
        if found := self.shortcut(job):
            return found
        with interruptible():
            if job.source.is_extended or not job.program.variable_names:
                return Strategy().solve(job)
            return self._or_explained(job.of(system_of_efforts(job.program), job.parameters, job.start))

    def root(self, program: Program, parameters: Floats) -> tuple[Floats, float, int] | None:
        is_large = program.x.numel() in _FLEETS_FOR_SECANTS and program.operations > _OPERATIONS_FOR_SECANTS
        if is_large and program.is_square_system:
            return broyden(program, parameters)
        return super().root(program, parameters)

    def _or_explained(self, job: Job) -> Solution:
        instance, solver, settings = job.instance, job.solver, job.settings
        # A solver that was asked for by name has its own try first.
        if solver == "auto":
            first = solve_instance("newton", instance, replace(settings, options={}))
        else:
            first = solve_instance(solver, instance, settings)
        if first.solved or (
            first.status == "limit" and (settings.max_iterations or settings.seconds_left <= 0)
        ):
            return first
        found = capped_one(job.program, job.parameters)
        if np.isnan(found.effort).any():
            last = solve_instance(solver, instance, settings) if solver == "auto" else first
            # Only the capped system can show that there is no solution.
            return last._replace(status="failed") if last.status == "infeasible" else last
        if not found.stuck.any():
            second = solve_instance(solver, instance.restarted(found.effort / instance.unit), settings)
            return second._replace(steps=first.steps + second.steps)
        known = found.effort.copy()
        for part in independent_parts(job.program):
            if found.stuck[part.variables].any():
                known[part.variables] = np.nan
        message = self._explain(Stuck(job.program, job.parameters, found))
        step = Step("newton", "find what can be had", "infeasible", "infeasible", np.nan, 0, np.nan)
        return first._replace(status="infeasible", message=message, steps=(*first.steps, step), settled=known)

    def roots(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        codes, x = self.by_full_steps(program, columns, wanted, by)
        if (missed := np.flatnonzero(codes == OPEN)).size:
            found = capped_many(system_of_efforts(program), columns[:, missed], by=by)
            stuck, is_known = found.stuck.sum(axis=0) > 0, ~np.isnan(found.effort[0])
            x[:, missed] = np.where(stuck, np.nan, found.effort)
            codes[missed] = np.select([stuck, is_known], [INFEASIBLE, SOLVED], OPEN)
        return codes, x
