"""Stock-recruit functions: the recruits of one year, and those that replace themselves.

recruits(t) = R(SSB(t - lag)) exp(sigma z - sigma^2 / 2)       z standard normal
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from fishopt.engine.translation.nodes import Procedure
from fishopt.equations.algebra import ByClass, Expr, exp, greatest, log, where
from fishopt.equations.inputs import RecruitmentInputs, SpeciesInputs
from fishopt.equations.noise import lognormal
from fishopt.equations.regime_switches import Regime, by_margin

_LOG_SSB = [math.log(10) * third / 3 for third in range(-36, 61)]  # where a steady state is looked for
_HALVINGS, _CHORD_STEPS = 24, 3

Unfished = Callable[[], Expr]  # gives the SSB per recruit without fishing, which few models need


def _a_and_b(recruitment: RecruitmentInputs, unfished: Unfished) -> tuple[Expr, Expr]:
    if not recruitment.by_steepness:
        return recruitment.a, recruitment.b
    h, recruits, each = recruitment.steepness, recruitment.unfished_recruits, unfished() + 1e-100
    if recruitment.model == "beverton_holt":
        # At a steepness of 1, a b of 0 would make 0 / 0 of an empty sea.
        return 4 * h * recruits / (5 * h - 1), recruits * each * (1 - h) / (5 * h - 1) + 1e-100
    return (5 * h) ** 1.25 / each, 1.25 * log(5 * h) / (recruits * each)


def recruits_of(recruitment: RecruitmentInputs, ssb: Expr, unfished: Unfished, regime: Regime) -> Expr:
    """The mean recruits from a spawning biomass."""
    if curve := recruitment.curve:
        return curve(ssb, *(getattr(recruitment, key) for key in curve.keys))
    a, b = _a_and_b(recruitment, unfished)
    if recruitment.model == "beverton_holt":
        return a * ssb / (b + ssb)
    if recruitment.model == "ricker":
        return a * ssb * exp(-b * ssb)
    return a * where(regime(ssb / b - 1), b, ssb)


def steady_recruits(
    recruitment: RecruitmentInputs, ssb_per_recruit: Expr, unfished: Unfished, regime: Regime = by_margin
) -> Expr:
    """The recruits that replace themselves, or 0 where the stock dies out."""
    (a, b), each = _a_and_b(recruitment, unfished), ssb_per_recruit + 1e-100
    if curve := recruitment.curve:
        arguments = each, *(getattr(recruitment, key) for key in curve.keys)
        return Procedure(arguments, f"steady_{recruitment.model}", partial(_replacement, curve))
    if recruitment.model == "hockey_stick":
        return where(regime(a * each - 1), a * b, 0.0)
    recruits = a - b / each if recruitment.model == "beverton_holt" else log(a * each) / (b * each)
    return greatest([recruits, 0.0])


def _replacement(curve: Callable[..., Expr], each: Expr, *parameters: Expr) -> Expr:
    """The greatest root of R = curve(R x each). Comparisons find it, and chord steps give it its slopes."""

    def surplus(log_ssb: Expr) -> Expr:
        ssb = exp(log_ssb)
        return each * curve(ssb, *parameters) / ssb - 1

    low: Expr = _LOG_SSB[0]
    for rung in _LOG_SSB[1:]:
        low = where(surplus(rung) > 0, rung, low)
    step = _LOG_SSB[1] - _LOG_SSB[0]
    for _ in range(_HALVINGS):
        step /= 2
        low = low + where(surplus(low + step) > 0, step, 0.0)
    lives = surplus(low) > 0
    slope = (surplus(low + 1e-5) - surplus(low - 1e-5)) / 2e-5
    slope = where(slope < 0, slope, -1.0)
    for _ in range(_CHORD_STEPS):
        low = low - where(lives, surplus(low) / slope, 0.0)
    # A stock that still grows at the last rung has no steady state.
    return where(surplus(_LOG_SSB[-1]) > 0, math.inf, where(lives, exp(low) / each, 0.0))


def recruitment_lag(stock: SpeciesInputs) -> int:
    """The years from spawning to recruitment."""
    stated = stock.recruitment.lag if stock.recruitment else None
    return stated if stated is not None else stock.ages[0] if stock.ages else 1


def recruits_in(
    stock: SpeciesInputs,
    constant: Expr,
    year: int,
    ssb: ByClass,
    noise: Expr | None,
    unfished: Unfished,
    regime: Regime,
) -> Expr:
    """The recruits of a year after year 0. `ssb` runs from year 0, at least as far as `year` less the lag.

    `noise` is the year's standard normal draw; without it, the recruits are the mean.
    """
    if (recruitment := stock.recruitment) is None:
        return constant
    if recruitment.model:
        past = recruitment.past_ssb or []
        mean = recruits_of(
            recruitment, [*past, *ssb][max(len(past) + year - recruitment_lag(stock), 0)], unfished, regime
        )
    else:
        mean = recruitment.series[min(year, len(recruitment.series)) - 1] if recruitment.series else constant
    if noise is None:
        return mean
    return mean * (exp(noise) if recruitment.has_residuals else lognormal(recruitment.sigma, noise))
