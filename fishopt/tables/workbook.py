"""A sheet of an xlsx workbook."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.tables import cells
from fishopt.tables.sheet import MOST_TITLE_ROWS, Row, Sheet, headed, header_place, refuse_if_too_large

MOST_UNPACKED_BYTES = 200_000_000
_EXCEL_ROWS = 2**20
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def read_workbook(
    content: bytes, file: str, landmarks: Sequence[str], decimal: str | None, name: str | int | None
) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            title, rows = _rows(content, file, landmarks, name)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        cause = f"cannot be read as an xlsx workbook ({error!s:.80}); save it as xlsx or CSV"
        raise InputError(Fault(cause, file=file)) from None
    longest = max((len(row.cells) for row in rows), default=0)
    refuse_if_too_large(file, len(rows), 0, len(rows) * longest)
    rows = [Row(line, row + [""] * (longest - len(row))) for line, row in rows]
    return headed(f"{file}, sheet '{title}'", rows, landmarks, decimal)


def _rows(
    content: bytes, file: str, landmarks: Sequence[str], name: str | int | None
) -> tuple[str, list[Row]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:,.0f} MB"
            raise InputError(Fault(cause, file=file))
        sheets = [part for part in archive.namelist() if "worksheets/" in part]
        has_formulas = any(_FORMULA.search(archive.read(part)) for part in sheets)
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    title = _chosen(book, file, landmarks, name)
    # A formula that no spreadsheet has worked out has no value, and must not pass for an empty cell.
    formulas = load_workbook(io.BytesIO(content), read_only=True)[title] if has_formulas else None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        main = next(part for part in archive.namelist() if re.fullmatch(r"(.*/)?workbook\d*\.xml", part))
        is_stale = bool(_TO_BE_CALCULATED.search(archive.read(main)))
        merged = _MERGED.findall(archive.read(_part_of(archive, main, title)))
    rows = _read(book[title], file, formulas, is_stale=is_stale)
    _fill(rows, [span.decode() for span in merged], landmarks, file)
    return title, rows


def _part_of(archive: zipfile.ZipFile, main: str, title: str) -> str:
    """Where a sheet lies in the archive. openpyxl tells of merged cells only if it loads all of it."""
    folder = main[: main.rfind("/") + 1]
    sheets = ElementTree.fromstring(archive.read(main)).iterfind(".//{*}sheet")
    sheet = next(each for each in sheets if each.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read(f"{folder}_rels/{main.removeprefix(folder)}.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else folder + target


def _fill(rows: list[Row], merged: Sequence[str], landmarks: Sequence[str], file: str) -> None:
    """A merged cell holds its value throughout. A title, a heading or a note stays in its first column."""
    from openpyxl.utils import range_boundaries

    lines, place, count = [row.line for row in rows], header_place(rows, landmarks) or 0, 0
    for left, top, right, bottom in map(range_boundaries, merged):
        first, last = bisect_left(lines, top), bisect_right(lines, bottom)
        if first == last or lines[first] != top or len(rows[first].cells) < left:
            continue
        value = rows[first].cells[left - 1]
        if first <= place < last and not any(map(cells.is_number, rows[last - 1].cells)):
            continue
        if first <= place or left == 1 or not cells.is_number(value):
            right = left
        refuse_if_too_large(file, 0, 0, count := count + (last - first) * (right - left + 1))
        for _, row in rows[first:last]:
            row += [""] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)


def _chosen(book: Any, file: str, landmarks: Sequence[str], name: str | int | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        named = [title for title in titles if cells.spelling(title) == cells.spelling(str(name))]
        if not named and isinstance(name, int) and 1 <= name <= len(titles):
            return titles[name - 1]
        if not named:
            raise InputError(Fault(f"has no sheet '{name}'{suggestion(name, titles)}", file=file))
        return str(name) if name in named else named[0]
    shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"] or titles
    tables = [
        t for t in shown if header_place(_read(book[t], file, most=MOST_TITLE_ROWS), landmarks) is not None
    ]
    if len(tables) > 1:
        raise InputError(Fault(f"say which `sheet` to read, of {listing(map(repr, tables))}", file=file))
    return (tables or shown)[0]


def _read(
    sheet: Any, file: str, formulas: Any = None, most: int = _EXCEL_ROWS, is_stale: bool = False
) -> list[Row]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # some programs state them wrongly
    written = formulas.iter_rows(values_only=True) if formulas else None
    rows: list[Row] = []
    count = 0
    zeros: list[tuple[list[str], int, str]] = []
    for line, row in enumerate(islice(sheet.iter_rows(), most), 1):
        refuse_if_too_large(file, len(rows), 0, count := count + len(row))
        texts = [_text(cell.value) for cell in row]
        for k, formula in enumerate(next(written) if written else ()):
            if formula is not None and row[k].value is None and row[k].data_type == "n":
                texts[k] = str(getattr(formula, "text", formula))
            elif is_stale and (text := str(getattr(formula, "text", formula))).startswith("="):
                is_stale = texts[k] in ("0", "", text)
                zeros += [(texts, k, text)] * (texts[k] == "0")
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append(Row(line, texts))
    # Some programs store 0 for every formula, and ask for a calculation when the workbook is opened.
    for texts, k, text in zeros if is_stale else ():
        texts[k] = text
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = cells.written(value)
        # A stored 1.234 is no thousand, whatever the decimal mark of the cells that hold text.
        return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return "" if value is None else cells.tidy(str(value))
