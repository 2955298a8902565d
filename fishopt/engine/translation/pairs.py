"""Reading Pyomo's `Complementarity` as the two rows of a mixed complementarity pair.

A pair is a *level* between its bounds, and a *margin* (Dirkse and Ferris 1995):

    level = lower  and  margin >= 0,   or   margin = 0,   or   level = upper  and  margin <= 0

Each is a row of the program, with the bounds that hold in all three cases, and a role that says which it is.
So `complements(effort >= 0, cost >= revenue)` has the level `effort` and the margin `cost - revenue`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.mpec import Complementarity

from fishopt.engine.arrays import Expression
from fishopt.engine.roles import LEVEL, MARGIN, Role
from fishopt.errors import Fault, InputError

_FORMS = "two inequalities, or else a range or an equation with a plain expression"


class _Side(NamedTuple):
    """One argument of `complements`. A bound that it lacks is None."""

    lower: Expression
    body: Expression
    upper: Expression
    is_equation: bool = False

    @property
    def bounds(self) -> int:
        """How many bounds it has."""
        return (self.lower is not None) + (self.upper is not None)

    @property
    def excess(self) -> Expression:
        """How far the body is inside its one bound."""
        return self.upper - self.body if self.lower is None else self.body - self.lower


class PairRow(NamedTuple):
    """A row that comes of a `Complementarity`. It has what the compiler asks of a Pyomo constraint."""

    name: str
    side: _Side
    role: Role = Role()

    @property
    def equality(self) -> bool:
        return self.side.is_equation

    def to_bounded_expression(self) -> tuple[Expression, Expression, Expression]:
        return self.side.lower, self.side.body, self.side.upper


def pair_rows(model: Expression) -> list[PairRow]:
    """Return the rows of the model's active pairs. Each level is followed by its margin."""
    _refuse_transformed(model)
    rows: list[PairRow] = []
    for pair in model.component_data_objects(Complementarity, active=True):
        try:
            rows += _rows_of(pair.name, *map(_side_of, sides_of(pair)))
        except InputError as error:
            raise InputError(Fault(str(error), pair.name)) from None
    return rows


def _refuse_transformed(model: Expression) -> None:
    """Refuse what Pyomo's standard form leaves: constraints that only a mark of theirs joins in pairs."""
    for constraint in model.component_objects(pyo.Constraint, active=True):
        if hasattr(constraint, "_complementarity") or hasattr(constraint, "_complementarity_type"):
            cause = "is half of a pair that has been transformed; give the Complementarity as it was written"
            raise InputError(Fault(cause, constraint.name))


def sides_of(pair: Expression) -> tuple[Expression, Expression]:
    """Return the two arguments that a `Complementarity` was given."""
    sides = getattr(pair, "_args", None)
    if sides is None:
        raise InputError("has no condition; give it one, as in complements(x >= 0, y >= 0)")
    return sides


def _rows_of(name: str, first: _Side, second: _Side) -> Iterator[PairRow]:
    if first.is_equation or second.is_equation:
        # An equation leaves no choice, so what is stated simply holds.
        stated = [side for side in (first, second) if side.bounds]
        for place, side in enumerate(stated, 1):
            yield PairRow(name if len(stated) == 1 else f"{name}.{place}", side)
        return
    if first.bounds + second.bounds != 2:
        raise InputError(f"needs two bounds in all, and has {first.bounds + second.bounds}; give {_FORMS}")

    level, other = sorted((first, second), key=_fitness_as_level, reverse=True)
    if not other.bounds:
        margin = other
    elif level.upper is None:
        margin = _Side(0.0, other.excess, None)
    else:
        margin = _Side(None, -other.excess, 0.0)
    yield PairRow(f"{name}.level", level, Role(LEVEL, name))
    yield PairRow(f"{name}.margin", margin, Role(MARGIN, name))


def _fitness_as_level(side: _Side) -> tuple[int, bool]:
    """A range must be the level. Otherwise a plain variable is, since a solver can then fix it."""
    return side.bounds, not isinstance(side.body, Real) and side.body.is_variable_type()


def _side_of(stated: Expression) -> _Side:
    if isinstance(stated, nodes.EqualityExpression):
        left, right = stated.args
        return _Side(0.0, left - right, 0.0, is_equation=True)
    if isinstance(stated, nodes.RangedExpression):
        if any(stated.strict):
            raise InputError("an inequality may not be strict")
        lower, body, upper = stated.args
        return _Side(_if_finite(lower), body, _if_finite(upper))
    if isinstance(stated, nodes.InequalityExpression):
        if stated.strict:
            raise InputError("an inequality may not be strict")
        lesser, greater = stated.args
        if not pyo.is_potentially_variable(lesser):
            return _Side(_if_finite(lesser), greater, None)
        if not pyo.is_potentially_variable(greater):
            return _Side(None, lesser, _if_finite(greater))
        return _Side(0.0, greater - lesser, None)
    is_number = isinstance(stated, Real) and not isinstance(stated, bool)
    if is_number or (hasattr(stated, "is_numeric_type") and stated.is_numeric_type()):
        return _Side(None, stated, None)
    if isinstance(stated, tuple):
        raise InputError("takes no tuple; write a range as inequality(lower, level, upper)")
    raise InputError(f"takes {_FORMS}, and not {stated!s:.60}")


def _if_finite(bound: Expression) -> Expression:
    return None if isinstance(bound, Real) and math.isinf(bound) else bound
