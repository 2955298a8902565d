"""Run one solver, check its answer, and give it back in the model's own units."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import InputError
from fishopt.solvers.check import Verdict, check
from fishopt.solvers.interface import Attempt, Settings, Solver, Status


class Step(NamedTuple):
    """One run of one solver."""

    solver: str
    purpose: str
    status: Status
    claim: Status
    objective: float
    iterations: int
    seconds: float


class Solution(NamedTuple):
    status: Status
    message: str
    solver: str
    x: Floats
    objective: float = math.nan
    feasibility: float = math.nan
    optimality: float = math.nan
    shadow_prices: Floats | None = None  # the objective's change for a unit rise in each constraint's bound
    steps: tuple[Step, ...] = ()
    history: Sequence[Mapping[str, float]] = ()
    feasible: bool = False
    onward: Floats | None = None  # a better point close by, where the check found one
    settled: Floats | None = None  # x where its part passed and NaN elsewhere, if only some parts did
    # The program and parameters that x belongs to, where a problem refined its model.
    revised: tuple[Program, Floats] | None = None

    @property
    def solved(self) -> bool:
        return self.status == "solved"


def run(solver: Solver, instance: Instance, settings: Settings, purpose: str = "") -> Solution:
    if objection := solver.objection(instance):
        raise InputError(objection)
    began = time.perf_counter()
    attempt = _attempt(solver, instance, settings)
    seconds = time.perf_counter() - began
    counted = instance.evaluations.copy()
    verdict = check(instance, np.asarray(attempt.x, dtype=float), attempt.multipliers)
    status, message = _status(instance, attempt, verdict)
    objective = instance.stated_objective(verdict.x) if instance.program.sign else math.nan
    instance.evaluations.subtract(instance.evaluations - counted)  # the check's are not the solver's
    name = f"{solver.name} ({attempt.backend})" if attempt.backend else solver.name
    prices = None
    if verdict.multipliers is not None:
        prices = (
            -instance.program.sign * verdict.multipliers * instance.row_scale / instance.objective_scale + 0.0
        )
    return Solution(
        status,
        message,
        name,
        verdict.x * instance.unit,
        objective,
        verdict.feasibility,
        verdict.optimality,
        prices,
        (Step(name, purpose, status, attempt.claim, objective, attempt.iterations, seconds),),
        attempt.history,
        verdict.feasible,
        None if verdict.better is None else verdict.better * instance.unit,
    )


def _attempt(solver: Solver, instance: Instance, settings: Settings) -> Attempt:
    if (crossed := _crossed_bounds(instance)) is not None:
        return Attempt(instance.start, "infeasible", f"the lower bound of {crossed} is above its upper bound")
    if np.array_equal(instance.lower, instance.upper):
        return Attempt(instance.start, "infeasible", "no variable is free to change")
    if settings.seconds_left <= 0:
        return Attempt(instance.start, "limit", "out of time")
    try:
        with np.errstate(all="ignore"):
            return solver.run(instance, settings)
    except InputError:
        raise
    except Exception as error:  # whatever a solver throws is its way of failing
        return Attempt(instance.start, "failed", f"{type(error).__name__}: {error}")


def _crossed_bounds(instance: Instance) -> str | None:
    crossed = np.concatenate(
        [instance.lower > instance.upper, instance.constraint_lower > instance.constraint_upper]
    )
    names = instance.program.variable_names + instance.program.constraint_names
    return names[int(crossed.argmax())] if crossed.any() else None


def _status(instance: Instance, attempt: Attempt, verdict: Verdict) -> tuple[Status, str]:
    program = instance.program
    if not verdict.objection:
        if program.sign and attempt.claim != "solved" and instance.has_choices:
            return attempt.claim if attempt.claim == "limit" else "failed", attempt.message
        return "solved", _assurance(instance, verdict)
    runaway = verdict.runaway
    if not runaway and attempt.claim == "unbounded" and verdict.feasible and np.abs(verdict.x).max() > 1e15:
        runaway = program.variable_names[int(np.abs(verdict.x).argmax())]
    if runaway:
        return (
            "unbounded",
            f"no finite optimum: the objective improves for ever along {runaway}; it needs a bound",
        )
    said = attempt.message.rstrip(". ")
    if attempt.claim == "infeasible" and not verdict.feasible and math.isfinite(verdict.feasibility):
        if _crossed_bounds(instance) or np.array_equal(instance.lower, instance.upper):
            return "infeasible", f"{said}: {verdict.objection}"
        if program.is_linear:
            return "infeasible", f"the constraints conflict: {verdict.objection}"
        return (
            "infeasible",
            f"locally infeasible, so a solution may lie elsewhere: at best {verdict.objection}",
        )
    status: Status = "limit" if attempt.claim == "limit" else "failed"
    return status, f"{verdict.objection}; the solver said: {said or attempt.claim}"


def _assurance(instance: Instance, verdict: Verdict) -> str:
    if not instance.program.sign or not verdict.x.size:
        return ""
    if instance.has_choices:
        return "a local optimum for these integer values; not every choice of them was tried"
    if verdict.on_kink:
        return "a local optimum, on a kink"
    return "the optimum" if instance.program.is_linear else "a local optimum"
