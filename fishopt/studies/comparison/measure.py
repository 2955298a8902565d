"""Makes one run of a comparison, inside a process that the harness may kill at any moment.

The harness calls `prepare`, which is not timed as solving; then `measure`, for the run itself; and then
perhaps `retime`. The process keeps the prepared problem from one call to the next.

A run is *bare* if it is one call of one named solver. Otherwise the problem's own strategy is around it.
"""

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
from fishopt.solvers.backends.pyomo import PREFIX as PYOMO_PREFIX
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.solvers.interface import Attempt, Settings, Solver, in_other_units, well_formed
from fishopt.solvers.registry import base_name, find_solver
from fishopt.solvers.run import Solution, run
from fishopt.studies.comparison.residuals import absolute_residuals, meets_own_tolerance

_TRACE_STEP = 1.03  # of improvements within this ratio of evaluations, only the last is kept
_TRACE_FEASIBLE = 100 * FEASIBLE  # the violation up to which an iterate counts as feasible in a trace
_OWN_DERIVATIVES = ("bonmin", "uno")  # these run in CasADi, which makes derivatives of its own on first use


class RunOrder(NamedTuple):
    """All that a run needs, but for the compiled problem, which its `fingerprint` stands for."""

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


class Readiness(NamedTuple):
    """What `prepare` found."""

    derivative_seconds: float
    objection: str  # why the solver can't take the problem, or ""
    start: dict[str, float]  # the objective and the violation there


class Timing(NamedTuple):
    """The wall time and the processor time of one solve."""

    seconds: float
    cpu_seconds: float


class _PreparedProblem(NamedTuple):
    model: Built
    derivative_seconds: float


class _SolverCall(NamedTuple):
    """What a bare solver was shown, and what it gave back."""

    instance: Instance
    attempt: Attempt


class _TimedSolve(NamedTuple):
    solution: Solution
    instance: Instance  # which has counted the evaluations
    seconds: float
    cpu_seconds: float
    call: _SolverCall | None = None


_prepared: dict[str, _PreparedProblem] = {}  # by fingerprint; it holds only the latest


def prepare(order: RunOrder, pickled: bytes) -> Readiness:
    """Load the libraries and make every derivative now, so that no solver pays for coming first."""
    _load_library("slsqp")
    if isinstance(order.solver, str) or order.assisted:
        _load_library("ipopt")
    if order.fingerprint not in _prepared:
        _prepared.clear()
        _prepared[order.fingerprint] = _with_derivatives(built_of(pickle.loads(pickled)))
    model, seconds = _prepared[order.fingerprint]
    instance = Instance(model.program, start=order.start)
    solver = order.solver
    objection = find_solver(solver).objection(instance) if order.is_bare else ""
    if not objection and isinstance(solver, str) and base_name(solver) in _OWN_DERIVATIVES:
        seconds += model.program.once(("set up", solver), lambda: _seconds_to_set_up(solver, instance))
    return Readiness(seconds, objection, at_the_start(instance))


def at_the_start(instance: Instance) -> dict[str, float]:
    """Give the objective and the violation at an instance's start."""
    objective = instance.stated_objective(instance.start) if instance.program.sign else math.nan
    return {"objective": objective, "violation": violation(instance, instance.start)}


def _with_derivatives(model: Built) -> _PreparedProblem:
    """Ask for each function and derivative, which the program makes on first use and then keeps."""
    program = model.program
    began = time.perf_counter()
    for name in ("objective", "gradient", "constraints", "magnitudes", "residuals"):
        program.evaluator(name)
    program.jacobian()
    program.jacobian("residuals")
    _ = program.hessian
    _ = program.limits
    return _PreparedProblem(model, time.perf_counter() - began)


def _seconds_to_set_up(solver: str, instance: Instance) -> float:
    """Have a solver make its own derivatives, by one iteration. That counts as compiling."""
    began = time.perf_counter()
    with suppress(Exception):  # the run itself will tell of any failure
        find_solver(solver).run(instance, Settings(time_limit=1e-3, max_iterations=1))
    return time.perf_counter() - began


