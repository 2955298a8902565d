"""Puts length frequencies that are laid out by sample into long form, with a row a count. Call `as_long`.

    a row a sample              a column a date                   a column a year of single fish
    year  sex  22  24           length  2015-03-15  2015-09-15    41  64
    2019  f    5   15           22      5           7             35  57

`long` then adds up the samples, as it does those of any long table.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from fishopt.errors import InputError
from fishopt.tables import cells, dates, spacing
from fishopt.tables.cells import Limit
from fishopt.tables.formats.implied import class_headings, sex_in
from fishopt.tables.headings import ACROSS, AMOUNTS, AXES, DATES, SAMPLE_SIZES, SAMPLES
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.shapes.columns import (
    ColumnReader,
    TableRequest,
    columns_to_read,
    find_axis,
    has_axis,
    is_harmless,
    sample_columns,
)
from fishopt.tables.shapes.wide import in_years, refuse_missing_years
from fishopt.tables.sheet import Row, Sheet

_STOCK_SYNTHESIS = (
    "the classes are taken for lower limits, since a column of sample sizes marks a table for Stock "
    "Synthesis; if they are midpoints, put lower_limits = false beside `file`"
)


def as_long(sheet: Sheet, request: TableRequest) -> Sheet:
    """Give a catch or landings in long form if it is laid out by sample, and otherwise as it is."""
    if not has_axis(sheet, ["length"]) and class_headings(sheet.headings):
        return _from_a_row_a_sample(_with_year(sheet), request)
    if request.reference.years:
        sheet = _with_year(sheet)
    if request.across != "fleet" or not has_axis(sheet, request.axes):
        return sheet
    if sheet.is_header_guessed and len(sheet.headings) > 2:
        return _from_unheaded_years(sheet, request)

    label_column = find_axis(sheet, request.axes).column
    year_of = _dated_columns(sheet)
    if year_of and request.reference.column is None:
        return _from_a_column_a_date(sheet, request, label_column, year_of)
    sheet = _from_a_column_a_fleet(sheet, request, label_column)
    return sheet if sheet.is_melted else _from_fleets_in_own_classes(sheet, request, label_column)


def _with_year(sheet: Sheet) -> Sheet:
    """Add a column of years to a sheet that has only dates."""
    date_column = sheet.find(*DATES)
    if date_column is None or sheet.year_column() is not None:
        return sheet
    sheet = sheet.with_rows(row for row in sheet.rows if not any(map(cells.is_total, row.cells)))
    sheet = sheet.only_data(date_column)
    with ColumnReader(sheet) as reader:
        years = reader.column(date_column, dates.year)
    return sheet.with_column("year", map(str, years))


def _melted(
    sheet: Sheet,
    request: TableRequest,
    kept: Sequence[int],
    headings: Sequence[str],
    columns: Mapping[int, Sequence[str]],
) -> Sheet:
    """Make a row of each count in the `columns`, each of which gives its own cells under the new `headings`.

    The counts are checked first, while a fault can still name the column in which the user sees it.
    """
    refuse_if_too_large(sheet.file, rows=len(sheet.rows) * len(columns))
    with ColumnReader(sheet) as reader:
        for column in columns:
            reader.counts(column, request.allowed, are_needed=request.across == "fleet")
    rows = []
    for row in sheet.rows:
        start = row.keeping(kept).cells
        rows += [Row(row.line, [*start, *own, row.cells[column]]) for column, own in columns.items()]
    headings = [*(sheet.headings[column] for column in kept), *headings, "count"]
    return replace(
        sheet,
        headings=headings,
        rows=rows,
        short_rows={},
        above=(),
        added_columns=0,
        is_melted=True,
        assumptions=sheet.notes,
    )


def _others(sheet: Sheet, taken: Iterable[int]) -> list[int]:
    """List the columns that are not `taken`, but for totals, which the long form would mistake for counts."""
    others = sorted(set(range(len(sheet.headings))).difference(taken))
    sums = AMOUNTS + SAMPLE_SIZES
    return [
        column
        for column in others
        if cells.heading(sheet.headings[column]) not in sums and not cells.is_total(sheet.headings[column])
    ]


def _from_a_row_a_sample(sheet: Sheet, request: TableRequest) -> Sheet:
    sheet = sheet.with_rows(row for row in sheet.rows if not any(map(cells.is_total, row.cells)))
    sheet = sheet.only_data(min(class_headings(sheet.headings)))
    year_column = sheet.year_column()
    if year_column is not None:
        sheet = in_years(sheet, year_column, request.reference.years)
    if sheet.limit is None and sheet.find("nsamp", "nsamps") is not None:
        sheet = replace(sheet, limit=Limit.LOWER).noting(_STOCK_SYNTHESIS)
    samples = sample_columns(sheet)
    telling = [
        column for column in (*samples, year_column, sheet.find(*ACROSS["fleet"])) if column is not None
    ]
    described = {tuple(row.keeping(telling).cells) for row in sheet.rows}
    if request.across == "fleet" and len(described) < len(sheet.rows):  # each row is a sample all the same
        heading = "sample" if sheet.find("sample") is None else "sampled"
        sheet = sheet.with_column(heading, (str(row.line) for row in sheet.rows))
    class_of = class_headings(sheet.headings)
    columns = {column: [label, sex_in(sheet.headings[column])] for column, label in class_of.items()}
    sex_heading = "sex" if sheet.find("sex") is None else "gender"
    return _melted(sheet, request, _others(sheet, class_of), ["length", sex_heading], columns)


def _dated_columns(sheet: Sheet) -> dict[int, int]:
    """Give the year of each column that is headed by a date. Plain years count beside dates or fleets."""
    if sheet.year_column() is not None:
        return {}
    headings = dict(enumerate(sheet.headings))
    dated = {column: dates.year_of(text) for column, text in headings.items() if not cells.is_year(text)}
    found = {column: year for column, year in dated.items() if year is not None}
    if found or _has_several_fleets(sheet):
        found |= {column: cells.year(text) for column, text in headings.items() if cells.is_year(text)}
    return found


def _has_several_fleets(sheet: Sheet) -> bool:
    column = sheet.find(*ACROSS["fleet"])
    if column is None or not has_axis(sheet, ["length"]):
        return False
    return len(sheet.distinct(column)) > 1 and sheet.has_repeats(find_axis(sheet, ["length"]).column)


def _from_a_column_a_date(
    sheet: Sheet, request: TableRequest, label_column: int, year_of: Mapping[int, int]
) -> Sheet:
    sheet = sheet.only_data(label_column)
    kept = _others(sheet, year_of)
    for column in set(columns_to_read(sheet, request.reference, label_column, numbered=True)) & set(kept):
        if cells.heading(sheet.headings[column]) not in ACROSS["fleet"]:
            raise InputError(sheet.fault("is not a date, as other columns are", sheet.header_line, column))
    years = request.reference.years
    refuse_missing_years(sheet, years, set(year_of.values()))
    # Two samples of one day are told apart by their places.
    columns = {
        column: [str(year), f"{sheet.headings[column]} ({column})"]
        for column, year in year_of.items()
        if year in years or not years
    }
    heading = "date" if sheet.find(*DATES) is None else "sampled"
    return _melted(sheet, request, kept, ["year", heading], columns)


def _from_a_column_a_fleet(sheet: Sheet, request: TableRequest, label_column: int) -> Sheet:
    """Melt wide landings in which each length has a row for each sample, and leave any others as they are."""
    reference = request.reference
    if reference.column or reference.one_row_a_fish or reference.class_width:
        return sheet
    if sheet.find(*ACROSS["fleet"]) is not None or sheet.find(*AMOUNTS) is not None:
        return sheet
    data = sheet.only_data(label_column)
    year_column = data.year_column()
    if year_column is not None:
        data = in_years(data, year_column, reference.years)
    has_samples = bool(sample_columns(data)) or year_column is not None
    if not (has_samples and data.has_repeats(label_column)):
        return sheet
    values = columns_to_read(data, reference, label_column)
    fleets = [column for column in values if cells.heading(data.headings[column]) not in SAMPLES]
    if all(is_harmless(data.headings[column]) for column in fleets):  # each row is one fish
        return sheet
    if all(cells.is_year(data.headings[column]) for column in fleets) and year_column is None:
        year_of = {column: cells.year(data.headings[column]) for column in fleets}
        return _from_a_column_a_date(data, request, label_column, year_of)
    columns = {column: [data.headings[column]] for column in fleets}
    return _melted(data, request, _others(data, fleets), ["fleet"], columns)


def _from_fleets_in_own_classes(sheet: Sheet, request: TableRequest, label_column: int) -> Sheet:
    """Melt wide landings in which each fleet is empty at the others' midpoints, and leave the rest alone."""
    if not any(cells.is_missing(cell) for row in sheet.rows for cell in row.cells):
        return sheet
    if cells.heading(sheet.headings[label_column]) not in AXES["length"] or sheet.has_repeats(label_column):
        return sheet
    data = sheet.only_data(label_column)
    fleets = columns_to_read(data, request.reference, label_column)
    is_numbered = all(cells.is_number(cell) for cell in data.distinct(label_column))
    if not is_numbered or len(fleets) < 2 or any(cells.is_year(data.headings[column]) for column in fleets):
        return sheet
    with ColumnReader(data) as reader:
        labels = reader.labels_as_written(label_column, "length")
    groups = [
        {
            label
            for label, row in zip(labels, data.rows, strict=True)
            if not cells.is_missing(row.cells[column])
        }
        for column in fleets
    ]
    if not spacing.differ_in_width(groups):
        return sheet
    columns = {column: [data.headings[column]] for column in fleets}
    melted = _melted(replace(data, is_missing_zero=True), request, _others(data, fleets), ["fleet"], columns)
    return melted.with_rows(row for row in melted.rows if not cells.is_missing(row.cells[-1]))


