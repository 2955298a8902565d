"""The mixed-fishery scenarios of Fcube (Ulrich and others, 2011): the projection under each rule in turn.

One model serves them all, since a Param chooses the rule. They use mean recruitment, and no errors.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from fishopt.modelling.problem import built
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.projection.given import SCENARIO
from fishopt.problems.projection.keys import ProjectionKeys
from fishopt.problems.projection.plan import holdings, scenarios_of
from fishopt.problems.projection.tables import trajectories
from fishopt.problems.projection.targets import shortfall
from fishopt.problems.projection.year import SIMULATED
from fishopt.solvers.interface import Settings
from fishopt.strategies.simulation.year_by_year import YearByYear


def scenarios(problem: ProjectionKeys, outcome: Outcome, warnings: list[str]) -> dict[str, Rows]:
    model: Any = outcome.job.source
    parameters, held, calm = outcome.job.parameters.copy(), holdings(problem), problem.without_chance()
    if not problem.is_calm or any(held.rule(k) == "status_quo" for k in problem.fishery.fleets):
        model = built(calm.changed({"problem.rule": None, "problem.scenarios": True}))
        parameters = model.program.parameters.copy()
    if unpriced := held.unpriced():
        warnings.append(f"scenario 'value' is left out: 'value' needs a `price` of {unpriced[0]}")
    tables: dict[str, Rows] = {"scenarios": [], "scenario_stocks": []}
    for place, rule in enumerate(scenarios_of(problem), 1):
        if SCENARIO in model.slots:  # else no fleet has a choice
            parameters[model.span(SCENARIO)] = place
        strategy = YearByYear(partial(shortfall, calm.model_copy(update={"rule": rule})), problem.first_year)
        solution = strategy.solve(job := model.job(parameters.copy(), outcome.job.solver, Settings()))
        if not solution.solved:
            warnings.append(f"scenario '{rule}' is {solution.status}: {solution.message}")
        values = model.values(job, solution)
        found = trajectories(calm, {name: values[name][None] for name in SIMULATED})
        fleets = {(row["year"], row["fleet"]): row for row in found["fleets"]}
        for row in found["catches"]:
            own = {key: fleets[row["year"], row["fleet"]][key] for key in ("effort", "limited_by")}
            tables["scenarios"].append({"scenario": rule} | row | own)
        tables["scenario_stocks"] += [{"scenario": rule} | row for row in found["stocks"]]
    return tables
