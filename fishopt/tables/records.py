"""Reads a table that has a row for each observation and a named column for each thing observed.

A covered-codend experiment is one: its columns are the length, the haul, and the counts in codend and cover.
Such a table has no shape to be found, so `records` gives its columns as lists, and not as a `Table`.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells, classes
from fishopt.tables.files import KEYS_OF_VALUES
from fishopt.tables.headings import ACROSS, AXES, HAULS, RECRUITS, SAMPLES
from fishopt.tables.limits import MOST_FAULTS
from fishopt.tables.shapes import wide
from fishopt.tables.shapes.columns import Allowed, ColumnReader, only_measured, refuse_several_species
from fishopt.tables.sheet import Sheet
from fishopt.tables.source import sheet_for, told_under_its_key
from fishopt.tables.table import IF_NO_FISH


def _raising(*gears: str) -> tuple[str, ...]:
    """List the usual headings of a gear's raising factors, such as cod_rf and rf_cover."""
    words = ("rf", "raising", "raising_factor", "raise")
    pairs = [(gear, word) for gear in gears for word in words]
    return tuple(joint.join(each) for pair in pairs for each in (pair, pair[::-1]) for joint in "_.")


_USUAL_HEADINGS = AXES | {
    "year": ACROSS["year"],
    "ssb": ("spawners", "spawning_biomass", "spawning_stock_biomass", "spawnbio"),
    "recruits": RECRUITS,
    "haul": (*HAULS, "pair"),
    "codend": ("cod_end", "ncodend", "n_codend", "nwide", "test"),
    "cover": ("ncover", "n_cover"),
    "control": ("ncontrol", "n_control", "nfine"),
    "codend_raising": _raising("codend", "cod", "test"),
    "cover_raising": _raising("cover", "cov"),
    "control_raising": _raising("control", "ctrl"),
}
_KEYS = [*(key for key in KEYS_OF_VALUES if key not in ("column", "years")), "na_is_zero"]
_LIKE_A_NAME = 0.5  # the least similarity at which an unused column is suggested for a missing one


class Wanted(NamedTuple):
    """The columns that a table of records must have and may have."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    text: Collection[str] = ()  # those of the optional ones that hold words
    factors: Collection[str] = ()  # those that scale a row's counts
    keeps_others: bool = False  # whether any other column is given too, as words under its own heading


def records(given: Any, wanted: Wanted, allowed: Allowed | None) -> tuple[dict[str, list[Any]], list[str]]:
    """Give the columns by name, and notes on what was left out.

    The first of the required columns may be "age" or "length", and a class then stands for its typical
    length. No cell may be empty, but in a class that has none of its several counts, which is passed over.
    Where "year" is among the wanted columns, the key `years` chooses rows.
    """
    axis = wanted.required[0]
    with told_under_its_key():
        keys = [*_KEYS, "years"] if "year" in (*wanted.required, *wanted.optional) else _KEYS
        sheet, reference = sheet_for(given, [cells.heading(axis), *_USUAL_HEADINGS.get(axis, ())], keys)
        places = _find_columns(sheet, wanted)
        sheet = sheet.only_data(places[axis] if axis in AXES else places.get("year", places[axis]))
        if reference.years:
            year_column = places["year"] if "year" in places else sheet.column("year")
            sheet = wide.in_years(sheet, year_column, reference.years)
        if not wanted.keeps_others:
            refuse_several_species(sheet)
        counts = [name for name in places if name not in (axis, *wanted.text, *wanted.factors)]
        if axis == "length" and counts:
            sheet = only_measured(sheet, places[axis], [places[name] for name in counts])
        columns = _read_columns(sheet, wanted, places, allowed)
        others = {text: place for place, text in enumerate(sheet.headings) if place not in places.values()}
        notes = list(sheet.notes)
        if wanted.keeps_others:
            columns |= {text: [row.cells[place] for row in sheet.rows] for text, place in others.items()}
        else:
            notes += notes_on_unused(others, lacking=[name for name in wanted.optional if name not in places])

        if axis in AXES and len(counts) > 1:
            sheet, columns = _without_empty_classes(sheet, columns, counts)
        _fill_idle_factors(columns, wanted.factors, counts)
        refuse(_gaps(sheet, columns, places, counts)[:MOST_FAULTS])
        return columns, notes


def _find_columns(sheet: Sheet, wanted: Wanted) -> dict[str, int]:
    """Give the place of each name's column, if it has one."""
    names = (*wanted.required, *wanted.optional)
    found = {name: sheet.find(name, *_USUAL_HEADINGS.get(name, ())) for name in names}
    for name in wanted.required:
        if found[name] is None:
            fix = f'if it has another heading, give that as columns = {{ {name} = "HEADING" }}'
            raise InputError(sheet.fault(f"has no column '{name}', among {listing(sheet.headings)}; {fix}"))
    return {name: place for name, place in found.items() if place is not None}


