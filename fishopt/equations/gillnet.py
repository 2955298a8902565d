"""Gillnet selection curves: the six of Millar's SELECT, and Saila and Erzini's (1988) skew-normal.

A `curve` is anything with the keys of a GillnetCurve, as numbers, Params or expressions of variables.
A curve is made as a function of length, so that every length shares the terms that do not depend on it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from fishopt.equations.algebra import Expr, exp, log, size, sqrt, value

Along = Callable[[Expr], Expr]

_NEXT_TO_NOTHING = 1e-30  # keeps the logarithm of a length of 0 finite
_LEAST_SPREAD = 0.01  # of that at the reference mesh, for meshes so far from it that the line would cross 0


def normal(mu: Expr, sigma: Expr) -> Along:
    back, bend = -mu, -0.5 / sigma**2
    return lambda x: exp((x + back) ** 2 * bend)


def lognormal(mu: Expr, sigma: Expr) -> Along:
    """exp(mu - sigma^2 / 2 - (ln x - mu)^2 / 2 sigma^2) / x, with the square completed."""
    bell = normal(mu - sigma**2, sigma)
    return lambda x: bell(log(x + _NEXT_TO_NOTHING))


def gamma(alpha: Expr, beta: Expr) -> Along:
    power = alpha - 1
    lift, fall = power * (1 - log(power * beta)), -1 / beta
    return lambda x: exp(power * log(x + _NEXT_TO_NOTHING) + x * fall + lift)


def skew_normal(mode: Expr, spread: Expr, skew: Expr) -> Along:
    back, per_spread, factor = -mode, 1 / spread, skewing(spread, skew)

    def at(length: Expr) -> Expr:
        z = (length + back) * per_spread
        return exp(-0.5 * z**2) * size(factor(z))

    return at


def skewing(spread: Expr, skew: Expr) -> Along:
    """1 - Q s^1.5 (z - z^3 / 3) / 2"""
    third = _lean(spread, skew) / 3
    return lambda z: 1 + third * z * (z**2 - 3)


def _lean(spread: Expr, skew: Expr) -> Expr:
    return skew * spread**1.5 / 2


def shape(curve: Any, mesh: Expr) -> Along:
    """S as it is fitted, before any height or fishing power."""
    if curve.curve == "skew_normal":
        return skew_normal(*peaks(curve, mesh)[0], curve.skew)
    ratio = mesh / curve.reference_mesh
    if curve.curve == "normal_location":
        return normal(curve.mu * ratio, curve.sigma)
    peak = lognormal if curve.curve.endswith("lognormal") else normal
    first = gamma(curve.alpha, curve.beta) if curve.curve == "gamma" else peak(curve.mu, curve.sigma)
    if not curve.curve.startswith("bi"):
        return lambda length: first(length / ratio)
    second, rest = peak(curve.mu2, curve.sigma2), 1 - curve.weight
    return lambda length: curve.weight * first(length / ratio) + rest * second(length / ratio)


def peaks(curve: Any, mesh: Expr) -> list[tuple[Expr, Expr]]:
    """The mode and the standard deviation of each peak, in units of length."""
    if curve.curve == "skew_normal":
        step = mesh - curve.reference_mesh
        return [(curve.mode + curve.mode_slope * step, curve.spread + curve.spread_slope * step)]
    ratio = mesh / curve.reference_mesh
    if curve.curve == "normal_location":
        return [(curve.mu * ratio, curve.sigma)]
    if curve.curve == "gamma":
        return [((curve.alpha - 1) * curve.beta * ratio, sqrt(curve.alpha) * curve.beta * ratio)]
    pairs = [(curve.mu, curve.sigma)]
    if curve.curve.startswith("bi"):
        pairs.append((curve.mu2, curve.sigma2))
    if curve.curve.endswith("lognormal"):
        pairs = [
            (exp(mu - sigma**2), exp(mu + sigma**2 / 2) * sqrt(exp(sigma**2) - 1)) for mu, sigma in pairs
        ]
    return [(mode * ratio, spread * ratio) for mode, spread in pairs]


def selection(curve: Any, length: Expr, mesh: Expr) -> Expr:
    """The curve as a harvest's selection: finite at any length and mesh, with its peak at about 1."""
    if curve.curve != "skew_normal":
        return curve.scale * shape(curve, mesh)(length)
    mode, spread = _skew_peak(curve, mesh)
    lean = _lean(spread, curve.skew)
    # The slope vanishes at the root of a quartic. Without its z^4, the height is still right to 0.3%.
    summit = mode - spread * 2 * lean / (1 + sqrt(1 + 8 * lean**2))
    along = skew_normal(mode, spread, curve.skew)
    return curve.scale / along(summit) * along(length)


def features(curve: Any, mesh: float) -> list[tuple[float, float]]:
    """The centre and the width of each place where the curve changes quickly."""
    if curve.curve == "skew_normal":
        mode, spread = map(value, _skew_peak(curve, mesh))
        return [(mode, spread / 2)]  # the cubic has lobes inside the normal curve
    found = [(value(mode), value(spread)) for mode, spread in peaks(curve, mesh)]
    # A curve with a long tail rises on its short side over much less than its standard deviation.
    lopsided = curve.curve.endswith(("lognormal", "gamma"))
    return [(mode, 1 / math.hypot(1 / spread, 1 / mode) if lopsided else spread) for mode, spread in found]


def _skew_peak(curve: Any, mesh: Expr) -> tuple[Expr, Expr]:
    mode, spread = peaks(curve, mesh)[0]
    return mode, smooth_max(spread, _LEAST_SPREAD * curve.spread, 1e-5 * curve.spread)


def smooth_max(a: Expr, b: Expr, rounding: Expr = 1.0) -> Expr:
    """The greater of two, or up to half of `rounding` above it, with no kink where they cross."""
    return (a + b + sqrt((a - b) ** 2 + rounding**2)) * 0.5
