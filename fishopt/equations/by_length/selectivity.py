"""What one harvest does to a fish of a given length, after Hoydal, Rørvik and Sparre (1982).

    F(L) = x f S(L) D(L) A(L) E(L)
    kept(L) = l r(L)
    ogive(L) = 1 / (1 + exp(-ln 3 (L - l50) / (l75 - l50)))

| Symbol | Meaning | Key |
| --- | --- | --- |
| x | Effort | |
| f | F at an effort of 1, where every curve is 1 | `f_max`, `f_at_length` |
| S | The part of the fish meeting the gear that it holds | `selection` |
| D | The part that are not too large for it | `deselection` |
| A, E | The parts that have reached the grounds, and have not yet left | `availability`, `emigration` |
| l, r | The part of the catch that is kept, by class and by length | `landed`, `retention` |

`Gear` is one harvest's curves. Each curve also names its features, where the integrals need more points.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from fishopt.equations import gillnet
from fishopt.equations.algebra import ByClass, Expr, tanh, value
from fishopt.equations.by_length.own_curves import features_of
from fishopt.equations.inputs import HarvestInputs
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Fleet, Harvest
from fishopt.fishery.curves import CURVES, MeshOgive, OwnSelection, follows_mesh
from fishopt.fishery.gillnet_curve import GillnetCurve

# Where a curve changes: a length, and the distance over which it changes, which is negative where it falls.
Feature = tuple[Expr, Expr]
_MESH_STEPS = 16  # across a range of meshes; more would make the first grid dear


class Curve(Protocol):
    """A function of length, from 0 to 1."""

    def __call__(self, length: Expr) -> Expr: ...

    def features(self) -> list[Feature]: ...

    def in_numbers(self) -> Curve:
        """Give the same curve with the present values of its Params and variables."""


class Logistic:
    """An ogive. It falls where l75 is below l50."""

    def __init__(self, l50: Expr, l75: Expr) -> None:
        self.l50 = l50
        self.l75 = l75
        self._half_slope = math.log(3) / 2 / (l75 - l50)

    def __call__(self, length: Expr) -> Expr:
        # The same function as the paper's, in a form that cannot overflow however steep it is.
        return 0.5 + 0.5 * tanh((length - self.l50) * self._half_slope)

    def features(self) -> list[Feature]:
        return [(self.l50, 0.5 / self._half_slope)]

    def in_numbers(self) -> Logistic:
        return Logistic(value(self.l50), value(self.l75))


class _Gilling:
    """A fitted gillnet curve, at some mesh. Its features move in proportion to the mesh."""

    def __init__(self, curve: GillnetCurve, mesh: Expr) -> None:
        self._curve = curve
        self._mesh = mesh

    def __call__(self, length: Expr) -> Expr:
        return gillnet.selection(self._curve, length, self._mesh)

    def features(self) -> list[Feature]:
        present = value(self._mesh)
        factor = self._mesh / present
        features = gillnet.features(self._curve, present)
        return [(centre * factor, abs(width) / 2 * factor) for centre, width in features]

    def in_numbers(self) -> _Gilling:
        return _Gilling(self._curve, value(self._mesh))


class _Registered:
    """A curve that a user has registered, at some mesh. Its features move in proportion to the mesh."""

    def __init__(self, stated: OwnSelection, mesh: Expr) -> None:
        self._stated = stated
        self._mesh = mesh if follows_mesh(stated) else 1.0

    def __call__(self, length: Expr) -> Expr:
        curve = self._stated.function
        arguments = {"mesh": self._mesh, **self._stated.stated()}
        return curve(length, *(arguments[key] for key in curve.keys))

    def features(self) -> list[Feature]:
        present = value(self._mesh)
        factor = self._mesh / present
        return [(centre * factor, width * factor) for centre, width in _own_features(self._stated, present)]

    def in_numbers(self) -> _Registered:
        return _Registered(self._stated, value(self._mesh))


@lru_cache(maxsize=256)
def _own_features(stated: OwnSelection, mesh: float) -> list[tuple[float, float]]:
    return features_of(np.vectorize(_Registered(stated, mesh), otypes=[float]))


class Gear:
    """One harvest's F and curves, at some mesh.

    `given` is the harvest with Params, or with plain numbers. `f` and `curves` replace what it states. A
    `place` is that of a length's class among the species' classes, and is -1 below the first.
    """

    def __init__(
        self,
        harvest: Harvest,
        given: HarvestInputs | Stated,
        mesh: Any,
        f: Expr | None = None,
        curves: Mapping[str, Curve] | None = None,
    ) -> None:
        self.harvest = harvest
        self.given = given
        self.mesh = mesh
        self.f: ByClass
        if f is not None:
            self.f = [f]
        else:
            self.f = given.f_at_length or [given.f_max]
        self.curves = dict(curves or {})
        for key in CURVES:
            stated = getattr(harvest, key)
            if stated is not None and key not in self.curves:
                self.curves[key] = _curve(stated, getattr(given, key), mesh)

    def caught(self, length: Expr, place: int) -> Expr:
        """Give F at an effort of 1. An F that is stated by class is 0 below the first class."""
        unfished = place < 0 and self.harvest.f_at_length is not None
        f = 0.0 if unfished else in_class(self.f, place)
        for key, curve in self.curves.items():
            if key != "retention":
                f = f * curve(length)
        return f

    def kept(self, length: Expr, place: int) -> Expr:
        """Give the part of the catch that is landed."""
        landed = 1.0 if self.harvest.landed == 1 else in_class(self.given.landed, place)
        if "retention" in self.curves:
            return landed * self.curves["retention"](length)
        return landed

    def features(self) -> list[Feature]:
        return [feature for curve in self.curves.values() for feature in curve.features()]

    def in_numbers(self) -> Gear:
        """Give the same gear with the present values of its Params and variables."""
        other = copy.copy(self)
        other.f = [value(f) for f in self.f]
        other.curves = {key: curve.in_numbers() for key, curve in self.curves.items()}
        return other


def _curve(stated: Any, given: Any, mesh: Expr) -> Curve:
    """Make the curve that a harvest states. `given` is the same with Params."""
    if isinstance(stated, OwnSelection):
        return _Registered(stated, mesh)
    if isinstance(stated, GillnetCurve):
        return _Gilling(stated, mesh)
    if isinstance(stated, MeshOgive):
        l50 = given.factor * mesh
        return Logistic(l50, given.l75_ratio * l50)
    return Logistic(given.l50, given.l75)


def in_class(values: ByClass, place: int) -> Expr:
    """Give a value by class at a place. Lengths outside the classes take the nearest one's."""
    return values[min(max(place, 0), len(values) - 1)]


def across_meshes(harvest: Harvest, fleet: Fleet) -> list[tuple[float, float]]:
    """List features for a grid to resolve the selection at any mesh allowed, as far as that is cheap."""
    if not (follows_mesh(harvest.selection) and fleet.min_mesh and fleet.max_mesh):
        return []
    spacing = math.log(fleet.max_mesh / fleet.min_mesh) / _MESH_STEPS
    features = []
    for mesh in np.geomspace(fleet.min_mesh, fleet.max_mesh, _MESH_STEPS + 1).tolist():
        selection = Gear(harvest, Stated(harvest), mesh, 1.0).curves["selection"]
        for centre, scale in selection.features():
            gap_to_next = spacing * value(centre)
            features.append((value(centre), max(abs(value(scale)), gap_to_next / 2)))
    return features
