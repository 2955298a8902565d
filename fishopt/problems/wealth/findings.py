"""The tables of a wealth problem."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import figure, listing
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome
from fishopt.problems.exploitation.search import places, settled
from fishopt.problems.rent.findings import add_shared, gear_mixes, main_gear
from fishopt.problems.wealth.reference import reference_points

if TYPE_CHECKING:
    from fishopt.problems.wealth.problem import Wealth

_SIZES = 31


def totals(problem: Wealth, values: Mapping[str, Floats]) -> Rows:
    """A row a fleet. Its effort is the mean over the years."""
    mixes = gear_mixes(problem.fishery, values["_use"])
    return [
        {"fleet": k, "gear": main_gear(mix), "mesh": mesh, "effort": effort, "wealth": wealth}
        for (k, mix), mesh, effort, wealth in zip(
            mixes.items(), values["mesh"], values["effort"].mean(axis=0), values["wealth"], strict=True
        )
    ]


def findings(problem: Wealth, outcome: Outcome) -> Findings:
    values, fishery, years = outcome.values, problem.fishery, range(problem.years)
    columns = {name: values[name] for name in ("effort", "revenue", "rent")}
    fleets = [
        {"year": y, "fleet": k} | {name: column[y, i] for name, column in columns.items()}
        for y in years
        for i, k in enumerate(fishery.fleets)
    ]
    found = Findings(tables={"totals": totals(problem, values), "fleets": fleets})
    if not outcome.solution.solved:
        return found
    columns = {name: values[name] for name in ("biomass", "ssb", "landings")}
    found.summary = {"wealth": outcome.solution.objective}
    if problem._scenarios() > 1:
        columns["biomass_low"], columns["biomass_high"] = np.quantile(
            values["_scenario_biomass"], [0.05, 0.95], axis=0
        )
        found.tables["scenarios"] = [
            {"scenario": k, "wealth": w} for k, w in enumerate(values["_scenario_wealth"])
        ]
        found.summary["wealth_se"] = values["_scenario_wealth"].std(ddof=1) / math.sqrt(problem._scenarios())
    found.tables["stocks"] = [
        {"year": y, "species": s} | {name: column[y, j] for name, column in columns.items()}
        for y in years
        for j, s in enumerate(fishery.species)
    ]
    constant = (
        dict(zip(fishery.fleets, values["effort"][0].tolist(), strict=True))
        if problem.effort_by == "fleet"
        else {}
    )
    found.fishery = add_shared(problem, outcome, found, constant)
    references, found.tables["fleet_size"] = reference_points(problem, outcome), list(_by_fleet_size(outcome))
    found.tables["reference_points"] = references
    if len(fishery.fleets) == 1:
        found.summary |= {f"{row['point']}_effort": row["effort"] for row in references}
    efforts = listing(f"{row['fleet']} {row['effort']:.5g}" for row in found.tables["totals"])
    kind = "constant" if constant else "mean"
    found.answer = f"The greatest wealth over {problem.years} years is {figure(outcome.solution.objective)}"
    found.answer += f"; the {kind} effort is: {efforts}."
    return found


def _by_fleet_size(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Wealth where every free effort is held at one value, with gear and mesh as chosen, and no limits."""
    program, parameters = outcome.solved_on
    instance, x = Instance(program, parameters, scaled=False), outcome.solution.x.copy()
    if (efforts := places(program, "effort[")).size:
        reach = min(max(2.5 * x[efforts].mean(), 1.0), instance.upper[efforts].max())
        for effort in np.linspace(0, reach, _SIZES).tolist():
            x[efforts] = effort
            with np.errstate(all="ignore"):
                x = settled(instance, instance.clip(x))
            yield {"effort": effort, "wealth": instance.stated_objective(x)}