def _read_columns(
    sheet: Sheet, wanted: Wanted, places: Mapping[str, int], allowed: Allowed | None
) -> dict[str, list[Any]]:
    axis = wanted.required[0]
    columns: dict[str, list[Any]] = {}
    with ColumnReader(sheet) as reader:
        for name, place in places.items():
            if name == axis and axis in AXES:
                columns[name] = list(reader.labels(place, axis))
            elif name in wanted.text:
                columns[name] = reader.column(place, str)
            elif name in wanted.factors:
                columns[name] = reader.values(place, allowed)
            else:
                columns[name] = reader.counts(place, allowed)
    if axis == "length":
        sheet.refuse_if_too_fine(len(set(columns[axis])))
        columns[axis] = classes.typical_lengths(columns[axis])
    elif axis == "age":  # a plus group has no one age
        columns[axis] = [label.low if classes.is_single(label) else None for label in columns[axis]]
    return columns


def _without_empty_classes(
    sheet: Sheet, columns: Mapping[str, list[Any]], counts: Sequence[str]
) -> tuple[Sheet, dict[str, list[Any]]]:
    """Drop the rows that have no count at all, now that their lengths have told how wide the classes are."""
    kept = [row for row in range(len(sheet.rows)) if any(columns[name][row] is not None for name in counts)]
    if not kept:
        raise InputError(sheet.fault("has no rows with a number in them"))
    sheet = sheet.with_rows(sheet.rows[row] for row in kept)
    return sheet, {name: [column[row] for row in kept] for name, column in columns.items()}


def _fill_idle_factors(
    columns: dict[str, list[Any]], factors: Collection[str], counts: Sequence[str]
) -> None:
    """Put 1 for a factor that is missing or 0 in a row with no fish, where it can't matter."""
    for name in columns.keys() & set(factors):
        for row, factor in enumerate(columns[name]):
            if not factor and not any(columns[count][row] for count in counts):
                columns[name][row] = 1.0


def _gaps(
    sheet: Sheet, columns: Mapping[str, list[Any]], places: Mapping[str, int], counts: Collection[str]
) -> list[Fault]:
    """List a fault for each empty cell."""
    is_catch = bool(sheet.file) and not places.keys().isdisjoint(AXES)
    faults = []
    for name, place in places.items():
        cause = f"has no value; {IF_NO_FISH}" if is_catch and name in counts else "has no value"
        for row, value in zip(sheet.rows, columns[name], strict=True):
            if value in (None, ""):
                faults.append(sheet.fault(cause, row.line, place))
    return faults


def notes_on_unused(headings: Collection[str], lacking: Sequence[str]) -> list[str]:
    """Name each column that is not used, and say how to use it if it is headed like one that is lacking."""
    notes = []
    for heading in list(headings)[:MOST_FAULTS]:
        note = f"the column {cells.quoted(heading)} is not used"
        like = difflib.get_close_matches(cells.spelling(heading), lacking, n=1, cutoff=_LIKE_A_NAME)
        if cells.heading(heading) in SAMPLES:
            note += ", so the samples are pooled over it"
        elif like:
            note += f'; if it is the {like[0]}, add columns = {{ {like[0]} = "{heading}" }}'
        notes.append(note)
    return notes
