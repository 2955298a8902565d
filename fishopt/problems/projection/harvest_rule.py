"""A harvest control rule: what the managers see of a stock, and the fishing that they advise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fishopt.engine.translation.nodes import Procedure
from fishopt.equations.algebra import ByClass, Expr, exp, greatest, least, ratio, times, total, where
from fishopt.equations.terms import Equation

ADVICE = Equation(
    "advice",
    "species",
    "A harvest control rule: the multiple of today's effort that gives the "
    "advised Fbar, beside the other fleets",
    r"\bar F^*_{t,s} = \bar F^{\text{rule}}_s \min\left(1, \max\left(0, "
    r"\frac{\text{SSB}_{t,s} - \text{closure}}{\text{trigger} - \text{closure}}\right)\right)",
)
_NEWTON_STEPS = 6


class Seen(NamedTuple):
    """A stock as it is observed."""

    numbers: ByClass
    ssb: Expr
    biomass: Expr
    is_past: bool  # whether its SSB is that of an earlier year, which the advice can't change


class Fbars(NamedTuple):
    moving: Expr  # of the fleets that follow the advice, at today's effort
    others: Expr

    def multiplier(self, fbar: Expr) -> Expr:
        return greatest([ratio(fbar - self.others, self.moving), 0.0])


def advised(rule: Any, fbars: Fbars, ssb: Expr | None) -> Expr:
    """The multiplier at an SSB, if the species has one."""
    if ssb is None:
        return fbars.multiplier(rule.fbar)
    ramp = ratio(ssb - rule.closure, greatest([rule.trigger - rule.closure, 0.0]))
    return fbars.multiplier(rule.fbar * where(ssb < rule.closure, 0.0, where(ssb >= rule.trigger, 1.0, ramp)))


def advised_before_spawning(rule: Any, fbars: Fbars, spawners: ByClass, rates: ByClass) -> Expr:
    """The multiplier m that the rule gives for the SSB that m itself leaves: the sum of spawners x exp(-m
    rates)."""
    arguments = rule.fbar, rule.trigger, rule.closure, *fbars, *spawners, *rates
    return Procedure(arguments, "advised", _consistent)


def _consistent(fbar: Expr, trigger: Expr, closure: Expr, moving: Expr, others: Expr, *by_age: Expr) -> Expr:
    """The gap between the F taken and the F advised is concave and rising, so Newton's steps climb to its
    root."""
    spawners, rates = by_age[: len(by_age) // 2], by_age[len(by_age) // 2 :]
    most, width = Fbars(moving, others).multiplier(fbar), greatest([trigger - closure, 0.0])

    def left(multiplier: Expr) -> Sequence[Expr]:
        return [each * exp(-multiplier * rate) for each, rate in zip(spawners, rates, strict=True)]

    multiplier: Expr = 0.0
    for _ in range(_NEWTON_STEPS):
        gap = width * (multiplier * moving + others) - fbar * (total(ssb := left(multiplier)) - closure)
        step = ratio(gap, width * moving + fbar * total(times(ssb, rates)))
        multiplier = least([greatest([multiplier - step, 0.0]), most])
    return where(total(left(most)) >= closure + width, most, multiplier)


def tac_for(landings: Mapping[str, Expr], shares: Mapping[str, Expr], has_others: bool) -> Expr:
    """From what the fleets that share it would take.

    Beside others, it is such that their shares come to that.
    """
    return ratio(total(landings.values()), total(shares.values())) if has_others else total(landings.values())
