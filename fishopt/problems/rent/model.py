"""The fishery in its steady state, under the efforts, gears and meshes that are to be chosen.

F(harvest)  = effort(sector) use(fleet, gear) stated F
rent(fleet) = revenue(fleet) - effort(sector) cost_of_effort(fleet)
"""

from __future__ import annotations

from functools import partial

from fishopt.dynamics.functions import UNKNOWN, total
from fishopt.engine.arrays import Expression
from fishopt.modelling.terms import named_by_key
from fishopt.problems.exploitation.books import Accounts, Books
from fishopt.problems.exploitation.limits import add_limit, add_limits

COLUMNS = ("effort", "mesh", "revenue", "cost", "rent", "landings", "discards")


def steady_state(books: Books) -> dict[str, Expression]:
    """Writes all but the objective into the model, and gives the outputs."""
    model, fishery, decisions = books.inputs.model, books.fishery, books.decisions

    name = partial(named_by_key, model)

    efforts = decisions.efforts()
    standings = {s: books.standing(s, efforts, (), regime=books.regimes.of(s)) for s in books.stocks}
    accounts = Accounts(books, efforts, standings)
    effort = {k: decisions.effort(k) for k in fishery.fleets}
    landings = name("landings", "Weight landed, by fleet and species", accounts.landings)
    discards = name("discards", "Weight discarded, by fleet and species", accounts.discards)
    revenue = name("revenue", "Revenue, net of the landing fee", accounts.revenue)
    cost = name(
        "cost", "The cost of a fleet's effort", {k: effort[k] * books.cost_of_effort[k] for k in effort}
    )
    rent = name("rent", "Revenue less cost", {k: revenue[k] - cost[k] for k in effort})
    biomass = name("biomass", "The stock's biomass", {s: standings[s].biomass() for s in standings})
    ssb = name("ssb", "Spawning biomass", {s: standings[s].ssb() for s in standings})
    add_limits(books, accounts, rent)
    for s in books.problem.min_ssb:
        add_limit(books, "min_ssb", s, ssb[s])

    outputs = (
        decisions.outputs
        | books.regimes.outputs
        | {
            "effort": list(effort.values()),
            "revenue": list(revenue.values()),
            "cost": list(cost.values()),
            "rent": list(rent.values()),
            "_cost_of_effort": list(books.cost_of_effort.values()),
            "biomass": [biomass.get(s, UNKNOWN) for s in fishery.species],
            "ssb": [ssb.get(s, UNKNOWN) for s in fishery.species],
        }
    )
    by_fleet = dict(outputs)
    for amount, values in (("landings", landings), ("discards", discards)):
        outputs[amount] = [[values.get((k, s), 0.0) for s in fishery.species] for k in fishery.fleets]
        by_fleet[amount] = [total(row) for row in outputs[amount]]
    return outputs | {"_fleets": [by_fleet[column] for column in COLUMNS], "_grids": books.grids}
