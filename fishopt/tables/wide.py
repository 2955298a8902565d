"""Tables with a row an age or a length, and those with a row a year and a column an age."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells, classes
from fishopt.tables.cells import Label, Unreadable
from fishopt.tables.headings import DETAILS
from fishopt.tables.meshes import own_size
from fishopt.tables.sheet import MOST_FAULTS, Row, Sheet
from fishopt.tables.table import Table

T = TypeVar("T")
_UNMEASURED = ("na", "n/a", "nan", "<na>", "null", "unmeasured", "not_measured", "unknown")
_DAYS_TO_1955 = 20_000  # a spreadsheet counts a date in days from 1900


class Reading:
    """Reads a sheet's columns, and keeps the faults to raise them together."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._faults: list[tuple[int, Fault]] = []

    def column(self, column: int, meaning: Callable[[str], T]) -> list[T]:
        known: dict[str, T] = {}
        found, widths, before = [], self.sheet.widths or {}, len(self._faults)
        for line, row in self.sheet.rows:
            try:
                if column >= widths.get(line, column + 1):
                    raise Unreadable(f"the row stops after {widths[line]} of {len(row)} cells")
                if (cell := row[column]) not in known:
                    known[cell] = meaning(cell)
                found.append(known[cell])
            except Unreadable as error:
                self._faults.append((line, self.sheet.fault(str(error), line, column)))
                if len(self._faults) - before >= MOST_FAULTS:
                    break
        return found

    def values(self, column: int, allowed: Any) -> list[float | None]:
        """`allowed.objection(number)` says what is wrong with a number."""
        return self.column(column, partial(_value, decimal=self.sheet.decimal, allowed=allowed))

    def labels(self, column: int, axis: str) -> Sequence[Label]:
        written = self.sheet.distinct(column)
        has_ranges = axis == "length" and any("-" in cell[1:] for cell in written)

        def meaning(cell: str) -> Label:
            if axis == "age":
                return cells.age_among(cell, written, self.sheet.decimal)
            label = cells.label(cell, axis, self.sheet.decimal)
            if has_ranges and label.low == label.high > _DAYS_TO_1955:
                raise Unreadable(f"'{cell}' is not a class; a spreadsheet may have made it from a date")
            return label

        refuse_mixed_units(self.sheet, written)
        labels = self.column(column, meaning)
        return classes.closed(labels) if axis == "length" else labels

    def headings(self, columns: Sequence[int], meaning: Callable[[str], T]) -> dict[T, int]:
        """Columns by what their headings mean."""
        found: dict[T, int] = {}
        for column in columns:
            try:
                if found.setdefault(meant := meaning(self.sheet.headings[column]), column) != column:
                    raise Unreadable(f"is a second column for {meant}")
            except Unreadable as error:
                self._faults.append((0, self.sheet.fault(str(error), self.sheet.header_line, column)))
        self.finish()
        return found

    def finish(self) -> None:
        refuse(fault for _, fault in sorted(self._faults, key=lambda found: found[0])[:MOST_FAULTS])


def _value(cell: str, decimal: str, allowed: Any) -> float | None:
    if cells.is_missing(cell):
        return None
    value = cells.number(cell, decimal)
    if allowed and (objection := allowed.objection(value)):
        raise Unreadable(f"{objection}, not '{cell}'")
    return value


def refuse_mixed_units(sheet: Sheet, written: Sequence[str]) -> None:
    by_unit = {cells.unit(cell): cell for cell in written}
    if len(examples := [cells.quoted(cell) for unit, cell in by_unit.items() if unit]) > 1:
        raise InputError(sheet.fault(f"mixes units, as in {listing(examples)}"))


def refuse_dashes(sheet: Sheet, columns: Sequence[int]) -> None:
    """Printed tables put a dash for no fish, and others for a mesh that was not set. The fits differ."""
    cause = "could mean no fish, or a mesh that was not set; put 0, or leave the cell empty"
    found = ((line, k, row[k]) for line, row in sheet.rows for k in columns if row[k] in cells.DASHES)
    refuse(sheet.fault(f"'{cell}' {cause}", line, k) for line, k, cell in islice(found, MOST_FAULTS))


def name_of(across: str, decimal: str) -> Callable[[str], str]:
    """How a year, a mesh or a fleet is spelled as the heading of a Table."""
    if across == "year":
        return lambda cell: str(cells.year(cell))
    return partial(own_size, decimal=decimal) if across == "mesh" else _named


def _named(cell: str) -> str:
    if not cell:
        raise Unreadable("the cell is empty")
    return cell


def value_columns(sheet: Sheet, labels: int, numbered: bool = False) -> list[int]:
    """All but the labels, totals and remarks. `numbered` says that the headings are years, ages or meshes."""

    def is_remark(column: int) -> bool:
        name = cells.heading(sheet.headings[column])
        if any(map(str.isdigit, name)):
            return False
        if numbered and name in ("all", *DETAILS):
            return True
        texts = [cell for cell in sheet.distinct(column) if not cells.is_missing(cell)]
        if name.startswith(("note", "comment", "remark")) or numbered:
            return not any(map(cells.is_number, texts))
        return bool(texts) and not any(map(str.isdigit, "".join(texts)))

    others = [k for k, heading in enumerate(sheet.headings) if k != labels and not cells.is_total(heading)]
    return [k for k in others if not is_remark(k)]


