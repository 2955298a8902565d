"""Looking beyond a local optimum, by trying points along each variable's range."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.local.descent import descend
from fishopt.solvers.ranking import best_of
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies.effort.grid import HALVINGS, other_peaks


def is_better(value: float, than: float, margin: float) -> bool:
    """Of what is minimised. Anything finite beats what isn't."""
    return bool(np.isfinite(value) and not value >= than - margin * abs(than) - 1e-14)


def scan(
    score: Callable[[Floats], float],
    x: Floats,
    along: Mapping[int, Iterable[float]],
    margin: float,
    others: Iterable[Floats] = (),
) -> Floats | None:
    """A point that scores lower than x: one of the `others`, or moved along one variable after another."""
    best, lowest = x, score(x)
    for trial in others:
        if is_better(value := score(trial), lowest, margin):
            best, lowest = trial, value
    for j, values in along.items():
        for trial, value in _line(score, best, lowest, j, values):
            if is_better(value, lowest, margin):
                best, lowest = trial, value
    return None if best is x else best


def _line(
    score: Callable[[Floats], float], x: Floats, least: float, j: int, values: Iterable[float]
) -> Iterator[tuple[Floats, float]]:
    """Points with their scores. The best may be on another peak, or where a limit cuts the line."""

    def at(place: float) -> tuple[Floats, float]:
        trial = x.copy()
        trial[j] = place
        return trial, score(trial)

    points = [at(place) for place in values]
    yield from points
    line = np.array([(trial[j], value) for trial, value in points]).reshape(-1, 2)
    scores = np.vectorize(lambda place, _: at(place)[1], otypes=[float])  # or it scores the first twice
    _, tops, _ = other_peaks(scores, line[:, :1], line[:, 1:], x[j], np.array(least))
    yield from map(at, tops)
    for pair in pairwise(points):
        ends = {math.isfinite(value): trial[j] for trial, value in pair}
        for _ in range(HALVINGS if len(ends) == 2 else 0):
            yield (point := at(middle := (ends[True] + ends[False]) / 2))
            ends[math.isfinite(point[1])] = middle


def gone_on(instance: Instance, last: Solution, solver: str | Solver, settings: Settings) -> Solution:
    """A named solver again, from where it stopped short, and with the scales taken afresh there."""
    onward = instance.restarted(last.x / instance.unit)
    if solver == "ipopt":
        return descend(onward, settings, "go on")
    return run(find_solver(solver), onward, settings, "go on")


def best_known(instance: Instance, tried: Sequence[Solution], margin: float) -> Solution:
    """The best that passed the check, unless one that didn't shows that it is not the optimum."""
    best, sign = best_of(instance, tried), instance.program.sign
    lowest = min((s for s in tried if s.feasible), key=lambda s: sign * s.objective, default=best)
    if is_better(sign * lowest.objective, sign * best.objective, margin):
        return lowest._replace(steps=best.steps, history=best.history)
    return best
