"""Finds the header among a file's rows, and makes a `Sheet` of what stands under it. Call `headed`.

People put titles and comments above a table, so the header is known by a landmark such as "age" in one of its
cells. Where no row has one, `implied` may tell from the rows' shape what the header would have been.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import dropwhile, islice, zip_longest

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.tables import cells
from fishopt.tables.cells import DecimalMark
from fishopt.tables.formats.implied import ImpliedHeader, heads_samples, implied_header, stacked
from fishopt.tables.limits import MOST_COLUMNS, MOST_FAULTS, MOST_TITLE_ROWS, refuse_if_too_large
from fishopt.tables.sheet import Row, Sheet, count_before, landmark

# A comment starts with "#", as do a spreadsheet's errors, such as #N/A, #DIV/0! and ####, which are data.
_COMMENT = re.compile(r"#(?!n/a|[a-z/0]+[!?]|#+$)|```", re.I)
_WEIGHTING = re.compile("effort|fraction|sampl|rais|soak|night", re.I)  # captions of what scales a catch
_MESH = re.compile("mesh|net|panel", re.I)


def headed(
    file: str, rows: list[Row], landmarks: Sequence[str], decimal: DecimalMark | None, delimiter: str = ","
) -> Sheet:
    """Make a Sheet of the rows under the header, without comments, empty rows or columns with no heading.

    `decimal` is the mark that the user stated. Without it, the cells and the `delimiter` must show the mark.
    """
    if not rows:
        raise InputError(Fault("is empty", file=file))
    place = header_place(rows, landmarks)
    assumption = ""
    if place is None:
        rows, assumption = _under_implied_header(file, rows, landmarks)
        place = 0
    above = rows[:place]
    header_row, body = _whole_header(rows[place], _without_comments(rows[place + 1 :]), landmarks)
    header, body = stacked(above, header_row.cells, body)

    kept = [column for column, heading in enumerate(header) if heading]
    refuse_if_too_large(file, rows=len(body), columns=len(kept), cells=len(body) * len(kept))
    refuse(islice(_stray_cells(file, header, body), MOST_FAULTS))
    short_rows = {row.line: count_before(kept, len(row.cells)) for row in body if len(row.cells) <= kept[-1]}
    body = [row.keeping(kept) for row in body]
    body = [row for row in body if any(row.cells)]
    if not body:
        raise InputError(Fault("has no rows under its header", file=file))
    if decimal is None:
        texts = {cell for row in body for cell in row.cells}
        decimal = cells.decimal_mark(texts.union(header), delimiter)

    above = [row.keeping(kept) for row in above]
    sheet = Sheet(
        file,
        headings=[header[column] for column in kept],
        rows=body,
        decimal=decimal,
        header_line=header_row.line,
        short_rows=short_rows,
        above=tuple(filter(_may_be_data, above)),
        is_header_guessed=bool(assumption),
    )
    return sheet.noting(assumption)


def header_place(rows: Sequence[Row], landmarks: Collection[str]) -> int | None:
    """Find the row that holds one of the landmarks. So may a title or a comment, but a title is narrower.

    The header of a table with a row a sample is known by its length classes instead.
    """

    def has_landmark(row: Row) -> bool:
        words = (cell for cell in row.cells[:MOST_COLUMNS] if cell[:1] not in "0123456789")
        return any(landmark(cell) in landmarks for cell in words)

    def merit(place: int) -> tuple[bool, bool, int]:
        row = rows[place]
        return not _is_comment(row), has_landmark(row) and row.filled > 1, row.filled

    def is_header(row: Row) -> bool:
        return has_landmark(row) or (takes_samples and heads_samples(row.cells))

    takes_samples = "length" in landmarks and "year" not in landmarks
    candidates = [place for place, row in enumerate(rows[:MOST_TITLE_ROWS]) if is_header(row)]
    return max(candidates, key=merit, default=None)


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def _without_comments(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not _is_comment(row)]


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the titles over a table that has several columns, and the empty columns to its right."""

    def is_title(row: Row) -> bool:
        return row.filled == 1 and row.cells[0][:1].isalpha() and not cells.is_missing(row.cells[0])

    if any(row.filled > 1 for row in rows):
        rows = list(dropwhile(is_title, rows))
    width = max((column + 1 for row in rows for column, cell in enumerate(row.cells) if cell), default=0)
    return [Row(row.line, row.cells[:width]) for row in rows]


def _under_implied_header(file: str, rows: list[Row], landmarks: Sequence[str]) -> ImpliedHeader:
    """Supply the header that the rows' shape implies, or else say what the file lacks."""
    implied = implied_header(_without_margins(_without_comments(rows)), landmarks)
    if implied is not None:
        return implied
    first = rows[0].cells
    if _MESH.match(first[0]) and any(map(cells.is_number, first)):
        fix = "if it has a row for each mesh, transpose it, to have a row for each length"
    else:
        fix = f'name the one that is meant, as in columns = {{ {landmarks[0]} = "..." }}'
    cause = f"has no column headed '{landmarks[0]}'; its first row is {listing(map(cells.quoted, first))}"
    raise InputError(Fault(f"{cause}; {fix}", file=file))


def _whole_header(header: Row, body: list[Row], landmarks: Collection[str]) -> tuple[Row, list[Row]]:
    """Give the header and the rows under it, joining a header that takes two rows into one."""
    headings = list(header.cells)
    if headings[0].startswith("#"):  # as NumPy and Stock Synthesis write it
        headings[0] = headings[0].lstrip("#_ ")
    if not body:
        return Row(header.line, headings), body

    # One heading, such as "Mesh size", may span several that stand in the next row.
    pairs = list(zip_longest(headings, body[0].cells, fillvalue=""))
    has_gap_under_landmark = any(landmark(upper) in landmarks and not lower for upper, lower in pairs)
    has_spanned_heading = any(lower and not upper for upper, lower in pairs[1:])
    if has_gap_under_landmark and has_spanned_heading:
        return Row(body[0].line, [lower or upper for upper, lower in pairs]), body[1:]
    return Row(header.line, headings), body


def _stray_cells(file: str, header: list[str], body: list[Row]) -> Iterator[Fault]:
    """Yield a fault for each cell that has no heading, but for the row names that R and pandas put first."""
    gaps = [column for column, heading in enumerate(header) if column > 0 and not heading]
    for line, row in body:
        past_the_header = range(len(header), len(row))
        for column in (*gaps[: len(row)], *past_the_header):
            if column < len(row) and row[column]:
                cause = f"{cells.quoted(row[column])} is under no heading; is a separator out of place?"
                yield Fault(cause, f"row {line}, column {column + 1}", file)


def _may_be_data(row: Row) -> bool:
    """Say whether a row over the header has numbers that may bear on the columns under them."""
    numbers = sum(map(cells.is_number, row.cells))
    if _COMMENT.match(row.caption) or cells.is_total(row.caption) or row.filled > numbers + 1:
        return False
    # One number may be a title's year, unless its caption says otherwise.
    return numbers >= 2 or (numbers == 1 and bool(_WEIGHTING.search(row.caption)))
