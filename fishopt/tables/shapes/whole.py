"""Tells which shape a sheet has, and has it read as a whole table. Call `read_whole`.

`samples` first puts into long form a catch that is laid out by sample. The shapes are then tried in order:

1. A row a year, if there is a column of years and none of ages.
2. One fleet's landings with a column a year, if the key `years` chooses among such columns.
3. Long form, if a column names each row's year, mesh, fleet or net.
4. Long form that names no fleet, such as a list of single fish.
5. Wide form.
"""

from __future__ import annotations

from itertools import repeat

from fishopt.errors import InputError
from fishopt.tables import cells
from fishopt.tables.files import KEYS_OF_FISH, Reference
from fishopt.tables.headings import ACROSS, AMOUNTS, DETAILS, NETS, NEVER_FLEETS, SAMPLES
from fishopt.tables.shapes import catches, samples, wide
from fishopt.tables.shapes.columns import (
    LabelColumn,
    TableRequest,
    columns_to_read,
    find_axis,
    has_axis,
    has_digit,
    name_reader,
    noting_unused,
    only_measured,
    read_headings,
    refuse_several_species,
    sample_columns,
)
from fishopt.tables.shapes.long import read_long
from fishopt.tables.shapes.meshes import GIVE_SIZES
from fishopt.tables.sheet import Sheet
from fishopt.tables.table import Table


def read_whole(sheet: Sheet, request: TableRequest) -> Table:
    """Read a sheet of any shape as a Table with a row for each class.

    Its columns are years, meshes or fleets, as `request.across` says.
    """
    reference = request.reference
    across = request.across
    if across in ("fleet", "mesh"):
        sheet = samples.as_long(sheet, request)
    year_column = sheet.year_column()
    may_have_a_row_a_year = across == "year" and "age" in request.axes
    if may_have_a_row_a_year and year_column is not None and not has_axis(sheet, request.axes):
        if reference.column is not None:
            raise InputError(sheet.fault("has a column an age, so choose with `years`, not with `column`"))
        return wide.by_year(sheet, year_column, reference.years, request.allowed)

    labels = find_axis(sheet, request.axes)
    sheet = sheet.only_data(labels.column)
    if year_column is not None:
        sheet = wide.in_years(sheet, year_column, reference.years)
    elif reference.years and across == "fleet" and any(map(cells.is_year, sheet.headings)):
        refuse_several_species(sheet)
        return catches.years_pooled(sheet, request, labels)
    elif reference.years and across != "year":
        raise InputError(sheet.fault("has no column 'year', from which to choose `years`"))

    refuse_several_species(sheet)

    name_column = _name_column(sheet, request, labels.column)
    if name_column is not None:
        return read_long(sheet, request, labels, name_column)
    if across == "fleet" and _is_long_of_one_fleet(sheet, reference, labels.column):
        if year_column is not None and not reference.years and len(sheet.distinct(year_column)) > 1:
            return read_long(sheet, request, labels, name_column=year_column)  # to have a column a year
        with_fleet = sheet.with_column("fleet", repeat(catches.ONE_FLEET))
        return read_long(with_fleet, request, labels._replace(column=labels.column + 1), name_column=0)
    return _read_wide(sheet, request, labels)


def _name_column(sheet: Sheet, request: TableRequest, label_column: int) -> int | None:
    """Find the column that names each row's year, mesh or fleet, which only a table in long form has."""
    column = sheet.find(*ACROSS.get(request.across, ()))
    if column is None:
        return _net_column(sheet, request, label_column) if request.across == "mesh" else None
    if request.across == "fleet" and _is_a_fleet_called_fleet(sheet, request.reference, label_column, column):
        return None
    return column


def _net_column(sheet: Sheet, request: TableRequest, label_column: int) -> int | None:
    """Find the column that labels the nets of a long table. A wide table has sizes among its headings."""
    has_sizes = any(has_digit(cells.heading(heading)) for heading in sheet.headings)
    if has_sizes or not sheet.has_repeats(label_column):
        return None
    column = sheet.find(*NETS)
    if column is not None and request.meshes is None:
        raise InputError(sheet.fault(f"has no column 'mesh'; {GIVE_SIZES}", column=column))
    return column


def _is_a_fleet_called_fleet(sheet: Sheet, reference: Reference, label_column: int, column: int) -> bool:
    """Say whether the column headed "fleet" holds the landings of a wide table, and not fleets' names."""
    if reference.column or reference.one_row_a_fish:
        return False
    has_only_numbers = all(cells.is_number(cell) or cells.is_missing(cell) for cell in sheet.distinct(column))
    return has_only_numbers and not sheet.has_repeats(label_column) and sheet.find(*AMOUNTS) is None


def _is_long_of_one_fleet(sheet: Sheet, reference: Reference, label_column: int) -> bool:
    """Say whether landings with no column `fleet` are in long form, or have a row a fish."""
    if sheet.is_melted or reference.column or reference.one_row_a_fish or reference.class_width:
        return True
    year_column = sheet.year_column()
    has_years = year_column is not None and len(sheet.distinct(year_column)) > 1
    if sheet.find(*AMOUNTS) is not None and (has_years or sample_columns(sheet)):
        return True
    others = [
        cells.heading(sheet.headings[column]) for column in columns_to_read(sheet, reference, label_column)
    ]
    describing = DETAILS if sheet.has_repeats(label_column) else NEVER_FLEETS
    return all(heading in describing for heading in others)


def _read_wide(sheet: Sheet, request: TableRequest, labels: LabelColumn) -> Table:
    """Read a sheet that has a column for each year, mesh or fleet already."""
    across = request.across
    _refuse_keys_of_long_form(sheet, request)
    columns = columns_to_read(sheet, request.reference, labels.column, numbered=across in ("year", "mesh"))
    if not columns:
        raise InputError(sheet.fault(f"has no columns of numbers beside '{sheet.headings[labels.column]}'"))
    if across == "fleet":
        describing = NEVER_FLEETS if sheet.find(*AMOUNTS) is None else NEVER_FLEETS + SAMPLES
        columns = [column for column in columns if cells.heading(sheet.headings[column]) not in describing]
    if across in ("mesh", "fleet"):
        sheet = only_measured(sheet, labels.column, columns)
        sheet = noting_unused(sheet, used=[labels.column, sheet.year_column(), *columns])
    if across == "mesh":
        return catches.by_mesh(sheet, request, labels, columns)

    if across == "year":
        column_of_year = read_headings(sheet, columns, cells.year)
        wide.refuse_missing_years(sheet, request.reference.years, column_of_year)
        years = request.reference.years or sorted(column_of_year)
        named = {str(year): column_of_year[year] for year in years}
    else:
        named = read_headings(sheet, columns, name_reader(across, sheet.decimal))
    return wide.by_row(sheet, labels.axis, labels.column, named, request.allowed)


def _refuse_keys_of_long_form(sheet: Sheet, request: TableRequest) -> None:
    for key in ("column", *KEYS_OF_FISH):
        if not getattr(request.reference, key):
            continue
        if request.across:
            cause = f"`{key}` is for a table in long form, and this has no column '{request.across}'"
        else:
            cause = f"`{key}` has no meaning for a whole table"
        raise InputError(sheet.fault(cause))
