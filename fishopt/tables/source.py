"""From what a user gives for a table (a file, lists, a DataFrame), in whatever shape, to a Table."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fishopt.errors import InputError, listing, suggestion
from fishopt.tables import cells
from fishopt.tables.catches import by_mesh, pooled
from fishopt.tables.cells import Label, Unreadable
from fishopt.tables.files import KEYS, Reference, read_sheet, reference_of
from fishopt.tables.files import is_file_reference as is_file_reference
from fishopt.tables.headings import ACROSS, AMOUNTS, AXES, DETAILS, MEASURES, NETS, SPECIES
from fishopt.tables.long import Long
from fishopt.tables.meshes import GIVE_SIZES, Sizes, sizes_of
from fishopt.tables.sheet import Row, Sheet, sheet_of
from fishopt.tables.table import Table, under_its_key
from fishopt.tables.wide import (
    Reading,
    advice,
    by_row,
    by_year,
    in_years,
    measured,
    name_of,
    noting_unused,
    refuse_missing_years,
    value_columns,
)

ONE_FLEET = "landings"  # heads the column of a table that names no fleet
_FOR_CATCHES = ("one_row_a_fish", "class_width")
_FOR_VALUES = [key for key in KEYS if key not in _FOR_CATCHES]


def whole_table(
    given: Any, axes: Sequence[str], allowed: Any, across: str = "", meshes: Sizes = None
) -> Table:
    """A row an age or length, and a column for each year, mesh or fleet: whichever `across` names."""
    if isinstance(given, Table):
        return (
            given if meshes is None else replace(given, columns=(*sizes_of(given.columns, meshes).values(),))
        )
    with told_under_its_key():
        sheet, reference = sheet_for(given, axes, across == "year", _FOR_VALUES if across == "year" else KEYS)
        table = _whole(sheet, reference, axes, allowed, across, meshes)
        if across == "fleet" and len(reference.years) > 1 and sheet.find(*ACROSS["year"]) is not None:
            return pooled(table)
        return table


def by_iteration(
    given: Any, axes: Sequence[str], allowed: Any, never_zero: bool = False
) -> list[Table | float]:
    """A value by class for each of FLR's `iter`s, or else just one: a column, or the mean of some years.

    FLR's age 'all' gives one number. What is `never_zero`, as a weight is, has its zeros left out of a mean.
    """
    if isinstance(given, Table):
        return [given]
    with told_under_its_key():
        sheet, reference = sheet_for(given, axes, True, _FOR_VALUES)
        groups: dict[str, list[Row]] = {}
        column, age = sheet.find("iter"), sheet.find("age")
        sheet = sheet if column is None or age is None else sheet.data(age)
        for row in sheet.rows:
            groups.setdefault("" if column is None else row.cells[column], []).append(row)
        is_one = age is not None and {cell.lower() for cell in sheet.distinct(age)} == {"all"}
        if column is not None and not reference.where.get("iter"):
            reference = replace(reference, where={**reference.where, "iter": ""})
        found: list[Table | float] = []
        for name in sorted(groups, key=lambda name: (len(name), name)) or [""]:
            rows = groups.get(name, [])
            if age is not None and is_one:
                rows = [Row(line, [*row[:age], "0", *row[age + 1 :]]) for line, row in rows]
            table = _column(replace(sheet, rows=rows), reference, axes, allowed, never_zero)
            found.append(float(table.filled().array()[0, 0]) if is_one else table)
        return found


def years_in(given: Mapping[str, Any], axes: Sequence[str]) -> list[int]:
    """Those that a file of values by class has."""
    with told_under_its_key():
        sheet, _reference = sheet_for(given, axes, True, _FOR_VALUES)
        if (year := sheet.find(*ACROSS["year"])) is None:
            found = [cells.year(heading) for heading in sheet.headings if is_year(heading)]
        else:
            reading = Reading(sheet.data(year))
            found = reading.column(year, cells.year)
            reading.finish()
        if not found:
            raise InputError(sheet.fault("has no column 'year', and no columns headed by years"))
        return sorted(set(found))


def labels_of(given: Any, axis: str) -> tuple[Label, ...]:
    """The ages or lengths that a file has."""
    with told_under_its_key():
        name = str(given.get("column", "")) if is_file_reference(given) else ""
        sheet, reference = sheet_for(given, [axis], axis == "age", _FOR_VALUES, name)
        year = sheet.find(*ACROSS["year"])
        if year is not None and axis == "age" and sheet.find(*AXES[axis], name) is None:
            return by_year(sheet, year, reference.years, None).labels
        column = sheet.column(name) if name else _axis(sheet, [axis])[1]
        sheet = sheet.data(column)
        if year is not None:
            sheet = in_years(sheet, year, reference.years)
            return tuple(dict.fromkeys(by_row(sheet, axis, column, {}, None).labels))
        return _distinct(sheet, axis, column, {}, None).labels


def _whole(
    sheet: Sheet, reference: Reference, axes: Sequence[str], allowed: Any, across: str, meshes: Sizes = None
) -> Table:
    year = sheet.find(*ACROSS["year"])
    if across == "year" and year is not None and "age" in axes and not _has_axis(sheet, axes):
        if reference.column is not None:
            raise InputError(sheet.fault("has a column an age, so choose with `years`, not with `column`"))
        return by_year(sheet, year, reference.years, allowed)
    axis, labels = _axis(sheet, axes)
    sheet = sheet.data(labels)
    if year is not None:
        sheet = in_years(sheet, year, reference.years)
    elif reference.years and across == "fleet" and any(map(is_year, sheet.headings)):
        return _years_pooled(sheet, reference, axis, labels, allowed)
    elif reference.years and across != "year":
        raise InputError(sheet.fault("has no column 'year', from which to choose `years`"))
    _refuse_several_species(sheet)
    spread = _spread(sheet, labels, across, reference)
    if spread is None and across == "mesh" and (net := _net(sheet, labels)) is not None:
        if meshes is None:
            raise InputError(sheet.fault(f"has no column 'mesh'; {GIVE_SIZES}", column=net))
        spread = net
    if spread is None and across == "fleet" and _is_of_one_fleet(sheet, labels, reference):
        if year is not None and not reference.years and len(stated := sorted(sheet.distinct(year))) > 1:
            raise InputError(sheet.fault(f"has several years; {which_years(stated)}"))
        rows = [Row(line, [*row, ONE_FLEET]) for line, row in sheet.rows]
        widths = {line: n for line, n in (sheet.widths or {}).items() if n < len(sheet.headings)}
        spread, sheet = (
            len(sheet.headings),
            replace(sheet, headings=[*sheet.headings, "fleet"], rows=rows, widths=widths),
        )
    if spread is not None:
        return Long(sheet, axis, labels, across, spread).table(reference, allowed, meshes)
    if stated := [key for key in ("column", *_FOR_CATCHES) if getattr(reference, key)]:
        needs = f"`{stated[0]}` is for a table in long form, and this has no column '{across}'"
        raise InputError(sheet.fault(needs if across else f"`{stated[0]}` has no meaning for a whole table"))
    others = _values(sheet, reference, labels, numbered=across in ("year", "mesh"))
    if not others:
        raise InputError(sheet.fault(f"has no columns of numbers beside '{sheet.headings[labels]}'"))
    if across in ("mesh", "fleet"):
        sheet = noting_unused(measured(sheet, labels, others), (labels, year, *others))
    if across == "mesh":
        return by_mesh(sheet, axis, labels, others, allowed, meshes)
    columns = Reading(sheet).headings(others, name_of(across, sheet.decimal))
    if across == "year":
        refuse_missing_years(sheet, reference.years, list(map(int, columns)))
        columns = {str(y): columns[str(y)] for y in reference.years or sorted(map(int, columns))}
    return by_row(sheet, axis, labels, columns, allowed)


def which_years(stated: Sequence[str]) -> str:
    first, last = min(stated), max(stated)
    return f"say which, as in years = {last}, or years = [{first}, {last}] to pool them"


def _years_pooled(sheet: Sheet, reference: Reference, axis: str, labels: int, allowed: Any) -> Table:
    """One fleet's landings, from a column a year."""
    if sheet.find(*ACROSS["fleet"]) is not None and len(sheet.distinct(labels)) < len(sheet.rows):
        raise InputError(sheet.fault("has a column a year, and several fleets; choose one with `where`"))
    columns = Reading(sheet).headings([k for k, h in enumerate(sheet.headings) if is_year(h)], cells.year)
    refuse_missing_years(sheet, reference.years, list(columns))
    chosen = {str(year): columns[year] for year in reference.years}
    sheet = noting_unused(measured(sheet, labels, list(chosen.values())), (labels, *columns.values()))
    table = by_row(sheet, axis, labels, chosen, allowed).filled()
    return replace(table, columns=(ONE_FLEET,), rows=tuple((sum(row),) for row in table.array().tolist()))


