"""The keys that say how many fish join a stock each year."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import ConfigDict, PrivateAttr

from fishopt.errors import Fault, suggestion
from fishopt.fishery.own_curves import OwnCurve, curve_names, own_curve
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import NON_NEGATIVE, ListOf, Name, Number, UncertainAmount, UncertainPositive

_USUAL, _BY_STEEPNESS = ("a", "b"), ("steepness", "unfished_recruits")


class Recruitment(Schema):
    """Recruits from the spawning biomass S, from a series, or else the species' constant `recruits`."""

    model_config = ConfigDict(extra="allow")
    model: Name | None = None
    """`beverton_holt` is a S / (b + S), `ricker` a S exp(-b S), and `hockey_stick` a min(S, b). One that you
    have registered takes its own parameters as keys."""
    a: UncertainPositive | None = None
    """The model's first parameter."""
    b: UncertainPositive | None = None
    """The model's second parameter."""
    steepness: UncertainPositive | None = None
    """With `unfished_recruits`, in place of a and b: the part of those recruits that a fifth of the unfished
    SSB gives. It is above 0.2, and for `beverton_holt` at most 1."""
    unfished_recruits: UncertainPositive | None = None
    """The steady recruits without fishing, for `beverton_holt` or `ricker` with `steepness`."""
    lag: Annotated[int, Number(0, 100, whole=True)] | None = None
    """The years from spawning to recruitment. Without it, the first age, or else 1."""
    past_ssb: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE, by_year=True)] | None = None
    """The SSB of the years before the first, oldest first. The earliest known SSB stands for any before."""
    series: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE, by_year=True)] | None = None
    """In place of a model: the recruits of each year after the first."""
    sigma: UncertainAmount = 0.0
    """The standard deviation of the logarithm of random deviations, which have a mean of 1."""
    rho: Annotated[float, Number(-1, 1, by_replicate=True)] = 0.0
    """The correlation of the deviations from one year to the next. `sigma` stays that of any one year."""
    residuals: Annotated[tuple[float, ...], ListOf(Number(-50, 50))] | None = None
    """In place of `sigma`: past deviations of the logarithm, which are drawn from as they are."""

    _curve: Any = PrivateAttr(default=None)

    @property
    def curve(self) -> OwnCurve | None:
        """The model, if it is a user's own."""
        return self._curve

    @property
    def has_residuals(self) -> bool:
        return self.residuals is not None

    @property
    def by_steepness(self) -> bool:
        """Whether a and b follow from the unfished stock."""
        return self.steepness is not None and self._curve is None

    def steepness_margins(self, steepness: Any) -> Iterator[tuple[Any, str]]:
        """Each is 0 or more for a steepness that the model allows."""
        yield steepness - math.nextafter(0.2, 1), "must be above 0.2"
        if self.model == "beverton_holt":
            yield 1 - steepness, "must be at most 1 for beverton_holt"

    def faults(self) -> Iterator[Fault]:
        if self.model and self.series:
            yield Fault("give one of model and series")
        if self.sigma and self.residuals:
            yield Fault("give one of sigma and residuals")
        self._curve, more = own_curve("recruitment", self.model), self.model_extra or {}
        stated = {
            key: given for key in (*_USUAL, *_BY_STEEPNESS) if (given := getattr(self, key)) is not None
        }
        if self._curve:
            found, faults = self._curve.read(stated | more)
            vars(self).update({key: found.pop(key) for key in (*_USUAL, *_BY_STEEPNESS) if key in found})
            self.__pydantic_extra__ = found
            yield from faults
            return
        if self.model and self.model not in (known := curve_names("recruitment")):
            yield Fault(f"there is no model '{self.model}'{suggestion(self.model, known)}", "model")
            return
        for key in more:
            yield Fault(f"unknown key{suggestion(key, type(self).model_fields)}", key)
        if self.model and not more:
            yield from self._parameter_faults(set(stated))
        for key in (*stated, "lag", "past_ssb"):
            if not self.model and getattr(self, key) is not None:
                yield Fault("needs a `model`", key)

    def _parameter_faults(self, stated: set[str]) -> Iterator[Fault]:
        if stated.isdisjoint(_BY_STEEPNESS):
            yield from (Fault("is required with a model", key) for key in _USUAL if key not in stated)
        elif self.model == "hockey_stick":
            yield Fault("a hockey_stick takes a and b, not steepness and unfished_recruits")
        elif not stated.isdisjoint(_USUAL):
            yield Fault("give a and b, or else steepness and unfished_recruits")
        elif len(stated) == 1:
            yield Fault(f"is required with {min(stated)}", min(set(_BY_STEEPNESS) - stated))
        else:
            every = getattr(self.steepness, "replicates", [self.steepness])
            for steepness in {min(every), max(every)}:
                for margin, cause in self.steepness_margins(steepness):
                    if margin < 0:
                        yield Fault(f"{cause}, not {steepness:g}", "steepness")
