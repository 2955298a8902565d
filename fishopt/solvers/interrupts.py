"""Ctrl-C reaches the caller, whatever a library does with it.

Compiled code runs Python's signal handler and drops what it raises, or puts a handler of its own in place.
So each solver runs inside `interruptible`, and one that can stop early asks `interrupted`.
"""

from __future__ import annotations

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class _Witness:
    """A stand-in for the program's handler of SIGINT, which keeps what that raises."""

    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self.handler = handler
        self.deferring = False
        self.raised: BaseException | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self.handler(number, frame)
        except BaseException as error:
            self.raised = error
            if not self.deferring:
                raise


_this_thread = threading.local()


def interrupted() -> bool:
    """Tell whether the solver in this thread should stop."""
    witness = getattr(_this_thread, "witness", None)
    return witness is not None and witness.raised is not None


@contextmanager
def interruptible(defer: bool = False) -> Iterator[None]:
    """Make sure that what the handler of SIGINT raises comes out of this block, and of any around it.

    With `defer` it is raised only at the end, for code that is unsafe to unwind and asks `interrupted`.
    """
    with _witnessed() as witness:
        if witness is None:
            yield
            return
        before = witness.deferring
        try:
            witness.deferring = defer
            if witness.raised is None:
                yield
        finally:
            witness.deferring = before
            if witness.raised is not None:
                raise witness.raised from None


@contextmanager
def _witnessed() -> Iterator[_Witness | None]:
    """Give this thread's witness. There is none in another thread, or if the signal is ignored or fatal."""
    witness = getattr(_this_thread, "witness", None)
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT) if witness is None and in_main else None
    if not callable(handler):
        yield witness
        return
    witness = _Witness(handler)
    reinstate = native_handler()
    try:
        _this_thread.witness = witness
        signal.signal(signal.SIGINT, witness)
        reinstate()
        yield witness
    finally:
        _this_thread.witness = None
        if signal.getsignal(signal.SIGINT) is witness:  # a handler may have set its successor
            signal.signal(signal.SIGINT, handler)
            reinstate()


if os.name == "posix":
    _sigaction = ctypes.PyDLL(None).sigaction

    def native_handler() -> Callable[[], object]:
        """Return a call that puts back the process's present handler of SIGINT. It works in any thread."""
        action = ctypes.create_string_buffer(512)  # room for any system's struct sigaction
        _sigaction(signal.SIGINT, None, action)
        return lambda: _sigaction(signal.SIGINT, action, None)

else:
    _get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    _set = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("PyOS_setsig", ctypes.pythonapi)
    )

    def native_handler() -> Callable[[], object]:
        handler = _get(signal.SIGINT)
        return lambda: _set(signal.SIGINT, handler)
