"""What the terminal and the page share: how one value is shown, and which columns and tables are shown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishopt.formatting import ColumnFormat, aligned_format, terminal_figure
from fishopt.modelling.results.result import Result, Rows, builtin, columns_of, contents
from fishopt.presentation.labels import printable

# These tables are about the solving, and not about the fishery.
WORKINGS = ("steps", "history", "starts", "performance_profiles", "data_profiles", "traces", "virtual_best")
_MOST_ITEMS = 12  # of a list in one cell
_ROWS_LOOKED_AT = 1000  # to judge whether a table has figures


def shown(value: Any, missing: str = "-") -> str:
    """Show any value on one line. None, NaN and an empty list or table are `missing`."""
    value = builtin(value)
    if _is_missing(value):
        return missing
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return terminal_figure(value)
    if isinstance(value, list):
        return _shown_list(value) or missing
    if isinstance(value, dict):
        return ", ".join(f"{key} = {shown(item)}" for key, item in flattened(value)) or missing
    return printable(str(value))


def _shown_list(items: list[Any]) -> str:
    # "And 1 more" would be no shorter than the item itself.
    kept = items[:_MOST_ITEMS] if len(items) > _MOST_ITEMS + 1 else items
    texts = [f"[{shown(item)}]" if isinstance(item, list | dict) else shown(item) for item in kept]
    separator = "; " if any("," in text for text in texts) else ", "
    if len(kept) < len(items):
        texts.append(f"and {len(items) - len(kept):,} more")
    return separator.join(texts)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def cell_text(cell: Any, form: ColumnFormat, missing: str = "") -> str:
    """Show a finite float in its column's format, and any other cell as it would stand alone."""
    if isinstance(cell, float) and math.isfinite(cell):
        return form.text(cell)
    return shown(cell, missing)


def aligned(column: list[Any], missing: str = "") -> list[str]:
    """Show a column for the terminal, with one count of decimals."""
    cells = builtin(column)
    form = aligned_format(cells)
    return [cell_text(cell, form, missing) for cell in cells]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give nested keys as dotted ones, without those that have no value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif not _is_missing(value) and value != []:
            yield f"{prefix}{key}", value


def filled_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The cells of each column that has anything in it."""
    columns = {name: [row.get(name) for row in rows] for name in columns_of(rows)}
    return {name: cells for name, cells in columns.items() if any(shown(cell, "") for cell in cells)}


def is_text(column: list[Any]) -> bool:
    """Whether a column holds anything but numbers, and so is set to the left."""
    return any(isinstance(value, str | bool | list | tuple | dict) for value in column)


def has_figures(rows: Rows) -> bool:
    """Whether a table is worth showing. It is not if it is empty, or if all of its numbers are NaN."""
    numbers = [value for row in rows[:_ROWS_LOOKED_AT] for value in row.values() if isinstance(value, float)]
    if numbers:
        return not all(math.isnan(number) for number in numbers)
    return bool(rows)


def tables_with_figures(result: Result) -> dict[str, Rows]:
    return {name: rows for name, rows in contents(result).tables.items() if has_figures(rows)}


def has_own_answer(result: Result) -> bool:
    """Whether there is an answer to show beside the message, which otherwise stands in for it."""
    return result.answer != result.message


def title_of(result: Result) -> str:
    """The title of the problem or of the study, if it has one."""
    title = getattr(result.problem, "title", "") or result.settings.get("title")
    return shown(title or "", missing="")


def status_of(result: Result) -> str:
    """The status, with the solver's name where it was solved."""
    if result.status == "solved" and result.solver:
        return f"solved by {result.solver}"
    return result.status
