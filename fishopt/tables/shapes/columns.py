"""What every shape needs: to find the ages or lengths, to choose columns of values, and to read cells.

`ColumnReader` is the one place at which a sheet's text becomes numbers and labels.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, Protocol, TypeVar

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells, classes, spacing
from fishopt.tables.cells import DecimalMark, Label, Unreadable
from fishopt.tables.files import Reference
from fishopt.tables.headings import AXES, DETAILS, MEASURES, SAMPLES, SPECIES, SS_INDICES
from fishopt.tables.limits import MOST_FAULTS
from fishopt.tables.shapes.meshes import Sizes, own_size
from fishopt.tables.sheet import Row, Sheet
from fishopt.tables.table import IF_NO_FISH, NUMBER_NEEDED

T = TypeVar("T")

_UNMEASURED = ("na", "n/a", "nan", "<na>", "null", "unmeasured", "not_measured", "unknown")
_REMARK_PREFIXES = ("note", "comment", "remark")


class Allowed(Protocol):
    """The numbers that an input may have, such as those from 0 up."""

    def objection(self, value: float) -> str:
        """Say what is wrong with a number, or give "" if nothing is."""


class TableRequest(NamedTuple):
    """What is wanted of a sheet: the user's keys, and the needs of the input that it is for."""

    reference: Reference
    axes: Sequence[str]  # what the rows may stand for, in order of preference
    allowed: Allowed | None
    across: str  # what the columns are to stand for: "year", "mesh", "fleet", or "" for anything
    meshes: Sizes = None
    by_haul: bool = False  # whether a gillnet's single fish are counted for each haul


class LabelColumn(NamedTuple):
    """The column that holds each row's class, and whether that is an "age" or a "length"."""

    axis: str
    column: int


