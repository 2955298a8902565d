"""A curve taken apart into exponents and factors, so that its logarithm holds where it would underflow."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as nodes

from fishopt.engine.arrays import Expression
from fishopt.equations.algebra import total
from fishopt.equations.gillnet import smooth_max
from fishopt.equations.terms import Equation, Model, named, ours

_LEAST_FACTOR = 1e-100  # so that no fish in a cell where the curve is 0 costs nothing
_MOST_TERMS = 8
SHIFT = Equation("shift", "place", "Taken out of a sum of exponentials, against underflow")


class Term(NamedTuple):
    """factor * exp(exponent)"""

    exponent: Expression
    factor: Expression = 1.0

    @property
    def log(self) -> Expression:
        return self.exponent + pyo.log(self.factor + _LEAST_FACTOR)


def terms_of(expression: Expression) -> list[Term]:
    """Terms that add up to the expression. Whatever holds no exp() that can be brought out is a factor."""
    terms = _opened(expression)
    is_plain = all(_is_zero(term.exponent) for term in terms)
    return [Term(0.0, expression)] if is_plain or len(terms) > _MOST_TERMS else terms


def _opened(node: Expression) -> list[Term]:
    if isinstance(node, nodes.SumExpression):
        return [term for child in node.args for term in terms_of(child)]
    if isinstance(node, nodes.NegationExpression):
        return [Term(term.exponent, -term.factor) for term in terms_of(node.args[0])]
    if isinstance(node, nodes.ProductExpression):
        left, right = map(terms_of, node.args)
        return [Term(a.exponent + b.exponent, a.factor * b.factor) for a in left for b in right]
    if isinstance(node, nodes.DivisionExpression):
        return [Term(term.exponent, term.factor / node.args[1]) for term in terms_of(node.args[0])]
    if isinstance(node, nodes.AbsExpression) and len(inner := terms_of(node.args[0])) == 1:
        return [Term(inner[0].exponent, abs(inner[0].factor))]
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "exp":
        return [Term(node.args[0])]
    return [Term(0.0, node)]


def _is_zero(exponent: Expression) -> bool:
    return isinstance(exponent, int | float) and exponent == 0


def added(model: Model, terms: Sequence[Term]) -> Term:
    """The sum as one term, with about the greatest exponent taken out. Whatever is taken out cancels."""
    if len(terms) == 1:
        return terms[0]
    shift = _greatest(model, [term.exponent for term in terms])
    back = -shift  # Pyomo would make a node of it in each term
    return Term(shift, total(term.factor * pyo.exp(term.exponent + back) for term in terms))


def _greatest(model: Model, exponents: Sequence[Expression]) -> Expression:
    if len(exponents) == 1:
        return exponents[0]
    half = len(exponents) // 2
    greater = smooth_max(*map(partial(_greatest, model), (exponents[:half], exponents[half:])))
    place = 0 if ours(model, SHIFT.name) is None else len(ours(model, SHIFT.name))
    return named(model, SHIFT, {place: greater})[place]
