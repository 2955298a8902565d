"""One function over many tasks, here or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import logging
import os
import queue
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any, Generic, TypeVar

from fishopt.errors import InputError
from fishopt.progress import progress
from fishopt.workers import cluster
from fishopt.workers.local import LocalWorkers
from fishopt.workers.parcel import Parcel
from fishopt.workers.process import WorkerLost

T = TypeVar("T")
_MOST_DEATHS = 3
_log = logging.getLogger("fishopt")


def spread(
    function: Callable[[Any, Any], T],
    shared: Any,
    tasks: Sequence[Any],
    executor: Executor | None = None,
    label: str = "solving",
    *,
    if_lost: Callable[[Any, str], T] | None = None,
) -> list[T]:
    """`function(shared, task)` for each task, in order. The `label` is for the bar of progress.

    A task whose worker dies is run again. If it kills one worker after another, its result is
    `if_lost(task, why)`; without that, WorkerLost is raised.
    """
    with closing(as_finished(function, shared, tasks, executor, label, if_lost)) as finished:
        results = dict(finished)
    return [results[place] for place in range(len(tasks))]


def as_finished(
    function: Callable[[Any, Any], T],
    shared: Any,
    tasks: Sequence[Any],
    executor: Executor | None = None,
    label: str = "solving",
    if_lost: Callable[[Any, str], T] | None = None,
) -> Generator[tuple[int, T]]:
    """As `spread`, but each task's place and result as soon as it is there. Close it to drop the rest."""
    work = partial(function, shared)
    if executor is None:
        finished = ((place, work(task)) for place, task in enumerate(tasks))
    else:
        finished = _on_executor(work, tasks, _checked(executor), if_lost)
    with closing(finished), progress(label, len(tasks)) as advance:
        for item in finished:
            advance(1)
            yield item


def _checked(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
    return executor


def _on_executor(
    work: Callable[[Any], T],
    tasks: Sequence[Any],
    executor: Executor,
    if_lost: Callable[[Any, str], T] | None,
) -> Generator[tuple[int, T]]:
    in_threads = isinstance(executor, ThreadPoolExecutor) and not isinstance(executor, LocalWorkers)
    job = _Job(work if in_threads else Parcel(work), tasks, if_lost)
    # No public method says how many tasks an executor runs at once, so a guess may have to do.
    width = getattr(executor, "_max_workers", None) or cluster.threads(executor) or 32
    try:
        yield from job.run(executor, width)
    except BrokenExecutor as error:
        _log.warning("%s; local processes take the %d tasks left", str(error).rstrip("."), len(job.waiting))
        with LocalWorkers(count := min(width, os.cpu_count() or 1)) as stand_in:
            yield from job.run(stand_in, count)


class _Job(Generic[T]):
    """Where an executor breaks, whatever it did not finish is left `waiting` for the next."""

    def __init__(
        self, work: Callable[[Any], T], tasks: Sequence[Any], if_lost: Callable[[Any, str], T] | None
    ) -> None:
        self._work, self._tasks, self._if_lost = work, tasks, if_lost
        self._deaths: Counter[int] = Counter()
        self.waiting = deque(range(len(tasks)))

    def run(self, executor: Executor, width: int) -> Generator[tuple[int, T]]:
        running: dict[Future[T], int] = {}
        done: queue.SimpleQueue[Future[T]] = queue.SimpleQueue()
        broken: BrokenExecutor | None = None
        try:
            while running or (self.waiting and not broken):
                try:
                    # Few tasks are handed over ahead of need, so that little is left running after Ctrl-C.
                    if self.waiting and not broken and len(running) < 2 * width and done.empty():
                        # Bound, since Dask would search a bare argument for tasks of its own.
                        future = executor.submit(partial(self._work, self._tasks[self.waiting[0]]))
                        running[future] = self.waiting.popleft()
                        future.add_done_callback(done.put)
                        continue
                    future = done.get(timeout=0.5)
                except queue.Empty:
                    if cluster.has_stopped(executor):
                        self.waiting.extend(running.values())
                        raise BrokenExecutor("the cluster has gone") from None
                    continue
                except Exception as error:
                    broken = _breakage(error)
                    continue
                place = running.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    if not (isinstance(error, WorkerLost) or cluster.killed_its_workers(error)):
                        broken = _breakage(error)
                    elif self._is_given_up(place, error):
                        yield place, self._lost(place, error)
                        continue
                    self.waiting.appendleft(place)
                else:
                    yield place, result
        finally:
            for future in running:
                future.cancel()
        if broken:
            raise broken

    def _is_given_up(self, place: int, error: Exception) -> bool:
        self._deaths[place] += 1
        return self._deaths[place] >= _MOST_DEATHS or cluster.killed_its_workers(error)

    def _lost(self, place: int, error: Exception) -> T:
        why = f"it ended every worker that ran it: {error}"
        if self._if_lost is None:
            raise WorkerLost(f"task {place + 1} of {len(self._tasks)} was given up, as {why}") from None
        return self._if_lost(self._tasks[place], why)


def _breakage(error: Exception) -> BrokenExecutor:
    """The error as one that says the executor can do no more. Any other is the task's own, and is raised."""
    if isinstance(error, BrokenExecutor):
        return error
    if isinstance(error, CancelledError) or cluster.is_gone(error):
        return BrokenExecutor("the executor has stopped")
    raise error
