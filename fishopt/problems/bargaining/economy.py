"""The same fishery under other aims: the sectors' revenues and costs, weighed and bounded in any way."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.modelling.compiled import Compiled
from fishopt.problems.exploitation.limits import is_limit
from fishopt.problems.exploitation.search import corners_of, optimum
from fishopt.problems.exploitation.strategy import at_its_ends, variables_in, without
from fishopt.problems.on_grid import MOST_REFINEMENTS, too_coarse
from fishopt.solvers.interface import Settings

if TYPE_CHECKING:
    from fishopt.problems.bargaining.problem import Bargaining

_MOST_ROUNDS, _TIE = 200, 1e-7


class State(NamedTuple):
    """By sector; NaN unless solved."""

    status: str
    x: Floats
    effort: Floats
    revenue: Floats
    cost: Floats

    @property
    def rent(self) -> Floats:
        return self.revenue - self.cost


class Economy:
    def __init__(self, problem: Bargaining, program: Program, parameters: Floats, settings: Settings) -> None:
        self._problem, self.sectors = problem, list(problem._sectors())
        self._settings = replace(settings, options={}, verbose=False, max_iterations=None, trace=False)
        self._program = _with_free_aim(program, parameters, self.sectors)

    def _resolves(self, *points: Floats) -> bool:
        """Whether the grid was fine enough at these points. If it wasn't, it has now been refined."""
        coarse = [record for x in points for record in too_coarse(self._program, self._program.parameters, x)]
        if coarse:
            self._problem = self._problem._refined(self._problem, coarse)
            finer = Compiled(self._problem)._program
            self._program = _with_free_aim(finer, finer.parameters, self.sectors)
        return not coarse

    def best(
        self,
        on_revenue: Floats | float = 1.0,
        on_cost: Floats | float = 1.0,
        floors: Floats | float = -np.inf,
        start: Floats | None = None,
        mover: str | None = None,
    ) -> State:
        """The most of on_revenue @ revenue - on_cost @ cost. A `mover` acts alone, and heeds no limit."""
        aim = np.concatenate(
            [np.broadcast_to(part, len(self.sectors)) for part in (on_revenue, on_cost, floors)]
        )
        aim = np.append(aim, self._program.parameters[aim.size :])
        for _ in range(MOST_REFINEMENTS):
            instance = Instance(self._program, aim, start)
            if mover is not None:
                held = np.ones(instance.start.size, dtype=bool)
                held[list(variables_in(self._program, f"_controls.{mover}").values())] = False
                bounds = (np.where(held, instance.start, bound) for bound in (instance.lower, instance.upper))
                limits = [i for i, name in enumerate(self._program.constraint_names) if is_limit(name)]
                instance = without(instance.restarted(instance.start, *bounds), limits)
            solution = optimum(instance, "auto", self._settings)
            solution = at_its_ends(instance, solution) if solution.feasible else solution
            if self._resolves(solution.x):
                accounts = self._program.output("_accounts", solution.x, aim)
                return State(
                    solution.status, solution.x, *(accounts if solution.solved else accounts * np.nan)
                )
        return State("failed", solution.x, *np.full((3, len(self.sectors)), np.nan))

    def best_for(
        self, place: int, floors: Floats | float = -np.inf, start: Floats | None = None, alone: bool = False
    ) -> State:
        """The greatest rent of one sector. Unless it acts alone, the others' rents settle a tie."""
        only = np.maximum(np.eye(len(self.sectors))[place], 0.0 if alone else _TIE)
        return self.best(only, only, floors, start, self.sectors[place] if alone else None)

    def equilibrium(self) -> State:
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
        """Effort, revenue and cost by sector, for each column of the first two sectors' efforts."""
        own = set(variables_in(self._program, "_efforts").values())
        places = [own & set(variables_in(self._program, f"_controls.{s}").values()) for s in self.sectors[:2]]
        if not all(places):
            return None
        points = np.repeat(x[:, None], efforts.shape[1], axis=1)
        points[[place.pop() for place in places]] = efforts
        for _ in range(MOST_REFINEMENTS):
            if self._resolves(points[:, 0], points[:, -1]):
                aims = np.zeros((self._program.parameters.size, points.shape[1]))
                return self._program.output_batch("_accounts", points, aims)
        return None


@building()
def _with_free_aim(program: Program, parameters: Floats, sectors: list[str]) -> Program:
    """Without Nash's product. The parameters are the weights on revenue and on cost, floors on rent, and
    the regimes."""
    program = program.specialised(corners_of(program).held.tolist(), parameters)
    n, graph, rows = len(sectors), program.graph, program.output_rows["_accounts"]
    aim = ca.SX.sym("aim", 3 * n)
    revenue, cost = rows_of(graph.outputs, rows[1]), rows_of(graph.outputs, rows[2])
    variables = np.flatnonzero([not name.startswith("gain[") for name in program.variable_names])
    kept = np.flatnonzero([not name.startswith("gains[") for name in program.constraint_names])
    floors = {
        "constraints": revenue - cost,
        "magnitudes": ca.fabs(revenue) + ca.fabs(cost),
        "constants": ca.SX.zeros(n),
        "constraint_lower": aim[2 * n :],
        "constraint_upper": ca.SX(np.full(n, np.inf)),
    }
    graph = graph._replace(
        terms=aim[n : 2 * n] * cost - aim[:n] * revenue,
        residuals=ca.SX(0, 1),
        **{name: ca.vertcat(rows_of(getattr(graph, name), kept), more) for name, more in floors.items()},
        **{name: rows_of(getattr(graph, name), variables) for name in ("start", "typical", "lower", "upper")},
    )
    return replace(
        program,
        x=rows_of(program.x, variables),
        p=ca.vertcat(aim, program.p),
        graph=graph,
        parameters=np.append(np.repeat([1.0, 1.0, -np.inf], n), program.parameters),
        variable_names=tuple(program.variable_names[j] for j in variables),
        constraint_names=(*(program.constraint_names[i] for i in kept), *(f"floor[{s}]" for s in sectors)),
        integer=program.integer[variables],
        equality=np.append(program.equality[kept], np.zeros(n, dtype=bool)),
        sign=-1.0,
    )
