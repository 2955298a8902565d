"""The multistage Monte Carlo search of Saila and Erzini (1988), in many independent chains at once.

At stage j, a chain draws feasible points uniformly within range / 2^j of its best so far. The paper moves
that centre after every point. Here it moves after every few, so that the kernel has a batch to score.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.iterations import trace_row
from fishopt.solvers.batch.quasi_newton import descended
from fishopt.solvers.interface import Settings
from fishopt.solvers.search.landscape import Landscape
from fishopt.solvers.search.options import whole_number

OPTIONS = ("stages", "points", "chains", "moves", "descent")
_STAGES, _POINTS = 10, 200
_ROUNDS = (2, 16)  # moves of the centre in a stage
_MOST_AT_ONCE = 1 << 18
_REDRAWS = 3
_OPERATIONS = 2e9  # what a search may cost, which sets the number of chains
_COST_OF_DRAWING = 60  # in operations, for each variable
_COST_OF_A_CALL = 1000  # of the kernel, in points
_CHAINS = (8, 256)
_SETTLED = 1e-7  # a relative slope


class Ends(NamedTuple):
    """Where the chains ended, the best first."""

    points: Floats  # a row a chain
    values: Floats  # infinite for a chain that found no feasible point with a value
    history: list[dict[str, float]]
    stopped: str  # the limit that cut the search short, if any


class _Chains:
    def __init__(self, landscape: Landscape, count: int, random: np.random.Generator) -> None:
        self._landscape, self._random, self._each = landscape, random, np.arange(count)
        self._range = landscape.upper - landscape.lower
        self.centres = landscape.lower + self._range * random.random((self._range.size, count))
        self.centres[:, 0] = landscape.instance.start
        self.breaches = landscape.breach(self.centres)
        self.values = self._values(self.centres, self.breaches)
        self.drawn = self.feasible = 0

    def advance(self, reach: float, points: int) -> None:
        """Each chain draws points within a part of the range, and moves to the best if that is better."""
        landscape, owners = self._landscape, np.repeat(self._each, points)
        low = np.maximum(self.centres - reach * self._range, landscape.lower)
        width = np.minimum(self.centres + reach * self._range, landscape.upper) - low
        trials = self._draw(low, width, owners)
        breaches = landscape.breach(trials)
        for _ in range(_REDRAWS):
            # A chain that is still outside the constraints keeps its misses, to move to the nearest.
            again = np.flatnonzero((breaches > 0) & (self.breaches == 0)[owners])
            if not again.size:
                break
            trials[:, again] = fresh = self._draw(low, width, owners[again])
            breaches[again] = landscape.breach(fresh)
        self.feasible += int(np.count_nonzero(breaches == 0))
        values = self._values(trials, breaches)
        by_value, by_breach = (scores.reshape(-1, points).argmin(axis=1) for scores in (values, breaches))
        first = self._each * points
        best = first + np.where(np.isfinite(values[first + by_value]), by_value, by_breach)
        moves = (values[best] < self.values) | (breaches[best] < self.breaches)
        best = best[moves]
        self.centres[:, moves] = trials[:, best]
        self.values[moves], self.breaches[moves] = values[best], breaches[best]

    def descend(self, settings: Settings) -> None:
        """Each feasible chain follows its slope, which a random search does poorly in a narrow valley."""
        landscape, inside = self._landscape, np.flatnonzero(np.isfinite(self.values))
        if inside.size:
            with np.errstate(all="ignore"):
                ends, values, _ = descended(
                    landscape.instance, landscape.slopes, self.centres.T[inside], _SETTLED, settings
                )
            self.centres[:, inside], self.values[inside] = ends.T, values

    def order(self) -> Floats:
        return np.lexsort((self.breaches, self.values))

    def _draw(self, low: Floats, width: Floats, owners: Floats) -> Floats:
        self.drawn += owners.size
        return low.take(owners, 1) + width.take(owners, 1) * self._random.random((len(low), owners.size))

    def _values(self, points: Floats, breaches: Floats) -> Floats:
        values, inside = np.full(breaches.size, np.inf), np.flatnonzero(breaches == 0)
        values[inside] = self._landscape.value(points.take(inside, 1))
        return values


def search(instance: Instance, settings: Settings) -> Ends:
    landscape = Landscape(instance)
    stages, points = whole_number(settings, "stages", _STAGES), whole_number(settings, "points", _POINTS)
    cost = landscape.cost + _COST_OF_DRAWING * instance.start.size
    affordable = int(np.clip(_OPERATIONS / (cost * _STAGES * _POINTS), *_CHAINS))
    count = whole_number(settings, "chains", affordable, most=_MOST_AT_ONCE)
    chains = _Chains(landscape, count, np.random.default_rng([settings.seed, 1]))
    rounds = int(np.clip(_OPERATIONS / (cost * _STAGES * _COST_OF_A_CALL), *_ROUNDS))
    rounds, steps = whole_number(settings, "moves", rounds), whole_number(settings, "descent", 0, least=0)
    rounds = min(points, max(rounds, math.ceil(points * count / _MOST_AT_ONCE)))
    history, stopped = [], ""
    for stage in range(1, stages + 1):
        if stage > (settings.max_iterations or stages):
            stopped = "out of iterations"
            break
        chains.drawn = chains.feasible = 0
        for turn in range(rounds):
            if settings.seconds_left <= 0:
                stopped = "out of time"
                break
            chains.advance(0.5**stage, (points + turn) // rounds)
        row = {"stage": stage, "reach": 0.5**stage, "drawn": chains.drawn, "feasible": chains.feasible}
        history.append(row | trace_row(instance, settings, chains.centres[:, chains.order()[0]], stage))
        if settings.verbose:
            sys.stderr.write(f"montecarlo stage {stage:2d}  objective {history[-1]['objective']:.8g}\n")
        if stopped:
            break
    if steps and not stopped:
        chains.descend(replace(settings, max_iterations=steps))
        stopped = "out of time" * (settings.seconds_left <= 0)
    order = chains.order()
    return Ends(chains.centres.T[order], chains.values[order], history, stopped)
