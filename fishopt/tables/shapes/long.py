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
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fishopt.errors import InputError, listing
from fishopt.tables import cells, classes, dates, spacing
from fishopt.tables.cells import Label
from fishopt.tables.headings import ACROSS, AMOUNTS, DETAILS, EFFORTS, FLR_DIMENSIONS, HAULS
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.shapes import pivot as pivoting
from fishopt.tables.shapes.columns import (
    ColumnReader,
    LabelColumn,
    TableRequest,
    name_reader,
    not_empty,
    noting_pooled,
    noting_unused,
    only_measured,
    refuse_dashes,
    refuse_mixed_units,
    sample_columns,
    value_columns,
)
from fishopt.tables.shapes.meshes import doubt_about, in_order, sizes_of
from fishopt.tables.shapes.pivot import Entry, Pivot, Place, Wording
from fishopt.tables.sheet import Sheet
from fishopt.tables.table import Table

_FEWEST_SERIAL_ROWS = 10  # fewer consecutive numbers could be counts by chance
_MOST_SERIAL_DIGITS = 18
_BY_CHANCE = 1e-4  # that any of a table's samples keeps to a coarser grid than the rest, to earn a note


class _Roles(NamedTuple):
    """Which of a sheet's columns plays each part."""

    label: int
    name: int
    amount: int | None
    effort: int | None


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
        written = reader.labels_as_written(roles.label, axis)
        names = reader.column(name_column, read_name)
        amounts: Sequence[float | None] = [1.0] * len(sheet.rows)
        if roles.amount is not None:
            amounts = reader.counts(roles.amount, request.allowed, are_needed=request.across == "fleet")
    if request.across == "fleet":
        names = _with_their_years(sheet, request, roles, _spelled_alike(names))
    found = _classes(sheet, request, roles, axis, written, names)
    sheet = sheet.noting(found.note)
    places = map(Place, found.of_rows, _hauls(sheet, request, roles))
    entries: Sequence[Entry] = list(map(Entry, sheet.rows, places, names, amounts))
    if request.across == "mesh" and roles.amount is not None:
        entries = pivoting.by_occasion(sheet, entries, has_effort=roles.effort is not None)

    pooled = _pooled_columns(sheet, request, roles, entries)
    sheet = _noting_pooled(sheet, request, roles, pooled)
    if roles.amount is None:
        pivot = pivoting.counted(entries)
    else:
        wording = Wording(axis, request.across, used=[roles.label, roles.name, roles.amount])
        pivot = pivoting.placed(sheet, entries, pooled, wording)
        if any(place.haul for place in pivot):
            pivoting.mark_unset_meshes(sheet, pivot, set(names), lists_zeros=0 in amounts)
    for name, labels in found.of_columns.items():
        for label in labels:
            pivot.setdefault(Place(label), {}).setdefault(name, 0.0)

    absent = None if request.across == "year" or found.are_own else 0.0  # a catch need not list its zeros
    table = _table_of(sheet, axis, pivot, _column_order(names, request), absent)
    if roles.effort is None:
        return table
    return _with_effort(sheet, request, roles, entries, table)


class _Classes(NamedTuple):
    """The class of each of a sheet's rows, and by name, any classes that a column has even with no fish."""

    of_rows: Sequence[Label]
    of_columns: Mapping[str, Sequence[Label]] = {}
    are_own: bool = False  # whether each column has classes of its own
    note: str = ""


