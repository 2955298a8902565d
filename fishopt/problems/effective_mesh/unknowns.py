"""What an effective-mesh problem estimates, as variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.equations.algebra import (
    Expr,
    total,
    value,
)
from fishopt.equations.by_length.selectivity import Curve, Gear, Logistic
from fishopt.equations.terms import Equation
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import MeshOgive
from fishopt.fishery.stated import Stated
from fishopt.modelling.building.builder import Builder
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.keys import Estimated
from fishopt.strategies import roles

MESH = Equation("mesh", "fleet", "The effective mesh size")
L50 = Equation("l50", "fleet species curve", "Where a curve is a half")
WIDTH = Equation("width", "fleet species curve", "The distance from a curve's l50 to its l75")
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

_FALLING = ("deselection", "emigration")
_SHORTEST, _LONGEST = 0.02, 1.5  # the range of an estimated l50, against the longest fish landed


class Unknowns:
    """The variables, in the gears. Their bounds, and any unstated starts, come from the landings."""

    def __init__(
        self, b: Builder[Any], estimated: Estimated, compositions: Mapping[str, Composition]
    ) -> None:
        self._b, self._fishery, self._compositions, self._splits = (
            b,
            b.fishery,
            compositions,
            estimated.free_splits(),
        )
        self.estimates: dict[str, Expr] = {}
        self.ranges: dict[str, list[tuple[float, float]]] = {s: [] for s in compositions}
        self._curves: dict[str, dict[str, Curve]] = {h.path: {} for h in b.fishery.harvests}
        self._f: dict[str, Expr] = {}
        self._likely_mesh: dict[str, float] = {}
        self.mesh = {name: b.of(fleet).mesh for name, fleet in b.fishery.fleets.items()}
        for fleet, harvests in estimated.free_meshes().items():
            self._free_mesh(fleet, [h for h in harvests if fleet in compositions[h.species].columns])
        for curve in estimated.free_curves():
            self._free_curve(*curve)
        for s, harvests in self._splits.items():
            self._free_split(s, harvests)

    def gear(self, harvest: Harvest) -> Gear:
        """With the fleet's effort in its F."""
        given, path = self._b.of(harvest), harvest.path
        gear = Gear(harvest, given, self.mesh[harvest.fleet], self._f.get(path), self._curves[path])
        gear.f = [self._effort(harvest) * f for f in gear.f]
        return gear

    def likely(self, gear: Gear) -> Gear:
        """As the landings suggest it is, so that the first grid doesn't depend on the start."""
        harvest = gear.harvest
        mesh = self._likely_mesh.get(harvest.fleet, self._fishery.fleets[harvest.fleet].mesh)
        other = Gear(harvest, Stated(harvest), mesh, curves=self._curves[harvest.path])
        other.f = gear.f
        return other

    def _effort(self, harvest: Harvest) -> Expr:
        effort = self._b.of(self._fishery.fleets[harvest.fleet]).effort
        return 1.0 if effort is None else effort

    def _landed_at(self, harvest: Harvest, *parts: float) -> Iterator[float]:
        return (self._compositions[harvest.species].length_at(harvest.fleet, part) for part in parts)

    def _cover(self, harvest: Harvest, low: float, high: float, scale: float) -> None:
        """Have the first grid resolve a curve anywhere in a range, as far as that is cheap."""
        scale = max(abs(scale), (high - low) / 24)
        self.ranges[harvest.species] += [(at, -scale) for at in np.arange(low, high + scale, 2 * scale)]

    def _free_mesh(self, name: str, harvests: list[Harvest]) -> None:
        fleet, guesses = self._fishery.fleets[name], []
        for harvest in harvests:
            probe = 1.0 if isinstance(harvest.selection, MeshOgive) else fleet.mesh or 1.0
            factor, scale = Gear(harvest, Stated(harvest), probe).curves["selection"].features()[0]
            low, likely, high, longest = self._landed_at(harvest, 0.05, 0.3, 0.6, 1 - 1e-9)
            self._cover(harvest, low, high, value(scale / factor * likely))
            guesses.append(np.array([likely, _SHORTEST * longest, _LONGEST * longest]) * probe / factor)
        likely, low, high = np.mean(guesses, axis=0).tolist()
        self._likely_mesh[name] = likely = max(likely, low)
        start = likely if fleet.mesh is None else self.mesh[name]
        self.mesh[name] = self._b.unknown(MESH, name, start, likely, (low, high), roles.ESTIMATE)
        self.estimates[f"{fleet.path}.mesh"] = self.mesh[name]

    def _free_curve(self, harvest: Harvest, key: str, keeps_width: bool) -> None:
        index, stated = (harvest.fleet, harvest.species, key), getattr(harvest, key)
        falls = key in _FALLING if stated is None else stated.l75 < stated.l50
        low, likely, high, longest = self._landed_at(
            harvest, *((0.6, 0.9, 0.999) if falls else (0.02, 0.2, 0.6)), 1 - 1e-9
        )
        given, sign = getattr(self._b.of(harvest), key), -1 if falls else 1
        centre, width = (
            (likely, 0.05 * longest) if stated is None else (given.l50, sign * (given.l75 - given.l50))
        )
        self._cover(harvest, low, high, value(width) / 2)
        l50 = self._b.unknown(L50, index, centre, longest / 2, (-longest, _LONGEST * longest), roles.ESTIMATE)
        if not keeps_width:
            width = self._b.unknown(
                WIDTH, index, width, 0.05 * longest, (5e-4 * longest, longest), roles.ESTIMATE
            )
        self._curves[harvest.path][key] = curve = Logistic(l50, l50 + sign * width)
        self.estimates |= {f"{harvest.path}.{key}.l50": curve.l50, f"{harvest.path}.{key}.l75": curve.l75}

    def _free_split(self, s: str, harvests: list[Harvest]) -> None:
        stated = {h.fleet: self._b.of(h).f_max for h in harvests}
        whole = total(self._effort(h) * stated[h.fleet] for h in harvests)
        for h in harvests:
            most = whole / self._effort(h)
            f = self._b.unknown(
                F_MAX, (h.fleet, s), stated[h.fleet], value(most) / len(harvests), (0.0, most)
            )
            self._f[h.path] = self.estimates[f"{h.path}.f_max"] = f
        self._b.constrain(TOTAL_F, {s: total(self._effort(h) * self._f[h.path] for h in harvests) == whole})

    def split_as_landed(self, s: str, landed: Mapping[str, Any], observed: Mapping[str, Any]) -> None:
        """Section 4 of the paper. The last fleet's share follows from the others'."""
        fleets = [harvest.fleet for harvest in self._splits.get(s, ())]
        ours, theirs = ({k: total(counts[k]) for k in fleets} for counts in (landed, observed))
        for k in fleets[:-1]:
            share = ours[k] / (total(ours.values()) + 1e-300)
            self._b.constrain(CATCH_SHARE, {(k, s): share == theirs[k] / total(theirs.values())})
