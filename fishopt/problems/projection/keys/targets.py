"""The keys of a target."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import (
    Either,
    Name,
    NonNegative,
)
from fishopt.problems.projection.keys.management import Year
from fishopt.problems.projection.keys.yearly import ByYear, of_year, series_as_lists

SIDES = ("value", "min", "max")  # of a target


Reference: TypeAlias = Annotated[
    Any,
    Either(lambda given: Literal["previous"] if isinstance(given, str) else Year, 'a year, or "previous"'),
]
After: TypeAlias = Literal["same", "status_quo"]


class Target(Schema):
    """A value to reach, limits to stay within, or both; for one fleet, or for a species."""

    quantity: Literal["landings", "catch", "effort", "fbar", "ssb", "harvest_rate"]
    """What is aimed at. `ssb` is next year's, and `harvest_rate` is catch over biomass."""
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
    after: After = "same"
    """For `ssb`: the effort that it assumes next year, where some F falls before spawning."""

    def __init__(self, /, **keys: Any) -> None:
        first = keys.get("first_year") if keys.get("year") is None else keys["year"]
        if isinstance(first, int):
            keys |= {side: series_as_lists(keys.get(side), first, side) for side in SIDES}
        super().__init__(**keys)

    def faults(self) -> Iterator[Fault]:
        stated = [getattr(self, side) for side in SIDES if getattr(self, side) is not None]
        if not stated:
            yield Fault("needs a value, a min or a max")
        lengths = {len(amounts) for amounts in stated if isinstance(amounts, tuple)}
        if len(lengths) > 1:
            yield Fault("its lists must be of one length")
        elif self.min is not None and self.max is not None:
            for place in range(max(lengths, default=1)):
                low = of_year(self.min, place)
                high = of_year(self.max, place)
                if low > high:
                    yield Fault(f"{low:g} is above max, {high:g}", "min")
                    break
        if self.year is not None and (self.first_year, self.last_year) != (None, None):
            yield Fault("give either year, or first_year and last_year")
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            yield Fault(f"{self.first_year} is after last_year, {self.last_year}", "first_year")
        if self.before is not None and self.relative_to is None:
            yield Fault("needs `relative_to`", "before")
        if self.after != "same" and self.quantity != "ssb":
            yield Fault("is for a target on `ssb`", "after")
        if self.split and (self.fleet or self.quantity == "effort"):
            yield Fault("is for a target that a species' fleets meet together", "split")

    @property
    def length(self) -> int | None:
        """The length of its lists, if it has any."""
        amounts = (getattr(self, side) for side in SIDES)
        return next((len(each) for each in amounts if isinstance(each, tuple)), None)
