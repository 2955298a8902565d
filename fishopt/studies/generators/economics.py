"""Fisheries whose costs are set so that chosen efforts are the best."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.biology import Production
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import (
    AGES,
    AgedStock,
    Planted,
    aged_stock,
    catchabilities,
    names,
    scales,
    selectivity,
)

_HEADROOM = 2.5  # each fleet's greatest effort over its best
_MOST_CHOOSING = 3
_DISCOUNT_RATE = 0.05
_PEAKS_APART = 20.0  # in effort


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


def _by_age(name: str, random: Generator, worth: float) -> _Stock:
    return _aged(name, aged_stock(random), selectivity(random), worth * random.uniform(1, 5))


def _aged(name: str, stock: AgedStock, pattern: Floats, price: float) -> _Stock:
    def revenue(level: Any) -> Any:
        f = level[..., None] * pattern
        return price * (f * stock.yield_per_f(stock.steady_numbers(f), f)).sum(axis=-1)

    species = Species(name, recruits=stock.recruits, price=price, **stock.keys())
    return _Stock(species, revenue, lambda f: {"f_at_age": f * pattern})


def _by_biomass(name: str, random: Generator, worth: float) -> _Stock:
    r, capacity, price = random.uniform([0.3, 1e5, 1], [0.8, 5e5, 5]) * [1, worth, 1]
    species = Species(name, production=Production(r=r, capacity=capacity), price=price)
    return _Stock(
        species,
        lambda f: price * capacity * np.expm1(f) * (1 - np.expm1(f) / r),
        lambda f: {"catchability": f},
    )


def _powers(gears: int, random: Generator) -> dict[str, float]:
    """Whatever a weaker gear can do, the one of power 1 does for less."""
    if gears == 2:
        return {"worn": 0.9, "new": 1.0}
    return dict(zip(names("gear", gears), random.permutation(np.linspace(0.9, 1.0, gears)), strict=True))


def _steady(
    size: int,
    random: Generator,
    choosing: int,
    in_sectors: bool,
    gears: int = 2,
    gear_choice: Literal["one", "blend"] = "one",
    decades: float = 0.0,
) -> tuple[Fishery, Floats, Floats, Floats]:
    """The fishery, its best efforts, and each fleet's rent there and at today's effort of 1.

    A species' revenue depends on its total F alone and is concave as far as the fleets can take it, so the
    efforts at which each cost equals the marginal revenue are the global optimum.
    """
    units, worth = scales(random, size, decades), scales(random, size, decades)
    stocks = [
        (_by_biomass if s % 3 == 2 else _by_age)(name, random, worth[s])
        for s, name in enumerate(names("species", size))
    ]
    effort = units * random.uniform(0.45, 0.8, size)
    best_f = np.array([stock.concave_up_to() for stock in stocks]) / _HEADROOM
    parts = catchabilities(random, size, size, each=3, bycatch=0.2) * best_f[:, None] / effort
    costs = np.array([stock.marginal_revenue(f) for stock, f in zip(stocks, best_f, strict=True)]) @ parts
    components: list[Component] = [stock.species for stock in stocks]
    for k, (fleet, sector) in enumerate(zip(names("fleet", size), names("sector", size), strict=True)):
        components.append(
            Fleet(
                fleet,
                cost=costs[k],
                max_effort=_HEADROOM * effort[k],
                sector=sector if in_sectors else None,
                gear_choice=gear_choice,
            )
        )
        powers: dict[Any, float] = _powers(gears, random) if k < choosing else {None: 1.0}
        components += [
            Harvest(fleet, stocks[s].species.name, gear=gear, **stocks[s].harvest(power * parts[s, k]))
            for gear, power in powers.items()
            for s in np.flatnonzero(parts[:, k])
        ]

    def rents(x: Floats) -> Floats:
        per_f = [stock.revenue(np.array(f)) / f for stock, f in zip(stocks, parts @ x, strict=True)]
        return (np.array(per_f) @ parts - costs) * x

    return Fishery(components), effort, rents(effort), rents(np.ones(size))


def rent(
    size: int,
    seed: int,
    random: Generator,
    *,
    gears: int | None = None,
    gear_choice: Literal["one", "blend"] = "one",
    decades: float = 0.0,
    floors: float | None = None,
) -> Planted:
    """Every fleet chooses among `gears`. Without that, an odd seed has the first few choose between two.

    The stocks' worth and the units of effort each span `decades`. With `floors`, each fleet must earn that
    multiple of its rent at the optimum, so that above 1 there is no answer.
    """
    choosing = size if gears else _MOST_CHOOSING * (seed % 2)
    fishery, effort, rents, _ = _steady(size, random, choosing, False, gears or 2, gear_choice, decades)
    keys: dict[str, Any] = {"fishery": fishery}
    if floors:
        keys["min_rent"] = dict(zip(fishery.fleets, floors * rents, strict=True))
        if floors > 1:
            return Planted(keys, {})
    return Planted(keys, {"fleets.effort": effort}, float(rents.sum()))


def peaks(size: int, _: int, random: Generator, *, each: int = 3) -> Planted:
    """Each fleet has `each` stocks of its own, whose yields peak at far different efforts, and all share one.

    The shared stock's revenue is concave, so it lies under its tangent at the planted efforts, and the costs
    cancel that tangent. What is left is a function of one effort for each fleet, which is searched whole.
    """
    shared = _by_age("shared", random, 1.0)
    levels = _PEAKS_APART ** (np.arange(each) - (each - 1) / 2)
    most = _HEADROOM * levels[-1]
    part = shared.concave_up_to() / (size * most)
    components: list[Component] = [shared.species]
    fleets, cost = names("fleet", size), 1e4 / most
    effort, rents = np.empty(size), np.empty(size)
    for k, fleet in enumerate(fleets):
        own = [
            _peaking(name, level, random)
            for name, level in zip(names(f"{fleet}_stock", each), levels, strict=True)
        ]
        effort[k], rents[k] = _summit(own, cost, np.geomspace(levels[0] / 100, most, 200 * each))
        components += [stock.species for stock, _ in own]
        components += [Harvest(fleet, s.species.name, **s.harvest(q)) for s, q in [*own, (shared, part)]]
    f = part * effort.sum()
    slope = shared.marginal_revenue(f)
    components += [Fleet(fleet, cost=cost + slope * part, max_effort=most) for fleet in fleets]
    best = rents.sum() + shared.revenue(np.array(f)) - slope * f
    return Planted({"fishery": Fishery(components)}, {"fleets.effort": effort}, float(best))


def _peaking(name: str, effort: float, random: Generator) -> tuple[_Stock, float]:
    """A stock caught from its first age, and the catchability that makes its yield peak at `effort`."""
    stock, pattern, f = aged_stock(random), np.ones(AGES.size), np.linspace(0.02, 1.0, 50)
    yields = _aged(name, stock, pattern, 1.0).revenue(f)
    return _aged(name, stock, pattern, random.uniform(7e4, 13e4) / yields.max()), f[yields.argmax()] / effort


def _summit(stocks: list[tuple[_Stock, float]], cost: float, grid: Floats) -> tuple[float, float]:
    """The effort of greatest rent, and that rent, from refining every peak on the grid."""
    from scipy.optimize import brentq

    def earned(x: Any) -> Any:
        return sum(stock.revenue(np.asarray(q * x)) for stock, q in stocks) - cost * x

    def slope(x: Any) -> Any:
        return earned(x + 1e-20j).imag / 1e-20

    rising = slope(grid) > 0
    tops = [brentq(slope, grid[i], grid[i + 1]) for i in np.flatnonzero(rising[:-1] & ~rising[1:])]
    best = max([*tops, grid[-1]], key=earned)
    return best, float(earned(best))


def bargaining(size: int, _: int, random: Generator) -> Planted:
    """With side payments the sectors make the joint rent greatest, and share the gain equally."""
    fishery, effort, rents, today = _steady(size, random, 0, in_sectors=True)
    best = float(rents.sum())
    payoff = today + (best - today.sum()) / size
    return Planted({"fishery": fishery}, {"sectors.effort": effort, "sectors.payoff": payoff}, best)


def wealth(
    size: int, _: int, random: Generator, *, discount_rate: float = _DISCOUNT_RATE, decades: float = 0.0
) -> Planted:
    """Three fleets on three stocks by biomass.

    Cost is linear in the stocks' F, so the best path leaves each stock one escapement in every year but the
    last, and in that year fishes it down to where it no longer pays. The stocks' sizes span `decades`.
    """
    r, capacity, price = random.uniform([0.4, 1e5, 2], [0.6, 2e5, 3], (3, 3)).T
    capacity = capacity * scales(random, 3, decades)
    discount = 1 / (1 + discount_rate)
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
    keys = {"fishery": fishery, "years": size, "discount_rate": discount_rate}
    return Planted(keys, {"fleets.effort": effort.ravel()}, float(rents @ discount ** np.arange(size)))
