"""Rows that lack one plain header, put under one: R's matrices, bare numbers, and a block a year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from fishopt.tables import cells
from fishopt.tables.headings import ACROSS, AXES

_YEAR = re.compile(r"(?:(?:year|x|y)[ _.:=]*)?((?:18|19|20|21)\d\d):?", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


def _are_years(written: Sequence[str]) -> bool:
    return bool(written) and all(map(_YEAR.fullmatch, written))


def _is_label(cell: str, axis: str) -> bool:
    try:
        cells.label(cell, axis, ",?")
    except cells.Unreadable:
        return cells.is_number(cell) and axis == "length"
    return True


def _are_row_numbers(rows: Sequence[Row]) -> bool:
    return all(row.cells[0] == str(k) for k, row in enumerate(rows, 1))


def with_header(rows: list[Row], landmarks: Sequence[str]) -> tuple[list[Row], str] | None:
    """Rows that have none of the landmarks, under a header that their shape implies, and what was assumed."""
    axes = [name for name in landmarks if name in AXES]
    if not axes or not rows:
        return None
    (line, top), body = rows[0], rows[1:]
    axis = next((each for each in axes if all(_is_label(row.cells[0], each) for row in body[:50])), axes[0])
    is_short = bool(body) and all(len(row.cells) == len(top) + 1 and row.cells[-1] for row in body)
    if body and (is_short or not top[0]):
        names = top if is_short else top[1:]
        if _are_years([row.cells[0] for row in body]):
            return ([Row(line, ["year", *names]), *body], "") if "year" in landmarks else None
        # A data frame's rows are numbered from 1, and so are the ages of a matrix by year.
        if _are_row_numbers(body) and not (axis == "age" and _are_years(names)):
            return None
        if _is_label(body[0].cells[0], axis):
            return [Row(line, [axis, *names]), *body], ""
    elif body and _are_years(top) and axes[0] == "length":
        return (_fish_by_year(line, top, body), "") if all(len(r.cells) <= len(top) for r in body) else None
    elif _is_label(top[0], axis) and not _YEAR.fullmatch(top[0]) and not _are_years(top[1:]):
        has_words = any(re.search("[a-df-z]", cell, re.I) and not cells.is_missing(cell) for cell in top[1:])
        others = ["value"] if len(top) == 2 else [f"column {k}" for k in range(2, len(top) + 1)]
        if not has_words and (others or axes[0] == "length"):
            note = f"the file has no header, so its first column is taken to hold the {axis}s"
            return [Row(line, [axis, *others]), *rows], note
    return None


def _fish_by_year(line: int, years: list[str], body: list[Row]) -> list[Row]:
    """A column a year, and a cell a fish. The shorter columns are padded."""
    found = [Row(line, ["year", "length"])]
    for k, year in enumerate(years):
        fish = [Row(n, [year, row[k]]) for n, row in body if k < len(row) and row[k]]
        while fish and cells.is_missing(fish[-1].cells[1]):
            fish.pop()
        found += fish
    return found


def _lone_year(row: Row) -> str:
    found = None if any(row.cells[1:]) else _YEAR.fullmatch(row.cells[0])
    return found[1] if found else ""


def stacked(above: Sequence[Row], header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Blocks that each stand under a year become one table with a column `year`."""
    if sum(map(bool, header)) < 2 or not body or any(cells.heading(h) in ACROSS["year"] for h in header):
        return header, body
    year = _lone_year(body[0]) or (_lone_year(above[-1]) if above else "")
    if not year or not any(map(_lone_year, body)):
        return header, body
    rows = []
    for row in body:
        if stated := _lone_year(row):
            year = stated
        elif row.cells != header:
            rows.append(Row(row.line, [*row.cells[:1], year, *row.cells[1:]]))
    # Beside the year, a note at the foot would pass for data.
    while rows and not any(rows[-1].cells[2:]) and rows[-1].cells[0][:1].isalpha():
        rows.pop()
    return [*header[:1], "year", *header[1:]], rows
