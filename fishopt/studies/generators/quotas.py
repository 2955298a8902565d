"""Makes problems with quotas, for one year or several. The quotas are what chosen efforts would land.

In the loops, `s` is a species' place and `k` is a fleet's. A *pattern* is a fleet's F at age for an effort of
1.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fishopt.fishery.base import Component
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.recruitment import Recruitment
from fishopt.studies.generators.stocks import (
    Planted,
    aged_stock,
    names,
    scales,
    selectivity,
    shares_of_f,
    year_classes,
)


def quota(
    size: int,
    _seed: int,
    random: Generator,
    *,
    pressure: float = 1.0,
    slack: tuple[float, float] = (1.1, 2.0),
    decades: float = 0.0,
    beyond: float | None = None,
) -> Planted:
    """Make a mixed fishery. Each fleet has quotas on up to five species, and uses up one: its choke.

    `pressure` multiplies the planted efforts. Other quotas exceed the landings by a factor within `slack`.
    Stock sizes and units of effort each span `decades`. With `beyond`, each of the first fleet's quotas is
    that multiple of the whole stock, so that above 1 there is no answer.
    """
    fleets = names("fleet", size)
    species = names("species", size + size // 4)
    shares = shares_of_f(random, len(species), size, each=5, bycatch=0.3)  # (species, fleet)
    effort_units = scales(random, size, decades)
    stock_sizes = scales(random, len(species), decades)
    effort = pressure * effort_units * random.uniform(0.3, 1.7, size)
    chokes = [random.choice(np.flatnonzero(taken)) for taken in shares.T]

    components: list[Component] = [Fleet(name) for name in fleets]
    quotas: dict[str, dict[str, float]] = {name: {} for name in fleets}
    for s, name in enumerate(species):
        stock = aged_stock(random)
        f_level = random.uniform(0.1, 0.3)
        takers = np.flatnonzero(shares[s])
        patterns = {k: f_level * shares[s, k] / effort_units[k] * selectivity(random) for k in takers}
        f = np.sum([effort[k] * patterns[k] for k in takers], axis=0)
        numbers = stock_sizes[s] * stock.steady_numbers(f / pressure) * year_classes(random)
        components.append(Species(name, numbers=numbers, **stock.keys()))
        for k in takers:
            components.append(Harvest(fleets[k], name, f_at_age=patterns[k]))
            landings = effort[k] * patterns[k] @ stock.yield_per_f(numbers, f)
            margin = 1.0 if chokes[k] == s else random.uniform(*slack)
            quotas[fleets[k]][name] = landings * margin
            if beyond and k == 0:
                quotas[fleets[k]][name] = beyond * numbers @ stock.weight
    answer = {} if beyond else {"fleets.effort": effort}
    return Planted({"fishery": Fishery(components), "quotas": quotas}, answer)


def projection(
    size: int, _seed: int, random: Generator, *, pressure: float = 1.0, tied: bool = False
) -> Planted:
    """Make three fleets on three stocks with Beverton-Holt recruitment, each with a quota on its target.

    `pressure` multiplies the planted efforts. If `tied`, a quota on its bycatch runs out with that one.
    """
    fleets = names("fleet", 3)
    species = names("species", 3)
    shares = shares_of_f(random, 3, 3, each=2, bycatch=0.3)  # (species, fleet)
    effort = pressure * random.uniform(0.5, 1.5, (size, 3))  # (year, fleet)
    ssb = np.empty((size, 3))  # (year, species)

    components: list[Component] = [Fleet(name) for name in fleets]
    quotas: dict[str, dict[str, list[float]]] = {name: {} for name in fleets}
    for s, name in enumerate(species):
        stock = aged_stock(random)
        maturity = selectivity(random)
        spawning_weight = maturity * stock.weight
        patterns = np.array([0.15 * share * selectivity(random) for share in shares[s]])  # (fleet, age)
        numbers = stock.steady_numbers(patterns.sum(axis=0)) * year_classes(random)
        most_recruits = 1.2 * stock.recruits
        ssb_at_half = 0.2 * numbers @ spawning_weight
        recruitment = Recruitment(model="beverton_holt", a=most_recruits, b=ssb_at_half)
        components.append(
            Species(name, numbers=numbers, maturity=maturity, recruitment=recruitment, **stock.keys())
        )
        takers = np.flatnonzero(shares[s]).tolist()
        components += [Harvest(fleets[k], name, f_at_age=patterns[k]) for k in takers]

        quota_holders = takers if tied else [s]
        for year, f in enumerate(effort @ patterns):
            for k in quota_holders:
                landings = effort[year, k] * patterns[k] @ stock.yield_per_f(numbers, f)
                quotas[fleets[k]].setdefault(name, []).append(landings)
            ssb[year, s] = numbers @ spawning_weight
            recruits = most_recruits * ssb[year, s] / (ssb_at_half + ssb[year, s])
            survivors = numbers * np.exp(-stock.natural_mortality - f)
            numbers = np.array([recruits, *survivors[:-2], survivors[-2:].sum()])
    keys = {"fishery": Fishery(components), "years": size, "quotas": quotas}
    return Planted(keys, {"fleets.effort": effort.ravel(), "stocks.ssb": ssb.ravel()})
