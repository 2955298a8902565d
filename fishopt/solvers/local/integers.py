"""Integer variables: every choice in turn where they are few, and Bonmin's branch and bound where many."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.backends.bonmin import BONMIN
from fishopt.solvers.check.verdict import check
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices, limits_on_choices, with_integers_fixed
from fishopt.solvers.local.descent import solve_locally
from fishopt.solvers.local.linear import by_highs, unbounded_or_infeasible
from fishopt.solvers.ranking import best_of, best_unbeaten, with_record_of
from fishopt.solvers.run import Solution, run

Method = Callable[[Instance, Settings], Solution]

MOST_ENUMERATED = 64
_MOST_ENUMERATED_AFTER_BONMIN = 256
_MOST_NEIGHBOURS = 30
_TIE = 1e-7  # the relative difference within which two choices are equally good
_DISTINCT = 1e-3  # of a variable's unit: how far apart two optima must be to count as two


def solve_integer(instance: Instance, settings: Settings, solve_fixed: Method = solve_locally) -> Solution:
    """Find the best choice of the integers. `solve_fixed` solves what is left once they are fixed."""
    choices = integer_choices(instance, MOST_ENUMERATED)
    if choices is None:
        return _by_branch_and_bound(instance, settings, solve_fixed)
    if choices:
        return _by_enumeration(instance, settings, solve_fixed, choices)
    limits = listing(limits_on_choices(instance), most=5)
    message = f"enumeration found no choice of the integer variables that meets {limits}"
    start = instance.start * instance.unit
    return Solution("infeasible", message, "enumeration", start, feasibility=math.inf)


def with_alternative_optima(instance: Instance, best: Solution, tried: Sequence[Solution]) -> Solution:
    """Return the best solution with its alternative optima: the other points that tie with it."""
    if not best.solved:
        return best._replace(alternative_optima=())
    points = [best.x]
    for other in tried:
        if not other.solved or abs(other.objective - best.objective) > _TIE * abs(best.objective):
            continue
        for x in (other.x, *(other.alternative_optima or ())):
            is_new = all((np.abs(x - known) > _DISTINCT * instance.unit).any() for known in points)
            if is_new:
                points.append(x)
    return best._replace(alternative_optima=tuple(points[1:]))


def _by_enumeration(
    instance: Instance, settings: Settings, solve_fixed: Method, choices: Sequence[Floats]
) -> Solution:
    tried = []
    for x in choices:
        solution = solve_fixed(with_integers_fixed(instance, x), settings)
        tried.append(solution)
        if solution.status == "unbounded":
            solution = solution._replace(message=f"{solution.message} (found by enumeration)")
            return with_record_of(solution, tried)
    return _with_account_of_enumeration(instance, tried)


def _with_account_of_enumeration(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """Return the best choice, and say how far the choices that were left unsolved put it in doubt."""
    best = with_alternative_optima(instance, best_unbeaten(instance, tried, _TIE), tried)
    unsolved = [solution for solution in tried if solution.status in ("limit", "failed")]
    enumeration = f"enumeration of all {len(tried)} integer choices"
    if len(tried) == 1:
        enumeration = "enumeration of the one integer choice"

    if best.solved and not (instance.program.sign and unsolved):
        for_that_choice = f"; for that choice, {best.message}" if best.message else ""
        return best._replace(message=f"the best by {enumeration}, which is exhaustive{for_that_choice}")
    if not unsolved:
        none = f"{enumeration} found none that is feasible"
        return best._replace(message=f"{none}; at the nearest, {best.message}")

    doubt = f"{enumeration} left {len(unsolved)} unsolved"
    cut_short = [solution for solution in unsolved if solution.status == "limit"]
    if best.solved and not cut_short:
        return best._replace(message=f"{best.message}; {doubt}, so it is not exhaustive")
    open_choice = best_of(instance, cut_short if best.solved else unsolved)
    return with_record_of(open_choice._replace(message=f"{doubt}: {open_choice.message}"), tried)


def _by_branch_and_bound(instance: Instance, settings: Settings, solve_fixed: Method) -> Solution:
    """Solve by Bonmin. Where that fails, try HiGHS, a longer enumeration, and then Bonmin's last choice."""
    no_optimum = unbounded_or_infeasible(instance, settings)
    if no_optimum:  # Bonmin might branch for ever
        return no_optimum
    by_bonmin = run(BONMIN, instance, replace(settings, options={}))
    if by_bonmin.solved:
        message = "the best that bonmin found by branch and bound, which is not exhaustive"
        return by_bonmin._replace(message=message, solver="bonmin")
    by_bonmin = by_bonmin._replace(message=f"{by_bonmin.message} (by bonmin)")

    linear = by_highs(instance, settings)
    if linear and linear.solved:
        return best_of(instance, [by_bonmin, linear])
    if by_bonmin.status != "failed":
        return by_bonmin

    tried = [by_bonmin]
    choices = integer_choices(instance, _MOST_ENUMERATED_AFTER_BONMIN)
    if choices:
        tried.append(_by_enumeration(instance, settings, solve_fixed, choices))
        if tried[-1].status != "failed":
            return best_of(instance, tried)

    tried += _by_local_search(instance, settings, solve_fixed, by_bonmin)
    best = best_of(instance, tried)
    if not best.solved:
        return best
    message = "the best that was found near bonmin's last choice of the integers, which is not exhaustive"
    return best._replace(message=message, solver="bonmin")


def _by_local_search(
    instance: Instance, settings: Settings, solve_fixed: Method, last: Solution
) -> list[Solution]:
    """Go from choice to choice for as long as the check knows of a better neighbour."""
    tried: list[Solution] = []
    x = (last.x if last.better_point is None else last.better_point) / instance.unit
    for _ in range(_MOST_NEIGHBOURS):
        inside = np.clip(x, np.ceil(instance.lower), np.floor(instance.upper))
        x = np.where(instance.program.integer, inside, x)
        solution = solve_fixed(with_integers_fixed(instance.restarted(x), x), settings)
        if not solution.solved:
            # That one choice is infeasible says nothing of the others.
            return [*tried, solution] if solution.feasible else tried
        verdict = check(instance, solution.x / instance.unit, settings=settings)
        if not verdict.objection:
            return [*tried, solution]

        refuted = solution._replace(status="failed", message=verdict.objection, better_point=None)
        if verdict.better is None:
            return [*tried, refuted]
        x = verdict.better
        tried.append(refuted._replace(better_point=x * instance.unit))
    return tried
