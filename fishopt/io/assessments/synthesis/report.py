"""Finds the tables of a Report.sso by their keywords, and their columns by their headings.

The file is read once, a line at a time, and only the sections that we use are kept. A section starts at a
line that begins with its keyword, and ends at a blank line or at the next keyword.
"""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fishopt.errors import Fault, InputError
from fishopt.tables.text import encoding_of

REPORT = "Report.sso"
MOST_BYTES = 2_000_000_000
_LONGEST_LINE = 1_000_000
_START_BYTES = 400
_KEYWORD = re.compile(
    r"\s*(DEFINITIONS|PARAMETERS|DERIVED_QUANTITIES|TIME_SERIES|SPAWN_RECRUIT|AGE_SELEX|NUMBERS_AT_AGE|"
    r"DISCARD_AT_AGE|Natural_Mortality|MEAN_BODY_WT\([Bb]egin\)|Biology_at_age_in_endyr(?:_with\S*)?)(\s|$)"
)
_NUMBERED_KEYWORD = re.compile(r"\s*\S+\s+report:\d")  # from version 3.30.16
_LATE_TABLE = "Dynamic_Bzero"  # which comes after all that we use
_VERSION = re.compile(r"V(\d\.\d\d)")
_FORMER_HEADINGS = {"year": "yr", "gender": "sex", "season": "seas"}
_MORE_DETAIL = "set the report's detail to 1 in starter.ss, and run the model again"


class Line(NamedTuple):
    """One line of a file, and its number."""

    number: int
    text: str


def file_called(name: str, folder: Path) -> Path | None:
    """Find a file whatever its letter case, which differs between systems."""
    files = (file for file in sorted(folder.iterdir()) if file.name.lower() == name.lower())
    return next((file for file in files if file.is_file()), None)


def lines_of(path: Path) -> Iterator[Line]:
    """Give the lines of one of the output files, each with its line end."""
    size = path.stat().st_size
    if size > MOST_BYTES:
        cause = f"is {size / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:,.0f} MB"
        raise InputError(Fault(cause, file=str(path)))
    with path.open("rb") as file:
        encoding = encoding_of(file.read(_START_BYTES))
        file.seek(0)
        stream = io.TextIOWrapper(file, encoding, errors="replace", newline="\n")
        for number, text in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), ""), 1):
            if len(text) == _LONGEST_LINE:
                cause = "is too long for a line of Stock Synthesis's output"
                raise InputError(Fault(cause, f"line {number}", str(path)))
            yield Line(number, text)


class ReportRow:
    """One row of a table, whose cells are found by their headings in lower case."""

    def __init__(self, table: ReportTable, line: Line) -> None:
        self._table = table
        self._line = line
        self.words = line.text.split()

    def error(self, cause: str) -> InputError:
        return InputError(Fault(cause, f"line {self._line.number}, in {self._table.name}", self._table.file))

    def word(self, heading: str) -> str:
        if heading not in self._table.columns:
            raise self.error(f"the table has no column '{heading}'")
        place = self._table.columns[heading]
        if place >= len(self.words):
            raise self.error(f"the row stops before the column '{heading}', as if the file were cut off")
        return self.words[place]

    def number(self, heading: str) -> float:
        word = self.word(heading)
        number = number_or_nan(word)
        if not math.isfinite(number):
            raise self.error(f"the column '{heading}' has '{word[:30]}', where a number is needed")
        return number

    def whole(self, heading: str) -> int:
        return int(self.number(heading))

    def by_age(self) -> list[float]:
        """Give the numbers under the ages. These may be NaN, as they are for a fleet that selects nothing."""
        if len(self.words) != self._table.width:
            raise self.error(f"the row has {len(self.words)} cells under {self._table.width} headings")
        numbers = []
        for age in self._table.ages:
            word = self.word(age)
            numbers.append(number_or_nan(word))
            if not math.isfinite(numbers[-1]) and "nan" not in word.lower():
                raise self.error(f"age {age} has '{word[:30]}', where a number is needed")
        return numbers


def number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


