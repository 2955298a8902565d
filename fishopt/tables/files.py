"""A reference to a table in a file, as in { file = "stock.csv", column = "weight" }, and reading that file.

`reference_of` checks the keys and gives a `Reference`. `read_sheet` tells the file's format from its content,
has that format's reader make a `Sheet`, and applies the keys `columns` and `where`. The other keys are for
the shapes.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.tables import cells
from fishopt.tables.cells import Limit
from fishopt.tables.formats import datras
from fishopt.tables.formats.delimited import delimiter_of, read_delimited, split
from fishopt.tables.formats.lowestoft import preamble_of, read_lowestoft
from fishopt.tables.formats.workbook import read_workbook
from fishopt.tables.limits import refuse_if_too_large
from fishopt.tables.sheet import Sheet
from fishopt.tables.text import decoded, read_bytes

_MOST_BYTES_REMEMBERED = 2_000_000
_LAST_YEAR = 9999
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_STOCK_SYNTHESIS = re.compile(r"#V3\.\d\d.*?(Stock[ _]Synthesis|StartTime:|Data_File:)", re.S | re.I)
_STOCK_SYNTHESIS_BYTES = 5000  # at the head of its output, within which it names itself


class ReferenceKey(NamedTuple):
    """One of the keys of a reference: the words of the manual for it, and the test of its value."""

    takes: str
    meaning: str
    allows: Callable[[Any], bool]


def _is_number(given: Any) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _is_word(given: Any) -> bool:
    return isinstance(given, str) or _is_number(given)


def _is_mapping_of_words(given: Any) -> bool:
    return isinstance(given, Mapping) and all(map(_is_word, given)) and all(map(_is_word, given.values()))


def _is_year(given: Any) -> bool:
    return _is_number(given) and 0 <= given <= _LAST_YEAR and given % 1 == 0


def _are_years(given: Any) -> bool:
    if not isinstance(given, list | tuple | range):
        return _is_year(given)
    return 0 < len(given) <= _LAST_YEAR + 1 and all(map(_is_year, given)) and list(given) == sorted(given)


KEYS = {
    "file": ReferenceKey(
        "a path",
        "CSV, TSV, xlsx, Lowestoft or DATRAS. It is relative to the file that names it.",
        lambda given: isinstance(given, str | os.PathLike),
    ),
    "column": ReferenceKey(
        "a heading", "The column of values. It may be left out where there is only one.", _is_word
    ),
    "columns": ReferenceKey(
        'a table such as { length = "FLEN" }',
        "Reads the columns that are headed as on the right under the names on the left.",
        _is_mapping_of_words,
    ),
    "years": ReferenceKey(
        'a year, [first, last], a longer rising list, or "each"',
        'The years to keep of a table, or to average for a value by age. "each" gives that a value a year.',
        _are_years,  # "each" never comes here, since `fishery.by_class` asks for one year at a time
    ),
    "where": ReferenceKey(
        'a table such as { fleet = "A" }',
        "Keeps the rows that have these values in these columns.",
        _is_mapping_of_words,
    ),
    "sheet": ReferenceKey(
        "a name, or a number from 1",
        "The sheet of a workbook. It may be left out where only one has such a table.",
        _is_word,
    ),
    "decimal": ReferenceKey(
        '"." or ","',
        "The decimal mark. The other mark then separates thousands.",
        lambda given: isinstance(given, str) and given in cells.STATED_MARKS,
    ),
    "one_row_a_fish": ReferenceKey(
        "true or false",
        "Counts the rows of a catch table, whatever other columns it has.",
        lambda given: isinstance(given, bool),
    ),
    "class_width": ReferenceKey(
        "a number above 0",
        "Puts the lengths of single fish into classes of this width, which start from 0.",
        lambda given: _is_number(given) and 1e-6 <= given < 1e9,
    ),
    "lower_limits": ReferenceKey(
        "true or false",
        "Whether each length is the lower limit of its class, and not its midpoint, whatever the heading.",
        lambda given: isinstance(given, bool),
    ),
    "na_is_zero": ReferenceKey(
        "true or false",
        "Reads a count that is empty, NA or a dash as no fish.",
        lambda given: isinstance(given, bool),
    ),
}
KEYS_OF_FISH = ("one_row_a_fish", "class_width")
KEYS_OF_VALUES = tuple(key for key in KEYS if key not in (*KEYS_OF_FISH, "na_is_zero"))


@dataclass(frozen=True)
class Reference:
    """The values of the KEYS, once checked. A table that is given in place has the defaults."""

    file: str = ""
    column: str | None = None
    years: tuple[int, ...] = ()  # each one, even where only the first and the last were given
    where: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    one_row_a_fish: bool = False
    class_width: float | None = None
    lower_limits: bool | None = None
    na_is_zero: bool = False
    columns: Mapping[str, Any] = field(default_factory=dict)


class Named(str):
    """The text of a key `file` as it was written, with the `path` that it means if it does name a file.

    It stays a string because it may prove to be something else, such as a cost that is called "file".
    """

    path: str


def is_file_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("file"), str | os.PathLike)


def each_year(stated: Sequence[int]) -> tuple[int, ...]:
    """Spell out the key `years`. Two years are the first and the last; any other list is taken as it is."""
    if len(stated) == 2:
        return tuple(range(stated[0], stated[1] + 1))
    return tuple(sorted(set(stated)))


def which_years(stated: Sequence[int]) -> str:
    """Word the advice for landings that have these years, of which none was chosen."""
    return f"say which, as in years = {max(stated)}, or years = [{min(stated)}, {max(stated)}] to pool them"


def reference_of(given: Mapping[str, Any], known: Collection[str] = KEYS) -> Reference:
    """Check a user's keys, of which only the `known` ones have a meaning for the input at hand."""
    keys = {key: value for key, value in given.items() if value is not None}
    faults = [_fault_of(key, value, known) for key, value in keys.items()]
    refuse(fault for fault in faults if fault is not None)

    file = keys["file"]
    keys["file"] = file.path if isinstance(file, Named) else os.fspath(file)
    # Other keys may call a renamed column by either of its names.
    new_names = {cells.spelling(str(old)): str(new) for new, old in keys.get("columns", {}).items()}

    def renamed(heading: Any) -> Any:
        return new_names.get(cells.spelling(str(heading)), heading)

    if "column" in keys:
        keys["column"] = str(renamed(keys["column"]))
    if "where" in keys:
        keys["where"] = {renamed(heading): value for heading, value in keys["where"].items()}
    if "years" in keys:
        years = keys["years"] if isinstance(keys["years"], Sequence) else [keys["years"]]
        keys["years"] = each_year([int(year) for year in years])
    return Reference(**keys)


