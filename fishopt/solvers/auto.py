"""The solver `auto`: it splits a program into independent parts, picks a method for each, and falls back.

`solve_auto` is the way in. A linear model goes to HiGHS. Each part of any other goes to `solve_whole`:

- with integers to choose, by enumeration or branch and bound (`local/integers.py`);
- small, bounded and not convex, from several starts (`search/fallback.py`);
- otherwise by a local solve (`local/descent.py`), and if that fails by the list in `_attempts`.

The choice and the order of methods may change between releases. The check that every answer passes does not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.parts import Part, independent_parts, program_of
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.backends.ipopt import checked_options
from fishopt.solvers.backends.scipy import NELDER_MEAD
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.attempts import in_turn, is_final
from fishopt.solvers.local.descent import descend, polish, solve_locally
from fishopt.solvers.local.feasibility import feasible_elsewhere
from fishopt.solvers.local.integers import Method, solve_integer
from fishopt.solvers.local.linear import by_highs, unbounded_or_infeasible
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search import solve_globally
from fishopt.solvers.status import THE_OPTIMUM

_MANY_PARTS = 50  # one sparse solve then costs less than a solve for each
_MOST_VARIABLES_FOR_STARTS = 20
_MOST_OPERATIONS_FOR_STARTS = 20_000
_MOST_VARIABLES_FOR_SEARCH = 100
_MOST_VARIABLES_FOR_NELDER_MEAD = 6
_CONVEXITY_SAMPLES = 12
_NEGATIVE_CURVATURE = 1e-10  # of the greatest eigenvalue
_MOST_MESSAGES = 5

# Without a feasible point in every part there is no objective to be unbounded.
_WORST_FIRST = ("infeasible", "failed", "limit", "unbounded", "solved")


def solve_auto(instance: Instance, settings: Settings, solve_part: Method | None = None) -> Solution:
    """Solve each independent part by `solve_part`, or else by the method that suits it."""
    if not settings.options:  # options are Ipopt's, so the user expects Ipopt
        proven = by_highs(instance, settings)
        if proven and proven.solved:
            return proven

    program = instance.program
    parts = independent_parts(program)
    if solve_part is None:
        solve_part = partial(solve_whole, several_starts=instance.free.sum() <= _MOST_VARIABLES_FOR_STARTS)
        if len(parts) > _MANY_PARTS and not (program.is_square_system or instance.has_choices):
            all_at_once = descend(instance, settings)
            if is_final(all_at_once, settings):
                return all_at_once
    if len(parts) < 2:
        return solve_part(instance, settings)
    instances = (instance.part(program_of(program, part), part.variables) for part in parts)
    return _joined(instance, parts, [solve_part(each, settings) for each in instances])


def solve_whole(instance: Instance, settings: Settings, several_starts: bool = True) -> Solution:
    """Solve an instance in one piece."""
    checked_options(settings.options)  # a wrong one is refused even if Ipopt turns out not to be needed
    if instance.has_choices:
        return solve_integer(instance, settings, partial(solve_whole, several_starts=False))
    if several_starts and _repays_several_starts(instance, settings):
        best = solve_globally(instance, settings)
    else:
        best = in_turn(instance, settings, _attempts(instance, settings))
    return feasible_elsewhere(instance, best, settings) or best


def _attempts(instance: Instance, settings: Settings) -> Iterator[Solution]:
    """Yield a local solve, and then whichever other methods suit the model."""
    program = instance.program
    last = solve_locally(instance, settings)
    yield last

    if program.is_linear and last.status in ("failed", "limit"):
        exact = unbounded_or_infeasible(instance, settings)
        if exact is None and settings.options:  # without options, HiGHS has had its turn
            exact = by_highs(instance, settings)
        if exact:
            yield exact
            return
    if program.has_kinks and last.feasible:
        last = polish(instance.restarted(last.x / instance.unit), settings)
        yield last
    if last.feasible and last.status != "unbounded" and _suits_nelder_mead(instance):
        here = instance.restarted(last.x / instance.unit)
        yield run(NELDER_MEAD, here, replace(settings, options={}), "fall back")
    has_equations = (instance.equality & instance.movable).any()
    if _is_in_a_box(instance, _MOST_VARIABLES_FOR_SEARCH) and not has_equations:
        yield solve_globally(instance, settings)


def _is_in_a_box(instance: Instance, most_variables: int) -> bool:
    """Tell whether there is an objective of only so many variables, each with both its bounds."""
    is_bounded = np.isfinite([instance.lower, instance.upper]).all()
    return bool(instance.program.sign and is_bounded and 0 < instance.free.sum() <= most_variables)


def _repays_several_starts(instance: Instance, settings: Settings) -> bool:
    """Tell whether the model is bounded, cheap to evaluate, and may have more than one local optimum."""
    if settings.max_iterations or not _is_in_a_box(instance, _MOST_VARIABLES_FOR_STARTS):
        return False
    return instance.program.operations <= _MOST_OPERATIONS_FOR_STARTS and not _looks_convex(instance)


def _suits_nelder_mead(instance: Instance) -> bool:
    """Tell whether the model is small enough to try without derivatives.

    Those fail at a kink that the model does not declare, such as the tip of a cone.
    """
    is_small = 0 < instance.free.sum() <= _MOST_VARIABLES_FOR_NELDER_MEAD
    return is_small and not instance.program.is_least_squares and not NELDER_MEAD.objection(instance)


def _looks_convex(instance: Instance) -> bool:
    """Tell whether the Hessians curve up at some points in the bounds.

    That is no proof of convexity. It only decides whether to try other starts.
    """
    program = instance.program
    if program.is_linear:
        return True
    is_curved = ~program.linear_rows & instance.movable
    has_upper = np.isfinite(instance.constraint_upper) & is_curved
    has_lower = np.isfinite(instance.constraint_lower) & is_curved
    if program.has_kinks or (has_upper & has_lower).any():
        return False

    signs = 1.0 * has_upper - has_lower
    samples = starts(Box(instance.lower, instance.upper), _CONVEXITY_SAMPLES, 0)
    for x in (instance.start, *samples):
        if not _is_semidefinite(instance, x, np.zeros(signs.size), objective_weight=1.0):
            return False
        if is_curved.any() and not _is_semidefinite(instance, x, signs, objective_weight=0.0):
            return False
    return True


def _is_semidefinite(instance: Instance, x: Floats, multipliers: Floats, objective_weight: float) -> bool:
    hessian = np.zeros((x.size, x.size))
    with np.errstate(all="ignore"):
        hessian[instance.hessian_pattern()] = instance.hessian_entries(x, multipliers, objective_weight)
    if not np.isfinite(hessian).all():
        return False
    eigenvalues = np.linalg.eigvalsh(hessian[np.ix_(instance.free, instance.free)])
    return bool(eigenvalues[0] >= -_NEGATIVE_CURVATURE * eigenvalues[-1])


def _joined(instance: Instance, parts: Sequence[Part], solutions: Sequence[Solution]) -> Solution:
    """Put the solutions of the parts together. The whole has the status of its worst part."""
    x = np.empty(instance.start.size)
    settled = np.empty(instance.start.size)
    prices = np.zeros(len(instance.program.constraint_names))
    for part, solution in zip(parts, solutions, strict=True):
        x[part.variables] = solution.x
        settled[part.variables] = solution.x if solution.solved else np.nan
        prices[part.constraints] = np.nan if solution.shadow_prices is None else solution.shadow_prices
    unsolved = [solution for solution in solutions if not solution.solved]
    return Solution(
        status=min((solution.status for solution in solutions), key=_WORST_FIRST.index),
        message=_joined_message(unsolved or solutions),
        solver=", ".join(dict.fromkeys(solution.solver for solution in solutions)),
        x=x,
        objective=instance.stated_objective(x / instance.unit) if instance.program.sign else math.nan,
        feasibility=max(solution.feasibility for solution in solutions),
        optimality=float(np.max([solution.optimality for solution in solutions])),
        shadow_prices=prices,
        steps=tuple(step for solution in solutions for step in solution.steps),
        history=[row for solution in solutions for row in solution.history],
        feasible=all(solution.feasible for solution in solutions),
        settled=settled,
        alternative_optima=_joined_alternatives(instance, parts, solutions, x),
        on_kink=any(solution.on_kink for solution in solutions),
    )


def _joined_alternatives(
    instance: Instance, parts: Sequence[Part], solutions: Sequence[Solution], x: Floats
) -> tuple[Floats, ...] | None:
    """Return each part's alternative optima, with the other parts as they are at x."""
    is_choice = instance.free & instance.program.integer
    alternatives = []
    for part, solution in zip(parts, solutions, strict=True):
        if solution.alternative_optima is None and is_choice[part.variables].any():
            return None  # that part's choices were not all compared
        for own in solution.alternative_optima or ():
            alternative = x.copy()
            alternative[part.variables] = own
            alternatives.append(alternative)
    return tuple(alternatives)


def _joined_message(solutions: Sequence[Solution]) -> str:
    """Join the parts' messages, each once. The whole is 'the optimum' only if every part is."""
    messages = list(dict.fromkeys(solution.message for solution in solutions if solution.message))
    messages = [message for message in messages if message != THE_OPTIMUM] or messages
    if len(messages) > _MOST_MESSAGES:
        messages[_MOST_MESSAGES:] = [f"and {len(messages) - _MOST_MESSAGES} more parts"]
    return "; ".join(messages)
