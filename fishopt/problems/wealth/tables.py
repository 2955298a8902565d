"""The tables of a wealth problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import figure, listing
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.notes import today_warnings
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.exploitation import Exploitation
from fishopt.problems.rent.tables import add_shared, gear_mixes, main_gear
from fishopt.problems.today import beside_today
from fishopt.problems.wealth.reference import reference_points
from fishopt.strategies import roles

_SIZES = 31


def totals(fishery: Fishery, values: Values) -> Rows:
    """A row a fleet. Its effort is the mean over the years."""
    mixes = gear_mixes(fishery, values)
    return [
        {"fleet": k, "gear": main_gear(mix), "mesh": mesh, "effort": effort, "wealth": wealth}
        for (k, mix), mesh, effort, wealth in zip(
            mixes.items(), values["mesh"], values["effort"].mean(axis=0), values["wealth"], strict=True
        )
    ]


def answer(problem: Exploitation, outcome: Outcome, constant: bool) -> Answer:
    values, fishery = outcome.values, problem.fishery
    found = Answer(
        tables={"totals": totals(fishery, values), "fleets": values.rows("effort", "revenue", "rent")}
    )
    if not outcome.solved:
        return found
    stocks, found.summary = values.rows("biomass", "ssb", "landings"), {"wealth": outcome.objective}
    if (wealths := values["scenario_wealth"]).size > 1:
        bands = np.quantile(values["scenario_biomass"], [0.05, 0.95], axis=0).reshape(2, -1)
        for row, (low, high) in zip(stocks, bands.T.tolist(), strict=True):
            row |= {"biomass_low": low, "biomass_high": high}
        found.tables["scenarios"] = [{"scenario": j, "wealth": wealth} for j, wealth in enumerate(wealths)]
        found.summary["wealth_se"] = wealths.std(ddof=1) / math.sqrt(wealths.size)
    found.tables["stocks"] = stocks
    first_efforts = dict(zip(fishery.fleets, values["effort"][0].tolist(), strict=True))
    found.fishery = add_shared(problem, outcome, found, first_efforts if constant else {})
    if any(species.numbers is species.biomass is None for species in fishery.fished.values()):
        found.warnings += today_warnings(fishery)  # such a stock starts in today's steady state
    references, found.tables["fleet_size"] = reference_points(problem, outcome), list(_by_fleet_size(outcome))
    found.tables |= {"reference_points": references, "today": beside_today(problem, outcome, "wealth")}
    if len(fishery.fleets) == 1:
        found.summary |= {f"{row['point']}_effort": row["effort"] for row in references}
    efforts = listing(f"{row['fleet']} {row['effort']:.5g}" for row in found.tables["totals"])
    kind = "constant" if constant else "mean"
    years = len(values.labels["effort"]["year"])
    found.text = f"The greatest wealth over {years} years is {figure(outcome.objective)}"
    found.text += f"; the {kind} effort is: {efforts}."
    return found


def _by_fleet_size(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Wealth where every free effort is held at one value, with gear and mesh as chosen, and no limits."""
    program, parameters = outcome.solved_on
    instance, x = Instance(program, parameters, scaled=False), outcome.solution.x.copy()
    if (efforts := program.places(roles.EFFORT)).size:
        farthest = min(max(2.5 * x[efforts].mean(), 1.0), instance.upper[efforts].max())
        for effort in np.linspace(0, farthest, _SIZES).tolist():
            x[efforts] = effort
            with np.errstate(all="ignore"):
                x = roles.settled(instance, instance.clip(x))
            yield {"effort": effort, "wealth": instance.stated_objective(x)}
