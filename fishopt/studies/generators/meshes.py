"""Trawl fleets whose landings by length come from chosen meshes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.biology import Growth, LengthWeight
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import Planted, names

_FLEETS_A_SPECIES = 4
_CLASS, _OLDEST, _RECRUITS, _CONDITION = 5.0, 200.0, 1e6, 1e-5
_YEARS = 10


class _Stock(NamedTuple):
    name: str
    linf: float
    k: float
    natural_mortality: float
    fleets: list[int]
    f_max: Floats
    factor: Floats
    l75_ratio: Floats

    def landed(self, meshes: Floats, ages: Floats, in_weight: bool) -> Floats:
        """By each of its fleets up to each age, from an adaptive solution of the cohort's equations."""
        from scipy.integrate import solve_ivp
        from scipy.special import expit

        l50 = self.factor * meshes[self.fleets]

        def rates(age: float, state: Floats) -> Floats:
            length = self.linf * (1 - np.exp(-self.k * age))
            f = self.f_max * expit(np.log(3) * (length - l50) / (l50 * (self.l75_ratio - 1)))
            each = _CONDITION * length**3 if in_weight else 1.0
            return np.append(-self.natural_mortality - f.sum(), f * each) * state[0]

        start = np.append(1.0, np.zeros(len(self.fleets)))
        return _RECRUITS * solve_ivp(rates, (0, _OLDEST), start, "DOP853", ages, rtol=1e-11, atol=1e-15).y[1:]


def _trawl_fishery(meshes: Floats, random: Generator) -> tuple[Fishery, list[_Stock]]:
    """Each species shares a fleet with the next, so that the fishery is all of one piece."""
    fleets = names("fleet", meshes.size)
    components: list[Component] = [Fleet(name, mesh=mesh) for name, mesh in zip(fleets, meshes, strict=True)]
    stocks = []
    for s, name in enumerate(names("species", -(-meshes.size // _FLEETS_A_SPECIES))):
        own = list(range(meshes.size)[s * _FLEETS_A_SPECIES : (s + 1) * _FLEETS_A_SPECIES + 1])
        life = random.uniform([100, 0.1, 0.15], [140, 0.2, 0.3]).tolist()
        gear = random.uniform([0.3 / len(own), 2.8, 1.08], [0.8 / len(own), 3.6, 1.2], (len(own), 3))
        stocks.append(stock := _Stock(name, life[0], life[1], life[2], own, *gear.T))
        components.append(
            Species(
                name,
                growth=Growth(linf=stock.linf, k=stock.k),
                natural_mortality=stock.natural_mortality,
                length_weight=LengthWeight(a=_CONDITION),
                recruits=_RECRUITS,
            )
        )
        components += [
            Harvest(fleets[k], name, f_max=f_max, selection={"factor": factor, "l75_ratio": ratio})
            for k, (f_max, factor, ratio) in zip(own, gear, strict=True)
        ]
    return Fishery(components), stocks


def effective_mesh(size: int, _: int, random: Generator) -> Planted:
    """Landings without error, so that the true meshes fit exactly. The fit starts from a mesh of 12."""
    meshes = random.uniform(8, 16, size)
    fishery, stocks = _trawl_fishery(np.full(size, 12.0), random)
    fleets, landings = list(fishery.fleets), {}
    for stock in stocks:
        starts = np.arange(0, stock.linf, _CLASS)
        ages = np.append(-np.log1p(-starts / stock.linf) / stock.k, _OLDEST)
        counts = np.maximum(np.diff(stock.landed(meshes, ages, in_weight=False)), 0.0)
        columns = {fleets[k]: column.tolist() for k, column in zip(stock.fleets, counts, strict=True)}
        classes = [*(f"{low:g}-{low + _CLASS:g}" for low in starts[:-1]), f"{starts[-1]:g}+"]
        landings[stock.name] = {"length": classes, **columns}
    return Planted({"fishery": fishery, "landings": landings}, {"fleets.mesh": meshes}, 0.0)


def mesh_change(size: int, _: int, random: Generator) -> Planted:
    """Every fleet takes a larger mesh. What is known is each one's steady landings, before and long after."""
    old = random.uniform(8, 13, size)
    new = old * random.uniform(1.05, 1.4, size)
    fishery, stocks = _trawl_fishery(old, random)
    landings = np.zeros((2, size))
    for stock in stocks:
        for row, meshes in zip(landings, (old, new), strict=True):
            row[stock.fleets] += stock.landed(meshes, np.array([_OLDEST]), in_weight=True)[:, 0]
    keys = {"fishery": fishery, "new_mesh": dict(zip(fishery.fleets, new, strict=True)), "years": _YEARS}
    return Planted(keys, {"fleets.landings_before": landings[0], "fleets.landings_after": landings[1]})
