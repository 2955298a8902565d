"""A component's numbers as the equations read them, without Params."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from fishopt.fishery.components import Component
from fishopt.fishery.values import latest


class Stated:
    """Reads as a View does, but gives plain numbers: for all keys, or for `keys` in place of a view's."""

    def __init__(self, owner: Component, view: Any = None, keys: Container[str] = ()) -> None:
        self._owner, self._view, self._keys = owner, view, keys

    def __getattr__(self, key: str) -> Any:
        if self._view is not None and key not in self._keys:
            return getattr(self._view, key)
        value = latest(getattr(self._owner, key))
        return [value] if isinstance(value, float) and self._owner.kind_by_class(key) else value
