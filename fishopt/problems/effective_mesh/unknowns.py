"""What an effective-mesh problem estimates, as variables: meshes, curves, F and its split.

A stated value is only a start. The bounds, any start that is not stated, and the lengths that the first grid
resolves all come from the quantiles of the landings.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fishopt.equations.algebra import TINY, ByClass, Expr, total, value
from fishopt.equations.by_length.selectivity import Curve, Gear, Logistic
from fishopt.equations.terms import Equation
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import MeshOgive
from fishopt.modelling.building.builder import Builder
from fishopt.problems.effective_mesh.keys import Estimated, FreeCurve
from fishopt.strategies import roles

MESH = Equation("mesh", "fleet", "The effective mesh size")
L50 = Equation("l50", "fleet species curve", "Where a curve is a half")
WIDTH = Equation("width", "fleet species curve", "The distance from a curve's l50 to its l75")
F = Equation("f", "species", "The fleets' F together, where every curve is 1")
F_MAX = Equation("f_max", "fleet species", "A fleet's part of the F on a species")
TOTAL_F = Equation(
    "total_f",
    "species",
    "The fleets' F together is as stated",
    r"\sum_k x_k f_{k,s} = \sum_k x_k \hat f_{k,s}",
)
CATCH_SHARE = Equation(
    "catch_share",
    "fleet species",
    "A fleet lands the part of the fish that it does",
    r"\sum_j C_{s,k,j} \big/ \sum C = \sum_j \hat C_{s,k,j} \big/ \sum \hat C",
)


class _Quantiles(NamedTuple):
    """Where in a fleet's landings an l50 may lie: as parts of the fish, or as the lengths at those parts."""

    low: float
    likely: float
    high: float


_OF_A_MESH = _Quantiles(0.05, 0.3, 0.6)
_OF_A_RISING_CURVE = _Quantiles(0.02, 0.2, 0.6)
_OF_A_FALLING_CURVE = _Quantiles(0.6, 0.9, 0.999)
_FALLING = ("deselection", "emigration")  # unless they are stated otherwise
_ALL_THE_FISH = 1 - 1e-9

# These are all against the length of the longest fish landed.
_SHORTEST_L50 = 0.02  # of a mesh
_LONGEST_L50 = 1.5
_USUAL_WIDTH = 0.05
_LEAST_WIDTH = 5e-4

# These are against M + k, which is the pace of a fish's life.
_LEAST_F = 1e-4  # without any F there would be no catch to have shares
_USUAL_F = 0.5
_GREATEST_F = 12.0
_F_TO_RESOLVE = (0.2, 2.0)  # the first grid serves both

_MOST_SCALES = 24  # across the range of an l50; a steeper curve is left to the refinement of the grid


