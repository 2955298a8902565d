"""One walk over Pyomo's expression graph, into CasADi's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression, Symbolic
from fishopt.errors import InputError

# These two cost a tenth of what CasADi's overloaded operators do.
unary, binary = ca.SX.unary, ca.SX.binary

Rule = Callable[[Expression, list[Symbolic]], Symbolic]

_FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}


def _fold(operation: int) -> Rule:
    combine = partial(binary, operation)
    return lambda _, arguments: reduce(combine, arguments) if arguments else ca.SX(0)


def _apply(operation: int) -> Rule:
    return lambda _, arguments: unary(operation, arguments[0])


def _function(node: Expression, arguments: list[Symbolic]) -> Symbolic:
    name = node.getname()
    if name == "log10":
        return ca.log10(arguments[0])
    if name not in _FUNCTIONS:
        raise InputError(f"the function '{name}' is not supported")
    return unary(_FUNCTIONS[name], arguments[0])


def _choose(_: Expression, arguments: list[Symbolic]) -> Symbolic:
    condition, then, otherwise = arguments
    return binary(
        ca.OP_ADD,
        binary(ca.OP_IF_ELSE_ZERO, condition, then),
        binary(ca.OP_IF_ELSE_ZERO, unary(ca.OP_NOT, condition), otherwise),
    )


def _below(strict: bool, left: Symbolic, right: Symbolic) -> Symbolic:
    return binary(ca.OP_LT if strict else ca.OP_LE, left, right)


def _between(node: Expression, arguments: list[Symbolic]) -> Symbolic:
    return binary(ca.OP_AND, _below(node.strict[0], *arguments[:2]), _below(node.strict[1], *arguments[1:]))


# A class stands before its bases.
_RULES: dict[type, Rule] = {
    nodes.SumExpression: _fold(ca.OP_ADD),
    nodes.ProductExpression: _fold(ca.OP_MUL),
    nodes.DivisionExpression: _fold(ca.OP_DIV),
    nodes.PowExpression: _fold(ca.OP_POW),
    nodes.NegationExpression: _apply(ca.OP_NEG),
    nodes.AbsExpression: _apply(ca.OP_FABS),
    nodes.UnaryFunctionExpression: _function,
    MaxExpression: _fold(ca.OP_FMAX),
    MinExpression: _fold(ca.OP_FMIN),
    nodes.Expr_ifExpression: _choose,
    nodes.InequalityExpression: lambda node, arguments: _below(node.strict, *arguments),
    nodes.RangedExpression: _between,
    nodes.EqualityExpression: _fold(ca.OP_EQ),
    NotEqualExpression: _fold(ca.OP_NE),
    nodes.AndExpression: _fold(ca.OP_AND),
    nodes.OrExpression: _fold(ca.OP_OR),
    nodes.XorExpression: _fold(ca.OP_NE),
    nodes.EquivalenceExpression: _fold(ca.OP_EQ),
    nodes.ImplicationExpression: _fold(ca.OP_LE),
    nodes.NotExpression: _apply(ca.OP_NOT),
}
_MAY_NOT_BE_SMOOTH = (nodes.UnaryFunctionExpression, MaxExpression, MinExpression, nodes.Expr_ifExpression)


@cache
def _rule_for(kind: Any) -> Rule | None:
    return next((rule for base, rule in _RULES.items() if issubclass(kind, base)), None)


class Translator:
    """Turns Pyomo expressions into SX, each shared node once and without recursion.

    Free variables and mutable parameters become symbols. A fixed variable becomes a parameter.
    """

    def __init__(self) -> None:
        self.variables: list[Expression] = []
        self.parameters: list[Expression] = []
        self.has_kinks = False
        self._done: dict[int, Symbolic] = {}
        self._varying: set[int] = set()
        self._constants: dict[float, Symbolic] = {}
        self._roots: list[Expression] = []  # held, since an id is unique only while its object lives

    def __call__(self, root: Expression) -> Symbolic:
        if root.__class__ in native_types:
            return self._constant(root)
        self._roots.append(root)
        done, stack = self._done, [root]
        while stack:
            node = stack[-1]
            if id(node) in done:
                stack.pop()
            elif not node.is_expression_type():
                done[id(stack.pop())] = self._leaf(node)
            else:
                children = node.args
                if waiting := [c for c in children if c.__class__ not in native_types and id(c) not in done]:
                    stack.extend(reversed(waiting))
                else:
                    done[id(stack.pop())] = self._operation(node, children)
        return done[id(root)]

    def varies(self, node: Expression) -> bool:
        """Whether a node that has been translated depends on a free variable."""
        return id(node) in self._varying

    def terms(self, root: Expression) -> Iterator[tuple[Symbolic, Expression]]:
        """The expression as a sum of (coefficient, node), where no coefficient holds a variable."""
        self(root)
        opened: set[int] = set()
        stack = [(self._constant(1), root)]
        while stack:
            factor, node = stack.pop()
            if not self.varies(node) or not node.is_expression_type() or id(node) in opened:
                yield factor, node
                continue
            opened.add(id(node))
            first, last = node.args[0], node.args[-1]
            if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
                stack.extend((factor, child) for child in reversed(node.args))
            elif isinstance(node, nodes.NegationExpression):
                stack.append((unary(ca.OP_NEG, factor), first))
            elif isinstance(node, nodes.ProductExpression) and not self.varies(first):
                stack.append((binary(ca.OP_MUL, factor, self(first)), last))
            elif isinstance(node, nodes.ProductExpression) and not self.varies(last):
                stack.append((binary(ca.OP_MUL, factor, self(last)), first))
            elif isinstance(node, nodes.DivisionExpression) and not self.varies(last):
                stack.append((binary(ca.OP_DIV, factor, self(last)), first))
            else:
                yield factor, node

    def _constant(self, number: Any) -> Symbolic:
        if number is None or isinstance(number, str):
            raise InputError(f"{number!r} stands where a number is needed")
        if number not in self._constants:
            self._constants[number] = ca.SX(float(number))
        return self._constants[number]

    def _leaf(self, node: Expression) -> Symbolic:
        if isinstance(node, _PyomoUnit):
            return self._constant(1)
        if node.is_constant():
            return self._constant(node.value)
        if node.is_variable_type() and not node.fixed:
            if not node.is_numeric_type():
                raise InputError(f"'{node.name}' is a Boolean variable; use a Var with domain Binary")
            self._varying.add(id(node))
            self.variables.append(node)
            return ca.SX.sym("x")
        if node.is_variable_type() or node.is_parameter_type():
            self.parameters.append(node)
            return ca.SX.sym("p")
        raise InputError(f"{type(node).__name__} is not supported in an expression")

    def _operation(self, node: Expression, children: Any) -> Symbolic:
        done, varying = self._done, self._varying
        if not varying.isdisjoint(map(id, children)):
            varying.add(id(node))
            if isinstance(node, _MAY_NOT_BE_SMOOTH):
                self._note_roughness(node)
        rule = _rule_for(node.__class__)
        if rule is None and not node.is_named_expression_type():
            raise InputError(f"{type(node).__name__} is not supported: it has no exact derivative here")
        arguments = [self._constant(c) if c.__class__ in native_types else done[id(c)] for c in children]
        return rule(node, arguments) if rule else arguments[0]

    def _note_roughness(self, node: Expression) -> None:
        name = node.getname()
        if name in ("ceil", "floor"):
            raise InputError(f"{name}() of a variable is not smooth; use an integer variable")
        if name in ("abs", "max", "min") or (name == "Expr_if" and self.varies(node.args[0])):
            self.has_kinks = True
