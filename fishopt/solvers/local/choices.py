"""Listing the choices of the integer variables, by depth-first search with bound propagation.

Only the constraints that hold no free continuous variable can rule out a choice here. The linear ones among
them narrow the bounds at each node, so that a long list of binaries with "choose one" rows stays short.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.tolerances import FEASIBLE

_MOST_NODES = 20_000
_BOUND_ROUNDING = 1e-9  # so that a bound of 2.9999999999 allows 3
_IMPLIED_ROUNDING = 1e-6


class _Node(NamedTuple):
    """Bounds on each integer variable."""

    lower: Floats
    upper: Floats


def integer_choices(instance: Instance, most: int) -> list[Floats] | None:
    """Return the start with each allowed choice of the integers.

    Return None if there are more than `most`, or if the tree is too large to search.
    """
    tree = _Tree(instance)
    choices: list[Floats] = []
    stack = [iter([tree.root])]
    visited = 0
    while stack:
        node = next(stack[-1], None)
        if node is None:
            stack.pop()
            continue
        visited += 1
        if visited >= _MOST_NODES:
            return None

        node = tree.narrowed(node)
        if (node.lower > node.upper).any():
            continue
        is_open = node.lower < node.upper
        if is_open.any():
            widths = np.where(is_open, node.upper - node.lower, np.inf)
            if widths.min() >= _MOST_NODES:
                return None
            stack.append(_branches(node, int(widths.argmin())))
            continue

        x = tree.point_if_allowed(node.lower)
        if x is not None:
            choices.append(x)
        if len(choices) > most:
            return None
    return choices


def with_integers_fixed(instance: Instance, x: Floats) -> Instance:
    """Return the instance with each integer variable held at its value in x. The others keep their start."""
    integer = instance.program.integer
    chosen = np.round(x)
    return instance.restarted(
        np.where(integer, chosen, instance.start),
        np.where(integer, chosen, instance.lower),
        np.where(integer, chosen, instance.upper),
    )


def limits_on_choices(instance: Instance) -> list[str]:
    """Name the bounds or constraints to blame where no choice is allowed."""
    program = instance.program
    tree = _Tree(instance)
    crossed = tree.places[tree.root.lower > tree.root.upper]
    if crossed.size:
        return [f"the bounds of {program.variable_names[j]}" for j in crossed]
    return [program.constraint_names[i] for i in np.flatnonzero(tree.is_on_integers)]


def _branches(node: _Node, variable: int) -> Iterator[_Node]:
    """Yield a node for each value of one variable, the greatest first."""
    for value in range(int(node.upper[variable]), int(node.lower[variable]) - 1, -1):
        child = _Node(node.lower.copy(), node.upper.copy())
        child.lower[variable] = value
        child.upper[variable] = value
        yield child


class _Tree:
    """The integer variables, and the constraints that hold no other free variable."""

    def __init__(self, instance: Instance) -> None:
        program = instance.program
        self._instance = instance
        self.places = np.flatnonzero(program.integer)
        self.root = _Node(
            np.ceil(instance.lower[self.places] - _BOUND_ROUNDING),
            np.floor(instance.upper[self.places] + _BOUND_ROUNDING),
        )

        rows, columns = instance.jacobian_pattern()
        is_continuous = instance.free & ~program.integer
        self.is_on_integers = np.ones(instance.row_scale.size, dtype=bool)
        self.is_on_integers[rows[is_continuous[columns]]] = False

        # The arrays below have an entry for each term, slope x variable, of the linear rows among those.
        slopes = instance.jacobian_entries(instance.start)
        kept = (self.is_on_integers & program.linear_rows)[rows] & program.integer[columns] & (slopes != 0)
        self._rows = rows[kept]
        self._slopes = slopes[kept]
        self._variables = np.searchsorted(self.places, columns[kept])
        terms_at_start = self._row_sums(self._slopes * instance.start[columns[kept]])
        constant = instance.constraints(instance.start)[self._rows] - terms_at_start
        self._floor = instance.constraint_lower[self._rows] - constant
        self._ceiling = instance.constraint_upper[self._rows] - constant

    def narrowed(self, node: _Node) -> _Node:
        """Return the bounds that the linear rows imply, given the node's bounds on their other terms."""
        with np.errstate(invalid="ignore"):
            at_lower = self._slopes * node.lower[self._variables]
            at_upper = self._slopes * node.upper[self._variables]
            least_term = self._floor - self._sum_of_others(np.maximum(at_lower, at_upper), np.inf)
            most_term = self._ceiling - self._sum_of_others(np.minimum(at_lower, at_upper), -np.inf)
            least = np.where(self._slopes > 0, least_term, most_term) / self._slopes
            most = np.where(self._slopes > 0, most_term, least_term) / self._slopes
        lower = node.lower.copy()
        upper = node.upper.copy()
        np.fmax.at(lower, self._variables, np.ceil(least - _IMPLIED_ROUNDING))
        np.fmin.at(upper, self._variables, np.floor(most + _IMPLIED_ROUNDING))
        return _Node(lower + 0.0, upper + 0.0)  # adding 0 turns -0 into 0

    def point_if_allowed(self, values: Floats) -> Floats | None:
        """Return the start with the integers at these values, unless that breaks one of their rows."""
        x = self._instance.start.copy()
        x[self.places] = values
        with np.errstate(invalid="ignore"):
            slacks = self._instance.slacks(x)[:, self.is_on_integers]
        return x if (slacks >= -FEASIBLE).all() else None

    def _sum_of_others(self, terms: Floats, infinity: float) -> Floats:
        """Return, for each term, the sum of the others in its row."""
        is_infinite = np.isinf(terms)
        finite = np.where(is_infinite, 0.0, terms)
        has_other_infinite = self._row_sums(is_infinite) > is_infinite
        return np.where(has_other_infinite, infinity, self._row_sums(finite) - finite)

    def _row_sums(self, terms: np.ndarray) -> Floats:
        return np.bincount(self._rows, terms, self.is_on_integers.size)[self._rows]
