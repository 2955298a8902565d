"""The type of an expression, and arithmetic that keeps its value and its slope at the edges.

Every function here takes Pyomo expressions or plain numbers. A value by class is a list of either. Where a
function guards against 0/0 or the like, its result still prints as the plain formula: see `guarded`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import pyomo.core as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import Expr_if, expression_to_string, visitor

from fishopt.engine.translation.nodes import Deferred

# Both are added to what may be exactly 0, and change no other number that a fishery has.
TINY = 1e-300  # for a divisor, or the argument of a logarithm
NEGLIGIBLE = 1e-100  # for what is then multiplied or squared, where TINY would underflow

_LEAST_RATE = 1e-30  # as a part of the amount, so that no `ratio` is above 1e30
# Below this z, 1 - exp(-z) loses two digits, and so many terms of its series lose none.
_SERIES_BELOW = 0.01
_SERIES_TERMS = 7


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

# Pyomo's own functions have no annotations, so these give them some.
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
    exp = pyo.exp
    log = pyo.log
    sqrt = pyo.sqrt
    tanh = pyo.tanh
    size = abs
    total = pyo.quicksum
    value = pyo.value
    where = Expr_if


def prints_by_itself(kind: type) -> None:
    """Have Pyomo print a class of expression by its own `to_string`.

    Pyomo otherwise spells a shared expression out at each use, which takes gigabytes for a cohort.
    """
    printer = getattr(visitor, "_ToStringVisitor", None)
    leaves: set[type] = getattr(printer, "_leaf_node_types", set())
    leaves.add(kind)


class _PrintsPlainly:
    """A mixin for an expression that prints as the plain `formula` of its `operands` that it stands for."""

    __slots__ = ()

    def to_string(self: Any, *_: Any, **__: Any) -> str:
        return self.formula.format(*map(_operand, self.operands))

    def __str__(self) -> str:
        return self.to_string()

    def getname(self, *_: Any, **__: Any) -> str:
        return f"guarded[{id(self)}]"


class _Guarded(_PrintsPlainly, ExpressionData):
    __slots__ = ("formula", "operands")


class _MeanSurvival(_PrintsPlainly, Deferred):
    __slots__ = ()
    formula = "(1 - exp(-{0}))/{0}"


prints_by_itself(_Guarded)
prints_by_itself(_MeanSurvival)


def _operand(term: Any) -> str:
    """Print a term, in brackets unless it is a number or has a name."""
    text = expression_to_string(term)
    is_compound = hasattr(term, "is_expression_type") and term.is_expression_type()
    if is_compound and not isinstance(term, ExpressionData):
        return f"({text})"
    return text


def guarded(expression: Expr, formula: str, *operands: Expr) -> Expr:
    """Have an expression print as a formula, such as "{0}/{1}", of its operands, and so hide its guards."""
    if isinstance(expression, float | int) or not expression.is_potentially_variable():
        return expression  # a wrapper would count as variable, and no bound could hold it
    wrapper = _Guarded(expression)
    wrapper.formula = formula
    wrapper.operands = operands
    return wrapper


def mean_survival(z: Expr, at_least: Expr) -> Expr:
    """Give (1 - exp(-z)) / z: the mean part that is alive over a time in which the mortality is z.

    Near z = 0 it is a series. The test is first of what z is known to be `at_least`, such as M, so that the
    series drops out of a kernel when the data rule it out.
    """
    if isinstance(z, float | int) or not z.is_potentially_variable():
        return _mean_survival(z, at_least)
    return _MeanSurvival(_mean_survival, (z, at_least))


def _mean_survival(z: Expr, at_least: Expr) -> Expr:
    near_zero = where(at_least >= _SERIES_BELOW, 1.0, z) < _SERIES_BELOW
    # Both branches are worked out, so each is given a z at which it is finite.
    small = where(near_zero, z, 0.0)
    large = where(near_zero, 1.0, z)
    series: Expr = 0.0
    for order in range(_SERIES_TERMS, 0, -1):
        series = 1 / math.factorial(order) - small * series
    return where(near_zero, series, (1 - exp(-large)) / large)


def ratio(amount: Expr, rate: Expr) -> Expr:
    """Give amount / rate. Where the rate is 0 that is huge, or 0 for an amount of 0."""
    guard = _LEAST_RATE * size(amount) + TINY
    return guarded(amount / (rate + guard), "{0}/{1}", amount, rate)


def least(terms: Sequence[Expr]) -> Expr:
    return _in_pairs(terms, lambda a, b: guarded(where(a <= b, a, b), "min({0}, {1})", a, b))


def greatest(terms: Sequence[Expr]) -> Expr:
    return _in_pairs(terms, lambda a, b: guarded(where(a >= b, a, b), "max({0}, {1})", a, b))


def _in_pairs(terms: Sequence[Expr], choose: Callable[[Expr, Expr], Expr]) -> Expr:
    """Reduce the terms as a balanced tree.

    Each choice names its terms twice, so Pyomo would take exponential time over a chain.
    """
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return choose(_in_pairs(terms[:half], choose), _in_pairs(terms[half:], choose))


def summed(per_fish: ByClass, numbers: ByClass) -> Expr:
    """Give the sum over the classes of a value for one fish times the numbers."""
    terms = times(per_fish, numbers)
    if len(terms) <= 2:
        return total(terms)
    return guarded(total(terms), "sum({0}, ..., {1})", terms[0], terms[-1])


def times(first: ByClass, *others: ByClass) -> list[Expr]:
    """Multiply class by class."""
    products = list(first)
    for factors in others:
        products = [product * factor for product, factor in zip(products, factors, strict=True)]
    return products


def added(rows: Iterable[ByClass]) -> list[Expr]:
    """Add class by class."""
    listed = list(rows)
    if len(listed) == 1:
        return list(listed[0])
    return [total(of_class) for of_class in zip(*listed, strict=True)]
