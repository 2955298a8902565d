"""Reads a table that has a row for each observation and a named column for each thing observed.

A covered-codend experiment is one: its columns are the length, the haul, and the counts in codend and cover.
Such a table has no shape to be found, so `records` gives its columns as lists, and not as a `Table`.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells
from fishopt.tables.files import KEYS_OF_VALUES
from fishopt.tables.headings import AXES, HAULS
from fishopt.tables.limits import MOST_FAULTS
from fishopt.tables.shapes.columns import Allowed, ColumnReader
from fishopt.tables.sheet import Sheet
from fishopt.tables.source import landmarks_of, sheet_for, told_under_its_key

_USUAL_HEADINGS = AXES | {
    "haul": HAULS,
    "codend": ("cod_end", "ncodend", "n_codend", "nwide", "test"),
    "cover": ("ncover", "n_cover"),
    "control": ("ncontrol", "n_control", "nfine"),
}
_KEYS = [key for key in KEYS_OF_VALUES if key not in ("column", "years")]
_LIKE_A_NAME = 0.5  # the least similarity at which an unused column is suggested for a missing one


def records(
    given: Any,
    required: Sequence[str],
    optional: Sequence[str],
    text: Collection[str],
    allowed: Allowed | None,
) -> tuple[dict[str, list[Any]], list[str]]:
    """Give the columns by name, and notes on what was left out. No cell may be empty.

    If the first of the `required` names is "age" or "length", a class stands for its midpoint there. The
    columns that are named in `text` hold words, and the rest hold numbers.
    """
    axis = required[0]
    with told_under_its_key():
        sheet, _ = sheet_for(given, landmarks_of([axis]) if axis in AXES else [axis], _KEYS)
        places = _find_columns(sheet, required, optional)
        sheet = sheet.only_data(places[axis])
        columns: dict[str, list[Any]] = {}
        with ColumnReader(sheet) as reader:
            for name, place in places.items():
                if name == axis and axis in AXES:
                    columns[name] = [(label.low + label.high) / 2 for label in reader.labels(place, axis)]
                elif name in text:
                    columns[name] = reader.column(place, str)
                else:
                    columns[name] = reader.values(place, allowed)
        if axis == "length":
            sheet.refuse_if_too_fine(len(set(columns[axis])))
        refuse(_gaps(sheet, columns, places)[:MOST_FAULTS])
        lacking = [name for name in optional if name not in places]
        unused = [heading for place, heading in enumerate(sheet.headings) if place not in places.values()]
        notes = [_note_on_unused(heading, lacking) for heading in unused[:MOST_FAULTS]]
        return columns, [*sheet.notes, *notes]


def _find_columns(sheet: Sheet, required: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
    """Give the place of each name's column, if it has one."""
    found = {name: sheet.find(name, *_USUAL_HEADINGS.get(name, ())) for name in (*required, *optional)}
    for name in required:
        if found[name] is None:
            fix = f'if it has another heading, give that as columns = {{ {name} = "HEADING" }}'
            raise InputError(sheet.fault(f"has no column '{name}', among {listing(sheet.headings)}; {fix}"))
    return {name: place for name, place in found.items() if place is not None}


def _gaps(sheet: Sheet, columns: Mapping[str, list[Any]], places: Mapping[str, int]) -> list[Fault]:
    """List a fault for each empty cell, and for each plus group, which has no midpoint."""
    faults = []
    for name, values in columns.items():
        for row, value in zip(sheet.rows, values, strict=True):
            if value in (None, "", math.inf):
                faults.append(sheet.fault("has no value", row.line, places[name]))
    return faults


def _note_on_unused(heading: str, lacking: Sequence[str]) -> str:
    """Name a column that is not used, and say how to use it if it is headed like one that is lacking."""
    note = f"the column {cells.quoted(heading)} is not used"
    like = difflib.get_close_matches(cells.spelling(heading), lacking, n=1, cutoff=_LIKE_A_NAME)
    if like:
        note += f'; if it is the {like[0]}, add columns = {{ {like[0]} = "{heading}" }}'
    return note
