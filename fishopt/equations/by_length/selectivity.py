"""What one harvest does to a fish of a given length, after Hoydal, Rørvik and Sparre (1982).

F(L) = effort f_max selection(L) deselection(L) availability(L) emigration(L)
ogive(L) = 1 / (1 + exp(-ln 3 (L - l50) / (l75 - l50)))
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations import gillnet
from fishopt.equations.algebra import ByClass, Expr, tanh, value
from fishopt.equations.inputs import HarvestInputs
from fishopt.fishery.components import Fleet, Harvest
from fishopt.fishery.curves import CURVES, MeshOgive, OwnSelection, follows_mesh
from fishopt.fishery.gillnet_curve import GillnetCurve
from fishopt.fishery.stated import Stated

# Where a curve changes: a length, and the distance over which it changes, negative where it falls.
Feature = tuple[Expr, Expr]
_ANY_LENGTH, _MOST_FEATURES = np.geomspace(1e-3, 1e4, 3000), 12
_DIFFERENCE, _UNSEEN = 8, 1e-8


class Curve(Protocol):
    def __call__(self, length: Expr) -> Expr: ...
    def features(self) -> list[Feature]: ...
    def in_numbers(self) -> Curve: ...


class Logistic:
    def __init__(self, l50: Expr, l75: Expr) -> None:
        self.l50, self.l75 = l50, l75
        self._half_slope = math.log(3) / 2 / (l75 - l50)

    def __call__(self, length: Expr) -> Expr:
        # The same function as the paper's, in a form that cannot overflow however steep it is.
        return 0.5 + 0.5 * tanh((length - self.l50) * self._half_slope)

    def features(self) -> list[Feature]:
        return [(self.l50, 0.5 / self._half_slope)]

    def in_numbers(self) -> Logistic:
        return Logistic(value(self.l50), value(self.l75))


class Gilling:
    def __init__(self, curve: GillnetCurve, mesh: Expr) -> None:
        self._curve, self._mesh = curve, mesh

    def __call__(self, length: Expr) -> Expr:
        return gillnet.selection(self._curve, length, self._mesh)

    def features(self) -> list[Feature]:
        """As they are at today's mesh, and in proportion at any other."""
        today = value(self._mesh)
        scale = self._mesh / today
        return [
            (centre * scale, abs(width) / 2 * scale) for centre, width in gillnet.features(self._curve, today)
        ]

    def in_numbers(self) -> Gilling:
        return Gilling(self._curve, value(self._mesh))


class Own:
    """A curve that a user has registered."""

    def __init__(self, stated: OwnSelection, mesh: Expr) -> None:
        self._stated, self._mesh = stated, mesh if follows_mesh(stated) else 1.0

    def __call__(self, length: Expr) -> Expr:
        curve, keys = self._stated.function, {"mesh": self._mesh, **self._stated.stated()}
        return curve(length, *(keys[key] for key in curve.keys))

    def features(self) -> list[Feature]:
        """Where it is steepest at today's mesh, and in proportion at any other."""
        scale = self._mesh / value(self._mesh)
        return [
            (centre * scale, width * scale) for centre, width in _steepest(self._stated, value(self._mesh))
        ]

    def in_numbers(self) -> Own:
        return Own(self._stated, value(self._mesh))


@lru_cache(maxsize=256)
def _steepest(stated: OwnSelection, mesh: float) -> list[tuple[float, float]]:
    """The curve is known only by its values. Each rise or fall counts as the ogive that is as steep."""
    curve = np.vectorize(Own(stated, mesh), otypes=[float])
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(curve(_ANY_LENGTH))
        steps, found = np.abs(np.diff(heights)), []
        is_peak = (steps[1:-1] > steps[:-2]) & (steps[1:-1] >= steps[2:]) & (steps[1:-1] > 1e-4 * steps.max())
        for k in sorted(np.flatnonzero(is_peak) + 1, key=lambda k: -steps[k])[:_MOST_FEATURES]:
            lengths = np.linspace(_ANY_LENGTH[k - 1], _ANY_LENGTH[k + 2], 200)
            slopes = np.nan_to_num(np.diff(curve(lengths)) / np.diff(lengths))
            top = np.abs(slopes).argmax()
            # Narrower than that ogive, to allow for a shape that is not one.
            width = min(np.ptp(heights) / (8 * abs(slopes[top])), lengths[top] / 4)
            found.append((float(lengths[top]), math.copysign(width, slopes[top])))
        return found + list(_breaks(curve, heights))