def noting_unused(sheet: Sheet, used: Collection[int | None]) -> Sheet:
    """Names the other columns that vary, but for those known to describe a fish or a haul."""
    unused = [
        cells.quoted(heading)
        for k, heading in enumerate(sheet.headings)
        if k not in used
        and (name := cells.heading(heading)) not in (*DETAILS, "all")
        and not (
            cells.is_total(heading) or name.endswith("_id") or name.startswith(("note", "comment", "remark"))
        )
        and len(sheet.distinct(k)) > 1
    ]
    subject = f"columns {listing(unused)} are" if len(unused) > 1 else f"column {''.join(unused)} is"
    fix = "to use one, name it in `columns`, or choose rows by it with `where`"
    return sheet.noting(f"the {subject} not used, and could change the answer; {fix}" if unused else "")


def measured(sheet: Sheet, labels: int, amounts: Sequence[int]) -> Sheet:
    """Without the fish that were not measured, which are counted. With no `amounts`, a row is a fish."""
    # Beside a count, an empty label may be a total's, or mean the same as above.
    lacking = {
        cell
        for cell in sheet.distinct(labels)
        if cells.spelling(cell) in _UNMEASURED or (not amounts and cells.is_missing(cell))
    }
    if not lacking:
        return sheet
    reading = Reading(replace(sheet, rows=[row for row in sheet.rows if row.cells[labels] in lacking]))
    counts = [count or 0.0 for k in amounts for count in reading.values(k, None)]
    reading.finish()
    if not (rows := [row for row in sheet.rows if row.cells[labels] not in lacking]):
        raise InputError(sheet.fault("has no fish that was measured", column=labels))
    fish = sum(counts) if amounts else len(reading.sheet.rows)
    note = f"fish with no value under '{sheet.headings[labels]}' are left out: {fish:.10g} in all"
    return replace(sheet, rows=rows).noting(note if fish else "")


def by_row(sheet: Sheet, axis: str, label_column: int, columns: dict[str, int], allowed: Any) -> Table:
    """A table with a row an age or length, under the names given to some of its columns."""
    if axis == "length":
        sheet.refuse_if_too_fine(len(sheet.distinct(label_column)))
    reading = Reading(sheet)
    labels = reading.labels(label_column, axis)
    values = [reading.values(column, allowed) for column in columns.values()]
    reading.finish()
    rows = tuple(zip(*values, strict=True)) if values else ((),) * len(labels)
    lines = tuple(row.line for row in sheet.rows)
    table = Table(axis, tuple(labels), tuple(columns), rows, sheet.file, lines, sheet.notes)
    return table.rising()


def by_year(sheet: Sheet, year_column: int, years: Sequence[int], allowed: Any) -> Table:
    """A table with a row a year and a column an age, turned to have a row an age."""
    sheet = in_years(sheet.data(year_column), year_column, years)
    reading = Reading(sheet)
    ages = value_columns(sheet, year_column, True)
    columns = reading.headings(ages, partial(cells.age_among, others=[sheet.headings[k] for k in ages]))
    if not columns:
        raise InputError(sheet.fault("has no column headed 'age', and no columns headed by ages"))
    stated = reading.column(year_column, cells.year)
    rows = [reading.values(columns[age], allowed) for age in sorted(columns)]
    reading.finish()
    first: dict[int, Row] = {}
    for year, row in zip(stated, sheet.rows, strict=True):
        if first.setdefault(year, row) is not row:
            cause = f"the year '{year}' is given in row {first[year].line} too"
            raise InputError(sheet.fault(cause + advice(sheet, first[year], row, columns.values()), row.line))
    table = Table("age", tuple(sorted(columns)), tuple(map(str, stated)), tuple(map(tuple, rows)), sheet.file)
    return table.keeping(sorted(range(len(stated)), key=stated.__getitem__))


def in_years(sheet: Sheet, year_column: int, years: Sequence[int]) -> Sheet:
    """The rows of these years, or all rows where none is asked for."""
    if not years:
        return sheet
    reading = Reading(sheet)
    stated, wanted = reading.column(year_column, cells.year), set(years)
    reading.finish()
    refuse_missing_years(sheet, years, stated)
    return replace(sheet, rows=[row for row, year in zip(sheet.rows, stated, strict=True) if year in wanted])


def refuse_missing_years(sheet: Sheet, years: Sequence[int], stated: Sequence[int]) -> None:
    if missing := sorted(set(years) - set(stated)):
        has = f"its years run from {min(stated)} to {max(stated)}"
        raise InputError(sheet.fault(f"has no year {listing(missing)}; {has}"))


def advice(sheet: Sheet, first: Row, second: Row, values: Any) -> str:
    """How to tell apart two rows that have one label, where some other column does so."""
    differing = [k for k, cell in enumerate(first.cells) if cell != second.cells[k] and k not in values]
    kinds = {k: len(sheet.distinct(k)) for k in differing}
    column = min(kinds, key=kinds.__getitem__, default=None)
    if column is None or kinds[column] > len(sheet.rows) / 2 or not sheet.file:
        return ""
    return (
        f'; choose among the rows, as in where = {{ "{sheet.headings[column]}" = "{first.cells[column]}" }}'
    )
