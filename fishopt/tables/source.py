"""The ways in to the reader of tables, which the keys of a fishery or a problem call.

Each takes what the user gave: a reference such as { file = "stock.csv" }, lists under their headings, a
DataFrame, or a `Table` that was read already. `sheet_for` makes a `Sheet` of it, for `shapes` to read.

    whole_table     a history, landings or a gillnet catch
    value_by_class  a value by age or length, such as a weight
    in_parts        the same, for each sex and season that the table has
    labels_of       the ages or lengths that a table has
    years_in        the years that it has

`axes` lists what the rows may stand for, "age" or "length", in order of preference.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fishopt.errors import InputError
from fishopt.tables import cells
from fishopt.tables.cells import Label
from fishopt.tables.files import KEYS, KEYS_OF_VALUES, Reference, is_file_reference, read_sheet, reference_of
from fishopt.tables.formats import datras
from fishopt.tables.formats.in_place import lists_of, sheet_of
from fishopt.tables.headings import ACROSS, AXES
from fishopt.tables.shapes import parts, single, wide
from fishopt.tables.shapes.catches import with_empty_classes
from fishopt.tables.shapes.columns import Allowed, ColumnReader, TableRequest, find_axis
from fishopt.tables.shapes.groups import read_in_groups
from fishopt.tables.shapes.meshes import Sizes, sizes_of
from fishopt.tables.shapes.whole import read_whole
from fishopt.tables.sheet import Sheet
from fishopt.tables.table import Table, under_its_key


def whole_table(
    given: Any,
    axes: Sequence[str],
    allowed: Allowed | None,
    across: str = "",
    meshes: Sizes = None,
    by_haul: bool = False,
    by: str | None = None,
) -> Table:
    """Read a Table that has a row for each age or length, and a column for each year, mesh or fleet.

    `across` says which of those three, and `meshes` gives the sizes of nets that are only labelled.
    `by_haul` keeps apart the hauls of a gillnet's single fish, and `by` the groups in that column.
    """
    if isinstance(given, Table):
        if meshes is None:
            return given
        return replace(given, columns=tuple(sizes_of(given.columns, meshes).values()))
    with told_under_its_key():
        is_history = across == "year"
        keys = KEYS_OF_VALUES if is_history else KEYS
        sheet, reference = sheet_for(given, landmarks_of(axes, or_year=is_history), keys)
        if is_history:
            parts.refuse_several(sheet, axes, "sex")
            parts.refuse_several(sheet, axes, "season")
        request = TableRequest(reference, axes, allowed, across, meshes, by_haul)
        table = read_in_groups(sheet, request, by) if by else read_whole(sheet, request)
        return with_empty_classes(table) if across == "fleet" else table


def value_by_class(
    given: Any, axes: Sequence[str], allowed: Allowed | None, never_zero: bool = False
) -> list[Table | float]:
    """Read a value by class: one column, or the mean of some years, as a Table of one column.

    The list has one entry, unless the table is FLR's and has several `iter`s. FLR's age 'all' gives a plain
    number. What is `never_zero`, as a weight is, has its zeros left out of a mean.
    """
    if isinstance(given, Table):
        return [given]
    with told_under_its_key():
        sheet, reference = sheet_for(given, landmarks_of(axes, or_year=True), KEYS_OF_VALUES)
        return single.read_iterations(sheet, TableRequest(reference, axes, allowed, "year"), never_zero)


def in_parts(
    given: Any, axes: Sequence[str], allowed: Allowed | None, never_zero: bool, *, sexes: bool, seasons: bool
) -> dict[str | None, list[list[Table | float]]]:
    """Do as `value_by_class` does, by sex and then by season, as far as `sexes` and `seasons` allow.

    The sex is None where the table names none, or where `where` has chosen one.
    """
    if isinstance(given, Table):
        return {None: [[given]]}
    with told_under_its_key():
        sheet, reference = sheet_for(given, landmarks_of(axes, or_year=True), KEYS_OF_VALUES)
        sex_column = parts.sex_column(sheet) if sexes else None
        if sex_column in {sheet.find(str(name)) for name in reference.where}:
            sex_column = None
        season_column = sheet.find("season") if seasons else None
        # These columns choose rows, as those named in `where` do, so they are no columns of values.
        choosing = {
            sheet.headings[column]: "" for column in (sex_column, season_column) if column is not None
        }
        request = TableRequest(
            replace(reference, where={**reference.where, **choosing}), axes, allowed, "year"
        )

        by_sex = {None: sheet} if sex_column is None else parts.by_sex(sheet, axes)
        found = {}
        for sex, of_sex in by_sex.items():
            if not seasons:
                parts.refuse_several(of_sex, axes, "season")
            by_season = parts.by_season(of_sex, axes) if seasons else [of_sex]
            found[sex] = [single.read_iterations(part, request, never_zero) for part in by_season]
        return found


def years_in(given: Mapping[str, Any], axes: Sequence[str]) -> list[int]:
    """List the years that a table of values by class has, whether as rows or as columns."""
    with told_under_its_key():
        sheet, _ = sheet_for(given, landmarks_of(axes, or_year=True), KEYS_OF_VALUES)
        year_column = sheet.year_column()
        if year_column is None:
            years = [cells.year(heading) for heading in sheet.headings if cells.is_year(heading)]
        else:
            with ColumnReader(sheet.only_data(year_column)) as reader:
                years = reader.column(year_column, cells.year)
        if not years:
            raise InputError(sheet.fault("has no column 'year', and no columns headed by years"))
        return sorted(set(years))


def labels_of(given: Any, axis: str) -> tuple[Label, ...]:
    """Give the ages or lengths that a table has, in rising order. The key `column` may name their column."""
    with told_under_its_key():
        name = str(given.get("column", "")) if is_file_reference(given) else ""
        landmarks = landmarks_of([axis], or_year=axis == "age")
        if name:
            landmarks.append(cells.heading(name))
        sheet, reference = sheet_for(given, landmarks, KEYS_OF_VALUES)
        is_long = sheet.year_column() is not None and sheet.find(*AXES[axis], name) is not None
        if axis == "age" and not is_long:  # in a long table, ages may repeat anyway
            by_sex = parts.by_sex(sheet, [axis]).values()
            all_parts = [part for of_sex in by_sex for part in parts.by_season(of_sex, [axis])]
            sheet = max(all_parts, key=lambda part: len(part.rows))
        year_column = sheet.year_column()
        if year_column is not None and axis == "age" and sheet.find(*AXES[axis], name) is None:
            return wide.by_year(sheet, year_column, reference.years, None).labels

        label_column = sheet.column(name) if name else find_axis(sheet, [axis]).column
        sheet = sheet.only_data(label_column)
        if year_column is None:
            return single.each_class_once(sheet, axis, label_column, {}, None).labels
        sheet = wide.in_years(sheet, year_column, reference.years)
        return tuple(dict.fromkeys(wide.by_row(sheet, axis, label_column, {}, None).labels))


def landmarks_of(axes: Sequence[str], or_year: bool = False) -> list[str]:
    """List the headings that mark a table's header. Where a row may be a year, "year" is among them."""
    landmarks = [heading for axis in axes for heading in AXES[axis]]
    if or_year:
        landmarks.extend(ACROSS["year"])
    return landmarks


