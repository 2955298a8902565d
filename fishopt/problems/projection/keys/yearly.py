"""Amounts that are stated by year: as one number for all years, as a list from the first, or as a Series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from fishopt.errors import InputError
from fishopt.fishery.labelled import listed_from
from fishopt.fishery.schema import within
from fishopt.fishery.values import (
    NON_NEGATIVE,
    Either,
    ListOf,
    NonNegative,
    is_list,
)

_Yearly: TypeAlias = Annotated[tuple[float, ...], ListOf(NON_NEGATIVE, by_year=True)]
ByYear: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: _Yearly if is_list(given) else NonNegative,
        "a number, 0 or more; or a list of them, one a year",
        NON_NEGATIVE,
    ),
]


def series_as_lists(given: Any, first_year: int, key: str = "", depth: int = 2) -> Any:
    """Make each Series, in tables up to `depth` deep, a list from the first year."""
    try:
        if isinstance(given, Mapping) and depth:
            return {
                name: series_as_lists(item, first_year, str(name), depth - 1) for name, item in given.items()
            }
        return listed_from(first_year, given)
    except InputError as error:
        raise InputError(*(within(key, fault) for fault in error.faults)) from None


def of_year(amounts: Any, place: int) -> Any:
    """Give one year's amount, of a number or a list; or nothing, past the list's end."""
    if isinstance(amounts, tuple | list):
        return amounts[place] if place < len(amounts) else None
    return amounts
