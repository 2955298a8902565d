"""What a result should say of how its inputs were read.

Whatever reads a table leaves its remarks on the value, as `notes`. `notes_on` collects them from a whole
problem, each under its path, and they become warnings of the result.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.base import Component
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Noted
from fishopt.fishery.varying import BY_SEASON, BY_YEAR, branch_of, branches, leaves, parts_by
from fishopt.tables.headings import AXES
from fishopt.tables.table import Table

_NEVER_NOTED = (type(None), float, str, tuple, bool)


def notes_on(problem: Any) -> Iterator[str]:
    """Give the notes on a problem and on everything in it."""
    if problem.fishery and not hasattr(problem, "first_year"):
        yield from _years_left_out(problem.fishery)
    elif problem.fishery:
        yield from _numbers_of_other_years(problem.fishery, problem.first_year)
    yield from _notes_within(problem, "problem")


def _notes_within(value: Any, path: str) -> Iterator[str]:
    if isinstance(value, Table | Noted):
        yield from (f"{path}: {note}" for note in value.notes)
    elif isinstance(value, Fishery):
        yield from _notes_on_fishery(value)
    elif branch_of(value) == BY_SEASON and isinstance(value[BY_SEASON], tuple):
        yield from _notes_within(parts_by(value, BY_SEASON), f"{path}.{BY_SEASON}")
    elif isinstance(value, Schema | Mapping):
        items = vars(value) if isinstance(value, Schema) else value
        for key, item in items.items():
            if type(item) in _NEVER_NOTED:
                continue
            # The first of a table's columns carries the notes of the whole.
            is_first_column = key in AXES and isinstance(item, Noted)
            yield from _notes_within(item, path if is_first_column else f"{path}.{key}")


def _notes_on_fishery(fishery: Fishery) -> Iterator[str]:
    for species in fishery.species.values():
        yield from (f"{species.path}: {warning}" for warning in species.warnings)
    for component in fishery:
        yield from _notes_within(component, component.path)
        yield from _doubtful_zeros(component)
    for harvest in fishery.in_use():
        if not harvest.catch_at_age:
            continue
        yield from _notes_within(fishery.pattern(harvest), f"species.{harvest.species}.total_f")
        if harvest.gear and fishery.fleets[harvest.fleet].has_metiers:
            yield f"{harvest.path}.catch_at_age: the F that this gives is multiplied by the métier's part"


def _years_left_out(fishery: Fishery) -> Iterator[str]:
    """Say which year is used, in a problem that has no calendar."""
    cause = "changes with the year: a single year takes the first that all have, and a steady state the last"
    for component in fishery:
        for key in component.yearly:
            yield f"{component.path}.{key}: {cause}"


def _numbers_of_other_years(fishery: Fishery, first_year: int) -> Iterator[str]:
    for species in fishery.species.values():
        if species.numbers_year not in (None, first_year):
            yield f"{species.path}.numbers: are of {species.numbers_year}, but are taken for {first_year}"


def _doubtful_zeros(component: Component) -> Iterator[str]:
    """Point out zeros that may stand for missing values. A mean leaves those out, but a single year can't."""
    for key, value in component.varying.items():
        kind = component.kind_by_class(key)
        if kind is None or not kind.never_zero:
            continue
        gaps = {year for by_year in branches(value, BY_YEAR).values() for year in _years_with_gaps(by_year)}
        if gaps:
            cause = f"has a 0 in {listing(sorted(gaps))} where other years have a value, and it is used as 0"
            yield f"{component.path}.{key}: {cause}"


def today_warnings(fishery: Fishery) -> list[str]:
    """Warn that "today" is not the effort that some fleets state, if any states another than 1."""
    fleets = [fleet for fleet in fishery.fleets.values() if fleet.effort not in (None, 1)]
    if not fleets:
        return []
    stated = listing(f"{fleet.name} ({fleet.effort:g})" for fleet in fleets)
    said = '"today", at which any break-even cost is found too, is an effort of 1 for every fleet'
    return [f"{said}, though another is stated for {stated}"]


def _years_with_gaps(by_year: Mapping[str, Any]) -> Iterator[int]:
    by_route: dict[Any, dict[int, Any]] = {}  # so that each sex and season is compared with itself
    for year, value in by_year.items():
        for route, leaf in leaves(value).items():
            by_route.setdefault(route, {})[int(year)] = np.ravel(leaf)
    for rows in by_route.values():
        values = np.array(np.broadcast_arrays(*rows.values()))  # axes: year, class
        is_doubtful = (values == 0) & values.any(axis=0)
        yield from (year for year, row in zip(rows, is_doubtful, strict=True) if row.any())
