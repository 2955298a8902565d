"""A grid of text under its headings, which knows where each cell came from."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.tables import cells
from fishopt.tables.headings import SYNONYMS
from fishopt.tables.layouts import Row as Row
from fishopt.tables.layouts import stacked, with_header

MOST_ROWS = 1_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 10_000_000
MOST_CLASSES = 10_000
MOST_TITLE_ROWS = 50
MOST_FAULTS = 20
_COMMENT = re.compile(r"#(?!n/a|[a-z/0]+[!?]|#+$)|```", re.I)  # but not a spreadsheet's errors
_WEIGHING = re.compile("effort|fraction|sampl|rais|soak|night", re.I)
_MESH = re.compile("mesh|net|panel", re.I)
_CORNER = re.compile(r" ?[/\\]")  # as in "length / mesh"


@dataclass(frozen=True)
class Sheet:
    file: str
    headings: list[str]
    rows: list[Row]
    decimal: str = ""
    header_line: int | None = None
    widths: Mapping[int, int] | None = None  # by line, of the rows that stop short of the last column
    notes: tuple[str, ...] = ()  # what a result should warn of
    above: tuple[Row, ...] = ()  # the rows of numbers over the header, each of which has a note

    def noting(self, note: str) -> Sheet:
        return replace(self, notes=(*self.notes, note)) if note else self

    def fault(self, cause: str, line: int | None = None, column: int | None = None) -> Fault:
        place = [] if line is None else [f"row {line}"]
        place += [] if column is None else [f"column {cells.quoted(self.headings[column])}"]
        return Fault(cause, ", ".join(place), self.file)

    def find(self, *names: str) -> int | None:
        """The column under the first of these names that there is, letter case and units aside."""
        for simplified in (cells.tidy, cells.spelling, cells.heading, _landmark):
            headings = [simplified(heading) for heading in self.headings]
            for name in names:
                wanted = cells.tidy(name) if simplified is cells.tidy else cells.spelling(name)
                if (count := headings.count(wanted)) > 1:
                    raise InputError(self.fault(f"{count} columns are headed '{name}'", self.header_line))
                if count:
                    return headings.index(wanted)
        return None

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            choices = [cells.without_units(heading) for heading in self.headings]
            raise InputError(self.fault(f"has no column '{name}'{suggestion(name, choices)}"))
        return found

    def renamed(self, columns: Mapping[str, Any]) -> Sheet:
        """With new names for these headings, and without other columns that would pass for them."""
        names = {self.column(str(heading)): cells.tidy(str(name)) for name, heading in columns.items()}
        if len(names) < len(columns):
            raise InputError(self.fault("`columns` gives one column two names"))
        taken = {cells.spelling(name) for name in names.values()}
        taken |= {name for group in SYNONYMS if taken.intersection(group) for name in group}
        kept = [k for k, old in enumerate(self.headings) if k in names or cells.heading(old) not in taken]
        return replace(
            self,
            headings=[names.get(k, self.headings[k]) for k in kept],
            rows=[Row(line, [row[k] for k in kept]) for line, row in self.rows if row != self.headings],
            widths={line: sum(k < n for k in kept) for line, n in (self.widths or {}).items()},
            above=tuple(Row(line, [row[k] for k in kept]) for line, row in self.above),
        )

    def lowering(self, labels: Collection[str]) -> Sheet:
        """With the rows over the header that have one of these labels put among the data."""
        rows = [row for row in self.above if any(cells.heading(cell) in labels for cell in row.cells)]
        notes = tuple(note for note in self.notes if note not in map(_unused, rows))
        return replace(self, rows=[*self.rows, *rows], notes=notes)

    def refuse_if_too_fine(self, classes: int) -> None:
        if classes > MOST_CLASSES:
            cause = f"has {classes:,} length classes, and the limit is {MOST_CLASSES:,}; use wider classes"
            raise InputError(self.fault(cause))

    def distinct(self, column: int) -> list[str]:
        return list(dict.fromkeys(row.cells[column] for row in self.rows))

    def where(self, name: str, value: object) -> Sheet:
        """The rows that have this value in that column."""
        column, wanted = self.column(name), cells.tidy(str(value))
        found = self.distinct(column)
        for line, row in self.rows:
            if re.match(r"=[A-Z$(]", row[column]) and ", sheet '" in self.file:
                cause = (
                    f"the formula {cells.quoted(row[column])} has no value; open the file and save it again"
                )
                raise InputError(self.fault(cause, line, column))
        same = {cell for cell in found if cell == wanted}
        same = same or {cell for cell in found if _alike(cell) == _alike(wanted)}
        if not same:
            raise InputError(self.fault(f"has no row whose {name} is '{wanted}'{suggestion(wanted, found)}"))
        return replace(self, rows=[row for row in self.rows if row.cells[column] in same])

    def data(self, label_column: int) -> Sheet:
        """Without totals, repeats of the header, a row of units at the head, and notes at the foot."""
        rows = [row for row in self.rows if row.cells != self.headings]
        while rows and len(self.headings) > 1 and _is_note(rows[-1].cells):
            rows.pop()
        if self.file and rows and _is_units(rows[0].cells, label_column):
            rows = rows[1:]
        labels = {row.cells[label_column] for row in rows}
        totals = set(filter(cells.is_total, labels))
        if any(label[:1].isdigit() for label in labels):
            totals |= {label for label in labels if label.lower() == "all"}
        rows = [
            row
            for row in rows
            if row.cells[label_column] not in totals
            and (row.cells[label_column] or not any(map(cells.is_total, row.cells)))
        ]
        if not rows:
            raise InputError(self.fault("has no rows of data"))
        return replace(self, rows=rows)


def _alike(cell: str) -> object:
    return cells.number(cell, ".") if cells.is_number(cell) else cells.spelling(cell)


def _is_note(row: list[str]) -> bool:
    return not any(row[1:]) and row[0][:1] not in "0123456789<>+\u2265" and " " in row[0]


def _is_units(row: list[str], label_column: int) -> bool:
    label = row[label_column]
    return (
        label.lower() not in ("all", "na", "nan")
        and not re.search(r"\d", label)
        and not any(map(cells.is_number, row))
    )


def _landmark(cell: str) -> str:
    return cells.heading(_CORNER.split(cell.lstrip("# "), maxsplit=1)[0])


def refuse_if_too_large(file: str, rows: int, columns: int, cell_count: int) -> None:
    for count, most, noun in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (cell_count, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(Fault(f"has more than the limit of {most:,} {noun}", file=file))


def width(row: Row) -> int:
    return sum(map(bool, row.cells))


def header_place(rows: Sequence[Row], landmarks: Collection[str]) -> int | None:
    """The header holds one of the landmarks. So may a title or a comment, but a title is narrower."""
    top = rows[:MOST_TITLE_ROWS]
    places = [
        k
        for k, row in enumerate(top)
        if any(
            cell[:1] not in "0123456789" and _landmark(cell) in landmarks for cell in row.cells[:MOST_COLUMNS]
        )
    ]
    return max(places, key=lambda k: (not _COMMENT.match(top[k].cells[0]), width(top[k])), default=None)


def headed(
    file: str, rows: list[Row], landmarks: Sequence[str], decimal: str | None, delimiter: str = ","
) -> Sheet:
    """Rows with what is above their header dropped, and their comments and empty columns too."""
    if not rows:
        raise InputError(Fault("is empty", file=file))
    note = ""
    if (place := header_place(rows, landmarks)) is None:
        if not (implied := with_header([row for row in rows if not _COMMENT.match(row.cells[0])], landmarks)):
            first = listing(cells.quoted(cell) for cell in rows[0].cells)
            fix = f'name the one that is meant, as in columns = {{ {landmarks[0]} = "..." }}'
            if _MESH.match(rows[0].cells[0]) and any(map(cells.is_number, rows[0].cells)):
                fix = "if it has a row for each mesh, transpose it, to have a row for each length"
            cause = f"has no column headed '{landmarks[0]}'; its first row is {first}; {fix}"
            raise InputError(Fault(cause, file=file))
        (rows, note), place = implied, 0
    line, header = rows[place]
    if header[0].startswith("#"):  # as NumPy writes it
        header = [header[0].lstrip("# "), *header[1:]]
    body = [row for row in rows[place + 1 :] if not _COMMENT.match(row.cells[0])]
    if body and _continues(header, body[0].cells, landmarks):
        line, lower = body.pop(0)
        header = [below or above for above, below in zip_longest(header, lower, fillvalue="")]
    header, body = stacked(rows[:place], header, body)
    kept = [k for k, heading in enumerate(header) if heading]
    refuse_if_too_large(file, len(body), len(kept), len(body) * len(kept))
    refuse(islice(_strays(file, header, body), MOST_FAULTS))
    widths = {n: sum(k < len(row) for k in kept) for n, row in body if len(row) <= kept[-1]}
    body, above = (
        [Row(n, [row[k] if k < len(row) else "" for k in kept]) for n, row in part]
        for part in (body, rows[:place])
    )
    if not (body := [row for row in body if any(row.cells)]):
        raise InputError(Fault("has no rows under its header", file=file))
    mark = decimal or cells.decimal_mark({*header, *(cell for row in body for cell in row.cells)}, delimiter)
    above = list(filter(_is_data, above))
    notes = tuple(map(_unused, above))
    return Sheet(file, [header[k] for k in kept], body, mark, line, widths, notes, tuple(above)).noting(note)


def _is_data(row: Row) -> bool:
    """Whether a row over the header has numbers that may bear on the columns under them."""
    label, numbers = _label(row), sum(map(cells.is_number, row.cells))
    if _COMMENT.match(label) or cells.is_total(label) or width(row) > numbers + 1:
        return False
    return numbers >= (1 if _WEIGHING.search(label) else 2)


def _label(row: Row) -> str:
    return next((cell for cell in row.cells if cell and not cells.is_number(cell)), "")


def _unused(row: Row) -> str:
    label = f" ({cells.quoted(_label(row))})" * bool(_label(row))
    return f"row {row.line}{label} stands above the header and is not used, and could change the answer"


def _continues(header: list[str], below: list[str], landmarks: Collection[str]) -> bool:
    """Whether one heading, such as "Mesh size", spans several that stand in the next row."""
    pairs = list(zip_longest(header, below, fillvalue=""))
    beside_labels = any(_landmark(above) in landmarks and not under for above, under in pairs)
    return beside_labels and any(under and not above for above, under in pairs[1:])


def _strays(file: str, header: list[str], body: list[Row]) -> Iterator[Fault]:
    # R and pandas write their row names first, under no heading.
    gaps = [k for k, heading in enumerate(header) if k and not heading]
    for line, row in body:
        for k in (*gaps[: len(row)], *range(len(header), len(row))):
            if k < len(row) and row[k]:
                cause = f"{cells.quoted(row[k])} is under no heading; is a separator out of place?"
                yield Fault(cause, f"row {line}, column {k + 1}", file)


def sheet_of(columns: Mapping[Any, Any]) -> Sheet:
    """A table given in place, as lists under their headings."""
    if not all(_is_column(column) for column in columns.values()):
        raise InputError("expected { file = ... }, or a list under each heading")
    if len(lengths := {len(column) for column in columns.values()}) != 1:
        raise InputError("the table's columns must all be of one length")
    indices = [column.index for column in columns.values() if hasattr(column, "iloc")]
    if not all(index.equals(indices[0]) for index in indices):
        raise InputError("its columns are Series with different indices; join them in a DataFrame first")
    refuse_if_too_large("", max(lengths), len(columns), max(lengths) * len(columns))
    rows = [
        Row(k, ["" if value is None else cells.tidy(str(value)) for value in row])
        for k, row in enumerate(zip(*columns.values(), strict=True), 1)
    ]
    return Sheet("", [cells.tidy(str(heading)) for heading in columns], rows)


def _is_column(given: Any) -> bool:
    is_list = isinstance(given, Collection) and not isinstance(given, str | bytes | Mapping)
    return is_list and getattr(given, "ndim", 1) == 1
