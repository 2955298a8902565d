"""Logarithms of curves and of their sums that hold where the curves themselves would underflow.

This is the log-sum-exp trick, applied to a Pyomo expression. `as_term` rewrites any curve, a user's too, as
factor * exp(exponent), by bringing out the exp() in its sums and products. `log_sum_exp` adds such terms:

    ln sum of b exp(z) = shift + ln sum of b exp(z - shift)

That holds for any shift. One near the greatest z keeps the greatest term near 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as nodes

from fishopt.engine.arrays import Expression
from fishopt.equations.algebra import total
from fishopt.equations.gillnet import smooth_max
from fishopt.equations.terms import Equation, Model, named, ours

_LEAST_FACTOR = 1e-100  # so that no fish in a cell where the curve is 0 costs nothing
_MOST_TERMS = 8  # a product of sums that multiplies out to more is left as it is

SHIFT = Equation("shift", "place", "Taken out of a sum of exponentials, against underflow")


class Term(NamedTuple):
    """A term stands for factor * exp(exponent)."""

    exponent: Expression
    factor: Expression = 1.0

    def log(self) -> Expression:
        return self.exponent + pyo.log(self.factor + _LEAST_FACTOR)

    def times_exp(self, exponent: float) -> Term:
        return Term(self.exponent + exponent, self.factor)


def as_term(model: Model, expression: Expression) -> Term:
    """Rewrite an expression as one term. Any shifts that it takes are added to the model."""
    return _sum(model, _terms_of(expression))


def log_sum_exp(model: Model, terms: Sequence[Term]) -> Expression:
    """Give the logarithm of the terms' sum. Any shifts that it takes are added to the model."""
    return _sum(model, terms).log()


def _terms_of(expression: Expression) -> list[Term]:
    """Split an expression into terms that add up to it. What has no exp() to bring out stays one factor."""
    terms = _expanded(expression)
    has_no_exp = all(isinstance(term.exponent, int | float) and term.exponent == 0 for term in terms)
    if has_no_exp or len(terms) > _MOST_TERMS:
        return [Term(0.0, expression)]
    return terms


def _expanded(node: Expression) -> list[Term]:
    """Multiply out the operation at the top of an expression."""
    if isinstance(node, nodes.SumExpression):
        return [term for child in node.args for term in _terms_of(child)]
    if isinstance(node, nodes.NegationExpression):
        return [Term(term.exponent, -term.factor) for term in _terms_of(node.args[0])]
    if isinstance(node, nodes.ProductExpression):
        left, right = map(_terms_of, node.args)
        return [Term(a.exponent + b.exponent, a.factor * b.factor) for a in left for b in right]
    if isinstance(node, nodes.DivisionExpression):
        numerator, denominator = node.args
        return [Term(term.exponent, term.factor / denominator) for term in _terms_of(numerator)]
    if isinstance(node, nodes.AbsExpression):
        inner = _terms_of(node.args[0])
        if len(inner) == 1:
            return [Term(inner[0].exponent, abs(inner[0].factor))]
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "exp":
        return [Term(node.args[0])]
    return [Term(0.0, node)]


def _sum(model: Model, terms: Sequence[Term]) -> Term:
    if len(terms) == 1:
        return terms[0]
    shift = _about_the_greatest(model, [term.exponent for term in terms])
    minus_shift = -shift  # Pyomo would otherwise make a node of it in each term
    return Term(shift, total(term.factor * pyo.exp(term.exponent + minus_shift) for term in terms))


def _about_the_greatest(model: Model, exponents: Sequence[Expression]) -> Expression:
    """Give a smooth maximum, in pairs. Each pair's is named, since `smooth_max` repeats its arguments."""
    if len(exponents) == 1:
        return exponents[0]
    half = len(exponents) // 2
    first = _about_the_greatest(model, exponents[:half])
    second = _about_the_greatest(model, exponents[half:])
    shifts = ours(model, SHIFT.name)
    place = 0 if shifts is None else len(shifts)
    return named(model, SHIFT, {place: smooth_max(first, second)})[place]
