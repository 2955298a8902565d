"""What the text in one cell means: a heading, a number, a mesh size or a year.

Ages and length classes are read by `classes`. A function that can't read its cell raises `Unreadable`, and
the caller adds the row and the column.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

DASHES = ("-", "\u2013", "\u2014")
LONGEST = 60  # characters of a cell that are quoted in a message, or searched for a label or a unit
FIRST_CALENDAR_YEAR = 1000  # a smaller number is taken for an age or a count
LENGTH_UNIT = r'(?:mm|cm|m|inches|inch|in|")'

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", *DASHES}
_TOTAL = re.compile(r"((grand|row|column)_|sub_?)?totals?([_:].*)?|sum:?|all_(meshes|lengths|ages|years)")

# Units in a heading: "Length (cm)", "length_cm", or "Length..cm." as R writes it.
_BRACKETED = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")
_UNIT_SUFFIX = re.compile(r"(?<=[^_,.])(,?_|\.\.?)(in_)?(mm|cm|in|inch|inches|g|kg|yr|yrs)\.?$")
# A unit after a number: "38 mm" or "38 (mm)".
_STATED_UNIT = re.compile(rf"(?<=[\d+])[ _]?[(\[]?({LENGTH_UNIT})[)\]]?$", re.I)

# Words that say which end of its class a length is. "To the cm below" gives lower limits; a jaw gives none.
_LOWER = re.compile(
    r"lower(?!.?jaw)|[cm]m.below|(?<![a-z])floor|(\b|_|length)(low|from)\W*([cm]m\W*)?$", re.I
)
_UPPER = re.compile(r"upper(?!.?jaw)|[cm]m.above|(\b|_|length)(high|to)\W*([cm]m\W*)?$", re.I)
_LENGTH_AND_LIMIT = re.compile(
    r"(?=.*len)(length|len|class|bin|group|fork|total|of|the|in|mm|cm"
    r"|lower|low|from|upper|high|to|below|limits?|lim|bound(s|ary)?|edge)+"
)

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# By separator, the pattern of a whole number in groups of three digits, such as 1,234,567.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+", re.ASCII) for mark in ".,' "}
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in b"0123456789.,+-"}
_LOOKALIKES = _FULL_WIDTH | {ord("\u2019"): "'"}
_FRACTION = re.compile(r"(?:(\d{1,2})[ -])?(\d{1,2})[/\u2044](2|4|8|16|32)", re.ASCII)

# Words around a number. R puts an X before a heading that is a number.
_MESH_WORDS = re.compile(r"^(mesh([ _]?size)?|net|m|x)[ _.]?(?=\d)|[ _](mesh|net)$|(?<=\d)-(?=[a-z])", re.I)
_YEAR_WORDS = re.compile(r"^(year|y|x)[ _.]?(?=\d)", re.I)


class Unreadable(ValueError):
    """The error says what is wrong with a cell. Whoever catches it knows where the cell is."""


class AmbiguousNumber(Unreadable):
    """The cell holds a number such as 1,234, whose mark may be decimal or may set off thousands."""


class DecimalMark(Enum):
    """What is known of a table's decimal mark. Only one that the user states lets the other be dropped."""

    STATED_POINT = auto()
    STATED_COMMA = auto()
    LIKELY_POINT = auto()
    LIKELY_COMMA = auto()
    UNKNOWN = auto()


STATED_MARKS = {".": DecimalMark.STATED_POINT, ",": DecimalMark.STATED_COMMA}
_POINTS = (DecimalMark.STATED_POINT, DecimalMark.LIKELY_POINT)
_COMMAS = (DecimalMark.STATED_COMMA, DecimalMark.LIKELY_COMMA)


class Label(NamedTuple):
    """A row's age or length. A single value has low == high, and a plus group has no upper end."""

    low: float
    high: float

    def __str__(self) -> str:
        if self.low == self.high:
            return written(self.low)
        if math.isinf(self.high):
            return f"{written(self.low)}+"
        return f"{written(self.low)}-{written(self.high)}"


