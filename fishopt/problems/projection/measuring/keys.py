"""The keys of a performance measure, and of a requirement on one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.errors import Fault
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Either, Name, Number, is_list
from fishopt.problems.projection.keys.management import Year
from fishopt.strategies.simulation.estimates import Over
from fishopt.strategies.simulation.gauges import Quantity


class _Threshold(Number):
    """A number, or a list with one for each replicate."""

    def read(self, given: Any) -> Any:
        is_plain_list = is_list(given) and not isinstance(given, Varied)
        return super().read({BY_REPLICATE: list(given)} if is_plain_list else given)


class Measure(Schema):
    """A statistic of one quantity, over the replicates and some years."""

    quantity: Quantity
    """What is measured. `change` is abs(C(t) / C(t - every) - 1) of the catch C in the years of advice, and
    `kobe_green` is 1 where SSB is above Bmsy and Fbar below Fmsy."""
    species: Name | None = None
    """Needed where there are several, but for effort, rent and a fleet's total landings or catch."""
    fleet: Name | None = None
    """The fleet whose own it is. Without it, that of all fleets."""
    first_year: Year | None = None
    """The first year that counts. Without it, the first of the run."""
    last_year: Year | None = None
    """The last year that counts. Without it, the last of the run."""
    relative_to: Literal["msy", "unfished"] | None = None
    """Divides the quantity by its value in that steady state, which is each replicate's own."""
    below: Annotated[float, _Threshold(by_replicate=True)] | None = None
    """Makes it 1 where the quantity is below this, and else 0. It may be by replicate."""
    above: Annotated[float, _Threshold(by_replicate=True)] | None = None
    """Makes it 1 where the quantity is above this, and else 0. It may be by replicate."""
    over: Over = "mean"
    """The `mean` or the `median` over replicates and years; the highest yearly mean, `worst_year`; or the
    share of replicates in which it holds `at_least_once`."""

    def faults(self) -> Iterator[Fault]:
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            yield Fault(f"{self.first_year} is after last_year, {self.last_year}", "first_year")
        if self.below is not None and self.above is not None and self.above >= self.below:
            yield Fault(f"{self.above:g} is not under `below`, {self.below:g}, so both can't hold", "above")
        if self.over == "at_least_once" and not self.is_a_share:
            yield Fault("'at_least_once' needs `below` or `above`", "over")
        if self.relative_to and self.quantity in ("change", "kobe_green"):
            yield Fault(f"is not for '{self.quantity}', which has no units", "relative_to")
        elif self.relative_to == "unfished" and self.quantity != "ssb":
            yield Fault("'unfished' is for `ssb` alone", "relative_to")
        if self.fleet and self.quantity in ("ssb", "kobe_green"):
            yield Fault(f"is not for '{self.quantity}', which is the whole stock's", "fleet")

    @property
    def needs_references(self) -> bool:
        """Whether it compares with a steady state."""
        return self.relative_to is not None or self.quantity == "kobe_green"

    @property
    def is_a_share(self) -> bool:
        """Whether it counts how often something holds."""
        return self.below is not None or self.above is not None or self.quantity == "kobe_green"


AnyMeasure: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: Callable[..., Any] if callable(given) else Measure,
        "a table; or from Python, a function of the values",
    ),
]


class Requirement(Schema):
    """What a measure must come to."""

    min: AnyNumber | None = None
    """The least allowed."""
    max: AnyNumber | None = None
    """The most allowed."""
    value: AnyNumber | None = None
    """In a tuning, the value to hit."""

    def faults(self) -> Iterator[Fault]:
        has_limit = self.min is not None or self.max is not None
        if has_limit == (self.value is not None):
            yield Fault("needs a min, a max or both, or else a value")
        elif self.min is not None and self.max is not None and self.min > self.max:
            yield Fault(f"{self.min:g} is above max, {self.max:g}", "min")

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most, which are infinite where they are not stated."""
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    def __str__(self) -> str:
        words = {"at least": self.min, "at most": self.max, "equal to": self.value}
        return " and ".join(f"{word} {amount:g}" for word, amount in words.items() if amount is not None)
