"""Where a selection curve that is known only by its values is steep, or has a jump or a kink.

`features_of(curve)` gives those places, so that the integrals over length can put more points there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from fishopt.engine.arrays import Floats

_ANY_LENGTH = np.geomspace(1e-3, 1e4, 3000)  # the unit of length is the user's
_MOST_FEATURES = 12  # of either sort
_SLIGHT = 1e-4  # a step this small beside another is no feature
_ORDER = 8  # of the difference that shows a break
_ZOOM = 8  # each closer look has so many times the points
_UNSEEN = 1e-8  # a relative error in an integral that doesn't matter


def features_of(curve: Callable[[Floats], Floats]) -> list[tuple[float, float]]:
    """List each feature's length, and the distance over which the curve changes there."""
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(curve(_ANY_LENGTH))
        return [*_slopes(curve, heights), *_breaks(curve, heights)]


def _slopes(curve: Callable[[Floats], Floats], heights: Floats) -> Iterator[tuple[float, float]]:
    """Find each rise or fall, the greatest first. It counts as the ogive that is as steep."""
    steps = np.abs(np.diff(heights))
    inner = steps[1:-1]
    is_peak = (inner > steps[:-2]) & (inner >= steps[2:]) & (inner > _SLIGHT * steps.max())
    peaks = sorted(np.flatnonzero(is_peak) + 1, key=lambda k: -steps[k])
    for k in peaks[:_MOST_FEATURES]:
        lengths = np.linspace(_ANY_LENGTH[k - 1], _ANY_LENGTH[k + 2], 200)
        slopes = np.nan_to_num(np.diff(curve(lengths)) / np.diff(lengths))
        steepest = np.abs(slopes).argmax()
        # Half of that ogive's scale, to allow for a shape that is not one.
        width = min(np.ptp(heights) / (8 * abs(slopes[steepest])), lengths[steepest] / 4)
        yield float(lengths[steepest]), math.copysign(width, slopes[steepest])


def _breaks(curve: Callable[[Floats], Floats], heights: Floats) -> Iterator[tuple[float, float]]:
    """Find each jump or kink, with the width within which it adds too little to an integral to matter.

    As the lengths close up, a high difference of a smooth curve soon vanishes, but not across a break.
    """
    roughness = np.abs(np.diff(heights, _ORDER))
    for _ in range(_MOST_FEATURES):
        k = int(roughness.argmax())
        lengths = _ANY_LENGTH[k : k + _ORDER + 1]
        size = roughness[k]
        roughness[max(k - _ORDER, 0) : k + _ORDER + 1] = 0.0
        persists = False
        while size * (lengths[1] / lengths[0] - 1) > _UNSEEN * np.ptp(heights):
            lengths = np.linspace(lengths[0], lengths[-1], _ZOOM * _ORDER + 1)
            closer = np.abs(np.diff(np.nan_to_num(curve(lengths)), _ORDER))
            if closer.max() > _SLIGHT * size:
                persists = True
            k = int(closer.argmax())
            lengths = lengths[k : k + _ORDER + 1]
            size = closer[k]
        if persists:
            yield float(lengths.mean()), float(lengths[1] - lengths[0])
