"""The keys that say how many fish join a stock each year, and the checks between them.

The stock-recruit models themselves are in `fishopt.equations.recruitment`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import Annotated, Any, TypeAlias

from pydantic import ConfigDict, PrivateAttr

from fishopt.errors import Fault, InputError, suggestion
from fishopt.fishery.own_curves import BUILT_IN, OwnCurve, curve_names, own_curve
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import (
    NON_NEGATIVE,
    POSITIVE,
    ListOf,
    Name,
    Number,
    UncertainAmount,
    UncertainPositive,
)
from fishopt.tables.files import is_file_reference
from fishopt.tables.series import recruits_by_year

# A built-in model is stated by one of these two pairs of keys.
_USUAL = ("a", "b")
_BY_STEEPNESS = ("steepness", "unfished_recruits")
_LEAST_STEEPNESS = 0.2  # at which recruits are in proportion to SSB


@dataclass(frozen=True)
class RecruitsOrTheirMean(Number):
    """A number of recruits, or the mean of those in a file. The key holds the number."""

    def __str__(self) -> str:
        return f'{super().__str__()}; or a mean of past recruits, {{ file, years, mean = "geometric" }}'

    def objection(self, value: float) -> str:
        return NON_NEGATIVE.objection(value)

    def read(self, given: Any) -> Any:
        if not is_file_reference(given):
            return Number(0, by_replicate=True).read(given)
        mean = given.get("mean", "arithmetic")
        if mean not in ("arithmetic", "geometric"):
            raise InputError(Fault(f'must be "arithmetic" or "geometric", not {mean!r:.60}', "mean"))
        reference = {key: value for key, value in given.items() if key != "mean"}
        if mean == "geometric":
            return geometric_mean(recruits_by_year(reference, POSITIVE))
        return fmean(recruits_by_year(reference, NON_NEGATIVE))


Recruits: TypeAlias = Annotated[float, RecruitsOrTheirMean(0, by_replicate=True)]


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
        """Whether its deviations are drawn from past ones."""
        return self.residuals is not None

    @property
    def by_steepness(self) -> bool:
        """Whether a and b follow from the unfished stock."""
        return self.steepness is not None and self._curve is None

    def steepness_margins(self, steepness: Any) -> Iterator[tuple[Any, str]]:
        """Give margins that are 0 or more for a steepness that the model allows, each with its rule."""
        yield steepness - math.nextafter(_LEAST_STEEPNESS, 1), f"must be above {_LEAST_STEEPNESS}"
        if self.model == "beverton_holt":
            yield 1 - steepness, "must be at most 1 for beverton_holt"

    def faults(self) -> Iterator[Fault]:
        if self.model and self.series:
            yield Fault("give one of model and series")
        if self.sigma and self.residuals:
            yield Fault("give one of sigma and residuals")
        values = {key: getattr(self, key) for key in (*_USUAL, *_BY_STEEPNESS)}
        stated = {key: value for key, value in values.items() if value is not None}
        self._curve = own_curve("recruitment", self.model)
        if self._curve:
            yield from self._read_own_parameters(stated)
        else:
            yield from self._built_in_faults(stated)

    def _read_own_parameters(self, stated: dict[str, Any]) -> list[Fault]:
        """Keep the parameters of a user's model, with its defaults, and give what is wrong with them."""
        parameters, faults = self._curve.read(stated | (self.model_extra or {}))
        for key in (*_USUAL, *_BY_STEEPNESS):
            if key in parameters:
                vars(self)[key] = parameters.pop(key)
        self.__pydantic_extra__ = parameters
        return faults

    def _built_in_faults(self, stated: dict[str, Any]) -> Iterator[Fault]:
        """Check the keys of a built-in model, or those of a table that names no model."""
        if self.model and self.model not in BUILT_IN["recruitment"]:
            hint = suggestion(self.model, curve_names("recruitment"))
            yield Fault(f"there is no model '{self.model}'{hint}", "model")
            return
        for key in self.model_extra or ():
            yield Fault(f"unknown key{suggestion(key, type(self).model_fields)}", key)
        if not self.model:
            for key in (*stated, "lag", "past_ssb"):
                if getattr(self, key) is not None:
                    yield Fault("needs a `model`", key)
        elif not self.model_extra:  # since an unknown key is likely to be a parameter misspelt
            yield from self._parameter_faults(set(stated))

    def _parameter_faults(self, stated: set[str]) -> Iterator[Fault]:
        """Check that the model has one whole pair of parameters."""
        if stated.isdisjoint(_BY_STEEPNESS):
            yield from (Fault("is required with a model", key) for key in _USUAL if key not in stated)
        elif self.model == "hockey_stick":
            yield Fault("a hockey_stick takes a and b, not steepness and unfished_recruits")
        elif not stated.isdisjoint(_USUAL):
            yield Fault("give a and b, or else steepness and unfished_recruits")
        elif len(stated) == 1:
            (given,) = stated
            (missing,) = set(_BY_STEEPNESS) - stated
            yield Fault(f"is required with {given}", missing)
        else:
            yield from self._steepness_faults()

    def _steepness_faults(self) -> Iterator[Fault]:
        of_replicates = getattr(self.steepness, "replicates", [self.steepness])
        for steepness in {min(of_replicates), max(of_replicates)}:
            for margin, cause in self.steepness_margins(steepness):
                if margin < 0:
                    yield Fault(f"{cause}, not {steepness:g}", "steepness")
