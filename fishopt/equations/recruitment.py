"""Stock-recruit functions: the recruits of one year, and those that replace themselves in a steady state.

    Beverton and Holt (1957)    R = a S / (b + S)
    Ricker (1954)               R = a S exp(-b S)
    Hockey stick                R = a min(S, b)

    recruits(t) = R(S(t - lag)) exp(sigma z - sigma^2 / 2)
    steady recruits solve R = R(phi R)

| Symbol | Meaning |
| --- | --- |
| R | Mean recruits |
| S | Spawning stock biomass, SSB |
| a, b | As stated, or from the steepness h and the unfished recruits (Mace and Doonan 1988) |
| phi | SSB per recruit |
| z | A standard normal deviation |
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from fishopt.engine.translation.nodes import Procedure
from fishopt.equations.algebra import NEGLIGIBLE, ByClass, Expr, Test, exp, greatest, log, where
from fishopt.equations.inputs import RecruitmentInputs, SpeciesInputs
from fishopt.equations.noise import lognormal
from fishopt.equations.regime_switches import Regime, by_margin
from fishopt.equations.roots import bisected, newton
from fishopt.errors import InputError, suggestion
from fishopt.fishery.own_curves import BUILT_IN, OwnCurve, curve_names, own_curve

# The steady state of a user's own curve is looked for at an SSB from 1e-12 to 1e20, three points a decade.
_LOG_SSB = [math.log(10) * third / 3 for third in range(-36, 61)]
_HALVINGS = 24  # these leave log SSB within 5e-8
_CHORD_STEPS = 3  # enough for the root's value and its first two derivatives
_DIFFERENCE = 1e-5  # in log SSB, for the chord's slope

Unfished = Callable[[], Expr]  # gives the SSB per recruit without fishing, which few models need


def _a_and_b(recruitment: RecruitmentInputs, unfished: Unfished) -> tuple[Expr, Expr]:
    if not recruitment.by_steepness:
        return recruitment.a, recruitment.b
    h = recruitment.steepness
    recruits = recruitment.unfished_recruits
    phi = unfished() + NEGLIGIBLE
    if recruitment.model == "beverton_holt":
        a = 4 * h * recruits / (5 * h - 1)
        # At a steepness of 1, a b of 0 would make 0 / 0 of an empty sea.
        b = recruits * phi * (1 - h) / (5 * h - 1) + NEGLIGIBLE
    else:
        a = (5 * h) ** 1.25 / phi
        b = 1.25 * log(5 * h) / (recruits * phi)
    return a, b


def _own_parameters(recruitment: RecruitmentInputs) -> list[Expr]:
    """List what a user's own curve takes after the SSB."""
    return [getattr(recruitment, key) for key in recruitment.curve.keys]


def recruits_of(recruitment: RecruitmentInputs, ssb: Expr, unfished: Unfished, regime: Regime) -> Expr:
    """Give the mean recruits from a spawning biomass."""
    if recruitment.curve:
        return recruitment.curve(ssb, *_own_parameters(recruitment))
    return _built_in(recruitment.model, ssb, *_a_and_b(recruitment, unfished), regime)


def _built_in(model: str | None, ssb: Expr, a: Expr, b: Expr, regime: Regime = by_margin) -> Expr:
    if model == "beverton_holt":
        return a * ssb / (b + ssb)
    if model == "ricker":
        return a * ssb * exp(-b * ssb)
    return a * where(regime(ssb / b - 1), b, ssb)


def recruitment_curve(name: str) -> OwnCurve:
    """Give a stock-recruit model, built in or registered, as a function of SSB and then of its parameters.

    It takes numbers or Pyomo expressions. Its `keys` name the parameters, and it has their `defaults`.
    """
    if name in BUILT_IN["recruitment"]:
        return OwnCurve("recruitment", name, partial(_built_in, name), ("a", "b"), {})
    curve = own_curve("recruitment", name)
    if curve is None:
        raise InputError(f"there is no model '{name}'{suggestion(str(name), curve_names('recruitment'))}")
    return curve


def steady_recruits(
    stock: SpeciesInputs,
    constant: Expr,
    ssb_per_recruit: Callable[[], Expr],
    unfished: Unfished,
    regime: Regime = by_margin,
) -> Expr:
    """Give the recruits that replace themselves, or 0 where the stock dies out.

    A species with no stock-recruit function has its `constant` recruits.
    """
    recruitment = stock.recruitment
    if recruitment is None or not recruitment.model:
        return constant
    phi = ssb_per_recruit() + NEGLIGIBLE
    if recruitment.curve:
        arguments = [phi, *_own_parameters(recruitment)]
        return Procedure(arguments, f"steady_{recruitment.model}", partial(_replacement, recruitment.curve))
    a, b = _a_and_b(recruitment, unfished)
    if recruitment.model == "beverton_holt":
        return greatest([a - b / phi, 0.0])
    if recruitment.model == "ricker":
        return greatest([log(a * phi) / (b * phi), 0.0])
    return where(regime(a * phi - 1), a * b, 0.0)


def _replacement(curve: Callable[..., Expr], phi: Expr, *parameters: Expr) -> Expr:
    """Find the greatest root of R = curve(phi R), by a scan, bisection, and then the chord method."""

    def surplus(log_ssb: Expr) -> Expr:
        ssb = exp(log_ssb)
        return phi * curve(ssb, *parameters) / ssb - 1

    def grows(log_ssb: Expr) -> Test:
        return surplus(log_ssb) > 0

    last_growing: Expr = _LOG_SSB[0]
    for point in _LOG_SSB[1:]:
        last_growing = where(grows(point), point, last_growing)
    near = bisected(grows, last_growing, _LOG_SSB[1] - _LOG_SSB[0], _HALVINGS)

    persists = grows(near)
    slope = (surplus(near + _DIFFERENCE) - surplus(near - _DIFFERENCE)) / (2 * _DIFFERENCE)
    slope = where(slope < 0, slope, -1.0)
    root = newton(lambda log_ssb: where(persists, surplus(log_ssb) / slope, 0.0), near, _CHORD_STEPS)

    recruits = where(persists, exp(root) / phi, 0.0)
    # A stock that still grows at the end of the scan has no steady state.
    return where(grows(_LOG_SSB[-1]), math.inf, recruits)


def recruitment_lag(stock: SpeciesInputs) -> int:
    """Give the years from spawning to recruitment: as stated, or else the first age, or else 1."""
    if stock.recruitment and stock.recruitment.lag is not None:
        return stock.recruitment.lag
    return stock.ages[0] if stock.ages else 1


def recruits_in(
    stock: SpeciesInputs,
    constant: Expr,
    year: int,
    ssb: ByClass,
    noise: Expr | None,
    unfished: Unfished,
    regime: Regime,
) -> Expr:
    """Give the recruits of a year after year 0.

    `ssb` runs from year 0, at least as far as `year` less the lag. `noise` is the year's deviation, and
    without it the recruits are the mean.
    """
    recruitment = stock.recruitment
    if recruitment is None:
        return constant
    if recruitment.model:
        past = recruitment.past_ssb or []
        spawned_in = max(len(past) + year - recruitment_lag(stock), 0)  # the earliest SSB serves before it
        mean = recruits_of(recruitment, [*past, *ssb][spawned_in], unfished, regime)
    elif recruitment.series:
        mean = recruitment.series[min(year, len(recruitment.series)) - 1]
    else:
        mean = constant
    if noise is None:
        return mean
    if recruitment.has_residuals:
        return mean * exp(noise)
    return mean * lognormal(recruitment.sigma, noise)
