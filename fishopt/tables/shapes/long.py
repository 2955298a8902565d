"""Reads tables in long form, which have a row a number or a row a fish, by pivoting them. Call `read_long`.

    length  mesh  count                 length  38  51
    20      38    7          gives      20      7   0
    25      38    3                     25      3   9
    25      51    9

The *name column*, here "mesh", says which column of the Table a row belongs to. The *amount column*, here
"count", holds the numbers. Where there is none, each row is one fish, and the rows are counted.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fishopt.errors import InputError, listing
from fishopt.tables import cells, classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import ACROSS, AMOUNTS, DETAILS, EFFORTS, FLR_DIMENSIONS, HAULS
from fishopt.tables.limits import MOST_ROWS, refuse_if_too_large
from fishopt.tables.shapes.columns import (
    ColumnReader,
    LabelColumn,
    TableRequest,
    advice_on_repeat,
    name_reader,
    not_empty,
    noting_unused,
    only_measured,
    refuse_dashes,
    refuse_mixed_units,
    value_columns,
)
from fishopt.tables.shapes.meshes import doubt_about, in_order, sizes_of
from fishopt.tables.sheet import Row, Sheet
from fishopt.tables.table import Table

_FEWEST_SERIAL_ROWS = 10  # fewer consecutive numbers could be counts by chance
_MOST_SERIAL_DIGITS = 18
_ADD_HAULS = "to keep hauls apart, add a column 'haul'"


class _Roles(NamedTuple):
    """Which of a sheet's columns plays each part."""

    label: int
    name: int
    amount: int | None
    effort: int | None


class _TableRow(NamedTuple):
    """What sets one row of the Table apart: its class, and its haul if hauls are kept apart."""

    label: Label
    haul: str = ""  # or the year, for landings whose years are pooled afterwards


_Pivot = dict[_TableRow, dict[str, float | None]]  # each row's numbers, by the name of their column


def read_long(sheet: Sheet, request: TableRequest, label_column: LabelColumn, name_column: int) -> Table:
    """Pivot a sheet in long form, to have a column for each different cell of its `name_column`."""
    axis = label_column.axis
    sheet = _without_totals(sheet, name_column)
    roles = _find_roles(sheet, request, label_column.column, name_column)
    if request.across != "year":
        sheet = _noting_what_is_left_out(sheet, roles)
    read_name, note = _name_reader(sheet, request, name_column)
    sheet = sheet.noting(note)
    if request.across == "mesh":
        refuse_mixed_units(sheet, sheet.distinct(name_column))
        if roles.amount is not None:
            refuse_dashes(sheet, [roles.amount])

    # Each of these lists has an entry for each row of the sheet.
    with ColumnReader(sheet) as reader:
        labels = reader.labels(roles.label, axis)
        names = reader.column(name_column, read_name)
        amounts = [] if roles.amount is None else reader.values(roles.amount, request.allowed)
    if request.across == "fleet":
        names = _spelled_alike(names)

    class_width = request.reference.class_width
    if roles.amount is None:
        pivot = _count_fish(sheet, axis, labels, names, class_width)
    elif class_width:
        raise InputError(sheet.fault("`class_width` is for a table with one row a fish"))
    else:
        pivot = _place_amounts(sheet, request, roles, axis, labels, names, amounts)
    rows = sorted(pivot, key=lambda row: row.label)
    table = _table_of(sheet, request, axis, pivot, rows, _column_order(names, request))
    if roles.effort is None:
        return table

    efforts = _read_efforts(sheet, request, roles.effort, names)
    if roles.amount is None:
        return _with_pooled_effort(table, efforts)
    return table.with_effort([[efforts.get((row.haul, mesh)) for mesh in table.columns] for row in rows])


def _without_totals(sheet: Sheet, name_column: int) -> Sheet:
    totals = set(filter(cells.is_total, sheet.distinct(name_column)))
    sheet = sheet.with_rows(row for row in sheet.rows if row.cells[name_column] not in totals)
    if not sheet.rows:
        raise InputError(sheet.fault("has no rows of data"))
    return sheet


def _find_roles(sheet: Sheet, request: TableRequest, label_column: int, name_column: int) -> _Roles:
    effort_column = sheet.find(*EFFORTS) if request.across == "mesh" else None
    roles = _Roles(label_column, name_column, amount=None, effort=effort_column)
    reference = request.reference
    if reference.one_row_a_fish:
        if reference.column is not None:
            raise InputError(sheet.fault("give one of `column` and `one_row_a_fish`"))
        return roles
    if reference.column is not None:
        return roles._replace(amount=sheet.column(reference.column))
    return roles._replace(amount=_infer_amount_column(sheet, request.across, roles))


