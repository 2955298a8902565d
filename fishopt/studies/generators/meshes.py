"""Makes trawl fisheries whose landings come from chosen meshes, for `effective_mesh` and `mesh_change`.

A cohort is followed through its life by SciPy's adaptive DOP853, which shares nothing with fishopt's grids:

    dN/dt = -(M + sum of F[k]) N        dC[k]/dt = F[k] N

Here t is age, C[k] is fleet k's catch so far, and F[k] is logistic in von Bertalanffy's length at that age.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.base import Component
from fishopt.fishery.biology import Growth, LengthWeight
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import Planted, names

_FLEETS_A_SPECIES = 4
_CLASS_WIDTH = 5.0
_OLDEST = 200.0  # an age that no fish reaches
_RECRUITS = 1e6
_CONDITION = 1e-5  # weight over the cube of length
_YEARS = 10
_STARTING_MESH = 12.0
_ODE_TOLERANCES = {"rtol": 1e-11, "atol": 1e-15}  # far finer than any answer is compared to


class _TrawledStock(NamedTuple):
    """A species and the fleets that take it. The arrays have an entry for each of those `fleets`."""

    name: str
    linf: float
    k: float
    natural_mortality: float
    fleets: list[int]
    f_max: Floats
    selection_factor: Floats
    l75_ratio: Floats

    def landed(self, meshes: Floats, ages: Floats, in_weight: bool) -> Floats:
        """Give what a cohort has yielded by these ages, on the axes (fleet, age)."""
        from scipy.integrate import solve_ivp
        from scipy.special import expit

        l50 = self.selection_factor * meshes[self.fleets]

        def rates(age: float, state: Floats) -> Floats:
            """The state is the share of the cohort that lives, and then each fleet's catch."""
            length = self.linf * (1 - np.exp(-self.k * age))
            f = self.f_max * expit(np.log(3) * (length - l50) / (l50 * (self.l75_ratio - 1)))
            per_fish = _CONDITION * length**3 if in_weight else 1.0
            return np.append(-self.natural_mortality - f.sum(), f * per_fish) * state[0]

        start = np.append(1.0, np.zeros(len(self.fleets)))
        states = solve_ivp(rates, (0, _OLDEST), start, "DOP853", ages, **_ODE_TOLERANCES).y
        return _RECRUITS * states[1:]


def _trawled_stock(name: str, fleets: list[int], random: Generator) -> _TrawledStock:
    linf, k, natural_mortality = random.uniform([100, 0.1, 0.15], [140, 0.2, 0.3]).tolist()
    count = len(fleets)
    gears = random.uniform([0.3 / count, 2.8, 1.08], [0.8 / count, 3.6, 1.2], (count, 3))
    f_max, selection_factor, l75_ratio = gears.T
    return _TrawledStock(name, linf, k, natural_mortality, fleets, f_max, selection_factor, l75_ratio)


def _trawl_fishery(meshes: Floats, random: Generator) -> tuple[Fishery, list[_TrawledStock]]:
    """Make a fishery in which each species shares a fleet with the next, so that it is all of one piece."""
    fleets = names("fleet", meshes.size)
    components: list[Component] = [Fleet(name, mesh=mesh) for name, mesh in zip(fleets, meshes, strict=True)]
    stocks = []
    for place, name in enumerate(names("species", math.ceil(meshes.size / _FLEETS_A_SPECIES))):
        first = place * _FLEETS_A_SPECIES
        end = min(first + _FLEETS_A_SPECIES + 1, meshes.size)
        stock = _trawled_stock(name, list(range(first, end)), random)
        stocks.append(stock)
        components.append(
            Species(
                name,
                growth=Growth(linf=stock.linf, k=stock.k),
                natural_mortality=stock.natural_mortality,
                length_weight=LengthWeight(a=_CONDITION),
                recruits=_RECRUITS,
            )
        )
        for own, fleet in enumerate(stock.fleets):
            selection = {"factor": stock.selection_factor[own], "l75_ratio": stock.l75_ratio[own]}
            components.append(Harvest(fleets[fleet], name, f_max=stock.f_max[own], selection=selection))
    return Fishery(components), stocks


def effective_mesh(size: int, _seed: int, random: Generator) -> Planted:
    """Make landings by length without error, so that the true meshes fit exactly."""
    meshes = random.uniform(8, 16, size)
    fishery, stocks = _trawl_fishery(np.full(size, _STARTING_MESH), random)
    fleets = list(fishery.fleets)
    landings = {}
    for stock in stocks:
        starts = np.arange(0, stock.linf, _CLASS_WIDTH)
        classes = [f"{low:g}-{low + _CLASS_WIDTH:g}" for low in starts[:-1]] + [f"{starts[-1]:g}+"]
        ages = np.append(-np.log1p(-starts / stock.linf) / stock.k, _OLDEST)  # at the ends of the classes
        counts = np.maximum(np.diff(stock.landed(meshes, ages, in_weight=False)), 0.0)  # (fleet, class)
        columns = {fleets[fleet]: row.tolist() for fleet, row in zip(stock.fleets, counts, strict=True)}
        landings[stock.name] = {"length": classes, **columns}
    return Planted({"fishery": fishery, "landings": landings}, {"fleets.mesh": meshes}, 0.0)


def mesh_change(size: int, _seed: int, random: Generator) -> Planted:
    """Give every fleet a larger mesh. What is known is each one's steady landings, before and long after."""
    old = random.uniform(8, 13, size)
    new = old * random.uniform(1.05, 1.4, size)
    fishery, stocks = _trawl_fishery(old, random)

    def steady_landings(meshes: Floats) -> Floats:
        landings = np.zeros(size)
        for stock in stocks:
            landings[stock.fleets] += stock.landed(meshes, np.array([_OLDEST]), in_weight=True)[:, 0]
        return landings

    keys = {"fishery": fishery, "new_mesh": dict(zip(fishery.fleets, new, strict=True)), "years": _YEARS}
    answer = {"fleets.landings_before": steady_landings(old), "fleets.landings_after": steady_landings(new)}
    return Planted(keys, answer)
