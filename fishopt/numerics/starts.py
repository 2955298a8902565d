"""Random starting points for local searches, drawn uniformly in a box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Box(NamedTuple):
    """Finite bounds on each variable.

    The first axis is the variable. Any further axes are those of a batch, in which each instance has its own
    box. Where `logarithmic` is true the bounds are above 0, and each power of ten between them is as likely.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    logarithmic: NDArray[np.bool_] | bool = False

    @staticmethod
    def around(centre: ArrayLike, radius: ArrayLike) -> Box:
        return Box(np.subtract(centre, radius), np.add(centre, radius))

    def within(self, lower: ArrayLike, upper: ArrayLike) -> Box:
        """Give the part of this box that lies within some bounds, which may be infinite."""
        return Box(np.clip(self.lower, lower, upper), np.clip(self.upper, lower, upper), self.logarithmic)


def starts(box: Box, count: int, seed: int | Sequence[int]) -> NDArray[np.float64]:
    """Draw points in the box. The result's first axis is the point, and the rest are the box's.

    Asking for more points adds to the same first ones. Every instance of a batch gets the same relative
    places in its own box, so it starts just as it would alone.
    """
    lower, upper = np.broadcast_arrays(box.lower, box.upper)
    shares = np.random.default_rng(seed).random((count, len(lower)))
    shares = shares.reshape(shares.shape + (1,) * (lower.ndim - 1))
    points = lower + (upper - lower) * shares
    if not np.any(box.logarithmic):
        return points
    with np.errstate(all="ignore"):  # the variables that are not logarithmic may have any bounds
        return np.where(box.logarithmic, lower * (upper / lower) ** shares, points)
