"""Makes fisheries in equilibrium whose costs are set so that chosen efforts give the greatest rent.

With efforts x, catchabilities q, and each species' steady revenue R as a function of its total F,

    rent = sum over species s of R[s](sum over fleets k of q[s, k] x[k]) - sum over k of cost[k] x[k]

Setting cost[k] = sum over s of q[s, k] R'[s] makes the chosen x stationary. The fleets' bounds keep each F
where R is concave, so that x is the global optimum. `rent` and `bargaining` are made so. `peaks` is not
concave.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.base import Component
from fishopt.fishery.biology import Production
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import (
    AGES,
    COMPLEX_STEP,
    AgedStock,
    Planted,
    aged_stock,
    names,
    scales,
    selectivity,
    shares_of_f,
)

_HEADROOM = 2.5  # each fleet's greatest effort over its best
_FLEETS_THAT_CHOOSE = 3  # a gear, where the seed is odd
_PEAKS_APART = 20.0  # the ratio of the efforts at which two of a fleet's stocks yield most


class _PricedStock(NamedTuple):
    """A species, with its steady revenue as a function of its total F, which may be complex."""

    species: Species
    revenue: Callable[[Any], Any]
    harvest_keys: Callable[[float], dict[str, Any]]  # the keys of a Harvest that has this catchability

    def harvest(self, fleet: str, catchability: float, gear: str | None = None) -> Harvest:
        return Harvest(fleet, self.species.name, gear=gear, **self.harvest_keys(catchability))

    def concave_up_to(self) -> float:
        """Give the F up to which revenue both rises and is concave, to the nearest step of a grid."""
        f = np.linspace(0.0, 1.5, 301)
        slopes = np.diff(self.revenue(f))
        rises_and_is_concave = (slopes[1:] > 0) & (np.diff(slopes) < 0)
        first_failure = np.argmin(np.append(rises_and_is_concave, False))
        return float(f[first_failure])

    def marginal_revenue(self, f: float) -> float:
        return float(self.revenue(np.array(f + COMPLEX_STEP * 1j)).imag / COMPLEX_STEP)


class _SteadyFishery(NamedTuple):
    """A fishery with its planted optimum. The arrays have an entry for each fleet."""

    fishery: Fishery
    best_effort: Floats
    best_rents: Floats
    rents_today: Floats  # at an effort of 1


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
    """Make `size` fleets that each choose among `gears`. Without that, an odd seed gives a few of them two.

    The stocks' worth and the units of effort each span `decades`. With `floors`, each fleet must earn that
    multiple of its rent at the optimum, so that above 1 there is no answer.
    """
    choosing = _FLEETS_THAT_CHOOSE if seed % 2 else 0
    if gears:
        choosing = size
    steady = _steady_fishery(
        size, random, choosing=choosing, gears=gears or 2, gear_choice=gear_choice, decades=decades
    )
    keys: dict[str, Any] = {"fishery": steady.fishery}
    if floors:
        keys["min_rent"] = dict(zip(steady.fishery.fleets, floors * steady.best_rents, strict=True))
        if floors > 1:
            return Planted(keys, {})
    return Planted(keys, {"fleets.effort": steady.best_effort}, float(steady.best_rents.sum()))


def bargaining(size: int, _seed: int, random: Generator) -> Planted:
    """Make `size` sectors. With side payments they maximise the joint rent, and share the gain equally."""
    steady = _steady_fishery(size, random, in_sectors=True)
    best = float(steady.best_rents.sum())
    payoff = steady.rents_today + (best - steady.rents_today.sum()) / size
    answer = {"sectors.effort": steady.best_effort, "sectors.payoff": payoff}
    return Planted({"fishery": steady.fishery}, answer, best)


def _steady_fishery(
    size: int,
    random: Generator,
    *,
    in_sectors: bool = False,
    choosing: int = 0,
    gears: int = 2,
    gear_choice: Literal["one", "blend"] = "one",
    decades: float = 0.0,
) -> _SteadyFishery:
    """Make `size` fleets on as many stocks. The first few fleets are `choosing` among so many `gears`."""
    effort_units = scales(random, size, decades)
    worth = scales(random, size, decades)
    stocks = []
    for s, name in enumerate(names("species", size)):
        make_stock = _by_biomass if s % 3 == 2 else _by_age
        stocks.append(make_stock(name, random, worth[s]))
    effort = effort_units * random.uniform(0.45, 0.8, size)
    best_f = np.array([stock.concave_up_to() for stock in stocks]) / _HEADROOM
    shares = shares_of_f(random, size, size, each=3, bycatch=0.2)
    catchability = shares * best_f[:, None] / effort  # (species, fleet)
    marginal_revenues = np.array([stock.marginal_revenue(f) for stock, f in zip(stocks, best_f, strict=True)])
    costs = marginal_revenues @ catchability

    components: list[Component] = [stock.species for stock in stocks]
    sectors = names("sector", size)
    for k, fleet in enumerate(names("fleet", size)):
        sector = sectors[k] if in_sectors else None
        most = _HEADROOM * effort[k]
        components.append(
            Fleet(fleet, cost=costs[k], max_effort=most, sector=sector, gear_choice=gear_choice)
        )
        powers: dict[Any, float] = _gear_powers(gears, random) if k < choosing else {None: 1.0}
        for gear, power in powers.items():
            for s in np.flatnonzero(catchability[:, k]).tolist():
                components.append(stocks[s].harvest(fleet, power * catchability[s, k], gear))

    def rents(efforts: Floats) -> Floats:
        total_f = catchability @ efforts
        revenue_per_f = [stock.revenue(np.array(f)) / f for stock, f in zip(stocks, total_f, strict=True)]
        return (np.array(revenue_per_f) @ catchability - costs) * efforts

    return _SteadyFishery(Fishery(components), effort, rents(effort), rents(np.ones(size)))


def _gear_powers(gears: int, random: Generator) -> dict[str, float]:
    """Give each gear's fishing power. Whatever a weaker gear can do, the one of power 1 does for less."""
    if gears == 2:
        return {"worn": 0.9, "new": 1.0}
    return dict(zip(names("gear", gears), random.permutation(np.linspace(0.9, 1.0, gears)), strict=True))


