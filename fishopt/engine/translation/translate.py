"""Translating Pyomo expressions into the engine's expression graph.

A `Translator` is called on one expression after another, and returns the node of each. It walks depth first
with a stack of its own, since a model of many years is deeper than Python's limit on recursion. Each Pyomo
node is translated once, however often it is shared. `_RULES` says what each class of Pyomo node becomes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import Var
from pyomo.core import expr as nodes
from pyomo.core.base.param import ParamData
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression
from fishopt.engine.translation.expression_graph import DIFFERENTIATE, ExpressionGraph, NodeId, SymbolicNodes
from fishopt.engine.translation.nodes import Deferred, Derivative, Missing, Procedure
from fishopt.errors import InputError

# Large real models have about half a million, and their Hessians ten times as many.
MOST_NODES = 10_000_000

_LONG_SUM = 8  # a sum of more terms than this may be one of a series of running totals
NUMBERS = (float, Real, np.bool_)  # the first is only the quickest to test

# A rule is one of CasADi's operations, or a function of the graph, the Pyomo node and its translated
# arguments. Only a rule that is a function is followed by a test for kinks.
Rule = int | Callable[[ExpressionGraph, Expression, list[NodeId]], NodeId]

_FUNCTIONS = {
    "exp": ca.OP_EXP,
    "log": ca.OP_LOG,
    "sqrt": ca.OP_SQRT,
    "ceil": ca.OP_CEIL,
    "floor": ca.OP_FLOOR,
    "sin": ca.OP_SIN,
    "cos": ca.OP_COS,
    "tan": ca.OP_TAN,
    "asin": ca.OP_ASIN,
    "acos": ca.OP_ACOS,
    "atan": ca.OP_ATAN,
    "sinh": ca.OP_SINH,
    "cosh": ca.OP_COSH,
    "tanh": ca.OP_TANH,
    "asinh": ca.OP_ASINH,
    "acosh": ca.OP_ACOSH,
    "atanh": ca.OP_ATANH,
}


def _folded(operation: int) -> Rule:
    """Return the rule that applies a binary operation along any number of arguments."""

    def rule(graph: ExpressionGraph, _: Expression, arguments: list[NodeId]) -> NodeId:
        if not arguments:
            return graph.number(0)
        result = arguments[0]
        for argument in arguments[1:]:
            result = graph.apply(operation, (result, argument))
        return result

    return rule


def _named(_: ExpressionGraph, __: Expression, arguments: list[NodeId]) -> NodeId:
    return arguments[0]


def _absolute(graph: ExpressionGraph, _: Expression, arguments: list[NodeId]) -> NodeId:
    return graph.apply(ca.OP_FABS, arguments)


def _function(graph: ExpressionGraph, node: Expression, arguments: list[NodeId]) -> NodeId:
    name = node.getname()
    if name == "log10":
        return graph.apply(ca.OP_MUL, (graph.apply(ca.OP_LOG, arguments), graph.number(1 / math.log(10))))
    if name not in _FUNCTIONS:
        raise InputError(f"the function '{name}' is not supported")
    return graph.apply(_FUNCTIONS[name], arguments)


def _conditional(graph: ExpressionGraph, node: Expression, arguments: list[NodeId]) -> NodeId:
    """Write an `Expr_if` as CasADi does: the sum of its branches, each 0 where it is not taken."""
    condition, then, otherwise = arguments
    if not isinstance(node.args[0], nodes.RelationalExpression):
        condition = graph.apply(ca.OP_NE, (condition, graph.number(0)))  # so that every condition is 0 or 1
    if_true = graph.apply(ca.OP_IF_ELSE_ZERO, (condition, then))
    opposite = graph.apply(ca.OP_NOT, (condition,))
    if_false = graph.apply(ca.OP_IF_ELSE_ZERO, (opposite, otherwise))
    return graph.apply(ca.OP_ADD, (if_true, if_false))


def _less(graph: ExpressionGraph, strict: bool, pair: Sequence[NodeId]) -> NodeId:
    return graph.apply(ca.OP_LT if strict else ca.OP_LE, pair)


def _inequality(graph: ExpressionGraph, node: Expression, arguments: list[NodeId]) -> NodeId:
    return _less(graph, node.strict, arguments)


def _ranged(graph: ExpressionGraph, node: Expression, arguments: list[NodeId]) -> NodeId:
    lower, body, upper = arguments
    above_lower = _less(graph, node.strict[0], (lower, body))
    below_upper = _less(graph, node.strict[1], (body, upper))
    return graph.apply(ca.OP_AND, (above_lower, below_upper))


# The first class that fits is taken, so a class stands before its bases.
_RULES: dict[type, Rule] = {
    Derivative: DIFFERENTIATE,
    nodes.SumExpression: ca.OP_ADD,
    nodes.ProductExpression: ca.OP_MUL,
    nodes.DivisionExpression: ca.OP_DIV,
    nodes.PowExpression: ca.OP_POW,
    nodes.NegationExpression: ca.OP_NEG,
    nodes.AbsExpression: _absolute,
    nodes.UnaryFunctionExpression: _function,
    MaxExpression: _folded(ca.OP_FMAX),
    MinExpression: _folded(ca.OP_FMIN),
    nodes.Expr_ifExpression: _conditional,
    nodes.InequalityExpression: _inequality,
    nodes.RangedExpression: _ranged,
    nodes.EqualityExpression: ca.OP_EQ,
    NotEqualExpression: ca.OP_NE,
    nodes.AndExpression: _folded(ca.OP_AND),
    nodes.OrExpression: _folded(ca.OP_OR),
    nodes.XorExpression: ca.OP_NE,
    nodes.EquivalenceExpression: ca.OP_EQ,
    nodes.ImplicationExpression: ca.OP_LE,
    nodes.NotExpression: ca.OP_NOT,
}
_MAY_HAVE_A_KINK = (nodes.UnaryFunctionExpression, MaxExpression, MinExpression, nodes.Expr_ifExpression)


class _NodeClass(NamedTuple):
    """What the walk needs to know of a class of Pyomo node, which it looks up once."""

    rule: Rule | None  # None for a leaf
    is_sum: bool = False
    is_named: bool = False
    may_have_a_kink: bool = False
    is_deferred: bool = False


def _classified(node: Expression) -> _NodeClass:
    if not node.is_expression_type() or isinstance(node, Procedure):
        return _NodeClass(None)
    if isinstance(node, Deferred):
        return _NodeClass(_named, is_deferred=True)  # its rule is chosen by its steps
    if node.is_named_expression_type():
        return _NodeClass(_named, is_named=True)
    for base, rule in _RULES.items():
        if isinstance(node, base):
            is_sum = isinstance(node, nodes.SumExpression)
            return _NodeClass(rule, is_sum=is_sum, may_have_a_kink=isinstance(node, _MAY_HAVE_A_KINK))
    raise InputError(f"{type(node).__name__} is not supported: it has no exact derivative here")


def _shared_list(total: Expression) -> list[Expression]:
    """Return the list whose first items are a sum's terms. Its name depends on Pyomo's version."""
    return getattr(total, "_args", None) or getattr(total, "_args_", None) or total.args


def too_large(size: str) -> InputError:
    """Return the error for a model that is past a limit on its size."""
    return InputError(f"the model is too large: it has {size}")


class Translator:
    """A function from Pyomo expressions to nodes of its `graph`, which notes the symbols that it meets.

    Free variables and mutable parameters become symbols. A fixed variable becomes a parameter.
    """

    def __init__(self) -> None:
        self.graph = ExpressionGraph()
        self.variables: list[Expression] = []
        self.parameters: list[Expression] = []
        self.has_kinks = False
        self._translated: dict[int, NodeId] = {}  # by the id of the Pyomo node
        self._kept_alive: list[Expression] = []  # since an id is unique only while its object lives
        self._constants: dict[float, NodeId] = {}
        self._classes: dict[type, _NodeClass] = {}
        self._running_totals: dict[int, list[NodeId]] = {}  # by the id of a list of terms; see `_long_sum`
        self._deferred_rules: dict[Callable[..., Expression], Rule] = {}  # by the steps
        self._one = self._constant(1)
        self._nan: NodeId | None = None

    def allow_missing(self) -> None:
        """From now on, translate a number that is not known as NaN, rather than refuse it."""
        self._nan = self.graph.missing()

    def declare(self, parameters: Iterable[Expression]) -> None:
        """Translate parameters in this order. There may be very many, and a plain Param needs no walk."""
        for parameter in parameters:
            if type(parameter) is ParamData and id(parameter) not in self._translated:
                self.parameters.append(parameter)
                self._translated[id(parameter)] = self.graph.symbol(varies=False)
            else:
                self(parameter)

    def __call__(self, root: Expression) -> NodeId:
        """Translate an expression, and whatever in it has not been met before."""
        translated = self._translated
        result = translated.get(id(root))
        if result is not None:
            return result
        self._kept_alive.append(root)

        # Much of the time of compiling is spent in this loop, so it calls as little as it can.
        graph = self.graph
        classes = self._classes
        constants = self._constants
        # The Pyomo node in hand, its rule, its children still to visit, and the nodes of those visited.
        # The walk starts above the root, in no node. `ancestors` holds the same four for each node above.
        node: Expression = None
        rule: Any = None
        children = iter((root,))
        arguments: list[NodeId] = []
        ancestors: list[Any] = []
        while True:
            for child in children:
                if child.__class__ in native_types:
                    result = constants.get(child)
                    if result is None:
                        result = self._new_constant_in(node, child)
                else:
                    result = translated.get(id(child))
                if result is None:
                    kind = classes.get(child.__class__) or self._new_class(child)
                    if kind.rule is not None:  # go down into the child
                        ancestors.append((node, rule, children, arguments))
                        node = child
                        arguments = []
                        if kind.is_sum and child.nargs() > _LONG_SUM:
                            rule, children = self._long_sum(child)
                        elif kind.is_deferred:
                            rule = self._deferred_rules.get(child.steps) or self._new_deferred_rule(child)
                            children = iter(child.operands)
                        else:
                            rule = kind.rule
                            children = iter(child.args)
                        break
                    result = self._leaf(child)
                    translated[id(child)] = result
                arguments.append(result)
            else:  # every child is done, so apply the rule and go back up
                if not ancestors:
                    return arguments[0]
                if rule.__class__ is int:
                    result = graph.apply(rule, arguments)
                else:
                    result = rule(graph, node, arguments)
                    if graph.varies[result] and classes[node.__class__].may_have_a_kink:
                        self._note_kink(node)
                translated[id(node)] = result
                if len(translated) > MOST_NODES:
                    raise too_large(f"more than {MOST_NODES:,} operations")
                node, rule, children, arguments = ancestors.pop()
                arguments.append(result)

    def varies(self, node: Expression) -> bool:
        """Say whether a Pyomo node that has been translated depends on a free variable."""
        return id(node) in self._translated and self.graph.varies[self._translated[id(node)]]

    def terms(self, root: Expression) -> Iterator[tuple[NodeId, Expression]]:
        """Split an expression into a sum of (coefficient, Pyomo node), where no coefficient varies.

        A shared node is opened only the first time, since there may be exponentially many paths to it.
        """
        self(root)
        varies = self.varies
        apply = self.graph.apply
        opened: set[int] = set()
        stack = [(self._one, root)]
        while stack:
            factor, node = stack.pop()
            if not varies(node) or id(node) in opened:
                yield factor, node
                continue
            kind = self._classes[node.__class__]
            opened.add(id(node))
            if kind.is_sum or kind.is_named:
                stack += [(factor, child) for child in reversed(node.args)]
            elif kind.rule == DIFFERENTIATE and varies(node.args[1]):
                yield from self._terms_of_derivative(factor, node)
            elif kind.rule == ca.OP_NEG:
                stack.append((apply(ca.OP_NEG, (factor,)), node.args[0]))
            elif kind.rule == ca.OP_MUL and not varies(node.args[0]):
                stack.append((self._times(factor, node.args[0]), node.args[1]))
            elif kind.rule == ca.OP_MUL and not varies(node.args[1]):
                stack.append((self._times(factor, node.args[1]), node.args[0]))
            elif kind.rule == ca.OP_DIV and not varies(node.args[1]):
                stack.append((apply(ca.OP_DIV, (factor, self(node.args[1]))), node.args[0]))
            else:
                yield factor, node

    def _terms_of_derivative(self, factor: NodeId, node: Derivative) -> Iterator[tuple[NodeId, Expression]]:
        """Differentiate term by term, so that a derivative of 0 is judged beside the slopes that cancel."""
        expression, variable = node.args
        for coefficient, term in self.terms(expression):
            if self.varies(term):
                slope = node.create_node_with_local_data((term, variable))
                self(slope)
                yield self.graph.apply(ca.OP_MUL, (factor, coefficient)), slope

    def _times(self, factor: NodeId, node: Expression) -> NodeId:
        if factor == self._one:
            return self(node)
        return self.graph.apply(ca.OP_MUL, (factor, self(node)))

    def _new_class(self, node: Expression) -> _NodeClass:
        return self._classes.setdefault(node.__class__, _classified(node))

    def _new_deferred_rule(self, first: Deferred) -> Rule:
        function, has_kinks = _function_of(first.steps, len(first.operands))
        operation = self.graph.operation_for(function)

        def rule(graph: ExpressionGraph, _: Expression, arguments: list[NodeId]) -> NodeId:
            result = graph.apply(operation, arguments)
            if has_kinks and graph.varies[result]:
                self.has_kinks = True
            return result

        self._deferred_rules[first.steps] = rule
        return rule

    def _long_sum(self, node: Expression) -> tuple[Rule, Iterator[Expression]]:
        """Return a long sum's rule, and the terms that the rule needs.

        Pyomo's running totals are views of one list, so adding each up afresh would take quadratic time.
        From a list's second view on, its totals are kept, and each builds on the last.
        """
        addends = _shared_list(node)
        count = node.nargs()
        if id(addends) not in self._running_totals:
            self._kept_alive.append(addends)
            self._running_totals[id(addends)] = [self._constant(0)]
            return ca.OP_ADD, iter(addends[:count])
        totals = self._running_totals[id(addends)]  # totals[k] is the sum of the first k terms
        first = len(totals) - 1

        def running_total(graph: ExpressionGraph, _: Expression, arguments: list[NodeId]) -> NodeId:
            added_meanwhile = len(totals) - 1 - first  # a term may itself hold a view of the list
            for term in arguments[added_meanwhile:]:
                totals.append(graph.apply(ca.OP_ADD, (totals[-1], term)))
            return totals[count]

        return running_total, iter(addends[first:count])

    def _new_constant_in(self, parent: Expression, number: Any) -> NodeId:
        if number is None and parent is not None and self._classes[parent.__class__].is_named:
            raise InputError(f"the expression '{parent.name}' is empty")
        return self._constant(number)

    def _constant(self, number: Any) -> NodeId:
        known = self._constants.get(number)
        if known is not None:
            return known
        if number != number:
            raise InputError("NaN stands where a number is needed")
        if not isinstance(number, NUMBERS):
            raise InputError(f"{number!r} stands where a number is needed")
        return self._constants.setdefault(float(number), self.graph.number(float(number)))

    def _leaf(self, node: Expression) -> NodeId:
        """Translate a Pyomo node that has no rule: a variable, a parameter, a constant or one of our own."""
        if isinstance(node, Missing):
            if self._nan is None:
                raise InputError(node.fault)
            return self._nan
        if isinstance(node, Procedure):
            return self(node.steps(*node.args))
        if isinstance(node, _PyomoUnit):
            return self._one
        if node.is_constant():
            return self._constant(node.value)
        if node.is_variable_type() and not node.fixed:
            if not node.is_numeric_type():
                raise InputError(f"'{node.name}' is a Boolean variable; use a Var with domain Binary")
            self.variables.append(node)
            return self.graph.symbol(varies=True)
        if node.is_variable_type() or node.is_parameter_type():
            self.parameters.append(node)
            return self.graph.symbol(varies=False)
        raise InputError(f"{type(node).__name__} is not supported in an expression")

    def _note_kink(self, node: Expression) -> None:
        """Note whether a node that varies has a kink, and refuse one that rounds a variable."""
        name = node.getname()
        if name in ("ceil", "floor"):
            raise InputError(f"{name}() of a variable is not smooth; use an integer variable")
        if name in ("abs", "max", "min") or (name == "Expr_if" and self.varies(node.args[0])):
            self.has_kinks = True


@cache
def _function_of(steps: Callable[..., Expression], operand_count: int) -> tuple[Any, bool]:
    """Return a `Deferred`'s steps as a CasADi function, and whether it has a kink."""
    operands = Var(range(operand_count))
    operands.construct()
    translate = Translator()
    inputs = [translate(operand) for operand in operands.values()]
    output = translate(steps(*operands.values()))
    made = SymbolicNodes(translate.graph)
    function = ca.Function("steps", [made.column([each]) for each in inputs], [made.column([output])])
    return function, translate.has_kinks
