"""A progress bar on the terminal, for work that takes over two seconds.

    with progress("solving", len(tasks)) as advance:
        for task in tasks:
            ...
            advance(1)

The work only counts. A thread draws, so the clock runs during one long call, and a solver's muffling, which
drops what its own thread writes, leaves the bar alone.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

_DELAY = 2.0  # seconds before a bar appears
_TICK = 0.2  # seconds between redrawings
_lock = threading.Lock()


class progress:
    """A context that gives the function for counting work. Without a total, it shows the time so far.

    Only the main thread's outermost shows. One with an empty label shows nothing, and so hides those within.
    It is a class, and not a generator, because it surrounds solves that take microseconds.
    """

    _outermost: ClassVar[progress | None] = None
    _watcher: ClassVar[threading.Thread | None] = None
    _stream: ClassVar[Any] = None  # standard error, when it was last asked whether it is a terminal
    _on_terminal: ClassVar[bool] = False
    _bar: Any = None

    def __init__(self, label: str, total: int | None = None) -> None:
        self._label = label
        self._total = total
        self._done = 0

    def __enter__(self) -> Callable[[int], None]:
        if progress._outermost is None:
            if sys.stderr is not progress._stream:
                progress._stream = sys.stderr
                progress._on_terminal = _is_terminal(sys.stderr)
            if progress._on_terminal and threading.current_thread() is threading.main_thread():
                self._begin()
        return self._advance

    def __exit__(self, *_: object) -> None:
        if progress._outermost is self:
            progress._outermost = None
            with _lock:
                if self._bar is not None:
                    self._bar.close()

    def _advance(self, count: int = 1) -> None:
        self._done += count

    def _begin(self) -> None:
        """Become the work that is shown, and start the drawing thread if it is not running."""
        if _in_pool():
            return
        with _lock:
            if progress._watcher is None:
                progress._watcher = threading.Thread(target=self._watch, name="fishopt-progress", daemon=True)
                with suppress(RuntimeError):  # no thread to be had, and the work matters more
                    progress._watcher.start()
            self._began = time.monotonic()
            progress._outermost = self

    @staticmethod
    def _watch() -> None:
        """Draw the outermost work at each tick. One thread serves a run of jobs, until it finds none."""
        while True:
            time.sleep(_TICK)
            with _lock:
                work = progress._outermost
                if work is None:
                    progress._watcher = None
                    return
                age = time.monotonic() - work._began
                if work._label and age >= _DELAY:
                    with suppress(OSError, ValueError):  # the terminal has gone
                        work._draw(age)

    def _draw(self, age: float) -> None:
        """Bring the bar up to date. It is made on first use, and told how long the work has been going."""
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                file=progress._stream,
                bar_format=None if self._total else "{desc}: {elapsed}",
                delay=_DELAY,
                leave=False,
                dynamic_ncols=True,
                mininterval=0,
                miniters=0,
                smoothing=0,
            )
            self._bar.start_t -= age
        self._bar.update(self._done - self._bar.n)


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, OSError, ValueError):
        return False


def _in_pool() -> bool:
    """Say whether this is a `multiprocessing` child, which shares its parent's terminal."""
    processes = sys.modules.get("multiprocessing.process")
    return processes is not None and processes.parent_process() is not None
