"""Running one function over many tasks, in this process or on any `concurrent.futures.Executor`.

`spread` returns the results in order, and `as_finished` yields them as they come. Both outlive two kinds of
failure. A task whose worker dies is run again. If the executor itself breaks, local processes take over.
A search, whose next tasks depend on the last results, keeps one `Team` for all of its rounds.
"""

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
_MOST_DEATHS = 3  # of workers, after which their task is given up
_GUESSED_WIDTH = 32  # no public method says how many tasks an executor runs at once
_TASKS_A_WORKER = 2  # few are handed over ahead of need, so that little is left running after Ctrl-C
_SECONDS_A_WAIT = 0.5  # between checks that a cluster is still there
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
    """Return `function(shared, task)` for each task, in order. The `label` is for the progress bar.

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
    """Do as `spread` does, but yield each task's place and result at once. Close it to drop the rest."""
    if executor is None:
        finished = ((place, function(shared, task)) for place, task in enumerate(tasks))
    else:
        finished = Team(function, shared, executor).as_finished(tasks, if_lost)
    with closing(finished), progress(label, len(tasks)) as advance:
        for item in finished:
            advance(1)
            yield item


def _checked(executor: Any) -> Executor:
    """Return the executor that a user's argument stands for, or refuse it."""
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
    return executor


class Team(Generic[T]):
    """An executor's workers, set to run `function(shared, task)` for any number of rounds of tasks.

    What is shared is pickled once, and a worker keeps what it builds from that for the later rounds.
    `width` is how many tasks run at once, or a guess where the executor doesn't say.
    """

    def __init__(self, function: Callable[[Any, Any], T], shared: Any, executor: Executor) -> None:
        executor = _checked(executor)
        in_threads = isinstance(executor, ThreadPoolExecutor) and not isinstance(executor, LocalWorkers)
        work = partial(function, shared)
        self._executor = executor
        self._work: Callable[[Any], T] = work if in_threads else Parcel(work)
        self.width: int = getattr(executor, "_max_workers", 0) or cluster.threads(executor) or _GUESSED_WIDTH

    def run(self, tasks: Sequence[Any]) -> list[T]:
        """Return the results of one round, in the order of its tasks."""
        results = dict(self.as_finished(tasks))
        return [results[place] for place in range(len(tasks))]

    def as_finished(
        self, tasks: Sequence[Any], if_lost: Callable[[Any, str], T] | None = None
    ) -> Generator[tuple[int, T]]:
        """Yield each task's place and result, from the executor, and from local processes if it breaks."""
        job = _Job(self._work, tasks, if_lost)
        try:
            yield from job.run(self._executor, self.width)
        except BrokenExecutor as error:
            why = str(error).rstrip(".")
            _log.warning("%s; local processes take the %d tasks left", why, len(job.waiting))
            count = min(self.width, os.cpu_count() or 1)
            with LocalWorkers(count) as stand_in:
                yield from job.run(stand_in, count)


class _Job(Generic[T]):
    """The tasks of one call, each known by its place.

    Where an executor breaks, whatever it did not finish is left `waiting` for the next.
    """

    def __init__(
        self, work: Callable[[Any], T], tasks: Sequence[Any], if_lost: Callable[[Any, str], T] | None
    ) -> None:
        self._work = work
        self._tasks = tasks
        self._if_lost = if_lost
        self._deaths: Counter[int] = Counter()
        self.waiting = deque(range(len(tasks)))

    def run(self, executor: Executor, width: int) -> Generator[tuple[int, T]]:
        """Yield each task's place and result, from an executor that runs `width` of them at once.

        If it breaks, BrokenExecutor is raised once it has answered for the tasks that it was given.
        """
        running: dict[Future[T], int] = {}
        done: queue.SimpleQueue[Future[T]] = queue.SimpleQueue()
        broken: BrokenExecutor | None = None
        try:
            while running or (self.waiting and not broken):
                has_room = not broken and len(running) < _TASKS_A_WORKER * width
                if self.waiting and has_room and done.empty():
                    broken = self._submit_next(executor, running, done)
                    continue
                try:
                    future = done.get(timeout=_SECONDS_A_WAIT)
                except queue.Empty:
                    if cluster.has_stopped(executor):
                        self.waiting.extend(running.values())
                        raise BrokenExecutor("the cluster has gone") from None
                    continue
                place = running.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    worker_died = isinstance(error, WorkerLost) or cluster.killed_its_workers(error)
                    if not worker_died:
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

    def _submit_next(
        self, executor: Executor, running: dict[Future[T], int], done: queue.SimpleQueue[Future[T]]
    ) -> BrokenExecutor | None:
        """Move the first waiting task to those `running`, or return why the executor can take no more."""
        # The task is bound, since Dask would search a bare argument for tasks of its own.
        call = partial(self._work, self._tasks[self.waiting[0]])
        try:
            future = executor.submit(call)
            running[future] = self.waiting.popleft()
            future.add_done_callback(done.put)
        except Exception as error:
            return _breakage(error)
        return None

    def _is_given_up(self, place: int, error: Exception) -> bool:
        """Count a death against the task, and say whether it has now had its last try."""
        self._deaths[place] += 1
        return self._deaths[place] >= _MOST_DEATHS or cluster.killed_its_workers(error)

    def _lost(self, place: int, error: Exception) -> T:
        """Return what stands for the result of a task that was given up, or raise WorkerLost."""
        why = f"it ended every worker that ran it: {error}"
        if self._if_lost is None:
            raise WorkerLost(f"task {place + 1} of {len(self._tasks)} was given up, as {why}") from None
        return self._if_lost(self._tasks[place], why)


def _breakage(error: Exception) -> BrokenExecutor:
    """Return the error as a BrokenExecutor if it means that. Any other is the task's own, and is raised."""
    if isinstance(error, BrokenExecutor):
        return error
    if isinstance(error, CancelledError) or cluster.is_gone(error):
        return BrokenExecutor("the executor has stopped")
    raise error
