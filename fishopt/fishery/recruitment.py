"""The keys that say how many fish join a stock each year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import ConfigDict, PrivateAttr

from fishopt.errors import Fault, suggestion
from fishopt.fishery.own_curves import OwnCurve, curve_names, own_curve
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import NON_NEGATIVE, ListOf, Name, NonNegative, Number, Positive


class Recruitment(Schema):
    """Recruits from the spawning biomass S, from a series, or else the species' constant `recruits`."""

    model_config = ConfigDict(extra="allow")
    model: Name | None = None
    """`beverton_holt` is a S / (b + S), `ricker` a S exp(-b S), and `hockey_stick` a min(S, b). One that you
    have registered takes its own parameters as keys."""
    a: Positive | None = None
    """The model's first parameter."""
    b: Positive | None = None
    """The model's second parameter."""
    lag: Annotated[int, Number(0, 100, whole=True)] | None = None
    """The years from spawning to recruitment. Without it, the first age, or else 1."""
    past_ssb: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """The SSB of the years before the first, oldest first. The earliest known SSB stands for any before."""
    series: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """In place of a model: the recruits of each year after the first."""
    sigma: NonNegative = 0.0
    """The standard deviation of the logarithm of random deviations, which have a mean of 1."""

    _curve: Any = PrivateAttr(default=None)

    @property
    def curve(self) -> OwnCurve | None:
        """The model, if it is a user's own."""
        return self._curve

    def faults(self) -> Iterator[Fault]:
        if self.model and self.series:
            yield Fault("give one of model and series")
        self._curve, more = own_curve("recruitment", self.model), self.model_extra or {}
        if self._curve:
            stated = {key: getattr(self, key) for key in ("a", "b") if getattr(self, key) is not None}
            found, faults = self._curve.read(stated | more)
            vars(self).update({key: found.pop(key) for key in ("a", "b") if key in found})
            self.__pydantic_extra__ = found
            yield from faults
            return
        if self.model and self.model not in (known := curve_names("recruitment")):
            yield Fault(f"there is no model '{self.model}'{suggestion(self.model, known)}", "model")
            return
        for key in more:
            yield Fault(f"unknown key{suggestion(key, type(self).model_fields)}", key)
        for key in ("a", "b"):
            if self.model and not more and getattr(self, key) is None:
                yield Fault("is required with a model", key)
        for key in ("a", "b", "lag", "past_ssb"):
            if not self.model and getattr(self, key) is not None:
                yield Fault("needs a `model`", key)
