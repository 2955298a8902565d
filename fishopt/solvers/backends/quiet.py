"""Keeping other people's solvers from printing, without silencing the program around them."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fishopt.solvers.interrupts import interruptible

# The linear solver under Ipopt keeps global state, as do Python's streams and warning filters.
ONE_AT_A_TIME = threading.RLock()


class _Sieve:
    """A stream that drops what one thread writes."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._thread = threading.get_ident()

    def write(self, text: str) -> int:
        dropped = threading.get_ident() == self._thread or self._stream is None
        return len(text) if dropped else self._stream.write(text)

    def flush(self) -> None:
        if self._stream is not None:
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def muffled(verbose: bool = False) -> Iterator[None]:
    """Run one solver at a time, and drop its warnings and what it writes to Python's streams."""
    with interruptible(), ONE_AT_A_TIME, warnings.catch_warnings():
        streams = sys.stdout, sys.stderr
        if not verbose:
            warnings.simplefilter("ignore")
            sys.stdout, sys.stderr = map(_Sieve, streams)
        try:
            yield
        finally:
            sys.stdout, sys.stderr = streams
