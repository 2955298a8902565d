"""Quotas that are what chosen efforts land."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.recruitment import Recruitment
from fishopt.studies.generators.stocks import (
    AGES,
    Planted,
    aged_stock,
    catchabilities,
    names,
    scales,
    selectivity,
)


def quota(
    size: int,
    _: int,
    random: Generator,
    *,
    pressure: float = 1.0,
    slack: tuple[float, float] = (1.1, 2.0),
    decades: float = 0.0,
    beyond: float | None = None,
) -> Planted:
    """A mixed fishery. Each fleet has quotas on up to five species, and uses up one of them.

    `pressure` multiplies the planted efforts. Other quotas exceed the landings by a factor within `slack`.
    Stock sizes and units of effort each span `decades`. With `beyond`, each of the first fleet's quotas is
    that multiple of the whole stock, so that above 1 there is no answer.
    """
    fleets, species = names("fleet", size), names("species", size + size // 4)
    parts = catchabilities(random, len(species), size, each=5, bycatch=0.3)
    units, sizes = scales(random, size, decades), scales(random, len(species), decades)
    effort = pressure * units * random.uniform(0.3, 1.7, size)
    chokes = [random.choice(np.flatnonzero(column)) for column in parts.T]
    components: list[Component] = [Fleet(name) for name in fleets]
    quotas: dict[str, dict[str, float]] = {name: {} for name in fleets}
    for s, name in enumerate(species):
        stock, level = aged_stock(random), random.uniform(0.1, 0.3)
        patterns = {k: level * parts[s, k] / units[k] * selectivity(random) for k in np.flatnonzero(parts[s])}
        f = np.sum([effort[k] * pattern for k, pattern in patterns.items()], axis=0)
        numbers = sizes[s] * stock.steady_numbers(f / pressure) * random.lognormal(0, 0.3, AGES.size)
        components.append(Species(name, numbers=numbers, **stock.keys()))
        for k, pattern in patterns.items():
            components.append(Harvest(fleets[k], name, f_at_age=pattern))
            landings = effort[k] * pattern @ stock.yield_per_f(numbers, f)
            quotas[fleets[k]][name] = landings * (1.0 if chokes[k] == s else random.uniform(*slack))
            if beyond and k == 0:
                quotas[fleets[k]][name] = beyond * numbers @ stock.weight
    return Planted(
        {"fishery": Fishery(components), "quotas": quotas}, {} if beyond else {"fleets.effort": effort}
    )


def projection(size: int, _: int, random: Generator, *, pressure: float = 1.0, tied: bool = False) -> Planted:
    """Three fleets on three stocks with Beverton-Holt recruitment, each fleet with a quota on its target.

    `pressure` multiplies the planted efforts. If `tied`, a quota on its bycatch runs out with that one.
    """
    fleets, species = names("fleet", 3), names("species", 3)
    parts = catchabilities(random, 3, 3, each=2, bycatch=0.3)
    effort = pressure * random.uniform(0.5, 1.5, (size, 3))
    components: list[Component] = [Fleet(name) for name in fleets]
    quotas: dict[str, dict[str, list[float]]] = {name: {} for name in fleets}
    ssb = np.empty((size, 3))
    for s, name in enumerate(species):
        stock, maturity = aged_stock(random), selectivity(random)
        patterns = np.array([0.15 * part * selectivity(random) for part in parts[s]])
        numbers = stock.steady_numbers(patterns.sum(axis=0)) * random.lognormal(0, 0.3, AGES.size)
        a, b = 1.2 * stock.recruits, 0.2 * numbers @ (maturity * stock.weight)
        recruitment = Recruitment(model="beverton_holt", a=a, b=b)
        components.append(
            Species(name, numbers=numbers, maturity=maturity, recruitment=recruitment, **stock.keys())
        )
        components += [Harvest(fleets[k], name, f_at_age=patterns[k]) for k in np.flatnonzero(parts[s])]
        holders = np.flatnonzero(parts[s]).tolist() if tied else [s]
        for year, f in enumerate(effort @ patterns):
            for k in holders:
                landings = effort[year, k] * patterns[k] @ stock.yield_per_f(numbers, f)
                quotas[fleets[k]].setdefault(name, []).append(landings)
            ssb[year, s] = numbers @ (maturity * stock.weight)
            survivors = numbers * np.exp(-stock.natural_mortality - f)
            numbers = np.array([a * ssb[year, s] / (b + ssb[year, s]), *survivors[:-2], survivors[-2:].sum()])
    keys = {"fishery": Fishery(components), "years": size, "quotas": quotas}
    return Planted(keys, {"fleets.effort": effort.ravel(), "stocks.ssb": ssb.ravel()})
