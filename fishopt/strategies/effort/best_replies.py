"""The same fishery under other objectives: the sectors' revenues and costs, weighed and bounded in any way.

`Economy` solves those variants of a bargaining model. From them come the non-cooperative (Nash) equilibrium,
by best replies in turn, and the frontier of what the sectors can have together.

The model gives the outputs of ACCOUNTS, and `threat` and `revenue_today`, each by sector.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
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
from fishopt.strategies.effort.exploitation import best_exploitation
from fishopt.strategies.effort.regime_switches import switches_of
from fishopt.strategies.grid_refinement import Refinement
from fishopt.strategies.protocol import AUTO, Answers, Around, Job, Jobs, Strategy
from fishopt.strategies.tolerances import NEGLIGIBLE_GAIN, OTHERS_WEIGHT, SAME_REPLY, SAME_REPLY_ABSOLUTE

_EFFORT = "sector_effort"
_REVENUE = "sector_revenue"
_COST = "sector_cost"
ACCOUNTS = (_EFFORT, _REVENUE, _COST)

_MOST_ROUNDS = 200  # of best replies
_POINTS_THAT_REPAY_A_KERNEL = 5000
_METHOD = "best replies"  # in place of a solver's name


class SectorAccounts(NamedTuple):
    """A solve's status and its point, and each sector's figures there, which are NaN unless it was solved."""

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
        super().__init__(inner)
        self._path = path

    def apply(self, job: Job) -> Solution:
        found = Economy(job).equilibrium()
        if found.status != "solved":
            message = "the sectors' best replies to one another settle on no non-cooperative equilibrium"
            return Solution("failed", message, _METHOD, job.instance.start * job.instance.unit)
        return solved_with(self.inner, job, [(job.source.span(self._path), found.rent)])

    def solve_many(self, jobs: Jobs) -> None:
        return None


class MutualGain(Around):
    """Wraps a solve of Nash's product of the gains, and says which sector can't gain where one can't."""

    def apply(self, job: Job) -> Solution:
        start = job.instance.start * job.instance.unit
        threat = job.program.output("threat", start, job.parameters)
        negligible = NEGLIGIBLE_GAIN * job.program.output("revenue_today", start, job.parameters).sum()
        # Where nothing is earned today, Nash's product has no scale, and a solver would flounder.
        if not negligible:
            message = _who_cannot_gain(job, threat, negligible)
            if message:
                return Solution("infeasible", message, _METHOD, start)

        solution = self.inner.solve(job)
        is_agreed = solution.solved and solution.objective > negligible
        if is_agreed or solution.status == "limit":
            return solution
        message = _who_cannot_gain(job, threat, negligible)
        return solution._replace(status="infeasible", message=message, settled=None) if message else solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        answers = self.inner.solve_many(jobs)
        if answers is not None:
            negligible = NEGLIGIBLE_GAIN * answers.output("revenue_today").sum(axis=1)
            answers.reopen(np.asarray(answers.objective()) <= negligible)
        return answers


def _who_cannot_gain(job: Job, threat: Floats, negligible: float) -> str:
    """Name the first sector that can gain nothing while the others lose nothing, if there is one."""
    economy = Economy(job)
    for place, sector in enumerate(economy.sectors):
        floors = threat.copy()
        floors[place] = -np.inf
        most = economy.best_for(place, floors).rent[place]
        if most <= threat[place] + 3 * negligible:
            return (
                f"without side payments, no efforts were found at which every sector gains: "
                f"'{sector}' can have {most:.6g} while the others lose nothing, "
                f"and has {threat[place]:.6g} anyway"
            )
    return ""


