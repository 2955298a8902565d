"""The sexes and seasons of a species by age, and the order in which its accounts list them.

A species has two sexes if any of its values, or of its harvests', is by sex. It has seasons if any is by
season, or if it states `season_lengths`. `Fishery.layout(species)` gives its `Layout`, which has two axes:

| Axis | Runs over | Holds |
| --- | --- | --- |
| Class | Sex, females first, and within that age | Numbers at the start of the year, and the year's F |
| Cell | Season, and within that class | Each season's mortality, mean numbers, weights and prices |

With one sex and no seasons, both are just the ages.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fishopt.errors import Fault
from fishopt.fishery.base import Component
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.varying import BY_SEASON, BY_SEX, BY_YEAR, branch_of, branches, chosen, leaves, walk
from fishopt.tables.headings import SEXES

BOTH_SEXES = "both"  # labels the fish of a species that is not by sex, beside one that is


class Layout(NamedTuple):
    """One species' ages, sexes and seasons. Its methods take values by age of numbers, or of Params."""

    ages: Sequence[int] = ()
    has_sexes: bool = False
    has_seasons: bool = False
    seasons: int = 1

    @property
    def sexes(self) -> Sequence[str]:
        return SEXES if self.has_sexes else (BOTH_SEXES,)

    @property
    def classes(self) -> list[tuple[str, int]]:
        """The sex and the age of each class."""
        return [(sex, age) for sex in self.sexes for age in self.ages]

    def by_class(self, value: Any, season: int = 1) -> list[Any]:
        """List a value in one season, counted from 1. What is not by sex holds for both."""
        of_season = chosen(value, BY_SEASON, str(season))
        return [each for sex in self.sexes for each in chosen(of_season, BY_SEX, sex)]

    def by_cell(self, value: Any) -> list[Any]:
        """List a value such as a weight, which holds in every season unless it is by season."""
        return [each for season in range(1, self.seasons + 1) for each in self.by_class(value, season)]

    def spread(self, mortality: Any, season_lengths: Sequence[Any] | None) -> list[Any]:
        """List an F or an M by cell. One that is for the year falls evenly, or by the seasons' lengths."""
        if not self.has_seasons:
            return self.by_class(mortality)
        cells = []
        for season, length in enumerate(season_lengths or [1 / self.seasons] * self.seasons, 1):
            for sex in self.sexes:
                of_sex = chosen(mortality, BY_SEX, sex)
                if branch_of(of_sex) == BY_SEASON:
                    cells += chosen(of_sex, BY_SEASON, str(season))
                else:
                    cells += [length * rate for rate in of_sex]
        return cells

    def of_the_year(self, mortality: Any) -> list[Any]:
        """List the whole year's F or M by class."""
        by_class = []
        for sex in self.sexes:
            by_season = list(leaves(chosen(mortality, BY_SEX, sex)).values())
            by_class += _sums(by_season)
        return by_class

    def in_seasons(self, by_cell: Sequence[Any]) -> list[Sequence[Any]]:
        """Cut a list by cell into one by class for each season."""
        return _cut(by_cell, self.seasons)

    def in_sexes(self, by_class: Sequence[Any]) -> list[Sequence[Any]]:
        """Cut a list by class into one by age for each sex."""
        return _cut(by_class, len(self.sexes))

    def over_the_year(self, by_cell: Sequence[Any]) -> list[Any]:
        """Sum a list by cell over the seasons."""
        return _sums(self.in_seasons(by_cell))


def _cut(values: Sequence[Any], count: int) -> list[Sequence[Any]]:
    size = len(values) // count
    return [values[k * size : (k + 1) * size] for k in range(count)]


def _sums(rows: Sequence[Sequence[Any]]) -> list[Any]:
    """Add item by item. This keeps a sum of Params fit for a bound, as Pyomo's `quicksum` would not."""
    if len(rows) == 1:
        return list(rows[0])
    return [sum(items[1:], items[0]) for items in zip(*rows, strict=True)]


def _values_by_class(species: Species, harvests: Sequence[Harvest]) -> dict[str, Any]:
    """Give those that vary by year, sex or season, by their paths."""
    components: list[Component] = [species, *harvests]
    return {f"{each.path}.{key}": value for each in components for key, value in each.varying.items()}


def _season_counts(species: Species, harvests: Sequence[Harvest]) -> dict[str, int]:
    """Give the number of seasons in each place that states some, by its path."""
    counts = {}
    if species.season_lengths:
        counts[f"{species.path}.season_lengths"] = len(species.season_lengths)
    for path, value in _values_by_class(species, harvests).items():
        for route, seasons in branches(value, BY_SEASON).items():
            counts[".".join([path, *route])] = len(seasons)
    return counts


def layout_of(species: Species, harvests: Sequence[Harvest]) -> Layout:
    counts = list(_season_counts(species, harvests).values())
    has_sexes = any(branches(value, BY_SEX) for value in _values_by_class(species, harvests).values())
    return Layout(species.ages or (), has_sexes, bool(counts), counts[0] if counts else 1)


def layout_faults(species: Species, harvests: Sequence[Harvest], layout: Layout) -> Iterator[Fault]:
    """Check that a species and its harvests agree on their years, sexes and seasons."""
    if species.structure != "age" or not species.ages:
        yield from _only_by_age(species, harvests)
        return
    counts = _season_counts(species, harvests)
    for path, count in counts.items():
        if count != layout.seasons:
            yield Fault(f"has {_seasons(count)}, and {next(iter(counts))} has {layout.seasons}", path)
    if species.spawning_season > layout.seasons:
        stated = _seasons(layout.seasons) if layout.has_seasons else "no seasons"
        cause = f"is {species.spawning_season}, and the species has {stated}"
        yield Fault(cause, f"{species.path}.spawning_season")
    if layout.has_sexes:
        for component in (species, *harvests):
            yield from _missing_sexes(component)


def _seasons(count: int) -> str:
    return "1 season" if count == 1 else f"{count} seasons"


def _only_by_age(species: Species, harvests: Sequence[Harvest]) -> Iterator[Fault]:
    """Refuse what a species without ages can't vary by."""
    causes = {
        BY_SEX: "can differ by sex only for a species that has `ages`",
        BY_SEASON: "can differ by season only for a species that has `ages`",
    }
    if species.structure == "length":
        causes[BY_YEAR] = "can change with the year only for a species by age or by biomass"
    for path, value in _values_by_class(species, harvests).items():
        used = {branch_of(part) for _, part in walk(value)}
        yield from (Fault(cause, path) for branch, cause in causes.items() if branch in used)
    for key in ("season_lengths", "spawning_season", "female_share"):
        if key in species.stated():
            yield Fault("is only for a species that has `ages`", f"{species.path}.{key}")


def _missing_sexes(component: Component) -> Iterator[Fault]:
    """Refuse a table whose rows are all of one sex, where it would have to serve for both."""
    for key, value in vars(component).items():
        for route, leaf in leaves(value).items():
            sex = getattr(leaf, "only_sex", None)
            if sex and BY_SEX not in route:
                (other,) = set(SEXES) - {sex}
                remedy = f'to use the {sex}s\' for both, add where = {{ sex = "{sex}" }}'
                yield Fault(f"has no rows for the {other}s; {remedy}", f"{component.path}.{key}")
                break