def _net(sheet: Sheet, labels: int) -> int | None:
    """The column of a long table that labels its nets. A wide table has sizes among its headings."""
    is_wide = any(char.isdigit() for heading in sheet.headings for char in cells.heading(heading))
    return None if is_wide or len(sheet.distinct(labels)) == len(sheet.rows) else sheet.find(*NETS)


def _is_of_one_fleet(sheet: Sheet, labels: int, reference: Reference) -> bool:
    """Whether a table with no column `fleet` is in long form, or has a row a fish."""
    if reference.column or reference.one_row_a_fish or reference.class_width:
        return True
    if len(sheet.distinct(labels)) == len(sheet.rows):
        return len(sheet.headings) == 1
    return all(cells.heading(sheet.headings[k]) in DETAILS for k in _values(sheet, reference, labels))


def _values(sheet: Sheet, reference: Reference, labels: int, numbered: bool = False) -> list[int]:
    """The columns of values, which are not those that chose the rows."""
    choosing = {sheet.find(*ACROSS["year"]), *(sheet.find(str(name)) for name in reference.where)}
    return [column for column in value_columns(sheet, labels, numbered) if column not in choosing]


def _spread(sheet: Sheet, labels: int, across: str, reference: Reference) -> int | None:
    """The column that names each row's year, mesh or fleet, where the table is in long form."""
    column = sheet.find(*ACROSS.get(across, ()))
    if column is None or across != "fleet" or reference.column or reference.one_row_a_fish:
        return column
    # A wide table may have a fleet that is called "fleet".
    is_numbers = all(cells.is_number(cell) or cells.is_missing(cell) for cell in sheet.distinct(column))
    is_wide = is_numbers and len(sheet.distinct(labels)) == len(sheet.rows) and sheet.find(*AMOUNTS) is None
    return None if is_wide else column


