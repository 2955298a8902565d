"""Newton's step from a point that meets the first-order conditions: the optimum of the quadratic model.

Small slopes alone do not show that the optimum is close, where the curvature is small too. Close to a true
optimum, Newton's step is tiny and gains nothing.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.check.second_order import diagonal_dominance, is_large
from fishopt.solvers.check.tangent import Tangent
from fishopt.solvers.tolerances import ROUNDING, TINY

_NO_ROOM = 1e-14  # of a variable's size
_LEAST_DIAGONAL = 1e-60
_SURELY_NO_GAIN = 1e-3  # of a significant gain
_LONGEST_STEP = 1e3  # times the variables' sizes
_SHARES_OF_THE_WAY = (0.9, 0.1, 1e-3, 1e-6)  # to the first bound
_SHORT_STEP = 1e-2  # of the variables' sizes
_STRIDES_BEYOND = 10.0 ** np.arange(-4, 1)


class NewtonStep:
    """The step along the binding constraints, and the better points that lie in its direction."""

    def __init__(self, point: KktPoint) -> None:
        self._point = point
        self._free = point.continuous & (point.room > _NO_ROOM) & np.isfinite(point.slope)
        # A bound that is near holds its variable back, as the barrier does in an interior-point method.
        self._barrier = np.where(self._free, np.abs(point.slope) / point.distance_downhill, 0.0)
        self._scale = max(float(point.influence[self._free].max(initial=0.0)), TINY)

    @cached_property
    def _tangent(self) -> Tangent:
        point = self._point
        i, j = point.instance.hessian_pattern()
        binding = point.instance.equality | (point.multipliers != 0)
        curvature = point.hessian_entries * point.size[i] * point.size[j] / self._scale
        diagonal = (self._barrier * point.size**2 + ROUNDING * point.influence) / self._scale
        return Tangent(point, self._free, binding, diagonal + _LEAST_DIAGONAL, curvature)

    @cached_property
    def move(self) -> Floats:
        point = self._point
        if is_large(point) and self._surely_gains_nothing():
            return np.zeros(point.x.size)
        return self._tangent.solve(point.slope * point.size / self._scale).move * point.size

    def _surely_gains_nothing(self) -> bool:
        """Bound the gain without a factorisation, which works where the Hessian's diagonal dominates."""
        point = self._point
        slope = point.slope[self._free]
        curvature = (diagonal_dominance(point, self._free) + self._barrier)[self._free]
        if not (curvature > 0).all():
            return False
        return bool(slope**2 @ (1 / curvature) <= _SURELY_NO_GAIN * point.significant_gain)

    @property
    def length(self) -> float:
        return self._point.length_of(self.move)

    @property
    def predicted_gain(self) -> float:
        return -float(np.where(self.move != 0, self._point.slope, 0.0) @ self.move)

    @property
    def has_curvature(self) -> bool:
        """Whether the model sets the step's length. Along a flat direction, rounding does."""
        i, j = self._point.instance.hessian_pattern()
        both_triangles = self._point.hessian_entries * (1 + (i != j))
        curvature = both_triangles @ (self.move[i] * self.move[j])
        return bool(curvature > 0.5 * self.predicted_gain > 0)

    def better_point(self) -> Floats | None:
        """Return a feasible point in the step's direction that is significantly better, if there is one."""
        beyond = self._better_beyond()
        return self._better_within() if beyond is None else beyond

    def _better_within(self) -> Floats | None:
        """Look at the end of the step, and at points short of the first bound on its way."""
        point = self._point
        if not self.predicted_gain > point.significant_gain:
            return None
        share_before_bound = np.abs(point.instance.clip(point.x + self.move) - point.x) / np.abs(self.move)
        longest = min(1.0, _LONGEST_STEP / self.length)
        to_first_bound = min(longest, share_before_bound[share_before_bound > 0].min(initial=1.0))
        shorter = [to_first_bound * share for share in _SHARES_OF_THE_WAY]
        for length in (longest, *shorter):
            x = self._tangent.restored(point.x + length * self.move)
            if point.is_beaten_by(x):
                return x
        return None

    def _better_beyond(self) -> Floats | None:
        """Look far past the end of a short step. Beside an inflection, the fall goes on there."""
        point = self._point
        if not 0 < self.length < _SHORT_STEP:
            return None
        farthest = None
        for stride in _STRIDES_BEYOND:
            x = point.instance.clip(point.x + stride / self.length * self.move)
            if not point.lagrangian(x) <= point.objective:
                break
            x = self._tangent.restored(x)
            if point.is_beaten_by(x):
                farthest = x
        return farthest
