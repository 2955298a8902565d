"""Gillnet selection curves: the six of Millar's SELECT, and Saila and Erzini's (1988) skew-normal.

With l the length, r the mesh over the reference mesh, and x = l / r:

    normal_location         exp(-(l - mu r)^2 / 2 sigma^2)
    normal_scale            exp(-(x - mu)^2 / 2 sigma^2)
    lognormal               exp(mu - sigma^2 / 2 - (ln x - mu)^2 / 2 sigma^2) / x
    gamma                   (x / ((alpha - 1) beta))^(alpha - 1) exp(alpha - 1 - x / beta)
    binormal, bilognormal   weight S1 + (1 - weight) S2, of two normal_scale or two lognormal curves
    skew_normal             |exp(-z^2 / 2) (1 - Q s^1.5 (z - z^3 / 3) / 2)|, with z = (l - mode) / s

In the last, Q is the skew, and the mode and the spread s are linear in mesh.

A fit calls `shape` and `peaks`, and a harvest calls `selection` and `features`. Their `curve` is anything
with the keys of a GillnetCurve, as numbers, Params or expressions of variables. Each formula returns a
function of length, so that all lengths share the terms that do not depend on it. That is also why a term is
negated or inverted beforehand: Pyomo would otherwise do so again at each length.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fishopt.equations.algebra import Expr, exp, log, size, sqrt, value

OfLength = Callable[[Expr], Expr]

TWO_PEAKS = ("binormal", "bilognormal")
LOGNORMALS = ("lognormal", "bilognormal")

_NEXT_TO_NOTHING = 1e-30  # keeps the logarithm of a length of 0 finite
_LEAST_SPREAD = 0.01  # of that at the reference mesh, for meshes so far from it that the line would cross 0
_SPREAD_ROUNDING = 1e-5  # of the same: how wide the bend is where the line meets that floor


class CurvePeak(NamedTuple):
    """One peak of a curve, in units of length. Its spread is its standard deviation, or a skew-normal's s."""

    mode: Expr
    spread: Expr


def normal(mu: Expr, sigma: Expr) -> OfLength:
    minus_mu = -mu
    coefficient = -0.5 / sigma**2
    return lambda x: exp((x + minus_mu) ** 2 * coefficient)


def lognormal(mu: Expr, sigma: Expr) -> OfLength:
    """Give the lognormal curve. With the square completed, it is a normal curve of ln x."""
    of_log_length = normal(mu - sigma**2, sigma)
    return lambda x: of_log_length(log(x + _NEXT_TO_NOTHING))


def gamma(alpha: Expr, beta: Expr) -> OfLength:
    """Give the gamma curve as one exponential, so that its logarithm is plain."""
    power = alpha - 1
    constant = power * (1 - log(power * beta))
    slope = -1 / beta
    return lambda x: exp(power * log(x + _NEXT_TO_NOTHING) + x * slope + constant)


def skew_normal(mode: Expr, spread: Expr, skew: Expr) -> OfLength:
    minus_mode = -mode
    per_spread = 1 / spread
    factor = skew_factor(spread, skew)

    def at(length: Expr) -> Expr:
        z = (length + minus_mode) * per_spread
        return exp(-0.5 * z**2) * size(factor(z))

    return at


def skew_factor(spread: Expr, skew: Expr) -> Callable[[Expr], Expr]:
    """Give 1 - Q s^1.5 (z - z^3 / 3) / 2, as a function of z."""
    third = _skew_coefficient(spread, skew) / 3
    return lambda z: 1 + third * z * (z**2 - 3)


def _skew_coefficient(spread: Expr, skew: Expr) -> Expr:
    return skew * spread**1.5 / 2


