"""Reads one value for each age or length, such as a weight, as a Table of one column.

The value is a column of the sheet, or the mean of some of its years. `read_iterations` is the way in, since a
file from FLR may hold one such value for each of its `iter`s.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fishopt.errors import InputError, listing, suggestion
from fishopt.tables import cells
from fishopt.tables.shapes import wide
from fishopt.tables.shapes.columns import (
    Allowed,
    TableRequest,
    advice_on_repeat,
    columns_to_read,
    find_axis,
    has_axis,
)
from fishopt.tables.shapes.whole import read_whole
from fishopt.tables.sheet import Row, Sheet
from fishopt.tables.table import Table


def read_iterations(sheet: Sheet, request: TableRequest, never_zero: bool) -> list[Table | float]:
    """Read the value once for each of FLR's `iter`s, or just once if the sheet has no such column."""
    iter_column = sheet.find("iter")
    age_column = sheet.find("age")
    if iter_column is not None and age_column is not None:
        sheet = sheet.only_data(age_column)
    if iter_column is not None:
        # The column chooses rows, as one that is named in `where` does, so it is no column of values.
        where = {**request.reference.where, "iter": ""}
        request = request._replace(reference=replace(request.reference, where=where))
    parts = _split_by(sheet, iter_column)

    if age_column is not None and {cell.lower() for cell in sheet.distinct(age_column)} == {"all"}:
        return [_read_number(part, age_column, request, never_zero) for part in parts]
    return [_read_value(part, request, never_zero) for part in parts]


def _split_by(sheet: Sheet, iter_column: int | None) -> list[Sheet]:
    """Give a sheet for each iteration, in the order of their numbers."""
    if iter_column is None or not sheet.rows:
        return [sheet]
    rows_of: dict[str, list[Row]] = {}
    for row in sheet.rows:
        rows_of.setdefault(row.cells[iter_column], []).append(row)
    names = sorted(rows_of, key=lambda name: (len(name), name))  # so that 10 follows 9
    return [sheet.with_rows(rows_of[name]) for name in names]


def _read_number(sheet: Sheet, age_column: int, request: TableRequest, never_zero: bool) -> float:
    """Read a quantity whose age is FLR's 'all', as if it were given for the one age 0."""
    rows = [Row(row.line, list(row.cells)) for row in sheet.rows]
    for row in rows:
        row.cells[age_column] = "0"
    table = _read_value(sheet.with_rows(rows), request, never_zero)
    return float(table.filled().array()[0, 0])


def _read_value(sheet: Sheet, request: TableRequest, never_zero: bool) -> Table:
    """Read the column or the years that the keys choose, or the only ones that there are."""
    reference = request.reference
    has_years = sheet.year_column() is not None
    has_a_row_a_year = has_years and not has_axis(sheet, request.axes)
    if has_a_row_a_year and reference.column and cells.is_year(reference.column) and not reference.years:
        # The user asks for a year as `column`, which it would be if the table were transposed.
        reference = replace(reference, column=None, years=(cells.year(reference.column),))
        request = request._replace(reference=reference)
    if has_years or reference.years:
        return _mean_of_years(read_whole(sheet, request), bool(reference.years), never_zero)

    axis, label_column = find_axis(sheet, request.axes)
    sheet = sheet.only_data(label_column)
    if reference.column is None:
        columns = columns_to_read(sheet, reference, label_column)
    else:
        columns = [_named_column(sheet, reference.column)]
    if len(columns) == 1:
        named = {sheet.headings[columns[0]]: columns[0]}
        return each_class_once(sheet, axis, label_column, named, request.allowed)
    if columns and all(cells.is_year(sheet.headings[column]) for column in columns):
        return _mean_of_years(read_whole(sheet, request), were_chosen=False, never_zero=False)
    choices = [heading for column, heading in enumerate(sheet.headings) if column != label_column]
    raise InputError(sheet.fault(f"say which `column` to read{suggestion('', choices)}"))


def _named_column(sheet: Sheet, name: str) -> int:
    """Find the column of this name. A year may be spelled in several ways, such as 2024 and X2024."""
    if sheet.find(name) is None and cells.is_year(name):
        for column, heading in enumerate(sheet.headings):
            if cells.is_year(heading) and cells.year(heading) == cells.year(name):
                return column
    return sheet.column(name)


def each_class_once(
    sheet: Sheet, axis: str, label_column: int, columns: Mapping[str, int], allowed: Allowed | None
) -> Table:
    """Read a sheet as `wide.by_row` does, and refuse a class that repeats, with advice on choosing rows."""
    table = wide.by_row(sheet, axis, label_column, columns, allowed)
    seen: dict[str, Row] = {}
    for row in sheet.rows:
        label = row.cells[label_column]
        if label in seen:
            return table.without_repeats(advice_on_repeat(sheet, seen[label], row, columns.values()))
        seen[label] = row
    return table.without_repeats()


def _mean_of_years(table: Table, were_chosen: bool, never_zero: bool) -> Table:
    """Average a table's years. Unless the user chose them, they must all be alike."""
    first = table.columns[0]
    last = table.columns[-1]
    table = table.without_repeats()
    if not were_chosen and any(len(set(row)) > 1 for row in table.rows):
        example = f"years = {last}, or years = [{first}, {last}] for their mean"
        raise InputError(table.fault(f"varies by year; say which, as in {example}"))
    if never_zero:
        table = _noting_zeros(table)
    heading = first if first == last else f"{first} to {last}"
    return replace(table, columns=(heading,), rows=tuple((_mean(row, never_zero),) for row in table.rows))


def _noting_zeros(table: Table) -> Table:
    """Note the zeros that stand beside other years' values, which the mean leaves out."""
    places = [
        f"{table.axis} {label} in {table.columns[row.index(0)]}"
        for label, row in zip(table.labels, table.rows, strict=True)
        if 0 in row and any(row)
    ]
    if not places:
        return table
    return table.noting(
        f"a 0, as at {listing(places)}, is taken to mean that none was measured, and is left out of the mean"
    )


def _mean(row: Sequence[float | None], never_zero: bool) -> float | None:
    """Average one class's years. If any is missing, so is the mean."""
    values = [value for value in row if value is not None]
    if len(values) < len(row):
        return None
    if never_zero and any(values):
        values = [value for value in values if value != 0]
    if len(set(values)) == 1:
        return values[0]  # exactly, which a sum of parts need not be
    return math.fsum(value / len(values) for value in values)
