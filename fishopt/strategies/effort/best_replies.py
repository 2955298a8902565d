"""The same fishery under other aims: the sectors' revenues and costs, weighed and bounded in any way.

The model gives the outputs of ACCOUNTS, and `threat` and `revenue_today`, each by sector.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.derived import restricted, with_floors, with_objective, with_parameters
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.derived import solved_with
from fishopt.strategies.effort.gear_enumeration import GearEnumeration
from fishopt.strategies.effort.regime_switches import corners_of
from fishopt.strategies.effort.scan import Scan
from fishopt.strategies.effort.unboundedness import Unboundedness
from fishopt.strategies.grid_refinement import MOST_REFINEMENTS, too_coarse
from fishopt.strategies.protocol import (
    Answers,
    Around,
    Job,
    Jobs,
    Strategy,
)

_MOST_ROUNDS, _TIE = 200, 1e-7
ACCOUNTS = ("sector_effort", "sector_revenue", "sector_cost")


class SectorAccounts(NamedTuple):
    """By sector; NaN unless solved."""

    status: str
    x: Floats
    effort: Floats
    revenue: Floats
    cost: Floats

    @property
    def rent(self) -> Floats:
        return self.revenue - self.cost


class NonCooperative(Around):
    """Sets the derived input at `path` to each sector's rent where each serves itself."""

    def __init__(self, inner: Strategy, path: str) -> None:
        self.inner, self._path = inner, path

    def solve(self, job: Job) -> Solution:
        if (found := Economy(job).equilibrium()).status != "solved":
            message = "the sectors' best replies to one another settle on no non-cooperative equilibrium"
            return Solution("failed", message, "best replies", job.instance.start * job.instance.unit)
        return solved_with(self.inner, job, [(job.source.span(self._path), found.rent)])

    def solve_many(self, jobs: Jobs) -> None:
        return None


class MutualGain(Around):
    """For Nash's product of the gains: says which sector can't gain, where one can't."""

    def solve(self, job: Job) -> Solution:
        start = job.instance.start * job.instance.unit
        threat, revenue = (
            job.program.output(name, start, job.parameters) for name in ("threat", "revenue_today")
        )
        asks = partial(_who_cannot_gain, job, threat, negligible := 1e-6 * revenue.sum())
        # Where nothing is earned today, Nash's product has no scale, and a solver would flounder.
        if not negligible and (message := asks()):
            return Solution("infeasible", message, "best replies", start)
        solution = self.inner.solve(job)
        agreed = solution.solved and solution.objective > negligible
        if not agreed and solution.status != "limit" and (message := asks()):
            return solution._replace(status="infeasible", message=message, settled=None)
        return solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        if answers := self.inner.solve_many(jobs):
            answers.reopen(
                np.asarray(answers.objective()) <= 1e-6 * answers.output("revenue_today").sum(axis=1)
            )
        return answers


def _who_cannot_gain(job: Job, threat: Floats, negligible: float) -> str:
    economy = Economy(job)
    for place, sector in enumerate(economy.sectors):
        most = economy.best_for(place, np.where(np.arange(threat.size) == place, -np.inf, threat))
        if most.rent[place] <= threat[place] + 3 * negligible:
            return (
                f"without side payments, no efforts were found at which every sector gains: "
                f"'{sector}' can have {most.rent[place]:.6g} while the others lose nothing, "
                f"and has {threat[place]:.6g} anyway"
            )
    return ""


