"""A measure's value from its replicates, with its Monte Carlo standard error.

The years of a replicate depend on one another, so the replicate is the unit of every error:

| Over | Error |
| --- | --- |
| A mean, or `at_least_once` | The spread of the replicates' own totals, as for a ratio in cluster sampling |
| A median | That of the share below the median, turned into the measure's units (Woodruff 1952) |
| The worst year | A bootstrap of the replicates, since which year is worst is itself left to chance |

Several operating models are pooled by weight. They meet the same draws, so a replicate of all of them
together is still one unit. Call `estimate`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.strategies.simulation import measures

Over: TypeAlias = Literal["mean", "median", "worst_year", "at_least_once"]

GROUPS = 20  # of replicates, for whatever can only be had by batch means
_RESAMPLES = 200
_MOST_RESAMPLED = 500  # more replicates than this are resampled in so many groups
_HALF_WIDTH = 1.96  # of Woodruff's interval, in standard errors


class Sample(NamedTuple):
    """What a measure is of, by replicate and year, with NaN for what is not known.

    A measure that has only one number for a whole run has that as `overall`. Its `values` are then of groups
    of replicates, and serve for the error alone.
    """

    values: Floats
    over: Over
    overall: float | None = None


class Estimate(NamedTuple):
    """A value and its Monte Carlo standard error, which is NaN with one replicate."""

    value: float
    error: float


def estimate(samples: Sequence[Sample], weights: Sequence[float] = (1.0,)) -> Estimate:
    """Estimate a measure from one model's sample, or from several with weights that sum to 1."""
    over = samples[0].over
    arrays = [sample.values for sample in samples]
    with np.errstate(invalid="ignore", divide="ignore"):
        if over == "median":
            return _median(arrays, weights)
        if over == "worst_year":
            return _worst_year(arrays, weights)
        found = _mean([_ever(each) for each in arrays] if over == "at_least_once" else arrays, weights)
    overall = [sample.overall for sample in samples if sample.overall is not None]
    return found._replace(value=float(np.dot(overall, weights))) if overall else found


def value_of(sample: Sample) -> float:
    """Give a measure without its error, which is quicker."""
    if sample.overall is not None:
        return sample.overall
    values = _ever(sample.values) if sample.over == "at_least_once" else sample.values
    if sample.over == "median":
        return float(_medians(values.ravel(order="K")[None])[0])
    if sample.over == "worst_year":
        return float(np.fmax.reduce(measures.mean(values, axis=0)))
    totals, counts = _by_replicate(values)
    return float(totals.sum() / counts.sum()) if counts.any() else math.nan


def by_group(sample: Sample, is_shuffled: bool = True) -> Floats:
    """Give the measure in each group of replicates. The worst year is that of the whole sample."""
    values = _ever(sample.values) if sample.over == "at_least_once" else sample.values
    if sample.over == "worst_year":
        values = values[:, [np.nan_to_num(measures.mean(values, axis=0), nan=-np.inf).argmax()]]
    groups = groups_of(len(values), GROUPS, is_shuffled)
    grouped = values[groups].reshape(len(groups), -1)
    return _medians(grouped) if sample.over == "median" else measures.mean(grouped, axis=1)


def _medians(rows: Floats) -> Floats:
    if np.isnan(rows).any():
        return np.array([pooled_quantiles([row], [1.0], [0.5])[0] for row in rows])
    return measures.median(rows)


