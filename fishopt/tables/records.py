"""A table with a row a record, and a column for each of some named things."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fishopt.errors import InputError, listing, refuse
from fishopt.tables import cells
from fishopt.tables.files import KEYS
from fishopt.tables.headings import AXES, HAULS
from fishopt.tables.sheet import MOST_FAULTS
from fishopt.tables.source import sheet_for, told_under_its_key
from fishopt.tables.wide import Reading

_USUAL_HEADINGS = AXES | {
    "haul": HAULS,
    "codend": ("cod_end", "ncodend", "n_codend", "nwide", "test"),
    "cover": ("ncover", "n_cover"),
    "control": ("ncontrol", "n_control", "nfine"),
}
_KEYS = [key for key in KEYS if key not in ("column", "years", "one_row_a_fish", "class_width")]


def records(
    given: Any, required: Sequence[str], optional: Sequence[str], text: Collection[str], allowed: Any
) -> tuple[dict[str, list[Any]], list[str]]:
    """The columns by name, and notes on what was left out. The first is the age or length, or its middle."""
    with told_under_its_key():
        sheet, _ = sheet_for(given, [axis := required[0]], False, _KEYS)
        found = {name: sheet.find(name, *_USUAL_HEADINGS.get(name, ())) for name in (*required, *optional)}
        for name in (name for name in required if found[name] is None):
            fix = f'if it has another heading, give that as columns = {{ {name} = "HEADING" }}'
            raise InputError(sheet.fault(f"has no column '{name}', among {listing(sheet.headings)}; {fix}"))
        places: Mapping[str, int] = {name: place for name, place in found.items() if place is not None}
        reading = Reading(sheet := sheet.data(places[axis]))
        columns: dict[str, list[Any]] = {}
        for name, place in places.items():
            if name == axis:
                columns[name] = [(label.low + label.high) / 2 for label in reading.labels(place, axis)]
            else:
                columns[name] = reading.column(place, str) if name in text else reading.values(place, allowed)
        reading.finish()
        if axis == "length":
            sheet.refuse_if_too_fine(len(set(columns[axis])))
        gaps = [
            sheet.fault("has no value", row.line, places[name])
            for name, values in columns.items()
            for row, value in zip(sheet.rows, values, strict=True)
            if value in (None, "", float("inf"))
        ]
        refuse(gaps[:MOST_FAULTS])
        lacking = [name for name in optional if name not in places]
        notes = [
            f"the column {cells.quoted(heading)} is not used{_meant(heading, lacking)}"
            for k, heading in enumerate(sheet.headings)
            if k not in places.values()
        ]
        return columns, [*sheet.notes, *notes[:MOST_FAULTS]]


def _meant(heading: str, names: Sequence[str]) -> str:
    """How to use a column, if its heading is like one of these."""
    like = difflib.get_close_matches(cells.spelling(heading), names, n=1, cutoff=0.5)
    return f'; if it is the {like[0]}, add columns = {{ {like[0]} = "{heading}" }}' if like else ""
