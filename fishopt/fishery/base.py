"""What holds for any component: its base class, `Component`, and `Stated`, which reads it as plain numbers.

The three kinds of component, and their keys, are in `components`.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.by_class import ByClass, in_order, tables_in
from fishopt.fishery.schema import Schema, declared, within
from fishopt.fishery.varying import branch_of, latest, years_of
from fishopt.tables.cells import Label
from fishopt.tables.table import Table


class Component(Schema):
    """What a species, a fleet and a harvest share: a path, and values by class or by year."""

    identity: ClassVar[tuple[str, ...]] = ("name",)  # the keys that follow the section in its path
    most: ClassVar[int] = 20_000  # of its kind, in one fishery

    @classmethod
    def path_of(cls, keys: Mapping[str, Any]) -> str:
        names = [str(keys[key]) for key in cls.identity if keys.get(key) is not None]
        return ".".join([cls.section, *names])

    @classmethod
    def count_faults(cls, count: int) -> Iterator[Fault]:
        """Give the fault of a fishery that has so many of this kind, if that is too many."""
        if count > cls.most:
            yield Fault(f"a fishery may have at most {cls.most:,}, and this has more", cls.section)

    @property
    def path(self) -> str:
        """How the paths of its inputs begin."""
        return self.path_of(self.__dict__)

    def classes_in_tables(self) -> dict[str, Any]:
        """Give the key `ages` or `lengths` as its first table with a row for every class has it."""
        for key, table in self._tables().items():
            kind = self.kind_by_class(key)
            if kind is None or kind.short_by:
                continue
            if table.axis == "age":
                return {"ages": tuple(int(label.low) for label in table.labels)}
            return {"lengths": table.labels}
        return {}

    def _tables(self) -> dict[str, Table]:
        """Give the keys that hold tables, as a value by class does until it is matched to its classes."""
        longest = {}
        for key, value in vars(self).items():
            if isinstance(value, Table):
                tables = [value]
            elif isinstance(value, dict | tuple) and self.kind_by_class(key):
                tables = tables_in(latest(value))
            else:
                continue
            if tables:
                longest[key] = max(tables, key=lambda table: len(table.labels))
        return longest

    def has_plus_at(self, age: int) -> bool:
        """Tell whether one of its tables writes that age with a plus."""
        plus_group = Label(age, math.inf)
        return any(table.axis == "age" and plus_group in table.labels for table in self._tables().values())

    @property
    def varying(self) -> dict[str, Any]:
        """Its values by class that also vary by year, sex or season."""
        tables = {key: value for key, value in vars(self).items() if isinstance(value, dict)}
        return {key: value for key, value in tables.items() if branch_of(value) and self.kind_by_class(key)}

    @property
    def yearly(self) -> dict[str, list[int]]:
        """The years of each key that changes with them."""
        years = {key: years_of(value) for key, value in self.varying.items()}
        return {key: of_key for key, of_key in years.items() if of_key}

    def kind_by_class(self, key: str) -> ByClass | None:
        """Give what a key declares of its values by class, or None if it takes no such values."""
        return declared(self, key, ByClass)

    def by_class(self, axis: str, labels: Sequence[Label]) -> dict[str, Any]:
        """Give its values by class, in the order of the species' classes, which are of age or of length."""
        faults = []
        ordered = {}
        for key, value in self.stated().items():
            kind = self.kind_by_class(key)
            if kind is None:
                continue
            try:
                ordered[key] = in_order(value, axis, labels, kind.short_by)
            except InputError as error:
                faults += [within(key, fault) for fault in error.faults]
        refuse(faults)
        return ordered


class Stated:
    """Gives a component's keys as attributes: each with its latest value, and a list if it is by class.

    With a `view`, which has the component's Params, only the `keys` are plain, and the rest are the view's.
    """

    def __init__(self, owner: Component, view: Any = None, keys: Container[str] = ()) -> None:
        self._owner = owner
        self._view = view
        self._keys = keys

    def __getattr__(self, key: str) -> Any:
        if self._view is not None and key not in self._keys:
            return getattr(self._view, key)
        value = latest(getattr(self._owner, key))
        if isinstance(value, float) and self._owner.kind_by_class(key):
            return [value]
        return value
