"""An .nl file's expressions, which are in prefix form, as Pyomo's."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from fishopt.engine.arrays import Expression
from fishopt.io.nl.fields import Fields

Maker = Callable[..., Expression]

_LISTED = 0  # in place of the number of operands, where the file gives it
_FUNCTIONS = {
    **{13: "floor", 14: "ceil", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10"},
    **{43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin"},
    **{52: "acosh", 53: "acos"},
}
_UNSUPPORTED = {
    **{4: "mod", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count"},
    **{60: "numberof", 64: "a piecewise-linear term", 74: "alldiff"},
}


def total(*terms: Expression) -> Expression:
    kept = [term for term in terms if not _is(term, 0)]
    return nodes.SumExpression(kept) if len(kept) > 1 else kept[0] if kept else 0.0


def product(a: Expression, b: Expression) -> Expression:
    return b if _is(a, 1) else nodes.ProductExpression((a, b))


def _is(node: Expression, number: float) -> bool:
    return isinstance(node, float) and node == number


def _difference(a: Expression, b: Expression) -> Expression:
    return total(a, -b if isinstance(b, float) else nodes.NegationExpression((b,)))


def _square(u: Expression) -> Expression:
    return nodes.PowExpression((u, 2.0))


def _node(kind: Maker) -> Maker:
    return lambda *operands: kind(operands)


def _function(name: str) -> Maker:
    return lambda u: nodes.UnaryFunctionExpression((u,), name, getattr(math, name))


def _choice(condition: Expression, then: Expression = 1.0, otherwise: Expression = 0.0) -> Expression:
    """Conditions are kept as choices between 1 and 0, so that they may stand wherever a number may."""
    if isinstance(condition, nodes.Expr_ifExpression) and all(map(_is, condition.args[1:], (1, 0))):
        condition = condition.args[0]
    elif not isinstance(condition, nodes.RelationalExpression):
        condition = NotEqualExpression((condition, 0.0))
    return nodes.Expr_ifExpression((condition, then, otherwise))


def _below(a: Expression, b: Expression, strict: bool) -> Expression:
    return _choice(nodes.InequalityExpression((a, b), strict))


def _all(*conditions: Expression) -> Expression:
    return MinExpression(tuple(map(_choice, conditions)))


def _any(*conditions: Expression) -> Expression:
    return MaxExpression(tuple(map(_choice, conditions)))


# Forms of o5 that ampl/mp and SCIP write: a constant exponent, a square, and a constant base.
_POWERS: dict[int, tuple[int, Maker]] = {
    76: (2, _node(nodes.PowExpression)),
    77: (1, _square),
    78: (2, _node(nodes.PowExpression)),
}
_OPERATORS: dict[int, tuple[int, Maker]] = {
    **{code: (1, _function(name)) for code, name in _FUNCTIONS.items()},
    0: (2, total),
    1: (2, _difference),
    2: (2, product),
    3: (2, _node(nodes.DivisionExpression)),
    5: (2, _node(nodes.PowExpression)),
    6: (2, lambda a, b: MaxExpression((_difference(a, b), 0.0))),
    11: (_LISTED, _node(MinExpression)),
    12: (_LISTED, _node(MaxExpression)),
    15: (1, _node(nodes.AbsExpression)),
    16: (1, _node(nodes.NegationExpression)),
    20: (2, _any),
    21: (2, _all),
    22: (2, lambda a, b: _below(a, b, True)),
    23: (2, lambda a, b: _below(a, b, False)),
    24: (2, lambda a, b: _choice(nodes.EqualityExpression((a, b)))),
    28: (2, lambda a, b: _below(b, a, False)),
    29: (2, lambda a, b: _below(b, a, True)),
    30: (2, lambda a, b: _choice(NotEqualExpression((a, b)))),
    34: (1, lambda u: _choice(u, 0.0, 1.0)),
    35: (3, _choice),
    54: (_LISTED, total),
    70: (_LISTED, _all),
    71: (_LISTED, _any),
    **_POWERS,
}


def read_expression(fields: Fields, known: Mapping[int, Expression]) -> Expression:
    """`known` holds the variables, and the defined variables so far, by their numbers."""
    waiting: list[tuple[int, int, list[Expression]]] = []
    while True:
        key = fields.key()
        if key == "o":
            waiting.append((*_operator(fields), []))
            continue
        node = _leaf(fields, key, known)
        while waiting:
            code, count, operands = waiting[-1]
            operands.append(node)
            if len(operands) < count:
                break
            waiting.pop()
            node = _applied(fields, code, operands)
        else:
            return node


def _operator(fields: Fields) -> tuple[int, int]:
    if (code := fields.number("i")) not in _OPERATORS:
        name = f" ({_UNSUPPORTED[code]})" if code in _UNSUPPORTED else ""
        fields.refuse(f"the operator o{code}{name} is not supported")
    if (count := _OPERATORS[code][0]) == _LISTED:
        fields.record()
        if not (count := fields.count()):
            fields.refuse(f"the operator o{code} has no operands")
    return code, count


def _leaf(fields: Fields, key: str, known: Mapping[int, Expression]) -> Expression:
    if key == "n":
        return fields.real(finite=False)
    if key in "sl":
        return float(fields.number("h" if key == "s" else "i"))
    if key in "fh":
        fields.refuse("imported functions and strings are not supported")
    if key != "v":
        fields.refuse(f"expected an operator, a number or a variable, not {key!r}")
    if (number := fields.number("i")) not in known:
        fields.refuse(f"v{number} is neither a variable nor defined before its use")
    return known[number]


def _applied(fields: Fields, code: int, operands: list[Expression]) -> Expression:
    node = _OPERATORS[code][1](*operands)
    if not isinstance(node, float) and all(isinstance(operand, float) for operand in operands):
        with suppress(ArithmeticError, ValueError, TypeError):  # it may be in a branch that is never taken
            if not math.isnan(value := float(node())):
                return value
    if (name := _FUNCTIONS.get(code)) == "ceil" and (tested := _tested_for_sign(operands[0])) is not None:
        return _below(0.0, tested, True)
    if name in ("ceil", "floor"):
        fields.refuse(f"{name}() of a variable is not smooth; use an integer variable")
    return node


def _tested_for_sign(node: Expression) -> Expression:
    """The u of u / (1 + 2 |u|), whose ceiling is how our own exports may write the condition u > 0."""
    match _operands(node, nodes.DivisionExpression):
        case [u, divisor]:
            match _operands(divisor, nodes.SumExpression):
                case [float(1.0), twice]:
                    match _operands(twice, nodes.ProductExpression):
                        case [float(2.0), size] if any(v is u for v in _operands(size, nodes.AbsExpression)):
                            return u
    return None


def _operands(node: Expression, kind: type) -> list[Expression]:
    while not isinstance(node, float) and node.is_named_expression_type():
        node = node.expr
    return list(getattr(node, "args", ())) if isinstance(node, kind) else []
