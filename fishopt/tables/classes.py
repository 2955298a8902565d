"""Length classes, which people write as 20-25, as 20-24.9, or as 22.5."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

from fishopt.tables.cells import Label, written

_DIGITS = 9


def closed(labels: Sequence[Label]) -> tuple[Label, ...]:
    """The classes with their true ends: 20-24.9 and 20.1-25 are 20-25, and so is 20-24 beside 25-29."""
    distinct = sorted(set(labels))
    starts, ends = map(set, zip(*distinct, strict=True)) if distinct else (set(), set())
    true = {label: _rounded(label, starts, ends) if _is_range(label) else label for label in distinct}
    ranges = {label: whole for label, whole in true.items() if _is_range(label)}
    step = min((_sum(b.low, -a.high) for a, b in pairwise(true.values()) if _is_range(a)), default=0.0)
    if step in (1, 0.5, 0.1) and all(_sum(high, -low) >= step for low, high in ranges.values()):
        true |= {label: Label(low, _sum(high, step)) for label, (low, high) in ranges.items()}
    return tuple(true[label] for label in labels)


def _rounded(label: Label, starts: set[float], ends: set[float]) -> Label:
    """A class that stops one last decimal short of a round number."""
    low, high = (written(end).partition(".")[2] for end in label)
    if high.endswith("9") and len(low) <= len(high) and low != high and label.high not in starts:
        return Label(label.low, _sum(label.high, 10.0 ** -len(high)))
    if low.endswith("1") and len(high) <= len(low) and low != high:
        step = 10.0 ** -len(low)
        if _sum(label.low, -step) in ends or _sum(label.high, step) in starts:
            return Label(_sum(label.low, -step), label.high)
    return label


def _sum(first: float, second: float) -> float:
    return round(first + second, _DIGITS)


def _middles(labels: Sequence[Label]) -> list[float]:
    """An open class is taken to be as wide as the one before it."""
    finite = sorted({label for label in labels if math.isfinite(label.high)})
    width = 0.0
    if finite and (start := next((label.low for label in labels if math.isinf(label.high)), None)):
        low, high = finite[-1]
        width = high - low or 2 * max(start - low, 0.0)
    return [(low + high) / 2 if math.isfinite(high) else low + width / 2 for low, high in labels]


def matches(wanted: Sequence[Label], given: Sequence[Label]) -> list[int | None]:
    """The place among the given classes of each wanted one."""
    by_middle = {round(middle, _DIGITS): k for k, middle in enumerate(_middles(given))}
    by_start = {label.low: k for k, label in enumerate(given) if label.low < label.high}
    places: list[int | None] = []
    for label, middle in zip(wanted, _middles(wanted), strict=True):
        place = by_middle.get(round(middle, _DIGITS))
        if label.low < label.high and (place is None or given[place].low < given[place].high):
            place = by_start.get(label.low)
            if place is not None and _is_range(label) and _is_range(given[place]) and given[place] != label:
                place = None
        places.append(place)
    return places


def _is_range(label: Label) -> bool:
    return label.low < label.high < math.inf
