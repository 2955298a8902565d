"""The base of problems whose integrals over length are checked at the solution, and refined if need be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from fishopt.dynamics import grid
from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.fishery.components import Species
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.problem import FisheryProblem
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.run import Solution

_MOST_REFINEMENTS = 8


class OnGrid(FisheryProblem):
    """Its formulation gives every cohort's record, end to end, as the output `_grids`."""

    _needs_own_solve: ClassVar[bool] = True
    _met: tuple[grid.Record, ...] = PrivateAttr(default=())

    def _optimise(self, instance: Instance, solver: str | Solver, settings: Settings, warm: bool) -> Solution:
        """Solve on one grid. `warm` says that the start is the answer on a coarser one."""
        return solve_instance(solver, instance, settings)

    def _profiles_met(self, species: Species) -> list[grid.Profile]:
        """The situations that earlier grids turned out too coarse for."""
        place = list(self.fishery.species).index(species.name)
        return [record.profile for record in self._met if record.species == place]

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        solution = self._optimise(instance, solver, settings, False)
        stated, parameters, met = compiled._program, instance.parameters, self._met
        program = stated
        for _ in range(_MOST_REFINEMENTS):
            if not (coarse := too_coarse(program, solution.x, parameters)) or settings.seconds_left <= 0:
                break
            problem = compiled._problem_at(instance.parameters).model_copy()
            problem._met = met = (*met, *map(_usable, coarse))
            program = Compiled(problem)._program
            finer = Instance(program, parameters := program.parameters, solution.x)
            finer.evaluations, steps = instance.evaluations, solution.steps
            solution = self._optimise(finer, solver, settings, True)
            renamed = tuple(step._replace(purpose="on a finer grid") for step in solution.steps)
            solution = solution._replace(steps=steps + renamed, revised=(program, parameters))
        else:
            coarse = too_coarse(program, solution.x, parameters)
        if coarse and solution.solved:
            name = list(self.fishery.species)[coarse[0].species]
            message = f"the integrals over the life of {name} are good only to {coarse[0].error:.0e}"
            return solution._replace(
                status="failed" if settings.seconds_left > 0 else "limit", message=message
            )
        return solution


def too_coarse(program: Program, x: Floats, parameters: Floats) -> Sequence[grid.Record]:
    if not program.output_rows["_grids"].size or not np.isfinite(x).all():
        return []
    with np.errstate(all="ignore"):
        found = grid.records(program.output("_grids", x, parameters))
        return [record for record in found if record.error > grid.ACCEPTED]


def _usable(record: grid.Record) -> grid.Record:
    """In order, and running on to the end of life at its last rate."""
    profile = record.profile
    known = np.isfinite(profile.u) & np.isfinite(profile.hazard)
    u, hazard = np.sort(profile.u[known]), np.maximum.accumulate(profile.hazard[known])
    rate = (hazard[-1] - hazard[-2]) / max(u[-1] - u[-2], 1e-12) if u.size > 1 else 0.0
    u, hazard = np.append(u, u[-1] + 3 * grid.OLDEST), np.append(hazard, hazard[-1] + 3 * grid.OLDEST * rate)
    features = profile.features[np.isfinite(profile.features).all(axis=1) & (profile.features[:, 1] != 0)]
    return record._replace(profile=grid.Profile(profile.linf, features, u, hazard))