def shape(curve: Any, mesh: Expr) -> OfLength:
    """Give S at one mesh as it is fitted, before any height or fishing power."""
    if curve.curve == "skew_normal":
        mode, spread = _skew_normal_peak(curve, mesh)
        return skew_normal(mode, spread, curve.skew)
    ratio = mesh / curve.reference_mesh
    if curve.curve == "normal_location":
        return normal(curve.mu * ratio, curve.sigma)
    formula = lognormal if curve.curve in LOGNORMALS else normal
    first = gamma(curve.alpha, curve.beta) if curve.curve == "gamma" else formula(curve.mu, curve.sigma)
    if curve.curve not in TWO_PEAKS:
        return lambda length: first(length / ratio)
    second = formula(curve.mu2, curve.sigma2)
    second_weight = 1 - curve.weight
    return lambda length: curve.weight * first(length / ratio) + second_weight * second(length / ratio)


def peaks(curve: Any, mesh: Expr) -> list[CurvePeak]:
    """Give the mode and the spread of each of the curve's peaks, at one mesh."""
    if curve.curve == "skew_normal":
        return [_skew_normal_peak(curve, mesh)]
    ratio = mesh / curve.reference_mesh
    if curve.curve == "normal_location":
        return [CurvePeak(curve.mu * ratio, curve.sigma)]
    if curve.curve == "gamma":
        return [CurvePeak((curve.alpha - 1) * curve.beta * ratio, sqrt(curve.alpha) * curve.beta * ratio)]
    peak_of = _lognormal_peak if curve.curve in LOGNORMALS else CurvePeak
    at_reference = [peak_of(curve.mu, curve.sigma)]
    if curve.curve in TWO_PEAKS:
        at_reference.append(peak_of(curve.mu2, curve.sigma2))
    return [CurvePeak(mode * ratio, spread * ratio) for mode, spread in at_reference]


def _lognormal_peak(mu: Expr, sigma: Expr) -> CurvePeak:
    return CurvePeak(exp(mu - sigma**2), exp(mu + sigma**2 / 2) * sqrt(exp(sigma**2) - 1))


def _skew_normal_peak(curve: Any, mesh: Expr) -> CurvePeak:
    step = mesh - curve.reference_mesh
    return CurvePeak(curve.mode + curve.mode_slope * step, curve.spread + curve.spread_slope * step)


def _extrapolated_peak(curve: Any, mesh: Expr) -> CurvePeak:
    """Give the skew-normal's peak at any mesh, with its spread kept above 0."""
    mode, spread = _skew_normal_peak(curve, mesh)
    return CurvePeak(mode, smooth_max(spread, _LEAST_SPREAD * curve.spread, _SPREAD_ROUNDING * curve.spread))


def selection(curve: Any, length: Expr, mesh: Expr) -> Expr:
    """Give the curve as a harvest's selection: finite at any length and mesh, with its peak at about 1."""
    if curve.curve != "skew_normal":
        return curve.scale * shape(curve, mesh)(length)
    mode, spread = _extrapolated_peak(curve, mesh)
    coefficient = _skew_coefficient(spread, curve.skew)
    # The slope vanishes at the root of a quartic. Without its z^4, the height is still right to 0.3%.
    highest_at = mode - spread * 2 * coefficient / (1 + sqrt(1 + 8 * coefficient**2))
    of_length = skew_normal(mode, spread, curve.skew)
    return curve.scale / of_length(highest_at) * of_length(length)


def features(curve: Any, mesh: float) -> list[tuple[float, float]]:
    """Give the centre and the width of each place where the curve changes quickly, for a grid to follow."""
    if curve.curve == "skew_normal":
        mode, spread = _extrapolated_peak(curve, mesh)
        return [(value(mode), value(spread) / 2)]  # the cubic has lobes inside the normal curve
    found = [(value(mode), value(spread)) for mode, spread in peaks(curve, mesh)]
    if curve.curve not in (*LOGNORMALS, "gamma"):
        return found
    # A curve with a long tail rises on its short side over much less than its standard deviation.
    return [(centre, 1 / math.hypot(1 / width, 1 / centre)) for centre, width in found]


def smooth_max(a: Expr, b: Expr, rounding: Expr = 1.0) -> Expr:
    """Give the greater of two, or up to half of `rounding` above it, with no kink where they cross."""
    return (a + b + sqrt((a - b) ** 2 + rounding**2)) * 0.5
