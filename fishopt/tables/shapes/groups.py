"""Reads a gillnet catch whose rows are in groups, such as lakes, and takes the groups apart again.

`read_in_groups` reads each group's rows as a catch of their own, and stacks them in one Table.
`of_each_group` undoes the stacking.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fishopt.errors import InputError
from fishopt.tables import cells
from fishopt.tables.headings import ACROSS, AMOUNTS, AXES, HAULS
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.shapes import wide
from fishopt.tables.shapes.columns import TableRequest
from fishopt.tables.shapes.whole import read_whole
from fishopt.tables.sheet import Row, Sheet
from fishopt.tables.table import Table

_OF_THE_CATCH = AXES["length"] + ACROSS["mesh"] + AMOUNTS


def read_in_groups(sheet: Sheet, request: TableRequest, by: str) -> Table:
    """Read a catch, and keep apart the rows that differ in the column `by`."""
    column = sheet.column(by)
    if cells.heading(sheet.headings[column]) in _OF_THE_CATCH:
        raise InputError(sheet.fault("is part of the catch itself, so `by` can't name it", column=column))
    sheet = sheet.with_rows(row for row in sheet.rows if not any(map(cells.is_total, row.cells)))
    if column == sheet.year_column():
        sheet = wide.in_years(sheet, column, request.reference.years)
        request = request._replace(reference=replace(request.reference, years=()))
    rows_of: dict[str, list[Row]] = {}
    for row in sheet.rows:
        if cells.is_missing(row.cells[column]):
            raise InputError(sheet.fault("has no value, so the row is of no group", row.line, column))
        rows_of.setdefault(row.cells[column], []).append(row)
    if not rows_of:
        raise InputError(sheet.fault("has no rows of data"))

    sheets = {name: sheet.with_rows(rows_of[name]).without(column) for name in sorted(rows_of, key=_in_order)}
    tables = {name: read_whole(part, request) for name, part in sheets.items()}
    if any(table.hauls for table in tables.values()):
        tables = {name: _with_its_hauls(table, sheets[name], name) for name, table in tables.items()}
    return replace(_stacked(tables), grouped_by=by)


def _in_order(name: str) -> tuple[list[str], str]:
    """Give a key that sorts "lake 2" before "lake 10"."""
    return [
        part.rjust(cells.LONGEST) if part.isdecimal() else part for part in re.split(r"(\d+)", name)
    ], name


def _with_its_hauls(table: Table, sheet: Sheet, group: str) -> Table:
    """Name the haul of a group that has only one, since the other groups name theirs."""
    if table.hauls:
        return table
    column = sheet.find(*HAULS)
    haul = group if column is None else sheet.rows[0].cells[column]
    return replace(table, hauls=(haul,) * len(table.rows))


def _stacked(tables: Mapping[str, Table]) -> Table:
    """Join the groups' rows, in rising order of length. A mesh that a group lacks was not set in it."""
    first = next(iter(tables.values()))
    meshes = tuple(dict.fromkeys(mesh for table in tables.values() for mesh in table.columns))
    if meshes != first.columns:
        meshes = tuple(sorted(meshes, key=float))
    count = sum(len(table.rows) for table in tables.values())
    refuse_if_too_large(first.file, rows=count, columns=len(meshes), cells=count * len(meshes))

    def in_every_mesh(table: Table, row: tuple[Any, ...], absent: float | None) -> tuple[Any, ...]:
        by_mesh = dict(zip(table.columns, row, strict=True))
        return tuple(by_mesh.get(mesh, absent) for mesh in meshes)

    parts = tables.values()
    stacked = Table(
        first.axis,
        labels=tuple(label for table in parts for label in table.labels),
        columns=meshes,
        rows=tuple(in_every_mesh(table, row, None) for table in parts for row in table.rows),
        file=first.file,
        lines=tuple(line for table in parts for line in table.lines),
        notes=tuple(dict.fromkeys(note for table in parts for note in table.notes)),
        effort=tuple(in_every_mesh(table, row, 0.0) for table in parts for row in table.effort),
        hauls=tuple(haul for table in parts for haul in table.hauls),
        groups=tuple(name for name, table in tables.items() for _ in table.rows),
    )
    return stacked.rising()


def of_each_group(table: Table) -> dict[str, Table]:
    """Give each group's rows as a catch of their own."""
    found = {}
    for name in sorted(set(table.groups), key=_in_order):
        part = table.taking([row for row, group in enumerate(table.groups) if group == name])
        hauls = part.hauls if len(set(part.hauls)) > 1 else ()
        found[name] = replace(part, hauls=hauls, grouped_by="", groups=(), notes=())
    return found
