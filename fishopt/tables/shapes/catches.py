"""Reads catches at length in wide form: a gillnet's with a column a mesh, and landings with a column a year.

A gillnet catch may state its effort in one of three ways: in a row captioned "effort", in one column
"effort" for all meshes, or in a column such as "effort_38" for each.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from fishopt.errors import InputError, listing
from fishopt.tables import cells, spacing
from fishopt.tables.dates import MONTH
from fishopt.tables.headings import ACROSS, EFFORTS, HAULS
from fishopt.tables.limits import MOST_CLASSES
from fishopt.tables.shapes.columns import (
    ColumnReader,
    LabelColumn,
    TableRequest,
    name_reader,
    noting_unused,
    only_measured,
    read_headings,
    refuse_dashes,
    refuse_mixed_units,
)
from fishopt.tables.shapes.meshes import doubt_about, sizes_of
from fishopt.tables.shapes.wide import by_row, refuse_missing_years
from fishopt.tables.sheet import Sheet
from fishopt.tables.table import Table

ONE_FLEET = "landings"  # heads the column of a table that names no fleet
_EFFORT_OF_A_MESH = re.compile(r"effort[_.]?(.+)|(.+?)[_.]effort")
_OF_A_SAMPLE = re.compile(  # a heading such as "females", "Q1", "haul_2" or "March"
    r"(n_)?((fe)?males?|[fmu]|unsexed|unknown|undetermined|juveniles?|immature)"
    rf"|(q|qtr|quarter|season|month|week|haul|tow|set|station|sample|trip)[_.]?\d+|{MONTH}"
)


def by_mesh(sheet: Sheet, request: TableRequest, labels: LabelColumn, columns: Sequence[int]) -> Table:
    """Read a gillnet catch with its effort. `columns` are those of numbers, whether counts or efforts."""
    sheet = sheet.lowering(EFFORTS)
    shared_effort = sheet.find(*EFFORTS)
    columns = [column for column in columns if column != shared_effort]
    own_efforts = _own_efforts(sheet, columns)
    effort_rows = [row for row in sheet.rows if cells.heading(row.cells[labels.column]) in EFFORTS]
    if len(effort_rows) + bool(own_efforts) + (shared_effort is not None) > 1:
        raise InputError(sheet.fault("gives the effort more than once; keep one row or one kind of column"))

    count_columns = [column for column in columns if column not in own_efforts]
    sheet = sheet.with_rows(row for row in sheet.rows if row not in effort_rows)
    if not count_columns or not sheet.rows:
        raise InputError(sheet.fault("has efforts, but no catch"))
    refuse_dashes(sheet, count_columns)
    headings = [sheet.headings[column] for column in count_columns]
    if request.meshes is None:
        refuse_mixed_units(sheet, headings)
        sheet = sheet.noting(doubt_about(headings))
        by_size = read_headings(sheet, count_columns, name_reader("mesh", sheet.decimal))
    else:
        by_size = dict(zip(sizes_of(headings, request.meshes).values(), count_columns, strict=True))
    table = _with_hauls(by_row(sheet, labels.axis, labels.column, by_size, request.allowed), sheet)

    if effort_rows:
        with ColumnReader(sheet.with_rows(effort_rows)) as reader:
            stated = [reader.values(column, request.allowed) for column in count_columns]  # (mesh, 1)
        efforts = [values[0] for values in stated]
        return table.with_effort([efforts] * len(table.rows))
    if shared_effort is not None:
        effort_columns = dict.fromkeys(by_size, shared_effort)
    elif own_efforts:
        effort_columns = _paired(sheet, by_size, own_efforts)
    else:
        return table
    return table.with_effort(by_row(sheet, labels.axis, labels.column, effort_columns, request.allowed).rows)


def _with_hauls(table: Table, sheet: Sheet) -> Table:
    """Name each row's haul, if the sheet has a column of several."""
    column = sheet.find(*HAULS)
    if column is None or len(sheet.distinct(column)) < 2:
        return table
    haul_at = {row.line: row.cells[column] for row in sheet.rows}
    return replace(table, hauls=tuple(haul_at[line] for line in table.lines))


