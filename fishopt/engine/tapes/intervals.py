"""Interval arithmetic on a tape, for many boxes of variables at once.

`enclosures` is the natural interval extension (Moore 1966): it gives a range that holds every value that a
node can take in a box. `contracted` adds the backward sweep of the HC4 algorithm (Benhamou and others 1999),
which shrinks each box to the part in which the outputs can lie within given bounds. Every range is widened by
more than rounding could move it, so no point is ever lost.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.tapes.tape import Node, Tape

_ROUNDING = 1e-14  # of each end of a range
_UNDERFLOW = 1e-300
_LARGEST = float(np.finfo(float).max)


class Interval(NamedTuple):
    """The two ends of a range, with one entry for each box. It is empty where `low` is above `high`."""

    low: Floats
    high: Floats


_ByPlace = list[Interval] | dict[int, Interval]
_EVERYTHING = Interval(np.array(-np.inf), np.array(np.inf))

# Each function that never falls, with the two ends of its domain.
_RISING: dict[str, tuple[Callable[[Floats], Floats], float, float]] = {
    "exp": (np.exp, -np.inf, np.inf),
    "log": (np.log, 0.0, np.inf),
    "sqrt": (np.sqrt, 0.0, np.inf),
    "asin": (np.arcsin, -1.0, 1.0),
    "atan": (np.arctan, -np.inf, np.inf),
    "ceil": (np.ceil, -np.inf, np.inf),
    "floor": (np.floor, -np.inf, np.inf),
    "positive": (lambda u: (u > 0) * 1.0, -np.inf, np.inf),
}


def enclosures(tape: Tape, box: Interval) -> list[Interval]:
    """Give the range of each node. The ends of `box` have the axes (variable, box)."""
    ranges: list[Interval] = []
    with np.errstate(all="ignore"):
        for node in tape.nodes:
            if node.operation == "variable":
                ranges.append(Interval(box.low[int(node.value)], box.high[int(node.value)]))
            elif node.operation == "number":
                ranges.append(Interval(np.array(node.value), np.array(node.value)))
            else:
                ranges.append(_widened(forward(tape, node, ranges)))
    return ranges


def contracted(tape: Tape, box: Interval, bounds: Interval) -> Interval:
    """Shrink the boxes to where each output can be within its `bounds`, and drop those that become empty."""
    ranges = enclosures(tape, box)
    for row, place in enumerate(tape.outputs):
        ranges[place] = _intersection(ranges[place], Interval(bounds.low[row], bounds.high[row]))

    low, high = box.low.copy(), box.high.copy()
    empty = np.zeros(low.shape[1], dtype=bool)
    uses = tape.uses()
    with np.errstate(all="ignore"):
        for place in reversed(range(len(ranges))):
            if not uses[place]:
                continue
            node, allowed = tape.nodes[place], ranges[place]
            empty |= allowed.low > allowed.high
            if node.operation == "variable":
                low[int(node.value)], high[int(node.value)] = allowed
            for operand, implied in zip(node.operands, backward(tape, node, allowed, ranges), strict=False):
                ranges[operand] = _intersection(ranges[operand], _widened(implied))
    return Interval(low[:, ~empty], high[:, ~empty])


def constant_exponent(tape: Tape, node: Node) -> float | None:
    """Give the exponent of a power, where it is a number."""
    exponent = tape.nodes[node.operands[1]]
    return exponent.value if exponent.operation == "number" else None


def forward(tape: Tape, node: Node, ranges: _ByPlace) -> Interval:
    """Give the range of a node, from those of its operands."""
    first, last = ranges[node.operands[0]], ranges[node.operands[-1]]
    match node.operation:
        case "+":
            return _sum(first, last)
        case "-":
            return _sum(first, _negated(last))
        case "neg":
            return _negated(first)
        case "abs":
            return _magnitude(first)
        case "*":
            is_square = node.operands[0] == node.operands[1]
            return _power(first, 2.0) if is_square else _product(first, last)
        case "/":
            return _product(first, _reciprocal(last))
        case "**":
            exponent = constant_exponent(tape, node)
            return _variable_power(first, last) if exponent is None else _power(first, exponent)
        case "sin":
            return _sine(first)
        case "cos":
            return _sine(_widened(Interval(first.low + np.pi / 2, first.high + np.pi / 2)))
        case "acos":
            return Interval(np.arccos(np.clip(first.high, -1, 1)), np.arccos(np.clip(first.low, -1, 1)))
        case name if name in _RISING:
            return _rising(name, first)
    return _EVERYTHING


def backward(tape: Tape, node: Node, allowed: Interval, ranges: _ByPlace) -> list[Interval]:
    """Give the ranges that a node's first operands must lie in, if the node is to lie in `allowed`."""
    if not node.operands:
        return []
    first, last = ranges[node.operands[0]], ranges[node.operands[-1]]
    match node.operation:
        case "+":
            return [_sum(allowed, _negated(last)), _sum(allowed, _negated(first))]
        case "-":
            return [_sum(allowed, last), _sum(first, _negated(allowed))]
        case "neg":
            return [_negated(allowed)]
        case "abs":
            return [Interval(-allowed.high, allowed.high)]
        case "*":
            if node.operands[0] == node.operands[1]:
                return [_base(allowed, 2.0)]
            return [_other_factor(allowed, last), _other_factor(allowed, first)]
        case "/":
            return [_product(allowed, last), _other_factor(first, allowed)]
        case "**":
            exponent = constant_exponent(tape, node)
            return [] if exponent is None or exponent <= 0 else [_base(allowed, exponent)]
        case "exp":
            return [_rising("log", Interval(allowed.low, np.maximum(allowed.high, _UNDERFLOW)))]
        case "log":
            return [_rising("exp", allowed)]
        case "sqrt":
            return [_power(allowed, 2.0)]
    return []


