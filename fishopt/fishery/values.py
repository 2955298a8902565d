"""The kinds of value that keys take."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import core_schema

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied, varied
from fishopt.fishery.labelled import BY_POSITION, Axis, Index, Labelled, axis_named_by, has_labels, places
from fishopt.fishery.schema import frozen, within
from fishopt.tables import classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import ACROSS, AXES
from fishopt.tables.limits import MOST_ROWS
from fishopt.tables.source import by_iteration, labels_of, whole_table, years_in
from fishopt.tables.table import Table

BY_YEAR = "by_year"


class Kind:
    """An annotation that checks a value and says what it takes."""

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, given: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class LeavesBiology:
    """Marks a key, such as a price or an effort, on which no stock's parameters or calibration depend."""


@dataclass(frozen=True)
class Number(Kind):
    least: float = -math.inf
    most: float = math.inf
    above: bool = False  # whether `least` itself is barred
    whole: bool = False
    may_be_infinite: bool = False
    by_replicate: bool = False  # whether it may differ by replicate

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if math.isinf(self.least):
            return noun
        if math.isinf(self.most):
            return f"{noun} above {self.least:g}" if self.above else f"{noun}, {self.least:g} or more"
        start = f"above {self.least:g}, up" if self.above else f"from {self.least:g}"
        return f"{noun} {start} to {self.most:,.10g}"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest floating-point number allowed."""
        largest = math.inf if self.may_be_infinite else 1e300
        return max(math.nextafter(self.least, math.inf) if self.above else self.least, -1e300), min(
            self.most, largest
        )

    def objection(self, value: float) -> str:
        low, high = self.limits
        return "" if low <= value <= high and not (self.whole and value % 1) else f"must be {self}"

    def read(self, given: Any) -> Any:
        if self.by_replicate and isinstance(given, Varied):
            return given
        if self.by_replicate and isinstance(given, Mapping) and BY_REPLICATE in given:
            return varied(_each_replicate(given, replace(self, by_replicate=False).read))
        given = given.item() if isinstance(given, np.ndarray | np.generic) and given.ndim == 0 else given
        if isinstance(given, bool) or not isinstance(given, Real) or self.objection(given):  # type: ignore[arg-type]
            raise InputError(f"must be {self}, not {given!r:.60}")
        return int(float(given)) if self.whole else float(given)


def _each_replicate(given: Mapping[str, Any], read: Callable[[Any], Any]) -> tuple[Any, ...]:
    if len(given) > 1 or not is_list(items := given[BY_REPLICATE]) or len(items) < 2:
        raise InputError(
            Fault("must stand alone, and be a list with a value for each of two or more", BY_REPLICATE)
        )
    found = []
    for place, item in enumerate(items, 1):
        try:
            found.append(read(item))
        except InputError as error:
            raise InputError(*(within(f"{BY_REPLICATE}.{place}", fault) for fault in error.faults)) from None
    return tuple(found)


@dataclass(frozen=True)
class ListOf(Kind):
    each: Number
    by_year: bool = False  # whether its places stand for years

    def __str__(self) -> str:
        return f"a list, each {self.each}"

    def read(self, given: Any) -> Any:
        if not is_list(given) or not len(given):
            raise InputError(f"must be {self}, not {given!r:.60}")
        if self.by_year and has_labels(given):
            raise InputError(f"has labels, and its years are not known here to match them; {BY_POSITION}")
        if len(given) > MOST_ROWS:
            raise InputError(f"has more than the limit of {MOST_ROWS:,} items")
        faults, numbers = [], []
        for place, item in enumerate(given, 1):
            try:
                numbers.append(self.each.read(item))
            except InputError as error:
                faults.append(Fault(f"item {place} {error}"))
        refuse(faults[:5])
        return tuple(numbers)


class Noted(tuple[float, ...]):
    """Numbers from a table, with what a result should say of how they were read."""

    notes: tuple[str, ...] = ()


def noted(numbers: Iterable[float], notes: Sequence[str]) -> tuple[float, ...]:
    if not notes:
        return tuple(numbers)
    (found := Noted(numbers)).notes = tuple(notes)
    return found


def years_of(value: Any) -> Mapping[str, Any]:
    """A value that changes with the year, by its years in order; or else nothing."""
    return value.get(BY_YEAR, {}) if isinstance(value, Mapping) else {}


def latest(value: Any) -> Any:
    """The last year given goes on."""
    if isinstance(value, Mapping) and BY_REPLICATE in value:
        return value[BY_REPLICATE][-1]
    return [value, *years_of(value).values()][-1]


@dataclass(frozen=True)
class ByClass(Kind):
    """One number for all ages or lengths, a list in their order, or a column matched by its labels."""

    each: Number
    short_by: int = 0  # 1 for a value that lies between one class and the next
    never_zero: bool = False  # a 0 among other years' values then stands for none
    yearly: bool = True  # whether it may change with the year

    def __str__(self) -> str:
        return f"{self.each}; or by class, as a list or {{ file, column }}" + "; or by year" * self.yearly

    def read(self, given: Any) -> Any:
        if isinstance(given, Noted | Varied | Labelled):
            return given
        if isinstance(given, Mapping) and BY_REPLICATE in given:
            return {BY_REPLICATE: _each_replicate(given, replace(self, yearly=False)._once)}
        if isinstance(given, Mapping) and (BY_YEAR in given or str(given.get("years")) == "each"):
            return self._by_year(given)
        if isinstance(given, Mapping) and given and all(str(key)[:1].isdigit() for key in given):
            by_age = all(str(key).removesuffix("+").removesuffix(".0").isdigit() for key in given)
            given = {"age" if by_age else "length": list(given), "value": list(given.values())}
        if isinstance(given, Mapping | Table) or hasattr(given, "columns") or _is_by_class(given):
            found = by_iteration(given, list(AXES), self.each, self.never_zero)
            return found[0] if len(found) == 1 else {BY_REPLICATE: tuple(found)}
        if isinstance(given, str):
            raise InputError(f"must be {self}, not {given!r:.60}")
        if has_labels(given):
            return Labelled(Index.of(given.index), ListOf(self.each).read(given))
        return ListOf(self.each).read(given) if is_list(given) else self.each.read(given)

    def _once(self, given: Any) -> Any:
        if isinstance(found := self.read(given), Mapping | Varied):
            raise InputError("differs by replicate, so it can't be the value of one year or replicate")
        return found

    def _by_year(self, given: Mapping[str, Any]) -> Any:
        if not self.yearly:
            raise InputError("can't change with the year")
        if BY_YEAR not in given:
            whole = {key: value for key, value in given.items() if key != "years"}
            given = {BY_YEAR: {year: whole | {"years": year} for year in years_in(whole, list(AXES))}}
        if len(given) > 1 or not isinstance(stated := given[BY_YEAR], Mapping) or not stated:
            raise InputError(
                Fault("must stand alone, as in { by_year = { 2025 = [...], 2026 = [...] } }", BY_YEAR)
            )
        found, faults, once = {}, [], replace(self, yearly=False)
        for year, value in stated.items():
            try:
                if not str(year).removesuffix(".0").isdecimal() or len(str(year)) > 8:
                    raise InputError("is not a year")
                found[int(float(year))] = once._once(value)
            except InputError as error:
                faults += [f if f.file else Fault(f.cause, f"{BY_YEAR}.{year}") for f in error.faults]
        refuse(faults[:5])
        if gaps := [a + 1 for a, b in pairwise(sorted(found)) if b > a + 1]:
            raise InputError(Fault(f"has no value for the year {listing(gaps)}", BY_YEAR))
        return {BY_YEAR: {str(year): found[year] for year in sorted(found)}}


@dataclass(frozen=True)
class TableBy(Kind):
    axes: tuple[str, ...]
    columns: str

    def __str__(self) -> str:
        rows = " or ".join(_WITH_ARTICLE[axis] for axis in self.axes)
        return f"a table, {{ file }}: a row {rows}, a column {self.columns}"

    def read(self, given: Any) -> Any:
        across = next((name for name in ACROSS if name in self.columns), "")
        return whole_table(given, self.axes, NON_NEGATIVE, across)


class AgeList(Kind):
    def __str__(self) -> str:
        return "a list of whole numbers, or { file, column }"

    def read(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return tuple(int(label.low) for label in labels_of(given, "age"))
        if is_list(given) and len(given) <= MOST_ROWS:
            given = [classes.label(age, "age").low if isinstance(age, str) else age for age in given]
        ages = ListOf(Number(0, 10_000, whole=True)).read(given)
        for earlier, later in pairwise(ages):
            if later <= earlier:
                raise InputError(f"must rise, but {later} follows {earlier}")
        return ages


def ends_with_a_plus(ages: Any) -> bool:
    """Of what is given for `ages`. Whatever is wrong with that is told when it is read."""
    with suppress(ValueError, IndexError):
        if isinstance(ages, Mapping):
            return math.isinf(labels_of(ages, "age")[-1].high)
        return isinstance(ages, list | tuple) and math.isinf(classes.label(str(ages[-1]), "age").high)
    return False


class LengthList(Kind):
    def __str__(self) -> str:
        return 'a list of classes such as "20-25", or of their midpoints; or { file, column }'

    def read(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return labels_of(given, "length")
        if not is_list(given) or not len(given):
            raise InputError(f"must be {self}, not {given!r:.60}")
        labels = classes.read(given, "length")
        for earlier, later in pairwise(labels):
            if later.low <= earlier.low or later.low < earlier.high:
                raise InputError(f"must rise without overlap, but {later} follows {earlier}")
        return labels


class Text(Kind):
    def __str__(self) -> str:
        return "a name"

    def read(self, given: Any) -> Any:
        if not isinstance(given, str) or not given.strip() or not given.isprintable():
            raise InputError(f"must be a name in quotes, on one line, not {given!r:.60}")
        return str(given)


@dataclass(frozen=True)
class Either(Kind):
    """One of several types, chosen by the value's shape, so that a fault speaks of that type alone."""

    choose: Callable[[Any], Any]
    said: str
    numbers: Number = Number()  # what any numbers in it may be

    def __str__(self) -> str:
        return self.said

    def read(self, given: Any) -> Any:
        return _adapter(self.choose(given)).validate_python(given)


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) >= 1


