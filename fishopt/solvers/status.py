"""From the check's verdict on a point to a status and its message.

`solved` needs a verdict with no objection. `unbounded` needs a feasible way along which the objective
improves for ever. `infeasible` needs a proof. A local solver's word is none, but that of a global search is,
and so is that of branch and bound on convex constraints. What is left is `limit` if time or iterations ran
out, and otherwise `failed`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.check.farkas import Conflict, conflict
from fishopt.solvers.check.infeasibility import are_convex, has_convex_constraints, is_ruled_out
from fishopt.solvers.check.optimality import is_far, violation
from fishopt.solvers.check.verdict import Verdict
from fishopt.solvers.interface import Attempt, Settings, Status, attempt_by, briefly, crossed_bounds
from fishopt.solvers.tolerances import FEASIBLE, ROUNDING, SYSTEM_FEASIBLE

THE_OPTIMUM = "the optimum"

_LEAST_REACH = 1e6  # times the variables' sizes: how far a conflict of convex limits must be shown to hold
_ITERATIONS_TO_FEASIBILITY = 200


class Finding(NamedTuple):
    """A status, with the fields of a `Solution` that explain it."""

    status: Status
    message: str
    locally_infeasible: bool = False
    solver_said: str = ""


def finding_of(
    instance: Instance, attempt: Attempt, verdict: Verdict, settings: Settings, was_stopped: bool
) -> Finding:
    """Give the status of an attempt. `was_stopped` says that the user's own limit ended it."""
    if not verdict.objection:
        if instance.program.sign and instance.has_choices and attempt.claim != "solved":
            return _unsolved("the choice of integers was not settled", attempt, verdict, was_stopped)
        assurances = (_assurance(instance, verdict), attempt.assurance)
        return Finding("solved", "; ".join(each for each in assurances if each))
    if verdict.escape:
        cause = f"the objective improves for ever {verdict.escape.words}"
        return Finding("unbounded", f"no finite optimum: {cause}; it needs a cost, or a tighter bound")
    if not verdict.feasible:
        infeasibility = _infeasibility(instance, attempt, verdict, settings, was_stopped)
        if infeasibility:
            return infeasibility
    return _unsolved(verdict.objection, attempt, verdict, was_stopped)


def _unsolved(reason: str, attempt: Attempt, verdict: Verdict, was_stopped: bool) -> Finding:
    """Return 'limit' or 'failed', with the check's reason and then the solver's own words."""
    ran_out = attempt.claim == "limit" or verdict.out_of_time
    # Where the model has no value, more iterations would not have helped.
    status: Status = "limit" if ran_out and (was_stopped or math.isfinite(verdict.feasibility)) else "failed"
    said = attempt.message.rstrip(". ") or attempt.claim
    return Finding(status, f"{reason}; the solver said: {said}", solver_said=said)


def _assurance(instance: Instance, verdict: Verdict) -> str:
    """Say what kind of optimum a point that has passed is known to be."""
    if not instance.program.sign or not verdict.x.size:
        return ""
    if instance.has_choices:
        return "a local optimum for these integer values; not every choice of them was tried"
    if verdict.on_kink:
        return "a local optimum, on a kink"
    return THE_OPTIMUM if instance.program.is_linear else "a local optimum"


def _infeasibility(
    instance: Instance, attempt: Attempt, verdict: Verdict, settings: Settings, was_stopped: bool
) -> Finding | None:
    """Say why no feasible point was found. The status is `infeasible` only where there is a proof."""
    if crossed_bounds(instance):
        return Finding("infeasible", attempt.message)
    is_linear = instance.program.linear_rows.all()
    is_claimed = attempt.claim == "infeasible"
    if not math.isfinite(verdict.feasibility) or not (is_claimed or (is_linear and not was_stopped)):
        return None
    if not instance.free.any():
        return Finding("infeasible", f"no variable is free to change, and {verdict.objection}")
    if _is_feasible(instance, instance.start) or _is_feasible(instance, instance.origin):
        return None

    found = conflict(instance, instance.clip(verdict.x), settings)
    if found and _holds_everywhere(instance, found):
        return Finding("infeasible", f"no solution: {_in_words(found.names)}")
    if not is_claimed:
        return None

    at_last = f"at the last point, {verdict.objection}"
    if attempt.bound == math.inf:
        return Finding("infeasible", f"no solution, by the solver's global search; {at_last}")
    # Branch and bound is exact where each relaxation is convex.
    if instance.has_choices and has_convex_constraints(instance):
        return Finding("infeasible", f"the solver found no feasible choice of the integers; {at_last}")
    if not is_linear and is_ruled_out(instance, range(instance.row_scale.size)):
        return Finding("infeasible", f"no solution, by interval arithmetic on the constraints; {at_last}")

    cause = f"{_in_words(found.names)} here" if found else "the solver was stuck"
    message = f"no feasible point was found, though one may lie elsewhere: {cause}; {at_last}"
    return Finding("failed", message, locally_infeasible=bool(found))


def _holds_everywhere(instance: Instance, found: Conflict) -> bool:
    """Tell whether a conflict that was found at one point is proven for all points."""
    if found.reach >= _LEAST_REACH and are_convex(instance, found.limits):
        return True
    return is_ruled_out(instance, [row for row, _ in found.limits])


def _is_feasible(instance: Instance, x: Floats) -> bool:
    is_whole = (x == np.round(x))[instance.program.integer].all()
    return bool(is_whole and violation(instance, x) <= SYSTEM_FEASIBLE)


def false_feasibility(instance: Instance, verdict: Verdict, settings: Settings) -> Finding | None:
    """Return a finding that overrules the verdict, where a point only seems to be feasible.

    The tolerance is relative to a constraint's terms, so a point far enough out can meet one that nothing
    truly meets. Return None if there is no sign of that.
    """
    if not instance.row_scale.size:
        return None
    x = verdict.x
    far = is_far(instance, x)
    is_suspect = verdict.feasible and _has_large_violation(instance, x, 0.0 if far else ROUNDING)
    if not (far or is_suspect):
        return None
    for place in [instance.origin, x] if far else [x]:
        found = conflict(instance, place, settings, linear_only=True)
        if found:
            return Finding("infeasible", f"no solution: {_in_words(found.names)}")

    would_stand = not verdict.objection or verdict.escape
    if not (is_suspect and would_stand) or _is_feasible_near_origin(instance, settings):
        return None
    name = instance.program.constraint_names[int(instance.large_violations(x).argmax())]
    message = f"{name} is met only beside the huge size of its variables"
    return Finding("failed", f"{message}, and no point was found that meets it")


def _is_feasible_near_origin(instance: Instance, settings: Settings) -> bool:
    without_objective = instance.restarted(instance.origin)
    without_objective.objective_scale = 0.0
    x = attempt_by(IPOPT, without_objective, briefly(settings, _ITERATIONS_TO_FEASIBILITY)).x
    return violation(instance, x) <= FEASIBLE and not _has_large_violation(instance, x, ROUNDING)


def _has_large_violation(instance: Instance, x: Floats, rounding: float) -> bool:
    violations = instance.large_violations(x)
    return bool(violations.any() and (violations > rounding * instance.magnitudes(x)).any())


def _in_words(names: Sequence[str]) -> str:
    return f"{listing(names)} conflict" if len(names) > 1 else f"{names[0]} cannot be met"
