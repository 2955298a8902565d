"""Reads a stock's recruits by year: from a column of them, or from the first age of its numbers at age."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.files import KEYS_OF_VALUES
from fishopt.tables.headings import RECRUITS
from fishopt.tables.shapes import wide
from fishopt.tables.shapes.columns import Allowed, ColumnReader, TableRequest, has_axis
from fishopt.tables.shapes.whole import read_whole
from fishopt.tables.sheet import Sheet
from fishopt.tables.source import landmarks_of, sheet_for, told_under_its_key


def recruits_by_year(given: Mapping[str, Any], allowed: Allowed) -> list[float]:
    """Give the recruits of the `years` that a reference chooses, or else of all. None may be missing."""
    with told_under_its_key():
        sheet, reference = sheet_for(given, landmarks_of(["age"], or_year=True), KEYS_OF_VALUES)
        year_column = sheet.year_column()
        column = None if has_axis(sheet, ["age"]) else _column_of_recruits(sheet, reference.column)
        if year_column is None or column is None:
            table = read_whole(sheet, TableRequest(reference, ["age"], allowed, "year")).without_repeats()
            years = list(table.columns)
            recruits = list(table.rows[table.labels.index(min(table.labels))])
        else:
            sheet = wide.in_years(sheet.only_data(year_column), year_column, reference.years)
            if sheet.has_repeats(year_column):
                raise InputError(sheet.fault("has a year twice; choose one stock's rows with `where`"))
            with ColumnReader(sheet) as reader:
                years = reader.column(year_column, str)
                recruits = reader.values(column, allowed)
        missing = [year for year, number in zip(years, recruits, strict=True) if number is None]
        if missing:
            raise InputError(sheet.fault(f"has no recruits in {listing(missing)}; choose other `years`"))
        return [number for number in recruits if number is not None]


def _column_of_recruits(sheet: Sheet, name: str | None) -> int | None:
    """Find it in a table that has no column of ages. There is none if the columns themselves are ages."""
    year_column = sheet.year_column()
    if year_column is None:
        raise InputError(sheet.fault("needs a column 'year', or else numbers by age and year"))
    if name is not None:
        return sheet.column(name)
    found = sheet.find(*RECRUITS)
    others = [heading for column, heading in enumerate(sheet.headings) if column != year_column]
    if found is None and not any(letter.isdigit() for heading in others for letter in heading):
        raise InputError(
            sheet.fault(f"say which `column` has the recruits: {listing(map(cells.quoted, others))}")
        )
    return found
