"""Changes that carry labels, matched to the labels of the inputs at their paths.

A problem says what an input is listed by, in `axis_of`, and `fishery.labelled.places` does the matching.
`by_position` serves `Problem.changed` and a single solve, and `by_replicate` serves a batch.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.errors import InputError
from fishopt.fishery.by_class import ByClass, in_order
from fishopt.fishery.by_replicate import Varied
from fishopt.fishery.labelled import (
    BY_POSITION,
    Axis,
    Index,
    axis_named_by,
    has_labels,
    is_pandas,
    matched,
    places,
    years_from,
)
from fishopt.fishery.schema import under
from fishopt.fishery.values import Number
from fishopt.modelling.building.slots import Slot
from fishopt.tables import cells
from fishopt.tables.headings import AXES


def by_position(path: str, value: Any, axis: Axis | None) -> Any:
    """Turn a Series with labels into a list in the input's own order. Anything else is given as it is."""
    if not has_labels(value):
        return value
    with under(path):
        if axis is None:
            _refuse_named(value.index)
            return value
        return matched(value, _as_far_as(value.index, axis))


def carries_labels(value: Any) -> bool:
    """Tell whether a batch's value is a Series, a DataFrame, a table, or a list of those."""
    if isinstance(value, list | tuple):
        return any(hasattr(kind, "iloc") for kind in set(map(type, value)))
    return is_pandas(value) or isinstance(value, Mapping)


def by_replicate(path: str, value: Any, axis: Axis | None, slot: Slot) -> Any:
    """Order a value that `carries_labels`: a row for each replicate, and the input's labels across."""
    with under(path):
        if axis is None:
            return _without_an_axis(value, slot)
        if _lists_replicates(value, slot):
            return value
        if isinstance(value, list | tuple):
            rows = [row for each in value for row in _rows(each, axis, slot)]
        else:
            rows = _rows(value, axis, slot)
        other_counts = set(map(len, rows)) - {slot.size}
        if other_counts:
            count = min(other_counts)
            raise InputError(f"has values for {count} {axis.name}s, and the compiled problem for {slot.size}")
        return rows


def _as_far_as(index: Any, axis: Axis) -> Axis:
    """Give an axis by year as many years as the index has, since a list by year may be of any length."""
    first: Any = axis.labels[0]
    return years_from(first, Index.of(index)) if axis.name == "year" else axis


def _refuse_named(index: Any) -> None:
    name = axis_named_by(index)
    if name:
        raise InputError(f"is by {name}, and this input has no such labels to match; {BY_POSITION}")


def _without_an_axis(value: Any, slot: Slot) -> Any:
    """Refuse any labels that are not of the replicates, for an input that has none to match them to."""
    for each in filter(is_pandas, value if isinstance(value, list | tuple) else [value]):
        _refuse_named(each.index)
        if each.ndim == 2 and slot.size > 1 and each.columns.tolist() != list(range(each.shape[1])):
            raise InputError(f"has headings, which a batch can't match for this input; {BY_POSITION}")
    return value


def _lists_replicates(value: Any, slot: Slot) -> bool:
    """Tell whether it is a Series with one number for each replicate."""
    if not is_pandas(value) or value.ndim != 1 or axis_named_by(value.index):
        return False
    takes_a_number = slot.stated_as_number or slot.size == 1
    return not has_labels(value) or (takes_a_number and value.index.name is not None)


def _rows(value: Any, axis: Axis, slot: Slot) -> Any:
    """Give one row for all replicates, or a row for each."""
    if axis.name in AXES and _is_a_table(value):
        labels: Any = axis.labels
        read = in_order(ByClass(Number(), yearly=False, sexed=False).read(value), axis.name, labels)
        each = read.replicates if isinstance(read, Varied) else [read]
        return [np.broadcast_to(row, slot.size) if isinstance(row, float) else row for row in each]
    if isinstance(value, Mapping):
        raise InputError(f"a batch takes an array, a Series or a DataFrame here, not {value!r:.60}")
    if not is_pandas(value):
        return [np.atleast_1d(value)]
    return _rows_of_frame(value, axis, slot)


def _rows_of_frame(value: Any, axis: Axis, slot: Slot) -> Any:
    """Turn a Series or a DataFrame so that the input's labels are its columns, and match those."""
    if value.ndim == 1:
        value = value.to_frame().T
    elif axis_named_by(value.index):
        if axis_named_by(value.columns):
            raise InputError("one of its axes must be of the replicates, and neither is")
        value = value.T
    elif value.shape[1] == 1 and slot.stated_as_number and not axis_named_by(value.columns):
        return np.broadcast_to(value.to_numpy(), (len(value), slot.size))
    found = places(Index.of(value.columns), _as_far_as(value.columns, axis))
    if axis.name == "year" and axis_named_by(value.columns):
        found = found[: slot.size]  # later years are left out
    return value.to_numpy()[:, found]


def _is_a_table(value: Any) -> bool:
    """Tell whether it has its classes in a column or among several levels, or has years, as a file may."""
    if not is_pandas(value):
        return isinstance(value, Mapping)
    headings = [str(heading) for heading in value.columns] if value.ndim == 2 else []
    has_classes = any(cells.heading(heading) in names for heading in headings for names in AXES.values())
    has_years = bool(headings) and all(heading.isdecimal() and len(heading) == 4 for heading in headings)
    is_by_class = axis_named_by(value.index) in AXES
    return has_classes or (is_by_class and (has_years or value.index.nlevels > 1))
