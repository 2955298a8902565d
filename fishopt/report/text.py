"""A result as readable text."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishopt.errors import listing
from fishopt.modelling.results.result import ELASTICITIES, Result, contents
from fishopt.report.presenters import context
from fishopt.report.wording import (
    WORKINGS,
    aligned,
    filled_columns,
    flattened,
    has_figures,
    is_text,
    standing,
    title_of,
)
from fishopt.report.wording import shown as shown

WIDTH = 110
_MOST_ROWS = 40
_MOST_MAIN_ROWS = 120  # of the first table, and of the fleets'
_FOR_PLOTS = ("curves", "surface", "frontier", "fleet_size")
_FEW_ROWS = 5
_FIRST_ROWS = 20  # of a main table that is too long


def table_text(rows: Sequence[Mapping[str, Any]], width: int | None = None, whole: bool = True) -> str:
    """A table wider than `width` is cut into blocks, each of which repeats the columns that name the rows.

    Unless it is wanted `whole`, only the first block is shown.
    """
    filled = filled_columns(rows)
    columns = [_padded([shown(name), *aligned(cells, "-")], is_text(cells)) for name, cells in filled.items()]
    keys = next((k for k in (1, 2, 3) if len(set(zip(*columns[:k], strict=True))) > len(rows)), 1)
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        is_full = width and sum(_width(each[0]) + 2 for each in (*blocks[-1], column)) - 2 > width
        if is_full and len(blocks[-1]) > keys:
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    texts = ["\n".join("  ".join(line).rstrip() for line in zip(*block, strict=True)) for block in blocks]
    if whole or len(blocks) == 1:
        return "\n\n".join(texts)
    others = listing(map(shown, list(filled)[len(blocks[0]) :]), most=4)
    return f"{texts[0]}\n(with --out or --json, also {others})"


def _padded(cells: list[str], to_the_left: bool) -> list[str]:
    widest = max(map(_width, cells))
    gaps = [" " * (widest - _width(cell)) for cell in cells]
    return [cell + gap if to_the_left else gap + cell for cell, gap in zip(cells, gaps, strict=True)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def result_text(result: Result) -> str:
    head = [title_of(result), ": ".join(filter(None, [standing(result), result.message]))]
    blocks = ["\n".join(map(shown, filter(None, head)))]
    if result.answer != result.message:
        blocks.append(shown(result.answer))
    if result.warnings:
        blocks.append("\n".join(shown(f"warning: {warning}") for warning in result.warnings))
    if said := " ".join(context(result)):
        blocks.append(textwrap.fill(shown(said), WIDTH))
    if summary := dict(flattened(result.summary)):
        names = _padded(list(map(shown, summary)), True)
        blocks.append("\n".join(f"{n}  {shown(v)}" for n, v in zip(names, summary.values(), strict=True)))
    blocks += _tables(result)
    return "\n\n".join(blocks)


def _tables(result: Result) -> Iterator[str]:
    left_out = []
    tables = {name: rows for name, rows in contents(result).tables.items() if has_figures(rows)}
    if result.status == "solved" and len(tables.get("steps", ())) == 1:
        del tables["steps"]
    for place, (name, rows) in enumerate(tables.items()):
        is_aside = name in (*WORKINGS, *_FOR_PLOTS) and result.status == "solved"
        is_long = place and len(rows) > (_MOST_MAIN_ROWS if name == "fleets" else _MOST_ROWS)
        if is_aside or (is_long and name != ELASTICITIES):
            left_out.append(f"{shown(name)} ({len(rows):,} row{'s' * (len(rows) > 1)})")
            continue
        heading = shown(name)
        if is_long or len(rows) > _MOST_MAIN_ROWS:
            heading, rows = f"{heading} (the first {_FIRST_ROWS} of {len(rows):,} rows)", rows[:_FIRST_ROWS]
        text = table_text(rows, WIDTH - 2, whole=not place or len(rows) <= _FEW_ROWS)
        yield f"{heading}\n{textwrap.indent(text, '  ')}"
    if left_out:
        yield f"With --out or --json, also: {', '.join(left_out)}"
