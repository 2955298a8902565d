"""The tables of a bargaining problem: the agreement, and the alternatives that it is measured against."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import figure, listing
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.exploitation import Exploitation
from fishopt.problems.rent.tables import fleet_rows, steady_answer
from fishopt.strategies.effort.best_replies import Economy, SectorAccounts

_ON_THE_FRONTIER = 15


def _sector_rows(values: Values) -> Rows:
    accounts = {name: f"sector_{name}" for name in ("effort", "revenue", "cost", "rent")}
    return values.rows(
        **accounts, **{n: n for n in ("threat", "payment", "payoff", "revenue_today", "rent_today")}
    )


def fleets_with_sectors(fishery: Fishery, sectors: Mapping[str, Sequence[Fleet]], values: Values) -> Rows:
    of_fleet = {fleet.name: row for row in _sector_rows(values) for fleet in sectors[row["sector"]]}
    return [
        row
        | {"sector": sector["sector"], "sector_payment": sector["payment"], "sector_payoff": sector["payoff"]}
        for row in fleet_rows(fishery, values)
        for sector in [of_fleet[row["fleet"]]]
    ]


def answer(
    problem: Exploitation, outcome: Outcome, ranking: Rows | None, sensitivity: float, points: int
) -> Answer:
    found, values, sectors = steady_answer(problem, outcome), outcome.values, _sector_rows(outcome.values)
    found.tables = {"sectors": sectors} | found.tables
    if ranking:
        found.tables["scale"] = [dict(row) for row in ranking]
    if not outcome.solved:
        return found
    economy, revenue = Economy(outcome.job, outcome.solved_on), values["revenue_today"]
    today = SectorAccounts(
        "solved", np.zeros(0), np.ones(len(sectors)), revenue, revenue - values["rent_today"]
    )
    optima = {
        "today": today,
        "greatest revenue": economy.best(on_cost=0.0),
        "greatest rent": (most := economy.best()),
    }
    farthest = np.fmax(most.effort, 1.0)[:2]
    farthest = 1.3 * np.fmax(farthest, np.minimum(optima["greatest revenue"].effort[:2], 2 * farthest))
    found.tables |= {
        "optima": [{"point": name} | row for name, state in optima.items() for row in _rows(economy, state)],
        "sensitivity": list(_sensitivity(economy, sensitivity, today, most)),
        "frontier": list(_frontier(economy, most)),
        "surface": list(_surface(economy, most.x, farthest, points)),
    }
    found.summary |= {
        "gain": (values["sector_rent"] - values["threat"]).sum(),
        "rent_lost_today": most.rent.sum() - today.rent.sum(),
    }
    found.warnings += [
        f"the point of {name} is {s.status}" for name, s in optima.items() if s.status != "solved"
    ]
    if found.summary["gain"] < -1e-6 * values["revenue"].sum():
        found.warnings.append("within the limits, the sectors together have less than at the threat point")
    found.text = _answer(sectors, found.summary["rent"])
    return found


def _answer(sectors: Rows, rent: float) -> str:
    efforts = listing(f"{row['sector']} {row['effort']:.4g}" for row in sectors)
    payers = [row for row in sectors if row["payment"] < -1e-9 * row["revenue"]]
    payments = listing(f"{row['sector']} pays {figure(-row['payment'])}" for row in payers)
    agreement = f"The sectors agree on efforts of {efforts}, for a rent of {figure(rent)}"
    return f"{agreement}; {payments}." if payments else f"{agreement}."


def _rows(economy: Economy, state: SectorAccounts) -> Iterator[dict[str, Any]]:
    for k, sector in enumerate(economy.sectors):
        yield {"sector": sector} | {
            name: getattr(state, name)[k] for name in ("effort", "revenue", "cost", "rent")
        }


def _sensitivity(
    economy: Economy, change: float, today: SectorAccounts, near: SectorAccounts
) -> Iterator[dict[str, Any]]:
    """The greatest rent where one sector's costs are lower than thought, and the others' higher."""
    revenue_per_cost = np.divide(
        today.revenue, today.cost, out=np.zeros_like(today.cost), where=today.cost > 0
    )
    variants = [
        (by, favoured, 1 - change * size * np.where(np.array(economy.sectors) == favoured, 1, -1))
        for by, size in (("rent margin", revenue_per_cost), ("cost slope", 1.0))
        for favoured in economy.sectors[:8] * bool(change)
    ]
    for variant, (by, favoured, factors) in enumerate(variants, 1):
        state = economy.best(on_cost=factors, start=near.x)
        for row in _rows(economy, state._replace(cost=state.cost * factors)):
            yield {"variant": variant, "by": by, "favours": favoured, **row}


def _frontier(economy: Economy, near: SectorAccounts) -> Iterator[dict[str, Any]]:
    """The first sector's greatest rent for each rent of the second, while any others keep theirs."""
    floors = np.where(np.arange(near.rent.size) < 2, -np.inf, near.rent - 1e-9 * near.revenue)
    ends = [economy.best_for(place, floors, near.x) for place in (0, 1)]
    if any(state.status != "solved" for state in (near, *ends)):
        return
    states, levels = ends[:1], np.linspace(ends[0].rent[1], ends[1].rent[1], _ON_THE_FRONTIER)
    for floors[1] in levels[1:-1]:
        states.append(economy.best_for(0, floors, near.x))
    ordered = sorted((s for s in (*states, near, ends[1]) if s.status == "solved"), key=lambda s: s.rent[1])
    for point, state in enumerate(ordered, 1):
        yield from ({"point": point} | row for row in _rows(economy, state))


def _surface(economy: Economy, x: Floats, farthest: Floats, points: int) -> Iterator[dict[str, Any]]:
    """Over the first two sectors' efforts, with all else as at the greatest rent."""
    efforts = np.array(
        np.meshgrid(*(np.linspace(0, end, points) for end in farthest), indexing="ij")
    ).reshape(2, -1)
    if (accounts := economy.surface(x, efforts)) is not None:
        names = [f"effort.{sector}" for sector in economy.sectors[:2]]
        for pair, (revenue, cost) in zip(efforts.T.tolist(), accounts.T.tolist(), strict=True):
            yield dict(zip(names, pair, strict=True)) | {"revenue": revenue, "rent": revenue - cost}
