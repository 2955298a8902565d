"""Fisheries whose costs are set so that chosen efforts are the best."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.biology import Production
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import Planted, aged_stock, catchabilities, names, selectivity

_HEADROOM = 2.5  # each fleet's greatest effort over its best
_MOST_CHOOSING = 3
_DISCOUNT_RATE = 0.05


class _Stock(NamedTuple):
    species: Species
    revenue: Callable[[Any], Any]  # steady, of the total F
    harvest: Callable[[float], dict[str, Any]]  # the keys that give a fleet this F

    def concave_up_to(self) -> float:
        f = np.linspace(0.0, 1.5, 301)
        slopes = np.diff(self.revenue(f))
        return float(f[np.argmin(np.append((slopes[1:] > 0) & (np.diff(slopes) < 0), False))])

    def marginal_revenue(self, f: float) -> float:
        return float(self.revenue(np.array(f + 1e-20j)).imag / 1e-20)


def _by_age(name: str, random: Generator) -> _Stock:
    stock, pattern, price = aged_stock(random), selectivity(random), random.uniform(1, 5)

    def revenue(level: Any) -> Any:
        f = level[..., None] * pattern
        return price * (f * stock.yield_per_f(stock.steady_numbers(f), f)).sum(axis=-1)

    species = Species(name, recruits=stock.recruits, price=price, **stock.keys())
    return _Stock(species, revenue, lambda f: {"f_at_age": f * pattern})


def _by_biomass(name: str, random: Generator) -> _Stock:
    r, capacity, price = random.uniform([0.3, 1e5, 1], [0.8, 5e5, 5])
    species = Species(name, production=Production(r=r, capacity=capacity), price=price)
    return _Stock(
        species,
        lambda f: price * capacity * np.expm1(f) * (1 - np.expm1(f) / r),
        lambda f: {"catchability": f},
    )


def _steady(
    size: int, random: Generator, choosing: int, in_sectors: bool
) -> tuple[Fishery, Floats, float, Floats]:
    """The fishery, its best efforts, its rent there, and each fleet's rent at today's effort of 1.

    A species' revenue depends on its total F alone and is concave as far as the fleets can take it, so the
    efforts at which each cost equals the marginal revenue are the global optimum.
    """
    stocks = [
        (_by_biomass if s % 3 == 2 else _by_age)(name, random)
        for s, name in enumerate(names("species", size))
    ]
    effort = random.uniform(0.45, 0.8, size)
    best_f = np.array([stock.concave_up_to() for stock in stocks]) / _HEADROOM
    parts = catchabilities(random, size, size, each=3, bycatch=0.2) * best_f[:, None] / effort
    costs = np.array([stock.marginal_revenue(f) for stock, f in zip(stocks, best_f, strict=True)]) @ parts
    components: list[Component] = [stock.species for stock in stocks]
    for k, (fleet, sector) in enumerate(zip(names("fleet", size), names("sector", size), strict=True)):
        components.append(
            Fleet(
                fleet, cost=costs[k], max_effort=_HEADROOM * effort[k], sector=sector if in_sectors else None
            )
        )
        # Whatever the worn gear can do, the new one does for less.
        gears: dict[Any, float] = {"worn": 0.9, "new": 1.0} if k < choosing else {None: 1.0}
        components += [
            Harvest(fleet, stocks[s].species.name, gear=gear, **stocks[s].harvest(power * parts[s, k]))
            for gear, power in gears.items()
            for s in np.flatnonzero(parts[:, k])
        ]

    def rents(x: Floats) -> Floats:
        per_f = [stock.revenue(np.array(f)) / f for stock, f in zip(stocks, parts @ x, strict=True)]
        return (np.array(per_f) @ parts - costs) * x

    return Fishery(components), effort, float(rents(effort).sum()), rents(np.ones(size))


def rent(size: int, seed: int, random: Generator) -> Planted:
    """With an odd seed, the first few fleets also choose between two gears."""
    fishery, effort, best, _ = _steady(size, random, _MOST_CHOOSING * (seed % 2), in_sectors=False)
    return Planted({"fishery": fishery}, {"fleets.effort": effort}, best)


def bargaining(size: int, _: int, random: Generator) -> Planted:
    """With side payments the sectors make the joint rent greatest, and share the gain equally."""
    fishery, effort, best, today = _steady(size, random, 0, in_sectors=True)
    payoff = today + (best - today.sum()) / size
    return Planted({"fishery": fishery}, {"sectors.effort": effort, "sectors.payoff": payoff}, best)


def wealth(size: int, _: int, random: Generator) -> Planted:
    """Three fleets on three stocks by biomass.

    Cost is linear in the stocks' F, so the best path leaves each stock one escapement in every year but the
    last, and in that year fishes it down to where it no longer pays.
    """
    r, capacity, price = random.uniform([0.4, 1e5, 2], [0.6, 2e5, 3], (3, 3)).T
    discount = 1 / (1 + _DISCOUNT_RATE)
    escapement = capacity * random.uniform(0.58, 0.64, 3)
    grown = escapement * (1 + r * (1 - escapement / capacity))
    growth = discount * (1 + r * (1 - 2 * escapement / capacity))
    cost_of_f = price * (1 - growth) / (1 / escapement - growth / grown)
    parts = 0.25 * catchabilities(random, 3, 3, each=3, bycatch=0.05)
    first = grown * random.uniform(1.0, 1.1, 3)
    before = np.array([first, *[grown] * (size - 1)])
    after = np.array([*[escapement] * (size - 1), cost_of_f / price])
    f = np.log(before / after)
    effort = np.linalg.solve(parts, f.T).T
    rents = (before - after) @ price - f @ cost_of_f
    fleets, species = names("fleet", 3), names("species", 3)
    fishery = Fishery(
        *(
            Species(
                name, production=Production(r=r[s], capacity=capacity[s]), price=price[s], biomass=first[s]
            )
            for s, name in enumerate(species)
        ),
        *(
            Fleet(name, cost=cost, max_effort=10.0)
            for name, cost in zip(fleets, cost_of_f @ parts, strict=True)
        ),
        *(Harvest(fleets[k], species[s], catchability=q) for (s, k), q in np.ndenumerate(parts)),
    )
    keys = {"fishery": fishery, "years": size, "discount_rate": _DISCOUNT_RATE}
    return Planted(keys, {"fleets.effort": effort.ravel()}, float(rents @ discount ** np.arange(size)))
