"""The year of a sample's date, in the usual spellings. Call `year_of`.

Only the year is ever wanted, so it does not matter whether the day or the month comes first.
"""

from __future__ import annotations

import re

from fishopt.tables import cells

MONTH = (  # in English or German, whole or cut short
    r"(?:jan(?:uary?)?|feb(?:ruary?)?|m[aä]r(?:ch|z)?|mrz|apr(?:il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(?:ust)?"
    r"|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)\.?"
)

_LAST_SHORT_YEAR = 68  # as in POSIX, 68 is 2068 and 69 is 1969
_GAP = r"[-/._ ,]{1,2}"
_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_SHORT_YEAR = r"'?(?P<year>\d\d)"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])(?:st|nd|rd|th)?"  # or a month by its number
_PART = rf"(?:{MONTH}|(?:q|qtr|quarter|m|s|w)[ _.]?\d\d?)"  # of a year, by name
_TIME = r"(?:[ t_.]\d\d?[:.]\d\d.*)?"
_SPELLINGS = [
    re.compile(rf"x?(?:{spelling}){_TIME}", re.I)  # R puts an X before a heading that starts with a digit
    for spelling in (
        rf"{_YEAR}{_GAP}{_DAY}(?:{_GAP}{_DAY})?",  # 2015-03-15, 2015_3
        rf"{_YEAR}(?:{_GAP})?{_PART}(?:(?:{_GAP})?{_DAY})?",  # 2015-Mar-15, 2015Q1
        rf"{_YEAR}(?:0[1-9]|1[0-2])(?:[0-3]\d)?",  # 20150315
        rf"{_YEAR}[.,]\d+",  # 2015.204
        rf"{_DAY}{_GAP}(?:{_DAY}{_GAP})?{_YEAR}",  # 15/03/2015, 3/2015
        rf"(?:{_DAY}(?:{_GAP})?)?{_PART}(?:{_GAP}{_DAY})?(?:{_GAP})?{_YEAR}",  # 15 Mar 2015, Mar 15, 2015
        rf"{_DAY}{_GAP}{_DAY}{_GAP}{_SHORT_YEAR}",  # 15/03/15
        rf"(?:{_DAY}(?:{_GAP})?)?{MONTH}(?:{_GAP}{_DAY}(?={_GAP}))?(?:{_GAP})?{_SHORT_YEAR}",  # 15-Mar-15
    )
]
_FLEET_AND_YEAR = re.compile(rf"(?P<fleet>.+?)(?: in (?P<count>\d{{1,4}})|[-._ ]{_YEAR})")


def year_of(cell: str) -> int | None:
    """Give the year of a date, a month or a quarter, or None if the cell is none of them."""
    if len(cell) > cells.LONGEST:
        return None
    for spelling in _SPELLINGS:
        found = spelling.fullmatch(cell)
        if found is None:
            continue
        year = int(found["year"])
        if year < cells.FIRST_CALENDAR_YEAR:
            year += 2000 if year <= _LAST_SHORT_YEAR else 1900
        return year
    return None


def year(cell: str) -> int:
    """Read the year of a cell that must be a date or a year."""
    found = cells.year(cell) if cells.is_year(cell) else year_of(cell)
    if found is None:
        raise cells.Unreadable(f"{cells.quoted(cell)} is not a date" if cell else "the cell is empty")
    return found


def in_year(fleet: str, year: int) -> str:
    """Head the column of one fleet's landings in one year."""
    return f"{fleet} in {year}"


def fleet_and_year(heading: str) -> tuple[str, int] | None:
    """Read a heading such as "trawl in 2020" or "trawl_2020", or give None if it is not of that form."""
    found = _FLEET_AND_YEAR.fullmatch(heading)
    return None if found is None else (found["fleet"], int(found["year"] or found["count"]))
