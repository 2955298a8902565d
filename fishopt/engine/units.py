"""Estimating a typical size for each variable from the model, so that nothing hangs on the user's units.

A variable's value at the start is its size, unless that value says nothing: it is 0, or on a bound, or far
too small to matter. Its size is then its *reach*: the least move that takes it as far as its bounds, makes a
difference to the objective, or changes a constraint by as much as that constraint's own terms.

Each size is a ratio of the model's own numbers. So it changes with its variable's unit, and not with that of
the objective or of a constraint. `Instance` calls `typical_sizes` where the model's author has stated none.
"""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.program import Program
from fishopt.engine.tolerances import AS_GOOD_AS_ZERO, LARGEST_SIZE, OVERSHOOT, SMALLEST_SIZE

_CUT = 10  # the factor by which a size that overshoots is cut,
_MOST_CUTS = 20  # and how often
_MOST_PASSES = 3  # sizes drift as they pass from row to row


def typical_sizes(program: Program, parameters: Floats, x: Floats, bounds: Floats, rows: Floats) -> Floats:
    """Return each variable's typical size near x, or NaN where no move of it matters.

    `bounds` and `rows` are the bounds of the variables and of the constraints, lower and then upper.
    """
    with np.errstate(all="ignore"):
        own = np.abs(x)
        on_bound = (x == bounds).any(axis=0)
        is_informative = (own > 0) & ~on_bound
        constraints = _Tangents(program, parameters, x, rows)

        reach = _usable(np.abs(bounds).max(axis=0))
        if program.sign:
            reach = np.fmin(reach, _reach_in_objective(program, parameters, x, is_informative))
        reach = np.fmin(reach, constraints.least_moves(constraints.scales))

        keeps_own = is_informative & ~(own < AS_GOOD_AS_ZERO * reach)
        sizes = _usable(np.where(keeps_own, own, np.fmax(own, reach)))
        constraints.cut_overshoots(sizes, raised=is_informative & ~keeps_own & np.isfinite(sizes))
        sizes = constraints.passed_along(sizes, reach)

        lower, upper = _usable(np.abs(bounds))
        return np.where(np.isnan(sizes), np.fmax(lower, upper), sizes)


class _Tangents:
    """The constraints, linearised at x."""

    def __init__(self, program: Program, parameters: Floats, x: Floats, bounds: Floats) -> None:
        jacobian = program.jacobian()
        self._x = x
        self._parameters = parameters
        self._evaluate = program.evaluator("constraints")
        self._values = self._evaluate(x, parameters)
        # These three run over the Jacobian's entries.
        self._rows = jacobian.rows
        self._columns = jacobian.columns
        self._slopes = np.abs(jacobian.values(x, parameters))
        largest_bound = np.where(np.isfinite(bounds), np.abs(bounds), 0.0).max(axis=0)
        magnitudes = program.evaluator("magnitudes")(x, parameters)
        self.scales = np.abs(self._values) + largest_bound + magnitudes  # (constraint,)

    def least_moves(self, changes: Floats) -> Floats:
        """Return each variable's least move that changes some constraint by that one's share of `changes`."""
        moves = np.full(self._x.size, np.nan)
        np.fmin.at(moves, self._columns, _usable(changes[self._rows] / self._slopes))
        return moves

    def cut_overshoots(self, sizes: Floats, raised: Mask) -> None:
        """Cut, in place, the sizes that were `raised` too far above their variables' values.

        A tangent overstates the move that a convex constraint asks for: x * y >= 1e16 needs 1e8, from 3.
        """
        if not raised[self._columns].any():
            return
        for _ in range(_MOST_CUTS):
            move = np.where(raised, np.copysign(sizes, self._x), 0.0)
            change = np.abs(self._evaluate(self._x + move, self._parameters) - self._values)
            predicted = self._by_row(self._slopes * np.abs(move[self._columns]))
            overshot = (change > OVERSHOOT * np.maximum(predicted, self.scales)) & (self.scales > 0)
            can_fall = raised & (sizes > _CUT * np.abs(self._x))
            too_large = self._columns[overshot[self._rows] & can_fall[self._columns]]
            if not too_large.size:
                return
            sizes[too_large] /= _CUT

    def passed_along(self, sizes: Floats, reach: Floats) -> Floats:
        """Give a variable that has no size the move that balances those of the others in its constraints."""
        for _ in range(_MOST_PASSES):
            unknown = np.isnan(sizes)
            if not unknown.any():
                break
            changes = self._by_row(np.nan_to_num(self._slopes * sizes[self._columns]))
            reach = np.fmin(reach, self.least_moves(changes))
            sizes = np.where(unknown, reach, sizes)
        return sizes

    def _by_row(self, entries: Floats) -> Floats:
        return np.bincount(self._rows, entries, self.scales.size)


def _reach_in_objective(program: Program, parameters: Floats, x: Floats, is_informative: Mask) -> Floats:
    """Return Newton's step in each variable alone.

    Where a variable's value says nothing, the move that would use up the objective serves if it is longer.
    """
    slope = np.abs(program.evaluator("gradient")(x, parameters))
    hessian = program.hessian
    entries = hessian.values(x, parameters, 1.0, np.zeros(len(program.constraint_names)))
    on_diagonal = hessian.rows == hessian.columns
    curvature = np.bincount(hessian.rows, np.abs(entries) * on_diagonal, x.size)
    newton_step = _usable(slope / curvature)
    magnitude = np.abs(program.evaluator("terms")(x, parameters)).sum()
    exhausting_move = np.fmin(_usable(np.sqrt(magnitude / curvature)), _usable(magnitude / slope))
    return np.where(is_informative, newton_step, np.fmax(newton_step, exhausting_move))


def _usable(sizes: Floats) -> Floats:
    """Replace by NaN whatever is too near 0 or infinity to be a size. `fmin` and `fmax` pass over those."""
    return np.where((sizes > SMALLEST_SIZE) & (sizes < LARGEST_SIZE), sizes, np.nan)