def _fault_of(key: str, value: Any, known: Collection[str]) -> Fault | None:
    if key not in KEYS:
        return Fault(f"unknown key{suggestion(key, known)}", str(key))
    if key not in known:
        return Fault("has no meaning here", key)
    if not KEYS[key].allows(value):
        return Fault(f"must be {KEYS[key].takes}, not {value!r:.60}", key)
    return None


def read_sheet(reference: Reference, landmarks: Sequence[str]) -> Sheet:
    """Read the rows that the reference asks for. The header is the row that holds one of the `landmarks`."""
    _refuse_stock_synthesis(b"", reference.file)  # by its name, since it is often over the limit of size
    content = read_bytes(Path(reference.file))
    _refuse_stock_synthesis(content[:_STOCK_SYNTHESIS_BYTES], reference.file)
    renamed = [cells.heading(str(heading)) for heading in reference.columns.values()]
    # One small file is often named by many keys.
    parse = _parse_once if len(content) <= _MOST_BYTES_REMEMBERED else _parse
    sheet = parse(content, reference.file, (*landmarks, *renamed), reference.decimal, reference.sheet)
    if reference.columns:
        sheet = sheet.renamed(reference.columns)
    for name, value in reference.where.items():
        sheet = sheet.where(str(name), value)
    if reference.lower_limits is not None:
        sheet = replace(sheet, limit=Limit.LOWER if reference.lower_limits else Limit.NEITHER)
    return replace(sheet, is_missing_zero=reference.na_is_zero)


def is_stock_synthesis(start: str, name: str) -> bool:
    """Tell Stock Synthesis's output by the text that it starts with, or by its file's name."""
    return bool(_STOCK_SYNTHESIS.match(start.lstrip("\ufeff \t\r\n"))) or name.lower() == "report.sso"


def _refuse_stock_synthesis(start: bytes, file: str) -> None:
    if is_stock_synthesis(start.decode("utf-8", "replace"), Path(file).name):
        cause = (
            "is Stock Synthesis output, such as Report.sso, which holds many tables; `fishopt new PATH DIR` "
            "exports it as a problem file with CSV tables, and `fo.from_assessment(PATH)` reads it"
        )
        raise InputError(Fault(cause, file=file))


def _parse(
    content: bytes, file: str, landmarks: tuple[str, ...], decimal: str | None, sheet: str | int | None
) -> Sheet:
    """Tell a file's format from its content, and call the reader of that format."""
    mark = None if decimal is None else cells.STATED_MARKS[decimal]
    if content.startswith(_ZIP_SIGNATURE):
        return read_workbook(content, file, landmarks, mark, sheet)
    if content.startswith(_OLD_EXCEL_SIGNATURE):
        cause = "is an old or password-protected Excel file; save it as plain xlsx, or as CSV"
        raise InputError(Fault(cause, file=file))
    if sheet is not None:
        raise InputError(Fault("is not an xlsx workbook, so it has no `sheet`", file=file))

    text = _text_of(content, file)
    delimiter = datras.delimiter_of_exchange(text) if "length" in landmarks else None
    if delimiter:
        refuse_if_too_large(file, rows=text.count("\n"))
        return datras.read_exchange(list(split(text, delimiter, file)), file, mark)
    preamble = preamble_of(text)
    # Three short rows of a CSV file can look like years, ages and a layout, but not like calendar years.
    if preamble and (preamble.has_calendar_years or not delimiter_of(text, landmarks)):
        return read_lowestoft(text, preamble, file)
    return read_delimited(text, file, landmarks, mark)


_parse_once = lru_cache(maxsize=8)(_parse)


def _text_of(content: bytes, file: str) -> str:
    try:
        return decoded(content, file)
    except InputError:
        # A Lowestoft file's only words are its title and comments, so its code page does not matter.
        text = content.decode("latin-1").replace("\r\n", "\n").replace("\r", "\n")
        preamble = preamble_of(text)
        if preamble and preamble.has_calendar_years:
            return text
        raise
