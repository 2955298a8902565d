"""What a problem reports: its expressions laid out as arrays, and those arrays read back by their labels.

While a model is built, `laid_out` turns each quantity into an array, with the labels of its axes. The
engine compiles the arrays. After a solve, `Values` gives them as NumPy arrays, or by key, or as rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, ValuesView
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.engine.translation.nodes import Missing, Scattered
from fishopt.equations.terms import Keyed
from fishopt.errors import InputError
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.result import Lazy, Rows

# An array's axes, each with its labels. An axis such as "fleet species age" has a tuple for each label.
Labels = dict[str, Sequence[Hashable]]
_Key = tuple[Hashable, ...]
# A quantity over these alone is a full array. One over an age, say, is a list, since species differ in ages.
_WHOLE_AXES = {"year", "scenario", "fleet", "species", "sector", "point"}


class LaidOut(NamedTuple):
    """A quantity as an expression, nested lists of them or a `Scattered`, with the labels of any axes."""

    cells: Any
    labels: Labels


def laid_out(quantity: Any, fishery: Fishery | None) -> LaidOut:
    """Lay a quantity out as an array. A table or an indexed component gets its axes from its keys."""
    if isinstance(quantity, np.ndarray):
        return LaidOut(quantity.tolist(), {})
    if isinstance(quantity, Iterator | ValuesView):
        return LaidOut(list(quantity), {})
    if getattr(quantity, "ctype", None) in (pyo.Constraint, pyo.Set, pyo.Block):
        raise InputError(f"{quantity.name} is a {quantity.ctype.__name__}, which has no value to report")
    if isinstance(quantity, pyo.Component) and quantity.is_indexed():
        members = dict(quantity.items())
        equation = getattr(quantity, "equation", None)
    elif isinstance(quantity, Mapping):
        members = dict(_flattened(quantity))
        equation = quantity.equation if isinstance(quantity, Keyed) else None
    else:
        return LaidOut(quantity, {})

    by_key = {_as_tuple(key): member for key, member in members.items()}
    if len({len(key) for key in by_key}) > 1:
        return LaidOut(list(members.values()), {"index": list(members)})
    of_fishery = {"fleet": list(fishery.fleets), "species": list(fishery.species)} if fishery else {}
    if equation is None:
        return _full_array(by_key, _axes_of(list(by_key), of_fishery, quantity), of_fishery, math.nan)
    axes = equation.over.split()
    if _WHOLE_AXES.issuperset(axes):
        return _full_array(by_key, axes, of_fishery, equation.absent)
    return LaidOut(list(members.values()), {" ".join(axes): list(members)})


def _full_array(
    by_key: Mapping[_Key, Any], axes: Sequence[str], of_fishery: Mapping[str, list[str]], absent: float
) -> LaidOut:
    """Place the members, with every fleet and species along their axes, and `absent` in the gaps."""
    labels: Labels = {}
    for place, axis in enumerate(axes):
        labels[axis] = of_fishery.get(axis) or list(dict.fromkeys(key[place] for key in by_key))
    filler = Missing() if math.isnan(absent) else absent
    shape = tuple(len(labels[axis]) for axis in axes)
    if not math.prod(shape):
        return LaidOut(np.empty(shape).tolist(), labels)

    places_by_axis = [{label: place for place, label in enumerate(labels[axis])} for axis in axes]
    places = []
    members = []
    for key, member in by_key.items():
        cell = _place_in_array(key, places_by_axis)
        if cell is not None:
            places.append(cell)
            members.append(member)
    return LaidOut(Scattered(shape, places, members, filler), labels)


def _place_in_array(key: _Key, places_by_axis: Sequence[Mapping[Hashable, int]]) -> int | None:
    """Give a key's place in row-major order, or None if the array has no such cell."""
    if len(key) != len(places_by_axis):
        return None
    place = 0
    for label, place_of in zip(key, places_by_axis, strict=True):
        if label not in place_of:
            return None
        place = place * len(place_of) + place_of[label]
    return place


def _as_tuple(key: Any) -> _Key:
    return key if type(key) is tuple else (key,)


def _flattened(table: Mapping[Any, Any], head: _Key = ()) -> Iterator[tuple[Any, Any]]:
    """Give the members of nested tables, each under the tuple of the keys that lead to it."""
    for key, member in table.items():
        index = head + _as_tuple(key)
        if isinstance(member, Mapping):
            yield from _flattened(member, index)
        elif head:
            yield index, member
        else:
            yield key, member


def _axes_of(keys: list[_Key], of_fishery: Mapping[str, list[str]], quantity: Any) -> list[str]:
    """Name the axes of a quantity that has no Equation.

    An axis whose labels are all fleets or species is called so. Any other takes its Set's name, or its place.
    """
    if not keys:
        return ["index"]
    count = len(keys[0])
    sets = list(quantity.index_set().subsets()) if isinstance(quantity, pyo.Component) else []
    axes: list[str] = []
    for place, labels in enumerate(zip(*keys, strict=True)):
        matching = [axis for axis, names in of_fishery.items() if set(names).issuperset(labels)]
        matching = [axis for axis in matching if axis not in axes]
        set_name = sets[place].local_name.lower() if len(sets) == count else ""
        if matching:
            axes.append(matching[0])
        elif set_name.isidentifier() and set_name not in (*axes, *of_fishery):
            axes.append(set_name)
        else:
            axes.append(f"index_{place + 1}" if count > 1 else "index")
    return axes or ["index"]


def name_of(quantity: Any) -> str:
    """Give the name that a quantity is reported by: its equation's, or else its component's."""
    equation = getattr(quantity, "equation", None)
    if equation:
        return equation.name
    if isinstance(quantity, pyo.Component):
        return quantity.local_name
    raise InputError(f"{quantity!s:.60} has no name to be reported by; give it one, as in report(total=...)")


class Values(Lazy[Floats]):
    """A solution's outputs as arrays, each of which can be read by its labels too."""

    def __init__(
        self, names: Sequence[str], make: Callable[[str], Floats], labels: Mapping[str, Labels]
    ) -> None:
        super().__init__(names, make)
        self.labels = labels

    def by_key(self, name: str) -> dict[Any, float]:
        """Give an output by the same keys as it has in the model."""
        keys = (key[0] if len(key) == 1 else key for key in self._keys(name))
        return dict(zip(keys, self[name].ravel().tolist(), strict=True))

    def rows(self, *names: str, **renamed: str) -> Rows:
        """Make a table of outputs that share their axes, with a column for each axis and then each output.

        `renamed` gives outputs under other headings. A heading that an axis has gets an underscore.
        """
        output_of = dict(zip(names, names, strict=True)) | renamed
        first = next(iter(output_of.values()))
        axes = " ".join(self.labels[first]).split()
        headings = axes + [f"{heading}_" if heading in axes else heading for heading in output_of]
        columns = [self[name].ravel().tolist() for name in output_of.values()]
        by_row = zip(self._keys(first), zip(*columns, strict=True), strict=True)
        return [dict(zip(headings, key + numbers, strict=True)) for key, numbers in by_row]

    def _keys(self, name: str) -> list[_Key]:
        """List the key of each of an output's cells, in the order of `ravel`."""
        by_axis: list[Any] = []
        for axis, labels in self.labels[name].items():
            has_tuples = len(axis.split()) > 1
            by_axis.append(labels if has_tuples else [(label,) for label in labels])
        return [tuple(chain.from_iterable(parts)) for parts in product(*by_axis)]
