"""A species' classes, which are ages or lengths, and the values that vary by them.

A value by class is read in two steps. `ByClass.read` takes whatever the user gave, and keeps any labels that
came with it. Once the species' classes are known, `in_order` matches it to them. The key then holds one of:

- a number, for all classes;
- a tuple, in the order of the classes;
- `{"by_year": {"2025": ..., "2026": ...}}`, with one of those for each year;
- a `Varied`, with one of those for each replicate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied, varied
from fishopt.fishery.labelled import Axis, Index, Labelled, axis_named_by, has_labels, places
from fishopt.fishery.schema import frozen, under
from fishopt.fishery.values import (
    BY_YEAR,
    FRACTION,
    MOST_FAULTS_OF_A_VALUE,
    NON_NEGATIVE,
    Kind,
    ListOf,
    Noted,
    Number,
    each_replicate,
    is_list,
    lists_replicates,
    noted,
    years_of,
)
from fishopt.tables import classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import AXES
from fishopt.tables.limits import MOST_ROWS
from fishopt.tables.source import labels_of, value_by_class, years_in
from fishopt.tables.table import Table

_AGE = Number(0, 10_000, whole=True)
_LONGEST_YEAR = 8  # characters


class AgeList(Kind):
    """Rising ages, as a list or as the labels of a table."""

    def __str__(self) -> str:
        return "a list of whole numbers, or { file, column }"

    def read(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return tuple(int(label.low) for label in labels_of(given, "age"))
        if is_list(given) and len(given) <= MOST_ROWS:
            given = [classes.label(age, "age").low if isinstance(age, str) else age for age in given]
        ages = ListOf(_AGE).read(given)
        for earlier, later in pairwise(ages):
            if later <= earlier:
                raise InputError(f"must rise, but {later} follows {earlier}")
        return ages


class AgeSpan(AgeList):
    """A first and a last age, which may be the same."""

    def read(self, given: Any) -> Any:
        if is_list(given) and len(given) == 2:
            first, last = (AgeList.read(self, [age]) for age in given)
            if first == last:
                return first + last
        return super().read(given)


def ends_with_a_plus(ages: Any) -> bool:
    """Tell whether what is given for `ages` ends as "5+" does. Any fault in it is left for the reading."""
    with suppress(ValueError, IndexError):
        if isinstance(ages, Mapping):
            return math.isinf(labels_of(ages, "age")[-1].high)
        return isinstance(ages, list | tuple) and math.isinf(classes.label(str(ages[-1]), "age").high)
    return False


class LengthList(Kind):
    """Rising length classes, as a list or as the labels of a table."""

    def __str__(self) -> str:
        return 'a list of classes such as "20-25", or of their midpoints; or { file, column }'

    def read(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return labels_of(given, "length")
        if not is_list(given) or not len(given):
            raise self.refusal(given)
        labels = classes.read(given, "length")
        for earlier, later in pairwise(labels):
            if later.low <= earlier.low or later.low < earlier.high:
                raise InputError(f"must rise without overlap, but {later} follows {earlier}")
        return labels


@dataclass(frozen=True)
class ByClass(Kind):
    """One number for all ages or lengths, a list in their order, or a column matched by its labels."""

    each: Number
    short_by: int = 0  # 1 for a value that lies between one class and the next
    never_zero: bool = False  # a 0 among other years' values then stands for none
    yearly: bool = True  # whether it may change with the year

    def __str__(self) -> str:
        said = f"{self.each}; or by class, as a list or {{ file, column }}"
        return f"{said}; or by year" if self.yearly else said

    def read(self, given: Any) -> Any:
        if isinstance(given, Noted | Varied | Labelled):
            return given
        if isinstance(given, Mapping):
            return self._read_mapping(given)
        if isinstance(given, Table) or hasattr(given, "columns") or _is_indexed_by_class(given):
            return self._read_table(given)
        if isinstance(given, str):
            raise self.refusal(given)
        if has_labels(given):
            return Labelled(Index.of(given.index), ListOf(self.each).read(given))
        return ListOf(self.each).read(given) if is_list(given) else self.each.read(given)

    def _read_mapping(self, given: Mapping[Any, Any]) -> Any:
        if BY_REPLICATE in given:
            return {BY_REPLICATE: each_replicate(given, self._read_one_of_several)}
        if BY_YEAR in given or str(given.get("years")) == "each":
            return self._read_by_year(given)
        if given and all(str(key)[:1].isdigit() for key in given):
            return self._read_table(_as_columns(given))
        return self._read_table(given)

    def _read_table(self, given: Any) -> Any:
        replicates = value_by_class(given, list(AXES), self.each, self.never_zero)
        return replicates[0] if len(replicates) == 1 else {BY_REPLICATE: tuple(replicates)}

    def _read_one_of_several(self, given: Any) -> Any:
        """Read the value of one year or of one replicate, which can't itself vary by either."""
        value = replace(self, yearly=False).read(given)
        if isinstance(value, Mapping | Varied):
            raise InputError("differs by replicate, so it can't be the value of one year or replicate")
        return value

    def _read_by_year(self, given: Mapping[str, Any]) -> Any:
        if not self.yearly:
            raise InputError("can't change with the year")
        faults = []
        by_year = {}
        for year, value in _stated_years(given).items():
            try:
                year_number = _year(year)
                by_year[year_number] = self._read_one_of_several(value)
            except InputError as error:
                key = f"{BY_YEAR}.{year}"
                faults += [fault if fault.file else Fault(fault.cause, key) for fault in error.faults]
        refuse(faults[:MOST_FAULTS_OF_A_VALUE])
        years = sorted(by_year)
        gaps = [earlier + 1 for earlier, later in pairwise(years) if later > earlier + 1]
        if gaps:
            raise InputError(Fault(f"has no value for the year {listing(gaps)}", BY_YEAR))
        return {BY_YEAR: {str(year): by_year[year] for year in years}}


