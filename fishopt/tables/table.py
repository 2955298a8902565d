"""The `Table`: numbers whose rows are labelled by age or by length. It is what reading a table gives.

A Table is never changed. Its methods give a new one, or raise an InputError that names the file's row.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.tables import cells, classes
from fishopt.tables.cells import Label, OpenBelow
from fishopt.tables.limits import MOST_FAULTS

T = TypeVar("T")

NUMBER_NEEDED = "a number is needed, and the cell is empty or NA"
IF_NO_FISH = "if that means no fish, put na_is_zero = true beside `file`"


@dataclass(frozen=True, repr=False)
class Table:
    """Numbers with a row for each of the `labels`, which rise as read, and a column for each of `columns`."""

    axis: str  # "age" or "length"
    labels: tuple[Label, ...]
    columns: tuple[str, ...]
    rows: tuple[tuple[float | None, ...], ...]  # None is an empty cell
    file: str = field(default="", compare=False)
    lines: tuple[int, ...] = field(default=(), compare=False)  # of each row, if it was one row of the file
    notes: tuple[str, ...] = field(default=(), compare=False)  # what a result should warn of
    effort: tuple[tuple[float, ...], ...] = ()  # of each cell, where a gillnet catch states it
    hauls: tuple[str, ...] = ()  # of each row, where a gillnet catch names them
    grouped_by: str = ""  # the heading of a column that sorts a gillnet catch into groups
    groups: tuple[str, ...] = ()  # of each row, from that column
    unlisted: int = field(default=0, compare=False)  # rows of zeros that were added after the user's own

    def __repr__(self) -> str:
        return f"<table of {len(self.rows)} {self.axis}s by {listing(self.columns)}>"

    def array(self) -> np.ndarray:
        """Give the numbers, on the axes (row, column), with NaN for an empty cell."""
        return np.array(self.rows, dtype=float).reshape(len(self.rows), len(self.columns))

    def fault(self, cause: str, rows: Sequence[int] = (), column: int | None = None) -> Fault:
        """Place a fault at some rows and a column. Rows are named by their lines, or else by their labels."""
        place = []
        if len(rows) and self.lines:
            noun = "rows" if len(rows) > 1 else "row"
            place.append(f"{noun} {listing(sorted(self.lines[row] for row in rows))}")
        elif len(rows):
            place.append(f"{self.axis} {listing(dict.fromkeys(self.labels[row] for row in rows))}")
        if column is not None:
            place.append(f"column '{self.columns[column]}'")
        return under_its_key(Fault(cause, ", ".join(place), self.file, in_table=True))

    def noting(self, note: str) -> Table:
        return replace(self, notes=(*self.notes, note))

    def with_effort(self, efforts: Sequence[Sequence[float | None]]) -> Table:
        """Attach an effort to each cell. A mesh with no effort was not set, so its cell is emptied."""
        counts = self.array()
        effort = np.array(efforts, dtype=float).reshape(len(self.rows), -1)  # (row, column)
        has_count = ~np.isnan(counts)
        lacking = (np.isnan(effort) & has_count) | ((effort == 0) & (counts > 0))
        refuse(
            self.fault("has a catch, so it needs an effort above 0", [row], column)
            for row, column in np.argwhere(lacking)[:MOST_FAULTS]
        )
        is_set = (effort > 0) & has_count
        rows = np.where(is_set, counts, None).tolist()  # type: ignore[call-overload]
        effort_rows = np.where(is_set, effort, 0.0).tolist()
        return replace(self, rows=tuple(map(tuple, rows)), effort=tuple(map(tuple, effort_rows)))

    def at(self, labels: Sequence[Label]) -> Table:
        """Give the rows with these labels, in their order. Each must be there, and others are left out."""
        if self.axis == "length":
            places = classes.matches(labels, self.labels)
        else:
            by_age = {label.low: row for row, label in enumerate(self.labels)}
            places = [by_age.get(label.low) for label in labels]
        missing = [label for label, place in zip(labels, places, strict=True) if place is None]
        if missing:
            extent = f"its rows run from {self.labels[0]} to {self.labels[-1]}"
            raise InputError(self.fault(f"has no row for {self.axis} {listing(missing)}; {extent}"))
        return self.taking([place for place in places if place is not None])

    def taking(self, rows: Sequence[int]) -> Table:
        """Give the rows at these places."""
        return replace(
            self,
            labels=_taken(self.labels, rows),
            rows=_taken(self.rows, rows),
            lines=_taken(self.lines, rows),
            effort=_taken(self.effort, rows),
            hauls=_taken(self.hauls, rows),
            groups=_taken(self.groups, rows),
        )

    def keeping(self, columns: Sequence[int]) -> Table:
        """Give the columns at these places."""
        return replace(
            self,
            columns=_taken(self.columns, columns),
            rows=tuple(_taken(row, columns) for row in self.rows),
            effort=tuple(_taken(row, columns) for row in self.effort),
        )

    def has_own_classes(self) -> bool:
        """Say whether the columns are in length classes of their own, and are empty in one another's."""
        if self.axis != "length" or len(self.columns) < 2 or not any(None in row for row in self.rows):
            return False
        has_number = all(row.count(None) < len(row) for row in self.rows)
        return has_number and any(True for _ in classes.overlaps(sorted(set(self.labels))))

    def parts(self) -> list[Table]:
        """Give the table itself, or where its columns have classes of their own, a table for each column."""
        if not self.has_own_classes():
            return [self]
        parts = []
        for column in range(len(self.columns)):
            rows = [place for place, row in enumerate(self.rows) if row[column] is not None]
            parts.append(self.taking(rows).keeping([column]))
        return parts

    def with_columns(self, columns: Mapping[str, Mapping[Label, float]], absent: float | None) -> Table:
        """Give the table with these numbers, by column and class, and with `absent` in the other cells."""
        labels = sorted(set().union(*columns.values()))
        rows = tuple(tuple(numbers.get(label, absent) for numbers in columns.values()) for label in labels)
        return replace(self, labels=tuple(labels), columns=tuple(columns), rows=rows, lines=(), unlisted=0)

    def given_order(self) -> list[int]:
        """List the places of the rows, in the order in which the user gave them."""
        places = list(range(len(self.rows)))
        return sorted(places, key=lambda row: self.lines[row]) if self.lines else places

    def rising(self) -> Table:
        """Give the table with its rows in the order of their labels."""
        return self.taking(self._rising_order())

    def _rising_order(self) -> list[int]:
        return sorted(range(len(self.labels)), key=lambda row: self.labels[row])

    def headed_by(self, names: Collection[str]) -> Table:
        """Give the table with each heading spelled as one of these names, letter case and units aside."""
        found: list[str] = []
        faults = []
        for column, heading in enumerate(self.columns):
            meant = _names_meant_by(heading, names)
            if len(meant) != 1:
                nearest = suggestion(cells.heading(heading), names)
                faults.append(self.fault(f"is not a known name{nearest}", column=column))
            elif meant[0] in found:
                faults.append(self.fault(f"is a second column for '{meant[0]}'", column=column))
            found += meant
        refuse(faults)
        return replace(self, columns=tuple(found))

    def filled(self, are_counts: bool = False) -> Table:
        """Refuse any empty cell, and give the same table."""
        empty = np.argwhere(np.isnan(self.array()))[:MOST_FAULTS]
        cause = f"{NUMBER_NEEDED}; {IF_NO_FISH}" if are_counts and self.file else NUMBER_NEEDED
        refuse(self.fault(cause, [row], column) for row, column in empty)
        return self

    def without_repeats(self, advice: str = "") -> Table:
        """Refuse a label that repeats or classes that overlap, and give the same table.

        `advice` says how to mend all of the repeats at once, so with it only the first is reported.
        """
        rows_of: dict[float, list[int]] = {}
        for row, label in enumerate(self.labels):
            rows_of.setdefault(label.low, []).append(row)
        repeated = [rows for rows in rows_of.values() if len(rows) > 1]
        most = 1 if advice else MOST_FAULTS
        refuse(
            self.fault(f"the {self.axis} '{self.labels[rows[0]]}' is given more than once{advice}", rows)
            for rows in repeated[:most]
        )
        for earlier, later in pairwise(self._rising_order()):
            if self.labels[later].low < self.labels[earlier].high:
                cause = f"'{self.labels[earlier]}' and '{self.labels[later]}' overlap"
                raise InputError(self.fault(cause, [earlier, later]))
        return self

    def plain(self) -> dict[str, list[Any]]:
        """Give the table as lists under their headings, which read back as an equal table."""
        lists: dict[str, list[Any]] = {self.axis: [self._plain_label(label) for label in self.labels]}
        lists.update(zip(self.columns, self.array().T.tolist(), strict=True))
        if self.hauls:
            lists["haul"] = list(self.hauls)
        if self.groups:
            lists[self.grouped_by] = list(self.groups)
        if self.effort:
            for column, heading in enumerate(self.columns):
                lists[f"effort_{heading}"] = [row[column] for row in self.effort]
        return lists

    def _plain_label(self, label: Label) -> float | str:
        if isinstance(label, OpenBelow):
            return f"<{cells.written(label.high)}"
        if label.low != label.high:
            return str(label)
        return int(label.low) if self.axis == "age" else label.low


def _taken(items: Sequence[T], places: Sequence[int]) -> tuple[T, ...]:
    """Take the items at these places. An optional part of a table that is empty stays so."""
    return tuple(items[place] for place in places) if items else ()


def _names_meant_by(heading: str, names: Collection[str]) -> list[str]:
    """List the names that match a heading exactly, or else by spelling, or else without its units.

    A number may stand for a fleet, as 2 does for fleet_2.
    """
    if heading in names:
        return [name for name in names if name == heading]
    alike = [name for name in names if cells.spelling(name) == cells.spelling(heading)]
    loose = {cells.heading(heading)}
    if heading.isdecimal():
        loose |= {f"fleet{heading}", f"fleet_{heading}"}
    return alike or [name for name in names if cells.spelling(name) in loose]


def under_its_key(fault: Fault) -> Fault:
    """Move the file's name into the cause of a fault that has no row or column.

    Such a fault is then told under the key that names the table, in the problem file.
    """
    return Fault(f"{fault.file}: {fault.cause}") if fault.file and not fault.key else fault
