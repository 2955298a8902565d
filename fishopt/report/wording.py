"""How numbers, nested values and a result's standing are put, in text and in HTML alike."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishopt.modelling.results.result import Result, builtin, columns_of

# Tables about the solving, and not about the fishery.
WORKINGS = ("steps", "history", "starts", "performance_profiles", "data_profiles", "traces")
_MOST_ITEMS = 12


def shown(value: Any, missing: str = "-") -> str:
    """A number to five or six significant figures, without an exponent where that is readable."""
    value = builtin(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return missing
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        more = [f"and {len(value) - _MOST_ITEMS:,} more"] if len(value) > _MOST_ITEMS + 1 else []
        items = value[:_MOST_ITEMS] if more else value
        each = [f"[{shown(item)}]" if isinstance(item, list | dict) else shown(item) for item in items]
        return ("; " if any("," in item for item in each) else ", ").join(each + more) or missing
    if isinstance(value, dict):
        return ", ".join(f"{key} = {shown(item)}" for key, item in flattened(value)) or missing
    if not isinstance(value, float):
        return "".join(letter if letter.isprintable() else " " for letter in str(value))
    if 1e4 <= abs(value) < 1e13:
        return f"{value:,.0f}"
    return f"{value + 0.0:.5g}" if abs(value) < 100 else f"{value:.6g}"


def aligned(column: list[Any], missing: str = "") -> list[str]:
    """With one count of decimals: five figures of the largest number, or more for the smallest's sake."""
    column = builtin(column)
    sizes = [abs(value) for value in column if isinstance(value, float) and 1e-5 <= abs(value) < 1e13]
    if not sizes:
        return [shown(value, missing) for value in column]
    decimals = 4 - math.floor(math.log10(max(sizes)))
    decimals = max(0, decimals, min(2 - math.floor(math.log10(min(sizes))), decimals + 2))
    while decimals and all(round(size, decimals) == round(size, decimals - 1) for size in sizes):
        decimals -= 1
    rounding_error = 1e-14 * max(sizes)
    grouping = "," if max(sizes) >= 1e4 else ""

    def text(value: Any) -> str:
        if not isinstance(value, float) or not abs(value) < 1e13:
            return shown(value, missing)
        if abs(value) < rounding_error:
            value = 0.0
        if abs(value) < 10 ** (2 - decimals) and not math.isclose(round(value, decimals), value):
            return f"{value:.3g}"
        return f"{value + 0.0:{grouping}.{decimals}f}"

    return list(map(text, column))


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested keys as dotted ones, without those that have no value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None and value != [] and value == value:
            yield f"{prefix}{key}", value


def filled_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The columns that have anything in them."""
    columns = {name: [row.get(name) for row in rows] for name in columns_of(rows)}
    return {name: cells for name, cells in columns.items() if any(shown(cell, "") for cell in cells)}


def is_text(column: list[Any]) -> bool:
    return any(isinstance(value, str | bool | list | tuple | dict) for value in column)


def has_figures(rows: list[dict[str, Any]]) -> bool:
    """Whether a table is worth showing, which one of an unsolved result may not be."""
    numbers = [value for row in rows[:1000] for value in row.values() if isinstance(value, float)]
    return bool(rows) and not (numbers and all(map(math.isnan, numbers)))


def title_of(result: Result) -> str:
    return shown(getattr(result.problem, "title", "") or result.settings.get("title") or "", "")


def standing(result: Result) -> str:
    return f"solved by {result.solver}" if result.status == "solved" and result.solver else result.status
