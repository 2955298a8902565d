"""Length classes, which people write as 20-25, as 20-24.9, or as 22.5."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from fishopt.tables import cells
from fishopt.tables.cells import Label, written

_DIGITS = 9


def closed(labels: Sequence[Label]) -> tuple[Label, ...]:
    """The classes with their true ends: 20-24.9 and 20.1-25 are 20-25, and so is 20-24 beside 25-29."""
    distinct = sorted(set(labels))
    starts, ends = map(set, zip(*distinct, strict=True)) if distinct else (set(), set())
    true = {label: _rounded(label, starts, ends) if _is_range(label) else label for label in distinct}
    # In 7.5-7.9, 8-8.4 only the first is known by its own digits, and the rest by the gaps after them.
    ranges = {label: whole for label, whole in true.items() if _is_range(label) and whole.high == label.high}
    step = min((_sum(true[b].low, -a.high) for a, b in pairwise(distinct) if a in ranges), default=0.0)
    if step in (1, 0.5, 0.1, 0.01) and all(_sum(high, -low) >= step for low, high in ranges.values()):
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


def matches(wanted: Sequence[Label], given: Sequence[Label]) -> list[int | None]:
    """The place among the given classes of each wanted one."""
    by_middle = {round(middle, _DIGITS): k for k, middle in enumerate(midpoints(given))}
    by_start = {label.low: k for k, label in enumerate(given) if label.low < label.high}
    places: list[int | None] = []
    for label, middle in zip(wanted, midpoints(wanted), strict=True):
        place = by_middle.get(round(middle, _DIGITS))
        if label.low < label.high and (place is None or given[place].low < given[place].high):
            place = by_start.get(label.low)
            if place is not None and _is_range(label) and _is_range(given[place]) and given[place] != label:
                place = None
        places.append(place)
    return places


def _is_range(label: Label) -> bool:
    return label.low < label.high < math.inf


def edges(labels: Sequence[Label]) -> list[tuple[float, float]]:
    """Each label's two ends. The labels rise, and one may repeat. A class such as 85+ ends at infinity."""
    distinct = list(dict.fromkeys(labels))
    if all(label.low == label.high or math.isinf(label.high) for label in distinct):
        found = _around_midpoints(distinct)
    else:
        found = [(low, high) for low, high in closed(distinct)]
    ends = dict(zip(distinct, found, strict=True))
    return [ends[label] for label in labels]


def midpoints(labels: Sequence[Label]) -> list[float]:
    """An open class counts as being as wide as the one before it."""
    spans = edges(labels)
    width = next((high - low for low, high in reversed(spans) if math.isfinite(high)), 0.0)
    return [
        label.low if label.low == label.high else low + (width if math.isinf(high) else high - low) / 2
        for label, (low, high) in zip(labels, spans, strict=True)
    ]


def overlaps(labels: Sequence[Label]) -> Iterator[int]:
    """The places of the classes that run into the next."""
    for place, ((_, high), (low, _)) in enumerate(pairwise(edges(labels))):
        if high > low and not math.isclose(high, low):
            yield place


def _around_midpoints(labels: Sequence[Label]) -> list[tuple[float, float]]:
    points = [label.low for label in labels if label.low == label.high]
    steps = [later - earlier for earlier, later in pairwise(points)]
    opened = [(label.low, label.high) for label in labels[len(points) :]]
    if not steps:
        half = opened[0][0] - points[0] if points and opened else 0.0
        return [(point - half, point + half) for point in points] + opened
    width, tiles = min(steps), _tiling(points, steps)
    if tiles and _runs(tiles) <= max(len(tiles) / 3, 1):
        spans = tiles
    elif all(math.isclose(step / width, round(step / width), abs_tol=1e-6) for step in steps):
        # Even classes, of which some empty ones were left out.
        spans = [(point - width / 2, point + width / 2) for point in points]
    else:
        inner = [(earlier + later) / 2 for earlier, later in pairwise(points)]
        spans = list(pairwise([points[0] - steps[0] / 2, *inner, points[-1] + steps[-1] / 2]))
    spans = [(max(round(low, 10), 0.0), round(high, 10)) for low, high in spans]
    # In 77.5, 82.5, 87.5+ the last label is a midpoint too.
    return spans + [
        (spans[-1][1] if math.isclose(low, points[-1] + steps[-1]) else low, high) for low, high in opened
    ]


def _tiling(points: Sequence[float], steps: Sequence[float]) -> list[tuple[float, float]]:
    """The touching classes that have these midpoints, given that the first two are of one width."""
    ends = [points[0] - steps[0] / 2]
    for point in points:
        ends.append(2 * point - ends[-1])
    return list(pairwise(ends)) if all(low < high for low, high in pairwise(ends)) else []


def _runs(spans: Sequence[tuple[float, float]]) -> int:
    widths = [high - low for low, high in spans]
    return 1 + sum(not math.isclose(a, b, rel_tol=1e-6) for a, b in pairwise(widths))


def label(cell: str, axis: str) -> Label:
    return cells.label(cell, axis)


def read(given: Iterable[object], axis: str) -> tuple[Label, ...]:
    """Read a list of ages or lengths that was given in Python or in a problem file."""
    labels = [cells.label(cells.tidy(str(item)), axis, ".") for item in given]
    return closed(labels) if axis == "length" else tuple(labels)
