"""The lock that lets only one thread at a time build or free CasADi expressions.

CasADi lets other threads run during its calls, and all graphs share one node for each constant. Two threads
that build at once can crash the process, as can one that frees a constant while another takes it up, even
where CasADi was compiled with thread-safe symbolics. Evaluating what has been built needs no lock.

Code that builds expressions does so under `building()`. Freeing takes the lock by itself.
"""

from __future__ import annotations

import gc
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca

_LOCK = threading.RLock()
_DROPPED: deque[Any] = deque()  # CasADi's own objects, that wait for the lock to be freed


@contextmanager
def building() -> Iterator[None]:
    """Hold the lock for a block, or for a function that this decorates.

    Run no solver inside it. Solvers take a lock of their own first, so the two could deadlock.
    """
    with _LOCK:
        try:
            yield
        finally:
            _DROPPED.clear()


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would scan a growing graph again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _free(wrapper: Any, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
    """Free a CasADi object under the lock, or leave it for the thread that holds the lock.

    It never waits, as the collector may call it under any other lock. At exit Python empties the modules,
    `threading` and this one among them, so `is_exiting` is a default, which outlives them.
    """
    if is_exiting() or threading.active_count() == 1:
        return
    _DROPPED.append(vars(wrapper).pop("this", None))
    if _LOCK.acquire(blocking=False):
        try:
            _DROPPED.clear()
        finally:
            _LOCK.release()


# Any thread may drop the last reference, or run the collector, so only a finaliser sees every case.
for _holder in (ca.SX, ca.SXElem, ca.MX, ca.Function, ca.FunctionBuffer):
    _holder.__del__ = _free


if TYPE_CHECKING:
    built_once = cached_property
else:

    class built_once(cached_property):
        """A cached property that is worked out under the lock."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            with building():
                return super().__get__(instance, owner)
