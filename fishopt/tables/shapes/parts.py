"""Splits a sheet of values by age into its sexes and its seasons, each of which is then read on its own.

sex     age  weight
female  1    0.4          gives one sheet of the females' rows,
male    1    0.3          and one of the males'
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.headings import SEXES
from fishopt.tables.shapes.columns import find_axis, has_axis
from fishopt.tables.sheet import Sheet

_SEX_OF_WORD = {word: sex for sex in SEXES for word in (sex, f"{sex}s", sex[0])}
_NUMBERED_SEASON = re.compile(r"[a-z_]*(\d{1,3})(\.0*)?")  # such as 1, Q1 or "season 1"


def sex_column(sheet: Sheet) -> int | None:
    """Find the column `sex`, or FLR's `unit` if it names both sexes."""
    column = sheet.find("sex")
    if column is not None:
        return column
    column = sheet.find("unit")
    if column is not None and {_sex(cell) for cell in sheet.distinct(column)} >= set(SEXES):
        return column
    return None


def _sex(cell: str) -> str | None:
    return _SEX_OF_WORD.get(cell.lower())


def _only_data(sheet: Sheet, axes: Sequence[str]) -> Sheet:
    """Drop the totals and footnotes, which are of no sex or season."""
    column = find_axis(sheet, axes).column if has_axis(sheet, axes) else sheet.year_column()
    return sheet if column is None else sheet.only_data(column)


def _has_parts(data: Sheet, axes: Sequence[str]) -> bool:
    """Tell whether some rows share their class, year and `iter`. If not, a sex or a season is a remark."""
    label_column = find_axis(data, axes).column if has_axis(data, axes) else None
    columns = [each for each in (label_column, data.year_column(), data.find("iter")) if each is not None]
    return len({tuple(row.cells[column] for column in columns) for row in data.rows}) < len(data.rows)


def refuse_several(sheet: Sheet, axes: Sequence[str], noun: str) -> None:
    """Refuse rows for each "sex", or for each "season", where the input can't differ so."""
    column = sex_column(sheet) if noun == "sex" else sheet.find(noun)
    if column is None:
        return
    data = _only_data(sheet, axes)
    names = data.distinct(column)
    if len(names) > 1 and _has_parts(data, axes):
        example = f'where = {{ "{sheet.headings[column]}" = "{names[0]}" }}'
        remedy = f"choose among the rows, as in {example}" if sheet.file else "give the rows of only one"
        raise InputError(sheet.fault(f"has rows for each {noun}, and can't differ by {noun}; {remedy}"))


def by_sex(sheet: Sheet, axes: Sequence[str]) -> dict[str | None, Sheet]:
    """Give a sheet for each sex that has rows. One that names no sex is given whole, under None."""
    column = sex_column(sheet)
    if column is None:
        return {None: sheet}
    data = _only_data(sheet, axes)
    found = data.distinct(column)
    if len(found) <= 1:
        return {_sex(found[0]) if found else None: sheet}
    if not _has_parts(data, axes):
        return {None: sheet}
    for row in data.rows:
        if _sex(row.cells[column]) is None:
            cause = f"must be 'female' or 'male', not {cells.quoted(row.cells[column])}"
            remedy = 'or else choose the rows of one sex, as in where = { sex = "1" }'
            raise InputError(data.fault(f"{cause}; {remedy}", row.line, column))
    rows_of = {sex: [row for row in data.rows if _sex(row.cells[column]) == sex] for sex in SEXES}
    return {sex: data.with_rows(rows) for sex, rows in rows_of.items() if rows}


def by_season(sheet: Sheet, axes: Sequence[str]) -> list[Sheet]:
    """Give a sheet for each season: in the order of their numbers, or if they are named, of their rows."""
    column = sheet.find("season")
    if column is None:
        return [sheet]
    data = _only_data(sheet, axes)
    names = data.distinct(column)
    if len(names) <= 1 or not _has_parts(data, axes):
        return [sheet]
    for row in data.rows:
        if cells.is_missing(row.cells[column]):
            raise InputError(data.fault("has no value", row.line, column))
    matches = {name: _NUMBERED_SEASON.fullmatch(cells.spelling(name)) for name in names}
    numbers = {name: int(match[1]) for name, match in matches.items() if match}
    if numbers:
        if sorted(numbers.values()) != list(range(1, len(names) + 1)):
            cause = f"has the seasons {listing(names)}, which must be numbered from 1 without a gap"
            raise InputError(data.fault(cause, column=column))
        names.sort(key=numbers.__getitem__)
    return [data.with_rows(row for row in data.rows if row.cells[column] == name) for name in names]
