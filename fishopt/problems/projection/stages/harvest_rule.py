"""The hockey-stick harvest control rule, as a multiplier m on today's effort of the fleets that it moves.

    Fbar advised = fbar min(1, max(0, (SSB - closure) / (trigger - closure)))
    m            = max(0, (Fbar advised - the other fleets' Fbar) / the moving fleets' Fbar today)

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
    part = where(ssb < rule.closure, 0.0, where(ssb >= rule.trigger, 1.0, ramp))
    return fbars.multiplier(rule.fbar * part)


def multiplier_before_spawning(rule: Any, fbars: Fbars, spawners: ByClass, rates: ByClass) -> Expr:
    """Give the multiplier m that is advised at the SSB which m leaves: sum of spawners exp(-m rates)."""
    arguments = (rule.fbar, rule.trigger, rule.closure, fbars.moving, fbars.others, *spawners, *rates)
    return Procedure(arguments, "advised", _consistent_multiplier)


def _consistent_multiplier(
    fbar: Expr, trigger: Expr, closure: Expr, moving: Expr, others: Expr, *by_class: Expr
) -> Expr:
    """Find it by Newton's method, which climbs from 0 since F taken less F advised is concave and rising."""
    classes = len(by_class) // 2
    spawners = by_class[:classes]
    rates = by_class[classes:]
    most = Fbars(moving, others).multiplier(fbar)
    width = greatest([trigger - closure, 0.0])

    def spawners_left(multiplier: Expr) -> Sequence[Expr]:
        return [weight * exp(-multiplier * rate) for weight, rate in zip(spawners, rates, strict=True)]

    def step(multiplier: Expr) -> Expr:
        left = spawners_left(multiplier)
        # Both are times the width, which may be 0.
        gap = width * (multiplier * moving + others) - fbar * (total(left) - closure)
        slope = width * moving + fbar * total(times(left, rates))
        return ratio(gap, slope)

    root = newton(step, 0.0, _NEWTON_STEPS, lambda multiplier: least([greatest([multiplier, 0.0]), most]))
    return where(total(spawners_left(most)) >= closure + width, most, root)
