"""Catches at length in wide form: a column a mesh with its effort, or a column a fleet or a year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.headings import EFFORTS
from fishopt.tables.meshes import Sizes, doubt_about, own_size, sizes_of
from fishopt.tables.sheet import Sheet
from fishopt.tables.table import Table
from fishopt.tables.wide import Reading, by_row, refuse_dashes, refuse_mixed_units

_EFFORT_OF = re.compile(r"effort[_.]?(.+)|(.+?)[_.]effort")


def by_mesh(sheet: Sheet, axis: str, labels: int, others: list[int], allowed: Any, meshes: Sizes) -> Table:
    """Effort may be a column for all meshes, a column such as `effort_38` for each, or a row."""
    sheet = sheet.lowering(EFFORTS)
    shared = sheet.find(*EFFORTS)
    spelled = {k: cells.spelling(sheet.headings[k]) for k in others if k != shared}
    own = {k: found[1] or found[2] for k, name in spelled.items() if (found := _EFFORT_OF.fullmatch(name))}
    others = [k for k in spelled if k not in own]
    headings = [sheet.headings[k] for k in others]
    foot = [row for row in sheet.rows if cells.heading(row.cells[labels]) in EFFORTS]
    if len(foot) + bool(own) + (shared is not None) > 1:
        raise InputError(sheet.fault("gives the effort more than once; keep one row or one kind of column"))
    whole, sheet = sheet, replace(sheet, rows=[row for row in sheet.rows if row not in foot])
    if not others or not sheet.rows:
        raise InputError(sheet.fault("has efforts, but no catch"))
    refuse_dashes(sheet, others)
    if meshes is None:
        refuse_mixed_units(sheet, headings)
        sheet = sheet.noting(doubt_about(headings))
        columns = Reading(sheet).headings(others, lambda cell: own_size(cell, sheet.decimal))
    else:
        columns = dict(zip(sizes_of(headings, meshes).values(), others, strict=True))
    table = by_row(sheet, axis, labels, columns, allowed)
    if foot:
        reading = Reading(replace(whole, rows=foot))
        efforts = [reading.values(k, allowed) for k in others]
        reading.finish()
        return table.with_effort([[each[0] for each in efforts]] * len(table.rows))
    if shared is None and not own:
        return table
    places = [shared] * len(others) if shared is not None else _paired(sheet, columns, own)
    return table.with_effort(
        by_row(sheet, axis, labels, dict(zip(columns, places, strict=True)), allowed).rows
    )


def _paired(sheet: Sheet, columns: dict[str, int], own: dict[int, str]) -> list[int]:
    by_name = {name: k for k, name in own.items()}
    places = {
        size: by_name.get(cells.spelling(sheet.headings[k]), by_name.get(size)) for size, k in columns.items()
    }
    if missing := [f"'effort_{sheet.headings[columns[size]]}'" for size, k in places.items() if k is None]:
        raise InputError(sheet.fault(f"has the effort of some meshes, but no column {listing(missing)}"))
    return [k for k in places.values() if k is not None]


def pooled(table: Table) -> Table:
    """With the rows of each class added up."""
    sums: dict[cells.Label, Sequence[float]] = {}
    for label, row in zip(table.labels, table.filled().array().tolist(), strict=True):
        sums[label] = [a + b for a, b in zip(sums[label], row, strict=True)] if label in sums else row
    return replace(table, labels=tuple(sums), rows=tuple(map(tuple, sums.values())), lines=())
