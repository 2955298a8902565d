"""Keeping what was made of the latest few problems or fisheries, since a study runs one again and again."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """A function that keeps its `most` latest results. Its argument is compared, and need not be hashable."""

    def __init__(self, make: Callable[[Any], T], most: int) -> None:
        self._make = make
        self._most = most
        self._kept: list[tuple[Any, T]] = []  # with the one that was used last in front
        self._lock = threading.Lock()

    def __call__(self, argument: Any) -> T:
        with self._lock:
            for place, (known, made) in enumerate(self._kept):
                if known == argument:
                    self._kept.insert(0, self._kept.pop(place))
                    return made
            made = self._make(argument)
            self._kept = [(argument, made), *self._kept[: self._most - 1]]
            return made