def _is_by_class(given: Any) -> bool:
    return has_labels(given) and axis_named_by(given.index) in AXES


def in_order(value: Any, axis: str, labels: Sequence[Label], short_by: int = 0) -> Any:
    """A value by class as one number, or as a tuple in the order of the labels."""
    wanted = labels[: len(labels) - short_by]
    if isinstance(value, float):
        return value
    if isinstance(value, Mapping) and BY_REPLICATE in value:
        return varied(_each_replicate(value, lambda each: in_order(each, axis, labels, short_by)))
    if years := years_of(value):
        ordered = {}
        for year, each in years.items():
            try:
                ordered[year] = in_order(each, axis, labels, short_by)
            except InputError as error:
                raise InputError(*(within(f"{BY_YEAR}.{year}", fault) for fault in error.faults)) from None
        return frozen({BY_YEAR: ordered})
    if not labels:
        raise InputError("varies by class, but the species has no `ages` or `lengths`")
    if isinstance(value, Table):
        if value.axis != axis:
            raise InputError(value.fault(f"is by {value.axis}, and the species is by {axis}"))
        return noted(value.at(wanted).filled().array()[:, 0].tolist(), value.notes)
    if isinstance(value, Labelled):
        value = tuple(value.numbers[place] for place in places(value.labels, Axis(axis, wanted)))
    if len(value) != len(wanted):
        gaps = f", so {len(wanted)} between them" * bool(short_by)
        raise InputError(f"has {len(value)} values, and the species has {len(labels)} {axis}s{gaps}")
    return value


