"""What the text in one cell means: a heading, a number, an age or a length class."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"}
_UNITS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+", re.ASCII) for mark in ".,' "}
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[yi]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DATE = re.compile(
    rf"\d+[-/. ]+{_MONTH}\.?([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+.*|\d+([-/.])\d+\4\d+([ t]\d+:.*)?|\d+/\d+", re.I
)
_LENGTH_UNIT = r"\s*(?:mm|cm|m|in|inch|inches|\")?"
_AMOUNT = r"(\d*[.,]?\d+)"
_RANGE = re.compile(rf"{_AMOUNT}{_LENGTH_UNIT}\s*(?:[-\u2010-\u2015]|to)\s*{_AMOUNT}{_LENGTH_UNIT}", re.I)
_OPEN = re.compile(
    rf"{_AMOUNT}{_LENGTH_UNIT}\s*\+{_LENGTH_UNIT}|(?:>=?|\u2265|\+)\s*{_AMOUNT}{_LENGTH_UNIT}", re.I
)
_WITH_UNIT = re.compile(rf"(.*?){_LENGTH_UNIT}", re.I | re.DOTALL)


class Unreadable(ValueError):
    """Says what is wrong with a cell; whoever catches it knows where the cell is."""


class Label(NamedTuple):
    """A row's age or length. A single value has low == high, and a plus group has no upper end."""

    low: float
    high: float

    def __str__(self) -> str:
        low, high = (repr(float(end)).removesuffix(".0") for end in self)
        return low if self.low == self.high else f"{low}+" if math.isinf(self.high) else f"{low}-{high}"


def tidy(cell: str) -> str:
    """Without stray or invisible spaces."""
    if cell.isascii():
        return " ".join(cell.split())
    visible = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\u2212", "-")
    return " ".join(visible.split())


def spelling(name: str) -> str:
    """A name without regard to letter case, or to how its words are joined."""
    return re.sub(r"[\s_]+", "_", tidy(name).casefold())


def heading(cell: str) -> str:
    """The spelling of a heading without its units."""
    return spelling(_UNITS.sub("", tidy(cell)) or cell)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that the cells themselves show to be decimal; '?' where they leave both open."""
    shown = set()
    for cell in cells:
        for mark in ".,":
            if (
                mark in cell
                and not _GROUPED[mark].fullmatch(cell)
                and _PLAIN.fullmatch(cell.replace(mark, "."))
            ):
                shown.add(mark if cell.count(".") + cell.count(",") == 1 else "")
    shown.discard("")
    if shown == {","}:
        return ","
    return "" if shown == {"."} or (delimiter != ";" and not shown) else "?"


def number(cell: str, decimal: str = "") -> float:
    """`decimal` is '.' or ',' where that is known, '' where a point is the default, and otherwise '?'."""
    text = cell if decimal in ("", ".") and _PLAIN.fullmatch(cell) else _with_point(cell, decimal)
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise Unreadable(f"'{cell}' is not a number" if cell else "the cell is empty")
    return value


def _with_point(cell: str, decimal: str) -> str:
    cell = cell.replace("\u2019", "'")
    for mark, other in (",.", ".,"):
        if cell.count(mark) == 1 and _GROUPED[mark].fullmatch(cell) and decimal != mark:
            if decimal == other == ".":
                return cell.replace(mark, "")
            raise Unreadable(
                f"'{cell}' could be {cell.replace(mark, '')} or {float(cell.replace(mark, '.')):g}; "
                "remove the thousands separators, or give the file's `decimal` mark"
            )
    whole, mark, fraction = cell, "", ""
    if (last := max(cell.rfind("."), cell.rfind(","))) >= 0 and cell.count(cell[last]) == 1:
        whole, mark, fraction = cell[:last], ".", cell[last + 1 :]
    for separator, pattern in _GROUPED.items():
        if pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    return whole + mark + fraction


def size(cell: str, decimal: str = "") -> float:
    """A number that may be followed by a unit of length, as in '38 mm'."""
    found = _WITH_UNIT.fullmatch(_UNITS.sub("", cell))
    return number(found[1] if found and found[1] else cell, decimal)


def label(cell: str, axis: str, decimal: str = "") -> Label:
    if len(cell) > 60:
        raise Unreadable(f"'{cell[:60]}...' is not {'an age' if axis == 'age' else 'a length class'}")
    if _DATE.fullmatch(cell):
        raise Unreadable(
            f"'{cell}' is a date; a spreadsheet may have made it from a class. Format the column as text"
        )
    if found := _OPEN.fullmatch(cell):
        ends = Label(number(found[1] or found[2], decimal), math.inf)
    elif axis == "length" and (found := _RANGE.fullmatch(cell)):
        ends = Label(number(found[1], decimal), number(found[2], decimal))
        if ends.low >= ends.high:
            raise Unreadable(f"the class '{cell}' does not run from low to high")
    else:
        value = size(cell, decimal) if axis == "length" else number(cell, decimal)
        ends = Label(value, value)
    if ends.low < 0 or (axis == "age" and not ends.low.is_integer()):
        raise Unreadable(f"'{cell}' is not {'a whole number of years' if axis == 'age' else 'a length'}")
    return ends
