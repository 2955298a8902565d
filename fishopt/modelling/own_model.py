"""A user's own Pyomo model, given the same engine, solvers and check as the fishery problems.

`fo.compile(model)` and `fo.solve(model)` are here. They make a `Formulation` straight from the model,
in which its mutable Params are the paths and its Vars are the outputs. A model with disjunctions is first
transformed, by `disjunctions`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from fishopt.engine.arrays import Expression
from fishopt.engine.translation.compiler import refuse_unsupported
from fishopt.modelling.building.formulation import Formulation
from fishopt.modelling.building.slots import Slots
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.compiled.model import Compiled
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows, contents
from fishopt.progress import progress
from fishopt.solvers.interface import Solver
from fishopt.strategies.quota.newton import Newton

if TYPE_CHECKING:
    from fishopt.modelling.disjunctions import BigM


class OwnModel:
    """Stands in for the `Problem`. It holds no Pyomo objects, so it pickles whatever built the model."""

    kind = "model"
    fishery = None
    is_extended = False
    takes_pairs = True

    def __init__(self, transformation: str = "") -> None:
        self.transformation = transformation  # Pyomo's name for the one that was applied to the model, if any

    def strategy(self) -> Newton:
        return Newton()

    def spelt_out(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        return changes

    def axis_of(self, path: str) -> None:
        """Give no axis, since its Params have their own indices."""

    def answer(self, outcome: Outcome) -> Answer:
        solution = outcome.solution
        program = outcome.job.program
        x = solution.x if solution.solved else np.full_like(solution.x, np.nan)
        variables = [
            {"variable": name, "value": value} for name, value in zip(program.variable_names, x, strict=True)
        ]
        answer = f"The objective is {solution.objective:.8g}." if program.sign else "Every constraint holds."
        summary = {"transformation": self.transformation} if self.transformation else {}
        return Answer(answer, {"variables": variables, "constraints": constraint_rows(outcome)}, summary)


def constraint_rows(outcome: Outcome) -> Rows:
    """Give each constraint's value, and the objective's change for a unit rise in its bound."""
    solution = outcome.solution
    program = outcome.job.program
    if not solution.solved:
        return []
    values = program.evaluator("constraints")(solution.x, outcome.job.parameters)
    prices = np.zeros_like(values) if solution.shadow_prices is None else solution.shadow_prices
    return [
        {"constraint": name, "value": value, "shadow_price": price}
        for name, value, price in zip(program.constraint_names, values, prices, strict=True)
    ]


def _variables(model: Expression, big_m: BigM | None) -> Iterator[Expression]:
    """Give the whole model's Vars, since a constraint may hold one from an inactive or an outer block."""
    blocks = pyo.Block if big_m is None else big_m.blocks
    return model.model().component_objects(pyo.Var, descend_into=blocks)


def _members(component: Expression) -> Expression:
    return list(component.values()) if component.is_indexed() else component


def compile(model: Any) -> Compiled:
    """Compile any smooth Pyomo model. Its mutable Params are the paths, and its Vars are the `values`."""
    big_m = _transformed(model)
    if big_m is not None:
        big_m.refuse_changing_m()
    return _compiled(model, big_m)


def _transformed(model: Any) -> BigM | None:
    """Transform a copy of the model, if it has a disjunction. That goes by name, to spare an import."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        return None
    if not any(each.ctype.__name__ == "Disjunction" for each in model.component_objects(active=True)):
        return None
    from fishopt.modelling.disjunctions import BigM

    return BigM(model)


def _compiled(model: Any, big_m: BigM | None) -> Compiled:
    """Compile a model, or its transformed copy if it has one."""
    if big_m is not None:
        model = big_m.copy
    refuse_unsupported(model)
    slots = Slots()
    for parameter in model.component_objects(pyo.Param, active=True):
        slots.adopt(parameter)
    reported = {variable.name: _members(variable) for variable in _variables(model, big_m)}
    if big_m is None:
        problem = OwnModel()
        formulation = Formulation(model, slots, reported, labels={}, reported=tuple(reported))
    else:
        problem = OwnModel(big_m.name)
        outputs = reported | big_m.outputs
        formulation = Formulation(model, slots, outputs, labels=big_m.labels, reported=tuple(reported))
    with progress("compiling"):
        return Compiled(Built(problem, formulation))


def solve(model: Any, solver: str | Solver = "auto", *, load: bool = True, **settings: Any) -> Result:
    """Solve any smooth Pyomo model. Unless `load` is off, a solution is written to its variables.

    Disjunctions are taken through Pyomo's big-M transformation, on a copy, and the message says so.
    """
    big_m = _transformed(model)
    result = _compiled(model, big_m).solve(solver=solver, **settings)
    if load and result.status == "solved":
        _load_values(model, result, big_m)
        if big_m is not None:
            _load_values(big_m.copy, result, big_m)
            big_m.load_booleans()
        _load_duals(model, result, big_m)
    return result


def _load_values(model: Expression, result: Result, big_m: BigM | None) -> None:
    """Write a solution to the model's variables."""
    for variable in _variables(model, big_m):
        values = result.values[variable.name].ravel().tolist()
        for member, value in zip(variable.values(), values, strict=True):
            if not member.fixed and not math.isnan(value):
                member.set_value(value, skip_validation=True)


def _load_duals(model: Expression, result: Result, big_m: BigM | None) -> None:
    """Write a solution's shadow prices to the model's `dual` Suffix, if it has one."""
    duals = model.component("dual")
    if not (isinstance(duals, pyo.Suffix) and duals.import_enabled()):
        return
    prices = {row["constraint"]: float(row["shadow_price"]) for row in contents(result).tables["constraints"]}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        duals[constraint] = prices[constraint.name]
    if big_m is not None:
        duals.update(big_m.shadow_prices(prices))
