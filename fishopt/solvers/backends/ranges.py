"""Interval arithmetic on one box, by which `scip_model` bounds the objective where SCIP does not look.

`ranges_of` gives the range of each node of a tape. `by_cases` narrows those to the points at which one node
lies in a given part of its range, such as those at which a divisor is near 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fishopt.engine.tapes.intervals import Interval, backward, forward
from fishopt.engine.tapes.tape import Node, Tape

Range = tuple[float, float]

_ROUNDING = 1e-14  # so that undoing a step and doing it again loses nothing
_MOST_SPLITS = 6  # each doubles the number of cases
_NEARBY = 12  # steps back along the tape


def ranges_of(tape: Tape, bounds: Sequence[Range]) -> list[Range]:
    """Return the range of each node, where the variables are within their bounds."""
    ranges: list[Range] = []
    for node in tape.nodes:
        if node.operation == "variable":
            ranges.append(bounds[int(node.value)])
        elif node.operation == "number":
            ranges.append((node.value, node.value))
        else:
            ranges.append(_range_of(tape, node, ranges))
    return ranges


def narrowed(tape: Tape, ranges: Sequence[Range], place: int, part: Range) -> list[Range] | None:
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
        step = _undone(tape, place, ranges)
    for later in range(place, len(tape.nodes)):
        if not changed.isdisjoint(tape.nodes[later].operands):
            narrower = overlap(ranges[later], _range_of(tape, tape.nodes[later], ranges))
            if is_empty(narrower):
                return None
            if narrower != ranges[later]:
                ranges[later] = narrower
                changed.add(later)
    return ranges


def by_cases(tape: Tape, ranges: Sequence[Range], place: int, part: Range) -> Iterator[list[Range]]:
    """Yield the ranges where one node is in a part of its own, for each way that nearby conditions may fall.

    Without that, a choice between two branches would range over the sum of both.
    """
    start = narrowed(tape, ranges, place, part)
    waiting = [] if start is None else [(start, _splits(tape, start, place))]
    while waiting:
        case, splits = waiting.pop()
        if not splits:
            yield case
            continue
        (split, halves), *others = splits
        for half in halves:
            narrower = narrowed(tape, case, split, half)
            if narrower is not None:
                waiting.append((narrower, others))


def _splits(tape: Tape, ranges: Sequence[Range], place: int) -> list[tuple[int, list[Range]]]:
    """Return the open conditions and signs that lead most directly to a node, each with its two cases."""
    found: dict[int, list[Range]] = {}
    level = {place}
    for _ in range(_NEARBY):
        for each in sorted(level):
            node = tape.nodes[each]
            if node.operation == "positive" and ranges[each] == (0, 1):
                found[each] = [(0.0, 0.0), (1.0, 1.0)]
            elif node.operation == "abs" and ranges[node.operands[0]][0] < 0 < ranges[node.operands[0]][1]:
                found[node.operands[0]] = [(-math.inf, 0.0), (0.0, math.inf)]
        level = {operand for each in level for operand in tape.nodes[each].operands}
    return sorted(list(found.items())[:_MOST_SPLITS])


def overlap(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), min(a[1], b[1])


def is_empty(a: Range) -> bool:
    return a[0] > a[1]


def reach(a: Range) -> float:
    """Return the greatest absolute value in a range."""
    return max(abs(a[0]), abs(a[1]))


def _undone(tape: Tape, place: int, ranges: Sequence[Range]) -> tuple[int, Range] | None:
    """Return the one operand that a node varies with, and the part of it that gives the node's range."""
    node = tape.nodes[place]
    low, high = ranges[place]
    varying = [each for each in node.operands if ranges[each][0] < ranges[each][1]]
    if len(varying) != 1:
        return None
    (operand,) = varying
    if node.operation == "positive" and low == high:
        return operand, (0.0, math.inf) if low else (-math.inf, 0.0)
    if node.operation == "abs":
        least, most = ranges[operand]
        return operand, (-high if least < 0 else low, high if most > 0 else -low)
    with np.errstate(all="ignore"):
        implied = backward(tape, node, Interval(*np.array(ranges[place])), _operands(node, ranges))
    if node.operands.index(operand) >= len(implied):
        return None
    low, high = _as_range(implied[node.operands.index(operand)])
    return operand, (low - _ROUNDING * abs(low), high + _ROUNDING * abs(high))


def _range_of(tape: Tape, node: Node, ranges: Sequence[Range]) -> Range:
    """Return a node's range, from those of its operands.

    It is not widened for rounding, so that a condition which is settled stays exactly 0 or 1.
    """
    with np.errstate(all="ignore"):
        return _as_range(forward(tape, node, _operands(node, ranges)))


def _operands(node: Node, ranges: Sequence[Range]) -> dict[int, Interval]:
    return {place: Interval(*np.array(ranges[place])) for place in node.operands}


def _as_range(interval: Interval) -> Range:
    low, high = map(float, interval)
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
