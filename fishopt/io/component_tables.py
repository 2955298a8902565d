"""Components given as a table: a row each, with their keys as the columns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.components import Component
from fishopt.fishery.paths import with_value
from fishopt.fishery.schema import parts_of
from fishopt.fishery.values import Text
from fishopt.io.documents import toml_value
from fishopt.tables import cells
from fishopt.tables.files import Reference, read_sheet
from fishopt.tables.sheet import Sheet

MOST_COMPONENTS = 100_000
_REMARKS = ("note", "notes", "comment", "comments", "remarks")
_NAMES_IN_A_REFERENCE = ("file", "column", "columns", "sheet", "where")


def component_rows(
    reference: Reference, kind: type[Component], faults: list[Fault]
) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Each row's file, number and keys. An empty cell leaves its key out, and so does one with a fault."""
    sheet = read_sheet(reference, kind.identity[:2])
    if len(sheet.rows) > MOST_COMPONENTS:
        raise InputError(sheet.fault(f"has more than the limit of {MOST_COMPONENTS:,} components"))
    keys = _keys(sheet, kind, reference, faults)
    for line, row in sheet.rows:
        is_foot = line == sheet.rows[-1].line and cells.spelling(row[0]) in ("total", "totals", "sum")
        if row == sheet.headings or is_foot or (line == sheet.rows[0].line and _is_units(row, keys, kind)):
            continue
        stated: dict[str, Any] = {}
        for column, key in keys.items():
            cell, is_text = row[column], _is_text(key, kind)
            try:
                # "none" may be a gear's name, but NA is how R leaves a cell empty.
                if is_text and cell and (cell != "NA" or key in kind.identity[:2]):
                    stated = with_value(stated, key, cell)
                elif not is_text and not cells.is_missing(cell):
                    stated = with_value(stated, key, _value(cell, sheet.decimal))
            except cells.Unreadable as error:
                faults.append(sheet.fault(str(error), line, column))
        yield sheet.file, line, stated


def _is_units(row: list[str], keys: dict[int, str], kind: type[Component]) -> bool:
    """A row under the header that names no component, and holds words but no number."""
    names = [row[k] for k, key in keys.items() if key in kind.identity[:2]]
    is_nameless = all(
        name in ("", *cells.DASHES) or name[0] in "([" or name.lower() in ("unit", "units", "text")
        for name in names
    )
    return bool(names) and is_nameless and not any(map(cells.is_number, row))


def _keys(sheet: Sheet, kind: type[Component], reference: Reference, faults: list[Fault]) -> dict[int, str]:
    """By column. A heading that is no key is told once, and not for every row."""
    chosen_by = {sheet.column(str(name)) for name in reference.where}
    keys = {}
    for column, heading in enumerate(sheet.headings):
        key = _key(heading)
        if (first := key.partition(".")[0]) in kind.model_fields:
            keys[column] = key
        elif key not in _REMARKS and column not in chosen_by:
            cause = f"unknown key{suggestion(first, kind.model_fields)}"
            faults.append(sheet.fault(cause, sheet.header_line, column))
    every = list(keys.values())
    refuse(
        sheet.fault(f"two columns are headed '{key}'", sheet.header_line)
        for key in every
        if every.count(key) > 1
    )
    return keys


def _key(heading: str) -> str:
    """Keys are in lower case, but the items of a cost are the user's own names."""
    first, dot, rest = heading.partition(".")
    return f"cost.{rest}" if dot and cells.spelling(first) == "cost" else cells.heading(heading)


def _is_text(key: str, kind: type[Component]) -> bool:
    first, *inner = key.split(".")
    if inner:
        return first != "cost" and inner[0] in _NAMES_IN_A_REFERENCE
    field = kind.model_fields[key]
    return any(isinstance(part, Text) for part in (*field.metadata, *parts_of(field.annotation)))


def _value(cell: str, decimal: str) -> Any:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if cell[0] in "[{" or cell[0].isalpha():
        return toml_value(cell)
    return cells.number(cell, decimal)
