"""Puts rows that lack one plain header under one, so that the shapes need not know of them.

`implied_header` serves a file in which no row has a landmark: a matrix from R, a column of fish for each
year, or bare numbers. `stacked` serves a file that has a block of rows under each year.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from fishopt.tables import cells, classes
from fishopt.tables.cells import DecimalMark
from fishopt.tables.headings import ACROSS, AXES, DETAILS, SAMPLE_SIZES
from fishopt.tables.sheet import Row

_YEAR = re.compile(r"(?:(?:year|x|y)[ _.:=]*)?((?:18|19|20|21)\d\d)(?::|\.0+)?", re.I)
_LETTER = re.compile("[a-df-z]", re.I)  # but not the e of an exponent
_CLASS_WORDS = re.compile(
    r"^(length|len|bin|l|x|f|m)[ _.]?(?=\d)", re.I
)  # before a class that heads a column
_FEWEST_CLASSES = 3  # that make a header of a row
_ROWS_SAMPLED = 50  # to tell ages from lengths


class ImpliedHeader(NamedTuple):
    """Rows of which the first is a header, and a note for the user if that header is only a guess."""

    rows: list[Row]
    assumption: str = ""


def implied_header(rows: list[Row], landmarks: Sequence[str]) -> ImpliedHeader | None:
    """Put the rows under the header that their shape implies, or give None if it implies none."""
    axes = [name for name in landmarks if name in AXES]
    if not axes or not rows:
        return None
    top = rows[0]
    body = rows[1:]
    axis = _likeliest_axis(body, axes)
    by_length = axes[0] == "length"
    if body:
        # R's write.table leaves no place in the header for the row names, and write.csv an empty one.
        if all(len(row.cells) == len(top.cells) + 1 and row.cells[-1] for row in body):
            return _matrix(top, body, axis, landmarks)
        if not top.cells[0]:
            return _matrix(Row(top.line, top.cells[1:]), body, axis, landmarks)
        if by_length and _are_years(top.cells):
            return _fish_by_year(top, body)
    return _bare_numbers(rows, axis, may_be_single_fish=by_length)


def _likeliest_axis(body: Sequence[Row], axes: Sequence[str]) -> str:
    """Choose the first axis whose labels the first column could be."""
    for axis in axes:
        if all(_is_label(row.cells[0], axis) for row in body[:_ROWS_SAMPLED]):
            return axis
    return axes[0]


def _is_label(cell: str, axis: str) -> bool:
    try:
        classes.label(cell, axis, DecimalMark.LIKELY_COMMA)
    except cells.Unreadable:
        return axis == "length" and cells.is_number(cell)
    return True


def class_headings(headings: Sequence[str]) -> dict[int, str]:
    """Give the length class of each column that is headed by one, if several are and none repeats."""
    texts = {column: _CLASS_WORDS.sub("", heading) for column, heading in enumerate(headings)}
    labels = {}
    for column, text in texts.items():
        with suppress(cells.Unreadable):
            mark = DecimalMark.STATED_COMMA if "," in text else DecimalMark.STATED_POINT
            labels[column] = classes.label(text, "length", mark)
    are_years = _are_years([texts[column] for column in labels])
    distinct = {(sex_in(headings[column]), label) for column, label in labels.items()}
    if len(distinct) < max(len(labels), _FEWEST_CLASSES) or are_years:
        return {}
    return {column: texts[column] for column in labels}


def sex_in(heading: str) -> str:
    """Give the "f" or "m" that stands before a class in a heading of Stock Synthesis, or else ""."""
    word = _CLASS_WORDS.match(heading)
    return word[1].lower() if word and word[1].lower() in ("f", "m") else ""


def heads_samples(row: Sequence[str]) -> bool:
    """Say whether a row is the header of a table with a row a sample: what describes one, and classes."""
    describing = DETAILS + ACROSS["fleet"] + SAMPLE_SIZES
    has_description = any(
        cells.heading(cell.lstrip("#_ ")) in describing for cell in row if cell[:1] not in "0123456789"
    )
    return has_description and bool(class_headings(row))


def _are_years(written: Sequence[str]) -> bool:
    return bool(written) and all(map(_YEAR.fullmatch, written))


def _matrix(names: Row, body: list[Row], axis: str, landmarks: Sequence[str]) -> ImpliedHeader | None:
    """Head the row names of a matrix whose columns have these `names`, if they are years or classes."""

    def with_first_heading(heading: str) -> ImpliedHeader:
        return ImpliedHeader([Row(names.line, [heading, *names.cells]), *body])

    row_names = [row.cells[0] for row in body]
    if _are_years(row_names):
        has_classes = axis == "length" and bool(class_headings(names.cells))
        return with_first_heading("year") if "year" in landmarks or has_classes else None
    # A data frame's rows are numbered from 1, and so are the ages of a matrix by year.
    are_row_numbers = all(name == str(number) for number, name in enumerate(row_names, start=1))
    if are_row_numbers and not (axis == "age" and _are_years(names.cells)):
        return None
    return with_first_heading(axis) if _is_label(row_names[0], axis) else None


def _fish_by_year(years: Row, body: list[Row]) -> ImpliedHeader | None:
    """Turn a column a year, with a fish's length in each cell, into a row a fish."""
    if any(len(row.cells) > len(years.cells) for row in body):
        return None
    rows = [Row(years.line, ["year", "length"])]
    for column, year in enumerate(years.cells):
        fish = [Row(line, [year, row[column]]) for line, row in body if column < len(row) and row[column]]
        while fish and cells.is_missing(fish[-1].cells[1]):  # the padding of a shorter column
            fish.pop()
        rows += fish
    return ImpliedHeader(rows)


def _bare_numbers(rows: list[Row], axis: str, may_be_single_fish: bool) -> ImpliedHeader | None:
    """Head a file whose very first row is data. Its first column is taken for the ages or lengths."""
    first, *rest = rows[0].cells
    if not _is_label(first, axis) or _YEAR.fullmatch(first) or _are_years(rest):
        return None
    has_words = any(_LETTER.search(cell) and not cells.is_missing(cell) for cell in rest)
    if has_words or not (rest or may_be_single_fish):
        return None
    headings = ["value"] if len(rest) == 1 else [f"column {number}" for number in range(2, len(rest) + 2)]
    assumption = f"the file has no header, so its first column is taken to hold the {axis}s"
    return ImpliedHeader([Row(rows[0].line, [axis, *headings]), *rows], assumption)


def stacked(above: Sequence[Row], header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Join blocks that each stand under a year into one table, whose second column is `year`.

    The first block's year may stand `above` the header. Any other table is given back as it is.
    """
    has_year = any(cells.heading(heading) in ACROSS["year"] for heading in header)
    if has_year or sum(map(bool, header)) < 2 or not body:
        return header, body
    year = _lone_year(body[0])
    if not year and above:
        year = _lone_year(above[-1])
    if not year or not any(map(_lone_year, body)):
        return header, body

    rows = []
    for row in body:
        if _lone_year(row):
            year = _lone_year(row)
        elif row.cells != header:
            rows.append(Row(row.line, [row.cells[0], year, *row.cells[1:]]))
    # Beside the year, a note at the foot would pass for data.
    while rows and not any(rows[-1].cells[2:]) and rows[-1].cells[0][:1].isalpha():
        rows.pop()
    return [header[0], "year", *header[1:]], rows


def _lone_year(row: Row) -> str:
    """Give the year that is all that a row holds, or else ""."""
    if any(row.cells[1:]):
        return ""
    found = _YEAR.fullmatch(row.cells[0])
    return found[1] if found else ""
