"""Read tracking: which inputs a problem's `build` has read as plain numbers.

A number that `build` takes from `self` or from `b.fishery` ends up in the model as a constant, or decides
its shape, and no Param can keep it up to date. So `build` is handed proxies that note the path of all that
is read through them, and a change at one of those paths rebuilds the model:

    tracker = ReadTracker(Problem)
    type(problem).build(tracker.track(problem, "problem"), b)
    tracker.paths

A kind that declares its dependencies itself has its `build` wrapped in `without_tracking`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, wraps
from types import MethodType
from typing import Any

from fishopt.fishery.base import Component
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema


class ReadTracker:
    """Makes the proxies, and collects in `paths` what is read through them.

    A method or a property runs on the proxy, so that its reads count too. The members of the fishery's
    classes, and of the problems' `base` class, are the exception: they tell of structure, and not of numbers.
    """

    def __init__(self, base: type) -> None:
        self.paths: set[str] = set()
        self._interfaces = (base, Fishery, Species, Fleet, Harvest, Schema)

    def track(self, value: Any, path: str) -> Any:
        """Give a proxy for anything that holds inputs. Anything else has been read, and is given as it is."""
        if isinstance(value, Component):
            return _TrackedObject(value, value.path, self)
        if isinstance(value, Schema | Fishery):
            return _TrackedObject(value, path, self)
        if isinstance(value, Mapping):
            return _TrackedTable(value, path, self)
        if type(value) in (tuple, list) and value and isinstance(value[0], Schema | Mapping | list):
            return type(value)(self.track(item, f"{path}.{place}") for place, item in enumerate(value, 1))
        if isinstance(value, MethodType) and isinstance(value.__self__, Fishery):
            return self._tracked_query(value, path)
        self.paths.add(path)
        return value

    def is_interface(self, owner: Any, name: str) -> bool:
        """Tell whether a member is one of those that run on the object itself."""
        return any(isinstance(owner, kind) and hasattr(kind, name) for kind in self._interfaces)

    def _tracked_query(self, method: MethodType, path: str) -> Callable[..., Any]:
        """Wrap a method of the fishery, such as `in_use`, so that what it gives is tracked."""
        if method.__func__ is Fishery.pattern:
            return lambda harvest: self.track(method(harvest), f"{harvest.path}.f_at_age")

        def query(*positional: Any, **named: Any) -> Any:
            arguments = [untracked(each) for each in positional]
            keywords = {name: untracked(each) for name, each in named.items()}
            return self.track(method(*arguments, **keywords), path)

        return query


def untracked(value: Any) -> Any:
    """Give the object behind a proxy. Anything else is given as it is."""
    if type(value) is _TrackedObject:
        return object.__getattribute__(value, "owner")
    return value


def without_tracking(build: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Wrap a `build` so that it reads the objects themselves, even when a subclass's `build` calls it."""

    @wraps(build)
    def untracked_build(self: Any, b: Any) -> None:
        callers_fishery = b.fishery
        b.fishery = untracked(callers_fishery)
        build(untracked(self), b)
        b.fishery = callers_fishery

    return untracked_build


class _TrackedObject:
    """A proxy for a problem, a fishery, a component or a table of keys. It passes for one in `isinstance`."""

    def __init__(self, owner: Any, path: str, tracker: ReadTracker) -> None:
        vars_of_proxy = {"owner": owner, "path": path, "tracker": tracker}
        for name, value in vars_of_proxy.items():
            object.__setattr__(self, name, value)

    def __getattribute__(self, name: str) -> Any:
        owner = untracked(self)
        if name.startswith("__"):
            return getattr(owner, name)
        tracker = object.__getattribute__(self, "tracker")
        if not tracker.is_interface(owner, name):
            member = inspect.getattr_static(type(owner), name, None)
            if inspect.isfunction(member):
                return MethodType(member, self)
            if isinstance(member, property):
                return member.__get__(self)
            if isinstance(member, cached_property):
                return member.func(self)
        path = object.__getattribute__(self, "path")
        return tracker.track(getattr(owner, name), f"{path}.{name}")

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(untracked(self), name, value)

    def __iter__(self) -> Iterator[Any]:
        tracker = object.__getattribute__(self, "tracker")
        path = object.__getattribute__(self, "path")
        return iter(tracker.track(list(untracked(self)), path))

    def __eq__(self, other: object) -> bool:
        return bool(untracked(self) == untracked(other))

    def __hash__(self) -> int:
        return hash(untracked(self))


class _TrackedTable(Mapping[Any, Any]):
    """A proxy for a table by name. To read its names alone is to read no number."""

    def __init__(self, table: Mapping[Any, Any], path: str, tracker: ReadTracker) -> None:
        self._table = table
        self._path = path
        self._tracker = tracker

    def __getitem__(self, name: Any) -> Any:
        return self._tracker.track(self._table[name], f"{self._path}.{name}")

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
