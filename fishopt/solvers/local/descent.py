"""The way down from a start to a point that passes the check."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.highs import HIGHS
from fishopt.solvers.backends.ipopt import AS_IT_COMES, IPOPT, NEARBY, POLISH
from fishopt.solvers.backends.linear import along_ray, any_point
from fishopt.solvers.backends.scipy import LEAST_SQUARES, suits_least_squares
from fishopt.solvers.check.optimality import OPTIMAL, violation
from fishopt.solvers.interface import Attempt, Settings, Solver, seeing
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import Solution, run

_BEST_FIRST = ("solved", "unbounded", "infeasible", "limit", "failed")
_MOST_RUNS, _MOST_COEFFICIENTS = 12, 100
_DRAWS = 20  # for each other start


def solve_locally(instance: Instance, settings: Settings) -> Solution:
    """The method made for the model if there is one, then Ipopt, and then other starts until one passes."""
    tried = []
    for way in _ways(instance, settings):
        tried.append(way())
        if is_final(instance, best_of(instance, tried), settings):
            break
    return best_of(instance, tried)


def _ways(instance: Instance, settings: Settings) -> Iterator[Callable[[], Solution]]:
    special = NEWTON if instance.program.is_square_system else None
    if suits_least_squares(instance) and not settings.options:  # they would be Ipopt's
        special = LEAST_SQUARES
    own = replace(settings, options={})
    if special:
        yield partial(descend, instance, own, solver=special)
    if special is LEAST_SQUARES and (start := _with_coefficients_fitted(instance)) is not None:
        yield partial(descend, instance.restarted(start).remeasured(), own, "another start", special)
    yield partial(descend, instance, settings, "fall back" if special else "")
    if not instance.has_stated_units:
        yield partial(descend, instance, settings, "unscaled", first=AS_IT_COMES)
    for start in _other_starts(instance, settings.seed, 8 if special is LEAST_SQUARES else 3):
        if special is LEAST_SQUARES:
            yield partial(descend, instance.restarted(start), own, "another start", special)
        else:
            yield partial(descend, instance.restarted(start), settings, "another start")


def _with_coefficients_fitted(instance: Instance) -> Floats | None:
    """The start of a nonlinear fit, with the parameters that enter linearly at their best.

    From an amplitude that is far too small, a fit bends the curve's shape to make up for it.
    """
    x, linear = instance.start, np.zeros(instance.start.size, dtype=bool)
    with np.errstate(all="ignore"):
        residuals, jacobian = instance.residuals(x), instance.residual_jacobian(x)
        if x.size > _MOST_COEFFICIENTS or not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            return None
        for j in np.flatnonzero(instance.free & jacobian.any(axis=0)):
            linear[j] = True
            moved = instance.residual_jacobian(x + 0.1 * linear * np.maximum(np.abs(x), 1.0))
            linear[j] = np.allclose(moved[:, linear], jacobian[:, linear], rtol=1e-12, atol=0)
    if not 0 < linear.sum() < instance.free.sum():
        return None
    step = np.zeros(x.size)
    step[linear] = np.linalg.lstsq(jacobian[:, linear], residuals, rcond=None)[0]
    return x - step


def from_as_it_comes(instance: Instance, settings: Settings) -> Solution:
    """Ipopt on the model as written, so that it does no worse than alone; and then scaled, if need be."""
    first = descend(instance, settings, first=AS_IT_COMES)
    if not is_final(instance, first, settings):
        return best_of(instance, [first, descend(instance, settings, "scaled")])
    if not first.solved or settings.options or max(first.feasibility, first.optimality) <= 1e-9:
        return first
    # Its own tolerances leave the last digits wrong.
    here = instance.restarted(first.x / instance.unit)
    last = _polished(IPOPT, here, replace(settings, options=NEARBY), "polish")
    both = best_of(instance, [first, last])
    return last._replace(steps=both.steps, history=both.history) if last.solved else both


def without_optimum(instance: Instance, settings: Settings) -> Solution | None:
    """For a linear model that improves along a ray: unbounded if any point is feasible, or infeasible."""
    if not instance.program.is_linear or settings.seconds_left <= 0 or along_ray(instance, settings) is None:
        return None
    x = any_point(instance, settings)
    if x is True:
        return None
    attempt = Attempt(instance.start, "infeasible") if x is False else Attempt(x, "unbounded")
    return run(replace(HIGHS, run=lambda *_: attempt), instance, settings, "look for any feasible point")


def by_highs(instance: Instance, settings: Settings) -> Solution | None:
    """HiGHS's optimum of a linear model, checked. Its tolerances are absolute, so it may need other units."""
    if not (instance.program.is_linear and instance.program.sign) or settings.max_iterations:
        return None
    plain = replace(settings, options={})
    tried = [run(HIGHS, instance, plain)]
    if tried[0].status == "failed" and not instance.has_choices:
        tried.append(run(seeing(HIGHS, Instance.as_written), instance, plain, "as written"))
    return best_of(instance, tried)


def is_final(instance: Instance, solution: Solution, settings: Settings) -> bool:
    """Whether there is no point in trying again, or no leave to."""
    if solution.status == "infeasible":
        return True
    if solution.status == "limit" and settings.max_iterations:
        return True
    # Beside an asymptote there may be a true optimum, and a better one.
    endless = solution.status == "unbounded" and solution.limit == -math.inf
    return solution.solved or endless or settings.seconds_left <= 0


