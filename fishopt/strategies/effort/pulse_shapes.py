"""The shapes of pulse fishing: where a path's pulses are, and other paths that time them otherwise.

Every function takes efforts above their lower bounds, in typical efforts, with the axes [sector, year].
`pulses.py` simulates the paths that these give.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.strategies.tolerances import NO_EFFORT

_ENDING = 3  # the last years, in which the horizon makes any path mine the stock

# Parts of the usual effort.
_FISHING = 0.2  # a year with more counts as fished, in telling one timing from another
_IN_A_PULSE = 0.5  # a year with less parts two pulses
_MOSTLY_FISHED = 0.6  # of the years

# Lengths of a cycle, in years.
_CYCLES = np.geomspace(2, 20, 40).tolist()
_CYCLES_IF_STEADY = _CYCLES[::5]
_LIKELY_CYCLE = 3.0
_SHORTEST_CYCLE = 1.5

_RUNS_PER_PULSE = 6  # how many runs of pulses are shifted, the shortest first


class _Spacing(NamedTuple):
    """An even spacing of pulses that ends in the last year. Spacings sort with the likeliest first."""

    delays_a_steady_path: bool
    unlikeness: float  # of its cycle to the present one
    cycles: int
    first: int  # the year of the first pulse
    cycle: float


def timing(efforts: Floats) -> bytes:
    """Return a key that two paths share if the same sectors fish in the same years."""
    return (efforts > _FISHING * _usual(efforts)[:, None] + NO_EFFORT).tobytes()


def is_pulsed(efforts: Floats) -> bool:
    """Tell whether the path has pulses. One long spell and a last fling are a steady path."""
    together = efforts.sum(axis=0)
    is_mostly_fished = np.mean(together > _IN_A_PULSE * _usual(together)) > _MOSTLY_FISHED
    return _peak_years(efforts).size > (2 if is_mostly_fished else 1)


def trains(efforts: Floats, pulsed: bool) -> Iterator[Floats]:
    """Yield paths of evenly spaced pulses, with about as much effort as this one. Like cycles come first."""
    years = efforts.shape[1]
    peaks = _peak_years(efforts)
    if pulsed:
        present_cycle = float(np.diff(peaks).mean())
        highest = np.median(efforts[:, peaks], axis=1)
    else:
        present_cycle = _LIKELY_CYCLE
        highest = efforts.max(axis=1)

    for spacing in sorted(_spacings(years, present_cycle, pulsed)):
        at = np.linspace(spacing.first, years - 1, spacing.cycles + 1).round().astype(int)
        per_cycle = efforts.mean(axis=1) * spacing.cycle
        yield _in_spells(efforts, at, per_cycle, highest, int(spacing.cycle))
        yield _in_single_years(efforts, at, per_cycle)
        yield _gathered(efforts, at)


def neighbours(efforts: Floats) -> Iterator[Floats]:
    """Yield the paths that one small change of timing gives: for all sectors together, and then for each."""
    yield from _retimed(efforts)
    if len(efforts) == 1:
        return
    for sector in range(len(efforts)):
        for own in _retimed(efforts[[sector]]):
            other = efforts.copy()
            other[[sector]] = own
            yield other


def _usual(efforts: Floats) -> Floats:
    """Return the mean effort before the ending. The year is the last axis."""
    return efforts[..., : max(efforts.shape[-1] - _ENDING, _ENDING)].mean(axis=-1)


def _peak_years(efforts: Floats) -> Indices:
    """Return the year of the greatest effort in each spell of fishing."""
    together = efforts.sum(axis=0)
    fished = np.flatnonzero(together > _IN_A_PULSE * _usual(together) + NO_EFFORT)
    spells = np.split(fished, np.flatnonzero(np.diff(fished) > 1) + 1)
    return np.array([spell[together[spell].argmax()] for spell in spells if spell.size], dtype=np.intp)


def _spacings(years: int, present_cycle: float, pulsed: bool) -> Iterator[_Spacing]:
    counts = {max(round((years - 1) / cycle), 1) for cycle in (_CYCLES if pulsed else _CYCLES_IF_STEADY)}
    for count in counts:
        latest_first = min(years - 2, 3 * years // (2 * count))  # a cycle and a half
        for first in range(latest_first + 1):
            cycle = (years - 1 - first) / count
            if cycle >= _SHORTEST_CYCLE:
                unlikeness = abs(np.log(cycle / present_cycle))
                yield _Spacing(first > 0 and not pulsed, unlikeness, count, first, cycle)


def _in_spells(efforts: Floats, at: Indices, per_cycle: Floats, highest: Floats, longest: int) -> Floats:
    """Spend each cycle's effort at the present height of a pulse, over as many years as that takes."""
    path = np.zeros(efforts.shape)
    for years_before in range(longest):
        left = np.clip(per_cycle - years_before * highest, 0, highest) if years_before else highest
        path[:, np.maximum(at - years_before, 0)] += left[:, None]
    return path


def _in_single_years(efforts: Floats, at: Indices, per_cycle: Floats) -> Floats:
    path = np.zeros(efforts.shape)
    path[:, at] = per_cycle[:, None]
    return path


def _gathered(efforts: Floats, at: Indices) -> Floats:
    """Move each year's effort to the nearest pulse, which keeps the early rebuilding and the late mining."""
    firsts = np.append(0, (at[:-1] + at[1:]) // 2 + 1)
    path = np.zeros(efforts.shape)
    path[:, at] = np.add.reduceat(efforts, firsts, axis=1)
    path[:, -_ENDING:] = efforts[:, -_ENDING:]
    return path


def _retimed(efforts: Floats) -> Iterator[Floats]:
    """Yield paths with a run of pulses a year later or sooner, and then with one pulse fewer or more."""
    peaks = _peak_years(efforts)
    rests = _rest_years(efforts, peaks)
    runs = sorted(combinations_with_replacement(range(peaks.size), 2), key=lambda run: run[1] - run[0])
    for first, last in runs[: _RUNS_PER_PULSE * peaks.size]:
        begin = rests[first]
        span = slice(begin, rests[last + 1] + 1)
        later = efforts.copy()
        later[:, span] = np.roll(efforts[:, span], 1, axis=1)
        later[:, begin] = efforts[:, begin]  # a pulse that is put off past the horizon is gone
        yield later
        sooner = efforts.copy()
        sooner[:, span] = np.roll(efforts[:, span], -1, axis=1)
        yield sooner

    for k, peak in enumerate(peaks):
        fewer = efforts.copy()
        fewer[:, rests[k] : rests[k + 1] + 1] = 0.0
        yield fewer
        more = efforts.copy()
        more[:, rests[k]] = efforts[:, peak]
        yield more


def _rest_years(efforts: Floats, peaks: Indices) -> list[int]:
    """Return the middle one of the quietest years before each pulse, and after the last."""
    together = efforts.sum(axis=0)
    rests = []
    for begin, end in pairwise([0, *peaks.tolist(), together.size - 1]):
        between = together[begin : end + 1]
        quietest = np.flatnonzero(between <= between.min() + NO_EFFORT)
        rests.append(begin + int(quietest[quietest.size // 2]))
    return rests
