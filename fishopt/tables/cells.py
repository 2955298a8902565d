"""What the text in one cell means: a heading, a number, an age or a length class."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

DASHES = ("-", "\u2013", "\u2014")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", *DASHES}
_BRACKETED = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")
# R writes "Length (cm)" as "Length..cm.".
_UNIT_SUFFIX = re.compile(r"(?<=[^_,.])(,?_|\.\.?)(in_)?(mm|cm|in|inch|inches|g|kg|yr|yrs)\.?$")
_TOTAL = re.compile(r"((grand|row|column)_|sub_?)?totals?([_:].*)?|sum:?|all_(meshes|lengths|ages|years)")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+", re.ASCII) for mark in ".,' "}
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[yi]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DATE = re.compile(
    rf"\d+[-/. ]+{_MONTH}\.?([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+.*|\d+([-/.])\d+\4\d+([ t]\d+:.*)?|\d+/\d+", re.I
)
_UNIT = r'(?:mm|cm|m|inches|inch|in|")'
_AMOUNT = rf"(\d+(?:[.,]\d+)?|[.,]\d+) ?{_UNIT}?"
_RANGE = re.compile(rf"{_AMOUNT} ?(?:[-\u2010-\u2015] ?<?|to) ?{_AMOUNT}", re.I)
_INTERVAL = re.compile(r"[(\[](\d+(?:\.\d+)?), ?(\d+(?:\.\d+)?)[)\]]")  # as R's and pandas' cut write it
_OPEN = re.compile(rf"{_AMOUNT} ?(?:\+|plus) ?{_UNIT}?|(?:>=?|\u2265|\+) ?{_AMOUNT}", re.I)
_BELOW = re.compile(rf"< ?{_AMOUNT}", re.I)
_STATED_UNIT = re.compile(rf"(?<=[\d+])[ _]?[(\[]?({_UNIT})[)\]]?$", re.I)
# R puts an X before a heading that is a number.
_PREFIXES = {
    "age": re.compile(r"^(ages?|a|x)[ _.]?(?=\d)", re.I),
    "mesh": re.compile(r"^(mesh([ _]?size)?|net|m|x)[ _.]?(?=\d)|[ _](mesh|net)$|(?<=\d)-(?=[a-z])", re.I),
    "year": re.compile(r"^(year|y|x)[ _.]?(?=\d)", re.I),
}
_LOOKALIKES = {0x2019: "'"} | {code + 0xFEE0: chr(code) for code in b"0123456789.,+-"}  # full-width
_FRACTION = re.compile(r"(?:(\d{1,2})[ -])?(\d{1,2})[/\u2044](2|4|8|16|32)", re.ASCII)
_PLUS_GROUP = re.compile(r"(\+_?|x\.)(gp|grp|group)|\+|plus[_-]?(gp|group)?")
_LONGEST = 60


class Unreadable(ValueError):
    """Says what is wrong with a cell; whoever catches it knows where the cell is."""


class Label(NamedTuple):
    """A row's age or length. A single value has low == high, and a plus group has no upper end."""

    low: float
    high: float

    def __str__(self) -> str:
        low, high = map(written, self)
        return low if self.low == self.high else f"{low}+" if math.isinf(self.high) else f"{low}-{high}"


def written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= _LONGEST else f"{cell[:_LONGEST]}...")


def tidy(cell: str) -> str:
    """Without stray or invisible spaces."""
    if cell.isascii():
        return " ".join(cell.split())
    visible = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\u2212", "-")
    return " ".join(visible.split())


