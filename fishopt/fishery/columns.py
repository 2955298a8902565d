"""A key that holds a table of data with named columns, such as the fish measured by length."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fishopt.errors import InputError, listing
from fishopt.fishery.labelled import Axis
from fishopt.fishery.values import NON_NEGATIVE, Kind, Noted, noted
from fishopt.tables.cells import Label
from fishopt.tables.headings import AXES
from fishopt.tables.records import records


@dataclass(frozen=True)
class Columns(Kind):
    """Annotates a key that takes a table with a row an observation: a file, a DataFrame, or lists.

    If the first of the `required` columns is "age" or "length", it may hold classes. The key holds a tuple
    for each column that the table has, of numbers that are 0 or more, or of `text`.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    each = NON_NEGATIVE

    def __post_init__(self) -> None:
        if not self.required:
            raise InputError("at least one column must be required")

    def __str__(self) -> str:
        return f"a table, {{ file }}, with the columns {listing(self.required)}"

    def axis(self, columns: Mapping[str, Any]) -> Axis | None:
        """Give the ages or lengths of the rows of a table that it has read, if it has either."""
        name = self.required[0]
        if name not in AXES:
            return None
        return Axis(name, [Label(value, value) for value in columns[name]])

    def read(self, given: Any) -> Any:
        columns, notes = records(given, self.required, (*self.optional, *self.text), self.text, self.each)
        # The first column carries the table's notes, and keeps them when a changed problem reads it again.
        first = self.required[0]
        if isinstance(given, Mapping) and isinstance(given.get(first), Noted):
            notes += given[first].notes
        return {name: noted(values, notes if name == first else ()) for name, values in columns.items()}