class ReportTable:
    """The lines under a header. A row has a whole number in one of its first three cells, and notes don't."""

    def __init__(self, file: str, name: str, header: str, lines: list[Line]) -> None:
        self.file = file
        self.name = name
        self.headings = headings_of(header)
        self.width = len(self.headings)
        self.columns = {heading: place for place, heading in enumerate(self.headings)}
        self.ages = [heading for heading in self.headings if heading.isdecimal()]
        self._lines = lines

    def rows(self, years: range | None = None) -> Iterator[ReportRow]:
        """Give the rows, or those of some years. The table ends at the first line of words."""
        for line in self._lines:
            start = line.text.split(maxsplit=3)[:3]
            if start[0].startswith("#"):
                continue
            if not any(word.isdecimal() for word in start):
                return
            row = ReportRow(self, line)
            if years is None or row.whole("yr") in years:
                yield row


def headings_of(line: str) -> list[str]:
    return [_FORMER_HEADINGS.get(word, word) for word in line.lower().split()]


class Report:
    """The sections of a Report.sso that we use."""

    def __init__(self, path: Path) -> None:
        self.file = str(path)
        self._sections: dict[str, list[Line]] = {}
        self._read(path)
        if not self._sections:
            raise self.error(
                f"has none of the tables of Stock Synthesis's {REPORT}; it is cut off, or another file"
            )

    def error(self, cause: str, place: str = "") -> InputError:
        return InputError(Fault(cause, place, self.file))

    def _read(self, path: Path) -> None:
        section: list[Line] | None = None
        is_promised = False
        before = last = Line(0, "\n")
        for line in lines_of(path):
            before, last = last, line
            text = line.text
            if not text[0].isdigit():  # most lines are rows of numbers, which need no look
                self._refuse_other_versions(line)
                keyword = _KEYWORD.match(text)
                if keyword:
                    name = keyword[1].partition("_with")[0].replace("(begin)", "(Begin)")
                    section = self._sections.setdefault(name, []) if name not in self._sections else None
                elif text.isspace() or _NUMBERED_KEYWORD.match(text):
                    section = None
                if _LATE_TABLE in text:
                    is_promised = text.split()[:2] == ["Y", _LATE_TABLE]
            if section is not None:
                section.append(line)
        # A whole file ends after a table's last row, and has every table that its list of contents promises.
        is_in_a_table = not last.text.isspace() and not last.text.startswith("#")
        is_short = not last.text.endswith("\n") and len(last.text.split()) < len(before.text.split())
        if is_in_a_table and (is_promised or is_short):
            raise self.error(
                "is cut off here; copy it again, or run the model to its end", f"line {last.number}"
            )

    def _refuse_other_versions(self, line: Line) -> None:
        version = _VERSION.search(line.text) if line.number == 1 else None
        if version and float(version[1]) < 3.30:
            raise self.error(
                f"is of Stock Synthesis {version[1]}, and only 3.30 is read; convert it by ss_trans"
            )

    def has(self, name: str) -> bool:
        return name in self._sections

    def lines(self, name: str) -> list[Line]:
        if name not in self._sections:
            raise self.error(f"has no table {name}. If the file is not cut off, {_MORE_DETAIL}")
        return self._sections[name]

    def find_table(self, name: str, *headings: str) -> ReportTable | None:
        """Find the table of a section whose header has these headings."""
        lines = self._sections.get(name, [])
        for place, line in enumerate(lines):
            if not line.text[0].isdigit() and set(headings) <= set(headings_of(line.text)):
                return ReportTable(self.file, name, line.text, lines[place + 1 :])
        return None

    def table(self, name: str, *headings: str) -> ReportTable:
        start = self.lines(name)[0]
        table = self.find_table(name, *headings)
        if table is None:
            raise self.error(f"has no header with {', '.join(headings)}", f"line {start.number}, in {name}")
        return table

    def stated(self, name: str, label: str) -> list[str]:
        """Give the words after a label, such as "Spawn_month:", in a section. They are none without it."""
        for line in self._sections.get(name, []):
            words = line.text.split()
            if words[0].lower() == label.lower():
                return words[1:]
        return []

    def labelled(self, name: str) -> dict[str, float]:
        """Give the parameters or the derived quantities, by their labels in lower case."""
        lines = iter(self.lines(name))
        for line in lines:
            headings = headings_of(line.text)
            if {"label", "value"} <= set(headings):
                label = headings.index("label")
                value = headings.index("value")
                rows = (
                    words for words in (each.text.split() for each in lines) if len(words) > max(label, value)
                )
                return {words[label].lower(): number_or_nan(words[value]) for words in rows}
        raise self.error("has no header with Label and Value", name)
