"""The multistage Monte Carlo search of Saila and Erzini (1988), in many independent chains at once.

At stage j, a chain draws feasible points uniformly within range / 2^j of its best so far. The paper moves
that centre after every point. Here it moves after every few, so that the kernel has a batch to score.
`search` runs it, and returns where each chain ended.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.iterations import trace_row
from fishopt.solvers.batch.quasi_newton import descended
from fishopt.solvers.interface import Settings, whole_option
from fishopt.solvers.search.landscape import Landscape

OPTIONS = ("stages", "points", "chains", "moves", "descent")
_STAGES = 10
_POINTS = 200  # that a chain draws in a stage
_MOST_POINTS_AT_ONCE = 1 << 18
_REDRAWS = 3  # of a point that is outside the constraints
_FLAT_SLOPE = 1e-7  # the relative slope at which a descent ends

# The numbers of chains and of moves are as high as a budget of operations allows, within these limits.
_BUDGET = 2e9
_CHAINS = (8, 256)
_MOVES = (2, 16)  # of the centre in a stage
_COST_OF_DRAWING = 60  # in operations, for each variable
_COST_OF_A_CALL = 1000  # of the kernel, in points


class Ends(NamedTuple):
    """Where the chains ended, the best first."""

    points: Floats  # chain by variable
    values: Floats  # infinite for a chain that found no feasible point with a value
    history: list[dict[str, float]]
    stopped: str  # the limit that cut the search short, if any


class _Effort(NamedTuple):
    """How much to search: the user's options, or our own choice."""

    stages: int
    points: int
    chains: int
    moves: int
    descent_steps: int


def search(instance: Instance, settings: Settings) -> Ends:
    """Run the search, with the `OPTIONS` that the settings hold."""
    landscape = Landscape(instance)
    effort = _effort(landscape, settings)
    chains = _Chains(landscape, effort.chains, np.random.default_rng([settings.seed, 1]))
    history = []
    stopped = ""
    for stage in range(1, effort.stages + 1):
        if settings.max_iterations and stage > settings.max_iterations:
            stopped = "out of iterations"
            break
        reach = 0.5**stage
        chains.drawn = 0
        chains.feasible = 0
        for move in range(effort.moves):
            if settings.seconds_left <= 0:
                stopped = "out of time"
                break
            chains.advance(reach, (effort.points + move) // effort.moves)

        row = {"stage": stage, "reach": reach, "drawn": chains.drawn, "feasible": chains.feasible}
        best = chains.centres[:, chains.order()[0]]
        history.append(row | trace_row(instance, settings, best, stage))
        if settings.verbose:
            sys.stderr.write(f"montecarlo stage {stage:2d}  objective {history[-1]['objective']:.8g}\n")
        if stopped:
            break

    if effort.descent_steps and not stopped:
        chains.descend(replace(settings, max_iterations=effort.descent_steps))
        if settings.seconds_left <= 0:
            stopped = "out of time"
    order = chains.order()
    return Ends(chains.centres.T[order], chains.values[order], history, stopped)


def _effort(landscape: Landscape, settings: Settings) -> _Effort:
    cost_of_a_point = landscape.cost + _COST_OF_DRAWING * landscape.instance.start.size
    points_in_a_stage = _BUDGET / (cost_of_a_point * _STAGES)
    affordable_chains = int(np.clip(points_in_a_stage / _POINTS, *_CHAINS))
    affordable_moves = int(np.clip(points_in_a_stage / _COST_OF_A_CALL, *_MOVES))

    stages = whole_option(settings, "stages", _STAGES)
    points = whole_option(settings, "points", _POINTS)
    chains = whole_option(settings, "chains", affordable_chains, most=_MOST_POINTS_AT_ONCE)
    moves = whole_option(settings, "moves", affordable_moves)
    moves = max(moves, math.ceil(points * chains / _MOST_POINTS_AT_ONCE))
    descent_steps = whole_option(settings, "descent", 0, least=0)
    return _Effort(stages, points, chains, min(points, moves), descent_steps)


class _Chains:
    """Each chain's best point so far, with its value and its violation. The first starts at the start."""

    def __init__(self, landscape: Landscape, count: int, random: np.random.Generator) -> None:
        self._landscape = landscape
        self._random = random
        self._lower = landscape.box.lower[:, None]
        self._upper = landscape.box.upper[:, None]
        self._range = self._upper - self._lower
        self.centres = self._lower + self._range * random.random((self._range.size, count))  # by chain
        self.centres[:, 0] = landscape.instance.start
        self.violations = landscape.violation(self.centres)
        self.values = self._values(self.centres, self.violations)
        self.drawn = 0
        self.feasible = 0

    def advance(self, reach: float, points: int) -> None:
        """Let each chain draw points within a part of the range, and move to the best if that is better."""
        trials, violations = self._feasible_draws(reach, points)
        values = self._values(trials, violations)

        # A chain's best trial has the least value, or the least violation if none is feasible.
        first = np.arange(self.values.size) * points
        by_value = first + values.reshape(-1, points).argmin(axis=1)
        by_violation = first + violations.reshape(-1, points).argmin(axis=1)
        best = np.where(np.isfinite(values[by_value]), by_value, by_violation)

        improves = (values[best] < self.values) | (violations[best] < self.violations)
        best = best[improves]
        self.centres[:, improves] = trials[:, best]
        self.values[improves] = values[best]
        self.violations[improves] = violations[best]

    def descend(self, settings: Settings) -> None:
        """Let each feasible chain follow its slope, which a random search does poorly in a narrow valley."""
        landscape = self._landscape
        inside = np.flatnonzero(np.isfinite(self.values))
        if not inside.size:
            return
        starts = self.centres.T[inside]
        with np.errstate(all="ignore"):
            ends, values, _ = descended(
                landscape.instance, landscape.values_and_gradients, starts, _FLAT_SLOPE, settings
            )
        self.centres[:, inside] = ends.T
        self.values[inside] = values

    def order(self) -> Indices:
        """Return the chains, the best first."""
        return np.lexsort((self.violations, self.values))

    def _feasible_draws(self, reach: float, points: int) -> tuple[Floats, Floats]:
        """Return the trials, a column each and chain after chain, and their violations."""
        owners = np.repeat(np.arange(self.values.size), points)
        low = np.maximum(self.centres - reach * self._range, self._lower)
        width = np.minimum(self.centres + reach * self._range, self._upper) - low
        trials = self._draw(low, width, owners)
        violations = self._landscape.violation(trials)
        for _ in range(_REDRAWS):
            # A chain that is still outside the constraints keeps its misses, to move to the nearest.
            again = np.flatnonzero((violations > 0) & (self.violations == 0)[owners])
            if not again.size:
                break
            fresh = self._draw(low, width, owners[again])
            trials[:, again] = fresh
            violations[again] = self._landscape.violation(fresh)
        self.feasible += int(np.count_nonzero(violations == 0))
        return trials, violations

    def _draw(self, low: Floats, width: Floats, owners: Indices) -> Floats:
        self.drawn += owners.size
        shares = self._random.random((len(low), owners.size))
        return low.take(owners, axis=1) + width.take(owners, axis=1) * shares

    def _values(self, points: Floats, violations: Floats) -> Floats:
        values = np.full(violations.size, np.inf)
        inside = np.flatnonzero(violations == 0)
        values[inside] = self._landscape.value(points.take(inside, axis=1))
        return values
