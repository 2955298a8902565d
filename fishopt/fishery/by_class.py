"""A species' classes, which are ages or lengths, and the values that vary by them.

A value by class is read in two steps. `ByClass.read` takes whatever the user gave, and keeps any labels that
came with it. Once the species' classes are known, `in_order` matches it to them. The key then holds one of:

- a number, for all classes;
- a tuple, in the order of the classes;
- a `Varied`, with one of those for each replicate;
- a tree of any of those, by year, sex or season: see `varying`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, TypeAlias

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied, varied
from fishopt.fishery.labelled import Axis, Index, Labelled, axis_named_by, has_labels, places
from fishopt.fishery.schema import FrozenDict, under, within
from fishopt.fishery.values import (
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
)
from fishopt.fishery.varying import (
    BRANCHES,
    BY_SEASON,
    BY_SEX,
    BY_YEAR,
    Route,
    branch_of,
    joined,
    leaves,
    mapped,
)
from fishopt.tables import classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import AXES, SEXES
from fishopt.tables.limits import MOST_ROWS
from fishopt.tables.source import in_parts, labels_of, years_in
from fishopt.tables.table import Table

_AGE = Number(0, 10_000, whole=True)
_LONGEST_YEAR = 8  # characters
MOST_SEASONS = 366
_WAYS_TO_VARY = (*BRANCHES, BY_REPLICATE)
_SEX_EXAMPLE = "{ by_sex = { female = [...], male = [...] } }"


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
    seasonal: bool = False  # whether it may differ by season
    sexed: bool = True  # whether it may differ by sex
    of_sex: str | None = None  # the sex that is being read, within a value by sex

    def __str__(self) -> str:
        said = f"{self.each}; or by class, as a list or {{ file, column }}"
        return f"{said}; or by year" if self.yearly else said

    def read(self, given: Any) -> Any:
        if isinstance(given, Noted | Varied | Labelled | _OfOneSex):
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
            return _by_replicate(each_replicate(given, self._read_one_replicate))
        if BY_YEAR in given or str(given.get("years")) == "each":
            return self._read_by_year(given)
        if BY_SEX in given:
            return self._read_by_sex(given)
        if BY_SEASON in given:
            return self._read_by_season(given)
        keys = list(map(str, given))
        if len(keys) == 1 and keys[0].startswith("by_"):
            cause = f"is nothing that a value can vary by{suggestion(keys[0], _WAYS_TO_VARY)}"
            raise InputError(Fault(cause, keys[0]))
        if given and set(given) <= set(SEXES):
            raise InputError(f"has no `{BY_SEX}`; a value by sex is {_SEX_EXAMPLE}")
        if given and all(key[:1].isdigit() for key in keys):
            return self._read_table(_as_columns(given))
        return self._read_table(given)

    def _read_table(self, given: Any) -> Any:
        """Read a table, which is by sex, season or replicate if it has a column `sex`, `season` or `iter`."""
        has_sexes = self.sexed or self.of_sex is not None
        tables = in_parts(
            given, list(AXES), self.each, self.never_zero, sexes=has_sexes, seasons=self.seasonal
        )
        by_sex: dict[Any, Any] = {}
        for sex, by_season in tables.items():
            seasons = [each[0] if len(each) == 1 else {BY_REPLICATE: tuple(each)} for each in by_season]
            by_sex[sex] = seasons[0] if len(seasons) == 1 else {BY_SEASON: tuple(seasons)}
        if len(by_sex) > 1:
            return by_sex[self.of_sex] if self.of_sex else joined(BY_SEX, by_sex)
        ((sex, value),) = by_sex.items()
        if sex is None or self.of_sex:
            return value
        return mapped(value, lambda _, leaf: _OfOneSex(leaf, sex) if isinstance(leaf, Table) else leaf)

    def _read_one_replicate(self, given: Any) -> Any:
        value = self.read(given)
        if any(isinstance(leaf, Mapping | Varied) for leaf in leaves(value).values()):
            raise InputError("differs by replicate, so it can't be the value of one replicate")
        return value

    def _read_by_year(self, given: Mapping[str, Any]) -> Any:
        if not self.yearly:
            raise InputError("can't change with the year")
        of_one_year = replace(self, yearly=False)

        def read(year: Any, value: Any) -> tuple[int, Any]:
            return _year(year), of_one_year.read(value)

        by_year = dict(_each_part(BY_YEAR, _stated_years(given), read))
        years = sorted(by_year)
        gaps = [earlier + 1 for earlier, later in pairwise(years) if later > earlier + 1]
        if gaps:
            raise InputError(Fault(f"has no value for the year {listing(gaps)}", BY_YEAR))
        return joined(BY_YEAR, {str(year): by_year[year] for year in years})

    def _read_by_sex(self, given: Mapping[str, Any]) -> Any:
        if not self.sexed:
            raise InputError("is of one sex already" if self.of_sex else "can't differ by sex")
        stated = given[BY_SEX]
        if len(given) > 1 or not isinstance(stated, Mapping):
            raise InputError(Fault(f"must stand alone, as in {_SEX_EXAMPLE}", BY_SEX))
        refuse(
            Fault(f"is no sex{suggestion(str(key), SEXES)}", f"{BY_SEX}.{key}")
            for key in stated
            if key not in SEXES
        )
        missing = [f"the {sex}s" for sex in SEXES if stated.get(sex) is None]
        if missing:
            raise InputError(Fault(f"has no value for {listing(missing)}", BY_SEX))

        def read(sex: str, value: Any) -> tuple[str, Any]:
            return sex, replace(self, sexed=False, of_sex=sex).read(value)

        return joined(BY_SEX, dict(_each_part(BY_SEX, {sex: stated[sex] for sex in SEXES}, read)))

    def _read_by_season(self, given: Mapping[str, Any]) -> Any:
        if not self.seasonal:
            raise InputError("can't differ by season")
        stated = given[BY_SEASON]
        is_a_list = is_list(stated) and not hasattr(stated, "columns")
        if len(given) > 1 or not is_a_list or not 0 < len(stated) <= MOST_SEASONS:
            cause = f"must stand alone, and be a list with a value for each season, of at most {MOST_SEASONS}"
            raise InputError(Fault(cause, BY_SEASON))
        of_one_season = replace(self, seasonal=False)
        by_number = dict(enumerate(stated, 1))
        seasons = _each_part(BY_SEASON, by_number, lambda _, each: of_one_season.read(each))
        return FrozenDict({BY_SEASON: tuple(seasons)})


class _OfOneSex(NamedTuple):
    """A table whose rows are all of one sex. It serves only a species that is not by sex."""

    table: Table
    sex: str


def _each_part(branch: str, stated: Mapping[Any, Any], read: Callable[[Any, Any], Any]) -> list[Any]:
    """Read each part of a branch from its label and its value, and raise their faults together."""
    parts = []
    faults = []
    for label, value in stated.items():
        try:
            parts.append(read(label, value))
        except InputError as error:
            faults += [fault if fault.file else within(f"{branch}.{label}", fault) for fault in error.faults]
    refuse(faults[:MOST_FAULTS_OF_A_VALUE])
    return parts


def _by_replicate(replicates: Sequence[Any]) -> Any:
    """Join the replicates' values, so that it is each leaf that differs by replicate."""
    routes = list(leaves(replicates[0]))
    by_route = [leaves(replicate) for replicate in replicates]
    for number, each in enumerate(by_route, 1):
        if list(each) != routes:
            cause = "must have the same years, sexes and seasons as the first replicate, in the same order"
            raise InputError(Fault(cause, f"{BY_REPLICATE}.{number}"))
    return mapped(replicates[0], lambda route, _: {BY_REPLICATE: tuple(each[route] for each in by_route)})


def tables_in(value: Any) -> list[Table]:
    """List the tables in a value that `ByClass.read` gave: of each leaf, and of its last replicate."""
    tables = []
    for leaf in leaves(value).values():
        last = leaf[BY_REPLICATE][-1] if lists_replicates(leaf) else leaf
        table = last.table if isinstance(last, _OfOneSex) else last
        if isinstance(table, Table):
            tables.append(table)
    return tables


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
    if branch_of(value):

        def of_leaf(route: Route, leaf: Any) -> Any:
            with under(".".join(route)):
                return in_order(leaf, axis, labels, short_by)

        return mapped(value, of_leaf)
    if isinstance(value, _OfOneSex):
        table = value.table.noting(f"has only {value.sex}s, whose values are used for all of the fish")
        numbers = in_order(table, axis, labels, short_by)
        numbers.only_sex = value.sex
        return numbers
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
WeightByClass: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE, never_zero=True)]
FractionByClass: TypeAlias = Annotated[Any, ByClass(FRACTION)]
SeasonalAmount: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE, seasonal=True)]
SeasonalWeight: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE, never_zero=True, seasonal=True)]
SeasonalFraction: TypeAlias = Annotated[Any, ByClass(FRACTION, seasonal=True)]
