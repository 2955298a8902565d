"""A component's inputs in the form that the equations read, but as plain numbers and not Params."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from fishopt.fishery.components import Component
from fishopt.fishery.varying import latest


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