def _widened(u: Interval) -> Interval:
    """Move both ends outward. An end that has overflowed, or is not a number, says as little as it can."""
    low = np.where(np.isnan(u.low), -np.inf, np.minimum(u.low, _LARGEST))
    high = np.where(np.isnan(u.high), np.inf, np.maximum(u.high, -_LARGEST))
    # A range that starts at 0 keeps its sign, so that a reciprocal of it still has one.
    return Interval(
        low - _ROUNDING * np.abs(low) - _UNDERFLOW * (low != 0),
        high + _ROUNDING * np.abs(high) + _UNDERFLOW * (high != 0),
    )


def _intersection(u: Interval, v: Interval) -> Interval:
    return Interval(np.maximum(u.low, v.low), np.minimum(u.high, v.high))


def _where(condition: Floats, u: Interval, v: Interval) -> Interval:
    return Interval(np.where(condition, u.low, v.low), np.where(condition, u.high, v.high))


def _holds_zero(u: Interval) -> Floats:
    return (u.low <= 0) & (u.high >= 0)


def _sum(u: Interval, v: Interval) -> Interval:
    return Interval(u.low + v.low, u.high + v.high)


def _negated(u: Interval) -> Interval:
    return Interval(-u.high, -u.low)


def _magnitude(u: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(u.low, -u.high), 0.0), np.maximum(-u.low, u.high))


def _product(u: Interval, v: Interval) -> Interval:
    corners = np.array(np.broadcast_arrays(u.low * v.low, u.low * v.high, u.high * v.low, u.high * v.high))
    corners[np.isnan(corners)] = 0.0  # an infinite end is never reached, so 0 times it is 0
    return Interval(corners.min(axis=0), corners.max(axis=0))


def _reciprocal(u: Interval) -> Interval:
    low = np.where(u.high == 0, -np.inf, 1 / u.high)
    high = np.where(u.low == 0, np.inf, 1 / u.low)
    return _where((u.low < 0) & (u.high > 0), _EVERYTHING, Interval(low, high))


def _other_factor(product: Interval, factor: Interval) -> Interval:
    """Give the range of u, where u * factor = product. It is anything if both of those can be 0."""
    is_free = _holds_zero(product) & _holds_zero(factor)
    return _where(is_free, _EVERYTHING, _product(product, _reciprocal(factor)))


def _power(u: Interval, exponent: float) -> Interval:
    if exponent < 0:
        return _reciprocal(_widened(_power(u, -exponent)))
    if exponent % 2 == 0:
        u = _magnitude(u)
    elif exponent % 1:
        u = Interval(np.maximum(u.low, 0.0), np.maximum(u.high, 0.0))
    return Interval(u.low**exponent, u.high**exponent)


def _base(power: Interval, exponent: float) -> Interval:
    """Give the range of u, where u ** exponent = power and the exponent is above 0."""
    low, high = (np.sign(end) * np.abs(end) ** (1 / exponent) for end in power)
    # The rounding of 1 / exponent grows with the logarithm of the power.
    slack = 1e3 * _ROUNDING
    low, high = low - slack * np.abs(low), high + slack * np.abs(high)
    return Interval(-high, high) if exponent % 2 == 0 else Interval(low, high)


def _variable_power(base: Interval, exponent: Interval) -> Interval:
    """Give the range of a power whose exponent varies, which is everything unless the base is above 0.

    A base of 0 or less has a power at some exponents only, and no narrower range holds all of those.
    """
    logarithm = _widened(_product(exponent, _widened(_rising("log", base))))
    return _where(base.low > 0, _rising("exp", logarithm), _EVERYTHING)


def _rising(name: str, u: Interval) -> Interval:
    function, least, most = _RISING[name]
    return Interval(function(np.clip(u.low, least, most)), function(np.clip(u.high, least, most)))


def _sine(u: Interval) -> Interval:
    """Give the range of a sine, from its value in the middle of u and a slope of at most 1."""
    centre = np.sin((u.low + u.high) / 2)
    radius = (u.high - u.low) / 2 + _ROUNDING * (1 + np.abs(u.low) + np.abs(u.high))
    return Interval(np.fmax(centre - radius, -1.0), np.fmin(centre + radius, 1.0))
