"""The answer to a rent problem: its sentence, and its tables of fleets, catches and stocks.

Bargaining has the same tables of a steady state, from `steady_answer`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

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
from fishopt.strategies.effort.effort_curves import along_sector_effort

_MOST_CURVES = 12  # sectors
_TOTALS = ("revenue", "cost", "rent", "landings", "discards")


def answer(problem: Exploitation, outcome: Outcome, maximised: str) -> Answer:
    found = steady_answer(problem, outcome)
    if outcome.solved:
        found.text = Sentence.written(
            partial(_sentence, maximised, outcome.objective, found.tables["fleets"])
        )
        found.tables["today"] = beside_today(problem, outcome, "effort", "fbar", "ssb", "rent")
        found.tables["curves"] = list(_curve_rows(problem.fishery, outcome))
    return found


def steady_answer(problem: Exploitation, outcome: Outcome) -> Answer:
    """The tables, totals and warnings of a steady state, without a sentence."""
    fishery = problem.fishery
    values = outcome.values
    fleets = fleet_rows(fishery, values)
    found = Answer(tables={"fleets": fleets})
    if not outcome.solved:
        return found
    found.tables["catches"] = _catch_rows(fishery, values)
    found.tables["stocks"] = _stock_rows(values)
    found.tables |= season_tables(values)
    found.summary = {name: math.fsum(row[name] for row in fleets) for name in _TOTALS}
    add_decisions(found, problem, outcome, efforts=values.by_key("effort"))
    found.warnings += today_warnings(fishery)
    return found


def fleet_rows(fishery: Fishery, values: Values) -> Rows:
    """A row for each fleet, with its decisions and its accounts. `mesh` is there if any fleet has one."""
    columns = ["effort", "mesh", "revenue", "cost", "rent"]
    if not any(fleet.mesh or fleet.max_mesh for fleet in fishery.fleets.values()):
        columns.remove("mesh")
    gears = chosen_gears(fishery, values)
    landings = values["landings"].sum(axis=1).tolist()
    discards = values["discards"].sum(axis=1).tolist()
    rows = []
    for place, row in enumerate(values.rows(*columns)):
        names = {"fleet": row["fleet"], "gear": gears[row["fleet"]]}
        rows.append(names | row | {"landings": landings[place], "discards": discards[place]})
    return rows


def _catch_rows(fishery: Fishery, values: Values) -> Rows:
    """A row for each fleet and each species that it takes."""
    rows = {(row["fleet"], row["species"]): row for row in values.rows("landings", "discards")}
    pairs = dict.fromkeys((harvest.fleet, harvest.species) for harvest in fishery.in_use())
    return [rows[pair] for pair in pairs]


def _stock_rows(values: Values) -> Rows:
    rows = values.rows("biomass", "ssb")
    for place, row in enumerate(rows):
        row["landings"] = values["landings"][:, place].sum()
        row["discards"] = values["discards"][:, place].sum()
    return rows


def _curve_rows(fishery: Fishery, outcome: Outcome) -> Iterator[dict[str, Any]]:
    """The totals as one sector's effort changes, for each gear of its first fleet with a choice."""
    program, parameters = outcome.solved_on
    outputs = ("landings", "revenue", "rent")
    for sector, members in list(fishery.sectors().items())[:_MOST_CURVES]:
        fleets = [fleet.name for fleet in members]
        for point in along_sector_effort(program, parameters, outcome.solution.x, sector, fleets, outputs):
            place = {"sector": sector, "gear": point.gear, "effort": point.effort, "chosen": point.chosen}
            yield place | point.totals


def _sentence(maximised: str, objective: float, fleets: Rows, show: Show) -> str:
    phrases = []
    for row in fleets:
        if row["effort"] == 0:
            phrases.append(f"{row['fleet']} stopped")
        else:
            gear = f" ({row['gear']})" if row["gear"] else ""
            phrases.append(f"{row['fleet']} at an effort of {show(row['effort'], 5)}{gear}")
    return f"The greatest {maximised} is {show(objective)}, with {listing(phrases)}."
