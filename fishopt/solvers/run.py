"""Run one solver, check its answer, and give it back in the model's own units."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import InputError, listing
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.backends.iterations import trace_row
from fishopt.solvers.check.farkas import conflict
from fishopt.solvers.check.infeasibility import are_convex, has_convex_constraints, is_ruled_out
from fishopt.solvers.check.optimality import FEASIBLE, is_far, violation
from fishopt.solvers.check.verdict import OUT_OF_TIME, SYSTEM_FEASIBLE, Verdict, check
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, well_formed

_ROUNDING = 1e-12  # of the terms of a constraint
_CLOSED_GAP = 1e-4
_LEAST_REACH = 1e6  # times the variables' sizes: how far a conflict of convex limits must be shown to hold
_ZERO, _ZERO_BOUND = 1e-14, 1e-6  # of the scaled objective, whose slopes are about 1 at the start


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
    limit: float = -math.inf  # what the minimised objective tends to, if the status is 'unbounded'
    values: Mapping[str, Floats] | None = None  # the outputs, where they are not of x alone
    kernels: str = ""  # those that ran, where it is of many replicates
    rivals: tuple[Floats, ...] | None = None  # the x of other choices that are as good, if any were compared
    bound: float = math.nan  # that no feasible point's objective can beat, where a solver gave one
    gap: float = math.nan
    locally_infeasible: bool = False  # it failed where limits conflict, and a solution may lie elsewhere

    @property
    def solved(self) -> bool:
        return self.status == "solved"


class _Finding(NamedTuple):
    status: Status
    message: str
    locally_infeasible: bool = False


def run(solver: Solver, instance: Instance, settings: Settings, purpose: str = "") -> Solution:
    if objection := solver.objection(instance):
        raise InputError(objection)
    first_rows = [trace_row(instance, settings, instance.start, 0)] if settings.trace else []
    began = time.perf_counter()
    attempt = _attempt(solver, instance, settings)
    seconds = time.perf_counter() - began
    if first_rows and not attempt.history:
        last_row = trace_row(instance, settings, attempt.x, attempt.iterations)
        attempt = replace(attempt, history=[*first_rows, last_row])
    counted = instance.evaluations.copy()
    stopped = attempt.claim == "limit" and (bool(settings.max_iterations) or settings.seconds_left <= 0)
    verdict = check(instance, attempt.x, attempt.multipliers, settings, attempt.claim == "solved")
    with np.errstate(all="ignore"):
        finding = _false_feasibility(instance, verdict, settings)
        if finding:
            verdict = Verdict(verdict.x, verdict.feasibility, objection=finding.message, feasible=False)
        else:
            finding = _status(instance, attempt, verdict, settings, stopped)
    status, message, locally_infeasible = finding
    objective = instance.stated_objective(verdict.x) if instance.program.sign else math.nan
    bound, gap = _bound_and_gap(instance, attempt, verdict)
    if gap == gap:
        message = _with_proof(solver, message, status, bound, gap)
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
        limit=verdict.escape.limit / instance.objective_scale if verdict.escape else -math.inf,
        bound=bound,
        gap=gap,
        locally_infeasible=locally_infeasible,
    )


def _bound_and_gap(instance: Instance, attempt: Attempt, verdict: Verdict) -> tuple[float, float]:
    """In the model's units. A bound that a feasible point beats is no bound."""
    if attempt.bound != attempt.bound or not (verdict.feasible and instance.program.sign):
        return math.nan, math.nan
    value, bound = instance.objective(verdict.x), attempt.bound
    bound = max(bound, 0.0) if instance.program.is_least_squares else bound
    is_zero = abs(value) <= _ZERO and abs(bound) <= _ZERO_BOUND
    gap = 0.0 if is_zero else math.inf if math.isinf(bound) else (value - bound) / max(abs(value), abs(bound))
    if gap < -_CLOSED_GAP:
        return math.nan, math.nan
    return instance.program.sign * min(bound, value) / instance.objective_scale + 0.0, max(gap, 0.0)


def _with_proof(solver: Solver, message: str, status: Status, bound: float, gap: float) -> str:
    if status != "solved" or gap > _CLOSED_GAP:
        return f"{message}; no point can beat {bound:.8g}, which leaves a gap of {gap:.2g}"
    if solver.needs == "linear model":
        return "the optimum, proven by HiGHS"
    return f"the optimum, proven global by {solver.name} to a gap of {gap:.1g}"


def _attempt(solver: Solver, instance: Instance, settings: Settings) -> Attempt:
    if (crossed := _crossed_bounds(instance)) is not None:
        return Attempt(instance.start, "infeasible", f"the lower bound of {crossed} is above its upper bound")
    if np.array_equal(instance.lower, instance.upper):
        return Attempt(instance.start, "infeasible", "no variable is free to change")
    if settings.seconds_left <= 0:
        return Attempt(instance.start, "limit", "out of time")
    try:
        with np.errstate(all="ignore"):
            return well_formed(solver.run(instance, settings), instance)
    except InputError:
        raise
    except Exception as error:  # whatever a solver throws is its way of failing
        if settings.seconds_left <= 0:
            return Attempt(instance.start, "limit", "out of time")
        return Attempt(instance.start, "failed", f"{type(error).__name__}: {' '.join(str(error).split())}")


