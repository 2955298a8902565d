"""Values that carry their own labels, as a pandas Series does, put in the order of an input's labels.

An index that is named for an age, a length or a year is matched label by label, and its other labels are left
out. Any other index must hold exactly the input's labels, unless it only numbers the rows.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from fishopt.errors import InputError, listing
from fishopt.tables import cells, classes
from fishopt.tables.cells import is_year
from fishopt.tables.headings import ACROSS, AXES
from fishopt.tables.table import Table

BY_POSITION = "to go by position, give `.to_numpy()`"
_HEADINGS = AXES | {"year": ACROSS["year"]}


class Axis(NamedTuple):
    """What the numbers of an input are listed by: 'age', 'length', 'year', or a Param's 'index'.

    A list by year may be of any length, so only its first year need be given.
    """

    name: str
    labels: Sequence[Hashable]


class Index(NamedTuple):
    """The labels that came with a value. `axis` is 'age', 'length' or 'year' if they are named so."""

    axis: str
    labels: tuple[Hashable, ...]

    @classmethod
    def of(cls, index: Any) -> Index:
        """Read a pandas index."""
        return cls(axis_named_by(index), tuple(index.tolist()))


class Labelled(NamedTuple):
    """Numbers with their labels, kept until it is known which labels they must match."""

    labels: Index
    numbers: tuple[float, ...]


def is_pandas(given: Any) -> bool:
    """Tell whether it is a Series or a DataFrame, without importing pandas, which is slow."""
    return hasattr(given, "iloc")


def has_labels(given: Any) -> bool:
    """Tell whether it is a Series whose index is anything but pandas' default."""
    return is_pandas(given) and given.ndim == 1 and not _is_default(Index.of(given.index))


def axis_named_by(index: Any) -> str:
    """Give 'age', 'length' or 'year', if a level of a pandas index has such a name."""
    names = {cells.heading(str(name)) for name in index.names}
    return next((axis for axis, headings in _HEADINGS.items() if names.intersection(headings)), "")


def years_from(first: int, index: Index) -> Axis:
    """Give the years of a list that starts in `first`, and goes on for as long as the index does."""
    given = (_year(label) for label in index.labels)
    last = max((year for year in given if year is not None), default=first)
    return Axis("year", range(first, max(first, last) + 1))


def listed_from(first_year: int, given: Any) -> Any:
    """Turn a Series by year into a list from the first year. Anything else is given as it is."""
    return matched(given, years_from(first_year, Index.of(given.index))) if has_labels(given) else given


def matched(series: Any, axis: Axis) -> list[Any]:
    """List the values of a Series in the order of the axis."""
    values = series.tolist()
    return [values[place] for place in places(Index.of(series.index), axis)]


def places(index: Index, axis: Axis) -> list[int]:
    """Find where each label of the axis is in the index."""
    if _is_default(index):
        return list(range(len(index.labels)))
    if index.axis and axis.name not in (index.axis, "index"):
        raise InputError(f"is by {index.axis}, where values by {axis.name} are needed")
    if index.axis:
        return _places_by_label(index.labels, axis)
    if _numbers_the_rows(index.labels, axis):
        return list(range(len(index.labels)))
    try:
        found = _places_by_label(index.labels, axis)
    except InputError:
        found = []
    if len(found) != len(index.labels):
        remedy = f"name the index '{axis.name}', or " if axis.name in _HEADINGS else ""
        raise InputError(
            f"has the labels {listing(index.labels)}, where {listing(axis.labels)} are needed; "
            f"{remedy}{BY_POSITION}"
        )
    return found


def _is_default(index: Index) -> bool:
    return not index.axis and index.labels == tuple(range(len(index.labels)))


def _numbers_the_rows(labels: Sequence[Hashable], axis: Axis) -> bool:
    """Tell whether an index is of row numbers, which rows picked from a larger DataFrame keep.

    Whole numbers are taken for those if none of them could be one of the axis' labels.
    """
    if not all(isinstance(label, Integral) for label in labels):
        return False
    if axis.name == "year" and any(is_year(str(label)) for label in labels):
        return False
    wanted: Sequence[Any] = axis.labels
    if axis.name in AXES:
        wanted = [*(label.low for label in wanted), *classes.midpoints(sorted(wanted))]
    return set(wanted).isdisjoint(labels)


def _places_by_label(labels: Sequence[Hashable], axis: Axis) -> list[int]:
    if axis.name in AXES:
        return _places_of_classes(labels, axis)
    keys = [_year(label) for label in labels] if axis.name == "year" else list(labels)
    if None in keys:
        raise InputError(f"has the label {labels[keys.index(None)]!r:.60}, which is no {axis.name}")
    place_of = {key: place for place, key in enumerate(keys)}
    if len(place_of) < len(keys):
        repeated = next(key for place, key in enumerate(keys) if place_of[key] != place)
        raise InputError(f"the {axis.name} '{repeated}' is given more than once")
    missing = [label for label in axis.labels if label not in place_of]
    if missing:
        raise InputError(f"has no value for the {axis.name} {listing(missing)}")
    return [place_of[label] for label in axis.labels]


def _places_of_classes(labels: Sequence[Hashable], axis: Axis) -> list[int]:
    """Read ages or lengths, and match them to the axis as the rows of a file are matched."""
    try:
        read = classes.read(labels, axis.name)
    except cells.Unreadable as error:
        raise InputError(str(error)) from None
    if not read:
        raise InputError("is empty")
    wanted: Any = tuple(axis.labels)
    if read == wanted:  # which may repeat a length, once for each haul
        return list(range(len(read)))
    rows = Table(axis.name, read, ("place",), tuple((place,) for place in range(len(read))))
    rising = sorted(set(wanted))
    found = rows.rising().without_repeats().at(rising).array()[:, 0].astype(int).tolist()
    if len(rising) < len(wanted):
        raise InputError(f"has each {axis.name} once, and the table has several rows for some")
    place_of = dict(zip(rising, found, strict=True))
    return [place_of[label] for label in wanted]


def _year(label: Hashable) -> int | None:
    try:
        return cells.year(str(label))
    except cells.Unreadable:
        return None
