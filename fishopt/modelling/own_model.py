"""A user's own Pyomo model, given the same engine, solvers and check as the fishery problems."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import refuse_unsupported
from fishopt.errors import Fault, refuse, suggestion
from fishopt.fishery.values import ListOf, Number
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs, Slot
from fishopt.modelling.result import Findings, Result, Rows
from fishopt.modelling.statement import Formulation, Outcome, Statement
from fishopt.solvers.interface import Solver

_ANY = Number(may_be_infinite=True)


class OwnModel(Statement):
    """Holds no Pyomo objects, so that the compiled form pickles whatever rules built the model."""

    kind = "model"

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._shapes = shapes

    def changed(self, changes: Mapping[str, Any]) -> Self:
        refuse(
            Fault(f"there is no such mutable Param{suggestion(path, self._shapes)}", path)
            for path in changes
            if path not in self._shapes
        )
        refuse(
            Fault(
                f"must be {f'a list of {shape[0]} numbers' if shape else 'a number'}, not {value!r:.60}", path
            )
            for path, value in changes.items()
            if not _fits(value, shape := self._shapes[path])
        )
        return self

    def _findings(self, outcome: Outcome) -> Findings:
        solution, program = outcome.solution, outcome.compiled._program
        x = solution.x if solution.solved else np.full_like(solution.x, np.nan)
        variables = [
            {"variable": name, "value": value} for name, value in zip(program.variable_names, x, strict=True)
        ]
        answer = f"The objective is {solution.objective:.8g}." if program.sign else "Every constraint holds."
        return Findings(answer, {"variables": variables, "constraints": constraint_rows(outcome)})


def _fits(value: Any, shape: tuple[int, ...]) -> bool:
    try:
        return np.shape((ListOf(_ANY) if np.ndim(value) else _ANY).read(value)) in ((), shape)
    except ValueError:
        return False


def constraint_rows(outcome: Outcome) -> Rows:
    """Each constraint's value, and the objective's change for a unit rise in its bound."""
    solution, program = outcome.solution, outcome.compiled._program
    if not solution.solved:
        return []
    values = program.evaluator("constraints")(solution.x, outcome.parameters)
    prices = np.zeros_like(values) if solution.shadow_prices is None else solution.shadow_prices
    return [
        {"constraint": name, "value": value, "shadow_price": price}
        for name, value, price in zip(program.constraint_names, values, prices, strict=True)
    ]


def _members(component: Expression) -> Expression:
    return list(component.values()) if component.is_indexed() else component


def compile(model: Any) -> Compiled:
    """Compile any smooth Pyomo model. Its mutable Params are the paths, and its Vars are the `values`."""
    refuse_unsupported(model)
    inputs = Inputs(model)
    for parameter in model.component_objects(pyo.Param, active=True):
        entries = list(parameter.values()) if parameter.mutable else []
        if entries and all(isinstance(entry(exception=False), Real) for entry in entries):
            shape = (len(entries),) if parameter.is_indexed() else ()
            inputs.add(parameter.name, entries, Slot(len(inputs.parameters), shape, _ANY))
    outputs = {
        variable.name: _members(variable) for variable in model.component_objects(pyo.Var, active=True)
    }
    statement = OwnModel({path: slot.shape for path, slot in inputs.slots.items()})
    compiled = Compiled(statement, Formulation(inputs, outputs))
    compiled._value_names = tuple(outputs)
    return compiled


def solve(model: Any, solver: str | Solver = "auto", *, load: bool = True, **settings: Any) -> Result:
    """Solve any smooth Pyomo model. Unless `load` is off, a solution is written to its variables."""
    result = compile(model).solve(solver=solver, **settings)
    if load and result.status == "solved":
        _load(model, result)
    return result


def _load(model: Expression, result: Result) -> None:
    for variable in model.component_objects(pyo.Var, active=True):
        for member, value in zip(
            variable.values(), result.values[variable.name].ravel().tolist(), strict=True
        ):
            if not member.fixed and not math.isnan(value):
                member.set_value(value, skip_validation=True)
    duals = model.component("dual")
    if isinstance(duals, pyo.Suffix) and duals.import_enabled():
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        for constraint, row in zip(constraints, result._findings.tables["constraints"], strict=True):
            duals[constraint] = float(row["shadow_price"])