def _own_efforts(sheet: Sheet, columns: Sequence[int]) -> dict[int, str]:
    """Find the columns that hold one mesh's effort, each with the name that it gives that mesh."""
    found = {}
    for column in columns:
        match = _EFFORT_OF_A_MESH.fullmatch(cells.spelling(sheet.headings[column]))
        if match:
            found[column] = match[1] or match[2]
    return found


def _paired(sheet: Sheet, by_size: Mapping[str, int], own_efforts: Mapping[int, str]) -> dict[str, int]:
    """Give each mesh's column of effort, which names the mesh by its heading or by its size."""
    by_name = {name: column for column, name in own_efforts.items()}
    paired = {}
    missing = []
    for size, column in by_size.items():
        heading = sheet.headings[column]
        effort_column = by_name.get(cells.spelling(heading), by_name.get(size))
        if effort_column is None:
            missing.append(f"'effort_{heading}'")
        else:
            paired[size] = effort_column
    if missing:
        raise InputError(sheet.fault(f"has the effort of some meshes, but no column {listing(missing)}"))
    return paired


def years_pooled(sheet: Sheet, request: TableRequest, labels: LabelColumn) -> Table:
    """Read one fleet's landings from a column a year, adding up the years that were asked for."""
    if sheet.find(*ACROSS["fleet"]) is not None and sheet.has_repeats(labels.column):
        raise InputError(sheet.fault("has a column a year, and several fleets; choose one with `where`"))
    year_columns = [column for column, heading in enumerate(sheet.headings) if cells.is_year(heading)]
    column_of_year = read_headings(sheet, year_columns, cells.year)
    refuse_missing_years(sheet, request.reference.years, column_of_year)
    chosen = {str(year): column_of_year[year] for year in request.reference.years}
    sheet = only_measured(sheet, labels.column, list(chosen.values()))
    sheet = noting_unused(sheet, used=[labels.column, *year_columns])
    table = by_row(sheet, labels.axis, labels.column, chosen, request.allowed, are_needed=True)
    return replace(table, columns=(ONE_FLEET,), rows=tuple((sum(row),) for row in table.array().tolist()))


def with_sample_columns_pooled(table: Table, fleets: Collection[str]) -> Table:
    """Add up landings that have a column for each sex, quarter, month or haul, unless a fleet is so named."""
    headings = [cells.heading(heading) for heading in table.columns]
    names_a_fleet = not {cells.heading(fleet) for fleet in fleets}.isdisjoint(headings)
    if len(headings) < 2 or names_a_fleet or not all(map(_OF_A_SAMPLE.fullmatch, headings)):
        return table
    sums = table.filled(are_counts=True).array().sum(axis=1).tolist()
    pooled = replace(table, columns=(ONE_FLEET,), rows=tuple((each,) for each in sums))
    return pooled.noting(f"the columns {listing(map(cells.quoted, table.columns))} are pooled")


def with_empty_classes(table: Table) -> Table:
    """Add a row of zeros for each class that landings leave out, since no fish there is evidence too."""
    if table.has_own_classes():
        return table
    missing = spacing.unlisted(table.labels, table.axis)
    if not missing:
        return table
    if len(table.labels) + len(missing) > MOST_CLASSES:
        cause = f"has more than the limit of {MOST_CLASSES:,} classes, with those that it leaves out"
        raise InputError(table.fault(f"{cause}; use wider classes, or look for a stray {table.axis}"))
    # The new rows count as the last that were given, so that the user's own keep their places.
    lines = table.lines
    if lines:
        lines += tuple(range(max(lines) + 1, max(lines) + 1 + len(missing)))
    zeros = ((0.0,) * len(table.columns),) * len(missing)
    filled = replace(
        table,
        labels=(*table.labels, *missing),
        rows=table.rows + zeros,
        lines=lines,
        unlisted=len(missing) if lines else 0,
    )
    return filled.rising().noting(
        f"{table.axis} {listing(missing, most=4)} has no row, and counts as no fish"
    )
