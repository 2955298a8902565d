"""Notes the inputs that a user's `build` reads as plain numbers, which no Param can keep up to date."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from types import MethodType
from typing import Any

from fishopt.fishery.components import Component
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema


def watched(value: Any, path: str, read: set[str]) -> Any:
    """Reads as the value does. The path of each number that is taken from it joins `read`."""
    if isinstance(value, Schema | Fishery):
        return _Watched(value, value.path if isinstance(value, Component) else path, read)
    if isinstance(value, Mapping):
        return _WatchedTable(value, path, read)
    if type(value) in (tuple, list) and value and isinstance(value[0], Schema | Mapping | list):
        return type(value)(watched(item, f"{path}.{place}", read) for place, item in enumerate(value, 1))
    if isinstance(value, MethodType) and isinstance(value.__self__, Fishery):
        return lambda *given, **keys: watched(
            value(*given, **keys), f"{given[0].path}.f_at_age" if value.__name__ == "pattern" else path, read
        )
    read.add(path)
    return value


class _Watched:
    def __init__(self, owner: Any, path: str, read: set[str]) -> None:
        object.__setattr__(self, "watch", (owner, path, read))

    def __getattribute__(self, key: str) -> Any:
        owner, path, read = object.__getattribute__(self, "watch")
        caller = inspect.currentframe().f_back.f_globals.get("__name__", "")  # type: ignore[union-attr]
        # Our own code says for itself when it needs a rebuild.
        if key.startswith("__") or caller.startswith("fishopt."):
            return getattr(owner, key)
        member = inspect.getattr_static(type(owner), key, None)
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function) and not function.__module__.startswith(("fishopt.", "pydantic")):
            return MethodType(function, self) if function is member else function(self)
        return watched(getattr(owner, key), f"{path}.{key}", read)

    def __setattr__(self, key: str, value: Any) -> None:
        setattr(unwatched(self), key, value)

    def __iter__(self) -> Iterator[Any]:
        owner, path, read = object.__getattribute__(self, "watch")
        return iter(watched(list(owner), path, read))

    def __eq__(self, other: object) -> bool:
        return bool(unwatched(self) == unwatched(other))

    def __hash__(self) -> int:
        return hash(unwatched(self))


def unwatched(value: Any) -> Any:
    return object.__getattribute__(value, "watch")[0] if type(value) is _Watched else value


class _WatchedTable(Mapping[Any, Any]):
    def __init__(self, table: Mapping[Any, Any], path: str, read: set[str]) -> None:
        self._table, self._path, self._read = table, path, read

    def __getitem__(self, name: Any) -> Any:
        return watched(self._table[name], f"{self._path}.{name}", self._read)

    def __contains__(self, name: object) -> bool:
        return name in self._table

    def __iter__(self) -> Iterator[Any]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __or__(self, other: Mapping[Any, Any]) -> dict[Any, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[Any, Any]) -> dict[Any, Any]:
        return {**other, **self}
