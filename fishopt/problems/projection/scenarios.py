"""The mixed-fishery scenarios of Fcube (Ulrich and others, 2011): the projection under each rule in turn.

One model serves them all, since a Param chooses the rule. They use mean recruitment, and no errors.
"""

from __future__ import annotations

from fishopt.modelling.problem import built
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.plan import holdings, scenarios_of
from fishopt.problems.projection.shortfall import year_by_year
from fishopt.problems.projection.stages.run import SCENARIO
from fishopt.problems.projection.tables import SIMULATED, trajectories
from fishopt.strategies.simulation.alternatives import Alternatives


def scenarios(problem: ProjectionKeys, outcome: Outcome, warnings: list[str]) -> dict[str, Rows]:
    """Give the tables of scenarios, and add a warning for any that is left out or has no solution."""
    held = holdings(problem)
    deterministic = problem.made_deterministic()
    job = outcome.job
    # The problem's own model has the switch too, but a fleet that stands at today's effort ignores it.
    if problem.is_deterministic and all(held.rule(k) != "status_quo" for k in problem.fishery.fleets):
        alternatives = Alternatives(job.source, job.solver, job.parameters)
    else:
        free = deterministic.changed({"problem.rule": None, "problem.scenarios": True})
        alternatives = Alternatives(built(free), job.solver)
    unpriced = held.unpriced()
    if unpriced:
        warnings.append(f"scenario 'value' is left out: 'value' needs a `price` of {unpriced[0]}")

    catches: Rows = []
    stocks: Rows = []
    for place, rule in enumerate(scenarios_of(problem), 1):
        under_rule = deterministic.model_copy(update={"rule": rule})  # which words any shortfall
        solution, values = alternatives.run({SCENARIO: place}, year_by_year(under_rule))
        if not solution.solved:
            warnings.append(f"scenario '{rule}' is {solution.status}: {solution.message}")
        tables = trajectories(deterministic, {name: values[name][None] for name in SIMULATED})
        fleets = {(row["year"], row["fleet"]): row for row in tables["fleets"]}
        for row in tables["catches"]:
            fleet = fleets[row["year"], row["fleet"]]
            catches.append(
                {"scenario": rule, **row, "effort": fleet["effort"], "limited_by": fleet["limited_by"]}
            )
        stocks += [{"scenario": rule} | row for row in tables["stocks"]]
    return {"scenarios": catches, "scenario_stocks": stocks}
