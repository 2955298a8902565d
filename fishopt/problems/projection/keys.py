"""The keys of a projection, and the tables of keys within it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import StrictBool

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import NON_NEGATIVE, Either, ListOf, Name, NonNegative, Number, Positive, is_list
from fishopt.problems.quota.keys import QuotaKeys

SIDES = ("value", "min", "max")

Year: TypeAlias = Annotated[int, Number(0, 100_000, whole=True)]
_Yearly: TypeAlias = Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)]
ByYear: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: _Yearly if is_list(given) else NonNegative,
        "a number, 0 or more; or a list of them, one a year",
        NON_NEGATIVE,
    ),
]
Reference: TypeAlias = Annotated[
    Any,
    Either(lambda given: Literal["previous"] if isinstance(given, str) else Year, 'a year, or "previous"'),
]


class Target(Schema):
    """A value to reach, limits to stay within, or both; for one fleet, or for a species."""

    quantity: Literal["landings", "catch", "effort", "fbar", "ssb"]
    """What is aimed at. `ssb` is next year's."""
    species: Name | None = None
    """Needed where there are several, but for effort and for a fleet's total landings or catch."""
    fleet: Name | None = None
    """The fleet that it binds. Without it, the species' fleets move together."""
    value: ByYear | None = None
    """The amount to reach."""
    min: ByYear | None = None
    """The least allowed."""
    max: ByYear | None = None
    """The most allowed."""
    relative_to: Reference | None = None
    """Makes the three above multiples of the same quantity in that year."""
    before: NonNegative | None = None
    """The quantity in the year before the projection, for `relative_to`."""
    year: Year | None = None
    """The one year in which it applies."""
    first_year: Year | None = None
    """The first year in which it applies. Without it, the first in which it can."""
    last_year: Year | None = None
    """The last year in which it applies. Without it, to the end of its lists or of the projection."""
    split: Literal["share", "effort"] | None = None
    """Whether a species' fleets keep to their `share`, or move by one multiplier on effort. Without it, by
    share for landings or catch where every fleet has one."""

    def faults(self) -> Iterator[Fault]:
        stated = {side: getattr(self, side) for side in SIDES if getattr(self, side) is not None}
        if not stated:
            yield Fault("needs a value, a min or a max")
        lengths = {len(amounts) for amounts in stated.values() if isinstance(amounts, tuple)}
        if len(lengths) > 1:
            yield Fault("its lists must be of one length")
        elif self.min is not None and self.max is not None:
            pairs = ((of_year(self.min, n), of_year(self.max, n)) for n in range(max(lengths, default=1)))
            if crossed := next((pair for pair in pairs if pair[0] > pair[1]), None):
                yield Fault(f"{crossed[0]:g} is above max, {crossed[1]:g}", "min")
        if self.year is not None and (self.first_year, self.last_year) != (None, None):
            yield Fault("give either year, or first_year and last_year")
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            yield Fault(f"{self.first_year} is after last_year, {self.last_year}", "first_year")
        if self.before is not None and self.relative_to is None:
            yield Fault("needs `relative_to`", "before")
        if self.split and (self.fleet or self.quantity == "effort"):
            yield Fault("is for a target that a species' fleets meet together", "split")

    @property
    def length(self) -> int | None:
        """Of its lists."""
        return next((len(v) for side in SIDES if isinstance(v := getattr(self, side), tuple)), None)


class HarvestRule(Schema):
    """Sets each year's TAC: what the observed stock would yield at an F that falls as SSB does."""

    fbar: NonNegative
    """The Fbar advised for a healthy stock."""
    trigger: NonNegative = 0.0
    """The SSB below which F falls, in a straight line."""
    closure: NonNegative = 0.0
    """The SSB at which F reaches 0."""

    def faults(self) -> Iterator[Fault]:
        if self.trigger and self.closure > self.trigger:
            yield Fault(f"{self.closure:g} is above trigger, {self.trigger:g}", "closure")


class CatchOptions(Schema):
    """What the table of catch options is for."""

    species: Name | None = None
    """Without it, each species that is fished."""
    year: Year | None = None
    """The year of the advice. Without it, the second, or else the only one."""
    tac: NonNegative | None = None
    """The TAC to compare with. Without it, the year before's TAC or landings; in the first year, its own."""
    fbar: dict[Name, NonNegative] = {}
    """More options by name, each an Fbar."""


def _options(given: Any) -> Any:
    return CatchOptions if isinstance(given, Mapping | CatchOptions) else Literal[True, False]


Options: TypeAlias = Annotated[Any, Either(_options, "true, false, or { species, year, tac, fbar }")]


def of_year(amounts: Any, place: int) -> Any:
    """One year's amount, of a number or a list; nothing past the list's end."""
    if isinstance(amounts, tuple | list):
        return amounts[place] if place < len(amounts) else None
    return amounts


class ProjectionKeys(QuotaKeys):
    years: Annotated[int, Number(1, 5000, whole=True)]
    """How many years to project."""
    first_year: Year = 0
    """What the first year is called, in the targets and the results."""
    tac: dict[Name, ByYear] = {}
    """The TAC by species, for every year or as a list from the first, split by each harvest's `share`."""
    quotas: dict[Name, dict[Name, ByYear]] = {}
    """Quotas by fleet and then species, likewise. One takes the place of that fleet's share of the TAC."""
    targets: tuple[Target, ...] = ()
    """Values to reach and limits to keep. A value for a species takes the place of its TAC."""
    harvest_rule: dict[Name, HarvestRule] = {}
    """By species: sets the TAC in the years that `tac` and `targets` leave open."""
    observation_error: NonNegative | None = None
    """The standard deviation of the logarithm of the error in the stock that a harvest rule sees."""
    max_f: Positive | None = None
    """The F, at its most fished age, at which a fleet without `max_effort` gives up on its quota."""
    replicates: Annotated[int, Number(1, 10_000_000, whole=True)] = 1
    """How many runs, each with random deviations of its own."""
    ssb_limit: dict[Name, NonNegative] = {}
    """By species: the SSB for which the risk of falling below is reported."""
    catch_options: Options = False
    """Adds the table `catch_options`, as on an advice sheet."""
    scenarios: StrictBool = False
    """Adds the tables `scenarios` and `scenario_stocks`: the same projection under each `rule`."""
