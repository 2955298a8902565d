"""What one harvest does to a fish of a given length, after Hoydal, Rørvik and Sparre (1982).

F(L) = effort f_max selection(L) deselection(L) availability(L) emigration(L)
ogive(L) = 1 / (1 + exp(-ln 3 (L - l50) / (l75 - l50)))
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pyomo.core as pyo

from fishopt.engine.arrays import Expression
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import CURVES, MeshOgive
from fishopt.fishery.gillnet_curve import GillnetCurve

# Where a curve changes: a length, and the distance over which it changes, negative where it falls.
Feature = tuple[Expression, Expression]


class Curve(Protocol):
    def __call__(self, length: Expression) -> Expression: ...
    def features(self) -> list[Feature]: ...
    def in_numbers(self) -> Curve: ...


class Logistic:
    def __init__(self, l50: Expression, l75: Expression) -> None:
        self.l50, self.l75 = l50, l75
        self._half_slope = math.log(3) / 2 / (l75 - l50)

    def __call__(self, length: Expression) -> Expression:
        # The same function as the paper's, in a form that cannot overflow however steep it is.
        return 0.5 + 0.5 * pyo.tanh((length - self.l50) * self._half_slope)

    def features(self) -> list[Feature]:
        return [(self.l50, 0.5 / self._half_slope)]

    def in_numbers(self) -> Logistic:
        return Logistic(pyo.value(self.l50), pyo.value(self.l75))


class Gilling:
    def __init__(self, curve: GillnetCurve, mesh: Expression) -> None:
        self._curve, self._mesh = curve, mesh

    def __call__(self, length: Expression) -> Expression:
        from fishopt.dynamics.gillnet import selection

        return selection(self._curve, length, self._mesh)

    def features(self) -> list[Feature]:
        """As they are at today's mesh, and in proportion at any other."""
        from fishopt.dynamics.gillnet import features

        today = pyo.value(self._mesh)
        scale = self._mesh / today
        return [(centre * scale, abs(width) / 2 * scale) for centre, width in features(self._curve, today)]

    def in_numbers(self) -> Gilling:
        return Gilling(self._curve, pyo.value(self._mesh))


class Gear:
    """`given` is the harvest with Params, or with numbers. `f` and `curves` replace what it states."""

    def __init__(
        self,
        harvest: Harvest,
        given: Any,
        mesh: Expression,
        f: Expression = None,
        curves: Mapping[str, Curve] | None = None,
    ) -> None:
        self.harvest, self.given, self.mesh = harvest, given, mesh
        self.f = [f] if f is not None else given.f_at_length or [given.f_max]
        self.curves = dict(curves or {})
        for key in CURVES:
            if key not in self.curves and (stated := getattr(harvest, key)) is not None:
                self.curves[key] = _curve(stated, getattr(given, key), mesh)

    def caught(self, length: Expression, place: int) -> Expression:
        """F at an effort of 1, in the class at that place; -1 is below the first class."""
        f = 0.0 if place < 0 and self.harvest.f_at_length is not None else in_class(self.f, place)
        for key, curve in self.curves.items():
            if key != "retention":
                f = f * curve(length)
        return f

    def kept(self, length: Expression, place: int) -> Expression:
        landed = 1.0 if self.harvest.landed == 1 else in_class(self.given.landed, place)
        return landed * self.curves["retention"](length) if "retention" in self.curves else landed

    def features(self) -> list[Feature]:
        return [feature for curve in self.curves.values() for feature in curve.features()]

    def in_numbers(self) -> Gear:
        other = copy.copy(self)
        other.f = [pyo.value(f) for f in self.f]
        other.curves = {key: curve.in_numbers() for key, curve in self.curves.items()}
        return other


def _curve(stated: Any, given: Any, mesh: Expression) -> Curve:
    if isinstance(stated, GillnetCurve):
        return Gilling(stated, mesh)
    if isinstance(stated, MeshOgive):
        l50 = given.factor * mesh
        return Logistic(l50, given.l75_ratio * l50)
    return Logistic(given.l50, given.l75)


def follows_mesh(harvest: Harvest) -> bool:
    return isinstance(harvest.selection, MeshOgive | GillnetCurve)


def in_class(values: Sequence[Expression], place: int) -> Expression:
    """A value by class, where lengths outside the classes take the nearest one's."""
    return values[min(max(place, 0), len(values) - 1)]