@cache
def _load_library(solver: str) -> None:
    """Solve a tiny model, so that no run pays for an import."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 3), initialize=2)
    model.floor = pyo.Constraint(expr=model.x**2 >= 1)
    model.cost = pyo.Objective(expr=model.x**2)
    own_model.solve(model, solver, strict=False)


def measure(order: RunOrder) -> dict[str, Any]:
    """Make the run with a trace, and give what is to be recorded of it."""
    solved = _solve(order, trace=True)
    solution = solved.solution
    program = solved.instance.program
    counts = solved.instance.evaluations.copy()
    evaluations = max(counts["objective"], counts["constraints"])
    if np.array_equal(solution.x, order.start):  # one that was handed the answer has still had to look at it
        evaluations = max(evaluations, 1)
    # Where a problem was solved in parts, each row of the history is of one part, and so makes no trace.
    in_parts = not order.is_bare and len(independent_parts(program)) > 1
    claim = _claim(solution, order)
    return {
        "status": solution.status,
        "objective": solution.objective,
        "claim": claim,
        "met_own_tolerance": claim == "solved" and _failed_within_own_tolerance(solved, order),
        **absolute_residuals(solved.instance, solution),
        "feasible": solution.feasible,
        "feasibility": solution.feasibility,
        "optimality": solution.optimality,
        "solve_seconds": solved.seconds,
        "cpu_seconds": solved.cpu_seconds,
        "iterations": sum(step.iterations for step in solution.steps),
        "evaluations": evaluations,
        "gradients": max(counts["gradient"], counts["jacobian"]),
        "hessians": counts["hessian"],
        "ran": solution.solver,
        "message": solution.message,
        "trace": [] if in_parts else improvements(solution.history, program.sign, evaluations),
    }


def retime(order: RunOrder) -> Timing:
    """Time the same run again, now that the solver has set itself up, and without the cost of a trace."""
    solved = _solve(order, trace=False)
    return Timing(solved.seconds, solved.cpu_seconds)


def _processor_time(solver: str | Solver) -> float:
    """Read a clock of the processor time of this process, and of the programs that it has run.

    Windows does not tell that of another program, so there the time of an outside solver is not known.
    """
    if os.name == "nt" and isinstance(solver, str) and solver.startswith(PYOMO_PREFIX):
        return math.nan
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _solve(order: RunOrder, trace: bool) -> _TimedSolve:
    model = _prepared[order.fingerprint].model
    instance = Instance(model.program, start=order.start)
    _ = instance.objective_scale, instance.row_scale  # found on first use, which must not be on the clock
    with _exiting_after(2 * order.time_limit + 60):
        settings = order.settings(trace)
        if order.is_bare:
            return _solve_bare(find_solver(order.solver), instance, settings)
        cpu_began = _processor_time(order.solver)
        began = time.perf_counter()
        job = model.job(instance.parameters, order.solver, settings, order.start)
        solution = model.solve(job.on(instance))
        seconds = time.perf_counter() - began
        return _TimedSolve(solution, instance, seconds, _processor_time(order.solver) - cpu_began)


def _solve_bare(solver: Solver, instance: Instance, settings: Settings) -> _TimedSolve:
    """Call one solver once. An ordinary solve takes an exception for a failure, but here it is a crash."""
    errors: list[Exception] = []
    calls: list[_SolverCall] = []
    cpu_seconds: list[float] = []

    def recording_run(shown: Instance, settings: Settings) -> Attempt:
        cpu_began = _processor_time(solver.name)
        try:
            attempt = solver.run(shown, settings)
        except Exception as error:
            errors.append(error)
            raise
        finally:
            cpu_seconds.append(_processor_time(solver.name) - cpu_began)
        calls.append(_SolverCall(shown, well_formed(attempt, shown)))
        return attempt

    recording = replace(solver, run=recording_run)
    if settings.own_defaults:
        # Only the solver sees the model as written. The check is the same in both kinds of study.
        recording = in_other_units(recording, Instance.as_written)
    solution = run(recording, instance, settings)
    step = solution.steps[0]  # whose seconds leave out the check
    if errors and step.claim != "limit":
        raise errors[0]
    return _TimedSolve(solution, instance, step.seconds, math.fsum(cpu_seconds), calls[0] if calls else None)


@contextmanager
def _exiting_after(seconds: float) -> Iterator[None]:
    """End this process if the block overstays, in case the harness has itself been killed.

    The timer is a thread in C, so it works even on a solver that hangs while holding Python's lock.
    """
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _claim(solution: Solution, order: RunOrder) -> str:
    """Give what the solver said of the point that was returned. `auto` says only what the check does."""
    if order.solver == "auto" or not solution.steps:
        return solution.status
    steps_at_the_point = [step for step in solution.steps if step.objective == solution.objective]
    return (steps_at_the_point or solution.steps)[-1].claim


def _failed_within_own_tolerance(solved: _TimedSolve, order: RunOrder) -> bool:
    """Say whether a bare solver's point failed the check, and yet meets that solver's own tolerances."""
    # No tolerance excuses a saddle, or an optimum where none exists.
    if solved.call is None or solved.solution.status != "failed" or solved.solution.on_saddle:
        return False
    name = find_solver(order.solver).name
    return meets_own_tolerance(name, solved.call.instance, solved.call.attempt, order.settings(trace=False))


def improvements(history: Sequence[Mapping[str, float]], sign: float, evaluations: int) -> list[list[float]]:
    """List [evaluations so far, value] at each iterate that is the best yet, of a run with so many in all."""
    kept: list[list[float]] = []
    least = math.inf
    group_began = -1.0  # the evaluations at the first of the latest improvements that lie close together
    for row in history:
        count = row.get("evaluations", math.nan)
        value = _traced_value(row, sign)
        to_minimise = sign * value if sign else value
        if not (to_minimise < least and 0 <= count <= evaluations):
            continue
        least = to_minimise
        if count > group_began * _TRACE_STEP:
            group_began = count
        else:
            kept.pop()
        kept.append([float(count), float(value)])
    return kept


def _traced_value(row: Mapping[str, float], sign: float) -> float:
    """Give an iterate's objective if it is feasible. Where the model has no objective, give its violation."""
    row_violation = row.get("violation", math.nan)
    if not sign:
        return row_violation
    return row.get("objective", math.nan) if row_violation <= _TRACE_FEASIBLE else math.nan
