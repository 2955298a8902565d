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
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.strategies.simulation import measures

Over: TypeAlias = Literal["mean", "median", "worst_year", "at_least_once"]

GROUPS = 20  # of replicates, for whatever can only be had by batch means
_RESAMPLES = 200
_MOST_RESAMPLED = 2000  # replicates, one by one
_RESAMPLED_GROUPS = 200  # into which any more are put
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
        if over == "at_least_once":
            arrays = [_ever(each) for each in arrays]
        found = _ratio([_by_replicate(each) for each in arrays], weights)
    overall = [sample.overall for sample in samples if sample.overall is not None]
    return found._replace(value=float(np.dot(overall, weights))) if overall else found


def value_of(sample: Sample) -> float:
    """Give a measure without its error, which is quicker."""
    if sample.overall is not None:
        return sample.overall
    values = _ever(sample.values) if sample.over == "at_least_once" else sample.values
    if sample.over == "median":
        return float(_medians(values.flatten(order="K")[None])[0])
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
    if is_shuffled:
        values = values[groups.ravel()]
    grouped = values[: groups.size].reshape(*groups.shape, -1)  # by group, replicate and year
    if sample.over == "median":
        # A median takes its values in any order, and a year's replicates lie together in memory.
        return _medians(grouped.transpose(0, 2, 1).copy().reshape(len(groups), -1))
    return measures.mean(grouped.reshape(len(groups), -1), axis=1)


def _medians(rows: Floats) -> Floats:
    """Give the median of what is known in each row. The rows are left in another order."""
    if np.isnan(rows.min()):
        return np.array([pooled_quantiles([row], [1.0], [0.5])[0] for row in rows])
    return measures.median_in_place(rows)


def groups_of(replicates: int, most: int, is_shuffled: bool = True) -> Indices:
    """Give the replicates of each group, as its row. Any odd ones are left out.

    Shuffle them if there may be inputs by replicate, which may come in any order, such as model by model.
    """
    groups = min(most, replicates)
    order = _shuffled(replicates) if is_shuffled else np.arange(replicates)
    return order[: replicates // groups * groups].reshape(groups, -1)


def pooled_quantiles(arrays: Sequence[Floats], weights: Sequence[float], parts: Sequence[float]) -> Floats:
    """Give quantiles of all the values that are known, each array's with its weight."""
    distribution = _Distribution(arrays, weights)
    return np.array([distribution.quantile(part) for part in parts])


@lru_cache(maxsize=4)
def _shuffled(replicates: int) -> Indices:
    return np.random.default_rng(0).permutation(replicates)


def _ever(holds: Floats) -> Floats:
    """Give 1 for each replicate in which it holds in any year, as a sample of one year."""
    return np.fmax.reduce(holds, axis=1, keepdims=True)


def _ratio(by_model: Sequence[tuple[Floats, Floats]], weights: Sequence[float]) -> Estimate:
    """Estimate a mean from each replicate's total and its count of years."""
    value = 0.0
    influence = np.zeros(len(by_model[0][0]))  # how far each replicate pulls the mean
    for (totals, counts), weight in zip(by_model, weights, strict=True):
        count = counts.sum()
        mean = totals.sum() / count
        value += weight * mean
        influence += (totals - mean * counts) * (weight * counts.size / count)
    return Estimate(float(value), measures.standard_error(influence))


def _by_replicate(values: Floats) -> tuple[Floats, Floats]:
    """Give each replicate's total, and its count of the years that are known."""
    totals = values.sum(axis=1)
    if not np.isnan(totals).any():
        return totals, np.full(len(values), float(values.shape[1]))
    return np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1, dtype=float)


