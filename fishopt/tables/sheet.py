"""A grid of text under its headings, which knows where each cell came from."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.tables import cells
from fishopt.tables.text import decoded, read_bytes

MOST_ROWS = 1_000_000
_MOST_TITLE_ROWS = 50


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    file: str
    headings: list[str]
    rows: list[Row]
    decimal: str = ""

    def fault(self, cause: str, line: int | None = None, column: int | None = None) -> Fault:
        place = [] if line is None else [f"row {line}"]
        place += [] if column is None else [f"column '{self.headings[column]}'"]
        return Fault(cause, ", ".join(place), self.file)

    def find(self, *names: str) -> int | None:
        """The column under the first of these names that there is, letter case and units aside."""
        for name in names:
            for simplified in (cells.tidy, cells.spelling, cells.heading):
                wanted = cells.tidy(name) if simplified is cells.tidy else cells.spelling(name)
                found = [k for k, heading in enumerate(self.headings) if simplified(heading) == wanted]
                if len(found) > 1:
                    raise InputError(self.fault(f"{len(found)} columns are headed '{name}'"))
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            raise InputError(self.fault(f"has no column '{name}'{suggestion(name, self.headings)}"))
        return found


def read_sheet(path: Path, landmarks: Collection[str], decimal: str | None = None) -> Sheet:
    """A file's table. Its header is the first row that holds one of the `landmarks`."""
    file = str(path)
    text = decoded(read_bytes(path), file)
    if text.count("\n") > MOST_ROWS:
        raise InputError(Fault(f"has more than the limit of {MOST_ROWS:,} rows", file=file))

    def header_width(delimiter: str) -> int:
        try:
            top = list(islice(_split(text[:200_000], delimiter, file), _MOST_TITLE_ROWS))
        except InputError:
            return 0
        place = _header_place(top, landmarks)
        return 0 if place is None else _width(top[place])

    delimiter = max(",;\t|", key=header_width)
    return headed(file, list(_split(text, delimiter, file)), landmarks, decimal, delimiter)


def _split(text: str, delimiter: str, file: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            tidied = [cells.tidy(cell) for cell in row]
            if any(tidied) and not tidied[0].startswith("#"):
                yield Row(reader.line_num, tidied)
    except csv.Error as error:
        raise InputError(Fault(f"cannot be read as CSV: {error}", f"row {reader.line_num}", file)) from None


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _header_place(rows: Sequence[Row], landmarks: Collection[str]) -> int | None:
    top = rows[:_MOST_TITLE_ROWS]
    places = [k for k, row in enumerate(top) if any(cells.heading(cell) in landmarks for cell in row.cells)]
    # A title may be a landmark too, but is narrower than the header.
    return max(places, key=lambda k: _width(top[k]), default=None)


def headed(
    file: str, rows: list[Row], landmarks: Collection[str], decimal: str | None, delimiter: str = ","
) -> Sheet:
    """Rows with what is above their header dropped, and their empty columns too."""
    if not rows:
        raise InputError(Fault("is empty", file=file))
    if (place := _header_place(rows, landmarks)) is None:
        first = listing(f"'{cell[:30]}'" for cell in rows[0].cells)
        raise InputError(
            Fault(f"has no column headed '{next(iter(landmarks))}'; its first row is {first}", file=file)
        )
    header, body = rows[place].cells, rows[place + 1 :]
    if not body:
        raise InputError(Fault("has no rows under its header", file=file))
    kept = [k for k, heading in enumerate(header) if heading]
    # R and pandas write their row names first, under no heading.
    accounted_for = {0, *kept}
    refuse(
        islice(
            (
                Fault(
                    f"'{cell}' is under no heading; is a separator out of place?",
                    f"row {line}, column {k + 1}",
                    file,
                )
                for line, row in body
                if len(row) > len(header) or len(kept) < len(header)
                for k, cell in enumerate(row)
                if cell and k not in accounted_for
            ),
            10,
        )
    )
    body = [Row(line, [row[k] if k < len(row) else "" for k in kept]) for line, row in body]
    body = [row for row in body if any(row.cells)]
    mark = decimal or cells.decimal_mark({cell for row in body for cell in row.cells}, delimiter)
    return Sheet(file, [header[k] for k in kept], body, mark)


def sheet_of(columns: Mapping[Any, Any]) -> Sheet:
    """A table given in place, as lists under their headings."""
    if not all(isinstance(c, Collection) and not isinstance(c, str | Mapping) for c in columns.values()):
        raise InputError("expected { file = ... }, or a list under each heading")
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError("the table's columns must all be of one length")
    rows = [
        Row(k, [_text(value) for value in row])
        for k, row in enumerate(zip(*columns.values(), strict=True), 1)
    ]
    return Sheet("", [_text(heading) for heading in columns], rows)


def _text(value: Any) -> str:
    return "" if str(value) == "<NA>" else cells.tidy(str(value))
