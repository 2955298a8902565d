"""Reads species, fleets or harvests that are given as a table, with a row each and a column for each key.

    name,natural_mortality,growth.linf,weight
    cod,0.2,130,"[0.5, 0.7, 0.8]"

`component_rows` gives each row's keys just as a [[species]] table of a problem file would hold them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.base import Component
from fishopt.fishery.paths import with_value
from fishopt.fishery.schema import parts_of
from fishopt.fishery.values import Text
from fishopt.io.documents import toml_value
from fishopt.tables import cells
from fishopt.tables.files import Reference, read_sheet
from fishopt.tables.headings import REMARKS
from fishopt.tables.sheet import Row, Sheet

MOST_COMPONENTS = 100_000
_TEXT_IN_A_REFERENCE = ("file", "column", "columns", "sheet", "where")  # as in the heading numbers.file
_TOTALS = ("total", "totals", "sum")
_UNITS_OF_A_NAME = ("unit", "units", "text")


class ComponentEntry(NamedTuple):
    """One component as a file states it, before it is checked."""

    keys: dict[str, Any]
    file: str
    place: str = ""  # within the file, such as "row 3", where its name is not enough to find it


def naming_keys(kind: type[Component]) -> tuple[str, ...]:
    """Give the keys that every such component must have to be named. A harvest's gear is not one."""
    return tuple(kind.identity[:2])


def component_rows(
    reference: Reference, kind: type[Component], faults: list[Fault]
) -> Iterator[ComponentEntry]:
    """Yield each row's keys. An empty cell leaves its key out, as does one whose fault is put in `faults`."""
    sheet = read_sheet(reference, naming_keys(kind))
    if len(sheet.rows) > MOST_COMPONENTS:
        raise InputError(sheet.fault(f"has more than the limit of {MOST_COMPONENTS:,} components"))
    key_of_column = _keys_by_column(sheet, kind, reference, faults)
    for row in sheet.rows:
        is_total = row is sheet.rows[-1] and cells.spelling(row.cells[0]) in _TOTALS
        is_units = row is sheet.rows[0] and _is_units(row, key_of_column, kind)
        if is_total or is_units or row.cells == sheet.headings:
            continue
        keys: dict[str, Any] = {}
        for column, key in key_of_column.items():
            try:
                value = _value(row.cells[column], key, kind, sheet.decimal)
            except cells.Unreadable as error:
                faults.append(sheet.fault(str(error), row.line, column))
                continue
            if value is not None:
                keys = with_value(keys, key, value)
        yield ComponentEntry(keys, sheet.file, f"row {row.line}")


def _keys_by_column(
    sheet: Sheet, kind: type[Component], reference: Reference, faults: list[Fault]
) -> dict[int, str]:
    """Give the dotted key of each column that has one. Any other heading is a fault, told only once."""
    choosing = {sheet.column(str(name)) for name in reference.where}
    key_of_column = {}
    for column, heading in enumerate(sheet.headings):
        key = _key(heading)
        outer_key = key.partition(".")[0]
        if outer_key in kind.model_fields:
            key_of_column[column] = key
        elif key not in REMARKS and column not in choosing:
            cause = f"unknown key{suggestion(outer_key, kind.model_fields)}"
            faults.append(sheet.fault(cause, sheet.header_line, column))
    keys = list(key_of_column.values())
    repeated = [key for key in keys if keys.count(key) > 1]
    refuse(sheet.fault(f"two columns are headed '{key}'", sheet.header_line) for key in repeated)
    return key_of_column


def _key(heading: str) -> str:
    """Spell a heading as a key. Keys are in lower case, but the items of a cost are the user's own names."""
    outer_key, dot, item = heading.partition(".")
    if dot and cells.spelling(outer_key) == "cost":
        return f"cost.{item}"
    return cells.heading(heading)


def _is_units(row: Row, key_of_column: dict[int, str], kind: type[Component]) -> bool:
    """Say whether a row only gives units, in that it names no component and holds no number."""

    def is_no_name(cell: str) -> bool:
        return not cell or cell in cells.DASHES or cell[0] in "([" or cell.lower() in _UNITS_OF_A_NAME

    names = [row.cells[column] for column, key in key_of_column.items() if key in naming_keys(kind)]
    return bool(names) and all(map(is_no_name, names)) and not any(map(cells.is_number, row.cells))


def _value(cell: str, key: str, kind: type[Component], decimal: cells.DecimalMark) -> Any:
    """Read a cell as the value of its key, or give None if it holds no value."""
    if _takes_text(key, kind):
        # "none" may be a gear's name, but NA is how R leaves a cell empty, unless a name is needed.
        is_empty = not cell or (cell == "NA" and key not in naming_keys(kind))
        return None if is_empty else cell
    if cells.is_missing(cell):
        return None
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if cell[0] in "[{" or cell[0].isalpha():
        return toml_value(cell)
    return cells.number(cell, decimal)


def _takes_text(key: str, kind: type[Component]) -> bool:
    """Say whether a key's cells are to stay text, even where they look like numbers."""
    outer_key, *inner_keys = key.split(".")
    if inner_keys:
        return outer_key != "cost" and inner_keys[0] in _TEXT_IN_A_REFERENCE
    field = kind.model_fields[key]
    return any(isinstance(part, Text) for part in (*field.metadata, *parts_of(field.annotation)))
