"""Ages and length classes: how they are written, where they end, and which of two lists' are the same.

People write one length class as 20-25, as 20-24.9, or as its midpoint 22.5. It is read in up to three steps.

1. `label` reads one cell as it stands, so that 20-24.9 ends at 24.9.
2. `closed` looks at all of a table's classes, and gives each range its true end: 20-25.
3. `edges` gives the ends of classes that are known only by their midpoints.

`spacing` infers what a table leaves unsaid, such as the classes that it omits.

`read` takes the first two steps for a list, and `label_reader` takes the first for a column of a sheet.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import pairwise

from fishopt.tables import cells
from fishopt.tables.cells import LENGTH_UNIT, DecimalMark, Label, OpenBelow, Unreadable
from fishopt.tables.dates import MONTH

Span = tuple[float, float]  # a class's lower and upper ends

# Sums of lengths are rounded to these many decimals, so that 24.9 + 0.1 is 25.
DIGITS = 9
_EDGE_DIGITS = 10
SAME_WIDTH = 1e-6  # widths that differ by less than this share are equal
_PRECISIONS = (1, 0.5, 0.1, 0.01)  # to which fish are measured, and so the gap between 20-24 and 25-29
_DAYS_TO_1955 = 20_000  # a spreadsheet counts a date in days from 1900

_AMOUNT = rf"(\d+(?:[.,]\d+)?|[.,]\d+) ?{LENGTH_UNIT}?"
_RANGE = re.compile(rf"{_AMOUNT} ?(?:[-\u2010-\u2015] ?<?|to) ?{_AMOUNT}", re.I)  # 20-25, 20 to 25
_INTERVAL = re.compile(r"[(\[](\d+(?:\.\d+)?), ?(\d+(?:\.\d+)?)[)\]]")  # [20,25), from R's or pandas' cut
_OPEN = re.compile(rf"{_AMOUNT} ?(?:\+|plus) ?{LENGTH_UNIT}?|(?:>=?|\u2265|\+) ?{_AMOUNT}", re.I)  # 85+, >85
_BELOW = re.compile(rf"(?:<=?|\u2264|under|below|up to) ?{_AMOUNT}", re.I)
_AGE_WORDS = re.compile(r"^(ages?|a|x)[ _.]?(?=\d)", re.I)  # R puts an X before a heading that is a number
_PLUS_IN_R = re.compile(r"(x|ages?[ _.]?)(\d+)\.", re.I)  # R makes X4. of the heading 4+
_PLUS_GROUP = re.compile(r"(\+_?|x\.)(gp|grp|group)|\+|plus[_-]?(gp|group)?")
_DATE = re.compile(
    rf"\d+[-/. ]+{MONTH}([-/. ]+\d+)?|{MONTH}[-/. ]+\d+.*|\d+([-/.])\d+\2\d+([ t]\d+:.*)?|\d+/\d+", re.I
)


def read(given: Iterable[object], axis: str) -> tuple[Label, ...]:
    """Read a list of ages or lengths that was given in Python or in a problem file."""
    labels = [label(cells.tidy(str(item)), axis, DecimalMark.STATED_POINT) for item in given]
    return closed(labels) if axis == "length" else tuple(labels)


def label_reader(written: Collection[str], axis: str, decimal: DecimalMark) -> Callable[[str], Label]:
    """Give a function that reads any one of the `written` labels of a table, in the light of the others."""
    has_ranges = any("-" in cell[1:] for cell in written)

    def read_age(cell: str) -> Label:
        if _PLUS_GROUP.fullmatch(cells.spelling(cell)):
            return _plus_group_after(written, cell)
        return label(cell, "age", decimal)

    def read_length(cell: str) -> Label:
        length = label(cell, "length", decimal)
        if has_ranges and is_single(length) and length.low > _DAYS_TO_1955:
            raise Unreadable(f"'{cell}' is not a class; a spreadsheet may have made it from a date")
        return length

    return read_age if axis == "age" else read_length


def _plus_group_after(others: Collection[str], cell: str) -> Label:
    """Give the plus group that starts a year after the oldest other age, as '+gp' does in ICES's tables."""
    numbers = [re.search(r"\d{1,4}", other, re.ASCII) for other in others]
    ages = [int(found[0]) for found in numbers if found]
    if not ages:
        raise Unreadable(f"{cells.quoted(cell)} follows no age")
    return Label(max(ages) + 1.0, math.inf)


def label(cell: str, axis: str, decimal: DecimalMark = DecimalMark.LIKELY_POINT) -> Label:
    """Read one age or length as it is written. `axis` is "age" or "length"."""
    noun = "a whole number of years" if axis == "age" else "a length or a class of lengths"
    if len(cell) > cells.LONGEST:
        raise Unreadable(f"{cells.quoted(cell)} is not {noun}")
    if _DATE.fullmatch(cell):
        raise Unreadable(
            f"'{cell}' is a date; a spreadsheet may have made it from a class. Format the column as text"
        )
    found = _age(cell, decimal) if axis == "age" else _length(cell, decimal)
    if found.low < 0 or (axis == "age" and not found.low.is_integer()):
        raise Unreadable(f"'{cell}' is not {noun}")
    return found