def _refuse_several_species(sheet: Sheet) -> None:
    if (column := sheet.find(*SPECIES)) is None:
        return
    names = {cells.spelling(name): name for name in sheet.distinct(column) if name[:1].isalpha()}
    if len(names) > 1:
        fix = f'where = {{ "{sheet.headings[column]}" = "{next(iter(names.values()))}" }}'
        raise InputError(sheet.fault(f"holds {listing(names.values())}; choose one, as in {fix}"))


def _column(sheet: Sheet, reference: Reference, axes: Sequence[str], allowed: Any, never_zero: bool) -> Table:
    has_year = sheet.find(*ACROSS["year"]) is not None
    if has_year and not _has_axis(sheet, axes) and is_year(reference.column or "") and not reference.years:
        reference = replace(reference, column=None, years=(cells.year(reference.column or ""),))
    if has_year or reference.years:
        return _mean_of_years(
            _whole(sheet, reference, axes, allowed, "year"), bool(reference.years), never_zero
        )
    axis, labels = _axis(sheet, axes)
    sheet = sheet.data(labels)
    if reference.column is not None:
        columns = [_year_column(sheet, reference.column)]
    elif len(columns := _values(sheet, reference, labels)) != 1:
        if columns and all(is_year(sheet.headings[k]) for k in columns):
            return _mean_of_years(_whole(sheet, reference, axes, allowed, "year"), False, False)
        choices = [heading for k, heading in enumerate(sheet.headings) if k != labels]
        raise InputError(sheet.fault(f"say which `column` to read{suggestion('', choices)}"))
    return _distinct(sheet, axis, labels, {sheet.headings[columns[0]]: columns[0]}, allowed)


def _year_column(sheet: Sheet, name: str) -> int:
    """The column of this name. A year may be spelled in several ways."""
    if sheet.find(name) is None and is_year(name):
        for column, heading in enumerate(sheet.headings):
            if is_year(heading) and cells.year(heading) == cells.year(name):
                return column
    return sheet.column(name)


