"""The type of an expression, and functions that keep their value and slope at the edges."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import pyomo.core as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import Expr_if, expression_to_string, visitor

_SERIES_BELOW = 0.01


class Condition(Protocol):
    """A comparison, which has no truth until the model is solved. Choose by it with `where`."""

    def is_expression_type(self) -> bool: ...


class Symbol(Protocol):
    """A Pyomo variable, parameter or expression, as far as the equations use one."""

    def is_potentially_variable(self) -> bool: ...
    def __add__(self, other: Expr, /) -> Symbol: ...
    def __radd__(self, other: Expr, /) -> Symbol: ...
    def __sub__(self, other: Expr, /) -> Symbol: ...
    def __rsub__(self, other: Expr, /) -> Symbol: ...
    def __mul__(self, other: Expr, /) -> Symbol: ...
    def __rmul__(self, other: Expr, /) -> Symbol: ...
    def __truediv__(self, other: Expr, /) -> Symbol: ...
    def __rtruediv__(self, other: Expr, /) -> Symbol: ...
    def __pow__(self, other: Expr, /) -> Symbol: ...
    def __rpow__(self, other: Expr, /) -> Symbol: ...
    def __neg__(self) -> Symbol: ...
    def __abs__(self) -> Symbol: ...
    def __lt__(self, other: Expr, /) -> Condition: ...
    def __le__(self, other: Expr, /) -> Condition: ...
    def __gt__(self, other: Expr, /) -> Condition: ...
    def __ge__(self, other: Expr, /) -> Condition: ...


Expr: TypeAlias = Symbol | float
ByClass: TypeAlias = Sequence[Expr]  # by age, by length class, or by point of life
Test: TypeAlias = Condition | bool

if TYPE_CHECKING:

    def exp(x: Expr) -> Expr: ...
    def log(x: Expr) -> Expr: ...
    def sqrt(x: Expr) -> Expr: ...
    def tanh(x: Expr) -> Expr: ...
    def size(x: Expr) -> Expr: ...
    def total(terms: Iterable[Expr]) -> Expr: ...
    def value(x: Expr) -> float: ...
    def where(condition: Test, then: Expr, otherwise: Expr) -> Expr: ...

else:
    exp, log, sqrt, tanh, size = pyo.exp, pyo.log, pyo.sqrt, pyo.tanh, abs
    total, value, where = pyo.quicksum, pyo.value, Expr_if


class _Guarded(ExpressionData):
    """Prints as the plain formula that it stands for."""

    __slots__ = ("_formula", "_operands")

    def to_string(self, *_: Any, **__: Any) -> str:
        return self._formula.format(*map(_operand, self._operands))

    def __str__(self) -> str:
        return self.to_string()

    def getname(self, *_: Any, **__: Any) -> str:
        return f"guarded[{id(self)}]"


def _operand(term: Any) -> str:
    text = expression_to_string(term)
    is_whole = isinstance(term, ExpressionData) or not getattr(term, "is_expression_type", bool)()
    return text if is_whole else f"({text})"


def prints_by_itself(kind: type) -> None:
    """Pyomo otherwise spells a shared expression out at each use: gigabytes, for a cohort's integrals."""
    getattr(getattr(visitor, "_ToStringVisitor", None), "_leaf_node_types", set[type]()).add(kind)


prints_by_itself(_Guarded)


def guarded(expression: Expr, formula: str, *operands: Expr) -> Expr:
    """An expression with guards against 0/0 and the like, which prints as the formula of its operands."""
    if isinstance(expression, float | int) or not expression.is_potentially_variable():
        return expression  # a wrapper would count as variable, and no bound could hold it
    wrapper = _Guarded(expression)
    wrapper._formula, wrapper._operands = formula, operands
    return wrapper


def mean_survival(z: Expr, at_least: Expr) -> Expr:
    """(1 - exp(-z)) / z, with its series near z = 0.

    Testing what z is known to be `at_least` lets the series drop out of kernels when the data rule it out.
    """
    near_zero = where(at_least >= _SERIES_BELOW, 1.0, z) < _SERIES_BELOW
    small, large = where(near_zero, z, 0.0), where(near_zero, 1.0, z)
    series: Expr = 0.0
    for order in range(7, 0, -1):
        series = 1 / math.factorial(order) - small * series
    return guarded(where(near_zero, series, (1 - exp(-large)) / large), "(1 - exp(-{0}))/{0}", z)


def ratio(amount: Expr, rate: Expr) -> Expr:
    """amount / rate. Where the rate is 0 it is huge, or 0 for an amount of 0."""
    return guarded(amount / (rate + (1e-30 * size(amount) + 1e-300)), "{0}/{1}", amount, rate)


def least(terms: Sequence[Expr]) -> Expr:
    return _knockout(terms, lambda a, b: guarded(where(a <= b, a, b), "min({0}, {1})", a, b))


def greatest(terms: Sequence[Expr]) -> Expr:
    return _knockout(terms, lambda a, b: guarded(where(a >= b, a, b), "max({0}, {1})", a, b))


def _knockout(terms: Sequence[Expr], winner: Callable[[Expr, Expr], Expr]) -> Expr:
    """In pairs, since each round names its terms twice and Pyomo would take exponential time over a chain."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return winner(_knockout(terms[:half], winner), _knockout(terms[half:], winner))


def summed(per_fish: ByClass, numbers: ByClass) -> Expr:
    terms = times(per_fish, numbers)
    return guarded(total(terms), "sum({0}, ..., {1})", terms[0], terms[-1]) if terms[2:] else total(terms)


def times(first: ByClass, *others: ByClass) -> list[Expr]:
    products = list(first)
    for factors in others:
        products = [product * factor for product, factor in zip(products, factors, strict=True)]
    return products