def _is_indexed_by_class(given: Any) -> bool:
    return has_labels(given) and axis_named_by(given.index) in AXES


def _as_columns(by_label: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """Turn `{1: 0.2, "2+": 0.1}` into a table. It is by age if all of its labels are whole numbers."""
    is_by_age = all(str(label).removesuffix("+").removesuffix(".0").isdigit() for label in by_label)
    return {"age" if is_by_age else "length": list(by_label), "value": list(by_label.values())}


def _stated_years(given: Mapping[str, Any]) -> Mapping[Any, Any]:
    """Give what is stated for each year. A table with `years = "each"` is read once for each of its years."""
    if BY_YEAR not in given:
        table = {key: value for key, value in given.items() if key != "years"}
        given = {BY_YEAR: {year: table | {"years": year} for year in years_in(table, list(AXES))}}
    by_year = given[BY_YEAR]
    if len(given) > 1 or not isinstance(by_year, Mapping) or not by_year:
        cause = "must stand alone, as in { by_year = { 2025 = [...], 2026 = [...] } }"
        raise InputError(Fault(cause, BY_YEAR))
    return by_year


def _year(key: Any) -> int:
    if not str(key).removesuffix(".0").isdecimal() or len(str(key)) > _LONGEST_YEAR:
        raise InputError("is not a year")
    return int(float(key))


def in_order(value: Any, axis: str, labels: Sequence[Label], short_by: int = 0) -> Any:
    """Match what `ByClass.read` gave to a species' classes, which are by the `axis` "age" or "length"."""
    if isinstance(value, float):
        return value
    if lists_replicates(value):
        return varied(each_replicate(value, lambda each: in_order(each, axis, labels, short_by)))
    if years_of(value):
        by_year = {}
        for year, each in years_of(value).items():
            with under(f"{BY_YEAR}.{year}"):
                by_year[year] = in_order(each, axis, labels, short_by)
        return frozen({BY_YEAR: by_year})
    if not labels:
        raise InputError("varies by class, but the species has no `ages` or `lengths`")

    wanted = labels[: len(labels) - short_by]
    if isinstance(value, Table):
        if value.axis != axis:
            raise InputError(value.fault(f"is by {value.axis}, and the species is by {axis}"))
        return noted(value.at(wanted).filled().array()[:, 0].tolist(), value.notes)
    if isinstance(value, Labelled):
        value = tuple(value.numbers[place] for place in places(value.labels, Axis(axis, wanted)))
    if len(value) != len(wanted):
        cause = f"has {len(value)} values, and the species has {len(labels)} {axis}s"
        raise InputError(f"{cause}, so {len(wanted)} between them" if short_by else cause)
    return value


Ages: TypeAlias = Annotated[tuple[int, ...], AgeList()]
FirstAndLastAge: TypeAlias = Annotated[tuple[int, ...], AgeSpan()]
Lengths: TypeAlias = Annotated[tuple[Label, ...], LengthList()]
AmountByClass: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE)]
WeightByClass: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE, never_zero=True)]
FractionByClass: TypeAlias = Annotated[Any, ByClass(FRACTION)]