class OpenBelow(Label):
    """A first class such as <40. It starts at 0, though its fish are likely to be near its upper end."""


class Limit(Enum):
    """Which end of its class a length stands for. NEITHER is the midpoint."""

    LOWER = auto()
    UPPER = auto()
    NEITHER = auto()


def written(value: float) -> str:
    """Write a number in the fewest digits that read back exactly, and a whole one without its point."""
    return repr(float(value)).removesuffix(".0")


def quoted(cell: str) -> str:
    """Quote a cell for a message, cutting a long one short."""
    return repr(cell if len(cell) <= LONGEST else f"{cell[:LONGEST]}...")


def tidy(cell: str) -> str:
    """Remove stray and invisible spaces, and make a typeset minus sign plain."""
    if cell.isascii():
        return " ".join(cell.split())
    visible = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\u2212", "-")
    return " ".join(visible.split())


def spelling(name: str) -> str:
    """Spell a name in lower case with underscores, so that "Fleet A" and "fleet_a" are alike."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", tidy(name)).casefold())


def without_units(cell: str) -> str:
    """Drop the brackets that end a heading such as "Weight (kg)"."""
    return _BRACKETED.sub("", tidy(cell)) or cell


def heading(cell: str) -> str:
    """Give the spelling of a heading without its units, which is how `headings` lists it.

    One such as "Lower length limit" is "length".
    """
    if "len" in cell.lower() and len(cell) <= LONGEST and limit_in(cell) is not Limit.NEITHER:
        letters = re.sub(r"[\W_]+", "", cell.lower())
        if _LENGTH_AND_LIMIT.fullmatch(letters):
            return "length"
    return _UNIT_SUFFIX.sub("", spelling(without_units(cell)))


def limit_in(heading: str) -> Limit:
    """Say which end of its class the heading of a column of lengths says that they are."""
    is_lower = bool(_LOWER.search(heading))
    is_upper = bool(_UPPER.search(heading))
    if is_lower == is_upper:
        return Limit.NEITHER
    return Limit.LOWER if is_lower else Limit.UPPER


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_total(cell: str) -> bool:
    return cell[:1].isalpha() and bool(_TOTAL.fullmatch(heading(cell)))


def is_number(cell: str) -> bool:
    """Say whether the cell is a number with either decimal mark."""
    try:
        number(cell, DecimalMark.STATED_POINT)
    except Unreadable:
        return False
    return True


def decimal_mark(cells: Collection[str], delimiter: str) -> DecimalMark:
    """Infer a table's decimal mark from its cells, or failing that from its separator."""
    has_point = any("." in cell and _shows_decimal(cell, ".") for cell in cells)
    has_comma = any("," in cell and _shows_decimal(cell, ",") for cell in cells)
    if has_comma:
        return DecimalMark.UNKNOWN if has_point else DecimalMark.LIKELY_COMMA
    if has_point:
        return DecimalMark.LIKELY_POINT
    # Semicolons go with decimal commas. Tabs go with either, and 3.946 beside 648 may well be thousands.
    has_hundreds = delimiter == "\t" and any(len(cell) == 3 and cell.isdigit() for cell in cells)
    return DecimalMark.UNKNOWN if delimiter == ";" or has_hundreds else DecimalMark.LIKELY_POINT


def _shows_decimal(cell: str, mark: str) -> bool:
    """Say whether the mark in this cell can only be decimal, as it is in 0,5 and is not in 1,234."""
    return not _GROUPED[mark].fullmatch(cell) and bool(_PLAIN_NUMBER.fullmatch(cell.replace(mark, ".")))


