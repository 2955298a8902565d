"""A user's own Pyomo model, given the same engine, solvers and check as the fishery problems.

`fo.compile(model)` and `fo.solve(model)` are here. They make a `Formulation` straight from the model,
in which its mutable Params are the paths and its Vars are the outputs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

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


class OwnModel:
    """Stands in for the `Problem`. It holds no Pyomo objects, so it pickles whatever built the model."""

    kind = "model"
    fishery = None
    is_extended = False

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
        return Answer(answer, {"variables": variables, "constraints": constraint_rows(outcome)})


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


def _variables(model: Expression) -> Iterator[Expression]:
    """Give the whole model's Vars, since a constraint may hold one from an inactive or an outer block."""
    return model.model().component_objects(pyo.Var)


def _members(component: Expression) -> Expression:
    return list(component.values()) if component.is_indexed() else component


def compile(model: Any) -> Compiled:
    """Compile any smooth Pyomo model. Its mutable Params are the paths, and its Vars are the `values`."""
    refuse_unsupported(model)
    slots = Slots()
    for parameter in model.component_objects(pyo.Param, active=True):
        slots.adopt(parameter)
    outputs = {variable.name: _members(variable) for variable in _variables(model)}
    formulation = Formulation(model, slots, outputs, labels={}, reported=tuple(outputs))
    with progress("compiling"):
        return Compiled(Built(OwnModel(), formulation))


def solve(model: Any, solver: str | Solver = "auto", *, load: bool = True, **settings: Any) -> Result:
    """Solve any smooth Pyomo model. Unless `load` is off, a solution is written to its variables."""
    result = compile(model).solve(solver=solver, **settings)
    if load and result.status == "solved":
        _load(model, result)
    return result


def _load(model: Expression, result: Result) -> None:
    """Write a solution to the model's variables, and its shadow prices to a `dual` Suffix if there is one."""
    for variable in _variables(model):
        values = result.values[variable.name].ravel().tolist()
        for member, value in zip(variable.values(), values, strict=True):
            if not member.fixed and not math.isnan(value):
                member.set_value(value, skip_validation=True)
    duals = model.component("dual")
    if isinstance(duals, pyo.Suffix) and duals.import_enabled():
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        for constraint, row in zip(constraints, contents(result).tables["constraints"], strict=True):
            duals[constraint] = float(row["shadow_price"])
