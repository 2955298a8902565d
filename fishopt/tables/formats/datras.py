"""Reads the length frequencies of ICES's trawl surveys: the HL records of a DATRAS exchange file.

An exchange file mixes records of hauls (HH), of numbers at length (HL) and of single fish (CA), each kind
under a header of its own. It is read in two steps, between which the key `where` chooses a species:

1. `read_exchange` makes a `Sheet` of the HL records, with the fields of each one's haul beside them.
2. `frequencies` turns such a sheet into a long table of classes in cm and numbers caught. It also serves
   HL records that come as a plain table, as they do from R's icesDatras.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fishopt.errors import Fault, InputError, listing
from fishopt.tables import cells, classes, spacing
from fishopt.tables.cells import DecimalMark, Label, Limit, Unreadable
from fishopt.tables.sheet import Row, Sheet

# Each field under its older names and its newer one, as `cells.heading` spells them.
_LENGTH_CODE = ("lngtcode", "lengthcode")
_LENGTH = ("lngtclass", "lngtclas", "lengthclass")
_NUMBER = ("hlnoatlngt", "numberatlength")
_RAISING = ("subfactor", "subsamplingfactor")
_SPECIES = ("valid_aphia", "validaphiaid", "speccode", "speciescode")
_SPECIES_VALIDITY = ("specval", "speciesvalidity")
_SEX = ("sex", "speciessex")
_HAUL_VALIDITY = ("haulval", "haulvalidity")
_DURATION = ("hauldur", "haulduration")
_DATA_TYPE = ("datatype",)
_HAUL = (  # the fields that name a haul between them
    ("survey",),
    ("year",),
    ("quarter",),
    ("country",),
    ("ship", "platform"),
    ("gear",),
    ("stno", "stationname"),
    ("haulno", "haulnumber"),
)

# The leading fields of a file that has no headers, as it is submitted to ICES.
_SHARED = "RecordType Quarter Country Ship Gear SweepLngt GearEx DoorType StNo HaulNo Year"
_UNHEADED = {
    "HH": f"""{_SHARED} Month Day TimeShot Stratum HaulDur DayNight ShootLat ShootLong HaulLat HaulLong
        StatRec Depth HaulVal HydroStNo StdSpecRecCode BySpecRecCode DataType""".split(),
    "HL": f"""{_SHARED} SpecCodeType SpecCode SpecVal Sex TotalNo CatIdentifier NoMeas SubFactor SubWgt
        CatCatchWgt LngtCode LngtClass HLNoAtLngt""".split(),
}
_RECORD = re.compile(r'^"?(?:HH|HL|CA)"?([,;\t])', re.M)
_HEADER = re.compile(r'^"?Record(?:Type|Header)"?[,;\t]', re.M | re.I)
_LEAST_FIELDS = 20  # of a record, by which a file with no headers is told from a table of other things
_NO_VALUE = -9.0
_MINUTES_AN_HOUR = 60


class _Coding(NamedTuple):
    """What a LngtCode says: how many of the record's units make a cm, and the width of a class in cm."""

    units: int
    width: float


_CODINGS = {
    ".": _Coding(10, 0.1),
    "0": _Coding(10, 0.5),
    "1": _Coding(1, 1),
    "2": _Coding(1, 2),
    "5": _Coding(1, 5),
}


def delimiter_of_exchange(text: str) -> str | None:
    """Give the separator of an exchange file, or None if the text is something else."""
    record = _RECORD.search(text)
    if record is None:
        return None
    first_line = text.lstrip().partition("\n")[0]
    is_unheaded = bool(_RECORD.match(first_line)) and first_line.count(record[1]) >= _LEAST_FIELDS
    return record[1] if is_unheaded or _HEADER.search(text) else None


