"""No solver is believed: `check` judges its last point, and that verdict decides the status.

Each test compares the model's numbers with others of its own, so none depends on the units. The package's
docstring lists the tests in the order in which they are made.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.backends.scipy import suits_least_squares
from fishopt.solvers.check import corners
from fishopt.solvers.check.multipliers import balance_at_kink, with_multipliers
from fishopt.solvers.check.newton_step import NewtonStep
from fishopt.solvers.check.optimality import KktPoint, is_far, violation
from fishopt.solvers.check.probing import better_integer, way_down
from fishopt.solvers.check.second_opinion import best_from_other_methods, is_same_optimum, may_be_same_optimum
from fishopt.solvers.check.second_order import (
    MOST_VARIABLES_FOR_FULL_TESTS,
    ReducedHessian,
    has_large_offset,
    is_large,
)
from fishopt.solvers.check.unboundedness import Escape, escape, pole, root_at_infinity
from fishopt.solvers.interface import Settings
from fishopt.solvers.tolerances import (
    ACTIVE,
    FEASIBLE,
    NEARLY_WHOLE,
    ON_BOUND,
    ROUNDING,
    SYSTEM_FEASIBLE,
)

SADDLE = "a stationary point, but with better ones close by"
_OUT_OF_TIME = "time ran out before the check could tell whether the last point is an optimum"
_OWED = "the objective hangs on breaches of the constraints that are within the tolerance"

_NUDGE = 1e-3  # of a variable's size
_ROUNDED_SLOPE = 1e-13  # of a slope's scale
_SWAMPED = 1e-3  # of the objective: rounding above this leaves too few digits to judge by
_SHORT_BESIDE_CURVATURE = 1e-2  # of the least eigenvalue: the longest Newton step that raises no doubt
_CLEARLY_NEGATIVE = -1e-2  # an eigenvalue of the reduced Hessian
_FLAT = 1e-6  # an eigenvalue of the reduced Hessian
_OWED_BY_CHANCE = 1e-2  # of the objective: more than this comes of an objective that is itself near 0
_OWED_PROGRESS = 0.1  # of the gain since the start
_WORTH_NAMING = 1e-3  # of the worst violation


@dataclass(frozen=True)
class Verdict:
    """What the check found at a point. The point passes if there is no objection."""

    x: Floats
    feasibility: float
    optimality: float = math.nan
    objection: str = ""
    multipliers: Floats | None = None
    escape: Escape | None = None  # how the objective improves for ever, if it does
    better: Floats | None = None  # a better point close by, if one was found
    on_kink: bool = False
    on_saddle: bool = False  # it is stationary, and the second-order test finds better points close by
    feasible: bool = True
    out_of_time: bool = False  # the objection is only that the tests were not finished


def check(
    instance: Instance,
    x: Floats,
    multipliers: Floats | None = None,
    settings: Settings | None = None,
    converged: bool = True,
) -> Verdict:
    """Judge a point. Variables a rounding away from a bound or an integer are put on it, if that passes.

    A point at which its solver had not `converged` passes only if other methods can't better it.
    """
    judge = _Judge(instance, multipliers, settings or Settings(), converged)
    with np.errstate(all="ignore"):
        verdict = _on_bounds_or_as_it_is(judge, x)
        if verdict.objection or verdict.multipliers is None or not verdict.multipliers.any():
            return verdict
        corner = _snapped(instance, verdict.x)
        better = corners.way_out(instance, verdict.x, corner, verdict.multipliers, judge.settings)
    if better is None:
        return verdict
    return replace(verdict, better=better, objection="not optimal: a better point lies out of this corner")


def _on_bounds_or_as_it_is(judge: _Judge, x: Floats) -> Verdict:
    instance = judge.instance
    snapped = _snapped(instance, x)
    if np.array_equal(snapped, x, equal_nan=True):
        return judge.verdict(x, explain=True)

    on_bounds = judge.verdict(snapped, explain=False)
    if not on_bounds.objection:
        return on_bounds
    way = None if on_bounds.feasible else pole(instance, x, snapped)
    if way:
        return Verdict(x, violation(instance, x), escape=way, objection=way.words)
    as_it_is = judge.verdict(x, explain=True)
    if as_it_is.objection or on_bounds.better is None:
        return as_it_is
    return on_bounds if corners.is_way_out(instance, x, on_bounds.better) else as_it_is


def _snapped(instance: Instance, x: Floats) -> Floats:
    """Return x with each variable that is very near a bound or a whole number put on it."""
    near = ON_BOUND * np.maximum(np.abs(x), 1.0)
    is_nearly_whole = instance.program.integer & (np.abs(x - np.round(x)) <= NEARLY_WHOLE)
    x = np.where(is_nearly_whole, np.round(x), x)
    for bound in (instance.upper, instance.lower):
        x = np.where(np.abs(x - bound) <= near, bound, x)
    return x


@dataclass(frozen=True)
class _Judge:
    """The tests, each of which returns the verdict so far with its own finding added."""

    instance: Instance
    claimed_multipliers: Floats | None
    settings: Settings
    converged: bool

    @property
    def _must_stop(self) -> bool:
        """Whether time is up. The tests of a small model take a moment, and are made even so."""
        return self.settings.seconds_left <= 0 and self.instance.start.size > MOST_VARIABLES_FOR_FULL_TESTS

    def verdict(self, x: Floats, explain: bool) -> Verdict:
        """Make the tests in turn.

        A point that has failed is tested for unboundedness only to `explain` the failure. Without that, a
        point that is not stationary is given a better one close by, if there is one.
        """
        program = self.instance.program
        verdict = self._feasibility(x)
        if verdict.objection:
            return verdict
        if not program.sign or not x.size:
            return replace(verdict, optimality=0.0, multipliers=np.zeros(len(program.constraint_names)))
        if self._must_stop:
            return _unfinished(verdict)

        tolerance = self.settings.optimality_tolerance
        point = with_multipliers(self.instance, x, self.claimed_multipliers, tolerance)
        verdict = _first_order(point, verdict)
        newton = NewtonStep(point)
        is_stationary = verdict.optimality <= tolerance
        if is_stationary:
            verdict = self._surroundings(point, newton, verdict)
        else:
            verdict = _not_stationary(point, verdict, find_better=not explain)

        if verdict.objection and (self._must_stop or not explain):
            return verdict
        if self._must_stop:
            return _unfinished(verdict)
        was_cut_short = not self.converged and bool(self.settings.max_iterations) and not is_stationary
        return self._boundedness(point, None if verdict.on_kink or was_cut_short else newton, verdict)

    def _feasibility(self, x: Floats) -> Verdict:
        instance = self.instance
        program = instance.program
        fractional = np.abs(x - np.round(x))[program.integer].max(initial=0.0)
        feasibility = max(violation(instance, x), float(fractional))
        if not (np.isfinite(x).all() and np.isfinite(feasibility) and np.isfinite(instance.objective(x))):
            objection = "the model has no finite value at the last point"
            return Verdict(x, math.inf, objection=objection, feasible=False)

        runaway = None if program.sign else root_at_infinity(instance, x)
        if runaway is not None:
            name = program.variable_names[runaway]
            objection = f"the equations hold only in the limit, as {name} grows for ever"
            return Verdict(x, math.inf, objection=objection, feasible=False)

        tolerance = self.settings.feasibility_tolerance
        if program.is_square_system:
            tolerance = SYSTEM_FEASIBLE * (tolerance / FEASIBLE)
        if feasibility > tolerance:
            objection = f"{_what_is_violated(instance, x)} not met (relative error {feasibility:.1e})"
            return Verdict(x, feasibility, objection=objection, feasible=False)
        return Verdict(x, feasibility)

    def _surroundings(self, point: KktPoint, newton: NewtonStep, verdict: Verdict) -> Verdict:
        """Test whether a stationary point is the best around."""
        program = self.instance.program
        better = better_integer(point)
        if better is not None:
            name = program.variable_names[int(np.abs(better - point.x).argmax())]
            return replace(
                verdict, better=better, objection=f"not optimal: a change of 1 in {name} is better"
            )
        doubt = _why_objective_is_unsure(point, self.settings.feasibility_tolerance)
        if doubt:
            return _cannot_tell(verdict, doubt)
        if program.is_linear and _duality_gap(point) + point.gain_from_small_costs <= point.significant_gain:
            return verdict

        better = newton.better_point()
        refuted = replace(verdict, objection="not optimal: a Newton step finds a better point")
        is_doubtful = not self.converged or newton.predicted_gain > point.significant_gain
        if (better is None or may_be_same_optimum(point, better)) and not self._must_stop:
            hessian = ReducedHessian(point)
            lower = way_down(hessian, verdict.on_kink)
            if lower is not None:
                better = lower
                refuted = replace(verdict, objection=SADDLE, on_saddle=True)
            doubt = _why_probes_show_nothing(hessian) if better is None and not verdict.on_kink else ""
            if doubt:
                return _cannot_tell(verdict, doubt)
            is_doubtful = is_doubtful or _fails_kantorovich(hessian, newton)

        if better is not None:
            if not may_be_same_optimum(point, better):
                return replace(refuted, better=better)
            return self._second_opinion(point, better, verdict, refuted)
        if not verdict.on_kink and (is_doubtful or _duality_gap(point) > point.significant_gain):
            refuted = replace(verdict, objection="not optimal: another method finds a better point")
            return self._second_opinion(point, point.x, verdict, refuted)
        return verdict

    def _second_opinion(self, point: KktPoint, start: Floats, verdict: Verdict, refuted: Verdict) -> Verdict:
        """Keep the verdict, unless other methods find a better point from `start`. Then it is `refuted`."""
        if self.settings.seconds_left <= 0:
            return _unfinished(verdict)
        best = best_from_other_methods(point, start, self.settings, self.converged)
        if not is_same_optimum(point, best):
            return replace(refuted, better=best)
        return verdict if self.settings.seconds_left > 0 else _unfinished(verdict)

    def _boundedness(self, point: KktPoint, newton: NewtonStep | None, verdict: Verdict) -> Verdict:
        """Test whether the objective improves for ever, whether or not the point has passed so far."""
        instance = self.instance
        way = escape(point, newton, self.settings)
        if way is None:
            return verdict
        progress = abs(point.objective - instance.objective(instance.origin))
        if point.owed_to_violations(point.x) > max(_OWED_PROGRESS * progress, point.significant_gain):
            return _cannot_tell(verdict, _OWED)
        if instance.program.is_least_squares:  # it has a floor, and a better fit may well lie elsewhere
            objection = f"the fit is level as far as can be seen {way.words}, so this may be no optimum"
            return replace(verdict, objection=verdict.objection or objection)
        return replace(verdict, escape=way, objection=f"the objective improves for ever {way.words}")


def _unfinished(verdict: Verdict) -> Verdict:
    return replace(verdict, objection=_OUT_OF_TIME, out_of_time=True)


def _cannot_tell(verdict: Verdict, doubt: str) -> Verdict:
    objection = f"the check cannot tell whether this is an optimum: {doubt}"
    return replace(verdict, objection=objection, out_of_time=False)


def _first_order(point: KktPoint, verdict: Verdict) -> Verdict:
    """Add the error in the first-order conditions, which may hold at a kink where they fail as smooth."""
    if point.error > point.tolerance and point.instance.program.has_kinks:
        balance = balance_at_kink(point)
        if balance and balance.error <= point.tolerance:
            return replace(verdict, optimality=balance.error, multipliers=balance.multipliers, on_kink=True)
    return replace(verdict, optimality=point.error, multipliers=point.multipliers)


def _not_stationary(point: KktPoint, verdict: Verdict, find_better: bool) -> Verdict:
    steepest = int(point.relative_slope.argmax())
    name = point.instance.program.variable_names[steepest]
    verdict = replace(verdict, objection=f"not optimal in {name} (relative error {point.error:.1e})")
    nudged = point.moved(steepest, _NUDGE)
    return replace(verdict, better=nudged) if find_better and point.is_beaten_by(nudged) else verdict


def _fails_kantorovich(hessian: ReducedHessian, newton: NewtonStep) -> bool:
    """Tell whether Newton's step is long beside the weakest curvature.

    Kantorovich's theorem then does not promise that a true optimum is close by.
    """
    if not hessian.eigenvalues.size or is_large(hessian.point):
        return False
    return bool(newton.length + ROUNDING > _SHORT_BESIDE_CURVATURE * hessian.eigenvalues[0])


def _why_objective_is_unsure(point: KktPoint, feasibility_tolerance: float) -> str:
    """Say why the objective at this point can't be trusted, if it can't."""
    instance = point.instance
    size = abs(point.objective)
    far = is_far(instance, point.x)
    # Whoever allows wider violations allows what they do to the objective.
    allowed = point.significant_gain * max(feasibility_tolerance / FEASIBLE, 1.0)
    by_chance = math.inf if far else _OWED_BY_CHANCE * size
    if allowed < point.owed_to_violations(point.x) < by_chance:
        return _OWED
    if far and point.rounding > _SWAMPED * size and size > abs(instance.objective(instance.origin)):
        return "so far out, rounding swamps the objective"
    return ""


def _why_probes_show_nothing(hessian: ReducedHessian) -> str:
    """Say why finding no better point close by shows nothing, if that is so."""
    point = hessian.point
    instance = point.instance
    least = hessian.eigenvalues.min(initial=1.0)
    if least < _CLEARLY_NEGATIVE:
        size = max(abs(point.objective), abs(instance.objective(instance.origin)))
        if point.rounding > _SWAMPED * size > 0:
            return "the objective curves down, and rounding swamps it"
    is_flat_fit = least < _FLAT and suits_least_squares(instance) and not instance.program.has_kinks
    if is_flat_fit and has_large_offset(point):
        return "the fit is flat to rounding, along a way that still leads to a much better one"
    return ""


def _duality_gap(point: KktPoint) -> float:
    """Return the first-order gain if each limit that is all but reached were reached."""
    instance = point.instance
    bounds = np.where(point.multipliers > 0, instance.constraint_upper, instance.constraint_lower)
    of_constraints = np.abs(point.multipliers * (bounds - point.constraints))[point.multipliers != 0]
    # Multipliers are rounded, so the slopes that they leave are not quite 0 even at an exact optimum.
    slopes = np.maximum(np.abs(point.slope) - _ROUNDED_SLOPE * point.slope_scale, 0.0)
    is_near = point.room < (np.inf if instance.program.is_linear else ACTIVE)
    of_bounds = np.nan_to_num(slopes * point.room * point.size)[is_near]
    return float(of_constraints.sum() + of_bounds.sum())


def _what_is_violated(instance: Instance, x: Floats) -> str:
    """Name the constraints that are broken, the worst first, or else the variables that are."""
    program = instance.program
    slacks = instance.slacks(x).min(axis=0)
    worst = slacks.min(initial=0.0)
    broken = np.flatnonzero(slacks < _WORTH_NAMING * worst)
    names = [program.constraint_names[i] for i in broken[np.argsort(slacks[broken])]]
    if not names or worst > -SYSTEM_FEASIBLE:
        is_outside = (instance.clip(x) != x) | (program.integer & (x != np.round(x)))
        names = [f"the domain of {program.variable_names[j]}" for j in np.flatnonzero(is_outside)]
    verb = "is" if len(names) == 1 else "are"
    return f"{listing(names, most=5)} {verb}"