def _crossed_bounds(instance: Instance) -> str | None:
    crossed = np.concatenate(
        [instance.lower > instance.upper, instance.constraint_lower > instance.constraint_upper]
    )
    names = instance.program.variable_names + instance.program.constraint_names
    return names[int(crossed.argmax())] if crossed.any() else None


def _false_feasibility(instance: Instance, verdict: Verdict, settings: Settings) -> _Finding | None:
    """Huge terms meet a constraint to within the tolerance even where nothing can meet it."""
    x, far = verdict.x, is_far(instance, verdict.x)
    if not instance.row_scale.size:
        return None
    glaring = verdict.feasible and _glares(instance, x, 0.0 if far else _ROUNDING)
    for place in [instance.origin] * far + [x] * (far or glaring):
        found = conflict(instance, place, settings, linear_only=True)
        if found:
            return _Finding("infeasible", f"no solution: {_clash(found.names)}")
    if not glaring or (verdict.objection and not verdict.escape):
        return None
    aimless = instance.restarted(instance.origin)
    aimless.objective_scale = 0.0
    brief = Settings(time_limit=settings.time_limit, max_iterations=200, began=settings.began)
    near = _attempt(IPOPT, aimless, brief).x
    if violation(instance, near) <= FEASIBLE and not _glares(instance, near, _ROUNDING):
        return None
    name = instance.program.constraint_names[int(instance.large_violations(x).argmax())]
    return _Finding(
        "failed",
        f"{name} is met only beside the huge size of its variables, and no point was found that meets it",
    )


def _glares(instance: Instance, x: Floats, rounding: float) -> bool:
    breaches = instance.large_violations(x)
    return bool(breaches.any() and (breaches > rounding * instance.magnitudes(x)).any())


def _status(
    instance: Instance, attempt: Attempt, verdict: Verdict, settings: Settings, stopped: bool
) -> _Finding:
    said = attempt.message.rstrip(". ") or attempt.claim
    status: Status = "limit" if attempt.claim == "limit" or verdict.objection == OUT_OF_TIME else "failed"
    if not (math.isfinite(verdict.feasibility) or stopped):
        status = "failed"  # more iterations would not help
    if not verdict.objection:
        if instance.program.sign and attempt.claim != "solved" and instance.has_choices:
            return _Finding(status, f"the choice of integers was not settled; the solver said: {said}")
        return _Finding("solved", "; ".join(filter(None, [_assurance(instance, verdict), attempt.assurance])))
    if verdict.escape:
        cause = f"the objective improves for ever {verdict.escape.words}"
        return _Finding("unbounded", f"no finite optimum: {cause}; it needs a cost, or a tighter bound")
    infeasibility = (
        None if verdict.feasible else _infeasibility(instance, attempt, verdict, settings, stopped)
    )
    return infeasibility or _Finding(status, f"{verdict.objection}; the solver said: {said}")


def _clash(names: Sequence[str]) -> str:
    return f"{listing(names)} conflict" if len(names) > 1 else f"{names[0]} cannot be met"


def _infeasibility(
    instance: Instance, attempt: Attempt, verdict: Verdict, settings: Settings, stopped: bool
) -> _Finding | None:
    """Say why no feasible point was found. The status is `infeasible` only where there is a proof."""
    linear, claimed = instance.program.linear_rows.all(), attempt.claim == "infeasible"
    if _crossed_bounds(instance):
        return _Finding("infeasible", attempt.message)
    if not math.isfinite(verdict.feasibility) or not (claimed or (linear and not stopped)):
        return None
    if not instance.free.any():
        return _Finding("infeasible", f"no variable is free to change, and {verdict.objection}")
    if any(_is_feasible(instance, x) for x in (instance.start, instance.origin)):
        return None

    found = conflict(instance, instance.clip(verdict.x), settings)
    if found:
        is_convex = found.reach >= _LEAST_REACH and are_convex(instance, found.limits)
        if is_convex or is_ruled_out(instance, [row for row, _ in found.limits]):
            return _Finding("infeasible", f"no solution: {_clash(found.names)}")
    if not claimed:
        return None

    at_last = f"at the last point, {verdict.objection}"
    if attempt.bound == math.inf:
        return _Finding("infeasible", f"no solution, by the solver's global search; {at_last}")
    # Branch and bound is exact where each relaxation is convex.
    if instance.has_choices and has_convex_constraints(instance):
        return _Finding("infeasible", f"the solver found no feasible choice of the integers; {at_last}")
    if not linear and is_ruled_out(instance, range(instance.row_scale.size)):
        return _Finding("infeasible", f"no solution, by interval arithmetic on the constraints; {at_last}")

    cause = f"{_clash(found.names)} here" if found else "the solver was stuck"
    message = f"no feasible point was found, though one may lie elsewhere: {cause}; {at_last}"
    return _Finding("failed", message, locally_infeasible=bool(found))


def _is_feasible(instance: Instance, x: Floats) -> bool:
    whole = (x == np.round(x))[instance.program.integer].all()
    return bool(whole and violation(instance, x) <= SYSTEM_FEASIBLE)


def _assurance(instance: Instance, verdict: Verdict) -> str:
    if not instance.program.sign or not verdict.x.size:
        return ""
    if instance.has_choices:
        return "a local optimum for these integer values; not every choice of them was tried"
    if verdict.on_kink:
        return "a local optimum, on a kink"
    return "the optimum" if instance.program.is_linear else "a local optimum"
