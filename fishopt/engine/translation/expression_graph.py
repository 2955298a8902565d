"""An expression graph of scalar operations, recorded in plain lists and then made in CasADi all at once.

A call of CasADi costs far more than the node that it makes. So `ExpressionGraph` only numbers the nodes while
a model is being walked, and `SymbolicNodes` then makes all those of one depth and one operation in one call.

    graph = ExpressionGraph()
    square = graph.apply(ca.OP_POW, (graph.symbol(varies=True), graph.number(2)))
    SymbolicNodes(graph).column([square])
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

import casadi as ca

from fishopt.engine.arrays import Symbolic

# These two cost a tenth of what CasADi's overloaded operators do.
unary = ca.SX.unary
binary = ca.SX.binary

DIFFERENTIATE = -1  # an operation of our own, on an expression and a symbol

NodeId = int  # nodes are numbered in the order in which they are recorded
_FIRST_FUNCTION = 1000  # operations from this number on are a graph's own functions

# These choose or compare, so their result may be known though an operand is missing.
_CHOICES = (ca.OP_IF_ELSE_ZERO, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_NOT)


class _Level:
    """The nodes that have one depth and one operation, with the operands of each."""

    __slots__ = ("nodes", "operands")

    def __init__(self) -> None:
        self.nodes: list[NodeId] = []
        self.operands: list[Sequence[NodeId]] = []


class ExpressionGraph:
    """A record of numbers, symbols and the operations on them. Adding a node returns it."""

    def __init__(self) -> None:
        self.varies: list[bool] = []  # by node: whether it holds a variable
        self.numbers: dict[NodeId, float] = {}
        self.variables: list[NodeId] = []
        self.parameters: list[NodeId] = []
        self.levels: dict[tuple[int, int], _Level] = defaultdict(_Level)  # by depth and operation
        self.functions: list[Any] = []  # of CasADi, from scalars to one scalar
        self._depths: list[int] = []  # by node: the longest path from it to a leaf
        self._missing: NodeId | None = None

    def number(self, value: float) -> NodeId:
        node = self._leaf(varies=False)
        self.numbers[node] = value
        return node

    def missing(self) -> NodeId:
        """Give the one node that stands for any number that is not known. It is NaN."""
        if self._missing is None:
            self._missing = self.number(math.nan)
        return self._missing

    def symbol(self, varies: bool) -> NodeId:
        """Add a variable if it `varies`, and otherwise a parameter."""
        node = self._leaf(varies)
        symbols = self.variables if varies else self.parameters
        symbols.append(node)
        return node

    def operation_for(self, function: Any) -> int:
        """Return a new operation, which is to write out this function's steps on its operands."""
        self.functions.append(function)
        return _FIRST_FUNCTION + len(self.functions) - 1

    def apply(self, operation: int, operands: Sequence[NodeId]) -> NodeId:
        """Add one of CasADi's operations. An addition takes any number of operands, from left to right."""
        if self._missing is not None and self._missing in operands and self._is_unknown(operation, operands):
            # CasADi would simplify x - x to 0, x / x to 1, and a product with a parameter of 0 to 0.
            return self._missing
        # This runs for every node of a model, and a plain loop is quicker here than `max` and `any`.
        depths = self._depths
        varying = self.varies
        depth = 0
        varies = False
        for operand in operands:
            if depths[operand] > depth:
                depth = depths[operand]
            if varying[operand]:
                varies = True
        node = len(depths)
        level = self.levels[depth, operation]
        level.nodes.append(node)
        level.operands.append(operands)
        depths.append(depth + 1)
        varying.append(varies)
        return node

    def _is_unknown(self, operation: int, operands: Sequence[NodeId]) -> bool:
        """Say whether an operation on a missing number is missing too. A written factor of 0 drops a term."""
        if operation == ca.OP_MUL:
            return all(self.numbers.get(operand) != 0 for operand in operands)
        return operation not in _CHOICES

    def _leaf(self, varies: bool) -> NodeId:
        self.varies.append(varies)
        self._depths.append(0)
        return len(self._depths) - 1


class SymbolicNodes:
    """Every node of a finished graph as a CasADi expression."""

    def __init__(self, graph: ExpressionGraph) -> None:
        self._pool = ca.SX.zeros(len(graph.varies))  # the expressions, in the order in which they are made
        self._places = [0] * len(graph.varies)  # by node: where it is in the pool
        self._filled = 0
        self._functions = graph.functions
        self._store(list(graph.numbers), ca.SX(ca.DM(list(graph.numbers.values()))))
        self._store(graph.variables, ca.SX.sym("x", len(graph.variables)))
        self._store(graph.parameters, ca.SX.sym("p", len(graph.parameters)))
        for depth, operation in sorted(graph.levels):
            level = graph.levels[depth, operation]
            self._store(level.nodes, self._applied(operation, level.operands))

    def column(self, nodes: Sequence[NodeId]) -> Symbolic:
        """Return the expressions of these nodes, as a column."""
        places = self._places
        if not nodes:
            return ca.SX(0, 1)
        if len(nodes) == 1:  # a slice costs a fifth of what the shortest list does
            place = places[nodes[0]]
            return self._pool.get_nz(False, ca.Slice(place, place + 1))
        return self._pool.get_nz(False, [places[node] for node in nodes])

    def _applied(self, operation: int, operands: list[Sequence[NodeId]]) -> Symbolic:
        """Make a whole level, given the operands of each of its nodes."""
        if operation == DIFFERENTIATE:
            return self._derivatives(operands)
        if operation == ca.OP_ADD:
            counts = list(map(len, operands))
            if set(counts) != {2}:
                return sums(self.column(list(chain.from_iterable(operands))), counts)
        sides = [self.column(side) for side in zip(*operands, strict=True)]
        if operation >= _FIRST_FUNCTION:
            function = self._functions[operation - _FIRST_FUNCTION]
            (row,) = function.call([side.T for side in sides])  # which takes a column at a time
            return row.T
        apply = unary if len(sides) == 1 else binary
        return apply(operation, *sides)

    def _derivatives(self, operands: list[Sequence[NodeId]]) -> Symbolic:
        """Differentiate each expression by its symbol, in one forward sweep for each symbol."""
        places_by_symbol = defaultdict(list)
        for place, (_, symbol) in enumerate(operands):
            places_by_symbol[symbol].append(place)
        derivatives = ca.SX.zeros(len(operands))
        for symbol, places in places_by_symbol.items():
            expressions = self.column([operands[place][0] for place in places])
            derivatives[places] = ca.densify(ca.jtimes(expressions, self.column([symbol]), ca.SX(1)))
        return derivatives

    def _store(self, nodes: list[NodeId], expressions: Symbolic) -> None:
        if not nodes:
            return
        first = self._filled
        self._filled += len(nodes)
        self._pool.set_nz(expressions, False, ca.Slice(first, self._filled))
        places = self._places
        for place, node in enumerate(nodes, first):
            places[node] = place


def sums(terms: Symbolic, counts: Sequence[int]) -> Symbolic:
    """Add up each run of a column's terms, given how many each run has, as one sparse product."""
    offsets = [0, *accumulate(counts)]
    total = offsets[-1]
    membership = ca.DM(ca.Sparsity(total, len(counts), offsets, list(range(total))), 1.0)  # (term, run)
    return ca.densify(ca.mtimes(membership.T, terms))
