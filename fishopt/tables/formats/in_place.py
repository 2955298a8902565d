"""Reads a table that is given in place: as lists under their headings, or as a pandas object.

Its values are turned into text, so that they are read by the same rules as a file's.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from fishopt.errors import InputError
from fishopt.tables import cells
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.sheet import Row, Sheet


def lists_of(given: Any) -> dict[Any, list[Any]]:
    """Give a DataFrame or a Series as lists under their headings. Each named level of its index is one."""
    frame = given.to_frame() if given.ndim == 1 else given
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are headed '{frame.columns[frame.columns.duplicated()][0]}'")
    levels = {name: frame.index.get_level_values(name) for name in frame.index.names if name is not None}
    columns = levels | dict(frame.items())
    return {heading: column.tolist() for heading, column in columns.items()}


def sheet_of(columns: Mapping[Any, Any]) -> Sheet:
    """Make a Sheet of lists under their headings. Its rows are numbered from 1."""
    if not all(_is_column(column) for column in columns.values()):
        raise InputError("expected { file = ... }, or a list under each heading")
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1:
        raise InputError("the table's columns must all be of one length")
    indices = [column.index for column in columns.values() if hasattr(column, "iloc")]
    if not all(index.equals(indices[0]) for index in indices):
        raise InputError("its columns are Series with different indices; join them in a DataFrame first")
    length = lengths.pop()
    refuse_if_too_large("", rows=length, columns=len(columns), cells=length * len(columns))

    rows = []
    for line, values in enumerate(zip(*columns.values(), strict=True), start=1):
        rows.append(Row(line, ["" if value is None else cells.tidy(str(value)) for value in values]))
    return Sheet("", [cells.tidy(str(heading)) for heading in columns], rows)


def _is_column(given: Any) -> bool:
    is_list = isinstance(given, Collection) and not isinstance(given, str | bytes | Mapping)
    return is_list and getattr(given, "ndim", 1) == 1