class ColumnReader:
    """Reads a sheet's columns within a `with` block, at whose end all of their faults are raised together.

    A list that it gives lacks the cells that had faults, so use none until the block has ended.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._faults: list[tuple[int, Fault]] = []  # each with its line, by which they are sorted

    def __enter__(self) -> ColumnReader:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            in_order = sorted(self._faults, key=lambda entry: entry[0])
            refuse(fault for _, fault in in_order[:MOST_FAULTS])

    def column(self, column: int, read: Callable[[str], T]) -> list[T]:
        """Read each cell of a column with a function, which may raise `Unreadable`."""
        short_rows = self._sheet.short_rows
        added = self._sheet.added_columns
        known: dict[str, T] = {}  # cells repeat, and each is read only once
        found = []
        fault_count = 0
        for line, row in self._sheet.rows:
            try:
                if line in short_rows and column >= short_rows[line]:
                    raise Unreadable(
                        f"the row stops after {short_rows[line] - added} of {len(row) - added} cells"
                    )
                cell = row[column]
                if cell not in known:
                    known[cell] = read(cell)
                found.append(known[cell])
            except Unreadable as error:
                self._faults.append((line, self._sheet.fault(str(error), line, column)))
                fault_count += 1
                if fault_count == MOST_FAULTS:
                    break
        return found

    def values(self, column: int, allowed: Allowed | None) -> list[float | None]:
        """Read a column of numbers, in which a missing one is None."""
        return self.column(column, partial(_value, decimal=self._sheet.decimal, allowed=allowed))

    def counts(self, column: int, allowed: Allowed | None, are_needed: bool = False) -> list[float | None]:
        """Read numbers of fish. A missing one is 0 if the user says so, or else None or a fault."""

        def read(cell: str) -> float | None:
            count = _value(cell, self._sheet.decimal, allowed)
            if count is None and self._sheet.is_missing_zero:
                return 0.0
            if count is None and are_needed:
                raise Unreadable(f"{NUMBER_NEEDED}; {IF_NO_FISH}" if self._sheet.file else NUMBER_NEEDED)
            return count

        return self.column(column, read)

    def labels(self, column: int, axis: str) -> Sequence[Label]:
        """Read a column of ages, or of length classes with their true ends."""
        labels = self.labels_as_written(column, axis)
        return spacing.from_limits(labels, self._sheet.limit_of(column)) if axis == "length" else labels

    def labels_as_written(self, column: int, axis: str) -> Sequence[Label]:
        """Read a column of ages or lengths, each on its own, for `spacing` to make classes of."""
        written = self._sheet.distinct(column)
        refuse_mixed_units(self._sheet, written)
        return self.column(column, classes.label_reader(written, axis, self._sheet.decimal))


def _value(cell: str, decimal: DecimalMark, allowed: Allowed | None) -> float | None:
    if cells.is_missing(cell):
        return None
    value = cells.number(cell, decimal)
    objection = allowed.objection(value) if allowed else ""
    if objection:
        raise Unreadable(f"{objection}, not '{cell}'")
    return value


def read_headings(sheet: Sheet, columns: Sequence[int], read: Callable[[str], T]) -> dict[T, int]:
    """Give each of these columns under what its heading means, such as a year. No two may mean the same."""
    found: dict[T, int] = {}
    faults = []
    for column in columns:
        try:
            meaning = read(sheet.headings[column])
            if meaning in found:
                raise Unreadable(f"is a second column for {meaning}")
            found[meaning] = column
        except Unreadable as error:
            faults.append(sheet.fault(str(error), sheet.header_line, column))
    refuse(faults[:MOST_FAULTS])
    return found


def name_reader(across: str, decimal: DecimalMark) -> Callable[[str], str]:
    """Give the function that spells a year, a mesh or a fleet as the heading of a Table."""
    if across == "year":
        return lambda cell: str(cells.year(cell))
    if across == "mesh":
        return partial(own_size, decimal=decimal)
    return not_empty


def not_empty(cell: str) -> str:
    if not cell:
        raise Unreadable("the cell is empty")
    return cell


def has_axis(sheet: Sheet, axes: Sequence[str]) -> bool:
    return any(sheet.find(*AXES[axis]) is not None for axis in axes)


def find_axis(sheet: Sheet, axes: Sequence[str]) -> LabelColumn:
    """Find the column of the first of these axes that the sheet has."""
    for axis in axes:
        plain_names = [name for name in AXES[axis] if name not in MEASURES]
        column = sheet.find(*plain_names)
        if column is None:
            _refuse_several_measures(sheet, axis)
            column = sheet.find(*AXES[axis])
        if column is not None:
            return LabelColumn(axis, column)
    wanted = " or ".join(map(repr, axes))
    found = listing(map(cells.quoted, sheet.headings))
    raise InputError(sheet.fault(f"has no column headed {wanted}; it has {found}"))


def _refuse_several_measures(sheet: Sheet, axis: str) -> None:
    measures = [heading for heading in sheet.headings if cells.heading(heading) in AXES[axis]]
    if len(measures) > 1:
        cause = f"{listing(map(cells.quoted, measures))} could each be the {axis}"
        raise InputError(sheet.fault(f'{cause}; say which, as in columns = {{ {axis} = "{measures[0]}" }}'))


def value_columns(sheet: Sheet, label_column: int, numbered: bool = False) -> list[int]:
    """List all columns but the labels, totals and remarks.

    `numbered` says that the wanted headings are years, ages or meshes, so that words head something else.
    """
    return [
        column
        for column, heading in enumerate(sheet.headings)
        if column != label_column and not cells.is_total(heading) and not _is_remark(sheet, column, numbered)
    ]


def _is_remark(sheet: Sheet, column: int, numbered: bool) -> bool:
    name = cells.heading(sheet.headings[column])
    if has_digit(name):
        return False
    if numbered and (name == "all" or name in DETAILS or name in SS_INDICES):
        return True
    texts = [cell for cell in sheet.distinct(column) if not cells.is_missing(cell)]
    if numbered or name.startswith(_REMARK_PREFIXES):
        return not any(map(cells.is_number, texts))
    return bool(texts) and not any(map(has_digit, texts))


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def columns_to_read(
    sheet: Sheet, reference: Reference, label_column: int, numbered: bool = False
) -> list[int]:
    """List the `value_columns`, but for those by which `years` and `where` chose the rows."""
    choosing = {sheet.year_column()} | {sheet.find(str(name)) for name in reference.where}
    return [column for column in value_columns(sheet, label_column, numbered) if column not in choosing]


def sample_columns(sheet: Sheet) -> list[int]:
    """List the columns that tell samples apart, such as the haul, the quarter and the sex, if they vary."""
    named = [column for column, heading in enumerate(sheet.headings) if cells.heading(heading) in SAMPLES]
    return [column for column in named if len(sheet.distinct(column)) > 1]


def noting_pooled(sheet: Sheet, columns: Sequence[int]) -> Sheet:
    """Note that the rows that differ in these columns are added up."""
    if not columns:
        return sheet
    headings = listing(cells.quoted(sheet.headings[column]) for column in columns)
    return sheet.noting(f"the samples are pooled over {headings}")


def refuse_several_species(sheet: Sheet) -> None:
    column = sheet.find(*SPECIES)
    if column is None:
        return
    # A column headed "stock" may hold numbers of fish, and the others may hold codes.
    may_be_counts = cells.heading(sheet.headings[column]) == "stock"
    written = [name for name in sheet.distinct(column) if name[:1].isalpha() or (name and not may_be_counts)]
    names = list({cells.spelling(name): name for name in written}.values())
    if len(names) > 1:
        example = f'where = {{ "{sheet.headings[column]}" = "{names[0]}" }}'
        raise InputError(sheet.fault(f"holds {listing(names)}; choose one, as in {example}"))


def noting_unused(sheet: Sheet, used: Collection[int | None]) -> Sheet:
    """Note the other columns that vary, but for those known to describe a fish or a haul."""
    unused = [
        cells.quoted(heading)
        for column, heading in enumerate(sheet.headings)
        if column not in used and not is_harmless(heading) and len(sheet.distinct(column)) > 1
    ]
    if not unused:
        return sheet
    subject = f"columns {listing(unused)} are" if len(unused) > 1 else f"column {unused[0]} is"
    fix = "to use one, name it in `columns`, or choose rows by it with `where`"
    return sheet.noting(f"the {subject} not used, and could change the answer; {fix}")


def is_harmless(heading: str) -> bool:
    """Say whether a column is a total or a remark, or is known to describe a fish or a haul."""
    name = cells.heading(heading)
    is_total = name == "all" or cells.is_total(heading)
    return is_total or name in DETAILS or name.endswith("_id") or name.startswith(_REMARK_PREFIXES)


def only_measured(sheet: Sheet, label_column: int, amount_columns: Sequence[int]) -> Sheet:
    """Drop the fish that were not measured, and note how many. With no `amount_columns`, a row is a fish."""

    def is_unmeasured(label: str) -> bool:
        # Beside a count, an empty label may be a total's, or mean the same as above.
        return cells.spelling(label) in _UNMEASURED or (not amount_columns and cells.is_missing(label))

    unmeasured = set(filter(is_unmeasured, sheet.distinct(label_column)))
    if not unmeasured:
        return sheet
    dropped = sheet.with_rows(row for row in sheet.rows if row.cells[label_column] in unmeasured)
    kept = sheet.with_rows(row for row in sheet.rows if row.cells[label_column] not in unmeasured)
    counts: list[float | None] = []
    with ColumnReader(dropped) as reader:
        for column in amount_columns:
            counts += reader.values(column, None)
    if not kept.rows:
        raise InputError(sheet.fault("has no fish that was measured", column=label_column))
    fish = sum(count or 0.0 for count in counts) if amount_columns else len(dropped.rows)
    if not fish:
        return kept
    heading = sheet.headings[label_column]
    return kept.noting(f"fish with no value under '{heading}' are left out: {fish:.10g} in all")


def refuse_mixed_units(sheet: Sheet, written: Sequence[str]) -> None:
    """Refuse lengths or meshes that state different units, since units are never converted."""
    by_unit = {cells.unit(cell): cell for cell in written}
    examples = [cells.quoted(cell) for unit, cell in by_unit.items() if unit]
    if len(examples) > 1:
        raise InputError(sheet.fault(f"mixes units, as in {listing(examples)}"))


def refuse_dashes(sheet: Sheet, columns: Sequence[int]) -> None:
    """Refuse a dash in a gillnet catch. Some mean no fish by it, and some a mesh that was not set."""
    if sheet.is_missing_zero:
        return
    cause = "could mean no fish, or a mesh that was not set; put 0, or leave the cell empty"

    def faults() -> Iterator[Fault]:
        for line, row in sheet.rows:
            for column in columns:
                if row[column] in cells.DASHES:
                    yield sheet.fault(f"'{row[column]}' {cause}", line, column)

    refuse(islice(faults(), MOST_FAULTS))


def advice_on_repeat(sheet: Sheet, first: Row, second: Row, ignored: Collection[int]) -> str:
    """Suggest a `where` that tells apart two rows with one label, or give "" if no column groups them."""
    differing = [
        column
        for column, cell in enumerate(first.cells)
        if cell != second.cells[column] and column not in ignored
    ]
    if not differing or not sheet.file:
        return ""
    column = min(differing, key=lambda column: len(sheet.distinct(column)))
    if len(sheet.distinct(column)) > len(sheet.rows) / 2:
        return ""
    example = f'where = {{ "{sheet.headings[column]}" = "{first.cells[column]}" }}'
    return f"; choose among the rows, as in {example}"
