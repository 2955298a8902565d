"""Gillnet selection curves: the six of Millar's SELECT, and Saila and Erzini's (1988) skew-normal.

A `curve` is anything with the keys of a GillnetCurve, as numbers, Params or expressions of variables.
"""

from __future__ import annotations

import math
from typing import Any

from fishopt.equations.algebra import Expr, exp, log, size, sqrt, value

_NEXT_TO_NOTHING = 1e-30  # keeps the logarithm of a length of 0 finite
_LEAST_SPREAD = 0.01  # of that at the reference mesh, for meshes so far from it that the line would cross 0


def normal(x: Expr, mu: Expr, sigma: Expr) -> Expr:
    return exp((x - mu) ** 2 * (-0.5 / sigma**2))


def lognormal(x: Expr, mu: Expr, sigma: Expr) -> Expr:
    """exp(mu - sigma^2 / 2 - (ln x - mu)^2 / 2 sigma^2) / x, with the square completed."""
    return normal(log(x + _NEXT_TO_NOTHING), mu - sigma**2, sigma)


def gamma(x: Expr, alpha: Expr, beta: Expr) -> Expr:
    log_mode = log((alpha - 1) * beta)
    return exp((alpha - 1) * (log(x + _NEXT_TO_NOTHING) + (1 - log_mode)) - x * (1 / beta))


def skew_normal(length: Expr, mode: Expr, spread: Expr, skew: Expr) -> Expr:
    z = (length - mode) * (1 / spread)
    return exp(-0.5 * z**2) * size(skewing(z, spread, skew))


def skewing(z: Expr, spread: Expr, skew: Expr) -> Expr:
    """1 - Q s^1.5 (z - z^3 / 3) / 2"""
    return 1 - _lean(spread, skew) / 3 * z * (3 - z**2)


def _lean(spread: Expr, skew: Expr) -> Expr:
    return skew * spread**1.5 / 2


def shape(curve: Any, length: Expr, mesh: Expr) -> Expr:
    """S(length, mesh) as it is fitted, before any height or fishing power."""
    if curve.curve == "skew_normal":
        return skew_normal(length, *peaks(curve, mesh)[0], curve.skew)
    ratio = mesh / curve.reference_mesh
    if curve.curve == "normal_location":
        return normal(length, curve.mu * ratio, curve.sigma)
    x = length / ratio
    if curve.curve == "gamma":
        return gamma(x, curve.alpha, curve.beta)
    peak = lognormal if curve.curve.endswith("lognormal") else normal
    if not curve.curve.startswith("bi"):
        return peak(x, curve.mu, curve.sigma)
    first, second = peak(x, curve.mu, curve.sigma), peak(x, curve.mu2, curve.sigma2)
    return curve.weight * first + (1 - curve.weight) * second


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
        return curve.scale * shape(curve, length, mesh)
    mode, spread = _skew_peak(curve, mesh)
    lean = _lean(spread, curve.skew)
    # The slope vanishes at the root of a quartic. Without its z^4, the height is still right to 0.3%.
    summit = mode - spread * 2 * lean / (1 + sqrt(1 + 8 * lean**2))
    height = skew_normal(summit, mode, spread, curve.skew)
    return curve.scale / height * skew_normal(length, mode, spread, curve.skew)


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
