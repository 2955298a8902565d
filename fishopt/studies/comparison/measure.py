"""One run, inside a process that the harness may kill at any moment."""

from __future__ import annotations

import faulthandler
import math
import os
import pickle
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.parts import independent_parts
from fishopt.modelling import own_model
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.compiled.model import built_of
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.solvers.interface import Attempt, Settings, Solver, seeing, well_formed
from fishopt.solvers.registry import find_solver, known_solvers
from fishopt.solvers.run import Solution, run
from fishopt.studies.comparison.residuals import absolute_residuals, meets_own_tolerance

_TRACE_STEP = 1.03  # of improvements this close together in evaluations, only the last is kept
_prepared: dict[str, tuple[Built, float]] = {}


class Order(NamedTuple):
    """All that a run needs, but for the compiled problem."""

    fingerprint: str
    solver: str | Solver
    options: dict[str, Any]
    seed: int
    start: Floats
    time_limit: float
    assisted: bool
    scaling: bool
    feasibility_tolerance: float
    optimality_tolerance: float

    @property
    def is_bare(self) -> bool:
        """Whether it is one run of one solver, without the problem's own strategy."""
        return self.solver != "auto" and not self.assisted

    def settings(self, trace: bool) -> Settings:
        return Settings(
            seed=self.seed,
            time_limit=self.time_limit,
            options=self.options,
            trace=trace,
            own_defaults=self.is_bare and not self.scaling,
            feasibility_tolerance=self.feasibility_tolerance,
            optimality_tolerance=self.optimality_tolerance,
        )


class _Solved(NamedTuple):
    solution: Solution
    instance: Instance
    seconds: float
    seen: tuple[Instance, Attempt] | None = None  # what a bare solver was shown, and what it gave back


def prepare(order: Order, pickled: bytes) -> dict[str, Any]:
    """Make every derivative now, so that no solver's time depends on which of them came first."""
    _load_library("slsqp")
    if isinstance(order.solver, str) or order.assisted:
        _load_library("ipopt")
    if order.fingerprint not in _prepared:
        program = (compiled := built_of(pickle.loads(pickled))).program
        began = time.perf_counter()
        for name in ("objective", "gradient", "constraints", "magnitudes", "residuals"):
            program.evaluator(name)
        _ = program.jacobian(), program.jacobian("residuals"), program.hessian, program.limits
        _prepared.clear()
        _prepared[order.fingerprint] = compiled, time.perf_counter() - began
    compiled, seconds = _prepared[order.fingerprint]
    instance = Instance(compiled.program, start=order.start)
    objection = find_solver(order.solver).objection(instance) if order.is_bare else ""
    if isinstance(order.solver, str) and not objection:
        seconds += compiled.program.once(("set up", order.solver), lambda: _set_up(order.solver, instance))
    return {
        "derivative_seconds": seconds,
        "objection": objection,
        "start": _point(instance, instance.start),
    }


def _set_up(name: Any, instance: Instance) -> float:
    """The solvers in CasADi make derivatives of their own on first use, which is compiling too."""
    began = time.perf_counter()
    if name.partition("_")[0] in ("bonmin", "uno") and name in known_solvers():
        with suppress(Exception):  # the run will tell
            find_solver(name).run(instance, Settings(time_limit=1e-3, max_iterations=1))
    return time.perf_counter() - began


