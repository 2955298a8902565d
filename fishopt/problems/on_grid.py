"""The base of problems whose integrals over length are checked at the solution, and refined if need be."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Self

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

MOST_REFINEMENTS = 8
_LETHAL = 25.0  # a panel's hazard


class OnGrid(FisheryProblem):
    """Its formulation gives every cohort's record, end to end, as the output `_grids`."""

    _needs_own_solve: ClassVar[bool] = True
    _met: tuple[grid.Record, ...] = PrivateAttr(default=())

    def _optimise(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        """Solve on one grid. `warm` says that the start is the answer on a coarser one."""
        return solve_instance(solver, instance, settings)

    def _derived(
        self, compiled: Compiled, parameters: Floats, settings: Settings
    ) -> dict[str, Sequence[float]]:
        """The values, under these parameters, of the Params that the problem sets for itself."""
        return {}

    def _on_one_grid(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        parameters = with_derived(
            compiled, instance.parameters, self._derived(compiled, instance.parameters, settings)
        )
        if np.array_equal(parameters, instance.parameters):
            return self._optimise(compiled, instance, solver, settings, warm)
        revised = Instance(instance.program, parameters, instance.start * instance.unit)
        revised.evaluations = instance.evaluations
        solution = self._optimise(compiled, revised, solver, settings, warm)
        return solution._replace(revised=solution.revised or (instance.program, parameters))

    def _profiles_met(self, species: Species) -> list[grid.Profile]:
        """The situations that earlier grids were too coarse for, and others like them."""
        place = list(self.fishery.species).index(species.name)
        met = [record.profile for record in self._met if record.species == place]
        return [replace(profile, hazard=hazard) for profile in met for hazard in _like(profile.hazard)]

    def _refined(self, changed: Self, coarse: Sequence[grid.Record]) -> Self:
        """The changed problem, on a grid that serves all that this one's did and these situations too."""
        finer = changed.model_copy()
        finer._met = (*self._met, *map(_usable, coarse))
        return finer

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        stated, problem = instance.parameters, self
        solution = self._on_one_grid(compiled, instance, solver, settings, False)
        for _ in range(MOST_REFINEMENTS):
            revised = solution.revised or (compiled._program, stated)
            if not (coarse := too_coarse(*revised, solution.x)) or settings.seconds_left <= 0:
                break
            problem = problem._refined(compiled._problem_at(stated), coarse)
            finer, steps = Compiled(problem), solution.steps
            alike = finer._program.variable_names == revised[0].variable_names and finer._program.sign
            onward = Instance(finer._program, start=solution.x if alike else None)
            onward.evaluations = instance.evaluations
            solution = problem._on_one_grid(finer, onward, solver, settings, True)
            solution = solution._replace(
                steps=steps + tuple(step._replace(purpose="on a finer grid") for step in solution.steps),
                revised=solution.revised or (finer._program, onward.parameters),
            )
        else:
            coarse = too_coarse(*(solution.revised or revised), solution.x)
        if coarse and solution.feasible:
            name = list(self.fishery.species)[coarse[0].species]
            message = f"the integrals over the life of {name} are good only to {coarse[0].error:.0e}"
            return solution._replace(
                status="failed" if settings.seconds_left > 0 else "limit", message=message
            )
        return solution


def with_derived(
    compiled: Compiled, parameters: Floats, values: Mapping[str, Sequence[float] | Floats]
) -> Floats:
    parameters = parameters.copy()
    for name, numbers in values.items():
        parameters[compiled._slots[f"_{name}"].span] = numbers
    return parameters


def too_coarse(program: Program, parameters: Floats, x: Floats) -> Sequence[grid.Record]:
    if not program.output_rows["_grids"].size or not np.isfinite(x).all():
        return []
    with np.errstate(all="ignore"):
        found = grid.records(program.output("_grids", x, parameters))
        return [record for record in found if record.error > grid.ACCEPTED]


def _like(hazard: Floats) -> Iterator[Floats]:
    yield hazard
    yield 3 * hazard
    if (lethal := np.diff(hazard) > _LETHAL)[:-1].any():
        # Where in a panel the fish all die is not known, so have the whole of it divided.
        yield np.append(0.0, np.cumsum(np.where(lethal, _LETHAL, np.diff(hazard))))


def _usable(record: grid.Record) -> grid.Record:
    """In order, and running on to the end of life at its last rate."""
    profile = record.profile
    known = np.isfinite(profile.u) & np.isfinite(profile.hazard)
    u, hazard = np.sort(profile.u[known]), np.maximum.accumulate(profile.hazard[known])
    rate = (hazard[-1] - hazard[-2]) / max(u[-1] - u[-2], 1e-12) if u.size > 1 else 0.0
    u, hazard = np.append(u, u[-1] + 3 * grid.OLDEST), np.append(hazard, hazard[-1] + 3 * grid.OLDEST * rate)
    features = profile.features[np.isfinite(profile.features).all(axis=1) & (profile.features[:, 1] != 0)]
    return record._replace(profile=grid.Profile(profile.linf, features, u, hazard))
