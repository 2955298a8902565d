"""Reads one expression of an .nl file as a Pyomo expression. Call `read_expression`.

An expression is in prefix form, with a record for each operator (o), number (n) or variable (v). So 3 x + y
is o0, o2, n3, v0, v1. It is read with a stack and not by recursion, since a long sum may nest thousands deep.
Pyomo's nodes are made directly, because its operators would simplify them. To support another operator, add
it to `_OPERATORS`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression
from fishopt.io.nl.fields import SHORT, Fields

_MakeNode = Callable[..., Expression]

_FUNCTIONS = {
    13: "floor",
    14: "ceil",
    37: "tanh",
    38: "tan",
    39: "sqrt",
    40: "sinh",
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
    47: "atanh",
    49: "atan",
    50: "asinh",
    51: "asin",
    52: "acosh",
    53: "acos",
}
_UNSUPPORTED = {
    4: "mod",
    48: "atan2",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    64: "a piecewise-linear term",
    74: "alldiff",
}


class _Operator(NamedTuple):
    """How many operands an operator takes, and what makes its node from them."""

    arity: int | None  # None where the file gives the count
    make: _MakeNode


class _OpenOperator(NamedTuple):
    """An operator that has been read, and is waiting for its operands."""

    code: int
    arity: int
    operands: list[Expression]


def total(*terms: Expression) -> Expression:
    """Add up terms, leaving out the zeros."""
    kept = [term for term in terms if not _is_constant(term, 0)]
    if len(kept) > 1:
        return nodes.SumExpression(kept)
    return kept[0] if kept else 0.0


def product(a: Expression, b: Expression) -> Expression:
    return b if _is_constant(a, 1) else nodes.ProductExpression((a, b))


def _is_constant(node: Expression, value: float) -> bool:
    return isinstance(node, float) and node == value


def _difference(a: Expression, b: Expression) -> Expression:
    return total(a, -b if isinstance(b, float) else nodes.NegationExpression((b,)))


def _node_of(node_type: _MakeNode) -> _MakeNode:
    return lambda *operands: node_type(operands)


def _function(name: str) -> _MakeNode:
    return lambda u: nodes.UnaryFunctionExpression((u,), name, getattr(math, name))


def _choice(condition: Expression, then: Expression = 1.0, otherwise: Expression = 0.0) -> Expression:
    """Make an if-then-else. A bare condition becomes one between 1 and 0, so that it serves as a number."""
    if _is_indicator(condition):
        condition = condition.args[0]
    elif not isinstance(condition, nodes.RelationalExpression):
        condition = NotEqualExpression((condition, 0.0))
    return nodes.Expr_ifExpression((condition, then, otherwise))


def _is_indicator(node: Expression) -> bool:
    if not isinstance(node, nodes.Expr_ifExpression):
        return False
    _, then, otherwise = node.args
    return _is_constant(then, 1) and _is_constant(otherwise, 0)


def _below(a: Expression, b: Expression, strict: bool) -> Expression:
    return _choice(nodes.InequalityExpression((a, b), strict))


def _all(*conditions: Expression) -> Expression:
    return MinExpression(tuple(map(_choice, conditions)))


def _any(*conditions: Expression) -> Expression:
    return MaxExpression(tuple(map(_choice, conditions)))


_OPERATORS = {code: _Operator(1, _function(name)) for code, name in _FUNCTIONS.items()} | {
    0: _Operator(2, total),
    1: _Operator(2, _difference),
    2: _Operator(2, product),
    3: _Operator(2, _node_of(nodes.DivisionExpression)),
    5: _Operator(2, _node_of(nodes.PowExpression)),
    6: _Operator(2, lambda a, b: MaxExpression((_difference(a, b), 0.0))),  # AMPL's "less"
    11: _Operator(None, _node_of(MinExpression)),
    12: _Operator(None, _node_of(MaxExpression)),
    15: _Operator(1, _node_of(nodes.AbsExpression)),
    16: _Operator(1, _node_of(nodes.NegationExpression)),
    20: _Operator(2, _any),
    21: _Operator(2, _all),
    22: _Operator(2, lambda a, b: _below(a, b, strict=True)),
    23: _Operator(2, lambda a, b: _below(a, b, strict=False)),
    24: _Operator(2, lambda a, b: _choice(nodes.EqualityExpression((a, b)))),
    28: _Operator(2, lambda a, b: _below(b, a, strict=False)),
    29: _Operator(2, lambda a, b: _below(b, a, strict=True)),
    30: _Operator(2, lambda a, b: _choice(NotEqualExpression((a, b)))),
    34: _Operator(1, lambda u: _choice(u, 0.0, 1.0)),  # not
    35: _Operator(3, _choice),
    54: _Operator(None, total),
    70: _Operator(None, _all),
    71: _Operator(None, _any),
    # Forms of o5 that ampl/mp and SCIP write: a constant exponent, a square, and a constant base.
    76: _Operator(2, _node_of(nodes.PowExpression)),
    77: _Operator(1, lambda u: nodes.PowExpression((u, 2.0))),
    78: _Operator(2, _node_of(nodes.PowExpression)),
}


def read_expression(fields: Fields, variables: Mapping[int, Expression]) -> Expression:
    """Read the next expression. `variables` holds the variables, and the defined ones so far, by number."""
    stack: list[_OpenOperator] = []
    while True:
        key = fields.key()
        if key == "o":
            stack.append(_read_operator(fields))
            continue
        node = _read_leaf(fields, key, variables)
        # The leaf may complete its operator, whose node may in turn complete the one before.
        while stack and len(stack[-1].operands) == stack[-1].arity - 1:
            operator = stack.pop()
            operator.operands.append(node)
            node = _applied(fields, operator)
        if not stack:
            return node
        stack[-1].operands.append(node)


def _read_operator(fields: Fields) -> _OpenOperator:
    code = fields.integer()
    if code not in _OPERATORS:
        name = f" ({_UNSUPPORTED[code]})" if code in _UNSUPPORTED else ""
        fields.refuse(f"the operator o{code}{name} is not supported")
    arity = _OPERATORS[code].arity
    if arity is None:
        fields.record()
        arity = fields.count()
        if not arity:
            fields.refuse(f"the operator o{code} has no operands")
    return _OpenOperator(code, arity, [])


def _read_leaf(fields: Fields, key: str, variables: Mapping[int, Expression]) -> Expression:
    if key == "n":
        return fields.real(finite=False)
    if key == "s":
        return float(fields.number(SHORT))
    if key == "l":
        return float(fields.integer())
    if key in "fh":
        fields.refuse("imported functions and strings are not supported")
    if key != "v":
        fields.refuse(f"expected an operator, a number or a variable, not {key!r}")
    number = fields.integer()
    if number not in variables:
        fields.refuse(f"v{number} is neither a variable nor defined before its use")
    return variables[number]


def _applied(fields: Fields, operator: _OpenOperator) -> Expression:
    """Make the node of an operator that has all of its operands. One of constants is worked out now."""
    operands = operator.operands
    node = _OPERATORS[operator.code].make(*operands)
    if not isinstance(node, float) and all(isinstance(operand, float) for operand in operands):
        with suppress(ArithmeticError, ValueError, TypeError):  # it may be in a branch that is never taken
            value = float(node())
            if not math.isnan(value):
                return value
    name = _FUNCTIONS.get(operator.code)
    if name == "ceil":
        tested = _tested_for_sign(operands[0])
        if tested is not None:
            return _below(0.0, tested, strict=True)
    if name in ("ceil", "floor"):
        fields.refuse(f"{name}() of a variable is not smooth; use an integer variable")
    return node


def _tested_for_sign(node: Expression) -> Expression | None:
    """Give the u of u / (1 + 2 |u|), whose ceiling is how our own exports may write the condition u > 0."""
    quotient = _operands(node, nodes.DivisionExpression)
    if not quotient:
        return None
    u, divisor = quotient
    terms = _operands(divisor, nodes.SumExpression)
    if len(terms) != 2 or not _is_constant(terms[0], 1):
        return None
    factors = _operands(terms[1], nodes.ProductExpression)
    if len(factors) != 2 or not _is_constant(factors[0], 2):
        return None
    inside_abs = _operands(factors[1], nodes.AbsExpression)
    return u if inside_abs and inside_abs[0] is u else None


def _operands(node: Expression, node_type: type) -> list[Expression]:
    """Give a node's operands if it is of this type, or else none. Defined variables are seen through."""
    while not isinstance(node, float) and node.is_named_expression_type():
        node = node.expr
    return list(getattr(node, "args", ())) if isinstance(node, node_type) else []
