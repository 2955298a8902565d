"""No solver is believed: this check of its last point decides the status."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.multipliers import error_at_kink, with_multipliers
from fishopt.solvers.neighbours import NewtonStep, better_integer, better_neighbour
from fishopt.solvers.optimality import FEASIBLE, OPTIMAL, Point, violation
from fishopt.solvers.runaway import pole, root_at_infinity, runaway

# Equations are the whole of a square system's answer, so they are held to more.
SYSTEM_FEASIBLE = 1e-10


@dataclass(frozen=True)
class Verdict:
    x: Floats
    feasibility: float
    optimality: float = math.nan
    objection: str = ""  # empty where the point passes
    multipliers: Floats | None = None
    runaway: str = ""  # how the objective improves for ever, if it does
    better: Floats | None = None
    on_kink: bool = False
    feasible: bool = True


def check(instance: Instance, x: Floats, multipliers: Floats | None = None, thorough: bool = True) -> Verdict:
    """Judge a point. Variables a rounding away from a bound or an integer are put on it, if that passes.

    Unless `thorough`, a point that is not optimal gets only a quick test of whether any optimum exists.
    """
    with np.errstate(all="ignore"):
        snapped = _snapped(instance, x)
        if not np.array_equal(snapped, x, equal_nan=True):
            verdict = _judge(instance, snapped, multipliers, False)
            if not verdict.objection:
                return verdict
            if not verdict.feasible and (j := pole(instance, x, snapped)) is not None:
                name = instance.program.variable_names[j]
                return Verdict(
                    x, violation(instance, x), runaway=f"as {name} nears its bound", objection=name
                )
        return _judge(instance, x, multipliers, thorough)


def _snapped(instance: Instance, x: Floats) -> Floats:
    near = 1e-7 * np.maximum(np.abs(x), 1.0)
    x = np.where(instance.program.integer & (np.abs(x - np.round(x)) <= 1e-5), np.round(x), x)
    for bound in (instance.upper, instance.lower):
        x = np.where(np.abs(x - bound) <= near, bound, x)
    return x


def _judge(instance: Instance, x: Floats, multipliers: Floats | None, thorough: bool) -> Verdict:
    program = instance.program
    fractional = np.abs(x - np.round(x))[program.integer].max(initial=0.0)
    feasibility = max(violation(instance, x), float(fractional))
    if not (np.isfinite(x).all() and np.isfinite(feasibility) and np.isfinite(instance.objective(x))):
        return Verdict(
            x, math.inf, objection="the model has no finite value at the last point", feasible=False
        )
    if feasibility > (SYSTEM_FEASIBLE if program.is_square_system else FEASIBLE):
        objection = f"{_breaches(instance, x)} not met (relative error {feasibility:.1e})"
        return Verdict(x, feasibility, objection=objection, feasible=False)
    if not program.sign or not x.size:
        if (j := root_at_infinity(instance, x)) is not None:
            objection = f"the equations hold only in the limit, as {program.variable_names[j]} grows for ever"
            return Verdict(x, feasibility, objection=objection, feasible=False)
        return Verdict(x, feasibility, 0.0, multipliers=np.zeros(len(program.constraint_names)))
    point = with_multipliers(instance, x, multipliers, OPTIMAL)
    return _judge_optimality(
        point, Verdict(x, feasibility, point.error, multipliers=point.multipliers), thorough
    )


def _judge_optimality(point: Point, verdict: Verdict, thorough: bool) -> Verdict:
    names = point.instance.program.variable_names
    if point.error > OPTIMAL and point.instance.program.has_kinks:
        at_kink, error = error_at_kink(point)
        if error <= OPTIMAL:
            verdict = replace(verdict, optimality=error, multipliers=at_kink, on_kink=True)
    stationary, newton = verdict.optimality <= OPTIMAL, NewtonStep(point)
    if (j := runaway(point, None if verdict.on_kink else newton, thorough or stationary)) is not None:
        way = f"along {names[j]}"
        return replace(verdict, runaway=way, objection=f"the objective improves for ever along {names[j]}")
    if not stationary and _is_exact_fit(point):
        return replace(verdict, optimality=0.0)
    if not stationary:
        name = names[int(point.imbalance.argmax())]
        return replace(verdict, objection=f"not optimal in {name} (relative error {point.error:.1e})")
    if (better := better_integer(point)) is not None:
        name = names[int(np.abs(better - point.x).argmax())]
        return replace(verdict, better=better, objection=f"not optimal: a change of 1 in {name} is better")
    if (better := newton.better()) is not None:
        return replace(verdict, better=better, objection="not optimal: a Newton step finds a better point")
    if (better := better_neighbour(point, verdict.on_kink)) is not None:
        return replace(verdict, better=better, objection="a stationary point, but with better ones close by")
    return verdict


def _is_exact_fit(point: Point) -> bool:
    """Nothing beats a sum of squares of 0, though along a flat variable the slope there is all rounding."""
    instance = point.instance
    return (
        instance.program.is_least_squares
        and float((instance.residuals(point.x) ** 2).sum()) <= 1e-5 * point.floor
    )


def _breaches(instance: Instance, x: Floats) -> str:
    program, worst = instance.program, instance.slacks(x).min(axis=0)
    names = [program.constraint_names[i] for i in np.argsort(worst) if worst[i] < min(1e-3 * worst.min(), 0)]
    if not names or worst.min() > -SYSTEM_FEASIBLE:
        outside = (instance.clip(x) != x) | (program.integer & (x != np.round(x)))
        names = [f"the domain of {program.variable_names[j]}" for j in np.flatnonzero(outside)]
    return f"{listing(names, most=5)} {'is' if len(names) == 1 else 'are'}"
