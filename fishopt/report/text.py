"""A result as text for the terminal: `result_text` gives the whole, and `table_text` one table.

The answer, the warnings and the commentary come first. Tables keep their keys as headings, since those are
what a program asks for. Long tables, and those that only serve a plot, are named but not shown.
"""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishopt.errors import listing
from fishopt.formatting import counted
from fishopt.modelling.results.result import ELASTICITIES, Result, Rows
from fishopt.report.cells import (
    WORKINGS,
    aligned,
    filled_columns,
    flattened,
    has_own_answer,
    is_text,
    shown,
    status_of,
    tables_with_figures,
    title_of,
)
from fishopt.report.presenters import context, leading_table

WIDTH = 110
_GAP = "  "  # between columns, and before a table
_FOR_PLOTS = ("curves", "surface", "frontier", "fleet_size", "kobe", "definitions", "single_replicates")
_MOST_ROWS = 40
_MOST_MAIN_ROWS = 120  # of the first table, and of the fleets'
_FIRST_ROWS = 20  # that are shown of a main table that is too long
_FEW_ROWS = 5  # A table this short is shown whole, however wide it is.
_MOST_KEY_COLUMNS = 3

# A column's heading and then its cells, all padded to one width.
_Column = list[str]


def result_text(result: Result) -> str:
    """All that `fishopt solve` prints, as paragraphs."""
    paragraphs = [_heading(result)]
    if has_own_answer(result):
        paragraphs.append(shown(result.answer))
    if result.warnings:
        paragraphs.append("\n".join(shown(f"warning: {warning}") for warning in result.warnings))
    commentary = " ".join(context(result))
    if commentary:
        paragraphs.append(textwrap.fill(shown(commentary), WIDTH))
    summary = dict(flattened(result.summary))
    tables = list(_tables(result))
    if leading_table(result):  # which is the first
        paragraphs.append(tables.pop(0))
    if summary:
        paragraphs.append(_summary(summary))
    return "\n\n".join([*paragraphs, *tables])


def _heading(result: Result) -> str:
    status = ": ".join(part for part in (status_of(result), result.message) if part)
    return "\n".join(shown(line) for line in (title_of(result), status) if line)


def _summary(summary: Mapping[str, Any]) -> str:
    names = _padded([shown(name) for name in summary], to_the_left=True)
    values = [shown(value) for value in summary.values()]
    return _lines([names, values])


def _tables(result: Result) -> Iterator[str]:
    """Give each table that is shown, and then a line that names the others."""
    is_solved = result.status == "solved"
    tables = tables_with_figures(result)
    leading = leading_table(result)
    if leading:
        tables = {leading: tables[leading], **tables}
    if is_solved and len(tables.get("steps", ())) == 1:
        del tables["steps"]  # The heading has named the one solver.
    left_out = []
    for place, (name, rows) in enumerate(tables.items()):
        is_first = place == 0
        is_aside = is_solved and name in (*WORKINGS, *_FOR_PLOTS)
        most_rows = _MOST_MAIN_ROWS if is_first or name == "fleets" else _MOST_ROWS
        is_long = len(rows) > most_rows
        # The elasticities were asked for, and their largest come first.
        is_wanted = is_first or name == ELASTICITIES
        if is_aside or (is_long and not is_wanted):
            left_out.append(f"{shown(name)} ({counted(len(rows), 'row')})")
        else:
            yield _titled_table(name, rows, is_long, is_first)
    if left_out:
        yield f"With --out or --json, also: {', '.join(left_out)}"


def _titled_table(name: str, rows: Rows, is_long: bool, is_first: bool) -> str:
    heading = shown(name)
    if is_long:
        heading += f" (the first {_FIRST_ROWS} of {len(rows):,} rows)"
        rows = rows[:_FIRST_ROWS]
    text = table_text(rows, WIDTH - len(_GAP), whole=is_first or len(rows) <= _FEW_ROWS)
    return f"{heading}\n{textwrap.indent(text, _GAP)}"


def table_text(rows: Sequence[Mapping[str, Any]], width: int | None = None, whole: bool = True) -> str:
    """Lay out rows in aligned columns.

    A table wider than `width` is cut into blocks, each of which repeats the columns that name the rows.
    Unless it is wanted `whole`, only the first block is shown, and the other columns are named.
    """
    filled = filled_columns(rows)
    columns = []
    for name, cells in filled.items():
        texts = [shown(name), *aligned(cells, missing="-")]
        columns.append(_padded(texts, to_the_left=is_text(cells)))
    blocks = _blocks(columns, width)
    if whole or len(blocks) == 1:
        return "\n\n".join(_lines(block) for block in blocks)
    others = [shown(name) for name in list(filled)[len(blocks[0]) :]]
    return f"{_lines(blocks[0])}\n(with --out or --json, also {listing(others, most=4)})"


def _blocks(columns: list[_Column], width: int | None) -> list[list[_Column]]:
    """Share the columns among blocks that fit the width. Each has at least one beside the key columns."""
    keys = columns[: _count_of_key_columns(columns)]
    blocks = [list(keys)]
    for column in columns[len(keys) :]:
        headings = _GAP.join(each[0] for each in (*blocks[-1], column))
        if width and _width(headings) > width and len(blocks[-1]) > len(keys):
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _count_of_key_columns(columns: list[_Column]) -> int:
    """How many of the first columns tell every row from every other. If a few do not, one is taken."""
    for count in range(1, _MOST_KEY_COLUMNS + 1):
        lines = list(zip(*columns[:count], strict=True))
        if len(set(lines)) == len(lines):
            return count
    return 1


def _lines(columns: list[_Column]) -> str:
    return "\n".join(_GAP.join(cells).rstrip() for cells in zip(*columns, strict=True))


def _padded(cells: list[str], to_the_left: bool) -> _Column:
    widest = max(_width(cell) for cell in cells)
    padded = []
    for cell in cells:
        padding = " " * (widest - _width(cell))
        padded.append(cell + padding if to_the_left else padding + cell)
    return padded


def _width(text: str) -> int:
    """The terminal's columns that a text takes: two for an East Asian letter, and none for an accent."""
    if text.isascii():
        return len(text)
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    wide = [letter for letter in letters if unicodedata.east_asian_width(letter) in ("W", "F")]
    return len(letters) + len(wide)
