"""Components given as a table: a row each, with their keys as the columns."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, refuse
from fishopt.fishery.components import Component
from fishopt.fishery.paths import with_value
from fishopt.fishery.schema import parts_of
from fishopt.fishery.values import Text
from fishopt.io.documents import toml_value
from fishopt.tables import cells
from fishopt.tables.sheet import read_sheet
from fishopt.tables.table import is_total


def component_rows(
    path: Path, kind: type[Component], decimal: str | None = None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's number and keys. An empty cell leaves its key out."""
    sheet = read_sheet(path, kind.identity, decimal)
    keys = [_key(heading, kind) for heading in sheet.headings]
    refuse(sheet.fault(f"two columns are headed '{key}'") for key in keys if keys.count(key) > 1)
    faults: list[Fault] = []
    for line, row in sheet.rows:
        if row == sheet.headings or (line == sheet.rows[-1].line and is_total(row[0])):
            continue
        stated: dict[str, Any] = {}
        for column, (key, cell) in enumerate(zip(keys, row, strict=True)):
            try:
                if _is_text(key, kind) and cell:
                    stated[key] = cell
                elif not cells.is_missing(cell):
                    stated = with_value(stated, key, _value(cell, sheet.decimal))
            except cells.Unreadable as error:
                faults.append(sheet.fault(str(error), line, column))
        yield line, stated
    refuse(faults)


def _key(heading: str, kind: type[Component]) -> str:
    """Keys are in lower case, but the items of a cost are the user's own names."""
    first, dot, rest = heading.partition(".")
    return f"cost.{rest}" if dot and cells.spelling(first) == "cost" else cells.heading(heading)


def _is_text(key: str, kind: type[Component]) -> bool:
    field = kind.model_fields.get(key)
    return field is not None and any(
        isinstance(p, Text) for p in (*field.metadata, *parts_of(field.annotation))
    )


def _value(cell: str, decimal: str) -> Any:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if cell[0] in "[{" or cell[0].isalpha():
        return toml_value(cell)
    return cells.number(cell, decimal)
