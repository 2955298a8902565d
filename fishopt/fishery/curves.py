"""The keys of the curves that say which lengths a harvest meets, catches and keeps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeAlias

from fishopt.errors import Fault
from fishopt.fishery.gillnet_curve import GillnetCurve
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Either, Positive


class Ogive(Schema):
    """A logistic curve of length. It falls where `l75` is below `l50`."""

    l50: AnyNumber
    """The length at which it is a half."""
    l75: AnyNumber
    """The length at which it is three quarters."""

    def _faults(self) -> Iterator[Fault]:
        if self.l75 == self.l50:
            yield Fault(f"equals l50, {self.l50:g}; for a knife edge, put it a little above", "l75")


class MeshOgive(Schema):
    """A logistic curve of length that moves with the fleet's `mesh`."""

    factor: Positive
    """The selection factor: l50 over the mesh."""
    l75_ratio: Positive
    """l75 over l50."""

    def _faults(self) -> Iterator[Fault]:
        if self.l75_ratio == 1:
            yield Fault("is 1, so l75 equals l50; for a knife edge, put it a little above", "l75_ratio")


def _kind_of_selection(given: Any) -> type[Schema]:
    if isinstance(given, Ogive | MeshOgive | GillnetCurve):
        return type(given)
    keys = set(given) if isinstance(given, Mapping) else set()
    return GillnetCurve if "curve" in keys else MeshOgive if keys & set(MeshOgive.model_fields) else Ogive


Selection: TypeAlias = Annotated[
    Any, Either(_kind_of_selection, "{ l50, l75 }, { factor, l75_ratio }, or a fitted gillnet curve")
]
CURVES = ("selection", "deselection", "availability", "emigration", "retention")