def _classes(
    sheet: Sheet,
    request: TableRequest,
    roles: _Roles,
    axis: str,
    written: Sequence[Label],
    names: Sequence[str],
) -> _Classes:
    """Make classes of the labels: in a stated width, or in each fleet's own, or as all of them imply."""
    are_fish = roles.amount is None
    is_landings = request.across == "fleet"
    width = request.reference.class_width
    if width and not are_fish:
        raise InputError(sheet.fault("`class_width` is for a table with one row a fish"))
    if width and (axis != "length" or not all(map(classes.is_single, written))):
        raise InputError(sheet.fault("`class_width` needs the length of each fish"))
    if axis != "length":
        return _Classes(written)

    note = ""
    if are_fish and is_landings and not width:
        width = spacing.width_for(set(written))
        note = (
            f"the fish are put into classes of {width:g}; `class_width` sets another width" if width else ""
        )
    if width:
        of_rows, every = pivoting.binned(sheet, written, width)
        return _Classes(of_rows, {} if request.by_haul else {names[0]: every}, note=note)

    limit = sheet.limit_of(roles.label)
    groups: dict[str, set[Label]] = {}
    for name, label in zip(names, written, strict=True):
        groups.setdefault(name, set()).add(label)
    if is_landings and len(groups) > 1 and spacing.differ_in_width(groups.values()):
        own = {name: spacing.own_classes(labels, limit, are_fish) for name, labels in groups.items()}
        of_rows = [own[name][label] for name, label in zip(names, written, strict=True)]
        empty = {name: spacing.unlisted(own[name].values(), axis) for name in own}
        return _Classes(of_rows, empty, True, f"{listing(own)} are each read in length classes of their own")

    of_rows = spacing.from_limits(written, limit, are_fish)
    if are_fish and is_landings:
        return _Classes(of_rows, {names[0]: spacing.unlisted(of_rows, axis, are_fish)})
    return _Classes(of_rows, note=_doubt_about_widths(sheet, request, roles, written, names))


def _doubt_about_widths(
    sheet: Sheet, request: TableRequest, roles: _Roles, written: Sequence[Label], names: Sequence[str]
) -> str:
    """Give a note if samples or meshes that must share their classes seem to be in different widths."""
    if request.across == "year" or not all(map(classes.is_single, set(written))):
        return ""
    columns = _sample_and_year_columns(sheet, request, roles)
    groups: dict[tuple[str, ...], set[Label]] = {}
    for row, name, label in zip(sheet.rows, names, written, strict=True):
        groups.setdefault((name, *row.keeping(columns).cells), set()).add(label)
    if not spacing.differ_in_width(groups.values(), chance=_BY_CHANCE / len(groups)):
        return ""
    return "its samples seem to be in classes of different widths, and are read as if in one; regroup them"


def _hauls(sheet: Sheet, request: TableRequest, roles: _Roles) -> list[str]:
    """Give each row's haul where hauls are kept apart, as a gillnet's are, or else ""."""
    is_apart = request.across == "mesh" and (roles.amount is not None or request.by_haul)
    column = sheet.find(*HAULS) if is_apart else None
    return ["" if column is None else row.cells[column] for row in sheet.rows]


def _sample_and_year_columns(sheet: Sheet, request: TableRequest, roles: _Roles) -> list[int]:
    """List the columns over which rows may be added up. Years are, only if asked for or of single fish."""
    if request.across == "year":
        return []
    columns = sample_columns(sheet)
    year_column = sheet.year_column()
    may_pool_years = bool(request.reference.years) or roles.amount is None
    if year_column is not None and may_pool_years and len(sheet.distinct(year_column)) > 1:
        columns.append(year_column)
    return [column for column in columns if column not in roles]


def _pooled_columns(
    sheet: Sheet, request: TableRequest, roles: _Roles, entries: Sequence[Entry]
) -> list[int]:
    """List the columns that vary within a haul that is kept apart, or within the table if none is."""
    hauls = len({entry.place.haul for entry in entries})
    return [
        column
        for column in _sample_and_year_columns(sheet, request, roles)
        if len({(entry.place.haul, entry.row.cells[column]) for entry in entries}) > hauls
    ]


def _noting_pooled(sheet: Sheet, request: TableRequest, roles: _Roles, pooled: Sequence[int]) -> Sheet:
    """Note what is pooled unasked. Of a gillnet's single fish, only the hauls matter, to its bootstrap."""
    if request.across == "mesh" and roles.amount is None:
        is_noted = sheet.find(*HAULS) in pooled
        return sheet.noting('its hauls are pooled; resample = "hauls" keeps them apart' if is_noted else "")
    asked = sheet.year_column() if request.reference.years else None
    return noting_pooled(sheet, [column for column in pooled if column != asked])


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


