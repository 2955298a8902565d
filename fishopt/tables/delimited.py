"""CSV and its kin, whose separator is found from the header."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice

from fishopt.errors import Fault, InputError
from fishopt.tables import cells
from fishopt.tables.sheet import MOST_TITLE_ROWS, Row, Sheet, headed, header_place, refuse_if_too_large, width

_DELIMITERS = "\t;,|"  # a heading may hold a comma, so a tie goes to the others


def delimiter_of(text: str, landmarks: Sequence[str]) -> str | None:
    """The one that splits the header into most headings; None where there is no header."""

    def header_width(delimiter: str) -> int:
        try:
            top = list(islice(_split(text[:200_000], delimiter, ""), MOST_TITLE_ROWS))
        except InputError:
            return 0
        place = header_place(top, landmarks)
        return 0 if place is None else width(top[place])

    widths = {delimiter: header_width(delimiter) for delimiter in _DELIMITERS}
    best = max(widths, key=widths.__getitem__)
    if widths[best] > 1:
        # With decimal commas in the headings, as in length;2,5;3,5, commas can seem to split them too.
        return next(delimiter for delimiter in _DELIMITERS if widths[delimiter] > 1)
    if widths[best] == 1:
        return "\t"
    return " " if header_width(" ") > 1 and not any(map(text.__contains__, "\t;,")) else None


def read_delimited(text: str, file: str, landmarks: Sequence[str], decimal: str | None) -> Sheet:
    delimiter = delimiter_of(text, landmarks) or max(_DELIMITERS, key=text[:10_000].count)
    refuse_if_too_large(file, text.count("\n") - MOST_TITLE_ROWS, 0, text.count(delimiter))
    return headed(file, list(_split(text, delimiter, file)), landmarks, decimal, delimiter)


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
