"""`pyomo:NAME`: any solver that Pyomo can find, given a Pyomo model made afresh from the instance."""

from __future__ import annotations

import inspect
import logging
import math
import operator
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression
from fishopt.engine.instance import Instance
from fishopt.engine.tapes.tape import FUNCTIONS
from fishopt.errors import InputError
from fishopt.solvers.backends.casadi_nlp import scaled_tape
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Attempt, Settings, Solver, Status
from fishopt.solvers.interrupts import interrupted, native_handler

PREFIX = "pyomo:"

_OPERATIONS: dict[str, Callable[..., Expression]] = {
    **{name: getattr(pyo, name, abs) for name in FUNCTIONS},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
_CLAIMS: dict[str, Status] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "solved"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations"), "limit"),
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
_WITHOUT_DUALS: set[str] = set()  # so that only their first model is solved twice


def pyomo_solver(name: str) -> Solver:
    """Return the solver. Pyomo cannot say what it takes, so if given too much it fails in its own words."""
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f"'{PREFIX}{name}' must end in a solver's name, as {PREFIX}ipopt does")
    return Solver(
        PREFIX + name,
        partial(_run, name),
        f"{name}, through Pyomo",
        inequalities=True,
        equalities=True,
        integers=True,
        missing=partial(_missing, name),
    )


@contextmanager
def _found(name: str, verbose: bool = False) -> Iterator[Any]:
    """Give Pyomo's solver of this name, with Pyomo's log silenced while it is in use."""
    from pyomo.environ import SolverFactory  # this import registers Pyomo's solvers

    logger = logging.getLogger("pyomo")
    with muffled(verbose):
        level = logger.level
        logger.setLevel(level if verbose else logging.CRITICAL + 1)
        try:
            yield SolverFactory(name)
        finally:
            logger.setLevel(level)


def _missing(name: str) -> str:
    try:
        with _found(name) as solver:
            if solver.available(exception_flag=False):
                return ""
    except Exception as error:
        return f"{PREFIX}{name} is not available: {error}"
    return f"{PREFIX}{name} is not available: Pyomo finds no such solver installed, or on the PATH"


def _run(name: str, instance: Instance, settings: Settings) -> Attempt:
    """Solve through Pyomo, asking for duals, and again without if that is what went wrong.

    Pyomo cannot say whether a solver gives duals, and to ask one that doesn't loses its whole answer.
    """
    model = _model_of(instance)
    if instance.has_choices or name in _WITHOUT_DUALS:
        return _solve(name, model, instance, settings)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        return _solve(name, model, instance, settings)
    except InputError:
        raise
    except Exception as error:
        gives_no_duals = isinstance(error, NotImplementedError)
        if not (gives_no_duals or re.search("dual|suffix", f"{type(error).__name__} {error}", re.I)):
            raise
    model.del_component("dual")
    attempt = _solve(name, model, instance, settings)
    if gives_no_duals:
        _WITHOUT_DUALS.add(name)
    return attempt


def _solve(name: str, model: Expression, instance: Instance, settings: Settings) -> Attempt:
    arguments: dict[str, Any] = {"load_solutions": False, "tee": settings.verbose}
    if settings.options:
        arguments["options"] = dict(settings.options)
    if math.isfinite(settings.time_limit):
        arguments["timelimit"] = max(math.ceil(settings.seconds_left), 1)  # some take only whole seconds
    with _found(name, settings.verbose) as solver:
        reinstate = native_handler()
        try:
            results = solver.solve(model, **_accepted(name, solver.solve, arguments))
        finally:
            reinstate()
        condition = str(results.solver.termination_condition)
        said = results.solver.message
        # SCIP and others catch Ctrl-C themselves. In Pyomo's older interfaces the same word means a limit.
        if condition == "resourceInterrupt" and hasattr(solver, "config") and not interrupted():
            signal.raise_signal(signal.SIGINT)
        if len(results.solution) and str(results.solver.status) != "error":
            model.solutions.load_from(results)
    x = np.array([variable.value for variable in model.x.values()], dtype=float)
    multipliers = None
    duals = model.component("dual")
    if duals:
        multipliers = np.zeros(instance.row_scale.size)
        for row, constraint in model.limit.items():
            multipliers[row] = -duals.get(constraint, 0.0)
    words = said.replace("\\x3a", ":") if isinstance(said, str) and said else condition
    return Attempt(x, _CLAIMS.get(condition, "failed"), words, multipliers=multipliers)


def _accepted(name: str, solve: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Return those of the arguments that this interface of Pyomo's takes."""
    known = inspect.signature(solve).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        return arguments
    if "options" in arguments and "options" not in known:
        raise InputError(f"{PREFIX}{name} takes no options")
    return {key: value for key, value in arguments.items() if key in known}


def _model_of(instance: Instance) -> Expression:
    """Write the scaled instance, with its parameters as numbers and its shared parts as named expressions."""
    program = instance.program
    tape, rows = scaled_tape(instance)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(program.variable_names)
    variables = list(model.x.values())
    for j, variable in enumerate(variables):
        variable.domain = pyo.Integers if program.integer[j] and instance.free[j] else pyo.Reals
        variable.bounds = float(instance.lower[j]), float(instance.upper[j])
        variable.set_value(float(instance.start[j]), skip_validation=True)
    model.shared = pyo.Expression(pyo.Any)
    terms: list[Expression] = []
    for place, (node, uses) in enumerate(zip(tape.nodes, tape.uses(), strict=True)):
        if not (node.operands and uses):
            terms.append(variables[int(node.value)] if node.operation == "variable" else node.value)
            continue
        term = _OPERATIONS[node.operation](*(terms[operand] for operand in node.operands))
        if uses > 1 and not isinstance(term, int | float):
            model.shared[place] = term
            term = model.shared[place]
        terms.append(term)

    objective, *constraints = (terms[place] for place in tape.outputs)
    model.objective = pyo.Objective(expr=objective)
    model.limit = pyo.Constraint(pyo.Any)
    for row, body in zip(rows, constraints, strict=True):
        lower = float(instance.constraint_lower[row])
        upper = float(instance.constraint_upper[row])
        if not isinstance(body, int | float) and (math.isfinite(lower) or math.isfinite(upper)):
            model.limit[row] = (body, lower) if lower == upper else (lower, body, upper)
    return model
