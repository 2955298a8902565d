"""One function over many tasks, here or on any `concurrent.futures.Executor`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


def spread(
    function: Callable[[Any, Any], T],
    shared: Any,
    tasks: Sequence[Any],
    executor: Executor | None = None,
    progress: str = "",
) -> list[T]:
    """`function(shared, task)` for each task, in order. `progress` labels a bar, shown on a terminal."""
    from tqdm import tqdm

    results = (executor.map if executor else map)(partial(function, shared), tasks)
    return list(tqdm(results, progress, len(tasks), leave=False, disable=None if progress else True))
