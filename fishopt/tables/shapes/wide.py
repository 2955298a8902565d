"""Reads tables in wide form: a row an age or length (`by_row`), or a row a year (`by_year`).

    age  2022  2023          year  age 3  age 4
    3    0.5   0.6           2022  0.5    0.7
    4    0.7   0.8           2023  0.6    0.8

Both give the Table on the left. `in_years` applies the key `years` to any sheet with a column of years.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from fishopt.errors import InputError, listing
from fishopt.tables import cells, classes
from fishopt.tables.cells import DecimalMark
from fishopt.tables.shapes.columns import (
    Allowed,
    ColumnReader,
    advice_on_repeat,
    read_headings,
    value_columns,
)
from fishopt.tables.sheet import Row, Sheet
from fishopt.tables.table import Table


def by_row(
    sheet: Sheet,
    axis: str,
    label_column: int,
    columns: Mapping[str, int],
    allowed: Allowed | None,
    are_needed: bool = False,
) -> Table:
    """Read a sheet with a row an age or length. `columns` gives the place of each of the Table's columns.

    With `are_needed`, a cell that has no value is refused.
    """
    if axis == "length":
        sheet.refuse_if_too_fine(len(sheet.distinct(label_column)))
    with ColumnReader(sheet) as reader:
        labels = reader.labels(label_column, axis)
        values = [reader.counts(column, allowed, are_needed) for column in columns.values()]  # (column, row)
    rows = tuple(zip(*values, strict=True)) if values else tuple(() for _ in labels)
    lines = tuple(row.line for row in sheet.rows)
    return Table(axis, tuple(labels), tuple(columns), rows, sheet.file, lines, sheet.notes).rising()


def by_year(sheet: Sheet, year_column: int, years: Sequence[int], allowed: Allowed | None) -> Table:
    """Read a sheet with a row a year and a column an age, and transpose it."""
    sheet = in_years(sheet.only_data(year_column), year_column, years)
    age_columns = value_columns(sheet, year_column, numbered=True)
    headings = [sheet.headings[column] for column in age_columns]
    read_age = classes.label_reader(headings, "age", DecimalMark.LIKELY_POINT)
    column_of = read_headings(sheet, age_columns, read_age)
    if not column_of:
        raise InputError(sheet.fault("has no column headed 'age', and no columns headed by ages"))
    ages = tuple(sorted(column_of))
    with ColumnReader(sheet) as reader:
        stated = reader.column(year_column, cells.year)
        rows = tuple(tuple(reader.values(column_of[age], allowed)) for age in ages)  # (age, year)
    _refuse_repeated_years(sheet, stated, age_columns)
    table = Table("age", ages, tuple(map(str, stated)), rows, sheet.file, notes=sheet.notes)
    return table.keeping(sorted(range(len(stated)), key=lambda place: stated[place]))


def _refuse_repeated_years(sheet: Sheet, stated: Sequence[int], age_columns: Collection[int]) -> None:
    seen: dict[int, Row] = {}
    for year, row in zip(stated, sheet.rows, strict=True):
        if year in seen:
            advice = advice_on_repeat(sheet, seen[year], row, age_columns)
            cause = f"the year '{year}' is given in row {seen[year].line} too{advice}"
            raise InputError(sheet.fault(cause, row.line))
        seen[year] = row


def in_years(sheet: Sheet, year_column: int, years: Sequence[int]) -> Sheet:
    """Keep the rows of these years, or all rows where none is asked for."""
    if not years:
        return sheet
    with ColumnReader(sheet) as reader:
        stated = reader.column(year_column, cells.year)
    refuse_missing_years(sheet, years, stated)
    wanted = set(years)
    return sheet.with_rows(row for row, year in zip(sheet.rows, stated, strict=True) if year in wanted)


def refuse_missing_years(
    sheet: Sheet, wanted: Sequence[int], stated: Collection[int], hint: str = ""
) -> None:
    missing = sorted(set(wanted) - set(stated))
    if missing:
        extent = f"{hint}its years run from {min(stated)} to {max(stated)}"
        raise InputError(sheet.fault(f"has no year {listing(missing)}; {extent}"))
