"""An assessment's values by year, and the inputs of a projection that they give.

Every array of values by age has the axes (year, replicate, sex, season, age), with NaN where the file has no
value. An axis along which the file has only one value has a length of 1.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing

YEAR, REPLICATE, SEX, SEASON, AGE = range(5)
_DIGITS = 9
_OF_DISCARDS = ("landed", "discard_weight")
_WEIGHTS = ("weight", "stock_weight", "discard_weight")  # where a 0 means that no fish was weighed


class StatedValue(NamedTuple):
    """The value of a key, and where it came from."""

    value: Any
    origin: str


Keys = dict[str, StatedValue]


class ForecastInputs(NamedTuple):
    """The keys of the species and of each fleet's harvest. The arrays among them start in `first_year`."""

    first_year: int
    species: Keys
    harvests: dict[str, Keys]


@dataclass
class StockHistory:
    """The keys of the species and of each fleet's harvest, with arrays over all of the file's `years`."""

    file: str
    years: range
    ages: list[int]
    species: Keys
    harvests: dict[str, Keys]
    warnings: list[str] = field(default_factory=list)
    approximations: list[str] = field(default_factory=list)  # warnings that the check will give a size

    def complete_years(self, values: Floats) -> list[int]:
        """List the years in which an array lacks nothing."""
        return [year for year, row in zip(self.years, values, strict=True) if not np.isnan(row).any()]

    def inputs(self, years: range, last_year: int, average_years: int) -> ForecastInputs:
        """Give the inputs for some years: the file's own, or else the mean of its last years that have any.

        No mean takes in a year after `last_year`.
        """

        def projected(keys: Keys) -> Keys:
            return {key: self._projected(key, keys[key], years, last_year, average_years) for key in keys}

        harvests = {fleet: projected(keys) for fleet, keys in self.harvests.items()}
        species = {"numbers_year": StatedValue(years[0], ""), **projected(self.species)}
        return ForecastInputs(years[0], species, harvests)

    def _projected(
        self, key: str, stated: StatedValue, years: range, last_year: int, average_years: int
    ) -> StatedValue:
        if not isinstance(stated.value, np.ndarray):
            return stated
        if key == "numbers":
            years = years[:1]
        values = np.full((len(years), *stated.value.shape[1:]), np.nan)
        for place, year in enumerate(years):
            if year in self.years:
                values[place] = stated.value[self.years.index(year)]
        own_years = [year for year, row in zip(years, values, strict=True) if not np.isnan(row).all()]
        parts = [f"its own for {span(own_years)}"] if own_years else []
        if np.isnan(values).any():
            mean, averaged = self.recent_mean(key, stated, last_year, average_years)
            values = np.where(np.isnan(values), mean, values)
            parts.append(f"{'otherwise ' if own_years else ''}the mean of {span(averaged)}")
        return StatedValue(without_repeated_years(values), f"{stated.origin}: {', and '.join(parts)}")

    def recent_mean(
        self, key: str, stated: StatedValue, last_year: int, count: int
    ) -> tuple[Floats, list[int]]:
        """Give the mean of the last years that have values, and those years.

        Gaps are left out of it. An age that has no value in any of those years takes its latest one.
        """
        rows = dict(zip(self.years, stated.value, strict=True))
        years = [year for year in rows if year <= last_year and not np.isnan(rows[year]).all()][-count:]
        if not years:
            raise InputError(Fault(f"has no values up to {last_year}", stated.origin, self.file))
        values = np.array([rows[year] for year in years])
        if np.isnan(values).any():
            self._note_gaps(key, stated, years, values)
            for year in reversed(range(self.years[0], years[0])):
                values[0] = np.where(np.isnan(values).all(axis=YEAR), rows[year], values[0])
        is_known = ~np.isnan(values)
        if not is_known.any(axis=YEAR).all():
            ages = self._ages_of(~is_known.any(axis=YEAR))
            raise InputError(
                Fault(f"has no value for age {ages} up to {last_year}", stated.origin, self.file)
            )
        is_counted = is_known & (values != 0) if key in _WEIGHTS else is_known
        mean = quotient(np.where(is_counted, values, 0).sum(axis=YEAR), is_counted.sum(axis=YEAR))
        is_constant = (values == values[-1]).all(axis=YEAR)
        return np.where(is_constant, values[-1], mean), years  # exactly, which a sum need not be

    def _note_gaps(self, key: str, stated: StatedValue, years: list[int], values: Floats) -> None:
        if key in _OF_DISCARDS:  # which have no value wherever no fish was caught
            return
        ages = self._ages_of(np.isnan(values))
        warning = f"{stated.origin} has gaps at age {ages} in {span(years)}, where other years stand in"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _ages_of(self, mask: Any) -> str:
        """List the ages at which a mask, whose last axis is of the ages, has any cell."""
        return listing(np.array(self.ages)[mask.reshape(-1, len(self.ages)).any(axis=0)].tolist())


def without_repeated_years(values: Floats) -> Floats:
    """Drop the last years where they repeat the one before, since a last year holds for all later ones."""
    while len(values) > 1 and np.array_equal(values[-1], values[-2]):
        values = values[:-1]
    return values


def quotient(above: Any, below: Any, otherwise: Any = 0.0) -> Floats:
    """Divide, and give `otherwise` where that would be by 0."""
    return np.where(below == 0, otherwise, above / np.where(below == 0, 1, below))


def rounded(number: float) -> float:
    """Round a figure that will stand in the problem file, to more digits than any assessment means."""
    return float(f"{number:.{_DIGITS}g}")


def span(years: list[int] | range) -> str:
    """Word some years by the first and the last."""
    return str(years[0]) if years[0] == years[-1] else f"{years[0]} to {years[-1]}"


def waiting(numbers: Floats) -> tuple[Floats, Any]:
    """Bring forward the recruits that join in a later season, since ours all join at the start of the year.

    Give the numbers with them, and a mask of the cells in which they wait, where they must not die.
    The seasons and ages are the last two axes.
    """
    has_joined = np.cumsum(numbers[..., 0] > 0, axis=-1) > 0  # by season
    joining_season = has_joined.argmax(axis=-1)[..., None]
    joining = np.take_along_axis(numbers[..., 0], joining_season, axis=-1)
    is_waiting = np.zeros(numbers.shape, dtype=bool)
    is_waiting[..., 0] = np.arange(numbers.shape[-2]) < joining_season
    return np.where(is_waiting, joining[..., None], numbers), is_waiting