def descend(
    instance: Instance,
    settings: Settings,
    purpose: str = "",
    solver: Solver = IPOPT,
    first: Solver | None = None,
) -> Solution:
    """A local solver, going on from where it stops for as long as the check objects and there is progress.

    Its tolerances are relative to the scales at its start, so each run has them measured afresh.
    """
    tried = [run(first or solver, instance, settings, purpose)]
    afresh = seeing(solver, Instance.remeasured)
    while _may_go_on(instance, last := tried[-1], settings) and len(tried) < _MOST_RUNS:
        purposes = [solution.steps[0].purpose for solution in tried[1:]]
        gained = len(tried) > 1 and _gain(instance, tried[-2], last) > 1e-3
        onward = instance.restarted((last.x if last.onward is None else last.onward) / instance.unit)
        is_near = last.feasibility < 1e-4 or last.steps[0].claim == "solved"
        if last.status == "limit":
            if "rescale" in purposes:
                break
            tried.append(run(afresh, onward, replace(settings, max_iterations=200), "rescale"))
        elif last.onward is not None and ("go on" not in purposes or gained):
            tried.append(run(afresh, onward, settings, "go on"))
        elif (
            is_near
            and solver is IPOPT
            and ("polish" not in purposes or (gained and purposes[-1] == "polish"))
        ):
            tried.append(_polished(solver, onward, settings, "polish"))
        elif is_near and ("rescale" not in purposes or gained):
            again = _polished if solver is IPOPT else run
            tried.append(again(afresh, onward, settings, "rescale"))
        else:
            break
        # From a better point on the edge of a plateau, a solver may leap back onto it, and out of sight.
        refuted = [s for s in tried if s.onward is not None and s.objective == tried[-1].objective]
        if tried[-1].solved and refuted:
            step = tried[-1].steps[0]._replace(status="failed")
            tried[-1] = refuted[0]._replace(steps=(step,), history=tried[-1].history)
    return best_of(instance, tried)


def _may_go_on(instance: Instance, last: Solution, settings: Settings) -> bool:
    """After a failure; or after a crawl to our own limit on iterations, in units that it has outgrown."""
    if last.status == "limit" and not settings.max_iterations and settings.seconds_left > 0:
        return last.feasible and bool(np.abs(last.x / instance.unit).max(initial=0.0) > 1e3)
    return last.status == "failed" and math.isfinite(last.feasibility) and not last.locally_infeasible


def _polished(solver: Solver, instance: Instance, settings: Settings, purpose: str) -> Solution:
    most = min(settings.max_iterations or 100, 100)
    tight = replace(settings, options={**settings.options, **POLISH}, max_iterations=most)
    solution = run(solver, instance, tight, purpose)
    is_own_limit = solution.status == "limit" and settings.seconds_left > 0
    return solution._replace(status="failed") if is_own_limit else solution


def _gain(instance: Instance, before: Solution, after: Solution) -> float:
    """The objective's relative improvement."""
    return instance.program.sign * (before.objective - after.objective) / (abs(before.objective) + 1e-300)


def best_of(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """The best solution, carrying the steps and history of them all."""
    sign = instance.program.sign
    if candidates := [solution for solution in tried if solution.feasible]:
        best = min(candidates, key=lambda s: (_BEST_FIRST.index(s.status), sign * s.objective if sign else 0))
        if endless := [solution for solution in candidates if solution.status == "unbounded"]:
            # An asymptote is the answer only where no point is known that is better than its limit.
            lowest = min(endless, key=lambda solution: solution.limit)
            bar = lowest.limit - OPTIMAL * abs(lowest.limit)
            rivals = [s for s in candidates if s.status != "unbounded" and sign * s.objective < bar]
            is_matched = best.solved and sign * best.objective <= lowest.limit
            best = best_of(instance, rivals) if rivals else best if is_matched else lowest
    else:
        best = min(tried, key=_nearness_to_a_verdict)
    return best._replace(
        steps=tuple(step for solution in tried for step in solution.steps),
        history=[row for solution in tried for row in solution.history],
    )


def _nearness_to_a_verdict(solution: Solution) -> tuple[bool, bool, int, float]:
    """Order solutions that are not feasible: a proof first, and then a conflict that is only local."""
    is_proven = solution.status == "infeasible"
    return (
        not is_proven,
        not solution.locally_infeasible,
        _BEST_FIRST.index(solution.status),
        solution.feasibility,
    )


def _other_starts(instance: Instance, seed: int, count: int) -> Iterator[Floats]:
    """Farther and farther from the first, each the best of some draws; and farther where none has a value."""
    random, size = np.random.default_rng(seed), np.maximum(np.abs(instance.start), 1.0)
    draws = _DRAWS if size.size <= 100 else 1
    for spread in () if instance.program.is_linear else np.geomspace(0.3, 3.0, count):
        for widening in 1.25 ** np.arange(60):
            moves = spread * widening * size * random.standard_normal((draws, size.size))
            x = min(instance.clip(instance.start + moves), key=partial(badness, instance))
            if math.isfinite(badness(instance, x)[0]):
                yield x
                break


def badness(instance: Instance, x: Floats) -> tuple[float, float]:
    """For ranking starts. Off its equations an objective means little, so any point with a value will do."""
    with np.errstate(all="ignore"):
        value, breach = instance.objective(x), violation(instance, x)
    if not math.isfinite(value + breach):
        return math.inf, math.inf
    return (0.0, 0.0) if instance.program.equality.any() else (breach, value)
