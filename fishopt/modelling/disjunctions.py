"""Disjunctions in a user's own model, taken by Pyomo's big-M transformation (Raman and Grossmann, 1994).

`BigM(model)` transforms a copy, in which every component keeps its name. Each disjunct's constraints are
relaxed by a number M unless its binary indicator is 1. The user's model keeps its disjunctions.

`pyomo.gdp` is slow to import, so this module is imported only for a model that has a disjunction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo  # which registers the transformations
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.mpec import Complementarity

from fishopt.engine.arrays import Expression
from fishopt.engine.translation.compiler import refuse_matrices
from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.strategies import roles
from fishopt.strategies.disjunctive import Disjuncts

TRANSFORMATION = "gdp.bigm"
BLOCKS = (pyo.Block, Disjunct)  # what to descend into, to find all of a model's components

# Of the range of a constraint's body. With the least M, a constraint that is switched off would touch the
# variables' bounds, and so would take a part of their shadow prices.
_MARGIN = 0.1


class BigM:
    """A model with disjunctions, and its transformed `copy`.

    `outputs` and `labels` give the disjuncts' constraints as they were written, for the strategy `AsWritten`.
    """

    name = TRANSFORMATION
    blocks = BLOCKS

    def __init__(self, model: Expression) -> None:
        refuse_matrices(model.model(), BLOCKS)
        _refuse_pairs_in_disjuncts(model)
        self._model = model
        self._whole_copy = model.model().clone()  # since a block may hold variables from outside itself
        self.copy = self._in_copy(model)
        sides = list(_sides_as_written(self.copy))
        self.outputs = {
            roles.INDICATORS: [side.indicator for side in sides],
            roles.EXCESSES: [side.excess for side in sides],
        }
        self.labels = {roles.EXCESSES: Disjuncts(self.name, tuple(side.name for side in sides))}
        self._transformation = pyo.TransformationFactory(TRANSFORMATION)
        try:
            self._transformation.apply_to(self.copy, bigM=_estimates_of_m(self.copy))
        except (GDP_Error, ValueError, NotImplementedError) as error:
            said = " ".join(str(error).split())
            raise InputError(f"Pyomo's {TRANSFORMATION} cannot transform the disjunctions: {said}") from None

    def _sides_of(self, constraint: Expression) -> list[Expression]:
        """Give the copy's one or two constraints that stand for one in a disjunct of the user's."""
        return list(self._transformation.get_transformed_constraints(self._in_copy(constraint)))

    def _in_copy(self, component: Expression) -> Expression:
        if component is self._model.model():
            return self._whole_copy
        return pyo.ComponentUID(component).find_component_on(self._whole_copy)

    def refuse_changing_m(self) -> None:
        """Refuse mutable Params that M depends on, since it is worked out only once."""
        names: dict[str, None] = {}
        for _, constraint in _disjunctive_constraints(self._model):
            parts = [constraint.lower, constraint.body, constraint.upper]
            for variable in identify_variables(constraint.body):
                parts += [variable.lower, variable.upper]
            for part in parts:
                names |= {each.parent_component().name: None for each in identify_mutable_parameters(part)}
        cause = (
            f"is a mutable Param on which a disjunction's M depends, and {TRANSFORMATION} fixes M once; "
            "call `solve` for each value, or transform the model yourself with an M that serves them all"
        )
        refuse(Fault(cause, name) for name in names)

    def load_booleans(self) -> None:
        """Set the user's Boolean variables from the copy's binaries that stood for them."""
        for boolean in self._model.model().component_data_objects(pyo.BooleanVar, descend_into=BLOCKS):
            binary = self._in_copy(boolean).get_associated_binary()
            if not boolean.fixed and binary is not None and binary.value is not None:
                boolean.set_value(bool(round(binary.value)))

    def shadow_prices(self, by_name: Mapping[str, float]) -> Iterator[tuple[Expression, float]]:
        """Give each constraint of a disjunct its price, from those of the copy's constraints by name."""
        for _, constraint in _disjunctive_constraints(self._model):
            yield constraint, sum(by_name[side.name] for side in self._sides_of(constraint))


class _Side(NamedTuple):
    """One bound of a constraint that lies in a disjunct."""

    name: str  # the constraint's
    indicator: Expression  # the binary variable that is 1 where the disjunct is chosen
    excess: Expression  # how far the constraint's body is beyond the bound


def _disjuncts(model: Expression) -> Iterator[tuple[Expression, Expression]]:
    """Give each disjunct, after the active disjunction that it belongs to."""
    for disjunction in model.component_data_objects(Disjunction, active=True, descend_into=BLOCKS):
        for disjunct in disjunction.disjuncts:
            yield disjunction, disjunct


def _disjunctive_constraints(model: Expression) -> Iterator[tuple[Expression, Expression]]:
    """Give each active constraint that lies in a disjunct, after the disjunction that it belongs to."""
    for disjunction, disjunct in _disjuncts(model):
        for constraint in disjunct.component_data_objects(pyo.Constraint, active=True):
            yield disjunction, constraint


def _sides_as_written(model: Expression) -> Iterator[_Side]:
    for _, disjunct in _disjuncts(model):
        indicator = disjunct.binary_indicator_var
        for constraint in disjunct.component_data_objects(pyo.Constraint, active=True):
            if constraint.has_lb():
                yield _Side(constraint.name, indicator, constraint.lower - constraint.body)
            if constraint.has_ub():
                yield _Side(constraint.name, indicator, constraint.body - constraint.upper)


def _refuse_pairs_in_disjuncts(model: Expression) -> None:
    cause = (
        "a Complementarity may stand beside a Disjunction, but not inside a disjunct; "
        "there, state it as a nested Disjunction of which side holds with equality"
    )
    for _, disjunct in _disjuncts(model):
        refuse(Fault(cause, pair.name) for pair in disjunct.component_objects(Complementarity, active=True))


def _estimates_of_m(model: Expression) -> dict[Any, tuple[float, float]]:
    """Give each constraint an M for either side, by interval arithmetic on its variables' bounds.

    A model that has a `BigM` suffix is left to Pyomo, since these would override the user's own.
    """
    suffixes = model.model().component_objects(pyo.Suffix, descend_into=BLOCKS)
    if any(suffix.local_name == "BigM" for suffix in suffixes):
        return {}
    estimates = {}
    faults = []
    for disjunction, constraint in _disjunctive_constraints(model):
        least, most = compute_bounds_on_expr(constraint.body)
        below = _excess(least, constraint.lb, -1)
        above = _excess(most, constraint.ub, 1)
        if math.isinf(below) or math.isinf(above):
            faults.append(Fault(_why_no_m(constraint), disjunction.name))
            continue
        margin = _MARGIN * (above - below) or 1.0
        estimates[constraint] = (below - margin, above + margin)
    refuse(faults)
    return estimates


def _excess(extreme: float | None, limit: float | None, side: int) -> float:
    """Give how far a body can pass its limit on one side, which is -1 for below and 1 for above."""
    if limit is None:
        return 0.0
    if extreme is None:
        return side * math.inf
    return side * max(side * (extreme - limit), 0.0)


def _why_no_m(constraint: Expression) -> str:
    variables = identify_variables(constraint.body, include_fixed=False)
    unbounded = [variable.name for variable in variables if None in variable.bounds]
    remedy = f"give bounds to {listing(unbounded, most=4)}" if unbounded else "narrow its variables' bounds"
    return (
        f"a Disjunction is taken by {TRANSFORMATION}, which needs a limit on how far {constraint.name} "
        f"can be broken; {remedy}, or state M in a Suffix named BigM"
    )