def _distinct(sheet: Sheet, axis: str, labels: int, columns: dict[str, int], allowed: Any) -> Table:
    table = by_row(sheet, axis, labels, columns, allowed)
    first: dict[str, Row] = {}
    for row in sheet.rows:
        if (earlier := first.setdefault(row.cells[labels], row)) is not row:
            return table.without_repeats(advice(sheet, earlier, row, columns.values()))
    return table.without_repeats()


def _mean_of_years(table: Table, chosen: bool, never_zero: bool) -> Table:
    first, last = table.columns[0], table.columns[-1]
    table = table.without_repeats()
    if not chosen and any(len(set(row)) > 1 for row in table.rows):
        example = f"years = {last}, or years = [{first}, {last}] for their mean"
        raise InputError(table.fault(f"varies by year; say which, as in {example}"))
    name = first if first == last else f"{first} to {last}"
    rows: list[Sequence[float | None]] = list(table.rows)
    if never_zero and (gaps := [k for k, row in enumerate(rows) if 0 in row and any(row)]):
        where = listing(f"{table.axis} {table.labels[k]} in {table.columns[rows[k].index(0)]}" for k in gaps)
        table = table.noting(
            f"a 0, as at {where}, is taken to mean that none was measured, and is left out of the mean"
        )
        rows = [[value for value in row if value != 0] or row for row in rows]
    return replace(table, columns=(name,), rows=tuple((_mean(row),) for row in rows))


def _mean(row: Sequence[float | None]) -> float | None:
    known = [value for value in row if value is not None]
    if len(known) < len(row):
        return None
    return known[0] if len(set(known)) == 1 else math.fsum(value / len(known) for value in known)


def is_year(cell: str) -> bool:
    try:
        return cells.year(cell) >= 1000
    except Unreadable:
        return False


def _has_axis(sheet: Sheet, axes: Sequence[str]) -> bool:
    return any(sheet.find(*AXES[axis]) is not None for axis in axes)


def _axis(sheet: Sheet, axes: Sequence[str]) -> tuple[str, int]:
    for axis in axes:
        if (place := sheet.find(*(name for name in AXES[axis] if name not in MEASURES))) is not None:
            return axis, place
        ways = [heading for heading in sheet.headings if cells.heading(heading) in AXES[axis]]
        if len(ways) > 1:
            fix = f'say which, as in columns = {{ {axis} = "{ways[0]}" }}'
            raise InputError(
                sheet.fault(f"{listing(map(cells.quoted, ways))} could each be the {axis}; {fix}")
            )
        if (place := sheet.find(*AXES[axis])) is not None:
            return axis, place
    found = listing(map(cells.quoted, sheet.headings))
    raise InputError(sheet.fault(f"has no column headed {' or '.join(map(repr, axes))}; it has {found}"))


@contextmanager
def told_under_its_key() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*map(under_its_key, error.faults)) from None


def sheet_for(
    given: Any, axes: Sequence[str], by_year: bool, keys: Collection[str], landmark: str = ""
) -> tuple[Sheet, Reference]:
    if is_file_reference(given):
        reference = reference_of(given, keys)
        landmarks = [name for axis in axes for name in AXES[axis]]
        landmarks += [*ACROSS["year"] * by_year, *[cells.heading(landmark)] * bool(landmark)]
        return read_sheet(reference, landmarks), reference
    if hasattr(given, "reset_index"):
        frame = given.to_frame() if given.ndim == 1 else given
        index = {name: frame.index.get_level_values(name) for name in frame.index.names if name is not None}
        if frame.columns.has_duplicates:
            raise InputError(f"two columns are headed '{frame.columns[frame.columns.duplicated()][0]}'")
        columns = index | dict(frame.items())
        given = {heading: column.tolist() for heading, column in columns.items()}
    if isinstance(given, Mapping) and given:
        if not any(hasattr(value, "__len__") and not isinstance(value, str) for value in given.values()):
            reference_of({"file": "", **given}, keys)
            raise InputError("needs a `file`")
        return sheet_of(given), Reference()
    raise InputError(f'expected a table, such as {{ file = "table.csv" }}, not {given!r:.60}')