def _median(arrays: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    """Estimate the median of all years and replicates, with the error that Woodruff's interval implies."""
    distribution = _Distribution(arrays, weights)
    median = distribution.quantile(0.5)
    below = [_count_below(values, median, distribution.knows_all) for values in arrays]
    reach = _HALF_WIDTH * _ratio(below, weights).error
    if math.isnan(reach):
        return Estimate(median, math.nan)
    low = distribution.quantile(max(0.5 - reach, 0.0))
    high = distribution.quantile(min(0.5 + reach, 1.0))
    return Estimate(median, 0.0 if low == high else (high - low) / (2 * _HALF_WIDTH))


def _count_below(values: Floats, median: float, all_are_known: bool) -> tuple[Floats, Floats]:
    """Count each replicate's years that are at the median or below, and those that are known."""
    below = (values <= median).sum(axis=1, dtype=np.uint16).astype(float)
    if not all_are_known:
        return below, np.sum(~np.isnan(values), axis=1, dtype=float)
    return below, np.full(len(values), float(values.shape[1]))


class _Distribution:
    """The known values of some arrays, each of whose weight is shared among its values.

    Where all values weigh alike, a quantile needs only a selection (Hoare 1961), and not a whole sort.
    """

    def __init__(self, arrays: Sequence[Floats], weights: Sequence[float]) -> None:
        known = [_known(values) for values in arrays]
        self.knows_all = all(part.size == whole.size for part, whole in zip(known, arrays, strict=True))
        if not all(values.size for values in known):
            known = [np.array([np.nan])] * len(known)
        self._values = np.concatenate(known)
        self._settled = [-1, self._values.size]  # the ranks at which the values are as a sort would have them
        self._places: Floats | None = None  # of the values once sorted, from 0 to 1
        shares = [weight / values.size for weight, values in zip(weights, known, strict=True)]
        if not math.isclose(min(shares), max(shares)):
            order = np.argsort(self._values)
            self._values = self._values[order]
            of_each = np.repeat(shares, [values.size for values in known])[order]
            self._places = np.cumsum(of_each) - of_each / 2

    def quantile(self, part: float) -> float:
        """Give the value below which this part lies, by linear interpolation between ranks."""
        last = self._values.size - 1
        if self._places is None:
            rank = part * last
        else:
            rank = float(np.interp(part, self._places, np.arange(last + 1)))
        low, high = self._pair_at(math.floor(rank))
        way_between = rank % 1
        if low == high or way_between == 0:  # since either may be infinite
            return low
        return low + (high - low) * way_between

    def _pair_at(self, rank: int) -> tuple[float, float]:
        """Give the value of a rank, and the next one."""
        values = self._values
        if self._places is not None:
            return float(values[rank]), float(values[min(rank + 1, values.size - 1)])
        if rank not in self._settled:
            after = bisect(self._settled, rank)
            start = self._settled[after - 1] + 1
            values[start : self._settled[after]].partition(rank - start)
            self._settled.insert(after, rank)
        next_settled = self._settled[bisect(self._settled, rank)]
        later = values[rank + 1 : next_settled + 1]
        return float(values[rank]), float(later.min() if later.size else values[rank])


def _known(values: Floats) -> Floats:
    flat = values.ravel(order="K")
    return flat[~np.isnan(flat)] if np.isnan(flat.min()) else flat


def _worst_year(arrays: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    """Estimate the highest of the yearly means, with its error by a bootstrap."""
    filled = [_with_missing_filled(values) for values in arrays]
    pooled = filled[0] if len(filled) == 1 else reduce(np.add, map(np.multiply, filled, weights))
    by_year = pooled.mean(axis=0)
    value = float(np.fmax.reduce(by_year))
    if len(pooled) < 2 or not math.isfinite(value):
        return Estimate(value, math.nan)
    if len(pooled) > _MOST_RESAMPLED:
        pooled = pooled[groups_of(len(pooled), _RESAMPLED_GROUPS)].mean(axis=1)
    # Single precision is ample for an error, once the value itself is taken off.
    deviations = (pooled - value).astype(np.float32)
    worst = np.fmax.reduce(_resampled(len(pooled)) @ deviations, axis=1)  # by resample
    return Estimate(value, float((worst - worst[0]).std(ddof=1)))


def _with_missing_filled(values: Floats) -> Floats:
    """Fill in what is not known, so that each year keeps its mean and the error of that mean."""
    if not np.isnan(values.min()):
        return values
    is_known = ~np.isnan(values)
    means = measures.mean(values, axis=0)
    return means + np.where(is_known, (values - means) / is_known.mean(axis=0), 0.0)


@lru_cache(maxsize=4)
def _resampled(groups: int) -> np.ndarray:
    """Give a bootstrap's weights, by resample and group."""
    counts = np.random.default_rng(0).multinomial(groups, [1 / groups] * groups, _RESAMPLES)
    return (counts / groups).astype(np.float32)