_WITH_ARTICLE = {"age": "an age", "length": "a length class"}
NON_NEGATIVE, POSITIVE, FRACTION = Number(0), Number(0, above=True), Number(0, 1)

Name: TypeAlias = Annotated[str, Text()]
AnyNumber: TypeAlias = Annotated[float, Number()]
NonNegative: TypeAlias = Annotated[float, NON_NEGATIVE]
Positive: TypeAlias = Annotated[float, POSITIVE]
Fraction: TypeAlias = Annotated[float, FRACTION]
Correlation: TypeAlias = Annotated[float, Number(-1, 1)]
UncertainAmount: TypeAlias = Annotated[float, Number(0, by_replicate=True)]
UncertainPositive: TypeAlias = Annotated[float, Number(0, above=True, by_replicate=True)]
Cap: TypeAlias = Annotated[float, Number(0, may_be_infinite=True)]
Ages: TypeAlias = Annotated[tuple[int, ...], AgeList()]
Lengths: TypeAlias = Annotated[tuple[Label, ...], LengthList()]
Years: TypeAlias = Annotated[tuple[int, ...], ListOf(Number(0, 9999, whole=True))]
AmountByClass: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE)]
WeightByClass: TypeAlias = Annotated[Any, ByClass(NON_NEGATIVE, never_zero=True)]
FractionByClass: TypeAlias = Annotated[Any, ByClass(FRACTION)]
AgeByYear: TypeAlias = Annotated[Table, TableBy(("age",), "a year")]