def _infer_amount_column(sheet: Sheet, across: str, roles: _Roles) -> int | None:
    """Find the column of numbers, or None where each row is plainly one fish. A doubt is refused."""
    taken = (roles.label, roles.name, roles.effort)
    headings = {
        column: cells.heading(text) for column, text in enumerate(sheet.headings) if column not in taken
    }
    known = [column for column, heading in headings.items() if heading in AMOUNTS]
    if len(known) == 1:
        return known[0]

    numeric = value_columns(sheet, roles.label)
    candidates = [column for column in headings if column in numeric or cells.is_total(headings[column])]
    if across == "year":
        candidates = [column for column in candidates if headings[column] not in FLR_DIMENSIONS]
        if len(candidates) == 1:
            return candidates[0]
    elif not known:
        candidates = [column for column in candidates if not _describes_a_fish(sheet, column, across)]
        if not candidates:
            return None

    cause = "say which `column` holds the numbers"
    if candidates:
        cause += f", of {listing(cells.quoted(sheet.headings[column]) for column in candidates)}"
    if across != "year":
        cause += "; or else set one_row_a_fish = true"
    raise InputError(sheet.fault(cause))


def _describes_a_fish(sheet: Sheet, column: int, across: str) -> bool:
    """Say whether a column of a catch can be known not to hold counts."""
    heading = cells.heading(sheet.headings[column])
    may_be_landed_weight = across == "fleet" and heading == "weight"
    is_detail = heading in DETAILS + ACROSS["mesh"] + ACROSS["fleet"] and not may_be_landed_weight
    return is_detail or _is_serial(sheet, column)


def _is_serial(sheet: Sheet, column: int) -> bool:
    """Say whether a column only numbers the rows, which may since have been sorted."""
    if cells.heading(sheet.headings[column]).endswith("_id"):
        return True
    count = len(sheet.rows)
    written = sheet.distinct(column)
    numbers = {int(cell) for cell in written if cell.isdecimal() and len(cell) <= _MOST_SERIAL_DIGITS}
    return count >= _FEWEST_SERIAL_ROWS and len(numbers) == count == max(numbers) - min(numbers) + 1


def _noting_what_is_left_out(sheet: Sheet, roles: _Roles) -> Sheet:
    """Drop a catch's unmeasured fish, and note them and the columns that play no part."""
    sheet = only_measured(sheet, roles.label, [] if roles.amount is None else [roles.amount])
    serial = [column for column in range(len(sheet.headings)) if _is_serial(sheet, column)]
    return noting_unused(sheet, used=[*roles, sheet.year_column(), *serial])


def _name_reader(sheet: Sheet, request: TableRequest, name_column: int) -> tuple[Callable[[str], str], str]:
    """Give the function that reads the name column, and a note on any doubt about that reading."""
    written = [cell for cell in sheet.distinct(name_column) if cell]
    if request.meshes is None:
        note = doubt_about(written) if request.across == "mesh" else ""
        return name_reader(request.across, sheet.decimal), note
    size_of = sizes_of(in_order(written), request.meshes)
    is_order_plain = isinstance(request.meshes, Mapping) or all(re.search(r"\d", net) for net in size_of)
    note = "" if is_order_plain else f"`meshes` is taken in the order {listing(size_of)}"
    return (lambda cell: size_of[not_empty(cell)]), note


def _spelled_alike(names: Sequence[str]) -> list[str]:
    """Spell each fleet as it is first spelled, so that "Trawl" and "trawl" are one."""
    first: dict[str, str] = {}
    spelled = {name: first.setdefault(cells.spelling(name), name) for name in dict.fromkeys(names)}
    return [spelled[name] for name in names]


def _column_order(names: Sequence[str], request: TableRequest) -> list[str]:
    """Order the columns as `meshes` lists them, or fleets as they first appear, or else by number."""
    if request.meshes is not None and not isinstance(request.meshes, Mapping):
        return list(map(cells.written, request.meshes))
    if request.across == "fleet":
        return list(dict.fromkeys(names))
    return sorted(set(names), key=float)


def _count_fish(
    sheet: Sheet, axis: str, labels: Sequence[Label], names: Sequence[str], class_width: float | None
) -> _Pivot:
    """Count the rows of each class and name. With a `class_width`, empty classes between are kept."""
    pivot: _Pivot = {}
    if class_width:
        if axis != "length" or any(label.low != label.high for label in labels):
            raise InputError(sheet.fault("`class_width` needs the length of each fish"))
        class_count = min(max(labels).low / class_width, MOST_ROWS + 1)  # the quotient may be infinite
        refuse_if_too_large(sheet.file, rows=int(class_count))
        numbers = [classes.bin_number(label.low, class_width) for label in labels]
        every_number = range(min(numbers), max(numbers) + 1)
        bins = {number: classes.bin_label(number, class_width) for number in every_number}
        labels = [bins[number] for number in numbers]
        pivot = {_TableRow(label): {} for label in bins.values()}
    for (label, name), count in Counter(zip(labels, names, strict=True)).items():
        pivot.setdefault(_TableRow(label), {})[name] = float(count)
    return pivot


