"""A graph of scalar operations, noted down in plain lists and then made in CasADi a level at a time.

A call of CasADi costs far more than the node that it makes, so nodes of one depth and operation share a call.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate, chain

import casadi as ca

from fishopt.engine.arrays import Symbolic

# These two cost a tenth of what CasADi's overloaded operators do.
unary, binary = ca.SX.unary, ca.SX.binary

Node = int
Columns = Callable[[Sequence[Node]], Symbolic]


class Sketch:
    def __init__(self) -> None:
        self.varies: list[bool] = []  # of each node: whether it holds a variable
        self._depths: list[int] = []
        self._numbers: dict[Node, float] = {}
        self._symbols: dict[str, list[Node]] = {"x": [], "p": []}
        # By depth and operation: the nodes, and their operands.
        self._groups: dict[tuple[int, int], tuple[list[Node], list[Sequence[Node]]]] = defaultdict(
            lambda: ([], [])
        )

    def number(self, value: float) -> Node:
        self._numbers[node := self._leaf(False)] = value
        return node

    def symbol(self, varies: bool) -> Node:
        self._symbols["x" if varies else "p"].append(node := self._leaf(varies))
        return node

    def _leaf(self, varies: bool) -> Node:
        self.varies.append(varies)
        self._depths.append(0)
        return len(self._depths) - 1

    def apply(self, operation: int, operands: Sequence[Node]) -> Node:
        """One of CasADi's operations. An addition takes any number of operands, from left to right."""
        depths, varying = self._depths, self.varies
        depth, varies = 0, False
        for operand in operands:
            if depths[operand] > depth:
                depth = depths[operand]
            if varying[operand]:
                varies = True
        nodes, their_operands = self._groups[depth, operation]
        nodes.append(node := len(depths))
        their_operands.append(operands)
        depths.append(depth + 1)
        varying.append(varies)
        return node

    def made(self) -> Columns:
        """What gives any of the nodes as a column of SX."""
        pool, places, filled = ca.SX.zeros(len(self._depths)), [0] * len(self._depths), 0

        def column(nodes: Sequence[Node]) -> Symbolic:
            if len(nodes) == 1:  # a slice costs a fifth of what the shortest list does
                return pool.get_nz(False, ca.Slice(places[nodes[0]], places[nodes[0]] + 1))
            return pool.get_nz(False, [places[node] for node in nodes]) if nodes else ca.SX(0, 1)

        def put(nodes: list[Node], values: Symbolic) -> None:
            nonlocal filled
            if nodes:
                pool.set_nz(values, False, ca.Slice(filled, filled + len(nodes)))
            for place, node in enumerate(nodes, filled):
                places[node] = place
            filled += len(nodes)

        put(list(self._numbers), ca.SX(ca.DM(list(self._numbers.values()))))
        for name, nodes in self._symbols.items():
            put(nodes, ca.SX.sym(name, len(nodes)))
        for (_, operation), (nodes, operands) in sorted(self._groups.items()):
            if operation == ca.OP_ADD and set(map(len, operands)) != {2}:
                put(nodes, sums(column(list(chain.from_iterable(operands))), list(map(len, operands))))
            else:
                sides = list(map(column, zip(*operands, strict=True)))
                put(nodes, (unary if len(sides) == 1 else binary)(operation, *sides))
        return column


def sums(terms: Symbolic, counts: Sequence[int]) -> Symbolic:
    """Of each run of a column's terms, given how many each run has."""
    ends = [0, *accumulate(counts)]
    runs = ca.DM(ca.Sparsity(ends[-1], len(counts), ends, list(range(ends[-1]))), 1.0)
    return ca.densify(ca.mtimes(runs.T, terms))