def _from_unheaded_years(sheet: Sheet, request: TableRequest) -> Sheet:
    """Read a file of bare numbers as a column a year, whether of counts or of single fish.

    The years count from 1, unless `years` names as many calendar years as there are columns.
    """
    reference = request.reference
    if reference.column or reference.columns:
        return sheet
    are_fish = sheet.has_repeats(0) or "" in sheet.distinct(0) or not _are_in_order(sheet)
    columns = range(0 if are_fish else 1, len(sheet.headings))
    years: Sequence[int] = range(1, len(columns) + 1)
    if len(reference.years) == len(columns):
        years = reference.years
    numbered = f"are taken for the years {years[0]} to {years[-1]}"
    refuse_missing_years(sheet, reference.years, years, hint="since it has no header, ")

    if are_fish:
        rows = [
            Row(row.line, [f"year {year}", row.cells[column]])
            for column, year in zip(columns, years, strict=True)
            for row in sheet.rows
            if not cells.is_missing(row.cells[column])
        ]
        note = f"the file has no header, so each cell is taken for one fish, and its columns {numbered}"
        sheet = replace(sheet, headings=["year", "length"], rows=rows, short_rows={}, assumptions=(note,))
        return sheet
    wanted = reference.years or years
    chosen = {column: [f"year {year}"] for column, year in zip(columns, years, strict=True) if year in wanted}
    return _melted(sheet.noting(f"its other columns {numbered}"), request, [0], ["year"], chosen)


def _are_in_order(sheet: Sheet) -> bool:
    """Say whether the first column rises or falls throughout, as classes do and single fish don't."""
    with ColumnReader(sheet.only_data(0)) as reader:
        numbers = list(reader.labels(0, "length"))
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))
