"""Numbers whose rows are labelled by age or by length."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells
from fishopt.tables.cells import Label, Unreadable
from fishopt.tables.sheet import Sheet

AXES = {
    "age": ("age", "ages", "age_group", "age_class"),
    "length": ("length", "lengths", "length_class", "length_group", "midlength", "mid_length", "midpoint"),
}
_TOTALS = {"total", "totals", "sum", "grand_total", "total:"}
_MOST_FAULTS = 20


@dataclass(frozen=True, repr=False)
class Table:
    """Rows rise by label. An empty cell is None."""

    axis: str
    labels: tuple[Label, ...]
    columns: tuple[str, ...]
    rows: tuple[tuple[float | None, ...], ...]
    file: str = field(default="", compare=False)
    lines: tuple[int, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<table of {len(self.rows)} {self.axis}s by {listing(self.columns)}>"

    def array(self) -> np.ndarray:
        """With NaN for an empty cell."""
        return np.array(self.rows, dtype=float).reshape(len(self.rows), len(self.columns))

    def fault(self, cause: str, rows: Sequence[int] = (), column: int | None = None) -> Fault:
        place = [f"row{'s' * (len(rows) > 1)} {listing(sorted(self.lines[k] for k in rows))}"] if rows else []
        place += [] if column is None else [f"column '{self.columns[column]}'"]
        return Fault(cause, ", ".join(place), self.file)

    def at(self, labels: Sequence[Label]) -> Table:
        """The rows with these labels, in their order. Other rows are left out."""
        places = {label.low: k for k, label in enumerate(self.labels)}
        if missing := [label for label in labels if label.low not in places]:
            raise InputError(self.fault(f"has no row for {self.axis} {listing(missing)}"))
        return self.taking([places[label.low] for label in labels])

    def taking(self, rows: Sequence[int]) -> Table:
        parts: dict[str, Any] = {"labels": self.labels, "rows": self.rows, "lines": self.lines}
        taken: dict[str, Any] = {name: tuple(part[k] for k in rows) for name, part in parts.items()}
        return replace(self, **taken)

    def keeping(self, columns: Sequence[int]) -> Table:
        rows = tuple(tuple(row[k] for k in columns) for row in self.rows)
        return replace(self, columns=tuple(self.columns[k] for k in columns), rows=rows)

    def filled(self) -> Table:
        """The same table, once it is known to have no empty cell."""
        empty = np.argwhere(np.isnan(self.array()))[:_MOST_FAULTS]
        refuse(
            self.fault("a number is needed, and the cell is empty", [row], column) for row, column in empty
        )
        return self

    def without_repeats(self) -> Table:
        """The same table, once it is known to have each label once."""
        rows_of: dict[float, list[int]] = {}
        for row, label in enumerate(self.labels):
            rows_of.setdefault(label.low, []).append(row)
        repeated = [rows for rows in rows_of.values() if len(rows) > 1][:_MOST_FAULTS]
        said = f"the {self.axis} '{{}}' is given more than once"
        refuse(self.fault(said.format(self.labels[rows[0]]), rows) for rows in repeated)
        return self

    def plain(self) -> dict[str, list[Any]]:
        """As lists under their headings, which reads back as an equal table."""
        labels = [label.low if label.low == label.high else str(label) for label in self.labels]
        return {self.axis: labels} | dict(zip(self.columns, self.array().T.tolist(), strict=True))


def is_total(cell: str) -> bool:
    return cells.heading(cell) in _TOTALS


def find_axis(sheet: Sheet, axes: Sequence[str]) -> tuple[str, int]:
    for axis in axes:
        if (place := sheet.find(*AXES[axis])) is not None:
            return axis, place
    raise InputError(sheet.fault(f"has no column headed {' or '.join(map(repr, axes))}"))


def table_of(
    sheet: Sheet, axis: str, label_column: int, columns: Sequence[int], allowed: Any = None
) -> Table:
    """Some of a sheet's columns as numbers. `allowed.objection(number)` says what is wrong with one."""
    faults: list[Fault] = []
    found = []
    for line, row in data_rows(sheet, label_column):
        label, values = None, []
        for column in (label_column, *columns):
            try:
                if label is None:
                    label = Label(math.nan, math.nan)
                    label = cells.label(row[column], axis, sheet.decimal)
                else:
                    values.append(_value(row[column], sheet.decimal, allowed))
            except Unreadable as error:
                faults.append(sheet.fault(str(error), line, column))
        if len(faults) >= _MOST_FAULTS:
            break
        found.append((label or Label(0, 0), tuple(values), line))
    refuse(faults)
    if not found:
        raise InputError(sheet.fault("has no rows of data"))
    labels, rows, lines = zip(*sorted(found, key=lambda row: row[0]), strict=True)
    return Table(axis, labels, tuple(sheet.headings[k] for k in columns), rows, sheet.file, lines)


def data_rows(sheet: Sheet, label_column: int) -> list[tuple[int, list[str]]]:
    """The rows without totals, repeats of the header, and notes at the foot."""
    rows = [(line, row) for line, row in sheet.rows if row != sheet.headings]
    while rows and len(sheet.headings) > 1 and _is_note(rows[-1][1]):
        rows.pop()
    return [(line, row) for line, row in rows if not is_total(row[label_column] or row[0])]


def _is_note(row: list[str]) -> bool:
    return not any(row[1:]) and not row[0][:1].isdigit() and " " in row[0]


def _value(cell: str, decimal: str, allowed: Any) -> float | None:
    if cells.is_missing(cell):
        return None
    value = cells.number(cell, decimal)
    if allowed and (objection := allowed.objection(value)):
        raise Unreadable(f"{objection}, not '{cell}'")
    return value
