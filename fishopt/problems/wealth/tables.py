"""The answer to a wealth problem: the path of effort, its stocks, and what it is judged against."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.notes import today_warnings
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.exploitation import Exploitation
from fishopt.problems.rent.decisions import add_decisions, chosen_gears
from fishopt.problems.seasons import season_tables
from fishopt.problems.today import beside_today
from fishopt.problems.wealth.reference import reference_points
from fishopt.strategies.effort.effort_curves import along_constant_effort

_BAND = (0.05, 0.95)  # the quantiles of the scenarios


def answer(problem: Exploitation, outcome: Outcome, constant: bool) -> Answer:
    """`constant` says that each fleet has one effort for all of the years."""
    values = outcome.values
    fishery = problem.fishery
    found = Answer(
        tables={"totals": totals(fishery, values), "fleets": values.rows("effort", "revenue", "rent")}
    )
    if not outcome.solved:
        return found
    found.text = Sentence.written(partial(_sentence, outcome, found.tables["totals"], constant))
    found.summary["wealth"] = outcome.objective

    stocks = values.rows("biomass", "ssb", "landings")
    if values["scenario_wealth"].size > 1:
        _add_scenarios(found, stocks, values)
    found.tables["stocks"] = stocks
    found.tables |= season_tables(values)

    # Only a constant effort can be put into the answer's fishery.
    efforts = dict(zip(fishery.fleets, values["effort"][0].tolist(), strict=True)) if constant else {}
    add_decisions(found, problem, outcome, efforts)
    if any(species.numbers is None and species.biomass is None for species in fishery.fished.values()):
        found.warnings += today_warnings(fishery)  # Such a stock starts in today's steady state.
    _add_comparisons(found, problem, outcome)
    return found


def totals(fishery: Fishery, values: Values) -> Rows:
    """A row for each fleet, whose effort is its mean over the years."""
    gears = chosen_gears(fishery, values)
    mean_efforts = values["effort"].mean(axis=0)
    return [
        {
            "fleet": fleet,
            "gear": gears[fleet],
            "mesh": values["mesh"][place],
            "effort": mean_efforts[place],
            "wealth": values["wealth"][place],
        }
        for place, fleet in enumerate(fishery.fleets)
    ]


def _add_scenarios(found: Answer, stocks: Rows, values: Values) -> None:
    """Add each scenario's wealth and the mean's standard error, and give the stocks their band of biomass."""
    wealths = values["scenario_wealth"]
    found.tables["scenarios"] = [{"scenario": j, "wealth": wealth} for j, wealth in enumerate(wealths)]
    found.summary["wealth_se"] = wealths.std(ddof=1) / math.sqrt(wealths.size)
    lows, highs = np.quantile(values["scenario_biomass"], _BAND, axis=0)  # Each is (year, species).
    for row, low, high in zip(stocks, lows.ravel().tolist(), highs.ravel().tolist(), strict=True):
        row["biomass_low"] = low
        row["biomass_high"] = high


def _add_comparisons(found: Answer, problem: Exploitation, outcome: Outcome) -> None:
    """Add the wealth of constant efforts, the steady reference points, and the wealth of today's fishing."""
    program, parameters = outcome.solved_on
    sizes = along_constant_effort(program, parameters, outcome.solution.x)
    references = reference_points(problem, outcome.values)
    found.tables["fleet_size"] = [{"effort": effort, "wealth": wealth} for effort, wealth in sizes]
    found.tables["reference_points"] = references
    found.tables["today"] = beside_today(problem, outcome, "wealth")
    if len(problem.fishery.fleets) == 1:
        found.summary |= {f"{row['point']}_effort": row["effort"] for row in references}


def _sentence(outcome: Outcome, fleets: Rows, constant: bool, show: Show) -> str:
    years = len(outcome.values["effort"])
    which = "constant" if constant else "mean"
    efforts = listing(f"{row['fleet']} {show(row['effort'], 5)}" for row in fleets)
    wealth = show(outcome.objective)
    return f"The greatest wealth over {years} years is {wealth}; the {which} effort is: {efforts}."