def _by_age(name: str, random: Generator, worth: float) -> _PricedStock:
    stock = aged_stock(random)
    pattern = selectivity(random)
    return _priced(name, stock, pattern, price=worth * random.uniform(1, 5))


def _priced(name: str, stock: AgedStock, pattern: Floats, price: float) -> _PricedStock:
    """Price a stock by age, on which every fleet has the same selection `pattern`."""

    def revenue(total_f: Any) -> Any:
        f = total_f[..., None] * pattern
        return price * (f * stock.yield_per_f(stock.steady_numbers(f), f)).sum(axis=-1)

    species = Species(name, recruits=stock.recruits, price=price, **stock.keys())
    return _PricedStock(species, revenue, lambda catchability: {"f_at_age": catchability * pattern})


def _by_biomass(name: str, random: Generator, worth: float) -> _PricedStock:
    """Draw a logistic stock, whose growth each year makes up for the catch."""
    r, capacity, price = random.uniform([0.3, 1e5, 1], [0.8, 5e5, 5])
    capacity *= worth

    def revenue(total_f: Any) -> Any:
        return price * capacity * np.expm1(total_f) * (1 - np.expm1(total_f) / r)

    species = Species(name, production=Production(r=r, capacity=capacity), price=price)
    return _PricedStock(species, revenue, lambda catchability: {"catchability": catchability})


class _OwnStock(NamedTuple):
    """A stock that only one fleet takes, and that fleet's catchability."""

    stock: _PricedStock
    catchability: float


def peaks(size: int, _seed: int, random: Generator, *, each: int = 3) -> Planted:
    """Give each fleet `each` stocks of its own, whose yields peak at far different efforts, and one shared.

    The shared stock's revenue is concave, so it lies under its tangent at the planted efforts, and the costs
    cancel that tangent. What is left is a function of one effort for each fleet, which is searched whole.
    """
    shared = _by_age("shared", random, 1.0)
    peak_efforts = _PEAKS_APART ** (np.arange(each) - (each - 1) / 2)
    most = _HEADROOM * peak_efforts[-1]
    shared_catchability = shared.concave_up_to() / (size * most)
    own_cost = 1e4 / most
    grid = np.geomspace(peak_efforts[0] / 100, most, 200 * each)

    fleets = names("fleet", size)
    components: list[Component] = [shared.species]
    effort = np.empty(size)
    own_rents = np.empty(size)
    for k, fleet in enumerate(fleets):
        stock_names = names(f"{fleet}_stock", each)
        owned = [_peaking(name, at, random) for name, at in zip(stock_names, peak_efforts, strict=True)]
        effort[k], own_rents[k] = _greatest_rent(owned, own_cost, grid)
        components += [own.stock.species for own in owned]
        components += [own.stock.harvest(fleet, own.catchability) for own in owned]
        components.append(shared.harvest(fleet, shared_catchability))

    shared_f = shared_catchability * effort.sum()
    slope = shared.marginal_revenue(shared_f)
    components += [
        Fleet(fleet, cost=own_cost + slope * shared_catchability, max_effort=most) for fleet in fleets
    ]
    best = own_rents.sum() + shared.revenue(np.array(shared_f)) - slope * shared_f
    return Planted({"fishery": Fishery(components)}, {"fleets.effort": effort}, float(best))


def _peaking(name: str, effort: float, random: Generator) -> _OwnStock:
    """Draw a stock that is caught from its first age, and whose yield peaks at this effort."""
    stock = aged_stock(random)
    pattern = np.ones(AGES.size)
    f = np.linspace(0.02, 1.0, 50)
    yields = _priced(name, stock, pattern, price=1.0).revenue(f)
    price = random.uniform(7e4, 13e4) / yields.max()  # so that the peaks are of much the same height
    return _OwnStock(_priced(name, stock, pattern, price), f[yields.argmax()] / effort)


def _greatest_rent(owned: list[_OwnStock], cost: float, grid: Floats) -> tuple[float, float]:
    """Give the best effort and its rent. Each peak on the grid is refined by Brent's method on the slope."""
    from scipy.optimize import brentq

    def earned(effort: Any) -> Any:
        return sum(own.stock.revenue(np.asarray(own.catchability * effort)) for own in owned) - cost * effort

    def slope(effort: Any) -> Any:
        return earned(effort + COMPLEX_STEP * 1j).imag / COMPLEX_STEP

    rising = slope(grid) > 0
    before_peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
    candidates = [brentq(slope, grid[place], grid[place + 1]) for place in before_peaks] + [grid[-1]]
    best = max(candidates, key=earned)
    return best, float(earned(best))
