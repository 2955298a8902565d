"""A pool of worker processes on this machine.

A worker that dies is replaced, and fails only the task that it held, whereas it would break the whole of a
`ProcessPoolExecutor`. `LocalWorkers` is the executor. `Processes` is the pool beneath it, for a caller that
needs a process itself, as one with a time limit does.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from fishopt.errors import InputError, whole
from fishopt.workers.process import Process, WorkerLost

T = TypeVar("T")
_MOST_WORKERS = 1024
_IDLE_SECONDS_OF_A_COPY = 2.0


def count_of(workers: Any) -> int:
    """Return the number of workers that a user asked for, or refuse it."""
    workers = whole(workers)
    is_whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not (is_whole and 1 <= int(workers) <= _MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {workers!r}")
    return int(workers)


class Processes:
    """Processes that are started when first needed, and lent to one thread at a time.

    A copy sent to another machine's worker has nobody to close it, so its processes end when left idle.
    """

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds = idle_seconds
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._lent: set[Process] = set()
        self._closed = False
        self._timer: threading.Timer | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, (_IDLE_SECONDS_OF_A_COPY,)

    @contextmanager
    def borrowed(self) -> Iterator[Process]:
        """Lend a process for a block. Ctrl-C ends it, since it may be in the middle of a call."""
        process = self._lend()
        try:
            yield process
        except KeyboardInterrupt:
            process.close()
            raise
        finally:
            self._take_back(process)

    def close(self) -> None:
        """End every process now, busy or not."""
        with self._lock:
            self._closed = True
            for process in self._lent:
                process.kill()
        self._close_idle()

    def _lend(self) -> Process:
        """Take an idle process that is still alive, or else start one."""
        with self._lock:
            if self._closed:
                raise WorkerLost("the workers were stopped")
            if self._timer:
                self._timer.cancel()
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            process = self._idle.pop() if self._idle else Process()
            self._lent.add(process)
            return process

    def _take_back(self, process: Process) -> None:
        """Keep a process for the next call if it can be used, and start the timer if none is now busy."""
        with self._lock:
            self._lent.remove(process)
            if self._closed or not process.alive:
                process.close()
            else:
                self._idle.append(process)
            if self._idle_seconds and not self._lent:
                self._timer = threading.Timer(self._idle_seconds, self._close_idle)
                self._timer.daemon = True
                self._timer.start()

    def _close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


class LocalWorkers(ThreadPoolExecutor):
    """An executor whose threads each hand their tasks to a process. Leaving its block ends them at once."""

    def __init__(self, workers: int) -> None:
        super().__init__(count_of(workers), thread_name_prefix="fishopt")
        self._processes = Processes()

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        return super().submit(self._call, partial(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        self._processes.close()

    def __exit__(self, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        self.shutdown()  # the threads can be waited for, now that their processes are dead

    def _call(self, function: Callable[[], T]) -> T:
        with self._processes.borrowed() as process:
            return process.call(function)
