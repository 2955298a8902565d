"""The answer to a bargaining problem: the agreement, and the alternatives that it is measured against."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.exploitation import Exploitation
from fishopt.problems.rent.tables import fleet_rows, steady_answer
from fishopt.strategies.effort import alternatives
from fishopt.strategies.effort.best_replies import Economy, SectorAccounts

# As parts of revenue, a smaller loss and a smaller payment are rounding error.
_LEAST_LOSS = 1e-6
_LEAST_PAYMENT = 1e-9


def answer(
    problem: Exploitation, outcome: Outcome, ranking: Rows | None, sensitivity: float, points: int
) -> Answer:
    """`ranking` is the table of fleets by scale, if they were classified. The rest are the problem's keys."""
    values = outcome.values
    sectors = _sector_rows(values)
    found = steady_answer(problem, outcome)
    found.tables = {"sectors": sectors} | found.tables
    if ranking:
        found.tables["scale"] = [dict(row) for row in ranking]
    if not outcome.solved:
        return found
    found.summary["gain"] = (values["sector_rent"] - values["threat"]).sum()
    _add_alternatives(found, outcome, sensitivity, points)
    if found.summary["gain"] < -_LEAST_LOSS * values["revenue"].sum():
        found.warnings.append("within the limits, the sectors together have less than at the threat point")
    found.text = Sentence.written(partial(_sentence, sectors, found.summary["rent"]))
    return found


def fleets_with_sectors(fishery: Fishery, sectors: Mapping[str, Sequence[Fleet]], values: Values) -> Rows:
    """A row for each fleet, with its sector's payment and payoff."""
    additions = {}
    for row in _sector_rows(values):
        of_sector = {
            "sector": row["sector"],
            "sector_payment": row["payment"],
            "sector_payoff": row["payoff"],
        }
        for fleet in sectors[row["sector"]]:
            additions[fleet.name] = of_sector
    return [row | additions[row["fleet"]] for row in fleet_rows(fishery, values)]


def _sector_rows(values: Values) -> Rows:
    return values.rows(
        effort="sector_effort",
        revenue="sector_revenue",
        cost="sector_cost",
        rent="sector_rent",
        threat="threat",
        payment="payment",
        payoff="payoff",
        revenue_today="revenue_today",
        rent_today="rent_today",
    )


def _sentence(sectors: Rows, rent: float, show: Show) -> str:
    efforts = listing(f"{row['sector']} {show(row['effort'], 4)}" for row in sectors)
    agreement = f"The sectors agree on efforts of {efforts}, for a rent of {show(rent)}"
    payers = [row for row in sectors if row["payment"] < -_LEAST_PAYMENT * row["revenue"]]
    payments = listing(f"{row['sector']} pays {show(-row['payment'])}" for row in payers)
    return f"{agreement}; {payments}." if payments else f"{agreement}."


def _add_alternatives(found: Answer, outcome: Outcome, sensitivity: float, points: int) -> None:
    """Add the tables `optima`, `sensitivity`, `frontier` and `surface`."""
    economy = Economy(outcome.job, outcome.solved_on)
    today = _today(outcome.values)
    optima = alternatives.optima(economy)

    found.tables["optima"] = []
    for name, accounts in (
        ("today", today),
        ("greatest revenue", optima.revenue),
        ("greatest rent", optima.rent),
    ):
        found.tables["optima"] += _rows(economy, accounts, point=name)
        if accounts.status != "solved":
            found.warnings.append(f"the point of {name} is {accounts.status}")
    found.summary["rent_lost_today"] = optima.rent.rent.sum() - today.rent.sum()

    found.tables["sensitivity"] = []
    variants = alternatives.cost_variants(economy, sensitivity, today, optima.rent)
    for number, (by, favours, accounts) in enumerate(variants, 1):
        found.tables["sensitivity"] += _rows(economy, accounts, variant=number, by=by, favours=favours)

    found.tables["frontier"] = []
    for number, accounts in enumerate(alternatives.pareto_frontier(economy, optima.rent), 1):
        found.tables["frontier"] += _rows(economy, accounts, point=number)

    found.tables["surface"] = list(_surface_rows(economy, optima, points))


def _today(values: Values) -> SectorAccounts:
    revenue = values["revenue_today"]
    cost = revenue - values["rent_today"]
    return SectorAccounts("solved", x=np.zeros(0), effort=np.ones(revenue.size), revenue=revenue, cost=cost)


def _rows(economy: Economy, accounts: SectorAccounts, **first_columns: Any) -> Rows:
    """A row for each sector, after the columns that say which point it is of."""
    rows = []
    for place, sector in enumerate(economy.sectors):
        figures = {name: getattr(accounts, name)[place] for name in ("effort", "revenue", "cost", "rent")}
        rows.append(first_columns | {"sector": sector} | figures)
    return rows


def _surface_rows(
    economy: Economy, optima: alternatives.GreatestTotals, points: int
) -> Iterator[dict[str, Any]]:
    """Revenue and rent on a grid of the first two sectors' efforts, with all else as at the greatest rent."""
    sides = [np.linspace(0, farthest, points) for farthest in _farthest_efforts(optima)]
    efforts = np.reshape(np.meshgrid(*sides, indexing="ij"), (2, -1))  # (sector, grid point)
    accounts = economy.surface(optima.rent.x, efforts)  # (revenue or cost, grid point)
    if accounts is None:
        return
    first, second = (f"effort.{sector}" for sector in economy.sectors[:2])
    for pair, (revenue, cost) in zip(efforts.T.tolist(), accounts.T.tolist(), strict=True):
        yield {first: pair[0], second: pair[1], "revenue": revenue, "rent": revenue - cost}


def _farthest_efforts(optima: alternatives.GreatestTotals) -> Floats:
    """The surface reaches past today and the greatest rent, and past the greatest revenue if that is near."""
    needed = np.fmax(optima.rent.effort[:2], 1.0)
    wanted = np.minimum(optima.revenue.effort[:2], 2 * needed)
    return 1.3 * np.fmax(needed, wanted)
