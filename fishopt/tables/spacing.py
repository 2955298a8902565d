"""What the spacing of a table's lengths tells of its classes, where the table does not say it outright.

    from_limits     the classes whose lower or upper limits are listed
    unlisted        the classes that were left out because they had no fish
    own_classes     the classes of groups, such as fleets, that measured in different widths
    width_for       a width in which to group single fish that were measured finely

Each takes labels as `classes` has read them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count, groupby, pairwise
from statistics import median

from fishopt.tables import classes
from fishopt.tables.cells import Label, Limit
from fishopt.tables.classes import DIGITS, SAME_WIDTH, is_single
from fishopt.tables.limits import MOST_CLASSES

_BY_CHANCE = 0.02  # a group's lengths that are less likely than this to be so spaced are classes of its own
_MOST_UNGROUPED = 300  # classes, beyond which single fish are grouped unasked
_MOST_GROUPED = 100  # the classes that they are then put into


def _points(labels: Iterable[Label]) -> list[float]:
    """List the different lengths that are given as one number, in rising order."""
    return sorted({label.low for label in labels if is_single(label)})


def _steps(points: Sequence[float]) -> list[float]:
    return [round(later - earlier, DIGITS) for earlier, later in pairwise(points)]


def _is_multiple(span: float, width: float) -> bool:
    return math.isclose(span / width, round(span / width), abs_tol=SAME_WIDTH)


def _one_width(steps: Sequence[float]) -> float | None:
    """Give the least step if all the others are multiples of it, or else None."""
    width = min(steps)
    return width if width > 0 and all(_is_multiple(step, width) for step in steps) else None


def _come_in_runs(widths: Iterable[float]) -> bool:
    """Say whether each width is kept for two classes or more, as it is where classes widen by design."""
    return all(len(list(run)) > 1 for _, run in groupby(round(width, DIGITS) for width in widths))


def precision(labels: Iterable[Label]) -> float | None:
    """Give the unit to which single fish were measured: the greatest common divisor of their differences."""
    scale = 10**DIGITS
    divisor = math.gcd(*(round(step * scale) for step in _steps(_points(labels)) if step < scale))
    return divisor / scale or None


def from_limits(labels: Sequence[Label], limit: Limit, are_fish: bool = False) -> list[Label]:
    """Turn each length that is one `limit` of its class into the whole class. Ranges get true ends."""
    labels = classes.closed(labels)
    points = _points(labels)
    if limit is Limit.NEITHER or len(points) < 2:
        return list(labels)
    steps = _steps(points)
    width = precision(labels)
    if not are_fish:
        width = None if _come_in_runs(steps) else _one_width(steps)
    widths = steps if width is None else [width] * len(steps)

    if limit is Limit.LOWER:
        ends = [point + each for point, each in zip(points, [*widths, widths[-1]], strict=True)]
        plus_groups = [label.low for label in labels if math.isinf(label.high) and label.low > points[-1]]
        ends[-1] = min([ends[-1], *plus_groups])
        spans = zip(points, ends, strict=True)
    else:
        starts = [max(point - each, 0.0) for point, each in zip(points, [widths[0], *widths], strict=True)]
        spans = zip(starts, points, strict=True)
    whole = {point: _rounded(*span) for point, span in zip(points, spans, strict=True)}
    return [whole[label.low] if is_single(label) else label for label in labels]


def _rounded(low: float, high: float) -> Label:
    return Label(round(low, DIGITS), round(high, DIGITS))


def unlisted(labels: Collection[Label], axis: str, are_fish: bool = False) -> list[Label]:
    """List the classes that are missing between the first and the last, in the form that the others have.

    The list stops once it is longer than a table may be.
    """
    distinct = sorted(set(labels))
    if axis == "age":
        spans = [(label.low, label.high + 1) for label in distinct]
        return [Label(age, age) for age, _ in _filling(spans, 1.0)]
    if any(classes.is_range(label) for label in distinct):
        return [_rounded(*span) for span in _filling(distinct)]

    points = _points(distinct)
    if len(points) < 2:
        return []
    width = precision(distinct) if are_fish else _width_of_midpoints(points)
    if width is None:
        return []
    spans = [(point - width / 2, point + width / 2) for point in points]
    # An open class may be given by its end or as if it were the next midpoint, so only whole classes count.
    for label in distinct:
        if math.isinf(label.high):
            spans.append((_last_end(spans[-1][1], label.low, width), math.inf))
        elif not is_single(label):
            spans.insert(0, (0.0, _last_end(spans[0][0], label.high, -width)))
    midpoints = [(low + high) / 2 for low, high in _filling(spans, width)]
    return [_rounded(midpoint, midpoint) for midpoint in midpoints]


def _last_end(start: float, stop: float, step: float) -> float:
    """Give the last of start, start + step and so on that does not pass `stop`."""
    return start + step * max(math.floor(round((stop - start) / step, DIGITS)), 0)


def _width_of_midpoints(points: Sequence[float]) -> float | None:
    """Give the one width of the classes that have these midpoints, or None if they touch and widen."""
    steps = _steps(points)
    touching = classes.touching(points, first_width=steps[0])
    if len(set(steps)) > 1 and touching and _come_in_runs(high - low for low, high in touching):
        return None
    return _one_width(steps)


def _filling(spans: Sequence[classes.Span], width: float | None = None) -> list[classes.Span]:
    """Fill each gap between spans with classes of this width, or else of the width of the class before it."""
    filling: list[classes.Span] = []
    reached = 0.0
    for (low, high), (start, _) in pairwise(spans):
        reached = max(reached, high)
        gap = round(start - reached, DIGITS)
        each = width or high - low
        if gap <= 0 or each <= 0 or gap < SAME_WIDTH * each:
            continue
        pieces = round(gap / each) if gap / each < math.inf and _is_multiple(gap, each) else 1
        for piece in range(min(pieces, MOST_CLASSES + 1 - len(filling))):
            filling.append((reached + piece * gap / pieces, reached + (piece + 1) * gap / pieces))
    return filling


def differ_in_width(groups: Collection[Collection[Label]], chance: float = _BY_CHANCE) -> bool:
    """Say whether groups of labels are in different classes, and not merely in different ones of one set.

    Ranges show that by overlapping. Single lengths show it where some group keeps to a coarser grid than
    that of all the groups together, for too many steps to have done so by `chance`.
    """
    every = sorted(set().union(*groups))
    if any(classes.is_range(label) for label in every):
        return any(True for _ in classes.overlaps(every))
    points = _points(every)
    for group in groups:
        own = _points(group)
        if len(own) < 2 or own == points:
            continue
        steps = _steps(own)
        if not (_one_width(steps) or _come_in_runs(steps)):
            continue
        within = [point for point in points if own[0] <= point <= own[-1]]
        coarseness = (_one_width(steps) or median(steps)) / median(_steps(within))
        if coarseness > 1 and coarseness ** -len(steps) < chance:
            return True
    return False


def own_classes(labels: Collection[Label], limit: Limit, are_fish: bool) -> Mapping[Label, Label]:
    """Give each of one group's labels as a range, with the ends that this group alone implies."""
    distinct = sorted(set(labels))
    whole = from_limits(distinct, limit, are_fish)
    complete = sorted([*whole, *unlisted(whole, "length", are_fish)])
    span_of = dict(zip(complete, classes.edges(complete), strict=True))
    return {label: Label(*span_of[each]) for label, each in zip(distinct, whole, strict=True)}


def width_for(labels: Collection[Label]) -> float | None:
    """Choose a round width for single fish that would make too many classes as measured, or else None."""
    points = _points(labels)
    unit = precision(labels)
    if unit is None or not all(map(is_single, labels)):
        return None
    # One stray length should not coarsen the classes of all the rest.
    stray = len(points) // 50
    span = points[-1 - stray] - points[stray]
    if span / unit <= _MOST_UNGROUPED:
        return None
    least = span / _MOST_GROUPED
    powers = count(math.floor(math.log10(least)))
    widths = (round(digit * 10.0**power, DIGITS) for power in powers for digit in (1, 2, 5))
    return next(width for width in widths if width >= least)
