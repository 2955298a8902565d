"""The strategy for a system of efforts, each of which is what its fleet needs to take its quota.

Newton's method comes first. Where it fails, the capped system of `capped_efforts` either gives a start from
which the solver succeeds, or proves that there is no solution.
"""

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
from fishopt.solvers.roots.interface import RootFinder
from fishopt.solvers.run import Solution, Step
from fishopt.strategies.protocol import INFEASIBLE, OPEN, SOLVED, Job, Strategy
from fishopt.strategies.quota.capped_efforts import Capped, capped_many, capped_one, system_of_efforts
from fishopt.strategies.quota.newton import Newton

# Broyden's method serves where writing out the Jacobian would take longer than the solve.
_FLEETS_FOR_SECANTS = range(20, 1000)
_OPERATIONS_FOR_SECANTS = 20_000


class Stuck(NamedTuple):
    """A system that has no solution, and where its fleets end if they give up at their ceilings."""

    program: Program
    parameters: Floats
    found: Capped

    def output(self, name: str, effort: Floats) -> Floats:
        return self.program.output(name, effort, self.parameters)


class Quotas(Newton):
    """Finds the efforts, or shows that there are none. `explain` then puts into words who can't take what."""

    def __init__(self, explain: Callable[[Stuck], str]) -> None:
        self._explain = explain

    def solve(self, job: Job) -> Solution:
        found = self.shortcut(job)
        if found:
            return found
        with interruptible():
            if job.source.is_extended or not job.program.variable_names:
                return Strategy().solve(job)
            return self._or_explained(job.of(system_of_efforts(job.program), job.parameters, job.start))

    def root_finder(self, program: Program) -> RootFinder | None:
        is_large = program.x.numel() in _FLEETS_FOR_SECANTS and program.operations > _OPERATIONS_FOR_SECANTS
        if is_large and program.is_square_system:
            return broyden(program)
        return super().root_finder(program)

    def _or_explained(self, job: Job) -> Solution:
        instance = job.instance
        settings = job.settings
        if job.solver == "auto":
            first = solve_instance("newton", instance, replace(settings, options={}))
        else:  # a solver that was asked for by name has its own try first
            first = solve_instance(job.solver, instance, settings)
        was_stopped = first.status == "limit" and (settings.max_iterations or settings.seconds_left <= 0)
        if first.solved or was_stopped:
            return first

        capped = capped_one(job.program, job.parameters)
        if np.isnan(capped.effort).any():
            last = solve_instance("auto", instance, settings) if job.solver == "auto" else first
            # Only the capped system can show that there is no solution.
            return last._replace(status="failed") if last.status == "infeasible" else last
        if capped.stuck.any():
            return self._infeasible(job, capped, first)
        second = solve_instance(job.solver, instance.restarted(capped.effort / instance.unit), settings)
        return second._replace(steps=first.steps + second.steps)

    def _infeasible(self, job: Job, capped: Capped, first: Solution) -> Solution:
        """Explain the shortfall, and keep the efforts of fleets that have nothing to do with it."""
        unaffected = capped.effort.copy()
        for part in independent_parts(job.program):
            if capped.stuck[part.variables].any():
                unaffected[part.variables] = np.nan
        step = Step("newton", "find what can be had", "infeasible", "infeasible", np.nan, 0, np.nan)
        return first._replace(
            status="infeasible",
            message=self._explain(Stuck(job.program, job.parameters, capped)),
            steps=(*first.steps, step),
            settled=unaffected,
        )

    def roots(
        self, program: Program, columns: Floats, wanted: Mask, by: Kernels
    ) -> tuple[np.ndarray, Floats]:
        codes, x = self.by_full_steps(program, columns, wanted, by)
        if not np.count_nonzero(codes):  # SOLVED is 0
            return codes, x
        missed = np.flatnonzero(codes == OPEN)
        if missed.size:
            capped = capped_many(system_of_efforts(program), columns[:, missed], by=by)
            is_stuck = capped.stuck.any(axis=0)
            is_known = ~np.isnan(capped.effort[0])
            x[:, missed] = np.where(is_stuck, np.nan, capped.effort)
            codes[missed] = np.select([is_stuck, is_known], [INFEASIBLE, SOLVED], OPEN)
        return codes, x
