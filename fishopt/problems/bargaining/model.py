"""Nash's solution: the greatest product of the sectors' gains over their threat points, each to its weight.

With side payments, that is the greatest total rent, and each sector's payoff is its threat and its weight's
share of the whole gain. Without them, each sector keeps its own rent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pyomo.core as pyo

from fishopt.dynamics.functions import total
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named_by_key
from fishopt.problems.exploitation.books import Books
from fishopt.problems.rent.model import steady_state

if TYPE_CHECKING:
    from fishopt.problems.bargaining.problem import Bargaining

COLUMNS = ("effort", "revenue", "cost", "rent", "threat", "payment", "payoff", "revenue_today", "rent_today")


def formulate(problem: Bargaining, inputs: Inputs) -> dict[str, Expression]:
    model, books, sectors = inputs.model, Books(problem, inputs), problem._sectors()
    outputs = steady_state(books)

    def by_sector(by_fleet: Mapping[str, Expression]) -> dict[str, Expression]:
        return {name: total(by_fleet[fleet.name] for fleet in fleets) for name, fleets in sectors.items()}

    name = partial(named_by_key, model)

    revenue, cost, revenue_today = map(by_sector, (model.revenue, model.cost, books.today.revenue))
    rent = name("sector_rent", "The sum over the sector's fleets", by_sector(model.rent))
    cost_today = by_sector(books.cost_of_effort)
    today = name("rent_today", "At an effort of 1", {s: revenue_today[s] - cost_today[s] for s in sectors})
    threat = today
    if problem.threat == "non_cooperative":
        threat = inputs.derived(
            "equilibrium_rent", "Where each sector serves itself", dict.fromkeys(sectors, 0.0)
        )
    stated = inputs.of(problem).weights
    weight = {s: stated.get(s, 1.0) / total(stated.get(other, 1.0) for other in sectors) for s in sectors}

    if problem.side_payments:
        model.objective = pyo.Objective(expr=total(rent.values()), sense=pyo.maximize, doc="The total rent")
        payoff = shared_out(rent, threat, weight)
    else:
        model.gain = pyo.Var(list(sectors), within=pyo.NonNegativeReals, doc="Rent above the threat point")
        model.gains = pyo.Constraint(list(sectors), doc="A sector gains only through its own rent")
        for s in sectors:
            model.gains[s] = model.gain[s] == rent[s] - threat[s]
            size = 0.1 * (revenue_today[s] + cost_today[s])
            hint(model, model.gain[s], size, size)
        product = math.prod(model.gain[s] ** weight[s] for s in sectors)
        model.objective = pyo.Objective(expr=product, sense=pyo.maximize, doc="Nash's product of the gains")
        payoff = rent
    payoff = name("payoff", "Rent, and the payment received", payoff)

    effort = {}
    for s, fleets in sectors.items():
        moving = [fleet for fleet in fleets if fleet.effort is None] or fleets
        effort[s] = total(books.decisions.effort(fleet.name) for fleet in moving) / len(moving)
    payment = {s: payoff[s] - rent[s] if problem.side_payments else 0.0 for s in sectors}
    columns = (effort, revenue, cost, rent, threat, payment, payoff, revenue_today, today)
    return outputs | {
        "sector_effort": list(effort.values()),
        "payment": list(payment.values()),
        "payoff": list(payoff.values()),
        "_sectors": [list(column.values()) for column in columns],
        "_accounts": [list(column.values()) for column in columns[:3]],
        "_grids": books.grids,
    }


def shared_out(
    rent: Mapping[str, Expression], threat: Mapping[str, Expression], weight: Mapping[str, Expression]
) -> dict[str, Expression]:
    """Each sector's payoff, with side payments."""
    gain = total(rent.values()) - total(threat.values())
    return {s: threat[s] + weight[s] * gain for s in rent}
