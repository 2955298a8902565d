"""A search along one parameter of a rule, by refining a grid of trials.

Each round halves the steps beside the best trial. Toward the edge of what is allowed, it takes a safeguarded
step of false position instead. This is not `numerics.bisect` or `peak`, which take a fixed number of steps in
one bracket: a trial is a whole simulation, so the peak, the edge and the reference points share all trials,
and each round's go to the workers together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise

from fishopt.strategies.simulation.candidates import Trial

Range = tuple[float, float]
Gap = Callable[[Trial], float]  # 0 or less on the side that is allowed

PEAK_TOLERANCE = 0.02  # as a part of the parameter's value
_EDGE_TOLERANCE = 0.003  # likewise
_FINEST_STEP = 2e-4  # as a part of the range, for values near 0
_MOST_ROUNDS = 14  # more halvings than the finest step allows
_CLOSED = 1.5  # tolerances: a bracket this short has no room for another trial
_WIDE = 20  # tolerances: in a bracket longer than this, the secant's root is not trusted as it is
_PULL_TO_THE_MIDDLE = 0.9


class LineSearch:
    """The `trials` along one parameter, in order of its value. `run` gives the trials at some values."""

    def __init__(self, run: Callable[[list[float]], list[Trial]], grid: Iterable[float]) -> None:
        self._run = run
        self.trials: dict[float, Trial] = {}
        self._add(grid)
        self._finest = _FINEST_STEP * (max(self.trials) - min(self.trials))

    def at(self, places: list[float]) -> list[Trial]:
        """Give the trials at some values, running those that are new."""
        self._add(places)
        return [self.trials[x] for x in places]

    def _add(self, places: Iterable[float]) -> bool:
        """Run the places that are new, and say whether there were any."""
        new = [float(x) for x in places if x not in self.trials]
        trials = self.trials | dict(zip(new, self._run(new), strict=True))
        self.trials = {x: trials[x] for x in sorted(trials)}
        return bool(new)

    def best(
        self, excess: Gap, within: Range, tolerance: float = PEAK_TOLERANCE, finds_edges: bool = True
    ) -> Trial:
        """Find the highest score that has no excess; or where all have some, the least excess."""
        for _ in range(_MOST_ROUNDS):
            best, neighbours = self._best_so_far(excess, within)
            new = []
            for other in neighbours:
                if finds_edges and excess(self.trials[best]) <= 0 < excess(self.trials[other]):
                    new += self._toward_root(excess, best, other)
                elif self._is_worth_halving(best, other, tolerance):
                    new.append((best + other) / 2)
            if not self._add(new):
                break
        best, _ = self._best_so_far(excess, within)
        return self.trials[best]

    def _best_so_far(self, excess: Gap, within: Range) -> tuple[float, list[float]]:
        """Give the best place in a range, and the places next to it."""
        places = [x for x in self.trials if within[0] <= x <= within[1]]
        best = max(places, key=lambda x: (-max(excess(self.trials[x]), 0), self.trials[x].score))
        rank = places.index(best)
        return best, [x for x in places[max(rank - 1, 0) : rank + 2] if x != best]

    def _is_worth_halving(self, best: float, other: float, tolerance: float) -> bool:
        if abs(other - best) <= max(tolerance * abs(best), self._finest):
            return False
        return self.trials[best].measures != self.trials[other].measures

    def crossings(self, gap: Gap, within: Range) -> list[Trial]:
        """Find each place in a range at which a gap changes sign, and give the trial nearest to it."""
        places = [x for x in self.trials if within[0] <= x <= within[1]]
        found = [self.trials[x] for x in places if gap(self.trials[x]) == 0]
        for low, high in pairwise(places):
            if gap(self.trials[low]) * gap(self.trials[high]) < 0:
                found.append(self._crossing(gap, low, high))
        return found

    def _crossing(self, gap: Gap, low: float, high: float) -> Trial:
        inside, outside = (low, high) if gap(self.trials[low]) < 0 else (high, low)
        for _ in range(_MOST_ROUNDS):
            for x in self._toward_root(gap, inside, outside):
                if gap(self.at([x])[0]) <= 0:
                    inside = x
                else:
                    outside = x
        return min(self.trials[inside], self.trials[outside], key=lambda trial: abs(gap(trial)))

    def root(self, gap: Gap, start: float, upward: bool = True) -> Trial | None:
        """Find the last trial whose gap is 0 or less, from `start` to where it first is above 0."""
        bracket = self._first_crossing(gap, start, upward)
        for _ in range(_MOST_ROUNDS):
            if bracket is None or not self._add(self._toward_root(gap, *bracket)):
                break
            bracket = self._first_crossing(gap, start, upward)
        return None if bracket is None else self.trials[bracket[0]]

    def _first_crossing(self, gap: Gap, start: float, upward: bool) -> Range | None:
        if gap(self.trials[start]) > 0:
            return None
        if upward:
            way = [x for x in self.trials if x >= start]
        else:
            way = [x for x in reversed(self.trials) if x <= start]
        return next((pair for pair in pairwise(way) if gap(self.trials[pair[1]]) > 0), None)

    def _toward_root(self, gap: Gap, inside: float, outside: float) -> list[float]:
        """Give the next place to try in a bracket, or none once it is closed."""
        tolerance = max(_EDGE_TOLERANCE * abs(inside), self._finest)
        width = abs(outside - inside)
        if width <= _CLOSED * tolerance:
            return []
        gap_inside = gap(self.trials[inside])
        part = gap_inside / (gap_inside - gap(self.trials[outside]))
        part = min(max(part, tolerance / width), 1 - tolerance / width)
        if width > _WIDE * tolerance:
            # That lands just past the root, as seen from the nearer end, so that both ends move.
            part = 0.5 + _PULL_TO_THE_MIDDLE * (part - 0.5)
        return [inside + (outside - inside) * part]