def spelling(name: str) -> str:
    """A name without regard to letter case, or to how its words are joined."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", tidy(name)).casefold())


def without_units(cell: str) -> str:
    return _BRACKETED.sub("", tidy(cell)) or cell


def heading(cell: str) -> str:
    """The spelling of a heading without its units."""
    return _UNIT_SUFFIX.sub("", spelling(without_units(cell)))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_total(cell: str) -> bool:
    return cell[:1].isalpha() and bool(_TOTAL.fullmatch(heading(cell)))


def is_number(cell: str) -> bool:
    try:
        number(cell, ".")
    except Unreadable:
        return False
    return True


def decimal_mark(cells: Collection[str], delimiter: str) -> str:
    """What the cells themselves show of their decimal mark, in the form that `number` takes."""
    shown = {
        mark
        for cell in cells
        for mark in ".,"
        if mark in cell and not _GROUPED[mark].fullmatch(cell) and _PLAIN.fullmatch(cell.replace(mark, "."))
    }
    if shown == {","}:
        return ",?"
    if shown:
        return "" if shown == {"."} else "?"
    # Semicolons go with decimal commas. Tabs go with either, and 3.946 beside 648 may well be thousands.
    has_hundreds = delimiter == "\t" and any(len(cell) == 3 and cell.isdigit() for cell in cells)
    return "?" if delimiter == ";" or has_hundreds else ""


def number(cell: str, decimal: str = "") -> float:
    """`decimal` is '.' or ',' where the user gave it, and only then is the other mark taken for thousands.

    Otherwise it is '' where a point is decimal, ',?' where a comma seems to be, and '?' where either may be.
    """
    text = cell if decimal in ("", ".") and _PLAIN.fullmatch(cell) else _with_point(cell, decimal)
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        if cell.startswith("="):
            raise Unreadable(f"the formula {quoted(cell)} has no value; open the file and save it again")
        raise Unreadable(f"{quoted(cell)} is not a number" if cell else "the cell is empty")
    return value


def _with_point(cell: str, decimal: str) -> str:
    cell = cell.translate(_LOOKALIKES)
    for mark, other in (",.", ".,"):
        if cell.count(mark) == 1 and _GROUPED[mark].fullmatch(cell) and (decimal or ".")[0] != mark:
            if decimal == other:
                return cell.replace(mark, "")
            raise Unreadable(
                f"'{cell}' could be {cell.replace(mark, '')} or {float(cell.replace(mark, '.')):g}; "
                'remove any thousands separators, or put decimal = "." or "," beside `file`'
            )
    whole, mark, fraction = cell, "", ""
    if (last := max(cell.rfind("."), cell.rfind(","))) >= 0 and cell.count(cell[last]) == 1:
        whole, mark, fraction = cell[:last], ".", cell[last + 1 :]
    for separator, pattern in _GROUPED.items():
        if pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    return whole + mark + fraction


def unit(cell: str) -> str:
    """The unit of length that follows a number, if any."""
    found = _STATED_UNIT.search(cell[-_LONGEST:])
    return "" if not found else "in" if found[1].lower() in ('"', "inch", "inches") else found[1].lower()


def size(cell: str, decimal: str = "") -> float:
    """A number that may be followed by a unit of length, as in '38 mm'."""
    try:
        return number(_STATED_UNIT.sub("", cell), decimal)
    except Unreadable:
        return number(cell, decimal)  # to speak of the whole cell


def _inches(cell: str) -> float:
    """A size such as 2 1/2, or else 0."""
    spaced = re.sub(r" ?([\u00bc-\u00be\u215b-\u215e])", r" \1", cell)
    found = _FRACTION.fullmatch(_STATED_UNIT.sub("", unicodedata.normalize("NFKC", spaced)).strip())
    if not found or int(found[2]) >= int(found[3]):
        return 0.0
    return int(found[1] or 0) + int(found[2]) / int(found[3])


def mesh(cell: str, decimal: str = "") -> float:
    try:
        text = _PREFIXES["mesh"].sub("", cell)
        value = _inches(text) or size(text, decimal)
    except Unreadable as error:
        if "could be" in str(error):
            raise
        value = 0
    if value <= 0:
        raise Unreadable(f"{quoted(cell)} is not a mesh size")
    return value


def year(cell: str) -> int:
    if not (found := re.fullmatch(r"(\d{1,4})([.,]0+)?", _PREFIXES["year"].sub("", cell), re.ASCII)):
        raise Unreadable(f"{quoted(cell)} is not a year")
    return int(found[1])


def age_among(cell: str, others: Collection[str], decimal: str = "") -> Label:
    """ICES writes the plus group as '+gp', which starts a year after the oldest of the other ages."""
    if not _PLUS_GROUP.fullmatch(spelling(cell)):
        return label(cell, "age", decimal)
    ages = [int(found[0]) for other in others if (found := re.search(r"\d{1,4}", other, re.ASCII))]
    if not ages:
        raise Unreadable(f"{quoted(cell)} follows no age")
    return Label(max(ages) + 1.0, math.inf)


def label(cell: str, axis: str, decimal: str = "") -> Label:
    noun = "a whole number of years" if axis == "age" else "a length or a class of lengths"
    if len(cell) > _LONGEST:
        raise Unreadable(f"{quoted(cell)} is not {noun}")
    if _DATE.fullmatch(cell):
        raise Unreadable(
            f"'{cell}' is a date; a spreadsheet may have made it from a class. Format the column as text"
        )
    text = _PREFIXES["age"].sub("", cell) if axis == "age" else cell
    if found := _OPEN.fullmatch(text):
        ends = Label(number(found[1] or found[2], decimal), math.inf)
    elif axis == "length" and (found := _RANGE.fullmatch(text) or _INTERVAL.fullmatch(text)):
        ends = Label(number(found[1], decimal), number(found[2], decimal))
        if ends.low >= ends.high:
            raise Unreadable(f"the class '{cell}' does not run from low to high")
    elif axis == "length" and (found := _BELOW.fullmatch(text)):
        ends = Label(0.0, number(found[1], decimal))
    else:
        value = size(text, decimal) if axis == "length" else number(text, decimal)
        ends = Label(value, value)
    if ends.low < 0 or (axis == "age" and not ends.low.is_integer()):
        raise Unreadable(f"'{cell}' is not {noun}")
    return ends


def is_year(cell: str) -> bool:
    try:
        return year(cell) >= 1000
    except Unreadable:
        return False
