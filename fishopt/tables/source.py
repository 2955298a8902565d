"""From what a user gives for a table (a file, lists, a DataFrame) to a Table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fishopt.errors import InputError, suggestion
from fishopt.tables import cells
from fishopt.tables.cells import Label
from fishopt.tables.sheet import Sheet, read_sheet, sheet_of
from fishopt.tables.table import AXES, Table, find_axis, is_total, table_of

_KEYS = ("file", "column", "decimal")


def is_file_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("file"), str | os.PathLike)


def whole_table(given: Any, axes: Sequence[str], allowed: Any) -> Table:
    """Every column but the labels and the totals."""
    if isinstance(given, Table):
        return given
    sheet = _sheet(given, axes)
    if is_file_reference(given) and "column" in given:
        raise InputError("takes a whole table, so `column` has no meaning here")
    axis, labels = find_axis(sheet, axes)
    if not (columns := _value_columns(sheet, labels)):
        raise InputError(sheet.fault(f"has no columns beside '{sheet.headings[labels]}'"))
    for column in columns:
        sheet.find(sheet.headings[column])  # refuses a heading that stands twice
    return table_of(sheet, axis, labels, columns, allowed)


def one_column(given: Any, axes: Sequence[str], allowed: Any) -> Table:
    if isinstance(given, Table):
        return given
    sheet = _sheet(given, axes)
    axis, labels = find_axis(sheet, axes)
    columns = _value_columns(sheet, labels)
    if is_file_reference(given) and "column" in given:
        columns = [sheet.column(str(given["column"]))]
    elif len(columns) != 1:
        raise InputError(sheet.fault(f"say which `column` to read{suggestion('', sheet.headings)}"))
    return table_of(sheet, axis, labels, columns, allowed).without_repeats()


def labels_of(given: Any, axis: str) -> tuple[Label, ...]:
    """The ages or lengths that label a file's rows."""
    name = str(given.get("column", "")) if is_file_reference(given) else ""
    sheet = _sheet(given, [axis], name)
    column = sheet.column(name) if name else find_axis(sheet, [axis])[1]
    return table_of(sheet, axis, column, []).without_repeats().labels


def _value_columns(sheet: Sheet, labels: int) -> list[int]:
    return [k for k, heading in enumerate(sheet.headings) if k != labels and not is_total(heading)]


def _sheet(given: Any, axes: Sequence[str], landmark: str = "") -> Sheet:
    if is_file_reference(given):
        for key in given:
            if key not in _KEYS:
                raise InputError(f"a file has no key '{key}'{suggestion(key, _KEYS)}")
        if given.get("decimal") not in (None, ".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {given['decimal']!r}")
        landmarks = [name for axis in axes for name in AXES[axis]] + [cells.heading(landmark)] * bool(
            landmark
        )
        return read_sheet(Path(given["file"]), landmarks, given.get("decimal"))
    if hasattr(given, "reset_index"):
        frame = given.to_frame() if given.ndim == 1 else given
        frame = frame.reset_index(drop=not any(frame.index.names) or frame.index.name in frame.columns)
        if frame.columns.has_duplicates:
            raise InputError(f"two columns are headed '{frame.columns[frame.columns.duplicated()][0]}'")
        return sheet_of({heading: column.tolist() for heading, column in frame.items()})
    if isinstance(given, Mapping) and given:
        return sheet_of(given)
    raise InputError(f'expected a table, such as {{ file = "table.csv" }}, not {given!r:.60}')
