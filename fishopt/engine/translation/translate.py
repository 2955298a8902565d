"""One walk over Pyomo's expression graph, into a sketch of CasADi's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression
from fishopt.engine.translation.expression_graph import Node, Sketch
from fishopt.engine.translation.nodes import Missing, Procedure
from fishopt.errors import InputError

# Large real models have about half a million, and their Hessians ten times as many.
MOST_NODES = 10_000_000

_LONG_SUM = 8
_NUMBERS = (float, Real, np.bool_)  # the first is only the quickest to test

# One of CasADi's operations that needs no test for smoothness, or what sketches a node from its arguments.
Rule = int | Callable[[Sketch, Expression, list[Node]], Node]

_FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}


def _fold(operation: int) -> Rule:
    def rule(sketch: Sketch, _: Expression, arguments: list[Node]) -> Node:
        return reduce(lambda *pair: sketch.apply(operation, pair), arguments or [sketch.number(0)])

    return rule


def _function(sketch: Sketch, node: Expression, arguments: list[Node]) -> Node:
    name = node.getname()
    if name == "log10":
        return sketch.apply(ca.OP_MUL, (sketch.apply(ca.OP_LOG, arguments), sketch.number(1 / math.log(10))))
    if name not in _FUNCTIONS:
        raise InputError(f"the function '{name}' is not supported")
    return sketch.apply(_FUNCTIONS[name], arguments)


def _choose(sketch: Sketch, node: Expression, arguments: list[Node]) -> Node:
    (condition, then, otherwise), apply = arguments, sketch.apply
    if not isinstance(node.args[0], nodes.RelationalExpression):
        condition = apply(ca.OP_NE, (condition, sketch.number(0)))  # so that every condition is 0 or 1
    then = apply(ca.OP_IF_ELSE_ZERO, (condition, then))
    return apply(ca.OP_ADD, (then, apply(ca.OP_IF_ELSE_ZERO, (apply(ca.OP_NOT, (condition,)), otherwise))))


def _below(sketch: Sketch, strict: bool, pair: Sequence[Node]) -> Node:
    return sketch.apply(ca.OP_LT if strict else ca.OP_LE, pair)


def _between(sketch: Sketch, node: Expression, arguments: list[Node]) -> Node:
    return sketch.apply(ca.OP_AND, [_below(sketch, node.strict[k], arguments[k : k + 2]) for k in (0, 1)])


# A class stands before its bases.
_RULES: dict[type, Rule] = {
    nodes.SumExpression: ca.OP_ADD,
    nodes.ProductExpression: ca.OP_MUL,
    nodes.DivisionExpression: ca.OP_DIV,
    nodes.PowExpression: ca.OP_POW,
    nodes.NegationExpression: ca.OP_NEG,
    nodes.AbsExpression: lambda sketch, _, arguments: sketch.apply(ca.OP_FABS, arguments),
    nodes.UnaryFunctionExpression: _function,
    MaxExpression: _fold(ca.OP_FMAX),
    MinExpression: _fold(ca.OP_FMIN),
    nodes.Expr_ifExpression: _choose,
    nodes.InequalityExpression: lambda sketch, node, arguments: _below(sketch, node.strict, arguments),
    nodes.RangedExpression: _between,
    nodes.EqualityExpression: ca.OP_EQ,
    NotEqualExpression: ca.OP_NE,
    nodes.AndExpression: _fold(ca.OP_AND),
    nodes.OrExpression: _fold(ca.OP_OR),
    nodes.XorExpression: ca.OP_NE,
    nodes.EquivalenceExpression: ca.OP_EQ,
    nodes.ImplicationExpression: ca.OP_LE,
    nodes.NotExpression: ca.OP_NOT,
}
_MAY_NOT_BE_SMOOTH = (nodes.UnaryFunctionExpression, MaxExpression, MinExpression, nodes.Expr_ifExpression)


class _Kind(NamedTuple):
    """What the walk needs to know of a class of node."""

    rule: Rule | None  # nothing, for a leaf
    is_sum: bool = False
    is_named: bool = False
    may_be_rough: bool = False


def _kind_of(node: Expression) -> _Kind:
    if not node.is_expression_type() or isinstance(node, Procedure):
        return _Kind(None)
    if node.is_named_expression_type():
        return _Kind(lambda _, __, arguments: arguments[0], is_named=True)
    rule = next((rule for base, rule in _RULES.items() if isinstance(node, base)), None)
    if rule is None:
        raise InputError(f"{type(node).__name__} is not supported: it has no exact derivative here")
    return _Kind(rule, isinstance(node, nodes.SumExpression), False, isinstance(node, _MAY_NOT_BE_SMOOTH))


def _whole_list(total: Expression) -> list[Expression]:
    """The list whose first items are a sum's terms. Its name depends on Pyomo's version."""
    return getattr(total, "_args", None) or getattr(total, "_args_", None) or total.args


def too_large(size: str) -> InputError:
    return InputError(f"the model is too large: it has {size}")


class Translator:
    """Turns Pyomo expressions into nodes of its sketch, each shared node once and without recursion.

    Free variables and mutable parameters become symbols. A fixed variable becomes a parameter.
    """

    def __init__(self) -> None:
        self.variables: list[Expression] = []
        self.parameters: list[Expression] = []
        self.has_kinks = False
        self.sketch = Sketch()
        self._done: dict[int, Node] = {}
        self._constants: dict[float, Node] = {}
        self._roots: list[Expression] = []  # held, since an id is unique only while its object lives
        self._kinds: dict[type, _Kind] = {}
        # Pyomo's running totals are views of one list. For each long list that has been met: its sums so far.
        self._totals: dict[int, list[Node]] = {}
        self.one = self._constant(1)
        self._nan: Node | None = None

    def allow_missing(self) -> None:
        """From now on, a number that is not known is NaN, and no fault."""
        self._nan = self.sketch.number(math.nan)

    def __call__(self, root: Expression) -> Node:
        done, kinds, constants, sketch = self._done, self._kinds, self._constants, self.sketch
        if (found := done.get(id(root))) is not None:
            return found
        self._roots.append(root)
        apply, varies = sketch.apply, sketch.varies
        stack: list[Any] = []
        node: Expression = None
        rule: Any = None
        children, arguments = iter((root,)), list[Node]()
        while True:
            for child in children:
                if child.__class__ in native_types:
                    if (found := constants.get(child)) is None:
                        if child is None and node is not None and kinds[node.__class__].is_named:
                            raise InputError(f"the expression '{node.name}' is empty")
                        found = self._constant(child)
                elif (found := done.get(id(child))) is None:
                    kind = kinds.get(child.__class__) or kinds.setdefault(child.__class__, _kind_of(child))
                    if kind.rule is not None:
                        stack.append((node, rule, children, arguments))
                        node, arguments = child, []
                        if kind.is_sum and child.nargs() > _LONG_SUM:
                            rule, children = self._long_sum(child)
                        else:
                            rule, children = kind.rule, iter(child.args)
                        break
                    found = done[id(child)] = self._leaf(child)
                arguments.append(found)
            else:
                if not stack:
                    return arguments[0]
                if rule.__class__ is int:
                    found = apply(rule, arguments)
                elif varies[found := rule(sketch, node, arguments)] and kinds[node.__class__].may_be_rough:
                    self._note_roughness(node)
                done[id(node)] = found
                if len(done) > MOST_NODES:
                    raise too_large(f"more than {MOST_NODES:,} operations")
                node, rule, children, arguments = stack.pop()
                arguments.append(found)

    def _long_sum(self, node: Expression) -> tuple[Rule, Iterator[Expression]]:
        """Its rule, and the terms that this needs. From a list's second view on, each builds on the last."""
        addends, count = _whole_list(node), node.nargs()
        if (totals := self._totals.get(id(addends))) is None:
            self._roots.append(addends)
            self._totals[id(addends)] = [self._constant(0)]
            return ca.OP_ADD, iter(addends[:count])
        first = len(totals) - 1

        def running_total(sketch: Sketch, _: Expression, arguments: list[Node]) -> Node:
            for term in arguments[len(totals) - 1 - first :]:  # a term may itself hold a view of the list
                totals.append(sketch.apply(ca.OP_ADD, (totals[-1], term)))
            return totals[count]

        return running_total, iter(addends[first:count])

    def varies(self, node: Expression) -> bool:
        """Whether a node that has been translated depends on a free variable."""
        return id(node) in self._done and self.sketch.varies[self._done[id(node)]]

    def terms(self, root: Expression) -> Iterator[tuple[Node, Expression]]:
        """The expression as a sum of (coefficient, node), where no coefficient holds a variable."""
        self(root)
        varies, apply, kinds, opened = self.varies, self.sketch.apply, self._kinds, set()
        stack = [(self.one, root)]
        while stack:
            factor, node = stack.pop()
            if not varies(node) or id(node) in opened or (kind := kinds[node.__class__]).rule is None:
                yield factor, node
                continue
            opened.add(id(node))
            if kind.is_sum or kind.is_named:
                stack += [(factor, child) for child in reversed(node.args)]
                continue
            first, last = node.args[0], node.args[-1]
            if kind.rule == ca.OP_NEG:
                stack.append((apply(ca.OP_NEG, (factor,)), first))
            elif kind.rule == ca.OP_MUL and not varies(first):
                stack.append((self._times(factor, first), last))
            elif kind.rule == ca.OP_MUL and not varies(last):
                stack.append((self._times(factor, last), first))
            elif kind.rule == ca.OP_DIV and not varies(last):
                stack.append((apply(ca.OP_DIV, (factor, self(last))), first))
            else:
                yield factor, node

    def _times(self, factor: Node, node: Expression) -> Node:
        return self(node) if factor == self.one else self.sketch.apply(ca.OP_MUL, (factor, self(node)))

    def _constant(self, number: Any) -> Node:
        if (known := self._constants.get(number)) is not None:
            return known
        if not isinstance(number, _NUMBERS) or number != number:
            raise InputError(f"{'NaN' if number != number else repr(number)} stands where a number is needed")
        return self._constants.setdefault(float(number), self.sketch.number(float(number)))

    def _leaf(self, node: Expression) -> Node:
        if isinstance(node, Missing):
            if self._nan is None:
                raise InputError(node.fault)
            return self._nan
        if isinstance(node, Procedure):
            return self(node.steps(*node.args))
        if isinstance(node, _PyomoUnit):
            return self._constant(1)
        if node.is_constant():
            return self._constant(node.value)
        if node.is_variable_type() and not node.fixed:
            if not node.is_numeric_type():
                raise InputError(f"'{node.name}' is a Boolean variable; use a Var with domain Binary")
            self.variables.append(node)
            return self.sketch.symbol(varies=True)
        if node.is_variable_type() or node.is_parameter_type():
            self.parameters.append(node)
            return self.sketch.symbol(varies=False)
        raise InputError(f"{type(node).__name__} is not supported in an expression")

    def _note_roughness(self, node: Expression) -> None:
        name = node.getname()
        if name in ("ceil", "floor"):
            raise InputError(f"{name}() of a variable is not smooth; use an integer variable")
        if name in ("abs", "max", "min") or (name == "Expr_if" and self.varies(node.args[0])):
            self.has_kinks = True