def _age(cell: str, decimal: DecimalMark) -> Label:
    renamed = _PLUS_IN_R.fullmatch(cell)
    if renamed:
        return Label(float(renamed[2]), math.inf)
    text = _AGE_WORDS.sub("", cell)
    plus_group = _open_class(text, decimal)
    if plus_group is not None:
        return plus_group
    age = cells.number(text, decimal)
    return Label(age, age)


def _length(cell: str, decimal: DecimalMark) -> Label:
    plus_group = _open_class(cell, decimal)
    if plus_group is not None:
        return plus_group
    ends = _RANGE.fullmatch(cell) or _INTERVAL.fullmatch(cell)
    if ends:
        found = Label(cells.number(ends[1], decimal), cells.number(ends[2], decimal))
        if found.low >= found.high:
            raise Unreadable(f"the class '{cell}' does not run from low to high")
        return found
    below = _BELOW.fullmatch(cell)
    if below:
        return OpenBelow(0.0, cells.number(below[1], decimal))
    length = cells.size(cell, decimal)
    return Label(length, length)


def _open_class(cell: str, decimal: DecimalMark) -> Label | None:
    found = _OPEN.fullmatch(cell)
    return Label(cells.number(found[1] or found[2], decimal), math.inf) if found else None


def is_single(label: Label) -> bool:
    return label.low == label.high


def is_range(label: Label) -> bool:
    """Say whether a class states both of its ends."""
    return label.low < label.high < math.inf and not isinstance(label, OpenBelow)


def _sum(first: float, second: float) -> float:
    return round(first + second, DIGITS)


def bin_number(length: float, width: float) -> int:
    """Give the number of the class that a fish falls in, where classes of one width start from 0."""
    return math.floor(round(length / width, DIGITS))


def bin_label(number: int, width: float) -> Label:
    """Give the class that has this `bin_number`."""
    return Label(round(number * float(width), DIGITS), round((number + 1) * float(width), DIGITS))


def closed(labels: Sequence[Label]) -> tuple[Label, ...]:
    """Give ranges their true ends: 20-24.9 and 20.1-25 are 20-25, and so is 20-24 beside 25-29."""
    distinct = sorted(set(labels))
    starts = {label.low for label in distinct}
    ends = {label.high for label in distinct}
    true = {label: _closed_by_digits(label, starts, ends) for label in distinct}

    # In 7.5-7.9, 8-8.4 only the first is known by its own digits, and the rest by the gaps after them.
    unclosed = {label for label in distinct if is_range(label) and true[label].high == label.high}
    gaps = [_sum(true[later].low, -each.high) for each, later in pairwise(distinct) if each in unclosed]
    gap = min(gaps, default=0.0)
    if gap in _PRECISIONS and all(_sum(label.high, -true[label].low) >= gap for label in unclosed):
        for label in unclosed:
            true[label] = Label(true[label].low, _sum(label.high, gap))

    # Where lengths are whole, the class up to 39 runs on to the one that starts at 40.
    for first, second in pairwise(distinct[:2]):
        if isinstance(first, OpenBelow) and is_range(second) and _sum(second.low, -first.high) in _PRECISIONS:
            true[first] = OpenBelow(0.0, true[second].low)
    return tuple(true[label] for label in labels)


def _closed_by_digits(label: Label, starts: set[float], ends: set[float]) -> Label:
    """Close a range that stops one last decimal short of a round number, or starts one past it."""
    if not is_range(label):
        return label
    low_decimals = cells.written(label.low).partition(".")[2]
    high_decimals = cells.written(label.high).partition(".")[2]
    if low_decimals == high_decimals:
        return label
    if high_decimals.endswith("9") and len(low_decimals) <= len(high_decimals) and label.high not in starts:
        return Label(label.low, _sum(label.high, 10.0 ** -len(high_decimals)))
    if low_decimals.endswith("1") and len(high_decimals) <= len(low_decimals):
        step = 10.0 ** -len(low_decimals)
        if _sum(label.low, -step) in ends or _sum(label.high, step) in starts:
            return Label(_sum(label.low, -step), label.high)
    return label


def matches(wanted: Sequence[Label], given: Sequence[Label]) -> list[int | None]:
    """Find the place of each wanted class among the given ones, or None. A class matches its midpoint."""
    by_midpoint = {round(midpoint, DIGITS): place for place, midpoint in enumerate(midpoints(given))}
    by_start = {label.low: place for place, label in enumerate(given) if not is_single(label)}

    def match(label: Label, midpoint: float) -> int | None:
        place = by_midpoint.get(round(midpoint, DIGITS))
        if is_single(label) or (place is not None and is_single(given[place])):
            return place
        # Where both state their ends they must start alike, and end alike unless one is a plus group.
        place = by_start.get(label.low)
        if place is not None and is_range(label) and is_range(given[place]) and given[place] != label:
            return None
        return place

    return [match(label, midpoint) for label, midpoint in zip(wanted, midpoints(wanted), strict=True)]


