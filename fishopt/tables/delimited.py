"""CSV and its kin, whose separator is found from the header."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice

from fishopt.errors import Fault, InputError
from fishopt.tables import cells
from fishopt.tables.sheet import MOST_TITLE_ROWS, Row, Sheet, headed, header_place, refuse_if_too_large, width

_DELIMITERS = "\t;,|"  # decimal commas split rows evenly too, so a tie goes to the others


def delimiter_of(text: str, landmarks: Sequence[str]) -> str | None:
    """The one that splits the header, and the rows under it alike; None where there is no header."""

    def fit(delimiter: str) -> tuple[bool, bool, bool]:
        try:
            top = list(islice(_split(text[:200_000], delimiter, ""), 2 * MOST_TITLE_ROWS))
        except InputError:
            top = []
        if (place := header_place(top, landmarks)) is None:
            return False, False, False
        below = top[place + 1 :]
        return width(top[place]) > 1, 2 * sum(len(row.cells) > 1 for row in below) > len(below), True

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    if not fits[best][0] and fit(" ") == (True, True, True):
        return " "
    return best if any(fits[best]) else None


def read_delimited(text: str, file: str, landmarks: Sequence[str], decimal: str | None) -> Sheet:
    delimiter = delimiter_of(text, landmarks) or _commonest(text)
    refuse_if_too_large(file, text.count("\n") - MOST_TITLE_ROWS, 0, text.count(delimiter))
    rows = list(_split(text, delimiter, file))
    if _has_row_names(text, rows):
        rows[0] = Row(rows[0].line, ["", *rows[0].cells])
    return headed(file, rows, landmarks, decimal, delimiter)


def _commonest(text: str) -> str:
    """Where there is no header to go by, the first separator that most lines have."""
    lines = text[:10_000].splitlines()
    return next((mark for mark in f"{_DELIMITERS} " if 2 * sum(mark in n for n in lines) > len(lines)), ",")


def _has_row_names(text: str, rows: Sequence[Row]) -> bool:
    """R's write.table puts them in quotes, and leaves no place for them in the header."""
    if len(rows) < 2 or not text.startswith('"') or text.count('\n"') < len(rows) - 1:
        return False
    return all(len(row.cells) == len(rows[0].cells) + 1 and row.cells[-1] for row in rows[1:])


def _split(text: str, delimiter: str, file: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(tidied := [cells.tidy(cell) for cell in row]):
                yield Row(line, tidied)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Fault(f"cannot be read as CSV: {error}", f"row {line}", file)) from None
