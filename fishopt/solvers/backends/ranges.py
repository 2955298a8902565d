"""Interval arithmetic (Moore, 1966) on a tape: a range for each node, which holds all its finite values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fishopt.engine.tapes.tape import Node

Range = tuple[float, float]
EVERYTHING: Range = (-math.inf, math.inf)

_MOST_SPLITS = 6  # each doubles the number of cases
_NEARBY = 12  # steps back along the tape


def ranges_of(nodes: Sequence[Node], bounds: Sequence[Range]) -> list[Range]:
    """Return the range of each node, where the variables are within their bounds."""
    ranges: list[Range] = []
    for node in nodes:
        if node.operation == "variable":
            ranges.append(bounds[int(node.value)])
        elif node.operation == "number":
            ranges.append((node.value, node.value))
        else:
            ranges.append(_range_of(node, ranges))
    return ranges


def narrowed(nodes: Sequence[Node], ranges: Sequence[Range], place: int, part: Range) -> list[Range] | None:
    """Return the ranges where one node is in a part of its own, or None if it never is."""
    ranges = list(ranges)
    changed = set()
    step: tuple[int, Range] | None = (place, part)
    while step:
        place, part = step
        ranges[place] = overlap(ranges[place], part)
        if is_empty(ranges[place]):
            return None
        changed.add(place)
        step = _undone(nodes[place], ranges, ranges[place])
    for later in range(place, len(nodes)):
        if not changed.isdisjoint(nodes[later].operands):
            narrower = overlap(ranges[later], _range_of(nodes[later], ranges))
            if is_empty(narrower):
                return None
            if narrower != ranges[later]:
                ranges[later] = narrower
                changed.add(later)
    return ranges


def by_cases(
    nodes: Sequence[Node], ranges: Sequence[Range], place: int, part: Range
) -> Iterator[list[Range]]:
    """Yield the ranges where one node is in a part of its own, for each way that nearby conditions may fall.

    Without that, a choice between two branches would range over the sum of both.
    """
    start = narrowed(nodes, ranges, place, part)
    waiting = [] if start is None else [(start, _splits(nodes, start, place))]
    while waiting:
        case, splits = waiting.pop()
        if not splits:
            yield case
            continue
        (split, halves), *others = splits
        for half in halves:
            narrower = narrowed(nodes, case, split, half)
            if narrower is not None:
                waiting.append((narrower, others))


def _splits(nodes: Sequence[Node], ranges: Sequence[Range], place: int) -> list[tuple[int, list[Range]]]:
    """Return the open conditions and signs that lead most directly to a node, each with its two cases."""
    found: dict[int, list[Range]] = {}
    level = {place}
    for _ in range(_NEARBY):
        for each in sorted(level):
            node = nodes[each]
            if node.operation == "positive" and ranges[each] == (0, 1):
                found[each] = [(0.0, 0.0), (1.0, 1.0)]
            elif node.operation == "abs" and ranges[node.operands[0]][0] < 0 < ranges[node.operands[0]][1]:
                found[node.operands[0]] = [(-math.inf, 0.0), (0.0, math.inf)]
        level = {operand for each in level for operand in nodes[each].operands}
    return sorted(list(found.items())[:_MOST_SPLITS])


def overlap(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), min(a[1], b[1])


def is_empty(a: Range) -> bool:
    return a[0] > a[1]


def reach(a: Range) -> float:
    """Return the greatest absolute value in a range."""
    return max(abs(a[0]), abs(a[1]))


def _undone(node: Node, ranges: Sequence[Range], result: Range) -> tuple[int, Range] | None:
    """Return the operand that a node depends on alone, and the range of it that gives this result."""
    if node.operation == "positive" and result[0] == result[1]:
        return node.operands[0], (0.0, math.inf) if result[0] else (-math.inf, 0.0)
    if node.operation == "abs":
        low, high = ranges[node.operands[0]]
        return node.operands[0], (-result[1] if low < 0 else result[0], result[1] if high > 0 else -result[0])
    if node.operation == "neg":
        return node.operands[0], _negative(result)
    if node.operation not in ("+", "-", "*", "/"):
        return None
    left, right = node.operands
    if _is_constant(ranges[right]):
        inverse = {"+": "-", "-": "+", "*": "/", "/": "*"}[node.operation]
        return left, _outwards(_OPERATIONS[inverse](result, ranges[right]))
    if not _is_constant(ranges[left]) or node.operation == "/":
        return None
    if node.operation == "-":
        return right, _outwards(_difference(ranges[left], result))
    undo = _difference if node.operation == "+" else _quotient
    return right, _outwards(undo(result, ranges[left]))


def _is_constant(a: Range) -> bool:
    return a[0] == a[1] != 0


def _outwards(a: Range) -> Range:
    """Widen a range by its rounding, so that undoing a step and doing it again loses nothing."""
    return math.nextafter(a[0], -math.inf), math.nextafter(a[1], math.inf)


def _range_of(node: Node, ranges: Sequence[Range]) -> Range:
    if node.operation not in _OPERATIONS:
        return EVERYTHING
    with np.errstate(all="ignore"):
        low, high = _OPERATIONS[node.operation](*(ranges[place] for place in node.operands))
    return -math.inf if math.isnan(low) else float(low), math.inf if math.isnan(high) else float(high)


def _negative(a: Range) -> Range:
    return -a[1], -a[0]


def _difference(a: Range, b: Range) -> Range:
    return a[0] - b[1], a[1] - b[0]


def _product(a: Range, b: Range) -> Range:
    corners = [u * v if u and v else 0.0 for u in a for v in b]
    return min(corners), max(corners)


def _reciprocal(a: Range) -> Range:
    low, high = a
    if low < 0 < high or low == high == 0:
        return EVERYTHING
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def _quotient(a: Range, b: Range) -> Range:
    return _product(a, _reciprocal(b))


def _absolute(a: Range) -> Range:
    return max(0.0, a[0], -a[1]), reach(a)


def _power(base: Range, exponent: Range) -> Range:
    corners = [np.float64(size) ** power for size in _absolute(base) for power in exponent]
    least, most = min(corners), max(corners)
    is_fixed = exponent[0] == exponent[1]
    is_odd = is_fixed and exponent[0] % 2 == 1
    if base[0] >= 0 or (is_fixed and not is_odd):
        return least, most
    if is_odd and exponent[0] > 0:
        return np.float64(base[0]) ** exponent[0], np.float64(base[1]) ** exponent[0]
    return -most, most


def _rising(function: Callable[[float], float], least: float = -math.inf) -> Callable[[Range], Range]:
    """Return the range of an increasing function, whose domain begins at `least`."""
    return lambda a: (function(max(a[0], least)), function(max(a[1], least)))


_OPERATIONS: dict[str, Callable[..., Range]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": _difference,
    "*": _product,
    "/": _quotient,
    "**": _power,
    "neg": _negative,
    "abs": _absolute,
    "exp": _rising(np.exp),
    "log": _rising(np.log, 0.0),
    "sqrt": _rising(np.sqrt, 0.0),
    "positive": _rising(lambda u: float(u > 0)),
    "sin": lambda _: (-1.0, 1.0),
    "cos": lambda _: (-1.0, 1.0),
}
