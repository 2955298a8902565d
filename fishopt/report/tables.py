"""Rows as an HTML table, with words for headings, and figures of one kind put alike."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from fishopt.modelling.results.result import builtin, columns_of
from fishopt.presentation.labels import Labels, measure_of
from fishopt.report.digits import Form, form_of
from fishopt.report.markup import Markup, joined, tag
from fishopt.report.wording import filled_columns, is_text, shown

Rows = Sequence[Mapping[str, Any]]
Columns = dict[str, list[Any]]

MOST_ROWS = 500
_MOST_CELLS = 10_000
_MOST_OPEN_ROWS, _MOST_PRINTED_ROWS = 25, 35
_LONGEST_ON_A_LINE = 28
# Columns whose cells are keys, and those that hold a different quantity in each row.
_OF_KEYS = ("quantity", "parameter", "point", "limited_by", "curve", "scenario", "height", "outcome")
_OF_A_QUANTITY = ("today", "optimum", "estimate", "se", "low", "high", "value", "min", "max", "achieved")
_NAMING = ("quantity", "parameter", "path")


def table(rows: Rows, labels: Labels, most: int = MOST_ROWS, rest: str = "", exact: bool = False) -> Markup:
    """`rest` says where the rows are that do not fit. Inputs are `exact`, and keep all of their digits."""
    kept = builtin(rows[: min(most, max(_MOST_CELLS // max(len(columns_of(rows[:most])), 1), 10))])
    columns = filled_columns(kept)
    texts = _as_stated(columns, labels) if exact else _rounded(columns, labels)
    classes = list(map(_class_of, columns.values()))
    head = [tag("th", heading, class_=c, scope="col") for (heading, _), c in zip(texts, classes, strict=True)]
    cells = [[tag("td", text, class_=c) for text in of] for (_, of), c in zip(texts, classes, strict=True)]
    body = (tag("tr", *row) for row in zip(*cells, strict=True))
    # On paper there is no scrolling, so the style sheet fits this many letters to the page.
    letters = sum(2 + min(max(map(len, [*heading.split(), *of])), 30) for heading, of in texts)
    grid = tag("table", tag("thead", tag("tr", *head)), tag("tbody", *body), style=f"--letters:{letters}")
    if len(kept) == len(rows):
        return tag("div", grid, class_="scroll")
    note = tag("p", f"The first {len(kept):,} of {len(rows):,} rows. {rest}", class_="note")
    return joined([tag("div", grid, class_="scroll"), note])


def titled_table(
    title: str, rows: Rows, labels: Labels, rest: str = "", fold: bool | None = None, exact: bool = False
) -> Markup:
    """Unless `fold` says, a table is folded away if it is long."""
    content = table(rows, labels, rest=rest, exact=exact)
    if not (len(rows) > _MOST_OPEN_ROWS if fold is None else fold):
        return joined([tag("h3", title), content])
    count = tag("span", f" {len(rows):,} row{'s' * (len(rows) != 1)}", class_="note")
    style = "unprinted" if len(rows) > _MOST_PRINTED_ROWS else None
    return tag("details", tag("summary", title, count), content, class_=style)


def _as_stated(columns: Columns, labels: Labels) -> list[tuple[str, list[str]]]:
    return [(labels.heading(key), _with_its_decimals(cells, labels)) for key, cells in columns.items()]


def _with_its_decimals(cells: list[Any], labels: Labels) -> list[str]:
    texts = [labels.in_sentence(shown(cell, "")) for cell in cells]
    if is_text(cells) or any("e" in text or "n" in text for text in texts):
        return texts
    decimals = max(len(text.partition(".")[2]) for text in texts)
    grouping = "," * any("," in text for text in texts)
    return [text and f"{cell:{grouping}.{decimals}f}" for cell, text in zip(cells, texts, strict=True)]


def _rounded(columns: Columns, labels: Labels) -> list[tuple[str, list[str]]]:
    naming = next((key for key in _NAMING if key in columns), None)
    by_row = [key for key in columns if naming and key in _OF_A_QUANTITY]
    of_columns = _forms({key: cells for key, cells in columns.items() if key not in by_row})
    of_quantities: Columns = defaultdict(list)
    quantities = list(map(str, columns[naming])) if naming else []
    for key in by_row:
        for quantity, cell in zip(quantities, columns[key], strict=True):
            of_quantities[quantity].append(cell)
    of_rows = _forms(of_quantities)

    found = []
    for key, cells in columns.items():
        if key in by_row:
            texts = [_text(cell, of_rows[quantity]) for quantity, cell in zip(quantities, cells, strict=True)]
        elif key == naming and key != "path" and by_row:
            texts = [labels.heading(quantity, of_rows[quantity].size) for quantity in quantities]
        elif key in _OF_KEYS and is_text(cells):
            texts = [labels.words(cell) if isinstance(cell, str) else shown(cell, "") for cell in cells]
        else:
            texts = [_text(cell, of_columns[key]) for cell in cells]
        if key in by_row and naming == "path":
            texts = [t and f"{t} {of_rows[q].size}".strip() for t, q in zip(texts, quantities, strict=True)]
        found.append((labels.heading(key, "" if key in by_row else of_columns[key].size), texts))
    return found


def _forms(columns: Columns) -> dict[str, Form]:
    """Weights share one form, and so do sums of money. An error in one is too small to share it."""
    kinds = {key: None if key.endswith(("_se", "_error")) else measure_of(key) for key in columns}
    shared = {
        kind: form_of((cell for key in columns if kinds[key] == kind for cell in columns[key]), kind)
        for kind in set(kinds.values()) - {None}
    }
    return {key: shared.get(kinds[key]) or form_of(cells, measure_of(key)) for key, cells in columns.items()}


def _text(cell: Any, form: Form) -> str:
    return form.text(cell) if isinstance(cell, float) and math.isfinite(cell) else shown(cell, "")


def _class_of(column: list[Any]) -> str | None:
    if not is_text(column):
        return None
    return "text long" if any(len(shown(value)) > _LONGEST_ON_A_LINE for value in column) else "text"