def edges(labels: Sequence[Label]) -> list[Span]:
    """Give each label's two ends. The labels rise, and one may repeat. A plus group ends at infinity."""
    distinct = list(dict.fromkeys(labels))
    if not any(map(is_range, distinct)):
        spans = _around_midpoints(distinct)
    else:
        spans = [(label.low, label.high) for label in closed(distinct)]
    span_of = dict(zip(distinct, spans, strict=True))
    return [span_of[label] for label in labels]


def midpoints(labels: Sequence[Label]) -> list[float]:
    """Give each class's midpoint. A plus group counts as being as wide as the class before it."""
    spans = edges(labels)
    last_width = next((high - low for low, high in reversed(spans) if math.isfinite(high)), 0.0)
    found = []
    for label, (low, high) in zip(labels, spans, strict=True):
        width = last_width if math.isinf(high) else high - low
        found.append(label.low if is_single(label) else low + width / 2)
    return found


def typical_lengths(labels: Sequence[Label]) -> list[float]:
    """Give the length at which each class counts in a fit of selectivity. The labels may be in any order.

    That is its midpoint, and an open class at either end is taken to be as wide as its neighbour.
    """
    distinct = sorted(set(labels))
    length_of = dict(zip(distinct, midpoints(distinct), strict=True))
    spans = edges(distinct)
    widths = [high - low for label, (low, high) in zip(distinct, spans, strict=True) if not _is_open(label)]
    for label, (_, high) in zip(distinct, spans, strict=True):
        if isinstance(label, OpenBelow) and widths:
            length_of[label] = high - min(widths[0], high) / 2
    return [length_of[label] for label in labels]


def _is_open(label: Label) -> bool:
    return isinstance(label, OpenBelow) or math.isinf(label.high)


def overlaps(labels: Sequence[Label]) -> Iterator[int]:
    """Yield the places of the classes that run into the next."""
    for place, ((_, high), (low, _)) in enumerate(pairwise(edges(labels))):
        if high > low and not math.isclose(high, low):
            yield place


def _around_midpoints(labels: Sequence[Label]) -> list[Span]:
    """Infer the ends of classes that are given by their midpoints, with perhaps open ones at the ends."""
    if labels and isinstance(labels[0], OpenBelow):
        spans = _around_midpoints(labels[1:])
        # It ends where the next starts, in <40, 42, 46 and also in <40, 40, 41.
        has_neighbour = bool(spans) and spans[0][0] <= labels[0].high <= labels[1].low
        return [(0.0, spans[0][0] if has_neighbour else labels[0].high), *spans]
    points = [label.low for label in labels if is_single(label)]
    plus_groups = labels[len(points) :]
    if len(points) < 2:
        half = plus_groups[0].low - points[0] if points and plus_groups else 0.0
        spans = [(point - half, point + half) for point in points]
        return spans + [(group.low, group.high) for group in plus_groups]

    spans = [
        (max(round(low, _EDGE_DIGITS), 0.0), round(high, _EDGE_DIGITS)) for low, high in _spans_of(points)
    ]
    last_end = spans[-1][1]
    next_midpoint = points[-1] + (points[-1] - points[-2])
    for group in plus_groups:
        is_midpoint = math.isclose(group.low, next_midpoint)  # as in 77.5, 82.5, 87.5+
        spans.append((last_end if is_midpoint else group.low, group.high))
    return spans


def _spans_of(points: Sequence[float]) -> list[Span]:
    """Give the classes around two or more midpoints, by the first of three accounts that fits them."""
    steps = [later - earlier for earlier, later in pairwise(points)]

    # The classes touch, and their width changes seldom.
    spans = touching(points, first_width=steps[0])
    if spans and _runs_of_one_width(spans) <= max(len(spans) / 3, 1):
        return spans

    # The classes are of one width, and some empty ones were left out.
    width = min(steps)
    if all(math.isclose(step / width, round(step / width), abs_tol=SAME_WIDTH) for step in steps):
        return [(point - width / 2, point + width / 2) for point in points]

    # Each class reaches halfway to the next.
    inner = [(earlier + later) / 2 for earlier, later in pairwise(points)]
    return list(pairwise([points[0] - steps[0] / 2, *inner, points[-1] + steps[-1] / 2]))


def touching(points: Sequence[float], first_width: float) -> list[Span]:
    """Give the touching classes that have these midpoints, or none if one would have no width."""
    ends = [points[0] - first_width / 2]
    for point in points:
        ends.append(2 * point - ends[-1])
    spans = list(pairwise(ends))
    return spans if all(low < high for low, high in spans) else []


def _runs_of_one_width(spans: Sequence[Span]) -> int:
    widths = [high - low for low, high in spans]
    return 1 + sum(not math.isclose(each, later, rel_tol=SAME_WIDTH) for each, later in pairwise(widths))