@cache
def _load_library(solver: str) -> None:
    """By a first solve, so that no run pays for an import."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 3), initialize=2)
    model.floor = pyo.Constraint(expr=model.x**2 >= 1)
    model.cost = pyo.Objective(expr=model.x**2)
    own_model.solve(model, solver, strict=False)


def measure(order: Order) -> dict[str, Any]:
    """The run itself, traced."""
    solution, instance, seconds, seen = _solve(order, trace=True)
    counts, program = instance.evaluations.copy(), instance.program
    # A solver that was handed the answer has still had to look at it.
    evaluations = max(
        counts["objective"], counts["constraints"], int(np.array_equal(solution.x, order.start))
    )
    # The rows of a problem that was solved in parts are each of one part.
    in_parts = not order.is_bare and len(independent_parts(program)) > 1
    claim, met_own = _claim(solution, order), False
    # No tolerance excuses a saddle, or an optimum where none exists.
    if seen and (claim, solution.status) == ("solved", "failed") and not solution.on_saddle:
        met_own = meets_own_tolerance(find_solver(order.solver).name, *seen, order.settings(trace=False))
    return {
        "status": solution.status,
        "objective": solution.objective,
        "claim": claim,
        "met_own_tolerance": met_own,
        **absolute_residuals(instance, solution),
        "feasible": solution.feasible,
        "feasibility": solution.feasibility,
        "optimality": solution.optimality,
        "solve_seconds": seconds,
        "iterations": sum(step.iterations for step in solution.steps),
        "evaluations": evaluations,
        "gradients": max(counts["gradient"], counts["jacobian"]),
        "hessians": counts["hessian"],
        "ran": solution.solver,
        "message": solution.message,
        "trace": [] if in_parts else _improvements(solution.history, program.sign, evaluations),
    }


def retime(order: Order) -> float:
    """The same run again, now that the solver has set itself up, and without the cost of a trace."""
    return _solve(order, trace=False).seconds


def _solve(order: Order, trace: bool) -> _Solved:
    compiled = _prepared[order.fingerprint][0]
    instance = Instance(compiled.program, start=order.start)
    _ = instance.objective_scale, instance.row_scale
    with _last_resort(2 * order.time_limit + 60):
        settings = order.settings(trace)
        if order.is_bare:
            return _bare(find_solver(order.solver), instance, settings)
        began = time.perf_counter()
        solution = compiled.solve(
            compiled.job(instance.parameters, order.solver, settings, order.start).on(instance)
        )
        return _Solved(solution, instance, time.perf_counter() - began)


def _bare(solver: Solver, instance: Instance, settings: Settings) -> _Solved:
    """An ordinary solve takes an exception for a failure at the start. Here it is a crash."""
    thrown: list[Exception] = []
    seen: list[tuple[Instance, Attempt]] = []

    def watched(instance: Instance, settings: Settings) -> Attempt:
        try:
            attempt = solver.run(instance, settings)
        except Exception as error:
            thrown.append(error)
            raise
        seen.append((instance, well_formed(attempt, instance)))
        return attempt

    entered = replace(solver, run=watched)
    # The check is of the scaled instance either way, so that both kinds of study are held to the same.
    solution = run(
        seeing(entered, Instance.as_written) if settings.own_defaults else entered, instance, settings
    )
    if thrown and solution.steps[0].claim != "limit":
        raise thrown[0]
    seconds = solution.steps[0].seconds  # without the check, which is the harness's
    return _Solved(solution, instance, seconds, seen[0] if seen else None)


@contextmanager
def _last_resort(seconds: float) -> Iterator[None]:
    """If the harness has itself been killed, a thread in C ends a solver that hangs holding Python's lock."""
    with open(os.devnull, "w") as nowhere:
        faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _claim(solution: Solution, order: Order) -> str:
    """What the solver said of the point that was returned. `auto` says only what the check does."""
    if order.solver == "auto" or not solution.steps:
        return solution.status
    same = [step for step in solution.steps if step.objective == solution.objective]
    return (same or solution.steps)[-1].claim


def _point(instance: Instance, x: Floats) -> dict[str, float]:
    objective = instance.stated_objective(x) if instance.program.sign else math.nan
    return {"objective": objective, "violation": violation(instance, x)}


def _improvements(history: Sequence[Mapping[str, float]], sign: float, most: int) -> list[list[float]]:
    """Evaluations and value at each new best: a feasible objective, or without one the violation."""
    kept: list[list[float]] = []
    best, opened = math.inf, -1.0
    for row in history:
        breach, count = row.get("violation", math.nan), row.get("evaluations", math.nan)
        value = (
            breach if not sign else row.get("objective", math.nan) if breach <= 100 * FEASIBLE else math.nan
        )
        if (sign or 1) * value < best and 0 <= count <= most:
            best = (sign or 1) * value
            if count > opened * _TRACE_STEP:
                kept.append([])
                opened = count
            kept[-1] = [float(count), float(value)]
    return kept
