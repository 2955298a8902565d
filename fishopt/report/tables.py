"""Rows as an HTML table, with words for headings, and with figures of one kind shown alike.

Most tables have one quantity in a column. Some, such as a fit's parameters, have one in each row, and a
column that names it. There the format goes by row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fishopt.formatting import ColumnFormat, column_format, counted, stated_format
from fishopt.modelling.results.result import builtin, columns_of
from fishopt.presentation.labels import Labels, measure_of
from fishopt.report.cells import cell_text, filled_columns, is_text, shown
from fishopt.report.markup import Markup, joined, note, tag

_Rows = Sequence[Mapping[str, Any]]
_Cells = dict[str, list[Any]]  # by column, or by quantity

MOST_ROWS = 500
_MOST_CELLS = 10_000
_FEWEST_ROWS = 10  # that are kept, however wide the table is
_MOST_OPEN_ROWS = 25  # A longer table is folded away.
_MOST_PRINTED_ROWS = 35
_LONGEST_ON_A_LINE = 28  # characters; a longer text may wrap
_WIDEST_PRINTED_COLUMN = 30  # characters

# The cells of these columns are keys, which are put into words.
_KEY_COLUMNS = ("quantity", "parameter", "point", "limited_by", "curve", "scenario", "height", "outcome")
# One of these names each row's quantity, and then the columns after it hold that quantity.
_NAMING_COLUMNS = ("quantity", "parameter", "path")
_QUANTITY_COLUMNS = ("today", "optimum", "estimate", "se", "low", "high", "value", "min", "max", "achieved")


class _ShownColumn(NamedTuple):
    heading: str
    texts: list[str]


def titled_table(
    title: str, rows: _Rows, labels: Labels, rest: str = "", fold: bool | None = None, exact: bool = False
) -> Markup:
    """Make a table under a title. Unless `fold` says, it is folded away if it is long."""
    content = table(rows, labels, rest=rest, exact=exact)
    if fold is None:
        fold = len(rows) > _MOST_OPEN_ROWS
    if not fold:
        return joined([tag("h3", title), content])
    count = tag("span", f" {counted(len(rows), 'row')}", class_="note")
    style = "unprinted" if len(rows) > _MOST_PRINTED_ROWS else None
    return tag("details", tag("summary", title, count), content, class_=style)


def table(rows: _Rows, labels: Labels, most: int = MOST_ROWS, rest: str = "", exact: bool = False) -> Markup:
    """Make a table of at `most` so many rows. `rest` is a sentence that says where any others are.

    Inputs are shown `exact`, with the decimals that they were stated with. Results are rounded.
    """
    width = max(len(columns_of(rows[:most])), 1)
    room = max(_MOST_CELLS // width, _FEWEST_ROWS)
    kept = builtin(rows[: min(most, room)])
    columns = filled_columns(kept)
    texts = _as_stated(columns, labels) if exact else _rounded(columns, labels)
    styles = [_style_of(cells) for cells in columns.values()]
    pieces = [tag("div", _grid(texts, styles), class_="scroll")]
    if len(kept) < len(rows):
        pieces.append(note(f"The first {len(kept):,} of {len(rows):,} rows. {rest}"))
    return joined(pieces)


def _grid(columns: list[_ShownColumn], styles: list[str | None]) -> Markup:
    headings = []
    cells = []  # by column, and then by row
    letters = 0
    for column, style in zip(columns, styles, strict=True):
        headings.append(tag("th", column.heading, class_=style, scope="col"))
        cells.append([tag("td", text, class_=style) for text in column.texts])
        longest = max(len(text) for text in [*column.heading.split(), *column.texts])
        letters += 2 + min(longest, _WIDEST_PRINTED_COLUMN)
    head = tag("thead", tag("tr", *headings))
    body = tag("tbody", joined(tag("tr", *row) for row in zip(*cells, strict=True)))
    # On paper there is no scrolling, so the style sheet fits this many letters to the page.
    return tag("table", head, body, style=f"--letters:{letters}")


def _style_of(cells: list[Any]) -> str | None:
    """The CSS class of a column. One of numbers has none."""
    if not is_text(cells):
        return None
    return "text long" if any(len(shown(cell)) > _LONGEST_ON_A_LINE for cell in cells) else "text"


def _as_stated(columns: _Cells, labels: Labels) -> list[_ShownColumn]:
    found = []
    for key, cells in columns.items():
        if is_text(cells) or not any(isinstance(cell, float) for cell in cells):
            texts = [labels.in_sentence(shown(cell, "")) for cell in cells]
        else:
            # A whole number among floats takes their decimals.
            numbers = [None if cell is None else float(cell) for cell in cells]
            form = stated_format(number for number in numbers if number is not None)
            texts = [cell_text(number, form) for number in numbers]
        found.append(_ShownColumn(labels.heading(key), texts))
    return found


def _rounded(columns: _Cells, labels: Labels) -> list[_ShownColumn]:
    by_row = _columns_by_row(columns, labels)
    formats = _formats({key: cells for key, cells in columns.items() if key not in by_row})
    found = []
    for key, cells in columns.items():
        if key in by_row:
            found.append(_ShownColumn(labels.heading(key), by_row[key]))
            continue
        if key in _KEY_COLUMNS and is_text(cells):
            texts = [labels.words(cell) if isinstance(cell, str) else shown(cell, "") for cell in cells]
        else:
            texts = [cell_text(cell, formats[key]) for cell in cells]
        found.append(_ShownColumn(labels.heading(key, formats[key].magnitude), texts))
    return found


def _columns_by_row(columns: _Cells, labels: Labels) -> dict[str, list[str]]:
    """The texts of the columns whose quantity differs from row to row, and of the column that names it."""
    naming = next((key for key in _NAMING_COLUMNS if key in columns), None)
    keys = [key for key in columns if key in _QUANTITY_COLUMNS]
    if naming is None or not keys:
        return {}
    quantities = [str(cell) for cell in columns[naming]]
    by_quantity: _Cells = defaultdict(list)
    for key in keys:
        for quantity, cell in zip(quantities, columns[key], strict=True):
            by_quantity[quantity].append(cell)
    formats = _formats(by_quantity)

    # A path stays as it is typed, so a word such as 'million' follows each figure instead of the name.
    is_path = naming == "path"
    texts: dict[str, list[str]] = {key: [] for key in keys}
    for key in keys:
        for quantity, cell in zip(quantities, columns[key], strict=True):
            text = cell_text(cell, formats[quantity])
            if is_path and text:
                text = f"{text} {formats[quantity].magnitude}".strip()
            texts[key].append(text)
    if not is_path:
        texts[naming] = [labels.heading(quantity, formats[quantity].magnitude) for quantity in quantities]
    return texts


def _formats(cells_by_key: _Cells) -> dict[str, ColumnFormat]:
    """A format for each key. All weights share one, and so do all sums of money and all lengths."""
    formats = {}
    keys_by_measure = defaultdict(list)
    for key, cells in cells_by_key.items():
        measure = measure_of(key)
        # A standard error is too small to share the format of what it is an error in.
        if measure is None or key.endswith(("_se", "_error")):
            formats[key] = column_format(cells, measure)
        else:
            keys_by_measure[measure].append(key)
    for measure, keys in keys_by_measure.items():
        all_cells = [cell for key in keys for cell in cells_by_key[key]]
        formats |= dict.fromkeys(keys, column_format(all_cells, measure))
    return formats
