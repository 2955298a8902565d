"""Reads one worksheet of an xlsx workbook. Call `read_workbook`.

openpyxl streams the cells. In that mode it does not tell of merged cells or of stale formulas, so those are
found in the XML of the workbook's zip archive.
"""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.tables import cells
from fishopt.tables.cells import DecimalMark
from fishopt.tables.formats.header import headed, header_place
from fishopt.tables.limits import MOST_TITLE_ROWS, MOST_UNPACKED_BYTES, refuse_if_too_large
from fishopt.tables.sheet import Row, Sheet

_EXCEL_ROWS = 2**20
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_workbook(
    content: bytes, file: str, landmarks: Sequence[str], decimal: DecimalMark | None, name: str | int | None
) -> Sheet:
    """Read the worksheet of this name or number, or else the one whose header holds a landmark."""
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            title, rows = _title_and_rows(content, archive, file, landmarks, name)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        cause = f"cannot be read as an xlsx workbook ({error!s:.80}); save it as xlsx or CSV"
        raise InputError(Fault(cause, file=file)) from None
    longest = max((len(row.cells) for row in rows), default=0)
    refuse_if_too_large(file, rows=len(rows), cells=len(rows) * longest)
    padded = [row.keeping(range(longest)) for row in rows]
    sheet = headed(f"{file}, sheet '{title}'", padded, landmarks, decimal)
    return replace(sheet, has_formulas=True)


def _title_and_rows(
    content: bytes, archive: zipfile.ZipFile, file: str, landmarks: Sequence[str], name: str | int | None
) -> tuple[str, list[Row]]:
    from openpyxl import load_workbook  # which is slow to import

    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        cause = f"unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:,.0f} MB"
        raise InputError(Fault(cause, file=file))
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    title = _only_table(book, file, landmarks) if name is None else _named_title(book, file, name)
    main_part = next(part for part in archive.namelist() if re.fullmatch(r"(.*/)?workbook\d*\.xml", part))
    worksheet_xml = archive.read(_part_of(archive, main_part, title))

    formulas = None
    if _FORMULA.search(worksheet_xml):
        # openpyxl gives either the values or the formulas, so the workbook is loaded once for each.
        worksheet = load_workbook(io.BytesIO(content), read_only=True)[title]
        formulas = _Formulas(worksheet, may_be_stale=bool(_TO_BE_CALCULATED.search(archive.read(main_part))))
    rows = _rows_of(book[title], file, formulas)
    merged = [span.decode() for span in _MERGED.findall(worksheet_xml)]
    _fill_merged(rows, merged, landmarks, file)
    return title, rows


def _named_title(book: Any, file: str, name: str | int) -> str:
    """Give the title of the worksheet that the key `sheet` means. A title comes before a number."""
    titles = [worksheet.title for worksheet in book.worksheets]
    if name in titles:
        return str(name)
    for title in titles:
        if cells.spelling(title) == cells.spelling(str(name)):
            return title
    if isinstance(name, int) and 1 <= name <= len(titles):
        return titles[name - 1]
    raise InputError(Fault(f"has no sheet '{name}'{suggestion(name, titles)}", file=file))


def _only_table(book: Any, file: str, landmarks: Sequence[str]) -> str:
    """Give the title of the one visible worksheet that has a header, or else of the first."""
    visible = [each for each in book.worksheets if each.sheet_state == "visible"] or book.worksheets
    titles = []
    for worksheet in visible:
        top = _rows_of(worksheet, file, most=MOST_TITLE_ROWS)
        if header_place(top, landmarks) is not None:
            titles.append(worksheet.title)
    if len(titles) > 1:
        raise InputError(Fault(f"say which `sheet` to read, of {listing(map(repr, titles))}", file=file))
    return titles[0] if titles else visible[0].title