class Unknowns:
    """The variables of one fit, and the gears that hold them.

    `estimates` has each by the path that it estimates, and `mesh` has every fleet's mesh, estimated or not.
    `ranges` has, by species, the features that its first grid should resolve.
    """

    def __init__(self, b: Builder[Any], estimated: Estimated) -> None:
        self._b = b
        self._fishery = b.fishery
        self._compositions = estimated.compositions
        self._splits = estimated.free_splits()
        self.estimates: dict[str, Expr] = {}
        self.mesh = {name: b.of(fleet).mesh for name, fleet in b.fishery.fleets.items()}
        self.ranges: dict[str, list[tuple[float, float]]] = {s: [] for s in self._compositions}
        self._curves: dict[str, dict[str, Curve]] = {harvest.path: {} for harvest in b.fishery.harvests}
        self._f: dict[str, Expr] = {}
        self._likely_mesh: dict[str, float] = {}
        self._free_f = estimated.free_f()
        self._total_f: dict[str, Expr] = {}  # the variables, by species

        for fleet, harvests in estimated.free_meshes().items():
            self._free_mesh(fleet, [h for h in harvests if fleet in self._compositions[h.species].columns])
        for curve in estimated.free_curves():
            self._free_curve(curve)
        for s, harvests in self._splits.items():
            self._free_split(s, harvests)
        for s, harvests in self._free_f.items():
            self._free_total(s, harvests)

    def gear(self, harvest: Harvest) -> Gear:
        """Give a harvest's gear, with the variables in it, and with its fleet's effort in its F."""
        mesh = self.mesh[harvest.fleet]
        gear = Gear(harvest, self._b.of(harvest), mesh, self._f.get(harvest.path), self._curves[harvest.path])
        gear.f = [self._effort(harvest) * f for f in gear.f]
        return gear

    def likely(self, gear: Gear) -> Gear:
        """Give a gear as the landings suggest it is, so that the first grid doesn't depend on the start."""
        harvest = gear.harvest
        mesh = self._likely_mesh.get(harvest.fleet, self._fishery.fleets[harvest.fleet].mesh)
        other = Gear(harvest, Stated(harvest), mesh, curves=self._curves[harvest.path])
        other.f = gear.f
        return other

    def situations(self, gears: Sequence[Gear]) -> list[list[tuple[float, Gear]]]:
        """List the ways in which a species' gears may well fish, each gear after a multiple of its F."""
        s = gears[0].harvest.species
        if s not in self._free_f:
            return [[(1.0, self.likely(gear)) for gear in gears]]
        situations = []
        for f in _F_TO_RESOLVE:
            multiple = f * value(self._pace(s) / self._total_f[s])
            multiples = [multiple if gear.harvest in self._free_f[s] else 1.0 for gear in gears]
            situations.append(list(zip(multiples, map(self.likely, gears), strict=True)))
        return situations

    def _pace(self, s: str) -> Expr:
        stock = self._b.of(self._fishery.species[s])
        return stock.natural_mortality[-1] + stock.growth.k

    def _stated_f(self, harvest: Harvest) -> Expr:
        """Give a harvest's f_max. One that is left to be estimated starts with an equal part of a usual F."""
        if harvest.f_max is not None:
            return self._b.of(harvest).f_max
        s = harvest.species
        return _USUAL_F * self._pace(s) / len(self._free_f[s]) / (self._effort(harvest) + TINY)

    def _effort(self, harvest: Harvest) -> Expr:
        effort = self._b.of(self._fishery.fleets[harvest.fleet]).effort
        return 1.0 if effort is None else effort

    def _length_at(self, harvest: Harvest, part: float) -> float:
        return self._compositions[harvest.species].length_at(harvest.fleet, part)

    def _lengths_at(self, harvest: Harvest, parts: _Quantiles) -> _Quantiles:
        return _Quantiles(*(self._length_at(harvest, part) for part in parts))

    def _cover(self, harvest: Harvest, l50: _Quantiles, scale: float) -> None:
        """Have the first grid resolve a curve anywhere in the range of its l50, as far as that is cheap."""
        scale = max(abs(scale), (l50.high - l50.low) / _MOST_SCALES)
        centres = np.arange(l50.low, l50.high + scale, 2 * scale)
        # As falling features, since a rising one would tell the grid that a fleet begins to fish there.
        self.ranges[harvest.species] += [(centre, -scale) for centre in centres]

    def _free_mesh(self, name: str, harvests: list[Harvest]) -> None:
        fleet = self._fishery.fleets[name]
        guesses = []  # axes: harvest, then the likely, the least and the greatest mesh
        for harvest in harvests:
            # A curve's lengths are in proportion to the mesh, so one trial mesh gives the factor.
            trial = 1.0 if isinstance(harvest.selection, MeshOgive) else fleet.mesh or 1.0
            centre, scale = Gear(harvest, Stated(harvest), trial).curves["selection"].features()[0]
            l50 = self._lengths_at(harvest, _OF_A_MESH)
            longest = self._length_at(harvest, _ALL_THE_FISH)
            self._cover(harvest, l50, value(scale / centre * l50.likely))
            lengths = np.array([l50.likely, _SHORTEST_L50 * longest, _LONGEST_L50 * longest])
            guesses.append(lengths * trial / centre)
        likely, low, high = np.mean(guesses, axis=0).tolist()
        likely = max(likely, low)
        self._likely_mesh[name] = likely
        start = likely if fleet.mesh is None else self.mesh[name]
        self.mesh[name] = self._b.unknown(MESH, name, start, likely, (low, high), roles.ESTIMATE)
        self.estimates[f"{fleet.path}.mesh"] = self.mesh[name]

    def _free_curve(self, free: FreeCurve) -> None:
        """Make a curve's variables. Its width is one of them, in place of l75, so that it can't turn over."""
        harvest, key, keeps_width = free
        stated = getattr(harvest, key)
        falls = key in _FALLING if stated is None else stated.l75 < stated.l50
        sign = -1 if falls else 1
        lengths = self._lengths_at(harvest, _OF_A_FALLING_CURVE if falls else _OF_A_RISING_CURVE)
        longest = self._length_at(harvest, _ALL_THE_FISH)
        start: Expr = lengths.likely
        width: Expr = _USUAL_WIDTH * longest
        if stated is not None:
            given = getattr(self._b.of(harvest), key)
            start = given.l50
            width = sign * (given.l75 - given.l50)
        self._cover(harvest, lengths, value(width) / 2)

        index = harvest.fleet, harvest.species, key
        bounds = -longest, _LONGEST_L50 * longest
        l50 = self._b.unknown(L50, index, start, longest / 2, bounds, roles.ESTIMATE)
        if not keeps_width:
            bounds = _LEAST_WIDTH * longest, longest
            width = self._b.unknown(WIDTH, index, width, _USUAL_WIDTH * longest, bounds, roles.ESTIMATE)
        curve = Logistic(l50, l50 + sign * width)
        self._curves[harvest.path][key] = curve
        self.estimates[f"{harvest.path}.{key}.l50"] = curve.l50
        self.estimates[f"{harvest.path}.{key}.l75"] = curve.l75

    def _free_split(self, s: str, harvests: list[Harvest]) -> None:
        """Make each harvest's f_max a variable, and hold their total F to the stated one."""
        stated = {harvest.path: self._stated_f(harvest) for harvest in harvests}
        stated_total = total(self._effort(harvest) * stated[harvest.path] for harvest in harvests)
        for harvest in harvests:
            most = stated_total / self._effort(harvest)
            typical = value(most) / len(harvests)
            f = self._b.unknown(F_MAX, (harvest.fleet, s), stated[harvest.path], typical, (0.0, most))
            self._f[harvest.path] = f
            self.estimates[f"{harvest.path}.f_max"] = f
        fitted_total = total(self._effort(harvest) * self._f[harvest.path] for harvest in harvests)
        self._b.constrain(TOTAL_F, {s: fitted_total == stated_total})

    def _free_total(self, s: str, harvests: list[Harvest]) -> None:
        """Make the total F a variable. Each harvest keeps its stated part of it, or that of the split."""
        stated_total = total(self._effort(harvest) * self._stated_f(harvest) for harvest in harvests)
        self._b.require(stated_total - TINY, f"the f_max on {s} only starts the fit, but must be above 0")
        pace = self._pace(s)
        bounds = _LEAST_F * pace, _GREATEST_F * pace
        self._total_f[s] = self._b.unknown(F, s, stated_total, _USUAL_F * pace, bounds, roles.ESTIMATE)
        for harvest in harvests:
            part = self._f.get(harvest.path, self._stated_f(harvest)) / stated_total
            self._f[harvest.path] = part * self._total_f[s]
            self.estimates[f"{harvest.path}.f_max"] = self._f[harvest.path]

    def split_as_landed(self, s: str, landed: Mapping[str, ByClass], observed: Mapping[str, ByClass]) -> None:
        """Where F is to be split, have each fleet land its part of the numbers or weight (section 4)."""
        fleets = [harvest.fleet for harvest in self._splits.get(s, ())]
        fitted_sums = {k: total(landed[k]) for k in fleets}
        observed_sums = {k: total(observed[k]) for k in fleets}
        for k in fleets[:-1]:  # the last fleet's share follows from the others'
            fitted_share = fitted_sums[k] / (total(fitted_sums.values()) + TINY)
            observed_share = observed_sums[k] / total(observed_sums.values())
            self._b.constrain(CATCH_SHARE, {(k, s): fitted_share == observed_share})
