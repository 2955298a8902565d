"""Quotas that are what chosen efforts land."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.recruitment import Recruitment
from fishopt.studies.generators.stocks import AGES, Planted, aged_stock, catchabilities, names, selectivity


def quota(size: int, _: int, random: Generator) -> Planted:
    """A mixed fishery. Each fleet has quotas on up to five species, and uses up one of them."""
    fleets, species = names("fleet", size), names("species", size + size // 4)
    parts = catchabilities(random, len(species), size, each=5, bycatch=0.3)
    effort = random.uniform(0.3, 1.7, size)
    chokes = [random.choice(np.flatnonzero(column)) for column in parts.T]
    components: list[Component] = [Fleet(name) for name in fleets]
    quotas: dict[str, dict[str, float]] = {name: {} for name in fleets}
    for s, name in enumerate(species):
        stock, level = aged_stock(random), random.uniform(0.1, 0.3)
        patterns = {k: level * parts[s, k] * selectivity(random) for k in np.flatnonzero(parts[s])}
        f = np.sum([effort[k] * pattern for k, pattern in patterns.items()], axis=0)
        numbers = stock.steady_numbers(f) * random.lognormal(0, 0.3, AGES.size)
        components.append(Species(name, numbers=numbers, **stock.keys()))
        for k, pattern in patterns.items():
            components.append(Harvest(fleets[k], name, f_at_age=pattern))
            landings = effort[k] * pattern @ stock.yield_per_f(numbers, f)
            quotas[fleets[k]][name] = landings * (1.0 if chokes[k] == s else random.uniform(1.1, 2.0))
    return Planted({"fishery": Fishery(components), "quotas": quotas}, {"fleets.effort": effort})


def projection(size: int, _: int, random: Generator) -> Planted:
    """Three fleets on three stocks with Beverton-Holt recruitment, each fleet with a quota on its target."""
    fleets, species = names("fleet", 3), names("species", 3)
    parts = catchabilities(random, 3, 3, each=2, bycatch=0.3)
    effort = random.uniform(0.5, 1.5, (size, 3))
    components: list[Component] = [Fleet(name) for name in fleets]
    quotas, ssb = {}, np.empty((size, 3))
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
        landings = []
        for year, f in enumerate(effort @ patterns):
            landings.append(effort[year, s] * patterns[s] @ stock.yield_per_f(numbers, f))
            ssb[year, s] = numbers @ (maturity * stock.weight)
            survivors = numbers * np.exp(-stock.natural_mortality - f)
            numbers = np.array([a * ssb[year, s] / (b + ssb[year, s]), *survivors[:-2], survivors[-2:].sum()])
        quotas[fleets[s]] = {name: landings}
    keys = {"fishery": Fishery(components), "years": size, "quotas": quotas}
    return Planted(keys, {"fleets.effort": effort.ravel(), "stocks.ssb": ssb.ravel()})
