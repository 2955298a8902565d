"""One walk over Pyomo's expression graph, into CasADi's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression, Symbolic
from fishopt.engine.nodes import Missing, Procedure
from fishopt.errors import InputError

# These two cost a tenth of what CasADi's overloaded operators do.
unary, binary = ca.SX.unary, ca.SX.binary

# Large real models have about half a million, and their Hessians ten times as many.
MOST_NODES = 10_000_000

_LONG_SUM = 8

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


def _pair(operation: int) -> Rule:
    return lambda _, arguments: binary(operation, *arguments)


def _apply(operation: int) -> Rule:
    return lambda _, arguments: unary(operation, arguments[0])


def _function(node: Expression, arguments: list[Symbolic]) -> Symbolic:
    name = node.getname()
    if name == "log10":
        return ca.log10(arguments[0])
    if name not in _FUNCTIONS:
        raise InputError(f"the function '{name}' is not supported")
    return unary(_FUNCTIONS[name], arguments[0])


def _choose(node: Expression, arguments: list[Symbolic]) -> Symbolic:
    condition, then, otherwise = arguments
    if not isinstance(node.args[0], nodes.RelationalExpression):
        condition = binary(ca.OP_NE, condition, ca.SX(0))  # so that every condition is 0 or 1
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
    nodes.ProductExpression: _pair(ca.OP_MUL),
    nodes.DivisionExpression: _pair(ca.OP_DIV),
    nodes.PowExpression: _pair(ca.OP_POW),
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
        return _Kind(lambda _, arguments: arguments[0], is_named=True)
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
        self._kinds: dict[type, _Kind] = {}
        # Pyomo's running totals are views of one list. For each list: its sums so far, and which vary.
        self._totals: dict[int, list[tuple[Symbolic, bool]]] = {}
        self.one = self._constant(1)
        self._nan: Symbolic | None = None

    def allow_missing(self) -> None:
        """From now on, a number that is not known is NaN, and no fault."""
        self._nan = ca.SX(np.nan)

    def __call__(self, root: Expression) -> Symbolic:
        if root.__class__ in native_types:
            return self._constant(root)
        done, varying, kinds = self._done, self._varying, self._kinds
        if id(root) in done:
            return done[id(root)]
        self._roots.append(root)
        stack: list[Any] = [root]
        while stack:
            node = stack.pop()
            if node.__class__ is not tuple:
                if id(node) in done:
                    continue
                kind = kinds.get(node.__class__) or kinds.setdefault(node.__class__, _kind_of(node))
                if kind.rule is None:
                    done[id(node)] = self._leaf(node)
                    continue
                children = self._new_addends(node) if kind.is_sum else node.args
                stack.append((node, kind, children))
                for child in reversed(children):
                    if child.__class__ not in native_types and id(child) not in done:
                        stack.append(child)
                continue
            node, kind, children = node
            if kind.is_sum and node.nargs() > _LONG_SUM:
                done[id(node)] = self._running_total(node)
                continue
            if kind.is_named and children[0] is None:
                raise InputError(f"the expression '{node.name}' is empty")
            arguments, varies = [], False
            for child in children:
                if child.__class__ in native_types:
                    arguments.append(self._constant(child))
                else:
                    arguments.append(done[key := id(child)])
                    varies = varies or key in varying
            if varies:
                varying.add(id(node))
                if kind.may_be_rough:
                    self._note_roughness(node)
            done[id(node)] = kind.rule(node, arguments)
            if len(done) > MOST_NODES:
                raise too_large(f"more than {MOST_NODES:,} operations")
        return done[id(root)]

    def _new_addends(self, node: Expression) -> list[Expression]:
        addends = _whole_list(node)
        known = len(self._totals.get(id(addends), ())) if node.nargs() > _LONG_SUM else 0
        return addends[known : node.nargs()]

    def _running_total(self, node: Expression) -> Symbolic:
        self._roots.append(addends := _whole_list(node))
        totals = self._totals.setdefault(id(addends), [])
        total, varies = totals[-1] if totals else (self._constant(0), False)
        for child in addends[len(totals) : node.nargs()]:
            total, varies = binary(ca.OP_ADD, total, self(child)), varies or self.varies(child)
            totals.append((total, varies))
        total, varies = totals[node.nargs() - 1]
        if varies:
            self._varying.add(id(node))
        return total

    def varies(self, node: Expression) -> bool:
        """Whether a node that has been translated depends on a free variable."""
        return id(node) in self._varying

    def terms(self, root: Expression) -> Iterator[tuple[Symbolic, Expression]]:
        """The expression as a sum of (coefficient, node), where no coefficient holds a variable."""
        self(root)
        varying, kinds, opened = self._varying, self._kinds, set()
        stack = [(self.one, root)]
        while stack:
            factor, node = stack.pop()
            if id(node) not in varying or id(node) in opened or (kind := kinds[node.__class__]).rule is None:
                yield factor, node
                continue
            opened.add(id(node))
            if kind.is_sum or kind.is_named:
                stack += [(factor, child) for child in reversed(node.args)]
                continue
            first, last = node.args[0], node.args[-1]
            is_product = isinstance(node, nodes.ProductExpression)
            if isinstance(node, nodes.NegationExpression):
                stack.append((unary(ca.OP_NEG, factor), first))
            elif is_product and id(first) not in varying:
                stack.append((self._times(factor, first), last))
            elif is_product and id(last) not in varying:
                stack.append((self._times(factor, last), first))
            elif isinstance(node, nodes.DivisionExpression) and id(last) not in varying:
                stack.append((binary(ca.OP_DIV, factor, self(last)), first))
            else:
                yield factor, node

    def _times(self, factor: Symbolic, node: Expression) -> Symbolic:
        return self(node) if factor is self.one else binary(ca.OP_MUL, factor, self(node))

    def _constant(self, number: Any) -> Symbolic:
        if (known := self._constants.get(number)) is not None:
            return known
        if not isinstance(number, Real | np.bool_) or number != number:
            raise InputError(f"{'NaN' if number != number else repr(number)} stands where a number is needed")
        return self._constants.setdefault(float(number), ca.SX(float(number)))

    def _leaf(self, node: Expression) -> Symbolic:
        if isinstance(node, Missing):
            if self._nan is None:
                raise InputError(node.fault)
            return self._nan
        if isinstance(node, Procedure):
            written_out = self(steps := node.steps(*node.args))
            if self.varies(steps):
                self._varying.add(id(node))
            return written_out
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

    def _note_roughness(self, node: Expression) -> None:
        name = node.getname()
        if name in ("ceil", "floor"):
            raise InputError(f"{name}() of a variable is not smooth; use an integer variable")
        if name in ("abs", "max", "min") or (name == "Expr_if" and self.varies(node.args[0])):
            self.has_kinks = True
