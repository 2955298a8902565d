"""Reads catches at length in wide form: a gillnet's with a column a mesh, and landings with a column a year.

A gillnet catch may state its effort in one of three ways: in a row captioned "effort", in one column
"effort" for all meshes, or in a column such as "effort_38" for each.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.cells import Label
from fishopt.tables.headings import ACROSS, EFFORTS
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
    table = by_row(sheet, labels.axis, labels.column, by_size, request.allowed)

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
    table = by_row(sheet, labels.axis, labels.column, chosen, request.allowed).filled()
    return replace(table, columns=(ONE_FLEET,), rows=tuple((sum(row),) for row in table.array().tolist()))


def pooled(table: Table) -> Table:
    """Add up the rows of each class, as where landings have a row for each class and year."""
    sums: dict[Label, np.ndarray] = {}
    for label, row in zip(table.labels, table.filled().array(), strict=True):
        sums[label] = sums[label] + row if label in sums else row
    rows = tuple(tuple(row.tolist()) for row in sums.values())
    return replace(table, labels=tuple(sums), rows=rows, lines=())
