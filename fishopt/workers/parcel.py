"""Sending the workers what all of the tasks share, so that it is pickled once, and unpickled once in each.

A `Parcel` travels with every task as bytes and a label. A worker keeps the few that it opened last.
"""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle

from fishopt.errors import InputError

_MOST_KEPT = 4  # each may hold a compiled model
_opened: dict[str, Callable[[Any], Any]] = {}  # by label, with the one that was used last at the end
_lock = threading.Lock()


def packed(value: Any, what: str = "the work") -> bytes:
    """Pickle a value, with the code of any lambda or of whatever a script or a notebook defines."""
    try:
        return cloudpickle.dumps(value)
    except Exception as error:  # each type fails to pickle in its own way
        raise InputError(f"{what} cannot be sent to another process: {error}") from None


class Parcel:
    """A stand-in for a function of a task. What that builds on first use is kept for the next task."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._label = uuid.uuid4().hex
        self._contents = packed(function)

    def __call__(self, task: Any) -> Any:
        with _lock:
            function = _opened.pop(self._label, None) or pickle.loads(self._contents)
            _opened[self._label] = function
            if len(_opened) > _MOST_KEPT:
                oldest = next(iter(_opened))
                del _opened[oldest]
        return function(task)