class Economy:
    """`solved_on` is a program and its parameters, where the job's own have been revised."""

    def __init__(self, job: Job, solved_on: tuple[Program, Floats] | None = None) -> None:
        settings = replace(job.settings, options={}, verbose=False, max_iterations=None, trace=False)
        self._stated = Job(job.source, job.program, job.parameters, "auto", settings)
        self.sectors: list[str] = list(job.program.output_labels[ACCOUNTS[0]]["sector"])
        self._program = self._with_free_aim(*(solved_on or (job.program, job.parameters)))

    def _resolves(self, *points: Floats) -> bool:
        """Whether the grid was fine enough at these points. If it wasn't, it has now been refined."""
        coarse = [record for x in points for record in too_coarse(self._program, self._program.parameters, x)]
        if coarse:
            finer = self._stated.source.refined(self._stated.parameters, coarse)
            self._stated = Job(finer, finer.program, finer.program.parameters, "auto", self._stated.settings)
            self._program = self._with_free_aim(finer.program, finer.program.parameters)
        return not coarse

    @building()
    def _with_free_aim(self, program: Program, parameters: Floats) -> Program:
        """Without Nash's product. Its last parameters are weights on revenue and cost, and floors."""
        program = program.specialised(
            corners_of(self._stated.of(program, parameters)).held.tolist(), parameters
        )
        gains, definitions = roles.rows_for(program, roles.STATE, roles.DEFINITION)
        kept = (
            np.delete(np.arange(len(names)), places)
            for names, places in ((program.variable_names, gains), (program.constraint_names, definitions))
        )
        n = len(self.sectors)
        program, aim = with_parameters(restricted(program, *kept), np.repeat([1.0, 1.0, -np.inf], n))
        revenue, cost = map(program.symbolic_output, ACCOUNTS[1:])
        names, magnitudes = [f"floor[{s}]" for s in self.sectors], ca.fabs(revenue) + ca.fabs(cost)
        program = with_floors(program, names, revenue - cost, magnitudes, aim[2 * n :])
        return with_objective(program, aim[:n] * revenue - aim[n : 2 * n] * cost, -1.0)

    def best(
        self,
        on_revenue: Floats | float = 1.0,
        on_cost: Floats | float = 1.0,
        floors: Floats | float = -np.inf,
        start: Floats | None = None,
        mover: str | None = None,
    ) -> SectorAccounts:
        """The most of on_revenue @ revenue - on_cost @ cost. A `mover` acts alone, and heeds no limit."""
        aim = np.concatenate(
            [np.broadcast_to(part, len(self.sectors)) for part in (on_revenue, on_cost, floors)]
        )
        for _ in range(MOST_REFINEMENTS):
            job = self._stated.of(self._program, np.append(self._program.parameters[: -aim.size], aim), start)
            if mover is not None:
                instance, held = job.instance, [role.owner != mover for role in self._program.variable_roles]
                bounds = (np.where(held, instance.start, bound) for bound in (instance.lower, instance.upper))
                job = job.on(instance.restarted(instance.start, *bounds).without(roles.limits(self._program)))
            solution = Unboundedness(GearEnumeration(Scan())).solve(job)
            if self._resolves(solution.x):
                accounts = np.array(
                    [job.program.output(name, solution.x, job.parameters) for name in ACCOUNTS]
                )
                return SectorAccounts(
                    solution.status, solution.x, *(accounts if solution.solved else accounts * np.nan)
                )
        return SectorAccounts("failed", solution.x, *np.full((3, len(self.sectors)), np.nan))

    def best_for(
        self, place: int, floors: Floats | float = -np.inf, start: Floats | None = None, alone: bool = False
    ) -> SectorAccounts:
        """The greatest rent of one sector. Unless it acts alone, the others' rents settle a tie."""
        only = np.maximum(np.eye(len(self.sectors))[place], 0.0 if alone else _TIE)
        return self.best(only, only, floors, start, self.sectors[place] if alone else None)

    def equilibrium(self) -> SectorAccounts:
        """Each sector in turn does what is best for itself, until none moves."""
        x = Instance(self._program, scaled=False).start
        for _ in range(_MOST_ROUNDS):
            before = x
            for place in range(len(self.sectors)):
                if (state := self.best_for(place, start=x, alone=True)).status != "solved":
                    return state
                x = state.x
            if np.allclose(x, before, rtol=1e-8, atol=1e-10):
                return state
        return state._replace(status="limit")

    def surface(self, x: Floats, efforts: Floats) -> Floats | None:
        """The total revenue and cost, for each column of the first two sectors' efforts."""
        own = {self._program.variable_roles[j].owner: j for j in self._program.places(roles.EFFORT)}
        if not own.keys() >= set(self.sectors[:2]):
            return None
        points = np.repeat(x[:, None], efforts.shape[1], axis=1)
        points[[own[sector] for sector in self.sectors[:2]]] = efforts
        for _ in range(MOST_REFINEMENTS):
            if self._resolves(points[:, 0], points[:, -1]):
                aims = np.zeros((self._program.parameters.size, points.shape[1]))
                return np.array(
                    [self._program.output_batch(name, points, aims).sum(axis=1) for name in ACCOUNTS[1:]]
                )
        return None
