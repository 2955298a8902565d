"""The functions that fisheries spend their time in, which LLVM has no vector form of.

Each is within about two units in the last place, and gives what IEEE 754 asks at the ends of its range.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from fishopt.engine.native.vectors import Vector, bits_of

# The first has 32 bits, so its product with any exponent is exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number n, and leaves the exponent field of 2^n in the lowest bits.
_ROUNDER = 1.5 * 2**52 + 1023
_MANTISSA = (1 << 52) - 1
# (exp(r) - 1 - r) / r^2 for |r| <= ln 2 / 2. Economising Taylor's series saves two of its terms.
_EXP_SERIES: Any = (
    Polynomial([1 / math.factorial(k) for k in range(2, 18)])
    .convert(kind=Chebyshev, domain=[-0.35, 0.35])
    .truncate(10)
    .convert(kind=Polynomial)
    .coef.tolist()
)


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """From the constant up. The even and the odd powers are two chains, which run side by side."""
    square, halves = x * x, []
    for *lower, below, highest in (coefficients[0::2], coefficients[1::2]):
        total = square.fma(highest, below)
        for coefficient in reversed(lower):
            total = total.fma(square, coefficient)
        halves.append(total)
    return halves[1].fma(x, halves[0])


def _reduced(x: Vector, least: float) -> tuple[Vector, Vector]:
    """n and q, such that exp(x) = 2^n (1 + q)."""
    x = x.is_("olt", least).choose(least, x)
    x = x.is_("ogt", 710.0).choose(710.0, x)
    n = x.fma(1 / math.log(2), _ROUNDER) - _ROUNDER
    r = n.fma(-_LN2_LOW, n.fma(-_LN2_HIGH, x))
    return n, (r * r).fma(_polynomial(r, _EXP_SERIES), r)


def _power_of_two(rounded: Vector) -> Vector:
    return rounded.on_bits(("shl", 52))


def exp(x: Vector) -> Vector:
    n, q = _reduced(x, -746.0)
    # In two factors, since 2^n itself may overflow or be subnormal where the result is not.
    half = n.fma(0.5, _ROUNDER)
    first = _power_of_two(half)
    return q.fma(first, first) * _power_of_two(n - (half - _ROUNDER) + _ROUNDER)


def expm1(x: Vector) -> Vector:
    n, q = _reduced(x, -40.0)
    half = _power_of_two(n + (_ROUNDER - 1))
    return x.apply("fabs").is_("olt", 1e-100).choose(x, half.fma(q, half - 0.5) * 2.0)


def tanh(x: Vector) -> Vector:
    fall = expm1(x.apply("fabs") * -2.0)
    return (fall / (fall + 2.0)).apply("copysign", x)


def log(x: Vector) -> Vector:
    """x = 2^e (1 + f) with 1 + f within a factor of root 2 from 1, and ln(1 + f) = 2 atanh(f / (2 + f))."""
    is_tiny, root_half = x.is_("olt", 2.0**-1000), bits_of(math.sqrt(0.5))
    shifted = is_tiny.choose(x * 2.0**100, x).on_bits(("add", bits_of(1.0) - root_half))
    e = shifted.on_bits(("lshr", 52), ("or", bits_of(2.0**52))) - is_tiny.choose(
        2.0**52 + 1123, 2.0**52 + 1023
    )
    f = shifted.on_bits(("and", _MANTISSA), ("add", root_half)) - 1.0
    s, half_square = f / (f + 2.0), f * f * 0.5
    z = s * s
    series = z.fma(_polynomial(z, [2 / k for k in range(3, 23, 2)]), half_square)
    found = e.fma(_LN2_HIGH, f - (half_square - s.fma(series, e * _LN2_LOW)))
    found = x.is_("oeq", math.inf).choose(x, found)
    return x.is_("ogt", 0.0).choose(found, x.is_("oeq", 0.0).choose(-math.inf, math.nan))


def log1p(x: Vector) -> Vector:
    """ln(1 + x), with what rounding took from 1 + x put back."""
    u = x + 1.0
    lost = (x - (u - 1.0)) / u
    return u.is_("oeq", 1.0).choose(x, log(u) + lost.is_("ord", 0.0).choose(lost, 0.0))
