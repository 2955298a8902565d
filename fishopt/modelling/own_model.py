"""A user's own Pyomo model, given the same engine, solvers and check as the fishery problems."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.compiler import refuse_unsupported
from fishopt.errors import Fault, refuse, suggestion
from fishopt.fishery.values import Number
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs, Slot
from fishopt.modelling.result import Findings, Result, Rows
from fishopt.modelling.statement import Formulation, Outcome, Statement
from fishopt.solvers.interface import Solver

_ANY = Number(may_be_infinite=True)


class OwnModel(Statement):
    """Holds no Pyomo objects, so that the compiled form pickles whatever rules built the model."""

    kind = "model"

    def changed(self, changes: Mapping[str, Any]) -> Self:
        return self

    def _findings(self, outcome: Outcome) -> Findings:
        solution, program = outcome.solution, outcome.compiled._program
        x = solution.x if solution.solved else np.full_like(solution.x, np.nan)
        variables = [
            {"variable": name, "value": value} for name, value in zip(program.variable_names, x, strict=True)
        ]
        answer = f"The objective is {solution.objective:.8g}." if program.sign else "Every constraint holds."
        return Findings(answer, {"variables": variables, "constraints": constraint_rows(outcome)})


class _CompiledModel(Compiled):
    """There is nothing to rebuild from, so a change is put in its slot or refused."""

    def _rebuilt(self, changes: Mapping[str, Any]) -> tuple[Compiled, Floats]:
        parameters, faults = self._program.parameters.copy(), []
        for path, value in changes.items():
            if (slot := self._slots.get(path)) is None:
                faults.append(Fault(f"there is no such mutable Param{suggestion(path, self._slots)}", path))
            elif (numbers := _numbers(value, slot.shape)) is None:
                wanted = f"a list of {slot.size} numbers" if slot.shape else "a number"
                faults.append(Fault(f"must be {wanted}, not {value!r:.60}", path))
            else:
                parameters[slot.span] = numbers
        refuse(faults)
        return self, parameters


def _numbers(value: Any, shape: tuple[int, ...]) -> Floats | None:
    try:
        numbers = np.asarray(value)
    except ValueError:
        return None
    fits = numbers.dtype.kind in "fiu" and numbers.shape in ((), shape) and not np.isnan(numbers).any()
    return numbers if fits else None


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


def _variables(model: Expression) -> Iterator[Expression]:
    """The whole model's, since a constraint may hold one from an inactive block, or from outside its own."""
    return model.model().component_objects(pyo.Var)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _members(component: Expression) -> Expression:
    return list(component.values()) if component.is_indexed() else component


def compile(model: Any) -> Compiled:
    """Compile any smooth Pyomo model. Its mutable Params are the paths, and its Vars are the `values`."""
    refuse_unsupported(model)
    inputs = Inputs(model)
    for parameter in model.component_objects(pyo.Param, active=True):
        entries = list(parameter.values()) if parameter.mutable else []
        if entries and all(_is_number(entry(exception=False)) for entry in entries):
            shape = (len(entries),) if parameter.is_indexed() else ()
            inputs.add(parameter.name, entries, Slot(len(inputs.parameters), shape, _ANY))
    outputs = {variable.name: _members(variable) for variable in _variables(model)}
    compiled = _CompiledModel(OwnModel(), Formulation(inputs, outputs))
    compiled._value_names = tuple(outputs)
    return compiled


def solve(model: Any, solver: str | Solver = "auto", *, load: bool = True, **settings: Any) -> Result:
    """Solve any smooth Pyomo model. Unless `load` is off, a solution is written to its variables."""
    result = compile(model).solve(solver=solver, **settings)
    if load and result.status == "solved":
        _load(model, result)
    return result


def _load(model: Expression, result: Result) -> None:
    for variable in _variables(model):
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