def _place_amounts(
    sheet: Sheet,
    request: TableRequest,
    roles: _Roles,
    axis: str,
    labels: Sequence[Label],
    names: Sequence[str],
    amounts: Sequence[float | None],
) -> _Pivot:
    """Put each row's amount in its cell of the Table. Two rows for one cell are refused."""
    across = request.across
    haul_column = None
    if across == "mesh":
        haul_column = sheet.find(*HAULS)
    elif across == "fleet" and len(request.reference.years) > 1:
        haul_column = sheet.year_column()

    pivot: _Pivot = {}
    seen: dict[tuple[_TableRow, str], Row] = {}
    for row, label, name, amount in zip(sheet.rows, labels, names, amounts, strict=True):
        place = _TableRow(label, "" if haul_column is None else row.cells[haul_column])
        earlier = seen.setdefault((place, name), row)
        if earlier is not row:
            ignored = [column for column in (roles.label, roles.name, roles.amount) if column is not None]
            advice = advice_on_repeat(sheet, earlier, row, ignored)
            if not advice and across == "mesh":
                advice = f"; {_ADD_HAULS}"
            cause = f"{axis} {label} and {across} {name} are in row {earlier.line} too{advice}"
            raise InputError(sheet.fault(cause, row.line))
        pivot.setdefault(place, {})[name] = amount
    if across == "mesh" and haul_column is not None:
        _mark_unset_meshes(sheet, pivot, set(names), lists_zeros=0 in amounts)
    return pivot


def _mark_unset_meshes(sheet: Sheet, pivot: _Pivot, meshes: set[str], lists_zeros: bool) -> None:
    """Empty the cells of each mesh that has no number in a haul, since it was not set in that haul.

    In a file that lists no zeros, a mesh with no row may as well have caught nothing, so that is refused.
    """
    refuse_if_too_large(sheet.file, rows=len(pivot), columns=len(meshes), cells=len(pivot) * len(meshes))
    listed: dict[str, set[str]] = {}  # by haul, the meshes that have a row
    counted: dict[str, set[str]] = {}  # and those that have a number
    for place, counts in pivot.items():
        listed.setdefault(place.haul, set()).update(counts)
        counted.setdefault(place.haul, set()).update(mesh for mesh in counts if counts[mesh] is not None)
    for place, counts in pivot.items():
        unlisted = meshes - listed[place.haul]
        if unlisted and not lists_zeros:
            cause = f"haul '{place.haul}' has no row for mesh {listing(sorted(unlisted, key=float))}"
            fix = "add one with a count of 0 if it was set, or with an empty count if it was not"
            raise InputError(sheet.fault(f"{cause}; {fix}"))
        for mesh in meshes - counted[place.haul]:
            counts[mesh] = None


def _table_of(
    sheet: Sheet,
    request: TableRequest,
    axis: str,
    pivot: _Pivot,
    rows: Sequence[_TableRow],
    columns: Sequence[str],
) -> Table:
    refuse_if_too_large(sheet.file, rows=len(rows), columns=len(columns), cells=len(rows) * len(columns))
    labels = tuple(row.label for row in rows)
    if axis == "length":
        sheet.refuse_if_too_fine(len(set(labels)))
    absent = None if request.across == "year" else 0.0  # a catch need not list its zeros
    numbers = tuple(tuple(pivot[row].get(name, absent) for name in columns) for row in rows)
    return Table(axis, labels, tuple(columns), numbers, sheet.file, notes=sheet.notes)


def _read_efforts(
    sheet: Sheet, request: TableRequest, effort_column: int, meshes: Sequence[str]
) -> dict[tuple[str, str], float]:
    """Give the effort of each haul and mesh, which need stand in only one of their rows."""
    haul_column = sheet.find(*HAULS)
    with ColumnReader(sheet) as reader:
        stated = reader.values(effort_column, request.allowed)
    efforts: dict[tuple[str, str], float] = {}
    for row, mesh, effort in zip(sheet.rows, meshes, stated, strict=True):
        if effort is None:
            continue
        haul = "" if haul_column is None else row.cells[haul_column]
        earlier = efforts.setdefault((haul, mesh), effort)
        if earlier != effort:
            fix = _ADD_HAULS if haul_column is None else "a haul has only one"
            cause = f"mesh {mesh} has the efforts {earlier:g} and {effort:g}; {fix}"
            raise InputError(sheet.fault(cause, row.line, effort_column))
    return efforts


def _with_pooled_effort(table: Table, efforts: Mapping[tuple[str, str], float]) -> Table:
    """Give each mesh the sum of its hauls' efforts, since single fish are counted over all hauls."""
    hauls = {haul for haul, _ in efforts}
    if len(efforts) < len(table.columns) * len(hauls):
        table = table.noting("a mesh that has no fish in a haul is taken not to have been set in it")
    sums = [math.fsum(efforts.get((haul, mesh), 0.0) for haul in hauls) for mesh in table.columns]
    return table.with_effort([sums] * len(table.rows))