def groups_of(replicates: int, most: int, is_shuffled: bool = True) -> Indices:
    """Give the replicates of each group, as its row. Any odd ones are left out.

    Shuffle them if there may be inputs by replicate, which may come in any order, such as model by model.
    """
    groups = min(most, replicates)
    order = _shuffled(replicates) if is_shuffled else np.arange(replicates)
    return order[: replicates // groups * groups].reshape(groups, -1)


def pooled_quantiles(arrays: Sequence[Floats], weights: Sequence[float], parts: Sequence[float]) -> Floats:
    """Give quantiles of all the values that are known, each array's with its weight."""
    return _Distribution(arrays, weights).quantiles(parts)


@lru_cache(maxsize=4)
def _shuffled(replicates: int) -> Indices:
    return np.random.default_rng(0).permutation(replicates)


def _ever(holds: Floats) -> Floats:
    """Give 1 for each replicate in which it holds in any year, as a sample of one year."""
    return np.fmax.reduce(holds, axis=1, keepdims=True)


def _mean(arrays: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    value = 0.0
    influence = np.zeros(len(arrays[0]))  # how far each replicate pulls the mean
    for values, weight in zip(arrays, weights, strict=True):
        totals, counts = _by_replicate(values)
        mean = totals.sum() / counts.sum()
        value += weight * mean
        influence += weight * (totals - mean * counts) / counts.mean()
    return Estimate(float(value), measures.standard_error(influence))


def _by_replicate(values: Floats) -> tuple[Floats, Floats]:
    """Give each replicate's total, and its count of the years that are known."""
    totals = values.sum(axis=1)
    if not np.isnan(totals).any():
        return totals, np.full(len(values), float(values.shape[1]))
    return np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1, dtype=float)


def _median(arrays: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    distribution = _Distribution(arrays, weights)
    (median,) = distribution.quantiles([0.5]).tolist()
    below = [_share_below(values, median) for values in arrays]
    reach = _HALF_WIDTH * _mean(below, weights).error
    if math.isnan(reach):
        return Estimate(median, math.nan)
    low, high = distribution.quantiles([max(0.5 - reach, 0.0), min(0.5 + reach, 1.0)]).tolist()
    return Estimate(median, 0.0 if low == high else (high - low) / (2 * _HALF_WIDTH))


def _share_below(values: Floats, median: float) -> Floats:
    below = (values <= median).astype(float)
    below[np.isnan(values)] = np.nan
    return below


class _Distribution:
    """The known values of some arrays in order. An array's weight is shared among its values."""

    def __init__(self, arrays: Sequence[Floats], weights: Sequence[float]) -> None:
        known = [_known(values) for values in arrays]
        self._ordered = np.concatenate(known)
        self._places: Floats | None = None  # from 0 to 1; they are even where all weigh alike
        if not all(values.size for values in known):
            self._ordered = np.array([np.nan])
            return
        shares = [weight / values.size for weight, values in zip(weights, known, strict=True)]
        if np.allclose(shares, shares[0], rtol=1e-12, atol=0):
            self._ordered.sort()
            return
        order = np.argsort(self._ordered)
        self._ordered = self._ordered[order]
        of_each = np.repeat(shares, [values.size for values in known])[order]
        self._places = np.cumsum(of_each) - of_each / 2

    def quantiles(self, parts: Sequence[float]) -> Floats:
        last = self._ordered.size - 1
        if self._places is None:
            ranks = np.multiply(parts, last)
        else:
            ranks = np.interp(parts, self._places, np.arange(last + 1))
        low = self._ordered[np.floor(ranks).astype(int)]
        high = self._ordered[np.ceil(ranks).astype(int)]
        with np.errstate(invalid="ignore"):  # between two infinities
            return np.where(low == high, low, low + (high - low) * (ranks % 1))


def _known(values: Floats) -> Floats:
    flat = values.ravel(order="K")
    is_missing = np.isnan(flat)
    return flat[~is_missing] if is_missing.any() else flat


def _worst_year(arrays: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    influence = np.zeros(arrays[0].shape)  # how far each replicate pulls each year's mean
    by_year = np.zeros(influence.shape[1])
    for values, weight in zip(arrays, weights, strict=True):
        is_known = ~np.isnan(values)
        means = measures.mean(values, axis=0)
        by_year += weight * means
        influence += weight * np.where(is_known, (values - means) / is_known.mean(axis=0), 0.0)
    value = float(np.fmax.reduce(by_year))
    if len(influence) < 2 or not math.isfinite(value):
        return Estimate(value, math.nan)
    grouped = influence[groups_of(len(influence), _MOST_RESAMPLED)].mean(axis=1)
    worst = np.fmax.reduce(by_year + _resampled(len(grouped)) @ grouped, axis=1)
    return Estimate(value, float((worst - worst[0]).std(ddof=1)))


@lru_cache(maxsize=4)
def _resampled(groups: int) -> Floats:
    """Give a bootstrap's weights, by resample and group."""
    return np.random.default_rng(0).multinomial(groups, [1 / groups] * groups, _RESAMPLES) / groups
