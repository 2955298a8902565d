"""One thread at a time builds CasADi expressions.

CasADi lets other threads run during its calls, and two that build at once can crash the process. Evaluating
what has been built needs no lock.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

_LOCK = threading.RLock()


@contextmanager
def building() -> Iterator[None]:
    """For a block, or as a decorator. Run no solver inside: they take their own lock first."""
    with _LOCK:
        yield


if TYPE_CHECKING:
    built_once = cached_property
else:

    class built_once(cached_property):
        """A cached property that builds expressions."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            with _LOCK:
                return super().__get__(instance, owner)
