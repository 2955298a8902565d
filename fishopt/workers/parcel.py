"""What all of the tasks share: pickled once, and unpickled once in each worker."""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle

from fishopt.errors import InputError

_MOST_KEPT = 4
_opened: dict[str, Callable[[Any], Any]] = {}
_lock = threading.Lock()


def packed(value: Any, what: str = "the work") -> bytes:
    """By value where it must be, so that lambdas and whatever a script or notebook defines can travel."""
    try:
        return cloudpickle.dumps(value)
    except Exception as error:  # each type fails to pickle in its own way
        raise InputError(f"{what} cannot be sent to another process: {error}") from None


class Parcel:
    """Stands for a function of a task. What the function builds on first use is kept for the next task."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._label, self._contents = uuid.uuid4().hex, packed(function)

    def __call__(self, task: Any) -> Any:
        with _lock:
            function = _opened.pop(self._label, None) or pickle.loads(self._contents)
            _opened[self._label] = function
            if len(_opened) > _MOST_KEPT:
                del _opened[next(iter(_opened))]
        return function(task)
