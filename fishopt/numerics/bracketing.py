"""Searches along one variable that need no derivatives: bisection, and golden-section search (Kiefer 1953).

Each runs many searches side by side. The ends are numbers or arrays of one shape, and the function is given
an array of that shape, so that one call of a kernel serves them all. For a root of a smooth function of one
number, SciPy's `brentq` takes fewer steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_GOLDEN = (math.sqrt(5) - 1) / 2  # the part of its bracket that each step keeps


class Bracket(NamedTuple):
    """Two points with an edge between them. The condition holds at `inside`, and not at `outside`."""

    inside: NDArray[np.float64]
    outside: NDArray[np.float64]


class Peak(NamedTuple):
    """The best point that was tried, and the function's value there."""

    at: NDArray[np.float64]
    height: NDArray[np.float64]


def bisect(
    holds: Callable[[Any], ArrayLike],
    inside: ArrayLike,
    outside: ArrayLike,
    halvings: int,
    tolerance: ArrayLike = 0.0,
) -> Bracket:
    """Close in on the edge of where a condition `holds`. Either end may be the greater, and neither is tried.

    It stops after so many `halvings`, or sooner once every bracket is within `tolerance`. A bracket that is
    within it stays as it is, so each search's answer does not depend on the others.
    """
    good, bad = np.broadcast_arrays(np.asarray(inside, dtype=float), np.asarray(outside, dtype=float))
    for _ in range(halvings):
        is_open = np.abs(bad - good) > tolerance
        if not is_open.any():
            break
        middle = (good + bad) / 2
        held = np.asarray(holds(middle), dtype=bool)
        good = np.where(is_open & held, middle, good)
        bad = np.where(is_open & ~held, middle, bad)
    return Bracket(good, bad)


def peak(function: Callable[[Any], ArrayLike], low: ArrayLike, high: ArrayLike, steps: int) -> Peak:
    """Find the highest point of a function that has one peak between `low` and `high`.

    Each step calls it once, and shortens the bracket to 0.618 of its length. NaN counts as the lowest value.
    """

    def height(x: NDArray[np.float64]) -> NDArray[np.float64]:
        values = np.asarray(function(x), dtype=float)
        return np.where(np.isnan(values), -np.inf, values)

    # The best point lies nearer to `near`, and the next trial is its mirror image, nearer to `far`.
    near, far = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))
    best = far + _GOLDEN * (near - far)
    best_height = height(best)
    for _ in range(steps):
        trial = near + _GOLDEN * (far - near)
        trial_height = height(trial)
        gains = trial_height > best_height
        near, far = np.where(gains, best, trial), np.where(gains, far, near)
        best = np.where(gains, trial, best)
        best_height = np.where(gains, trial_height, best_height)
    return Peak(best, best_height)