def read_exchange(rows: Sequence[Row], file: str, decimal: DecimalMark | None) -> Sheet:
    """Make a Sheet of the HL records, with each field of their hauls that they lack."""
    lengths = _records(rows, "HL", _NUMBER, file)
    if not lengths.rows:
        raise InputError(Fault("is a DATRAS file with no HL records, which hold the lengths", file=file))
    if decimal is None:
        decimal = cells.decimal_mark({cell for row in lengths.rows for cell in row.cells}, ",")
    lengths = replace(lengths, decimal=decimal)
    hauls = _records(rows, "HH", _DURATION, file)
    if not hauls.rows:
        return lengths

    shared = [names for names in _HAUL if None not in (hauls.find(*names), lengths.find(*names))]
    record_of = dict(zip(_hauls_of(hauls, shared), hauls.rows, strict=True))
    added = [column for column, heading in enumerate(hauls.headings) if lengths.find(heading) is None]
    joined = []
    orphans = 0
    for row, haul in zip(lengths.rows, _hauls_of(lengths, shared), strict=True):
        orphans += haul not in record_of
        of_haul = record_of.get(haul, Row(0, [])).keeping(added)
        joined.append(Row(row.line, row.cells + of_haul.cells))
    if orphans:
        cause = "HL records whose haul has no HH record are taken to be valid, and to count fish caught"
        lengths = lengths.noting(f"{cause}: {orphans} in all")
    return replace(lengths, headings=lengths.headings + [hauls.headings[each] for each in added], rows=joined)


def _records(rows: Sequence[Row], kind: str, own_field: Sequence[str], file: str) -> Sheet:
    """Give the records of one kind, under the header that has a field that only they have."""
    headers = (row.cells for row in rows if row.cells[0].lower().startswith("record"))
    own_headers = (header for header in headers if any(cell.lower() in own_field for cell in header))
    headings = next(own_headers, _UNHEADED[kind])
    kept = [column for column, heading in enumerate(headings) if heading]
    records = [row.keeping(kept) for row in rows if row.cells[0].upper() == kind]
    return Sheet(file, [headings[column] for column in kept], records)


def _hauls_of(sheet: Sheet, fields: Sequence[Sequence[str]]) -> list[str]:
    """Name each row's haul."""
    found = [sheet.find(*names) for names in fields]
    columns = [column for column in found if column is not None]
    return [" ".join(map(_code, row.keeping(columns).cells)) for row in sheet.rows]


def _code(cell: str) -> str:
    """Spell a code such as a country's or a data type in one way."""
    return cells.spelling(cell).upper().rstrip(".")


def has_hl_fields(sheet: Sheet) -> bool:
    headings = {cell.lower() for cell in sheet.headings}
    return all(headings.intersection(names) for names in (_LENGTH_CODE, _LENGTH, _NUMBER))


def frequencies(sheet: Sheet) -> Sheet:
    """Turn one species' HL records into a long table by year, haul and length class."""
    _refuse_several_species(sheet)
    sheet = _only_valid(sheet)
    codings = _codings(sheet)
    width = max(coding.width for coding in codings)
    if len(set(codings)) > 1:
        if any(round(width / coding.width, classes.DIGITS) % 1 for coding in codings):
            raise InputError(sheet.fault("has classes of both 2 and 5 cm; choose one LngtCode with `where`"))
        sheet = sheet.noting(f"its classes differ in width, so all are put into the widest, of {width:g} cm")

    years = _texts(sheet, ("year",))
    hauls = _hauls_of(sheet, _HAUL)
    starts = _numbers(sheet, _LENGTH)
    caught: dict[tuple[str, str, Label], float] = defaultdict(float)  # by year, haul and class
    lines: dict[tuple[str, str, Label], int] = {}
    for place, count in enumerate(_numbers_caught(sheet)):
        number = classes.bin_number((starts[place] or 0.0) / codings[place].units, width)
        key = (years[place], hauls[place], classes.bin_label(number, width))
        caught[key] += count
        lines.setdefault(key, sheet.rows[place].line)

    # Without its empty classes, 20-21 beside 22-23 would pass for a class of two whole lengths.
    for year, haul in dict(zip(years, hauls, strict=True)).items():
        for label in spacing.unlisted([key[2] for key in caught if key[0] == year], "length"):
            caught[year, haul, label] = 0
    rows = [Row(lines.get(key, 0), [*map(str, key), cells.written(count)]) for key, count in caught.items()]
    table = Sheet(
        sheet.file, ["year", "haul", "length", "count"], rows, assumptions=sheet.notes, limit=Limit.NEITHER
    )
    if not any(years):
        table = replace(table, headings=table.headings[1:], rows=[row.keeping([1, 2, 3]) for row in rows])
    if sheet.find(*_DATA_TYPE) is None:
        table = table.noting("with no HH records, any numbers by the hour are taken for numbers caught")
    if len(set(_texts(sheet, _SEX))) > 1:
        table = table.noting("the sexes are pooled")
    return table.noting(
        "DATRAS lengths are read in cm, as lower limits, and its numbers are raised to the haul"
    )


