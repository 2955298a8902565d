"""What is reported: expressions laid out as arrays, and those arrays read back by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, ValuesView
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.engine.translation.nodes import Missing
from fishopt.equations.terms import Keyed
from fishopt.errors import InputError
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.result import Lazy, Rows

# An array's axes, each with its labels. An axis such as "fleet species age" has a tuple for each label.
Labels = dict[str, Sequence[Hashable]]
_WHOLE_AXES = {"year", "scenario", "fleet", "species", "sector", "point"}


def laid_out(quantity: Any, fishery: Fishery | None) -> tuple[Any, Labels]:
    """Nested lists, with every fleet and every species along their axes. Other things are as they come."""
    if isinstance(quantity, np.ndarray | Iterator | ValuesView):
        return quantity.tolist() if isinstance(quantity, np.ndarray) else list(quantity), {}
    if getattr(quantity, "ctype", None) in (pyo.Constraint, pyo.Set, pyo.Block):
        raise InputError(f"{quantity.name} is a {quantity.ctype.__name__}, which has no value to report")
    if isinstance(quantity, pyo.Component) and quantity.is_indexed():
        members, equation = dict(quantity.items()), getattr(quantity, "equation", None)
    elif isinstance(quantity, Mapping):
        members, equation = dict(_flat(quantity)), quantity.equation if isinstance(quantity, Keyed) else None
    else:
        return quantity, {}
    keys = [key if type(key) is tuple else (key,) for key in members]
    named = {"fleet": list(fishery.fleets), "species": list(fishery.species)} if fishery else {}
    if len(set(map(len, keys))) > 1:
        return list(members.values()), {"index": list(members)}
    axes = equation.over.split() if equation else _axes_of(keys, named, quantity)
    if equation and not _WHOLE_AXES.issuperset(axes):
        return list(members.values()), {" ".join(axes): list(members)}
    labels = {
        axis: named.get(axis) or list(dict.fromkeys(key[place] for key in keys))
        for place, axis in enumerate(axes)
    }
    absent = equation.absent if equation else math.nan
    cells, filler = (
        dict(zip(keys, members.values(), strict=True)),
        Missing() if math.isnan(absent) else absent,
    )

    def nested(head: tuple[Hashable, ...]) -> Any:
        if len(head) == len(axes):
            return cells.get(head, filler)
        return [nested((*head, label)) for label in labels[axes[len(head)]]]

    return nested(()), dict(labels)


def _flat(table: Mapping[Any, Any], head: tuple[Hashable, ...] = ()) -> Iterator[tuple[Any, Any]]:
    for key, member in table.items():
        index = (*head, *key) if type(key) is tuple else (*head, key)
        if isinstance(member, Mapping):
            yield from _flat(member, index)
        else:
            yield index if head else key, member


def _axes_of(keys: list[tuple[Hashable, ...]], named: Mapping[str, list[str]], quantity: Any) -> list[str]:
    """Of a user's component, by the names in its index, or else by the names of its Sets."""
    sets = list(quantity.index_set().subsets()) if isinstance(quantity, pyo.Component) else []
    axes: list[str] = []
    for place, labels in enumerate(zip(*keys, strict=True)):
        ours = (axis for axis, names in named.items() if axis not in axes and set(names).issuperset(labels))
        its_set = sets[place].local_name.lower() if len(sets) == len(keys[0]) else ""
        other = its_set if its_set.isidentifier() and its_set not in (*axes, *named) else f"index_{place + 1}"
        axes.append(next(ours, other if len(keys[0]) > 1 or other == its_set else "index"))
    return axes or ["index"]


def name_of(quantity: Any) -> str:
    if equation := getattr(quantity, "equation", None):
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
        """By the same keys as in the model."""
        keys = (key[0] if len(key) == 1 else key for key in self._keys(name))
        return dict(zip(keys, self[name].ravel().tolist(), strict=True))

    def rows(self, *names: str, **renamed: str) -> Rows:
        """A table of outputs that share their axes: those first, and then a column for each."""
        columns = dict(zip(names, names, strict=True)) | renamed
        first = next(iter(columns.values()))
        axes = " ".join(self.labels[first]).split()
        heads = [*axes, *(name + "_" * (name in axes) for name in columns)]
        cells = zip(
            self._keys(first), *(self[name].ravel().tolist() for name in columns.values()), strict=True
        )
        return [dict(zip(heads, (*key, *numbers), strict=True)) for key, *numbers in cells]

    def _keys(self, name: str) -> list[tuple[Hashable, ...]]:
        axes = (
            labels if " " in axis else [(label,) for label in labels]
            for axis, labels in self.labels[name].items()
        )
        return [sum(parts, ()) for parts in product(*axes)]  # type: ignore[arg-type]