def sheet_for(given: Any, landmarks: Sequence[str], keys: Collection[str]) -> tuple[Sheet, Reference]:
    """Make a Sheet of whatever the user gave. `keys` are those that may stand beside `file`."""
    if is_file_reference(given):
        reference = reference_of(given, keys)
        return _with_plain_lengths(read_sheet(reference, landmarks)), reference
    if hasattr(given, "reset_index"):  # a DataFrame or a Series, told without importing pandas
        given = lists_of(given)
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'expected a table, such as {{ file = "table.csv" }}, not {given!r:.60}')
    has_lists = any(hasattr(value, "__len__") and not isinstance(value, str) for value in given.values())
    if not has_lists:
        # It was meant for a reference, so a misspelt key is the likeliest fault.
        reference_of({"file": "", **given}, keys)
        raise InputError("needs a `file`")
    return _with_plain_lengths(sheet_of(given)), Reference()


def _with_plain_lengths(sheet: Sheet) -> Sheet:
    """Put into one column the lengths that take two: a DATRAS code and class, or the ends of each class."""
    return datras.frequencies(sheet) if datras.has_hl_fields(sheet) else sheet.with_limits_joined()


@contextmanager
def told_under_its_key() -> Iterator[None]:
    """Apply `under_its_key` to every fault that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(under_its_key, error.faults)) from None
