"""Run one solver once, check its last point, and give that back in the model's own units.

`run` is the only way from a solver's `Attempt` to a `Solution`. The check in `check/verdict.py` judges the
point, and `status.py` turns that verdict into a status and a message.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import trace_row
from fishopt.solvers.check.verdict import Verdict, check
from fishopt.solvers.interface import Attempt, Settings, Solver, attempt_by
from fishopt.solvers.solution import Solution, Step
from fishopt.solvers.status import Finding, false_feasibility, finding_of
from fishopt.solvers.tolerances import CLOSED_GAP, ZERO_BOUND, ZERO_OBJECTIVE

__all__ = ["Solution", "Step", "run"]


class _Bound(NamedTuple):
    """A value that no feasible point can beat, in the model's units, and the relative gap up to it."""

    value: float = math.nan
    gap: float = math.nan


def run(solver: Solver, instance: Instance, settings: Settings, purpose: str = "") -> Solution:
    """Solve from the instance's start. `purpose` is what the table of steps will give as the reason."""
    objection = solver.objection(instance)
    if objection:
        raise InputError(objection)
    first_row = trace_row(instance, settings, instance.start, 0) if settings.trace else None
    began = time.perf_counter()
    attempt = attempt_by(solver, instance, settings)
    seconds = time.perf_counter() - began
    if first_row and not attempt.history:
        last_row = trace_row(instance, settings, attempt.x, attempt.iterations)
        attempt = replace(attempt, history=[first_row, last_row])

    by_the_solver = instance.evaluations.copy()
    verdict, finding = _judged(instance, attempt, settings)
    objective = instance.stated_objective(verdict.x) if instance.program.sign else math.nan
    bound = _bound(instance, attempt, verdict)
    instance.evaluations.subtract(instance.evaluations - by_the_solver)  # the check's are not counted

    name = f"{solver.name} ({attempt.backend})" if attempt.backend else solver.name
    return Solution(
        status=finding.status,
        message=_message(solver, finding, bound),
        solver=name,
        x=verdict.x * instance.unit,
        objective=objective,
        feasibility=verdict.feasibility,
        optimality=verdict.optimality,
        shadow_prices=_shadow_prices(instance, verdict),
        steps=(Step(name, purpose, finding.status, attempt.claim, objective, attempt.iterations, seconds),),
        history=attempt.history,
        feasible=verdict.feasible,
        better_point=None if verdict.better is None else verdict.better * instance.unit,
        on_kink=verdict.on_kink,
        on_saddle=verdict.on_saddle,
        locally_infeasible=finding.locally_infeasible,
        asymptote=verdict.escape.limit / instance.objective_scale if verdict.escape else -math.inf,
        solver_said=finding.solver_said,
        bound=bound.value,
        gap=bound.gap,
    )


def _judged(instance: Instance, attempt: Attempt, settings: Settings) -> tuple[Verdict, Finding]:
    """Check the attempt's point, and return the verdict with the status that follows from it."""
    # This is asked first, since the check takes time of its own.
    was_stopped = attempt.claim == "limit" and (bool(settings.max_iterations) or settings.seconds_left <= 0)
    verdict = check(instance, attempt.x, attempt.multipliers, settings, converged=attempt.claim == "solved")
    with np.errstate(all="ignore"):
        finding = false_feasibility(instance, verdict, settings)
        if finding:
            return Verdict(verdict.x, verdict.feasibility, objection=finding.message, feasible=False), finding
        return verdict, finding_of(instance, attempt, verdict, settings, was_stopped)


def _shadow_prices(instance: Instance, verdict: Verdict) -> Floats | None:
    """Turn the check's scaled multipliers into changes of the model's own objective."""
    if verdict.multipliers is None:
        return None
    unscaled = verdict.multipliers * instance.row_scale / instance.objective_scale
    return -instance.program.sign * unscaled + 0.0  # adding 0 turns -0 into 0


def _bound(instance: Instance, attempt: Attempt, verdict: Verdict) -> _Bound:
    """Return the solver's bound. One that a feasible point beats is no bound."""
    if math.isnan(attempt.bound) or not (verdict.feasible and instance.program.sign):
        return _Bound()
    value = instance.objective(verdict.x)
    bound = max(attempt.bound, 0.0) if instance.program.is_least_squares else attempt.bound
    if abs(value) <= ZERO_OBJECTIVE and abs(bound) <= ZERO_BOUND:
        gap = 0.0
    elif math.isinf(bound):
        gap = math.inf
    else:
        gap = (value - bound) / max(abs(value), abs(bound))
    if gap < -CLOSED_GAP:
        return _Bound()
    return _Bound(instance.program.sign * min(bound, value) / instance.objective_scale + 0.0, max(gap, 0.0))


def _message(solver: Solver, finding: Finding, bound: _Bound) -> str:
    """Add to the finding's message what the solver's bound proves, if it gave one."""
    if math.isnan(bound.gap):
        return finding.message
    if finding.status != "solved" or bound.gap > CLOSED_GAP:
        unbeaten = f"no point can beat {bound.value:.8g}, which leaves a gap of {bound.gap:.2g}"
        return f"{finding.message}; {unbeaten}"
    if solver.needs == "linear model":
        return "the optimum, proven by HiGHS"
    return f"the optimum, proven global by {solver.name} to a gap of {bound.gap:.1g}"
