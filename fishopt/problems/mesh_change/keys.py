"""The keys of a mesh-change problem, and the fishery before and after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from fishopt.errors import Fault, InputError
from fishopt.fishery.by_class import ByClass
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Labelled, is_pandas
from fishopt.fishery.paths import changed_fishery, refuse_if_too_deep
from fishopt.fishery.schema import FrozenDict
from fishopt.fishery.values import (
    Kind,
    Name,
    NonNegative,
    Number,
    Positive,
    is_list,
)
from fishopt.modelling.building.calibration import calibrated
from fishopt.modelling.problem import Problem
from fishopt.tables.files import is_file_reference
from fishopt.tables.source import value_by_class


class _Changes(Kind):
    """The new values of any inputs, which are kept by their whole paths."""

    def __str__(self) -> str:
        return "a table of paths and their new values"

    def read(self, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError(f'must be {self}, as in {{ "fleet.a.effort" = 0.5 }}, not {given!r:.60}')
        refuse_if_too_deep("", given)
        return FrozenDict(self._by_path(given, ""))

    def _by_path(self, given: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        """Flatten nested tables, as which TOML reads a path that has no quotes."""
        for key, value in given.items():
            path = f"{prefix}{key}"
            if is_pandas(value):
                yield path, ByClass(Number(), yearly=False, sexed=False).read(value)
            elif is_file_reference(value) or (isinstance(value, Mapping) and "length" in value):
                columns = list(value_by_class(value, ["length"], Number()))
                if len(columns) > 1:
                    raise InputError('has several of `iter`; choose one, as in where = { "iter" = "1" }')
                yield path, columns[0]
            elif isinstance(value, Mapping):
                yield from self._by_path(value, f"{path}.")
            elif is_list(value) and not isinstance(value, Labelled):
                yield path, tuple(value)
            else:
                yield path, value


class ChangeKeys(Problem):
    """The keys of `MeshChange`."""

    old_mesh: dict[Name, Positive] = {}
    """The mesh before, by fleet. Without it, the fleet's `mesh`."""
    new_mesh: dict[Name, Positive] = {}
    """The mesh after, by fleet."""
    new_effort: dict[Name, NonNegative] = {}
    """The effort after, by fleet; 0 closes it."""
    changes: Annotated[Any, _Changes()] = FrozenDict()
    """Any other input after the change, by its path."""
    years: Annotated[int, Number(1, 1000, whole=True)] = 20
    """How many years to report."""


def with_old_mesh(keys: ChangeKeys) -> Fishery:
    return changed_fishery(keys.fishery, {f"fleet.{k}.mesh": mesh for k, mesh in keys.old_mesh.items()})


def fishery_before(keys: ChangeKeys) -> Fishery:
    """Give the fishery before the change, with any recruits and F found from its landings."""
    return calibrated(with_old_mesh(keys))


def fishery_after(keys: ChangeKeys, before: Fishery) -> Fishery:
    """Give the fishery with the new meshes, the new efforts and the other changes."""
    changes: dict[str, Any] = {f"fleet.{k}.mesh": mesh for k, mesh in keys.new_mesh.items()}
    changes |= {f"fleet.{k}.effort": effort for k, effort in keys.new_effort.items()}
    selections = {f"{harvest.path}.selection" for harvest in before.harvests}
    for path, value in keys.changes.items():
        if path in changes:
            raise InputError(Fault("is changed twice", path))
        table = path.rpartition(".")[0]
        siblings = _within(table, keys.changes)
        if table in selections and len(siblings) > 1:
            # A selection's keys are one of several sets, and the new set replaces the old.
            changes[table] = siblings
        else:
            changes[path] = value
    return changed_fishery(before, changes)


def _within(table: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Give the changes within one table, by their last key."""
    return {path.rpartition(".")[2]: value for path, value in changes.items() if path.startswith(f"{table}.")}