def _with_their_years(sheet: Sheet, request: TableRequest, roles: _Roles, fleets: list[str]) -> list[str]:
    """Give each fleet a column a year, if any has numbers for several and `years` doesn't pool them."""
    year_column = sheet.year_column()
    if year_column is None or year_column == roles.name or roles.amount is None or request.reference.years:
        return fleets
    written = [row.cells[year_column] for row in sheet.rows]
    if len(set(zip(fleets, written, strict=True))) == len(set(fleets)):
        return fleets
    with ColumnReader(sheet) as reader:
        years = reader.column(year_column, cells.year)
    return list(map(dates.in_year, fleets, years))


def _column_order(names: Sequence[str], request: TableRequest) -> list[str]:
    """Order the columns as `meshes` lists them, or fleets as they first appear, or else by number."""
    if request.meshes is not None and not isinstance(request.meshes, Mapping):
        return list(map(cells.written, request.meshes))
    if request.across == "fleet":
        return list(dict.fromkeys(names))
    return sorted(set(names), key=float)


def _table_of(sheet: Sheet, axis: str, pivot: Pivot, columns: Sequence[str], absent: float | None) -> Table:
    places = sorted(pivot, key=lambda place: place.label)
    refuse_if_too_large(sheet.file, rows=len(places), columns=len(columns), cells=len(places) * len(columns))
    labels = tuple(place.label for place in places)
    if axis == "length":
        sheet.refuse_if_too_fine(len(set(labels)))
    numbers = tuple(tuple(pivot[place].get(name, absent) for name in columns) for place in places)
    hauls = tuple(place.haul for place in places)
    return Table(
        axis,
        labels,
        tuple(columns),
        numbers,
        sheet.file,
        notes=sheet.notes,
        hauls=hauls if len(set(hauls)) > 1 else (),
    )


def _with_effort(
    sheet: Sheet, request: TableRequest, roles: _Roles, entries: Sequence[Entry], table: Table
) -> Table:
    """Attach the effort of each haul and mesh to a gillnet's catch."""
    hauls = [entry.place.haul for entry in entries]
    is_pooled = roles.amount is None and not request.by_haul
    haul_column = sheet.find(*HAULS)
    if is_pooled and haul_column is not None:
        hauls = [row.cells[haul_column] for row in sheet.rows]
    efforts = _read_efforts(sheet, request, roles, hauls, [entry.name for entry in entries])
    if is_pooled:
        return _with_pooled_effort(table, efforts)
    unstated = 0.0 if roles.amount is None else None  # a mesh with no fish has no row to state it in
    of_rows = table.hauls or [hauls[0]] * len(table.rows)
    return table.with_effort(
        [[efforts.get((haul, mesh), unstated) for mesh in table.columns] for haul in of_rows]
    )


def _read_efforts(
    sheet: Sheet, request: TableRequest, roles: _Roles, hauls: Sequence[str], meshes: Sequence[str]
) -> dict[tuple[str, str], float]:
    """Give the effort of each haul and mesh, which need stand in only one of their rows."""
    assert roles.effort is not None
    with ColumnReader(sheet) as reader:
        stated = reader.values(roles.effort, request.allowed)
    efforts: dict[tuple[str, str], float] = {}
    for row, haul, mesh, effort in zip(sheet.rows, hauls, meshes, stated, strict=True):
        if effort is None:
            continue
        earlier = efforts.setdefault((haul, mesh), effort)
        if earlier != effort:
            fix = "a haul has only one" if haul else pivoting.ADD_HAULS
            cause = f"mesh {mesh} has the efforts {earlier:g} and {effort:g}; {fix}"
            raise InputError(sheet.fault(cause, row.line, roles.effort))
    return efforts


def _with_pooled_effort(table: Table, efforts: Mapping[tuple[str, str], float]) -> Table:
    """Give each mesh the sum of its hauls' efforts, since single fish are counted over all hauls."""
    hauls = {haul for haul, _ in efforts}
    if len(efforts) < len(table.columns) * len(hauls):
        table = table.noting("a mesh that has no fish in a haul is taken not to have been set in it")
    sums = [math.fsum(efforts.get((haul, mesh), 0.0) for haul in hauls) for mesh in table.columns]
    return table.with_effort([sums] * len(table.rows))
