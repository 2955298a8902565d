"""The points that a scan tries: along one variable at a time, and at random in several together.

`coordinate_search` moves each variable in turn to the best point of its grid. The best of a line may also lie
between two grid points, so it closes in on two kinds of place: where a limit cuts the line, by bisection, and
on another peak that the grid shows to be nearly as good, by golden-section search. (A peak of the objective
is a dip in the score, which is minimised.)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.numerics.bracketing import bisect, peak
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.batch.optima import Instances, Scored
from fishopt.solvers.ranking import is_lower
from fishopt.strategies.scan.columns import ScanColumns
from fishopt.strategies.tolerances import LOST_BETWEEN_GRID_POINTS

# Each narrows its bracket about a thousandfold. A descent does the rest.
_HALVINGS = 10
_GOLDEN_STEPS = 16


class VariableGrid(NamedTuple):
    """The values that one variable is tried at.

    The `points` are multiples of its typical size, or parts of its range where it `spans_bounds`.
    """

    variable: int
    points: Floats
    spans_bounds: bool = False

    def values(self, instances: Instances, points: Floats | None = None) -> Floats:
        """Return its points, or others in the same measure, as values: [grid point, instance]."""
        column = (self.points if points is None else points)[:, None]
        lower = instances.lower[self.variable]
        upper = instances.upper[self.variable]
        if self.spans_bounds:
            return lower + column * (upper - lower)
        return np.minimum(np.maximum(column * instances.unit[self.variable], lower), upper)

    def drawn(self, shares: Floats) -> Floats:
        """Turn uniform draws into points: anywhere in a range, or else one of the grid's own."""
        if self.spans_bounds:
            return self.points[0] + shares * (self.points[-1] - self.points[0])
        return self.points[(shares * self.points.size).astype(np.intp)]


class _Line(NamedTuple):
    """The scores along one variable, through a point of each instance."""

    through: Scored
    variable: int
    values: Floats  # [grid point, instance]
    scores: Floats  # [grid point, instance]


class _Moves(NamedTuple):
    """Values for a line's variable, with their scores. An instance may have several, or none."""

    places: Indices
    values: Floats
    scores: Floats


_NO_MOVES = _Moves(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0))


def random_points(
    instances: Instances, x: Floats, grids: Sequence[VariableGrid], count: int, seed: int
) -> Iterator[Floats]:
    """Yield copies of x in which the grids' variables are all drawn at random together."""
    shares = starts(Box(np.zeros(len(grids)), np.ones(len(grids))), count, seed)  # [point, grid]
    values = [grid.values(instances, grid.drawn(shares[:, k])) for k, grid in enumerate(grids)]
    for point in range(count):
        trial = x.copy()
        for grid, drawn in zip(grids, values, strict=True):
            trial[grid.variable] = drawn[point]
        yield trial


def coordinate_search(
    columns: ScanColumns, best: Scored, grids: Iterable[VariableGrid], margin: float
) -> Scored:
    """Move one variable after another to the best of its line. A move must gain by the margin."""
    for grid in grids:
        values = grid.values(columns.instances)
        line = _Line(best, grid.variable, values, columns.scores_along(best.x, grid.variable, values))
        best = Scored(best.x.copy(), best.score.copy())
        for moves in (_best_grid_points(line, margin), _edges(columns, line), _peaks(columns, line, margin)):
            _take(best, grid.variable, moves, margin)
    return best


def _take(best: Scored, variable: int, moves: _Moves, margin: float) -> None:
    """Make, in place, each instance's best move that gains by the margin."""
    if not moves.places.size:
        return
    gaining = np.flatnonzero(is_lower(moves.scores, best.score[moves.places], margin))
    places = moves.places[gaining]
    np.minimum.at(best.score, places, moves.scores[gaining])
    winning = gaining[moves.scores[gaining] == best.score[places]]
    best.x[variable, moves.places[winning]] = moves.values[winning]


def _best_grid_points(line: _Line, margin: float) -> _Moves:
    """Find the first grid point that is as good as any, which on a plateau is the nearest end of it."""
    least = line.scores.min(axis=0)
    places = np.flatnonzero(least < line.through.score)
    bar = least[places] + margin * np.abs(least[places])
    points = (line.scores[:, places] <= bar).argmax(axis=0)
    return _Moves(places, line.values[points, places], line.scores[points, places])


def _edges(columns: ScanColumns, line: _Line) -> _Moves:
    """Find the last feasible point wherever a limit cuts the line."""
    is_feasible = np.isfinite(line.scores)
    points, places = _where(is_feasible[1:] != is_feasible[:-1])
    if not places.size:
        return _NO_MOVES
    inner = np.where(is_feasible[points, places], points, points + 1)
    outer = np.where(is_feasible[points, places], points + 1, points)
    score = _Slice(columns, line, places)
    edge = bisect(
        lambda values: np.isfinite(score(values)),
        line.values[inner, places],
        line.values[outer, places],
        _HALVINGS,
    )
    return _Moves(places, edge.inside, score(edge.inside))


def _peaks(columns: ScanColumns, line: _Line, margin: float) -> _Moves:
    """Find the top of each other peak whose best grid point falls only just short of the point in hand."""
    least = line.through.score
    inner = line.scores[1:-1]
    is_close = inner < least + LOST_BETWEEN_GRID_POINTS * np.abs(least)
    is_short = inner >= least - margin * np.abs(least)
    is_peak = (inner < line.scores[:-2]) & (inner < line.scores[2:])
    here = line.through.x[line.variable]
    is_other = (here < line.values[:-2]) | (here > line.values[2:])
    points, places = _where(is_close & is_short & is_peak & is_other)
    if not places.size:
        return _NO_MOVES
    score = _Slice(columns, line, places)
    low = line.values[points, places]
    high = line.values[points + 2, places]
    top = peak(lambda values: -score(values), low, high, _GOLDEN_STEPS)
    return _Moves(places, top.at, -top.height)


def _where(mask: np.ndarray) -> tuple[Indices, Indices]:
    """Return the grid point and the instance of each true entry."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])  # quicker than np.nonzero in two dimensions


class _Slice:
    """The score on some instances' lines, as a function of one value for each."""

    def __init__(self, columns: ScanColumns, line: _Line, places: Indices) -> None:
        self._columns = columns.at(places)
        self._x = line.through.x[:, places]
        self._variable = line.variable

    def __call__(self, values: Floats) -> Floats:
        self._x[self._variable] = values
        return self._columns.score(self._x)