class Economy:
    """A job's fishery, to be solved for any weights on the sectors' accounts and any floors on their rents.

    `solved_on` is a program and its parameters, where the job's own have been revised.
    """

    def __init__(self, job: Job, solved_on: tuple[Program, Floats] | None = None) -> None:
        settings = replace(job.settings, options={}, verbose=False, max_iterations=None, trace=False)
        self.sectors: list[str] = list(job.program.output_labels[_EFFORT]["sector"])
        self._stated = Job(job.source, job.program, job.parameters, AUTO, settings)
        self._grids = Refinement(job.source, job.program, job.parameters)
        program, parameters = solved_on or (job.program, job.parameters)
        self._program = self._with_free_objective(program, parameters)

    def best(
        self,
        on_revenue: Floats | float = 1.0,
        on_cost: Floats | float = 1.0,
        floors: Floats | float = -np.inf,
        start: Floats | None = None,
        mover: str | None = None,
    ) -> SectorAccounts:
        """Maximise on_revenue @ revenue - on_cost @ cost. A `mover` acts alone, and heeds no limit."""
        count = len(self.sectors)
        chosen = np.concatenate([np.broadcast_to(part, count) for part in (on_revenue, on_cost, floors)])
        for program in self._programs():
            job = self._stated.of(program, np.append(program.parameters[: -chosen.size], chosen), start)
            job.is_a_variant = start is not None and mover is None
            if mover is not None:
                job = _with_one_mover(job, mover)
            solution = best_exploitation(explains_conflicts=False).solve(job)
            self._grids.check(program, program.parameters, solution.x)

        status = "failed" if self._grids.coarse else solution.status
        if status == "solved":
            effort, revenue, cost = (program.output(name, solution.x, job.parameters) for name in ACCOUNTS)
        else:
            effort, revenue, cost = np.full((len(ACCOUNTS), count), np.nan)
        return SectorAccounts(status, solution.x, effort, revenue, cost)

    def best_for(
        self, place: int, floors: Floats | float = -np.inf, start: Floats | None = None, alone: bool = False
    ) -> SectorAccounts:
        """Maximise one sector's rent. Unless it acts alone, the others' rents settle a tie."""
        weights = np.full(len(self.sectors), 0.0 if alone else OTHERS_WEIGHT)
        weights[place] = 1.0
        return self.best(weights, weights, floors, start, self.sectors[place] if alone else None)

    def equilibrium(self) -> SectorAccounts:
        """Let each sector in turn do what is best for itself, until none moves."""
        x = Instance(self._program, scaled=False).start
        for _ in range(_MOST_ROUNDS):
            before = x
            for place in range(len(self.sectors)):
                reply = self.best_for(place, start=x, alone=True)
                if reply.status != "solved":
                    return reply
                x = reply.x
            if np.allclose(x, before, rtol=SAME_REPLY, atol=SAME_REPLY_ABSOLUTE):
                return reply
        return reply._replace(status="limit")

    def surface(self, x: Floats, efforts: Floats) -> Floats | None:
        """Return the total revenue and cost, for each column of the first two sectors' efforts.

        It is nothing where either effort is fixed, or the integrals over length can't be made accurate.
        """
        variable_roles = self._program.variable_roles
        effort_of = {variable_roles[j].owner: j for j in self._program.places(roles.EFFORT)}
        if not effort_of.keys() >= set(self.sectors[:2]):
            return None
        points = np.repeat(x[:, None], efforts.shape[1], axis=1)  # [variable, column]
        points[[effort_of[sector] for sector in self.sectors[:2]]] = efforts
        for program in self._programs():
            self._grids.check(program, program.parameters, points[:, 0])
            self._grids.check(program, program.parameters, points[:, -1])
        if self._grids.coarse:
            return None
        return np.array([_totals(program, name, points) for name in (_REVENUE, _COST)])

    def _programs(self) -> Iterator[Program]:
        """Yield the program on each grid of lengths that the refinement asks for."""
        for grid in self._grids:
            if grid.source is not self._stated.source:
                self._stated = Job(grid.source, grid.program, grid.parameters, AUTO, self._stated.settings)
                self._program = self._with_free_objective(grid.program, grid.parameters)
            yield self._program

    @building()
    def _with_free_objective(self, program: Program, parameters: Floats) -> Program:
        """Return the program without Nash's product.

        Its parameters hold the regime switches, and then give each sector a weight on revenue, a weight on
        cost and a floor on rent.
        """
        switches = switches_of(self._stated.of(program, parameters))
        program = program.specialised(switches.held.tolist(), parameters)
        gains, definitions = roles.rows_for(program, roles.STATE, roles.DEFINITION)
        variables = np.delete(np.arange(len(program.variable_names)), gains)
        rows = np.delete(np.arange(len(program.constraint_names)), definitions)
        program = restricted(program, variables, rows)

        count = len(self.sectors)
        program, symbols = with_parameters(program, np.repeat([1.0, 1.0, -np.inf], count))
        on_revenue, on_cost, floors = ca.vertsplit(symbols, count)
        revenue = program.symbolic_output(_REVENUE)
        cost = program.symbolic_output(_COST)
        names = [f"floor[{sector}]" for sector in self.sectors]
        program = with_floors(program, names, revenue - cost, ca.fabs(revenue) + ca.fabs(cost), floors)
        return with_objective(program, on_revenue * revenue - on_cost * cost, -1.0)


def _totals(program: Program, account: str, points: Floats) -> Floats:
    """Return an account's sum over the sectors, at each column of points."""
    if points.shape[1] < _POINTS_THAT_REPAY_A_KERNEL:
        return np.array([program.output(account, x, program.parameters) for x in points.T]).sum(axis=1)
    unused = np.zeros((program.parameters.size, points.shape[1]))  # no account needs the weights
    return program.output_batch(account, points, unused).sum(axis=1)


def _with_one_mover(job: Job, mover: str) -> Job:
    """Return the job with the other sectors' decisions held at its start, and with no limits."""
    instance = job.instance
    is_held = [role.owner != mover for role in job.program.variable_roles]
    lower = np.where(is_held, instance.start, instance.lower)
    upper = np.where(is_held, instance.start, instance.upper)
    return job.on(instance.restarted(instance.start, lower, upper).without(roles.limits(job.program)))
