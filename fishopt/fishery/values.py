"""The kinds of value that keys take, and the annotations by which keys declare them.

A `Kind` is put in a key's annotation, as in `Annotated[float, Number(0, 1)]`. pydantic then calls its `read`,
and its `str` says what it takes in messages and in the reference. The usual annotations, such as `Fraction`,
are at the end. Values by age or length are in `by_class`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import core_schema

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied, varied
from fishopt.fishery.labelled import BY_POSITION, has_labels
from fishopt.fishery.schema import under
from fishopt.fishery.varying import BY_YEAR, branch_of
from fishopt.tables.headings import ACROSS
from fishopt.tables.limits import MOST_ROWS
from fishopt.tables.source import whole_table
from fishopt.tables.table import Table

MOST_FAULTS_OF_A_VALUE = 5  # that are reported, since the rest are likely to be alike
_LARGEST = 1e300  # which leaves room for sums, short of overflow
_WITH_ARTICLE = {"age": "an age", "length": "a length class"}


class Kind:
    """An annotation that checks a value and says what it takes."""

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, given: Any) -> Any:
        """Give the value as the key holds it, or raise InputError. What it gives can be read again."""
        raise NotImplementedError

    def refusal(self, given: Any) -> InputError:
        """Make the error for a value that is not of this kind."""
        return InputError(f"must be {self}, not {given!r:.60}")


@dataclass(frozen=True)
class LeavesBiology:
    """Marks a key, such as a price or an effort, on which no stock's parameters or calibration depend."""


@dataclass(frozen=True)
class Number(Kind):
    """A number from `least` to `most`."""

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
        least = math.nextafter(self.least, math.inf) if self.above else self.least
        most = self.most if self.may_be_infinite else min(self.most, _LARGEST)
        return max(least, -_LARGEST), most

    def objection(self, value: float) -> str:
        """Say why a number is not allowed. There is nothing to say of one that is."""
        low, high = self.limits
        is_allowed = low <= value <= high and not (self.whole and value % 1)
        return "" if is_allowed else f"must be {self}"

    def read(self, given: Any) -> Any:
        if self.by_replicate and isinstance(given, Varied):
            return given
        if self.by_replicate and lists_replicates(given):
            return varied(each_replicate(given, replace(self, by_replicate=False).read))
        if isinstance(given, np.ndarray | np.generic) and given.ndim == 0:
            given = given.item()
        if isinstance(given, bool) or not isinstance(given, Real) or self.objection(given):  # type: ignore[arg-type]
            raise self.refusal(given)
        return int(float(given)) if self.whole else float(given)


@dataclass(frozen=True)
class ListOf(Kind):
    """One or more numbers, which the key holds as a tuple."""

    each: Number
    by_year: bool = False  # whether its places stand for years

    def __str__(self) -> str:
        return f"a list, each {self.each}"

    def read(self, given: Any) -> Any:
        if not is_list(given) or not len(given):
            raise self.refusal(given)
        if self.by_year and has_labels(given):
            raise InputError(f"has labels, and its years are not known here to match them; {BY_POSITION}")
        if len(given) > MOST_ROWS:
            raise InputError(f"has more than the limit of {MOST_ROWS:,} items")
        faults = []
        numbers = []
        for place, item in enumerate(given, 1):
            try:
                numbers.append(self.each.read(item))
            except InputError as error:
                faults.append(Fault(f"item {place} {error}"))
        refuse(faults[:MOST_FAULTS_OF_A_VALUE])
        return tuple(numbers)


@dataclass(frozen=True)
class TableBy(Kind):
    """A table whose rows are by one of the `axes`. `columns` says what a column is, as in "a year"."""

    axes: tuple[str, ...]
    columns: str

    def __str__(self) -> str:
        rows = " or ".join(_WITH_ARTICLE[axis] for axis in self.axes)
        return f"a table, {{ file }}: a row {rows}, a column {self.columns}"

    def read(self, given: Any) -> Any:
        across = next((name for name in ACROSS if name in self.columns), "")
        return whole_table(given, self.axes, NON_NEGATIVE, across)


class History(TableBy):
    """A table of the past, by age and year. It is one for all the fish and the whole year."""

    def read(self, given: Any) -> Any:
        branch = BY_REPLICATE if lists_replicates(given) else branch_of(given)
        if branch == BY_YEAR:
            raise InputError(f"is a table with a column for each year, so it takes no `{BY_YEAR}`")
        if branch is not None:
            raise InputError(f"is a history, which can't be `{branch}`; the harvests' `f_at_age` can")
        return super().read(given)


class Text(Kind):
    """A name: printable text that is not blank."""

    def __str__(self) -> str:
        return "a name"

    def read(self, given: Any) -> Any:
        if not isinstance(given, str) or not given.strip() or not given.isprintable():
            raise InputError(f"must be a name in quotes, on one line, not {given!r:.60}")
        return str(given)


@dataclass(frozen=True)
class Either(Kind):
    """One of several types, chosen by the value's shape, so that a fault speaks of that type alone."""

    choose: Callable[[Any], Any]  # gives the type that a value is to be read as
    said: str
    numbers: Number = Number()  # what any numbers in it may be

    def __str__(self) -> str:
        return self.said

    def read(self, given: Any) -> Any:
        return _adapter(self.choose(given)).validate_python(given)


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


class Noted(tuple[float, ...]):
    """Numbers from a table, with what a result should say of how they were read."""

    notes: tuple[str, ...] = ()
    only_sex: str | None = None  # where every row of the table was of this sex


def noted(numbers: Iterable[float], notes: Sequence[str]) -> tuple[float, ...]:
    """Give the numbers as a tuple, which carries the notes if there are any."""
    if not notes:
        return tuple(numbers)
    with_notes = Noted(numbers)
    with_notes.notes = tuple(notes)
    return with_notes


def is_list(given: Any) -> bool:
    """Tell whether a value is a list, a tuple, a range, or an array with an axis."""
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) >= 1


def lists_replicates(given: Any) -> bool:
    """Tell whether a value has the form `{ by_replicate = [...] }`."""
    return isinstance(given, Mapping) and BY_REPLICATE in given


def each_replicate(given: Mapping[str, Any], read: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Read each item of a value that `lists_replicates`."""
    items = given[BY_REPLICATE]
    if len(given) > 1 or not is_list(items) or len(items) < 2:
        cause = "must stand alone, and be a list with a value for each of two or more"
        raise InputError(Fault(cause, BY_REPLICATE))
    values = []
    for place, item in enumerate(items, 1):
        with under(f"{BY_REPLICATE}.{place}"):
            values.append(read(item))
    return tuple(values)


NON_NEGATIVE = Number(0)
POSITIVE = Number(0, above=True)
FRACTION = Number(0, 1)

Name: TypeAlias = Annotated[str, Text()]
AnyNumber: TypeAlias = Annotated[float, Number()]
NonNegative: TypeAlias = Annotated[float, NON_NEGATIVE]
Positive: TypeAlias = Annotated[float, POSITIVE]
Fraction: TypeAlias = Annotated[float, FRACTION]
Correlation: TypeAlias = Annotated[float, Number(-1, 1)]
UncertainAmount: TypeAlias = Annotated[float, Number(0, by_replicate=True)]
UncertainPositive: TypeAlias = Annotated[float, Number(0, above=True, by_replicate=True)]
Cap: TypeAlias = Annotated[float, Number(0, may_be_infinite=True)]
Years: TypeAlias = Annotated[tuple[int, ...], ListOf(Number(0, 9999, whole=True))]
AgeByYear: TypeAlias = Annotated[Table, History(("age",), "a year")]
