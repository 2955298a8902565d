"""One species' numbers from year to year after the change, for the model and for the tables alike.

The model has the years that are reported, as expressions. The tables go on from the same accounts in plain
numbers, for as long as it takes to see whether the losses are made good.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

from fishopt.equations.algebra import ByClass, Expr, summed
from fishopt.equations.by_length.stock import aged
from fishopt.equations.recruitment import recruitment_lag, recruits_in
from fishopt.equations.regime_switches import by_margin
from fishopt.fishery.components import Species


class Population(NamedTuple):
    """How a species fares under one regime. Its classes are the ages of each growth group in turn."""

    shares: list[float]  # of the recruits, by growth group
    steady_numbers: ByClass
    survival: ByClass
    ssb: ByClass  # what one fish at the start of a year adds to that year's mean; 0 without a maturity
    recruits: Expr  # once settled
    unfished_ssb: Expr  # per recruit; 0 unless a steepness needs it


def follows_ssb(species: Species) -> bool:
    """Tell whether a species' recruits come from its stock-recruit function."""
    return bool(species.recruitment and species.recruitment.model and species.has_ssb)


def numbers_by_year(
    old: Population, new: Population, stock: Any | None, kept: Callable[[int, ByClass], ByClass]
) -> Iterator[ByClass]:
    """Yield the numbers by class at the start of each year, from year 1 for ever.

    `stock` has the inputs of a species whose recruits follow its SSB. `kept` is given each year's numbers,
    and returns them in the form in which they go on.
    """
    numbers = old.steady_numbers
    if stock is None:
        yield numbers
        for year in count(2):
            numbers = kept(year, aged(numbers, new.survival, new.recruits, new.shares))
            yield numbers
        return

    ssb = [summed(old.ssb, numbers)]
    survival = old.survival
    for year in count(1):
        known = ssb
        if recruitment_lag(stock) == 0:  # the recruits come of the older fish of their own year
            known = [*ssb, summed(new.ssb, aged(numbers, survival, 0.0, new.shares))]
        recruits = recruits_in(stock, new.recruits, year, known, None, lambda: new.unfished_ssb, by_margin)
        numbers = kept(year, aged(numbers, survival, recruits, new.shares))
        yield numbers
        ssb.append(summed(new.ssb, numbers))
        survival = new.survival
