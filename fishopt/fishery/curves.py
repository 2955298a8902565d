"""The keys of the curves that say which lengths a harvest meets, catches and keeps.

A harvest's `selection` may be an `Ogive`, a `MeshOgive`, a `GillnetCurve` or an `OwnSelection`, and the keys
that are given decide which. The curves' formulas are in `fishopt.equations`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import ConfigDict, PrivateAttr

from fishopt.errors import Fault, suggestion
from fishopt.fishery.gillnet_curve import GillnetCurve
from fishopt.fishery.own_curves import BUILT_IN, OwnCurve, curve_names, own_curve
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Either, Name, Positive


class Ogive(Schema):
    """A logistic curve of length. It falls where `l75` is below `l50`."""

    l50: AnyNumber
    """The length at which it is a half."""
    l75: AnyNumber
    """The length at which it is three quarters."""

    def faults(self) -> Iterator[Fault]:
        if self.l75 == self.l50:
            yield Fault(f"equals l50, {self.l50:g}; for a knife edge, put it a little above", "l75")


class MeshOgive(Schema):
    """A logistic curve of length that moves with the fleet's `mesh`."""

    factor: Positive
    """The selection factor: l50 over the mesh."""
    l75_ratio: Positive
    """l75 over l50."""

    def faults(self) -> Iterator[Fault]:
        if self.l75_ratio == 1:
            yield Fault("is 1, so l75 equals l50; for a knife edge, put it a little above", "l75_ratio")


class OwnSelection(Schema):
    """A curve that a user has registered. Its parameters are further keys."""

    model_config = ConfigDict(extra="allow")
    curve: Name
    """The name that it was registered by."""

    _function: Any = PrivateAttr(default=None)

    def faults(self) -> Iterator[Fault]:
        self._function = own_curve("selection", self.curve)
        if self._function is None:
            hint = suggestion(self.curve, curve_names("selection"))
            yield Fault(f"there is no curve '{self.curve}'{hint}", "curve")
            return
        self.__pydantic_extra__, faults = self._function.read(self.model_extra, supplied=("mesh",))
        yield from faults

    @property
    def function(self) -> OwnCurve:
        """The function that was registered."""
        return self._function


def _kind_of_selection(given: Any) -> type[Schema]:
    if isinstance(given, Ogive | MeshOgive | GillnetCurve | OwnSelection):
        return type(given)
    keys = set(given) if isinstance(given, Mapping) else set()
    if "curve" in keys:
        is_built_in = given["curve"] in BUILT_IN["selection"] or not isinstance(given["curve"], str)
        return GillnetCurve if is_built_in else OwnSelection
    return MeshOgive if keys & set(MeshOgive.model_fields) else Ogive


def follows_mesh(selection: Any) -> bool:
    """Tell whether a selection curve moves with its fleet's mesh."""
    if isinstance(selection, OwnSelection):
        return "mesh" in selection.function.keys
    return isinstance(selection, MeshOgive | GillnetCurve)


Selection: TypeAlias = Annotated[
    Any,
    Either(_kind_of_selection, "{ l50, l75 }, { factor, l75_ratio }, a fitted gillnet curve, or your own"),
]
CURVES = ("selection", "deselection", "availability", "emigration", "retention")  # keys of a harvest
