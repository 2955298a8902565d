"""Where length classes begin and end, from labels that are ranges or midpoints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from fishopt.tables.cells import Label


def edges(labels: Sequence[Label]) -> list[tuple[float, float]]:
    """Each label's two ends. The labels rise, and one may repeat. A class such as 85+ ends at infinity."""
    distinct = list(dict.fromkeys(labels))
    if all(label.low == label.high or math.isinf(label.high) for label in distinct):
        found = _around_midpoints(distinct)
    else:
        found = _of_ranges(distinct)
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


def _of_ranges(labels: Sequence[Label]) -> list[tuple[float, float]]:
    """20-24.9 ends at 25, and so does 20-24 among 25-29 and 30-34: the gap is the unit of measurement."""
    gaps = [(later.low - earlier.high, earlier.high - earlier.low) for earlier, later in pairwise(labels)]
    unit, width = min(gaps, default=(0.0, 0.0))
    is_unit = 0 < unit <= min(width, 1.0) + 1e-9 and (unit < width - 1e-9 or math.isclose(unit, 1.0))
    if not is_unit or not math.isclose(math.log10(unit), round(math.log10(unit)), abs_tol=1e-6):
        unit = 0.0
    return [(label.low, round(label.high + unit, 10) if unit else label.high) for label in labels]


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
