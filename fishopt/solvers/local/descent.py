"""Local solves: from a start to a point that passes the check.

A solver's tolerances are relative to the scales at its start, so it often stops just short of our check.
`descend` restarts it from there, with the scales measured afresh. `polish` does the same from a point that is
already near an optimum, without leaving for another. `solve_locally` tries one method after another, and
then other starts. Each yields its runs to `attempts.in_turn`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT, NEARBY, POLISH, UNSCALED_IPOPT
from fishopt.solvers.backends.scipy import LEAST_SQUARES, suits_least_squares
from fishopt.solvers.interface import Settings, Solver, in_other_units
from fishopt.solvers.local.attempts import in_turn, is_final, restarted_at
from fishopt.solvers.local.kinks import ONTO_KINKS
from fishopt.solvers.local.starts import farther_starts, with_linear_parameters_fitted
from fishopt.solvers.ranking import best_of, minimised, with_record_of
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import Solution, run

# What to do about a run that fell short: restart at the better point that the check found, run Ipopt again
# with tight tolerances, or run again in units measured at the last point.
Remedy = Literal["go on", "polish", "rescale"]

_MOST_RUNS = 12
_POLISH_ITERATIONS = 100
_RESCALED_ITERATIONS = 200
_OTHER_STARTS = 3
_OTHER_STARTS_OF_A_FIT = 8
_MOST_VARIABLES_FOR_SLSQP = 200  # its matrices are dense

_PROGRESS = 1e-3  # a relative gain in the objective that earns another run
_NEARLY_FEASIBLE = 1e-4
_ALL_DIGITS = 1e-9  # errors below this leave nothing to polish
_OUTGROWN = 1e3  # times its unit: a variable this large was scaled wrongly


def solve_locally(instance: Instance, settings: Settings) -> Solution:
    """Try the method made for the model if there is one, then Ipopt, and then other starts."""
    if suits_least_squares(instance) and not settings.options:  # options would be Ipopt's
        return in_turn(instance, settings, _attempts_at_a_fit(instance, settings))
    return in_turn(instance, settings, _general_attempts(instance, settings))


def _attempts_at_a_fit(instance: Instance, settings: Settings) -> Iterator[Solution]:
    yield descend(instance, settings, solver=LEAST_SQUARES)
    start = with_linear_parameters_fitted(instance)
    if start is not None:
        yield descend(instance.restarted(start).remeasured(), settings, "another start", LEAST_SQUARES)
    yield from _attempts_by_ipopt(instance, settings, "fall back")
    for start in farther_starts(instance, settings.seed, _OTHER_STARTS_OF_A_FIT):
        yield descend(instance.restarted(start), settings, "another start", LEAST_SQUARES)


def _general_attempts(instance: Instance, settings: Settings) -> Iterator[Solution]:
    if instance.program.is_square_system:
        yield descend(instance, replace(settings, options={}), solver=NEWTON)
        yield from _attempts_by_ipopt(instance, settings, "fall back")
    else:
        yield from _attempts_by_ipopt(instance, settings, "")
    for start in farther_starts(instance, settings.seed, _OTHER_STARTS):
        yield descend(instance.restarted(start), settings, "another start")


def _attempts_by_ipopt(instance: Instance, settings: Settings, purpose: str) -> Iterator[Solution]:
    yield descend(instance, settings, purpose)
    if not instance.has_stated_units:  # our guess at the units may have done harm
        yield descend(instance, settings, "unscaled", first=UNSCALED_IPOPT)


def unscaled_then_scaled(instance: Instance, settings: Settings) -> Solution:
    """Run Ipopt on the model as written, so that it does no worse than alone, and then scaled if need be."""
    first = descend(instance, settings, first=UNSCALED_IPOPT)
    if not is_final(first, settings):
        return best_of(instance, [first, descend(instance, settings, "scaled")])
    if not first.solved or settings.options or max(first.feasibility, first.optimality) <= _ALL_DIGITS:
        return first

    # Ipopt's own tolerances leave the last digits wrong.
    nearby = replace(settings, options=NEARBY)
    polished = _run_tightly(IPOPT, restarted_at(instance, first), nearby, "polish")
    return with_record_of(polished if polished.solved else first, [first, polished])


def polish(instance: Instance, settings: Settings, purpose: str = "polish") -> Solution:
    """Go from a start near an optimum to that optimum: by Ipopt with a weak barrier, or on kinks by SLSQP."""
    nearby = replace(settings, options={**NEARBY, **settings.options})
    if instance.start.size > _MOST_VARIABLES_FOR_SLSQP:
        return descend(instance, nearby, purpose)

    most = min(settings.max_iterations or _POLISH_ITERATIONS, _POLISH_ITERATIONS)
    methods = [(IPOPT, replace(nearby, max_iterations=most)), (ONTO_KINKS, settings)]
    if instance.program.has_kinks:
        methods.reverse()

    def attempts() -> Iterator[Solution]:
        here = instance
        for solver, its_settings in methods:
            last = run(solver, here, its_settings, purpose)
            yield last
            if last.status == "unbounded":
                return
            if last.feasible:
                here = restarted_at(instance, last)

    return in_turn(instance, settings, attempts())


def descend(
    instance: Instance,
    settings: Settings,
    purpose: str = "",
    solver: Solver = IPOPT,
    first: Solver | None = None,
) -> Solution:
    """Run a local solver, and go on from where it stops while the check objects and there is progress.

    `first`, if given, takes the solver's place in the first run.
    """

    def attempts() -> Iterator[Solution]:
        tried = [run(first or solver, instance, settings, purpose)]
        yield tried[0]
        while len(tried) < _MOST_RUNS:
            remedy = _next_remedy(instance, tried, solver)
            if remedy is None:
                return
            solution = _apply(remedy, solver, instance, tried[-1], settings)
            tried.append(_unless_refuted(solution, tried))
            yield tried[-1]

    return in_turn(instance, settings, attempts())


def _next_remedy(instance: Instance, tried: list[Solution], solver: Solver) -> Remedy | None:
    """Choose what to do about the last run. A remedy is used again only while the objective gains."""
    last = tried[-1]
    used = [solution.steps[0].purpose for solution in tried[1:]]
    if last.status == "limit":
        # It crawled to our own cap on iterations, in units that it has outgrown.
        is_outgrown = last.feasible and np.abs(last.x / instance.unit).max(initial=0.0) > _OUTGROWN
        return "rescale" if is_outgrown and "rescale" not in used else None
    if last.status != "failed" or not math.isfinite(last.feasibility) or last.locally_infeasible:
        return None

    has_gained = len(tried) > 1 and _has_gained(instance, tried[-2], last)
    if last.better_point is not None and (has_gained or "go on" not in used):
        return "go on"
    if last.feasibility >= _NEARLY_FEASIBLE and last.steps[0].claim != "solved":
        return None
    if solver is IPOPT and ("polish" not in used or (has_gained and used[-1] == "polish")):
        return "polish"
    if has_gained or "rescale" not in used:
        return "rescale"
    return None


def _apply(
    remedy: Remedy, solver: Solver, instance: Instance, last: Solution, settings: Settings
) -> Solution:
    """Run the solver again with a remedy, from where the last run ended."""
    here = restarted_at(instance, last)
    rescaled = in_other_units(solver, Instance.remeasured)
    if remedy == "polish":
        return _run_tightly(solver, here, settings, remedy)
    if last.status == "limit":
        return run(rescaled, here, replace(settings, max_iterations=_RESCALED_ITERATIONS), remedy)
    if remedy == "rescale" and solver is IPOPT:
        return _run_tightly(rescaled, here, settings, remedy)
    return run(rescaled, here, settings, remedy)


def _unless_refuted(solution: Solution, earlier: list[Solution]) -> Solution:
    """Withdraw a pass at a value that the check has already seen beaten.

    From a better point on the edge of a plateau, a solver may leap back onto it, out of the check's sight.
    """
    refuted = [
        each for each in earlier if each.better_point is not None and each.objective == solution.objective
    ]
    if not (solution.solved and refuted):
        return solution
    step = solution.steps[0]._replace(status="failed")
    return refuted[0]._replace(steps=(step,), history=solution.history)


def _run_tightly(ipopt: Solver, instance: Instance, settings: Settings, purpose: str) -> Solution:
    """Run Ipopt briefly with tight tolerances. To use up those few iterations is to fail."""
    most = min(settings.max_iterations or _POLISH_ITERATIONS, _POLISH_ITERATIONS)
    tight = replace(settings, options={**settings.options, **POLISH}, max_iterations=most)
    solution = run(ipopt, instance, tight, purpose)
    if solution.status == "limit" and settings.seconds_left > 0:
        return solution._replace(status="failed")
    return solution


def _has_gained(instance: Instance, before: Solution, after: Solution) -> bool:
    gain = minimised(instance, before) - minimised(instance, after)
    return gain > _PROGRESS * abs(before.objective)
