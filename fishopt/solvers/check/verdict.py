"""No solver is believed: this check of its last point decides the status.

Each test compares the model's numbers with others of its own, so none depends on the units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.backends.scipy import suits_least_squares
from fishopt.solvers.check.multipliers import error_at_kink, with_multipliers
from fishopt.solvers.check.optimality import FEASIBLE, Point, is_far, violation
from fishopt.solvers.check.second_opinion import gone_on, is_same_optimum, may_be_same_optimum
from fishopt.solvers.check.second_order import MOST_DENSE, Ground, NewtonStep, better_integer, is_offset
from fishopt.solvers.check.unboundedness import Escape, escape, pole, root_at_infinity
from fishopt.solvers.interface import Settings

# Equations are the whole of a square system's answer, so they are held to more.
SYSTEM_FEASIBLE = 1e-10
_ROUNDED_SLOPE = 1e-13  # of the terms of a slope
_CANNOT_TELL = "the check cannot tell whether this is an optimum"
_OWED = "the objective hangs on breaches of the constraints that are within the tolerance"
SADDLE = "a stationary point, but with better ones close by"
OUT_OF_TIME = "time ran out before the check could tell whether the last point is an optimum"


@dataclass(frozen=True)
class Verdict:
    x: Floats
    feasibility: float
    optimality: float = math.nan
    objection: str = ""  # empty where the point passes
    multipliers: Floats | None = None
    escape: Escape | None = None  # how the objective improves for ever, if it does
    better: Floats | None = None
    on_kink: bool = False
    on_saddle: bool = False  # it is stationary, and the second-order test finds better points close by
    feasible: bool = True

    @property
    def out_of_time(self) -> bool:
        return self.objection == OUT_OF_TIME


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
        snapped, on_bounds = _snapped(instance, x), None
        if not np.array_equal(snapped, x, equal_nan=True):
            on_bounds = judge.verdict(snapped, explain=False)
            if not on_bounds.objection:
                return on_bounds
            if not on_bounds.feasible and (way := pole(instance, x, snapped)):
                return Verdict(x, violation(instance, x), escape=way, objection=way.words)
        verdict = judge.verdict(x, explain=True)
        if verdict.objection or on_bounds is None or on_bounds.better is None:
            return verdict
        return on_bounds if _is_out_of_corner(instance, x, on_bounds.better) else verdict


def _is_out_of_corner(instance: Instance, x: Floats, better: Floats) -> bool:
    """A rounding away from a corner such as that of x * y = 0, huge multipliers can balance any slope."""
    point = Point(instance, x, np.zeros(instance.row_scale.size))
    return bool(
        np.abs((better - x) / point.size).max() > 1e-4
        and point.gain(better) > max(point.material, 1e-6 * point.influence.max())
    )


def _snapped(instance: Instance, x: Floats) -> Floats:
    near = 1e-7 * np.maximum(np.abs(x), 1.0)
    x = np.where(instance.program.integer & (np.abs(x - np.round(x)) <= 1e-5), np.round(x), x)
    for bound in (instance.upper, instance.lower):
        x = np.where(np.abs(x - bound) <= near, bound, x)
    return x


@dataclass(frozen=True)
class _Judge:
    instance: Instance
    multipliers: Floats | None
    settings: Settings
    converged: bool

    @property
    def _out_of_time(self) -> bool:
        """The tests of a small model take a moment, and are made even so."""
        return self.settings.seconds_left <= 0 and self.instance.start.size > MOST_DENSE

    def verdict(self, x: Floats, explain: bool) -> Verdict:
        """Only to `explain` why a point fails is it asked whether any optimum exists."""
        instance, program = self.instance, self.instance.program
        fractional = np.abs(x - np.round(x))[program.integer].max(initial=0.0)
        feasibility = max(violation(instance, x), float(fractional))
        if not (np.isfinite(x).all() and np.isfinite(feasibility) and np.isfinite(instance.objective(x))):
            return Verdict(
                x, math.inf, objection="the model has no finite value at the last point", feasible=False
            )
        feasible, optimal = self.settings.feasibility_tolerance, self.settings.optimality_tolerance
        breached = feasibility > (
            SYSTEM_FEASIBLE * (feasible / FEASIBLE) if program.is_square_system else feasible
        )
        if not program.sign and (j := root_at_infinity(instance, x)) is not None:
            objection = f"the equations hold only in the limit, as {program.variable_names[j]} grows for ever"
            return Verdict(x, math.inf, objection=objection, feasible=False)
        if breached:
            objection = f"{_breaches(instance, x)} not met (relative error {feasibility:.1e})"
            return Verdict(x, feasibility, objection=objection, feasible=False)
        if not program.sign or not x.size:
            return Verdict(x, feasibility, 0.0, multipliers=np.zeros(len(program.constraint_names)))
        if self._out_of_time:
            return Verdict(x, feasibility, objection=OUT_OF_TIME)
        point = with_multipliers(instance, x, self.multipliers, optimal)
        verdict = Verdict(x, feasibility, point.error, multipliers=point.multipliers)
        if point.error > optimal and program.has_kinks:
            at_kink, error = error_at_kink(point)
            if error <= optimal:
                verdict = replace(verdict, optimality=error, multipliers=at_kink, on_kink=True)
        return self._of_optimality(point, verdict, explain)

    def _of_optimality(self, point: Point, verdict: Verdict, explain: bool) -> Verdict:
        program, newton = self.instance.program, NewtonStep(point)
        stationary = verdict.optimality <= point.tolerance
        if stationary:
            verdict = self._of_surroundings(point, newton, verdict)
        else:
            name = program.variable_names[j := int(point.imbalance.argmax())]
            if not explain and point.gain(nudged := point.moved(j, 1e-3)) > point.material:
                verdict = replace(verdict, better=nudged)
            verdict = replace(verdict, objection=f"not optimal in {name} (relative error {point.error:.1e})")
        if (verdict.objection and not explain) or self._out_of_time:
            return replace(verdict, objection=verdict.objection or OUT_OF_TIME)
        stopped = not self.converged and bool(self.settings.max_iterations)
        way = escape(
            point, None if verdict.on_kink or (stopped and not stationary) else newton, self.settings
        )
        if way is None:
            return verdict
        progress = abs(point.objective - self.instance.objective(self.instance.origin))
        if point.owed_to_breaches(point.x) > max(0.1 * progress, point.material):
            return replace(verdict, objection=f"{_CANNOT_TELL}: {_OWED}")
        if program.is_least_squares:  # it has a floor, and a better fit may well lie elsewhere
            objection = f"the fit is level as far as can be seen {way.words}, so this may be no optimum"
            return replace(verdict, objection=verdict.objection or objection)
        return replace(verdict, escape=way, objection=f"the objective improves for ever {way.words}")

    def _of_surroundings(self, point: Point, newton: NewtonStep, verdict: Verdict) -> Verdict:
        """Whether a stationary point is the best around."""
        if (better := better_integer(point)) is not None:
            name = self.instance.program.variable_names[int(np.abs(better - point.x).argmax())]
            return replace(
                verdict, better=better, objection=f"not optimal: a change of 1 in {name} is better"
            )
        if doubt := _beyond_arithmetic(point, self.settings.feasibility_tolerance):
            return replace(verdict, objection=f"{_CANNOT_TELL}: {doubt}")
        if self.instance.program.is_linear and _duality_gap(point) + point.far_gain <= point.material:
            return verdict
        better, objection = newton.beyond(), "not optimal: a Newton step finds a better point"
        better = newton.better() if better is None else better
        on_saddle = False
        doubtful = not self.converged or newton.predicted_gain > point.material
        if (better is None or may_be_same_optimum(point, better)) and not self._out_of_time:
            ground = Ground(point)
            if (lower := ground.way_down(verdict.on_kink)) is not None:
                better, objection = lower, SADDLE
                on_saddle = True
            elif better is None and not verdict.on_kink and (doubt := _unresolved(point, ground)):
                return replace(verdict, objection=f"{_CANNOT_TELL}: {doubt}")
            # Kantorovich's condition: Newton's step must be short beside the weakest curvature.
            is_small = ground.bends.size and point.x.size <= MOST_DENSE
            doubtful |= bool(is_small and newton.length + 1e-12 > 1e-2 * ground.bends[0])
        if better is not None and not may_be_same_optimum(point, better):
            return replace(verdict, better=better, objection=objection, on_saddle=on_saddle)
        if better is None and (verdict.on_kink or not (doubtful or _duality_gap(point) > point.material)):
            return verdict
        if self.settings.seconds_left <= 0:
            return replace(verdict, objection=OUT_OF_TIME)
        best = gone_on(point, point.x if better is None else better, self.settings, self.converged)
        if is_same_optimum(point, best):
            return verdict if self.settings.seconds_left > 0 else replace(verdict, objection=OUT_OF_TIME)
        objection = objection if better is not None else "not optimal: another method finds a better point"
        return replace(verdict, better=best, objection=objection, on_saddle=on_saddle)


def _beyond_arithmetic(point: Point, feasibility_tolerance: float) -> str:
    """Why the objective at this point can't be trusted, if it can't."""
    instance, size = point.instance, abs(point.objective)
    far = is_far(instance, point.x)
    # Whoever allows wider breaches allows what they do to the objective.
    allowed = point.material * max(feasibility_tolerance / FEASIBLE, 1.0)
    if allowed < point.owed_to_breaches(point.x) < (math.inf if far else 1e-2 * size):
        return _OWED
    if far and point.rounding > 1e-3 * size > 1e-3 * abs(instance.objective(instance.origin)):
        return "so far out, rounding swamps the objective"
    return ""


def _unresolved(point: Point, ground: Ground) -> str:
    """Why finding no better point close by shows nothing, if that is so."""
    instance, least = point.instance, ground.bends.min(initial=1.0)
    size = max(abs(point.objective), abs(instance.objective(instance.origin))) if least < -1e-2 else 0.0
    if point.rounding > 1e-3 * size > 0:
        return "the objective curves down, and rounding swamps it"
    if least < 1e-6 and suits_least_squares(instance) and not instance.program.has_kinks and is_offset(point):
        return "the fit is flat to rounding, along a way that still leads to a much better one"
    return ""


def _duality_gap(point: Point) -> float:
    """What the objective would gain, to first order, if each limit that is all but reached were reached."""
    instance, used = point.instance, point.multipliers != 0
    bounds = np.where(point.multipliers > 0, instance.constraint_upper, instance.constraint_lower)
    of_rows = np.abs(point.multipliers * (bounds - point.values))[used].sum()
    near = point.room < (np.inf if instance.program.is_linear else 1e-5)
    # Multipliers are rounded, so the slopes that they leave are not quite 0 even at an exact optimum.
    slopes = np.maximum(np.abs(point.slope) - _ROUNDED_SLOPE * point.yardstick, 0.0)
    return float(of_rows + np.nan_to_num(slopes * point.room * point.size)[near].sum())


def _breaches(instance: Instance, x: Floats) -> str:
    program, worst = instance.program, instance.slacks(x).min(axis=0)
    broken = np.flatnonzero(worst < min(1e-3 * worst.min(initial=0.0), 0))
    names = [program.constraint_names[i] for i in broken[np.argsort(worst[broken])]]
    if not names or worst.min() > -SYSTEM_FEASIBLE:
        outside = (instance.clip(x) != x) | (program.integer & (x != np.round(x)))
        names = [f"the domain of {program.variable_names[j]}" for j in np.flatnonzero(outside)]
    return f"{listing(names, most=5)} {'is' if len(names) == 1 else 'are'}"
