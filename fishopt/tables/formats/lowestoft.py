"""Reads the Lowestoft format of virtual population analysis (Darby and Flatman 1994).

    Weight at age      a title
    1 4                two codes, which are unreliable and are not read
    2022 2023          the first and last years
    3 5                the first and last ages
    1                  the code of the layout
    0.5 0.7 0.8        the numbers
    0.6 0.7 0.9

`preamble_of` says whether a text is in this format, and `read_lowestoft` then reads it.
"""

from __future__ import annotations

import re
from itertools import takewhile
from typing import NamedTuple

from fishopt.errors import Fault, InputError
from fishopt.tables import cells
from fishopt.tables.cells import DecimalMark
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.sheet import Row, Sheet

_MOST_PREAMBLE_LINES = 12
_MOST_PREAMBLE_CHARACTERS = 20_000
_OLDEST_AGE = 999


class _FileLayout(NamedTuple):
    """What the numbers of a file vary by. They are repeated over whatever they don't."""

    description: str
    by_year: bool
    by_age: bool


_LAYOUTS = {
    1: _FileLayout("a row a year", by_year=True, by_age=True),
    2: _FileLayout("one row for all years", by_year=False, by_age=True),
    3: _FileLayout("one number for all", by_year=False, by_age=False),
    5: _FileLayout("one number a year", by_year=True, by_age=False),
}


class Preamble(NamedTuple):
    """What a file states above its numbers, and on which lines."""

    years: range
    ages: range
    layout_code: int
    years_line: int
    ages_line: int
    layout_line: int

    @property
    def has_calendar_years(self) -> bool:
        return self.years.start >= cells.FIRST_CALENDAR_YEAR


def preamble_of(text: str) -> Preamble | None:
    """Find the three lines that give the years, the ages and the layout, or None if there are none."""
    top = _lines(text[:_MOST_PREAMBLE_CHARACTERS])[:_MOST_PREAMBLE_LINES]
    for first in range(1, len(top) - 2):
        rows = top[first : first + 3]
        years, ages, code = map(_leading_integers, rows)
        if (
            len(years) == 2
            and len(ages) == 2
            and len(code) == 1
            and max(ages) <= _OLDEST_AGE
            and code[0] < 10
        ):
            return Preamble(
                years=range(years[0], years[1] + 1),
                ages=range(ages[0], ages[1] + 1),
                layout_code=code[0],
                years_line=rows[0].line,
                ages_line=rows[1].line,
                layout_line=rows[2].line,
            )
    return None


def read_lowestoft(text: str, preamble: Preamble, file: str) -> Sheet:
    """Make a Sheet with a row a year and a column an age, whatever the file's layout."""
    years = preamble.years
    ages = preamble.ages
    _refuse_if_backward(years, "year", preamble.years_line, file)
    _refuse_if_backward(ages, "age", preamble.ages_line, file)
    layout = _layout_of(preamble, file)
    refuse_if_too_large(file, rows=text.count("\n"), columns=len(ages), cells=len(ages) * len(years))

    body = [row for row in _lines(text) if row.line > preamble.layout_line]
    records = _records_by_age(body, ages, file) if layout.by_age else _single_numbers(body)
    needed = len(years) if layout.by_year else 1
    if len(records) != needed:
        noun = "rows of numbers" if layout.by_age else "numbers"
        cause = (
            f"layout {preamble.layout_code} is {layout.description}, so {years[0]} to {years[-1]} needs "
            f"{needed}, and the {noun} count {len(records)}"
        )
        raise InputError(Fault(cause, f"row {preamble.layout_line}", file))

    rows = []
    for place, year in enumerate(years):
        record = records[place if layout.by_year else 0]
        numbers = record.cells if layout.by_age else record.cells * len(ages)
        rows.append(Row(record.line, [str(year), *map(cells.tidy, numbers)]))
    headings = ["year"] + [f"age {age}" for age in ages]
    return Sheet(file, headings, rows, DecimalMark.STATED_POINT)


def _lines(text: str) -> list[Row]:
    """Split each line into words, leaving out comments and empty lines."""
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        words = re.findall(r'[^\s,;"]+', line.partition("#")[0])
        if words:
            rows.append(Row(number, words))
    return rows


def _leading_integers(row: Row) -> list[int]:
    """Give the short whole numbers that start a line. A remark may follow them."""

    def is_integer(word: str) -> bool:
        return word.isascii() and word.isdigit() and len(word) <= 4

    return [int(word) for word in takewhile(is_integer, row.cells)]


def _refuse_if_backward(span: range, noun: str, line: int, file: str) -> None:
    if not span:
        cause = f"the first {noun}, {span.start}, is after the last, {span.stop - 1}"
        raise InputError(Fault(cause, f"row {line}", file))


def _layout_of(preamble: Preamble, file: str) -> _FileLayout:
    if preamble.layout_code not in _LAYOUTS:
        choices = ", ".join(f"{code} ({layout.description})" for code, layout in _LAYOUTS.items())
        cause = f"the layout code '{preamble.layout_code}' is not one of {choices}"
        raise InputError(Fault(cause, f"row {preamble.layout_line}", file))
    return _LAYOUTS[preamble.layout_code]


def _single_numbers(body: list[Row]) -> list[Row]:
    return [Row(line, [word]) for line, words in body for word in words]


def _records_by_age(body: list[Row], ages: range, file: str) -> list[Row]:
    """Gather each year's numbers, which start on a new line and may run over several."""
    records: list[Row] = []
    for line, words in body:
        if records and len(records[-1].cells) + len(words) <= len(ages):
            records[-1].cells.extend(words)
        else:
            records.append(Row(line, words))
    for line, words in records:
        if len(words) != len(ages):
            cause = f"ages {ages[0]} to {ages[-1]} need {len(ages)} numbers, and it has {len(words)}"
            raise InputError(Fault(f"{cause}: {cells.quoted(' '.join(words))}", f"row {line}", file))
    return records
