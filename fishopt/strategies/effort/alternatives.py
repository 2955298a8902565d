"""The other optima that a bargain between sectors is measured against.

Each is one more solve of the same `Economy`, with other weights on its costs or other floors on its rents,
and starts from the point of greatest rent. Arrays are by sector.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishopt.strategies.effort.best_replies import Economy, SectorAccounts

_FRONTIER_POINTS = 15
_MOST_FAVOURED = 8  # sectors, each of which costs two solves
_FLOOR_SLACK = 1e-9  # as a part of a sector's revenue, so that rounding can't put its own rent out of reach


class GreatestTotals(NamedTuple):
    """The points of the greatest total revenue and of the greatest total rent."""

    revenue: SectorAccounts
    rent: SectorAccounts


class CostVariant(NamedTuple):
    """The greatest rent where the costs of the sector that it `favours` are lower, and the others' higher."""

    by: str
    favours: str
    accounts: SectorAccounts


def optima(economy: Economy) -> GreatestTotals:
    """Maximise the total revenue, and then the total rent."""
    revenue = economy.best(on_cost=0.0)
    rent = economy.best()
    return GreatestTotals(revenue, rent)


def cost_variants(
    economy: Economy, change: float, today: SectorAccounts, greatest_rent: SectorAccounts
) -> Iterator[CostVariant]:
    """Vary the costs in each sector's favour in turn, as Ruttan and others (2000) do.

    The change is first one in today's rent as a part of revenue, and then one in the slope of cost.
    """
    if change == 0:
        return
    revenue_per_cost = np.divide(
        today.revenue, today.cost, out=np.zeros_like(today.cost), where=today.cost > 0
    )
    for by, cost_change in (("rent margin", change * revenue_per_cost), ("cost slope", change)):
        for favoured in economy.sectors[:_MOST_FAVOURED]:
            is_favoured = np.array(economy.sectors) == favoured
            factors = np.where(is_favoured, 1 - cost_change, 1 + cost_change)
            found = economy.best(on_cost=factors, start=greatest_rent.x)
            yield CostVariant(by, favoured, found._replace(cost=found.cost * factors))


def pareto_frontier(economy: Economy, greatest_rent: SectorAccounts) -> list[SectorAccounts]:
    """Trace the frontier of the first two sectors' rents, by the epsilon-constraint method (Haimes 1971).

    The first sector's rent is maximised above each of a range of floors on the second's, while any others
    keep theirs. The points are in order of the second's rent. There are none unless both ends are found.
    """
    start = greatest_rent.x
    floors = greatest_rent.rent - _FLOOR_SLACK * greatest_rent.revenue
    floors[:2] = -np.inf
    best_for_first = economy.best_for(0, floors, start)
    best_for_second = economy.best_for(1, floors, start)
    if any(point.status != "solved" for point in (greatest_rent, best_for_first, best_for_second)):
        return []
    points = [best_for_first]
    levels = np.linspace(best_for_first.rent[1], best_for_second.rent[1], _FRONTIER_POINTS)
    for level in levels[1:-1]:
        floors[1] = level
        points.append(economy.best_for(0, floors, start))
    points += [greatest_rent, best_for_second]
    solved = [point for point in points if point.status == "solved"]
    return sorted(solved, key=lambda point: point.rent[1])
