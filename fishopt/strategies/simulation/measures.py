"""The performance measures of a simulation, for projections, closed loops and tunings alike.

Every array has the replicate as its first axis and the year as its second. NaN is a value that is not known,
and is left out of a mean. The three risks are those of ICES (2013).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask


def as_collapsed(values: Floats, has_stopped: Mask) -> Floats:
    """Put 0 for whatever is not known of a replicate that has stopped, since it counts as collapsed.

    To leave it out would flatter the rest. `has_stopped` must broadcast against the values.
    """
    return np.where(has_stopped & np.isnan(values), 0.0, values)


def mean(values: Floats, axis: Any = None) -> Floats:
    """Give the mean of the values that are known."""
    if values.size and not np.isnan(values.min()):
        with np.errstate(invalid="ignore"):
            return values.mean(axis=axis)
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=axis) / known.sum(axis=axis)


def median_in_place(values: Floats) -> Floats:
    """Give the median along the last axis, which is reordered. All must be known. NumPy's is far slower."""
    middle = values.shape[-1] // 2
    values.partition(middle)
    if values.shape[-1] % 2:
        return values[..., middle].copy()
    return (values[..., middle] + values[..., :middle].max(axis=-1)) / 2


def quantiles(values: Floats, parts: Sequence[float]) -> Floats:
    """Give quantiles over the replicates that are known, with the part as the first axis."""
    ordered = np.sort(values, axis=0)  # which puts NaN last
    if not np.isnan(ordered[-1]).any():
        ranks = np.multiply(parts, len(values) - 1)
        low, high = ordered[np.floor(ranks).astype(int)], ordered[np.ceil(ranks).astype(int)]
        return low + (high - low) * (ranks % 1).reshape(-1, *[1] * (values.ndim - 1))
    known = np.count_nonzero(~np.isnan(values), axis=0)
    places = np.multiply.outer(parts, np.maximum(known - 1, 0))
    low = np.take_along_axis(ordered, np.floor(places).astype(int), 0)
    high = np.take_along_axis(ordered, np.ceil(places).astype(int), 0)
    return low + (high - low) * (places % 1)


def total_rent(rent: Floats) -> Floats:
    """Sum the rent over its last axis, the fleet. A fleet whose rent is never known is left out."""
    earns = ~np.isnan(rent).all(axis=(0, 1))
    if not earns.any():
        return np.full(rent.shape[:2], np.nan)
    return rent[..., earns].sum(axis=2)


def variability(landings: Floats) -> Floats:
    """Give each replicate's mean change from one year to the next, over the mean of those years' landings."""
    change = mean(np.abs(np.diff(landings, axis=1)), axis=1)
    level = mean(landings[:, 1:], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(change == 0, 0.0, change / np.where(level > 0, level, np.nan))


def standard_error(by_group: Floats) -> float:
    """Give the Monte Carlo error of a measure from its value in independent groups (batch means)."""
    count = by_group.size
    if count < 2:
        return math.nan
    deviations = by_group - by_group.sum() / count
    return math.sqrt(float(deviations @ deviations) / (count * (count - 1)))


class Risk:
    """How often a quantity is below its limit. Any axes after the replicate and the year are kept."""

    def __init__(self, values: Floats, limit: Floats | float) -> None:
        # 1 where it is below, 0 where it is not, and NaN where either is not known.
        self._below = (values < limit).astype(float)
        self._below[np.isnan(values) | np.isnan(limit)] = np.nan

    def overall(self) -> Floats:
        """Give the part of all years of all replicates, which is risk 1."""
        return mean(self._below, axis=(0, 1))

    def at_least_once(self) -> Floats:
        """Give the part of the replicates that are below in any year, which is risk 2."""
        ever = (self._below == 1).any(axis=1)
        return mean(np.where(np.isnan(self._below[:, 0]), np.nan, ever), axis=0)

    def in_worst_year(self) -> Floats:
        """Give the highest of the yearly risks, which is risk 3."""
        return np.fmax.reduce(self.by_year(), axis=0)

    def by_year(self) -> Floats:
        """Give the part of the replicates that are below in each year."""
        return mean(self._below, axis=0)

    def by_replicate(self) -> Floats:
        """Give the part of each replicate's years."""
        return mean(self._below, axis=1)
