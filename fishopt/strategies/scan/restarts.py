"""Descending again from the points that a scan finds, as in iterated local search (Lourenço et al. 2003).

A point that beats the optimum in hand is always worth a descent: see `improved`. So may one be that does not,
if it lies in another valley: see `with_alternatives`. Only the instances that have such a point go on.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.batch.optima import Optima, Scored, best_by_instance
from fishopt.solvers.ranking import TIE, is_lower
from fishopt.strategies.scan.columns import ScanColumns


class Restarts(NamedTuple):
    """How one kind of problem is searched beyond a local optimum."""

    better: Callable[[ScanColumns, Scored], Scored]  # gives a lower point for each instance, or else the same
    margin: float  # the relative gain that counts
    most: int  # descents, after the first

    def from_start(self, columns: ScanColumns, start: Scored, purpose: str = "") -> Optima:
        """Descend from the start, and again for as long as a better point is found."""
        return self.improved(columns, self._descend(columns, start, purpose))

    def improved(self, columns: ScanColumns, found: Optima) -> Optima:
        """Descend from each better point in turn. An instance that has one left at the end is unsettled."""
        going = np.arange(found.score.size)  # the places in `found` of the columns that are left
        here = found.at(going)
        for descents_left in reversed(range(self.most + 1)):
            trial = self.better(columns, here.points)
            moved = np.flatnonzero(trial.score < here.score)
            if not moved.size:
                break
            going = going[moved]
            columns = columns.at(moved)
            here = here.at(moved)
            trial = trial.at(moved)
            if not (descents_left and columns.has_time):
                found.put(going, Optima.unsettled(trial if columns.scores_can_be_had else here.points))
                break

            there = self._descend(columns, trial, "from a better point")
            found.put(going, best_by_instance([here, there]))
            gained = np.flatnonzero(is_lower(there.score, here.score, TIE))
            if not gained.size:
                break
            going = going[gained]
            columns = columns.at(gained)
            here = there.at(gained)
        return found

    def with_alternatives(
        self,
        columns: ScanColumns,
        found: Optima,
        points: Sequence[Floats],
        promise: Floats,
        most: int,
        purpose: str,
    ) -> Optima:
        """Descend from each instance's most promising points, and search on from any that ends lower.

        `promise` is [point, instance]. The lowest comes first, and one that is infinite is left out.
        """
        if not np.isfinite(promise).any():
            return found
        stacked = np.array(points)  # [point, variable, instance]
        for chosen in np.argsort(promise, axis=0, kind="stable")[:most]:
            places = np.flatnonzero(np.isfinite(promise[chosen, np.arange(chosen.size)]))
            if not (places.size and columns.has_time):
                break
            some = columns.at(places)
            start = np.ascontiguousarray(stacked[chosen[places], :, places].T)
            other = some.descend(start, purpose, stays_close=True)
            gained = np.flatnonzero(is_lower(other.score, found.score[places], self.margin))
            if gained.size:
                other.put(gained, self.improved(some.at(gained), other.at(gained)))
            found.put(places, best_by_instance([found.at(places), other]))
        return found

    def _descend(self, columns: ScanColumns, start: Scored, purpose: str) -> Optima:
        """Where the descent ends above its start, keep the start: it shows what can be had."""
        found = columns.descend(start.x, purpose)
        if not columns.scores_can_be_had:
            return found
        return found.replaced_where(is_lower(start.score, found.score, self.margin), Optima.unsettled(start))
