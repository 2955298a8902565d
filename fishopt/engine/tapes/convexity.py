"""Which outputs of a tape are certainly convex or concave over a box.

The method is that of disciplined convex programming (Grant, Boyd and Ye 2006): curvature is carried from the
variables to the outputs by the rules of composition, with interval arithmetic for the signs. The rules are
sufficient and not necessary, so an output that they can't classify may still be convex.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.tapes.intervals import Interval, constant_exponent, enclosures
from fishopt.engine.tapes.tape import Node, Tape


class Curvature(NamedTuple):
    """What is known of a function's shape. An affine function is both convex and concave."""

    convex: bool
    concave: bool

    def times(self, factor: float) -> Curvature:
        return self if factor >= 0 else Curvature(self.concave, self.convex)


AFFINE = Curvature(convex=True, concave=True)
CONVEX = Curvature(convex=True, concave=False)
CONCAVE = Curvature(convex=False, concave=True)
UNKNOWN = Curvature(convex=False, concave=False)


class _Operand(NamedTuple):
    curvature: Curvature
    low: float
    high: float
    is_constant: bool


def curvatures(tape: Tape, lower: Floats, upper: Floats) -> list[Curvature]:
    """Give the curvature of each output, for variables between `lower` and `upper`."""
    ranges = enclosures(tape, Interval(lower[:, None], upper[:, None]))
    known: list[_Operand] = []
    powers = _whole_powers(tape)
    for place, (node, (low, high)) in enumerate(zip(tape.nodes, ranges, strict=True)):
        operands = [known[operand] for operand in node.operands]
        if node.operation == "variable":
            is_constant = bool(lower[int(node.value)] == upper[int(node.value)])
        else:
            is_constant = all(operand.is_constant for operand in operands)
        if is_constant or not operands:
            curvature = AFFINE
        elif node.operation == "*" and place in powers:
            base, exponent = powers[place]
            curvature = _of_power(known[base], exponent)
        else:
            curvature = _of_node(tape, node, operands)
        known.append(_Operand(curvature, float(np.min(low)), float(np.max(high)), is_constant))
    return [known[place].curvature for place in tape.outputs]


def _whole_powers(tape: Tape) -> dict[int, tuple[int, float]]:
    """Give the base and exponent of each node that is a power. CasADi writes x^3 as x * x^2."""
    powers: dict[int, tuple[int, float]] = {}
    for place, node in enumerate(tape.nodes):
        factors = [powers.get(operand, (operand, 1.0)) for operand in node.operands]
        if node.operation == "*" and factors[0][0] == factors[1][0]:
            powers[place] = factors[0][0], factors[0][1] + factors[1][1]
        elif node.operation == "**" and constant_exponent(tape, node) == 2:
            powers[place] = factors[0][0], 2 * factors[0][1]
    return powers


def _of_node(tape: Tape, node: Node, operands: list[_Operand]) -> Curvature:
    first, last = operands[0], operands[-1]
    match node.operation:
        case "+":
            return _of_sum(first.curvature, last.curvature)
        case "-":
            return _of_sum(first.curvature, last.curvature.times(-1))
        case "neg":
            return first.curvature.times(-1)
        case "*" if first.is_constant:
            return _scaled(last.curvature, first)
        case "*" | "/" if last.is_constant:
            return _scaled(first.curvature, last)
        case "/" if first.is_constant:
            return _scaled(_of_power(last, -1.0), first)
        case "**":
            exponent = constant_exponent(tape, node)
            return UNKNOWN if exponent is None else _of_power(first, exponent)
        case "abs":
            return _composed(CONVEX, first, rises=first.low >= 0, falls=first.high <= 0)
        case "exp":
            return _composed(CONVEX, first, rises=True)
        case "log" | "sqrt":
            return _composed(CONCAVE, first, rises=True)
    return UNKNOWN


def _of_sum(first: Curvature, second: Curvature) -> Curvature:
    return Curvature(first.convex and second.convex, first.concave and second.concave)


def _scaled(curvature: Curvature, factor: _Operand) -> Curvature:
    if curvature == AFFINE or factor.low >= 0:
        return curvature
    return curvature.times(-1) if factor.high <= 0 else UNKNOWN


def _of_power(base: _Operand, exponent: float) -> Curvature:
    if exponent == 1:
        return base.curvature
    if exponent > 0 and exponent % 2 == 0:
        return _composed(CONVEX, base, rises=base.low >= 0, falls=base.high <= 0)
    if 0 < exponent < 1:
        return _composed(CONCAVE, base, rises=True)
    if base.low < 0:
        return UNKNOWN
    return _composed(CONVEX, base, rises=exponent > 0, falls=exponent < 0)


def _composed(outer: Curvature, inner: _Operand, rises: bool = False, falls: bool = False) -> Curvature:
    """Give the curvature of an outer function of an inner one, given whether the outer `rises` or `falls`.

    It is the outer one's if the inner one is affine, or bends the way that adds to it.
    """
    inside = inner.curvature
    if inside == AFFINE or (rises and inside == outer) or (falls and inside == outer.times(-1)):
        return outer
    return UNKNOWN
