"""The hockey-stick harvest control rule, as a multiplier m on today's effort of the fleets that it moves.

    part         = (SSB - closure) / (trigger - closure), from 0 at the closure to 1 at the trigger
    Fbar advised = min_fbar + (fbar - min_fbar) part
    m            = max(0, (Fbar advised - the other fleets' Fbar) / the moving fleets' Fbar today)

A ramp on the catch, the 40-10 rule of the Pacific Fishery Management Council, multiplies the part by
trigger / SSB, so that it is F x SSB that falls in a straight line.

Where some F falls before spawning, SSB depends on m, and m is the root at which the two agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from fishopt.engine.translation.nodes import Procedure
from fishopt.equations.algebra import ByClass, Expr, exp, greatest, least, ratio, times, total, where
from fishopt.equations.roots import newton

_NEWTON_STEPS = 6  # a fixed number, since they are written out as algebra


class Fbars(NamedTuple):
    """A stock's Fbar in two parts."""

    moving: Expr  # of the fleets that follow the advice, at today's effort
    others: Expr

    def multiplier(self, fbar: Expr) -> Expr:
        """Give the multiplier at which all fleets together have this Fbar."""
        return greatest([ratio(fbar - self.others, self.moving), 0.0])


def multiplier_at(rule: Any, fbars: Fbars, ssb: Expr | None) -> Expr:
    """Give the multiplier that a rule advises at an SSB, if the species has one."""
    if ssb is None:
        return fbars.multiplier(rule.fbar)
    ramp = ratio(ssb - rule.closure, greatest([rule.trigger - rule.closure, 0.0]))
    if rule.ramp == "catch":
        ramp = ramp * ratio(rule.trigger, ssb)
    part = where(ssb < rule.closure, 0.0, where(ssb >= rule.trigger, 1.0, ramp))
    return fbars.multiplier(rule.min_fbar + (rule.fbar - rule.min_fbar) * part)


def multiplier_before_spawning(rule: Any, fbars: Fbars, spawners: ByClass, rates: ByClass) -> Expr:
    """Give the multiplier m that is advised at the SSB which m leaves: sum of spawners exp(-m rates)."""
    ramps_catch = float(rule.ramp == "catch")
    shape = (rule.fbar, rule.min_fbar, rule.trigger, rule.closure, ramps_catch)
    arguments = (*shape, fbars.moving, fbars.others, *spawners, *rates)
    return Procedure(arguments, "advised", _consistent_multiplier)


def _consistent_multiplier(
    fbar: Expr,
    min_fbar: Expr,
    trigger: Expr,
    closure: Expr,
    ramps_catch: Expr,
    moving: Expr,
    others: Expr,
    *by_class: Expr,
) -> Expr:
    """Find it by Newton's method, from the least multiplier. F taken less F advised rises almost linearly."""
    classes = len(by_class) // 2
    spawners = by_class[:classes]
    rates = by_class[classes:]
    lowest = Fbars(moving, others).multiplier(min_fbar)
    most = Fbars(moving, others).multiplier(fbar)
    span = fbar - min_fbar
    width = greatest([trigger - closure, 0.0])

    def spawners_left(multiplier: Expr) -> Sequence[Expr]:
        return [weight * exp(-multiplier * rate) for weight, rate in zip(spawners, rates, strict=True)]

    def step(multiplier: Expr) -> Expr:
        left = spawners_left(multiplier)
        ssb = total(left)
        # The part, its slope in the SSB, and so the gap and its slope, are times the width, which may be 0.
        raised_by = where(ramps_catch > 0, ratio(closure + width, ssb), 1.0)
        part = raised_by * (ssb - closure)
        part_slope = raised_by * where(ramps_catch > 0, ratio(closure, ssb), 1.0)
        gap = width * (multiplier * moving + others - min_fbar) - span * part
        slope = width * moving + span * part_slope * total(times(left, rates))
        return ratio(gap, slope)

    def within_range(multiplier: Expr) -> Expr:
        return least([greatest([multiplier, lowest]), most])

    root = newton(step, lowest, _NEWTON_STEPS, within_range)
    return where(total(spawners_left(most)) >= closure + width, most, root)
