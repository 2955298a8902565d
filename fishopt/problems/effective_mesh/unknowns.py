"""What an effective-mesh problem estimates, as variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics.functions import total
from fishopt.dynamics.gear import Curve, Gear, Logistic
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import MeshOgive
from fishopt.modelling.inputs import Inputs, Stated
from fishopt.problems.effective_mesh.composition import Composition

if TYPE_CHECKING:
    from fishopt.problems.effective_mesh.problem import EffectiveMesh

_FALLING = ("deselection", "emigration")
_SHORTEST, _LONGEST = 0.02, 1.5  # the range of an estimated l50, against the longest fish landed


class Unknowns:
    """The variables, in the gears. Their bounds, and any unstated starts, come from the landings."""

    def __init__(
        self, problem: EffectiveMesh, inputs: Inputs, compositions: Mapping[str, Composition]
    ) -> None:
        self._fishery, self._inputs, self._compositions = problem.fishery, inputs, compositions
        self._splits, model = problem._free_splits(), inputs.model
        self.estimates: dict[str, Expression] = {}
        self.ranges: dict[str, list[tuple[float, float]]] = {s: [] for s in compositions}
        self._curves: dict[str, dict[str, Curve]] = {h.path: {} for h in problem.fishery.harvests}
        self._f: dict[str, Expression] = {}
        self._likely_mesh: dict[str, float] = {}
        self.mesh = {name: inputs.of(fleet).mesh for name, fleet in problem.fishery.fleets.items()}
        if meshes := problem._free_meshes():
            model.mesh = pyo.Var(list(meshes), doc="The effective mesh size")
        for fleet, harvests in meshes.items():
            self._free_mesh(fleet, [h for h in harvests if fleet in compositions[h.species].columns])
        if curves := problem._free_curves():
            model.l50 = pyo.Var(pyo.Any, dense=False, doc="Where a curve is a half")
            model.width = pyo.Var(pyo.Any, dense=False, doc="The distance from a curve's l50 to its l75")
        for curve in curves:
            self._free_curve(*curve)
        if self._splits:
            model.f_max = pyo.Var(pyo.Any, dense=False, doc="A fleet's part of the F on a species")
            model.total_f = pyo.Constraint(pyo.Any, doc="The fleets' F together is as stated")
            model.catch_share = pyo.Constraint(pyo.Any, doc="A fleet lands the part of the fish that it does")
        for s, harvests in self._splits.items():
            self._free_split(s, harvests)

    def gear(self, harvest: Harvest) -> Gear:
        """With the fleet's effort in its F."""
        given, path = self._inputs.of(harvest), harvest.path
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

    def _effort(self, harvest: Harvest) -> Expression:
        effort = self._inputs.of(self._fishery.fleets[harvest.fleet]).effort
        return 1.0 if effort is None else effort

    def _landed_at(self, harvest: Harvest, *parts: float) -> Iterator[float]:
        return (self._compositions[harvest.species].length_at(harvest.fleet, part) for part in parts)

    def _variable(
        self, variable: Any, start: Expression, low: float, high: float, typical: float
    ) -> Expression:
        variable.setlb(low)
        variable.setub(high)
        variable.set_value(min(max(pyo.value(start), low), high))
        hint(self._inputs.model, variable, start, typical)
        return variable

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
            self._cover(harvest, low, high, scale / factor * likely)
            guesses.append(np.array([likely, _SHORTEST * longest, _LONGEST * longest]) * probe / factor)
        likely, low, high = np.mean(guesses, axis=0).tolist()
        self._likely_mesh[name] = likely = max(likely, low)
        start = likely if fleet.mesh is None else self.mesh[name]
        self.mesh[name] = self._variable(self._inputs.model.mesh[name], start, low, high, likely)
        self.estimates[f"{fleet.path}.mesh"] = self.mesh[name]

    def _free_curve(self, harvest: Harvest, key: str, keeps_width: bool) -> None:
        model, index, stated = (
            self._inputs.model,
            (harvest.fleet, harvest.species, key),
            getattr(harvest, key),
        )
        falls = key in _FALLING if stated is None else stated.l75 < stated.l50
        low, likely, high, longest = self._landed_at(
            harvest, *((0.6, 0.9, 0.999) if falls else (0.02, 0.2, 0.6)), 1 - 1e-9
        )
        given, sign = getattr(self._inputs.of(harvest), key), -1 if falls else 1
        centre, width = (
            (likely, 0.05 * longest) if stated is None else (given.l50, sign * (given.l75 - given.l50))
        )
        self._cover(harvest, low, high, pyo.value(width) / 2)
        l50 = self._variable(model.l50[index], centre, -longest, _LONGEST * longest, longest / 2)
        if not keeps_width:
            width = self._variable(model.width[index], width, 5e-4 * longest, longest, 0.05 * longest)
        self._curves[harvest.path][key] = curve = Logistic(l50, l50 + sign * width)
        self.estimates |= {f"{harvest.path}.{key}.l50": curve.l50, f"{harvest.path}.{key}.l75": curve.l75}

    def _free_split(self, s: str, harvests: list[Harvest]) -> None:
        model, stated = self._inputs.model, {h.fleet: self._inputs.of(h).f_max for h in harvests}
        whole = total(self._effort(h) * stated[h.fleet] for h in harvests)
        for h in harvests:
            most = pyo.value(whole / self._effort(h))
            f = self._variable(model.f_max[h.fleet, s], stated[h.fleet], 0.0, most, most / len(harvests))
            f.setub(whole / self._effort(h))
            self._f[h.path] = self.estimates[f"{h.path}.f_max"] = f
        model.total_f[s] = total(self._effort(h) * self._f[h.path] for h in harvests) == whole

    def split_as_landed(self, s: str, landed: Mapping[str, Any], observed: Mapping[str, Any]) -> None:
        """Section 4 of the paper. The last fleet's share follows from the others'."""
        fleets = [harvest.fleet for harvest in self._splits.get(s, ())]
        ours, theirs = ({k: total(counts[k]) for k in fleets} for counts in (landed, observed))
        for k in fleets[:-1]:
            share = ours[k] / (total(ours.values()) + 1e-300)
            self._inputs.model.catch_share[k, s] = share == theirs[k] / total(theirs.values())
