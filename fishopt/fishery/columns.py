"""A key that holds a table of data with named columns, such as the fish measured by length."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from fishopt.errors import InputError, listing
from fishopt.fishery.labelled import Axis
from fishopt.fishery.values import NON_NEGATIVE, Kind, Noted, noted
from fishopt.tables.cells import Label, heading
from fishopt.tables.formats.in_place import sheet_of
from fishopt.tables.headings import AXES, HAULS
from fishopt.tables.records import Wanted, notes_on_unused, records
from fishopt.tables.shapes.columns import refuse_several_species


@dataclass(frozen=True)
class Columns(Kind):
    """Annotates a key that takes a table with a row an observation: a file, a DataFrame, or lists.

    If the first of the `required` columns is "age" or "length", it may hold classes. The key holds a tuple
    for each column that the table has, of numbers that are 0 or more, or of `text`. `factors` are optional
    columns that scale a row's numbers, as a raising factor does. With `others`, the key holds the table's
    other columns too, as text, and the problem calls `notes_on_others` for those that it doesn't use.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    others: bool = False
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

    @property
    def _wanted(self) -> Wanted:
        optional = (*self.optional, *self.factors, *self.text)
        return Wanted(self.required, optional, self.text, self.factors, self.others)

    def column_named(self, columns: Mapping[str, Any], name: str) -> str | None:
        """Find a column of a table that it has read, letter case and units aside.

        The hauls are under "haul" however they were headed, so any heading for hauls finds them.
        """
        if name in columns:
            return name
        alike = [each for each in columns if heading(each) == heading(name)]
        if alike:
            return alike[0]
        return "haul" if "haul" in columns and heading(name) in HAULS else None

    def notes_on_others(self, columns: Mapping[str, Any], used: Collection[str | None] = ()) -> list[str]:
        """Name each other column that is not `used`. Raises InputError if one holds several species."""
        known = (*self.required, *self._wanted.optional)
        others = {name: column for name, column in columns.items() if name not in (*known, *used)}
        if others:
            refuse_several_species(sheet_of(others))
        lacking = [name for name in self._wanted.optional if name not in columns]
        return notes_on_unused(others, lacking)

    def read(self, given: Any) -> Any:
        columns, notes = records(given, self._wanted, self.each)
        # The first column carries the table's notes, and keeps them when a changed problem reads it again.
        first = self.required[0]
        if isinstance(given, Mapping) and isinstance(given.get(first), Noted):
            notes += given[first].notes
        return {name: noted(values, notes if name == first else ()) for name, values in columns.items()}