def _breaks(curve: Callable[[Floats], Floats], heights: Floats) -> Iterator[tuple[float, float]]:
    """Each jump or corner, with the width within which it adds too little to an integral to matter.

    As the lengths close up, a high difference of a smooth curve soon vanishes, but not across a break.
    """
    rough = np.abs(np.diff(heights, _DIFFERENCE))
    for _ in range(_MOST_FEATURES):
        k = int(rough.argmax())
        lengths, size, zooms = _ANY_LENGTH[k : k + _DIFFERENCE + 1], rough[k], 0
        rough[max(k - _DIFFERENCE, 0) : k + _DIFFERENCE + 1] = 0.0
        while size * (lengths[1] / lengths[0] - 1) > _UNSEEN * np.ptp(heights):
            lengths = np.linspace(lengths[0], lengths[-1], 8 * _DIFFERENCE + 1)
            closer = np.abs(np.diff(np.nan_to_num(curve(lengths)), _DIFFERENCE))
            k, zooms = int(closer.argmax()), zooms + (closer.max() > 1e-4 * size)
            lengths, size = lengths[k : k + _DIFFERENCE + 1], closer[k]
        if zooms:
            yield float(lengths.mean()), float(lengths[1] - lengths[0])


class Gear:
    """`given` is the harvest with Params, or with numbers. `f` and `curves` replace what it states."""

    def __init__(
        self,
        harvest: Harvest,
        given: HarvestInputs | Stated,
        mesh: Any,
        f: Expr | None = None,
        curves: Mapping[str, Curve] | None = None,
    ) -> None:
        self.harvest, self.given, self.mesh = harvest, given, mesh
        self.f = [f] if f is not None else given.f_at_length or [given.f_max]
        self.curves = dict(curves or {})
        for key in CURVES:
            if key not in self.curves and (stated := getattr(harvest, key)) is not None:
                self.curves[key] = _curve(stated, getattr(given, key), mesh)

    def caught(self, length: Expr, place: int) -> Expr:
        """F at an effort of 1, in the class at that place; -1 is below the first class."""
        f = 0.0 if place < 0 and self.harvest.f_at_length is not None else in_class(self.f, place)
        for key, curve in self.curves.items():
            if key != "retention":
                f = f * curve(length)
        return f

    def kept(self, length: Expr, place: int) -> Expr:
        landed = 1.0 if self.harvest.landed == 1 else in_class(self.given.landed, place)
        return landed * self.curves["retention"](length) if "retention" in self.curves else landed

    def features(self) -> list[Feature]:
        return [feature for curve in self.curves.values() for feature in curve.features()]

    def in_numbers(self) -> Gear:
        other = copy.copy(self)
        other.f = [value(f) for f in self.f]
        other.curves = {key: curve.in_numbers() for key, curve in self.curves.items()}
        return other


def _curve(stated: Any, given: Any, mesh: Expr) -> Curve:
    if isinstance(stated, OwnSelection):
        return Own(stated, mesh)
    if isinstance(stated, GillnetCurve):
        return Gilling(stated, mesh)
    if isinstance(stated, MeshOgive):
        l50 = given.factor * mesh
        return Logistic(l50, given.l75_ratio * l50)
    return Logistic(given.l50, given.l75)


def in_class(values: ByClass, place: int) -> Expr:
    """A value by class, where lengths outside the classes take the nearest one's."""
    return values[min(max(place, 0), len(values) - 1)]


def across_meshes(harvest: Harvest, fleet: Fleet) -> list[tuple[float, float]]:
    """Features for a grid to resolve the selection at any mesh allowed, as far as that is cheap."""
    if not (follows_mesh(harvest.selection) and fleet.min_mesh and fleet.max_mesh):
        return []
    spacing = math.log(fleet.max_mesh / fleet.min_mesh) / 16
    return [
        (value(centre), max(abs(value(scale)), spacing * value(centre) / 2))
        for mesh in np.geomspace(fleet.min_mesh, fleet.max_mesh, 17).tolist()
        for centre, scale in Gear(harvest, Stated(harvest), mesh, 1.0).curves["selection"].features()
    ]
