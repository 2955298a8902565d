"""`montecarlo`: the multistage search, with its best points polished."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Attempt, Settings, Solver, refuse_unknown_options
from fishopt.solvers.local.polish import polish
from fishopt.solvers.run import Solution
from fishopt.solvers.search import stages
from fishopt.solvers.search.options import whole_number
from fishopt.solvers.search.tally import agreeing, as_attempt, concluded, from_each, winner

_POLISHED = 8
_CONFIRMED = 3  # polished points at the best optimum; with fewer, more are polished
_MOST_BATCHES = 3


def polished(
    instance: Instance, settings: Settings, points: Sequence[Floats], batch: int = _POLISHED
) -> list[Solution]:
    """The best points in batches, until a few of them agree on an optimum."""
    tasks = [(points[rank], f"polish point {rank + 1}") for rank in _ranks(len(points), batch)]
    tried: list[Solution] = []
    for first in range(0, min(len(tasks), batch * _MOST_BATCHES), batch):
        tried += from_each(polish, instance, settings, tasks[first : first + batch])
        best = winner(instance, tried)
        if (
            best.status in ("unbounded", "infeasible")
            or best.locally_infeasible
            or settings.seconds_left <= 0
        ):
            break
        if agreeing(instance, best, tried) >= min(_CONFIRMED, batch):
            break
    return tried


def _ranks(count: int, batch: int) -> list[int]:
    """The very best first, with some from further down, since the very best tend to share one valley."""
    head = (batch + 1) // 2
    further = np.geomspace(head + 1, max(count // 4, 2 * batch), batch - head).astype(int).tolist()
    return [rank for rank in dict.fromkeys([*range(head), *further, *range(count)]) if rank < count]


def how_sure(agreed: int, tried: int) -> str:
    found = f"{agreed} of the search's {tried} polished points reached it"
    doubt = "; another seed may find a better one" if agreed < min(_CONFIRMED, tried) else ""
    return f"{found}. It is the best found, and not proven global{doubt}"


def _run(instance: Instance, settings: Settings) -> Attempt:
    refuse_unknown_options("montecarlo", settings.options, (*stages.OPTIONS, "polish"))
    batch = whole_number(settings, "polish", _POLISHED, least=0, most=10_000)
    ends = stages.search(instance, settings)
    done = len(ends.history)
    if ends.stopped or not batch:
        said = ends.stopped or f"the search ended after {done} stages, and was not polished"
        return Attempt(ends.points[0], "limit", said, done, history=ends.history, assurance=said)
    tried = polished(instance, replace(settings, options={}, max_iterations=None), list(ends.points), batch)
    best = concluded(instance, settings, tried)
    best = best._replace(history=[*ends.history, *best.history])
    return as_attempt(
        instance, best, how_sure(agreeing(instance, best, tried), len(tried)), done, "polished by"
    )


MONTECARLO = Solver(
    "montecarlo",
    _run,
    "Multistage Monte Carlo search, then a polish",
    inequalities=True,
    needs="finite bounds",
)
