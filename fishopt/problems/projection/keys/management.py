"""The keys of a management procedure: its surveys, the built-in rule on an index, and its cycle.

`cycle` checks them against the rest of a projection. Their equations are in `stages`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import StrictBool

from fishopt.errors import Fault, InputError
from fishopt.fishery.by_class import ByClass, in_order
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied, varied
from fishopt.fishery.components import Species
from fishopt.fishery.schema import Schema, frozen, under
from fishopt.fishery.values import (
    NON_NEGATIVE,
    AnyNumber,
    Correlation,
    Fraction,
    ListOf,
    Name,
    NonNegative,
    Number,
    Positive,
    each_replicate,
    is_list,
    lists_replicates,
)

YEAR = Number(0, 100_000, whole=True)
Year: TypeAlias = Annotated[int, YEAR]
YEARS_OF_INDEX = Number(1, 100, whole=True)


class _History(ListOf):
    """A list by year, or one such list for each replicate."""

    def __str__(self) -> str:
        return f"{super().__str__()}; or by replicate"

    def read(self, given: Any) -> Any:
        if isinstance(given, Varied):
            return given
        is_an_array = is_list(given) and len(given) and not hasattr(given, "iloc") and is_list(given[0])
        if is_an_array:
            given = {BY_REPLICATE: given}
        if not lists_replicates(given):
            return super().read(given)
        replicates = each_replicate(given, super().read)
        if len({len(each) for each in replicates}) > 1:
            raise InputError("must have as many years in each replicate")
        return varied(replicates)


class Survey(Schema):
    """An index of a stock's abundance, which is measured each year with lognormal error."""

    species: Name | None = None
    """The stock that it measures. Without it, the only one."""
    catchability: Annotated[Any, ByClass(NON_NEGATIVE, yearly=False)] = 1.0
    """The index that a unit of each age gives."""
    timing: Fraction = 0.0
    """The part of the year that has passed when it is taken."""
    in_numbers: StrictBool = False
    """Whether it counts fish, and not their weight."""
    sigma: NonNegative = 0.0
    """The standard deviation of the logarithm of its error, whose mean is 1."""
    rho: Correlation = 0.0
    """The correlation of the error from one year to the next."""
    past: Annotated[tuple[float, ...], _History(NON_NEGATIVE, by_year=True)] | None = None
    """The index in the years before the first, oldest first."""

    def matched_to(self, species: Species) -> Self:
        """Give a copy whose catchability is in the order of the species' ages."""
        with under("catchability"):
            catchability = in_order(self.catchability, species.axis, species.labels)
        return self.model_copy(update={"catchability": frozen(catchability)})


class IndexRule(Schema):
    """Moves the TAC by the recent slope of a survey's index, and by how far its mean is from a target."""

    survey: Name
    """The survey whose index it follows."""
    years: Annotated[int, YEARS_OF_INDEX] = 5
    """How many of the last indices give the slope and the mean."""
    slope_gain: AnyNumber = 0.0
    """The part by which the TAC moves, for each unit of the slope of log index against year."""
    target: Positive | None = None
    """The index that is aimed at."""
    target_gain: AnyNumber = 0.0
    """The part by which the TAC moves, for each unit of mean / target - 1."""

    sets: ClassVar[str] = "tac"

    def faults(self) -> Iterator[Fault]:
        if self.target_gain and self.target is None:
            yield Fault("needs a `target`", "target_gain")
        if self.slope_gain and self.years == 1:
            yield Fault("must be 2 or more, for a slope", "years")


class Cycle(Schema):
    """When a species' rule is asked for advice, and how far that may move the TAC."""

    first_year: Year | None = None
    """The year in which the rule starts. Earlier years follow `tac` and `targets`."""
    every: Annotated[int, Number(1, 1000, whole=True)] = 1
    """The rule is asked every so many years, and its TAC stands in between."""
    change: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """The least and the greatest multiple of the last TAC that a new one may be."""
    change_above: NonNegative | None = None
    """That limit holds only where the SSB that the rule sees is at least this."""
    forecast: StrictBool = False
    """Whether the stock that is seen is carried over the `data_lag`, at the TACs already set and mean
    recruitment."""

    def faults(self) -> Iterator[Fault]:
        if self.change is None:
            if self.change_above is not None:
                yield Fault("needs `change`", "change_above")
        elif len(self.change) != 2 or not self.change[0] <= 1 <= self.change[1]:
            wanted = "two multiples of the last TAC, on either side of 1, as in [0.8, 1.25]"
            yield Fault(f"must be {wanted}, not {list(self.change)!r:.60}", "change")

    @property
    def needs_a_tac(self) -> bool:
        """Whether it makes sense only for a rule that sets a TAC."""
        return self.every > 1 or self.change is not None
