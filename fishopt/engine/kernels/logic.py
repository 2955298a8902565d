"""Conditions in symbols. A kernel has no branches, so a condition is a column of 0s and 1s.

`either` and `both` work row by row, and `any_of` and `all_of` reduce whole columns to one truth. The negation
of a condition is `1 - condition`.
"""

from __future__ import annotations

import math
from functools import reduce

import casadi as ca

from fishopt.engine.arrays import Symbolic


def either(*conditions: Symbolic) -> Symbolic:
    return reduce(ca.logic_or, conditions)


def both(*conditions: Symbolic) -> Symbolic:
    return reduce(ca.logic_and, conditions)


def any_of(*columns: Symbolic) -> Symbolic:
    return either(*ca.vertsplit(ca.densify(ca.vertcat(ca.SX(0), *columns))))


def all_of(*columns: Symbolic) -> Symbolic:
    return both(*ca.vertsplit(ca.densify(ca.vertcat(ca.SX(1), *columns))))


def only_where(condition: Symbolic, values: Symbolic) -> Symbolic:
    """Return the values where the condition holds, and 0 elsewhere, even where a value is not finite."""
    return ca.if_else(condition, values, 0)


def below(values: Symbolic, bounds: Symbolic) -> Symbolic:
    """Say which values are below their lower bounds. A bound that is known to be infinite costs nothing."""
    conditions = [ca.SX(0, 1)]
    for value, bound in zip(ca.vertsplit(values), ca.vertsplit(bounds), strict=True):
        conditions.append(ca.SX(0) if is_infinite(bound) else value < bound)
    return ca.vcat(conditions)


def above(values: Symbolic, bounds: Symbolic) -> Symbolic:
    """Say which values are above their upper bounds, as `below` does for lower ones."""
    conditions = [ca.SX(0, 1)]
    for value, bound in zip(ca.vertsplit(values), ca.vertsplit(bounds), strict=True):
        conditions.append(ca.SX(0) if is_infinite(bound) else bound < value)
    return ca.vcat(conditions)


def is_infinite(bound: Symbolic) -> bool:
    """Say whether one expression is an infinite constant."""
    return bound.is_constant() and math.isinf(float(bound))
