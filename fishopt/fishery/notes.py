"""What a result should say of how its inputs were read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.components import Component
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Noted, years_of
from fishopt.tables.headings import AXES
from fishopt.tables.table import Table


def notes_on(value: Any, path: str) -> Iterator[str]:
    """Of a problem, or of anything in one."""
    if isinstance(value, Table | Noted):
        yield from (f"{path}: {note}" for note in value.notes)
    elif isinstance(value, Fishery):
        for component in value:
            yield from notes_on(component, component.path)
            yield from _zeros(component)
        for harvest in (harvest for harvest in value.in_use() if harvest.catch_at_age):
            yield from notes_on(value.pattern(harvest), f"species.{harvest.species}.total_f")
            if harvest.gear and value.fleets[harvest.fleet].has_metiers:
                yield f"{harvest.path}.catch_at_age: the F that this gives is multiplied by the métier's part"
    elif isinstance(value, Schema | Mapping):
        if path == "problem" and not hasattr(value, "first_year"):
            for c in getattr(value, "fishery", None) or ():
                cause = (
                    "changes with the year: a single year takes the first that all "
                    "have, and a steady state the last"
                )
                yield from (f"{c.path}.{key}: {cause}" for key in c.yearly)
        for key, item in (vars(value) if isinstance(value, Schema) else value).items():
            if item is not None and type(item) not in (float, str, tuple, bool):
                # The first of a table's columns carries the notes of the whole.
                is_whole = key in AXES and isinstance(item, Noted)
                yield from notes_on(item, path if is_whole else f"{path}.{key}")


def _zeros(component: Component) -> Iterator[str]:
    """A single year has no mean from which to leave a placeholder out."""
    for key, years in component.yearly.items():
        if (kind := component.kind_by_class(key)) and kind.never_zero:
            given = np.array(np.broadcast_arrays(*map(np.ravel, years_of(getattr(component, key)).values())))
            if gaps := [year for year, row in zip(years, given, strict=True) if given[:, row == 0].any()]:
                cause = f"has a 0 in {listing(gaps)} where other years have a value, and it is used as 0"
                yield f"{component.path}.{key}: {cause}"