def _texts(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """Give a field's cells, which are empty if the sheet lacks it."""
    column = sheet.find(*names)
    return ["" if column is None else row.cells[column] for row in sheet.rows]


def _numbers(sheet: Sheet, names: Sequence[str]) -> list[float | None]:
    """Give a field's numbers, with None where DATRAS has -9."""
    numbers: list[float | None] = []
    for row, cell in zip(sheet.rows, _texts(sheet, names), strict=True):
        try:
            number = _NO_VALUE if cells.is_missing(cell) else cells.number(cell, sheet.decimal)
            if number < 0 and number != _NO_VALUE:
                raise Unreadable(f"must be 0 or more, or -9 for no value, not '{cell}'")
        except Unreadable as error:
            raise InputError(sheet.fault(str(error), row.line, sheet.find(*names))) from None
        numbers.append(None if number == _NO_VALUE else number)
    return numbers


def _refuse_several_species(sheet: Sheet) -> None:
    by_records = [code for code, _ in Counter(_texts(sheet, _SPECIES)).most_common()]
    column = sheet.find(*_SPECIES)
    if column is not None and len(by_records) > 1:
        example = f"where = {{ {sheet.headings[column]} = {by_records[0]} }}"
        raise InputError(sheet.fault(f"holds the species {listing(by_records)}; choose one, as in {example}"))


def _only_valid(sheet: Sheet) -> Sheet:
    """Drop the records that are marked invalid, or whose haul is, and those of unmeasured fish."""
    fields = zip(
        _texts(sheet, _HAUL_VALIDITY),
        _numbers(sheet, _SPECIES_VALIDITY),
        _numbers(sheet, _LENGTH),
        _numbers(sheet, _NUMBER),
        strict=True,
    )
    are_valid = [
        _code(haul) != "I" and species != 0 and None not in numbers for haul, species, *numbers in fields
    ]
    kept = sheet.with_rows(row for row, is_valid in zip(sheet.rows, are_valid, strict=True) if is_valid)
    if not kept.rows:
        raise InputError(sheet.fault("has no valid record of a fish that was measured"))
    dropped = len(sheet.rows) - len(kept.rows)
    return kept.noting(
        f"records that are invalid or have no length are left out: {dropped} in all" if dropped else ""
    )


def _codings(sheet: Sheet) -> list[_Coding]:
    codings = []
    for row, code in zip(sheet.rows, _texts(sheet, _LENGTH_CODE), strict=True):
        coding = _CODINGS.get(code.removesuffix(".0"))  # pandas may have read the codes as numbers
        if coding is None:
            cause = f"{cells.quoted(code)} is none of the length codes {listing(map(repr, _CODINGS))}"
            raise InputError(sheet.fault(cause, row.line, sheet.find(*_LENGTH_CODE)))
        codings.append(coding)
    return codings


def _numbers_caught(sheet: Sheet) -> list[float]:
    """Raise each record's number by its SubFactor. DataType C is by the hour, so it is scaled to the haul."""
    fields = zip(
        _numbers(sheet, _NUMBER),
        _numbers(sheet, _RAISING),
        _texts(sheet, _DATA_TYPE),
        _numbers(sheet, _DURATION),
        strict=True,
    )
    caught = []
    for number, raising, data_type, minutes in fields:
        hours = minutes / _MINUTES_AN_HOUR if _code(data_type) == "C" and minutes else 1.0
        caught.append((number or 0.0) * (raising or 1.0) * hours)
    return caught