def _part_of(archive: zipfile.ZipFile, main_part: str, title: str) -> str:
    """Find where a worksheet lies in the archive, by following its link from the main part."""
    folder = main_part[: main_part.rfind("/") + 1]
    entries = ElementTree.fromstring(archive.read(main_part)).iterfind(".//{*}sheet")
    entry = next(each for each in entries if each.get("name") == title)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read(f"{folder}_rels/{main_part.removeprefix(folder)}.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else folder + target


class _StoredZero(NamedTuple):
    """A cell whose formula has 0 for its stored value."""

    row: list[str]
    column: int
    formula: str


class _Formulas:
    """Puts a formula's own text in a cell that was never calculated, lest it pass for empty or for 0.

    Some programs store no value for a formula. Others store 0 for every one, and ask for a calculation when
    the workbook is opened. The zeros of such a workbook are stale, unless some formula has another value.
    """

    def __init__(self, worksheet: Any, may_be_stale: bool) -> None:
        worksheet.reset_dimensions()
        self._rows = worksheet.iter_rows(values_only=True)
        self._may_be_stale = may_be_stale
        self._zeros: list[_StoredZero] = []

    def mark_next_row(self, stored: Sequence[Any], texts: list[str]) -> None:
        """Change the `texts` of the next row, whose cells as openpyxl gives them are `stored`."""
        for column, content in enumerate(next(self._rows)):
            if content is None:
                continue
            formula = str(getattr(content, "text", content))  # an array formula is an object
            if stored[column].value is None and stored[column].data_type == "n":
                texts[column] = formula
            elif self._may_be_stale and formula.startswith("="):
                self._may_be_stale = texts[column] in ("0", "", formula)
                if texts[column] == "0":
                    self._zeros.append(_StoredZero(texts, column, formula))

    def mark_stale_zeros(self) -> None:
        """Change the zeros of all rows, once the last has shown whether they are stale."""
        if self._may_be_stale:
            for zero in self._zeros:
                zero.row[zero.column] = zero.formula


def _rows_of(
    worksheet: Any, file: str, formulas: _Formulas | None = None, most: int = _EXCEL_ROWS
) -> list[Row]:
    """Give the rows that are not empty, as text, each cut short after its last value."""
    worksheet.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    cell_count = 0
    for line, stored in enumerate(islice(worksheet.iter_rows(), most), start=1):
        cell_count += len(stored)
        refuse_if_too_large(file, rows=len(rows), cells=cell_count)
        texts = [_text(cell.value) for cell in stored]
        if formulas:
            formulas.mark_next_row(stored, texts)
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append(Row(line, texts))
    if formulas:
        formulas.mark_stale_zeros()
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = cells.written(value)
        # A stored 1.234 is no thousand, whatever the decimal mark of the cells that hold text.
        return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return "" if value is None else cells.tidy(str(value))


def _fill_merged(rows: list[Row], merged: Sequence[str], landmarks: Sequence[str], file: str) -> None:
    """Copy the value of each merged range, such as "A2:A9", into the cells that it covers.

    Only a number among the data is copied sideways. A title, a heading or a note stays in its first column.
    """
    from openpyxl.utils import range_boundaries

    lines = [row.line for row in rows]
    header = header_place(rows, landmarks) or 0
    cell_count = 0
    for left, top, right, bottom in map(range_boundaries, merged):  # all counted from 1
        first = bisect_left(lines, top)
        end = bisect_right(lines, bottom)
        if first == end or lines[first] != top or len(rows[first].cells) < left:
            continue  # the range is empty
        if first <= header < end and not any(map(cells.is_number, rows[end - 1].cells)):
            continue  # a heading that reaches down into a second row of words
        value = rows[first].cells[left - 1]
        goes_sideways = first > header and left > 1 and cells.is_number(value)
        last_column = right if goes_sideways else left
        width = last_column - left + 1
        cell_count += (end - first) * width
        refuse_if_too_large(file, cells=cell_count)
        for row in rows[first:end]:
            row.cells.extend([""] * (last_column - len(row.cells)))
            row.cells[left - 1 : last_column] = [value] * width
