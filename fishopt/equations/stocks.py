"""What the accounts ask of a species, whether it is by age, by length or by biomass.

    stock.under(efforts, period)      gives a `Fishing`, which knows the mortality but no numbers
    fishing.amounts(numbers)(rates)   gives what one unit of effort takes, at a `Take`'s rates
    fishing.following(numbers, R)     gives next year's numbers

`AgeStock`, `LengthStock` and `BiomassStock` each meet these protocols. For a species by biomass, the
"numbers" are one class, which holds the biomass.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Protocol, TypeVar

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import ByClass, Expr, total
from fishopt.equations.inputs import SpeciesInputs
from fishopt.equations.regime_switches import Regime
from fishopt.equations.terms import Period
from fishopt.errors import Fault

T = TypeVar("T")
Efforts = Mapping[str, Expr]  # by the harvest's path


class Take(Protocol):
    """The weights that one harvest lands and discards, for each unit of effort and each fish in the sea."""

    @property
    def lands(self) -> ByClass: ...
    @property
    def discards(self) -> ByClass: ...


class Fishing(Protocol):
    """What a year under some efforts does to a stock, whatever its numbers at the start."""

    def per_recruit(self) -> ByClass:
        """Give the steady numbers of one recruit a year."""

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        """Give the numbers that it leaves as they are. A stock-recruit function overrules `recruits`."""

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        """Give the function from any take's rates to what they come to over the year, at an effort of 1."""

    def biomass(self, numbers: ByClass) -> Expr: ...

    def ssb(self, numbers: ByClass) -> Expr: ...

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        """Give next year's numbers."""


class Stock(Protocol):
    """A species with its harvests. `classes` label its numbers."""

    classes: Sequence[Hashable]
    recruit_shares: Mapping[int, Expr]  # the place of each class that recruits join, and its part of them

    @property
    def takes(self) -> Mapping[str, Take]:
        """Each harvest's take, by the harvest's path."""

    def by_point(self, by_class: ByClass) -> ByClass:
        """Lay out an input by class, such as a price, as the takes' rates are laid out."""

    def under(self, efforts: Efforts, period: Period) -> Fishing:
        """Write the mortality under some efforts into the model, under the period's names."""

    def unfished_ssb(self) -> Expr:
        """Give the SSB per recruit without fishing."""


def recruits_among(stock: Stock, numbers: ByClass) -> Expr:
    return total(numbers[place] for place in stock.recruit_shares)


def without_recruits(stock: Stock, by_class: Sequence[T]) -> list[T]:
    return [each for place, each in enumerate(by_class) if place not in stock.recruit_shares]


def with_recruits(stock: Stock, recruits: Expr, older: ByClass) -> list[Expr]:
    """Put the recruits among the older fish. This undoes `without_recruits`."""
    numbers = list(older)
    for place, share in stock.recruit_shares.items():
        numbers.insert(place, share * recruits)
    return numbers


def missing(stock: SpeciesInputs, key: str, purpose: str) -> Expr:
    """Stand for a quantity that needs a key which the species does not state."""
    return Missing(Fault(f"is required for {purpose}", f"{stock.path}.{key}"))
