"""Reads CSV and its kin. Call `read_delimited`.

The separator is found by trial: the top of the file is split by each in turn, and the one that gives the most
convincing header wins.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from fishopt.errors import Fault, InputError
from fishopt.tables import cells
from fishopt.tables.cells import DecimalMark
from fishopt.tables.formats.header import headed, header_place
from fishopt.tables.limits import MOST_TITLE_ROWS, refuse_if_too_large
from fishopt.tables.sheet import Row, Sheet

_DELIMITERS = ("\t", ";", ",", "|")  # decimal commas split rows evenly too, so a tie goes to the earlier
_CHARACTERS_TRIED = 200_000  # enough for the titles and header of the widest table
_CHARACTERS_COUNTED = 10_000


class _Evidence(NamedTuple):
    """What speaks for one separator. The fields are in order of weight, so that the greatest is the best."""

    splits_header: bool = False
    splits_most_rows: bool = False
    finds_header: bool = False


def read_delimited(text: str, file: str, landmarks: Sequence[str], decimal: DecimalMark | None) -> Sheet:
    """Read the table whose header holds one of the `landmarks`."""
    delimiter = delimiter_of(text, landmarks) or _commonest_delimiter(text)
    refuse_if_too_large(file, rows=text.count("\n") - MOST_TITLE_ROWS, cells=text.count(delimiter))
    rows = list(split(text, delimiter, file))
    if _has_row_names(text, rows):
        rows[0] = Row(rows[0].line, ["", *rows[0].cells])
    return headed(file, rows, landmarks, decimal, delimiter)


def delimiter_of(text: str, landmarks: Sequence[str]) -> str | None:
    """Find the separator that splits the header and the rows under it, or None if there is no header."""
    evidence = {delimiter: _evidence_for(delimiter, text, landmarks) for delimiter in _DELIMITERS}
    best = max(evidence, key=lambda delimiter: evidence[delimiter])
    # Spaces stand within headings too, so they are the last resort.
    if not evidence[best].splits_header and all(_evidence_for(" ", text, landmarks)):
        return " "
    return best if evidence[best].finds_header else None


def _evidence_for(delimiter: str, text: str, landmarks: Sequence[str]) -> _Evidence:
    try:
        top = list(islice(split(text[:_CHARACTERS_TRIED], delimiter, ""), 2 * MOST_TITLE_ROWS))
    except InputError:
        return _Evidence()
    place = header_place(top, landmarks)
    if place is None:
        return _Evidence()
    below = top[place + 1 :]
    split_rows = sum(len(row.cells) > 1 for row in below)
    return _Evidence(top[place].filled > 1, split_rows > len(below) / 2, finds_header=True)


def _commonest_delimiter(text: str) -> str:
    """Choose the first separator that most lines have, for want of a header to go by."""
    lines = text[:_CHARACTERS_COUNTED].splitlines()
    for delimiter in (*_DELIMITERS, " "):
        if sum(delimiter in line for line in lines) > len(lines) / 2:
            return delimiter
    return ","


def _has_row_names(text: str, rows: Sequence[Row]) -> bool:
    """Say whether each row starts with a name that has no place in the header, as R's write.table puts it."""
    if len(rows) < 2 or not text.startswith('"') or text.count('\n"') < len(rows) - 1:
        return False
    return all(len(row.cells) == len(rows[0].cells) + 1 and row.cells[-1] for row in rows[1:])


def split(text: str, delimiter: str, file: str) -> Iterator[Row]:
    """Yield the rows that are not empty, with their cells tidied."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            tidied = [cells.tidy(cell) for cell in row]
            if any(tidied):
                yield Row(line, tidied)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Fault(f"cannot be read as CSV: {error}", f"row {line}", file)) from None
