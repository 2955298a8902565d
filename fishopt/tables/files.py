"""A reference to a table in a file, as in { file = "stock.csv", column = "weight" }, and reading it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.tables import cells
from fishopt.tables.delimited import delimiter_of, read_delimited
from fishopt.tables.lowestoft import head_of, read_lowestoft
from fishopt.tables.sheet import Sheet
from fishopt.tables.text import decoded, read_bytes
from fishopt.tables.workbook import read_workbook

_MOST_BYTES_REMEMBERED = 2_000_000
_FIRST_CALENDAR_YEAR = 1000
_SYNTHESIS = re.compile(rb"#V3\.\d\d.*?(Stock[ _]Synthesis|StartTime:|Data_File:)", re.S | re.I)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Key(NamedTuple):
    takes: str
    meaning: str
    allows: Callable[[Any], bool]


def _is_word(given: Any) -> bool:
    return isinstance(given, str | Real) and not isinstance(given, bool)


def _is_year(given: Any) -> bool:
    return _is_word(given) and not isinstance(given, str) and 0 <= given <= 9999 and given % 1 == 0


def _are_years(given: Any) -> bool:
    if not isinstance(given, list | tuple | range):
        return _is_year(given)
    return 0 < len(given) <= 10_000 and all(map(_is_year, given)) and list(given) == sorted(given)


KEYS = {
    "file": Key(
        "a path",
        "CSV, TSV, xlsx or Lowestoft. It is relative to the file that names it.",
        lambda given: isinstance(given, str | os.PathLike),
    ),
    "column": Key("a heading", "The column of values. It may be left out where there is only one.", _is_word),
    "columns": Key(
        'a table such as { length = "FLEN" }',
        "Reads the columns that are headed as on the right under the names on the left.",
        lambda given: isinstance(given, Mapping) and all(map(_is_word, (*given, *given.values()))),
    ),
    "years": Key(
        'a year, [first, last], a longer rising list, or "each"',
        'The years to keep of a table, or to average for a value by age. "each" gives that a value a year.',
        _are_years,
    ),
    "where": Key(
        'a table such as { fleet = "A" }',
        "Keeps the rows that have these values in these columns.",
        lambda given: isinstance(given, Mapping) and all(map(_is_word, (*given, *given.values()))),
    ),
    "sheet": Key(
        "a name, or a number from 1",
        "The sheet of a workbook. It may be left out where only one has such a table.",
        _is_word,
    ),
    "decimal": Key(
        '"." or ","',
        "The decimal mark. The other mark then separates thousands.",
        lambda given: isinstance(given, str) and given in (".", ","),
    ),
    "one_row_a_fish": Key(
        "true or false",
        "Counts the rows of a catch table, whatever other columns it has.",
        lambda given: isinstance(given, bool),
    ),
    "class_width": Key(
        "a number above 0",
        "Puts the lengths of single fish into classes of this width, which start from 0.",
        lambda given: _is_word(given) and not isinstance(given, str) and 1e-6 <= given < 1e9,
    ),
}


@dataclass(frozen=True)
class Reference:
    """The KEYS. A table given in place has none of them."""

    file: str = ""
    column: str | None = None
    years: tuple[int, ...] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    one_row_a_fish: bool = False
    class_width: float | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)


class Named(str):
    """A `file` as it was written, which may yet prove to be some other text, and the `path` that it means."""

    path: str


def is_file_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("file"), str | os.PathLike)


def each_year(stated: Sequence[int]) -> tuple[int, ...]:
    """Two years are the first and the last; any other list is the years themselves."""
    return tuple(range(stated[0], stated[1] + 1) if len(stated) == 2 else sorted(set(stated)))


def reference_of(given: Mapping[str, Any], known: Collection[str] = KEYS) -> Reference:
    keys = {key: value for key, value in given.items() if value is not None}
    refuse(
        Fault(f"must be {KEYS[key].takes}, not {value!r:.60}", key)
        if key in known
        else Fault("has no meaning here" if key in KEYS else f"unknown key{suggestion(key, known)}", str(key))
        for key, value in keys.items()
        if key not in known or not KEYS[key].allows(value)
    )
    keys["file"] = keys["file"].path if isinstance(keys["file"], Named) else os.fspath(keys["file"])
    if "column" in keys:
        keys["column"] = str(keys["column"])
    # Other keys may call a renamed column by either of its names.
    new = {cells.spelling(str(old)): str(name) for name, old in keys.get("columns", {}).items()}
    if "column" in keys:
        keys["column"] = new.get(cells.spelling(keys["column"]), keys["column"])
    if "where" in keys:
        keys["where"] = {new.get(cells.spelling(str(k)), k): value for k, value in keys["where"].items()}
    if "years" in keys:
        years = keys["years"] if isinstance(keys["years"], Sequence) else [keys["years"]]
        keys["years"] = each_year([int(year) for year in years])
    return Reference(**keys)


def read_sheet(reference: Reference, landmarks: Sequence[str]) -> Sheet:
    """The rows that the reference asks for. The header is the row that holds one of the `landmarks`."""
    content = read_bytes(Path(reference.file))
    if _SYNTHESIS.match(content[:5000].lstrip()) or Path(reference.file).name.lower() == "report.sso":
        cause = (
            "is Stock Synthesis output, such as Report.sso, which holds many tables; export the one that you "
            "need as CSV with a row an age or a year, such as `natage` or `wtatage` of r4ss::SS_output"
        )
        raise InputError(Fault(cause, file=reference.file))
    landmarks = [*landmarks, *(cells.heading(str(heading)) for heading in reference.columns.values())]
    # One small file is often named by many keys.
    parse = _parsed if len(content) <= _MOST_BYTES_REMEMBERED else _parsed.__wrapped__
    sheet = parse(content, reference.file, tuple(landmarks), reference.decimal, reference.sheet)
    if reference.columns:
        sheet = sheet.renamed(reference.columns)
    for name, value in reference.where.items():
        sheet = sheet.where(str(name), value)
    return sheet


@lru_cache(maxsize=8)
def _parsed(
    content: bytes, file: str, landmarks: tuple[str, ...], decimal: str | None, sheet: str | int | None
) -> Sheet:
    if content.startswith(_ZIP):
        return read_workbook(content, file, landmarks, decimal, sheet)
    if content.startswith(_OLD_EXCEL):
        cause = "is an old or password-protected Excel file; save it as plain xlsx, or as CSV"
        raise InputError(Fault(cause, file=file))
    if sheet is not None:
        raise InputError(Fault("is not an xlsx workbook, so it has no `sheet`", file=file))
    try:
        text = decoded(content, file)
    except InputError:
        # A Lowestoft file's only words are its title and comments, so its code page does not matter.
        text = content.decode("latin-1").replace("\r\n", "\n").replace("\r", "\n")
        if not (head := head_of(text)) or head.years.start < _FIRST_CALENDAR_YEAR:
            raise
    # Three short rows of a CSV file can look like years, ages and a layout, but not like calendar years.
    if (head := head_of(text)) and (
        head.years.start >= _FIRST_CALENDAR_YEAR or not delimiter_of(text, landmarks)
    ):
        return read_lowestoft(text, head, file)
    return read_delimited(text, file, landmarks, decimal)


def which_years(stated: Sequence[str]) -> str:
    first, last = min(stated), max(stated)
    return f"say which, as in years = {last}, or years = [{first}, {last}] to pool them"