def number(cell: str, decimal: DecimalMark = DecimalMark.LIKELY_POINT) -> float:
    """Read a finite number, which may have a decimal comma, an exponent, or its thousands set off."""
    is_plain = decimal in _POINTS and _PLAIN_NUMBER.fullmatch(cell)
    text = cell if is_plain else _made_plain(cell, decimal)
    if is_plain or _PLAIN_NUMBER.fullmatch(text):
        value = float(text)
        if math.isfinite(value):
            return value
    if cell.startswith("="):
        raise Unreadable(uncalculated(cell))
    raise Unreadable(f"{quoted(cell)} is not a number" if cell else "the cell is empty")


def uncalculated(formula: str) -> str:
    """Word the fault of a formula for which a workbook holds no value."""
    return f"the formula {quoted(formula)} has no value; open the file and save it again"


def _made_plain(cell: str, decimal: DecimalMark) -> str:
    """Rewrite a number with a decimal point, and with nothing between its thousands."""
    cell = cell.translate(_LOOKALIKES)
    for mark, is_decimal in ((",", decimal in _COMMAS), (".", decimal in _POINTS)):
        if is_decimal or cell.count(mark) != 1 or not _GROUPED[mark].fullmatch(cell):
            continue
        if decimal in STATED_MARKS.values():
            return cell.replace(mark, "")
        raise AmbiguousNumber(
            f"'{cell}' could be {cell.replace(mark, '')} or {float(cell.replace(mark, '.')):g}; "
            'remove any thousands separators, or put decimal = "." or "," beside `file`'
        )
    # Otherwise the last mark is decimal, unless it is repeated.
    last = max(cell.rfind("."), cell.rfind(","))
    has_decimals = last >= 0 and cell.count(cell[last]) == 1
    whole = cell[:last] if has_decimals else cell
    for separator, pattern in _GROUPED.items():
        if pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    return f"{whole}.{cell[last + 1 :]}" if has_decimals else whole


def unit(cell: str) -> str:
    """Give the unit of length that follows a number, or "" if there is none."""
    found = _STATED_UNIT.search(cell[-LONGEST:])
    if not found:
        return ""
    name = found[1].lower()
    return "in" if name in ('"', "inch", "inches") else name


def size(cell: str, decimal: DecimalMark) -> float:
    """Read a number that may be followed by a unit of length, as in '38 mm'."""
    try:
        return number(_STATED_UNIT.sub("", cell), decimal)
    except Unreadable:
        return number(cell, decimal)  # which fails too, but quotes the whole cell


def mesh(cell: str, decimal: DecimalMark) -> float:
    """Read a mesh size, such as '38', 'mesh 38 mm', 'X38' or '2 1/2'."""
    text = _MESH_WORDS.sub("", cell)
    try:
        value = _fraction_of_inches(text) or size(text, decimal)
    except AmbiguousNumber:
        raise
    except Unreadable:
        value = None
    if value is None or value <= 0:
        raise Unreadable(f"{quoted(cell)} is not a mesh size")
    return value


def _fraction_of_inches(cell: str) -> float | None:
    """Read a size such as '2 1/2', whose fraction may be one character. Any other cell gives None."""
    spaced = re.sub(r" ?([\u00bc-\u00be\u215b-\u215e])", r" \1", cell)
    spelled_out = unicodedata.normalize("NFKC", spaced)
    found = _FRACTION.fullmatch(_STATED_UNIT.sub("", spelled_out).strip())
    if not found:
        return None
    fraction = int(found[2]) / int(found[3])
    return int(found[1] or 0) + fraction if fraction < 1 else None


def year(cell: str) -> int:
    """Read a year, such as '2024', '2024.0' or 'X2024'. The years of a simulation may count from 0."""
    found = re.fullmatch(r"(\d{1,4})([.,]0+)?", _YEAR_WORDS.sub("", cell), re.ASCII)
    if not found:
        raise Unreadable(f"{quoted(cell)} is not a year")
    return int(found[1])


def is_year(cell: str) -> bool:
    """Say whether the cell is a calendar year."""
    try:
        return year(cell) >= FIRST_CALENDAR_YEAR
    except Unreadable:
        return False
