"""The Lowestoft (VPA) format: a title, two codes, the years, the ages, a layout code, then numbers."""

from __future__ import annotations

import re
from itertools import islice, takewhile
from typing import NamedTuple

from fishopt.errors import Fault, InputError
from fishopt.tables import cells
from fishopt.tables.sheet import Row, Sheet, refuse_if_too_large

_MOST_HEAD_LINES = 12
_OLDEST = 999
_LAYOUTS = {1: "a row a year", 2: "one row for all years", 3: "one number for all", 5: "one number a year"}


class Head(NamedTuple):
    years: range
    ages: range
    layout: int
    lines: tuple[int, int, int]  # those of the three above


def _lines(text: str) -> list[Row]:
    found = (
        Row(number, re.findall(r'[^\s,;"]+', line.partition("#")[0]))
        for number, line in enumerate(text.split("\n"), 1)
    )
    return [row for row in found if row.cells]


def head_of(text: str) -> Head | None:
    """None where the text is not in this format. The codes under the title are unreliable, and unread."""
    top = _lines(text[:20_000])[:_MOST_HEAD_LINES]
    whole = [[int(word) for word in islice(takewhile(_is_whole, row.cells), 3)] for row in top]
    for k in range(1, len(top) - 2):
        years, ages, layout = whole[k : k + 3]
        if (len(years), len(ages), len(layout)) == (2, 2, 1) and max(ages) <= _OLDEST and layout[0] < 10:
            lines = (top[k].line, top[k + 1].line, top[k + 2].line)
            return Head(range(years[0], years[1] + 1), range(ages[0], ages[1] + 1), layout[0], lines)
    return None


def _is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) <= 4


def read_lowestoft(text: str, head: Head, file: str) -> Sheet:
    """A row a year and a column an age, whatever the layout."""
    years, ages, layout, lines = head
    for span, noun, line in ((years, "year", lines[0]), (ages, "age", lines[1])):
        if not span:
            cause = f"the first {noun}, {span.start}, is after the last, {span.stop - 1}"
            raise InputError(Fault(cause, f"row {line}", file))
    if layout not in _LAYOUTS:
        choices = ", ".join(f"{code} ({meaning})" for code, meaning in _LAYOUTS.items())
        raise InputError(
            Fault(f"the layout code '{layout}' is not one of {choices}", f"row {lines[2]}", file)
        )
    refuse_if_too_large(file, text.count("\n"), len(ages), len(ages) * len(years))
    body = [row for row in _lines(text) if row.line > lines[2]]
    if layout in (1, 2):
        records = _records(body, ages, file)
    else:
        records = [Row(line, [word]) for line, words in body for word in words]
    if len(records) != (needed := len(years) if layout in (1, 5) else 1):
        noun = "rows of numbers" if layout in (1, 2) else "numbers"
        cause = f"layout {layout} is {_LAYOUTS[layout]}, so {years[0]} to {years[-1]} needs {needed}"
        raise InputError(Fault(f"{cause}, and the {noun} count {len(records)}", f"row {lines[2]}", file))
    rows = [
        Row(line, [str(year), *map(cells.tidy, words * (len(ages) // len(words)))])
        for year, (line, words) in zip(years, records * (len(years) // needed), strict=True)
    ]
    return Sheet(file, ["year", *(f"age {age}" for age in ages)], rows, ".")


def _records(body: list[Row], ages: range, file: str) -> list[Row]:
    """Each year's numbers, which start on a new line and may run over several."""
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
