"""Makes problems of wealth, the discounted rent of a path of efforts. There are two families.

`escapement` has stocks by biomass, whose best path leaves a constant escapement (Clark 1976). It is planted.
`pulses` has a stock by age that is best fished in pulses (Hannesson 1975), since the gear takes its young
with its old. Its answer can't be planted, so it is searched for.
"""

from __future__ import annotations

from typing import Any, NamedTuple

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
    shares_of_f,
    year_classes,
)

_PULSE_DISCOUNT_RATE = 0.03
_MOST_PULSE = 3.0  # the greatest effort
_REMEMBERED_YEARS = 10  # older fishing has touched only the plus group
_REFINING_TOLERANCES = {"ftol": 1e-13, "gtol": 1e-8}


def escapement(
    size: int, _seed: int, random: Generator, *, discount_rate: float = 0.05, decades: float = 0.0
) -> Planted:
    """Make three fleets on three logistic stocks, for `size` years. The stocks' sizes span `decades`.

    Cost is linear in each stock's F, at c a unit. So the best path leaves one escapement S in every year but
    the last, and in that year fishes down to c / p, where it no longer pays. With price p, discount factor d
    and next year's biomass G(S), the cost that makes a chosen S the best is that which solves

        p - c / S = d G'(S) (p - c / G(S))
    """
    # These have an entry for each species.
    r, capacity, price = random.uniform([0.4, 1e5, 2], [0.6, 2e5, 3], (3, 3)).T
    capacity = capacity * scales(random, 3, decades)
    discount = 1 / (1 + discount_rate)
    left = capacity * random.uniform(0.58, 0.64, 3)
    grown = left * (1 + r * (1 - left / capacity))
    discounted_slope = discount * (1 + r * (1 - 2 * left / capacity))
    cost_of_f = price * (1 - discounted_slope) / (1 / left - discounted_slope / grown)
    catchability = 0.25 * shares_of_f(random, 3, 3, each=3, bycatch=0.05)  # (species, fleet)
    first_biomass = grown * random.uniform(1.0, 1.1, 3)

    before_fishing = np.tile(grown, (size, 1))  # (year, species)
    before_fishing[0] = first_biomass
    after_fishing = np.tile(left, (size, 1))
    after_fishing[-1] = cost_of_f / price
    f = np.log(before_fishing / after_fishing)
    effort = np.linalg.solve(catchability, f.T).T  # (year, fleet)
    rents = (before_fishing - after_fishing) @ price - f @ cost_of_f

    fleets = names("fleet", 3)
    species = names("species", 3)
    components: list[Component] = []
    for s, name in enumerate(species):
        production = Production(r=r[s], capacity=capacity[s])
        components.append(Species(name, production=production, price=price[s], biomass=first_biomass[s]))
    for name, cost in zip(fleets, cost_of_f @ catchability, strict=True):
        components.append(Fleet(name, cost=cost, max_effort=10.0))
    for (s, k), q in np.ndenumerate(catchability):
        components.append(Harvest(fleets[k], species[s], catchability=q))
    keys = {"fishery": Fishery(components), "years": size, "discount_rate": discount_rate}
    return Planted(keys, {"fleets.effort": effort.ravel()}, float(rents @ discount ** np.arange(size)))


def pulses(size: int, _seed: int, random: Generator, *, search: bool = False) -> Planted:
    """Make one fleet on one stock, for `size` years. `search` gives the best path that it finds."""
    stock = aged_stock(random)
    numbers = stock.steady_numbers(np.full(AGES.size, 0.2)) * year_classes(random)
    model = _PulseFishery(stock, numbers, cost=0.02 * float(numbers @ stock.weight), years=size)
    fishery = Fishery(
        Species("stock", numbers=numbers, recruits=stock.recruits, price=1.0, **stock.keys()),
        Fleet("fleet", cost=model.cost, max_effort=_MOST_PULSE),
        Harvest("fleet", "stock", f_at_age=np.ones(AGES.size)),
    )
    keys = {"fishery": fishery, "years": size, "discount_rate": _PULSE_DISCOUNT_RATE}
    if not search:
        return Planted(keys, {})
    paths = np.array([model.refined(model.best_timing(level)) for level in np.linspace(1.0, _MOST_PULSE, 5)])
    wealths = model.wealth(paths)
    return Planted(keys, {"fleets.effort": paths[wealths.argmax()]}, float(wealths.max()))


class _PulseFishery(NamedTuple):
    """A simulation of one fleet whose F equals its effort at every age. It runs many paths at once."""

    stock: AgedStock
    first_numbers: Floats
    cost: float
    years: int

    def one_year(self, numbers: Any, effort: Any) -> tuple[Any, Any]:
        """Give each path's rent, and its next year's numbers on the axes (path, age)."""
        f = effort[:, None]
        rent = (f * self.stock.yield_per_f(numbers, f)).sum(axis=1) - self.cost * effort
        survivors = numbers * np.exp(-self.stock.natural_mortality - f)
        recruits = np.full(len(survivors), self.stock.recruits)
        return rent, np.column_stack([recruits, survivors[:, :-2], survivors[:, -2:].sum(axis=1)])

    def wealth(self, paths: Any) -> Any:
        """Give the discounted rent of efforts that have the axes (path, year)."""
        numbers = self.first_numbers
        total = 0.0
        for year, effort in enumerate(paths.T):
            rent, numbers = self.one_year(numbers, effort)
            total = total + rent / (1 + _PULSE_DISCOUNT_RATE) ** year
        return total

    def best_timing(self, level: float) -> Floats:
        """Choose an effort of 0 or `level` for each year, by dynamic programming on the latest choices."""
        numbers = self.first_numbers[None]  # (path, age)
        paths = np.zeros((1, 0))  # (path, year)
        totals = np.zeros(1)
        for year in range(self.years):
            # Each path branches in two.
            effort = np.tile([0.0, level], totals.size)
            rent, numbers = self.one_year(numbers.repeat(2, axis=0), effort)
            totals = totals.repeat(2) + rent / (1 + _PULSE_DISCOUNT_RATE) ** year
            paths = np.column_stack([paths.repeat(2, axis=0), effort])
            if year >= _REMEMBERED_YEARS:
                # The two halves differ only in a choice that is now forgotten, so the richer of a pair stays.
                half = totals.size // 2
                first_half = np.arange(half)
                kept = np.where(totals[half:] > totals[:half], first_half + half, first_half)
                numbers = numbers[kept]
                totals = totals[kept]
                paths = paths[kept]
        return paths[totals.argmax()]

    def refined(self, path: Floats) -> Floats:
        """Climb from a path to the nearest optimum, by L-BFGS-B."""
        from scipy.optimize import minimize

        scale = self.first_numbers @ self.stock.weight

        def loss_and_gradient(efforts: Floats) -> tuple[float, Floats]:
            losses = -self.wealth(efforts + COMPLEX_STEP * 1j * np.eye(self.years)) / scale
            return losses[0].real, losses.imag / COMPLEX_STEP

        bounds = [(0.0, _MOST_PULSE)] * self.years
        options = dict(_REFINING_TOLERANCES)
        return minimize(
            loss_and_gradient, path, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
