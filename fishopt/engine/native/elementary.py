"""The exponential, the logarithm and their kin on whole vectors, which LLVM has no vector form of.

Fisheries models spend most of their time in these. Each reduces its argument to a short range (Cody and Waite
1980), and sums a polynomial there. Each is within about two units in the last place, and gives what IEEE 754
asks at the ends of its range.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from fishopt.engine.native.vectors import Vector, bits_of

# A double is a sign, an exponent with a bias, and a mantissa.
_MANTISSA_BITS = 52
_MANTISSA_MASK = (1 << _MANTISSA_BITS) - 1
_BIAS = 1023
# Adding this rounds to a whole number n, and leaves the exponent field of 2^n in the lowest bits.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS + _BIAS
# ln 2 in two parts. The first has 32 bits, so its product with any exponent is exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10

# Beyond these arguments the results no longer change.
_EXP_OVERFLOWS = 710.0
_EXP_UNDERFLOWS = -746.0
_EXPM1_IS_MINUS_ONE = -40.0
_EXPM1_IS_ITS_ARGUMENT = 1e-100
# A number this small may be subnormal, so it is first multiplied by 2 to the power below.
_NEARLY_SUBNORMAL = 2.0**-1000
_LIFT = 100


def _exp_series() -> list[float]:
    """Return the coefficients of (exp(r) - 1 - r) / r^2 for |r| <= ln 2 / 2.

    Chebyshev economisation of Taylor's series saves two of its terms.
    """
    taylor = Polynomial([1 / math.factorial(k) for k in range(2, 18)])
    economised = taylor.convert(kind=Chebyshev, domain=[-0.35, 0.35]).truncate(10)
    return economised.convert(kind=Polynomial).coef.astype(float).tolist()


_EXP_SERIES = _exp_series()
_ATANH_SERIES = [2 / k for k in range(3, 23, 2)]  # (2 atanh(s) - 2 s) / s^3, in powers of s^2


def exp(x: Vector) -> Vector:
    """Return exp(x) = 2^n (1 + q)."""
    n, q = _reduced(x, _EXP_UNDERFLOWS)
    # 2^n is taken in two factors, since it may itself overflow or be subnormal where the result is not.
    first_half = n.fma(0.5, _ROUNDER)
    first_factor = _power_of_two(first_half)
    partial = q.fma(first_factor, first_factor)
    second_half = n - (first_half - _ROUNDER) + _ROUNDER
    return partial * _power_of_two(second_half)


def expm1(x: Vector) -> Vector:
    """Return exp(x) - 1 = 2 (h q + h - 1/2), where h = 2^(n - 1) does not overflow before the result does."""
    n, q = _reduced(x, _EXPM1_IS_MINUS_ONE)
    h = _power_of_two(n + (_ROUNDER - 1))
    is_tiny = x.apply("fabs").compare("olt", _EXPM1_IS_ITS_ARGUMENT)
    return is_tiny.choose(x, h.fma(q, h - 0.5) * 2.0)


def tanh(x: Vector) -> Vector:
    """Return tanh(x), whose size is -t / (t + 2) with t = exp(-2 |x|) - 1."""
    t = expm1(x.apply("fabs") * -2.0)
    return (t / (t + 2.0)).apply("copysign", x)


def log(x: Vector) -> Vector:
    """Return ln x = e ln 2 + 2 atanh(s), where x = 2^e (1 + f) and s = f / (2 + f)."""
    e, f = _exponent_and_fraction(x)
    s = f / (f + 2.0)
    # 2 s = f - f^2 / 2 + s f^2 / 2, and in that form the largest term has no rounding.
    half_square = f * f * 0.5
    z = s * s
    series = z.fma(_polynomial(z, _ATANH_SERIES), half_square)
    small_terms = s.fma(series, e * _LN2_LOW)
    result = e.fma(_LN2_HIGH, f - (half_square - small_terms))

    result = x.compare("oeq", math.inf).choose(x, result)
    is_positive = x.compare("ogt", 0.0)
    outside_domain = x.compare("oeq", 0.0).choose(-math.inf, math.nan)
    return is_positive.choose(result, outside_domain)


def log1p(x: Vector) -> Vector:
    """Return ln(1 + x), with what rounding took from 1 + x put back."""
    u = x + 1.0
    lost = (x - (u - 1.0)) / u
    is_tiny = u.compare("oeq", 1.0)
    uncorrected = log(u)
    correction = lost.compare("ord", 0.0).choose(lost, 0.0)  # `lost` is NaN at -1 and at infinity
    return is_tiny.choose(x, uncorrected + correction)


def _reduced(x: Vector, least: float) -> tuple[Vector, Vector]:
    """Return a whole n and a small q, such that exp(x) = 2^n (1 + q). x counts as at least `least`."""
    x = x.compare("olt", least).choose(least, x)
    x = x.compare("ogt", _EXP_OVERFLOWS).choose(_EXP_OVERFLOWS, x)
    n = x.fma(1 / math.log(2), _ROUNDER) - _ROUNDER
    r = n.fma(-_LN2_LOW, n.fma(-_LN2_HIGH, x))
    q = (r * r).fma(_polynomial(r, _EXP_SERIES), r)
    return n, q


def _power_of_two(rounded: Vector) -> Vector:
    """Return 2^n, given n + _ROUNDER."""
    return rounded.on_bits(("shl", _MANTISSA_BITS))


def _exponent_and_fraction(x: Vector) -> tuple[Vector, Vector]:
    """Return a whole e and an f, such that x = 2^e (1 + f) and 1 + f is within a factor of root 2 from 1."""
    is_lifted = x.compare("olt", _NEARLY_SUBNORMAL)
    normal = is_lifted.choose(x * 2.0**_LIFT, x)
    # After this shift, the exponent field steps up at root 2 rather than at 2.
    root_half = bits_of(math.sqrt(0.5))
    shifted = normal.on_bits(("add", bits_of(1.0) - root_half))
    # An integer in the lowest bits of 2^52 adds its own value to that number.
    carrier = 2.0**_MANTISSA_BITS
    biased = shifted.on_bits(("lshr", _MANTISSA_BITS), ("or", bits_of(carrier)))
    e = biased - is_lifted.choose(carrier + _BIAS + _LIFT, carrier + _BIAS)
    f = shifted.on_bits(("and", _MANTISSA_MASK), ("add", root_half)) - 1.0
    return e, f


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Sum a polynomial, given from its constant up. Its even and odd powers run side by side."""
    square = x * x
    even = _horner(square, coefficients[0::2])
    odd = _horner(square, coefficients[1::2])
    return odd.fma(x, even)


def _horner(x: Vector, coefficients: Sequence[float]) -> Vector:
    total = x.fma(coefficients[-1], coefficients[-2])
    for coefficient in reversed(coefficients[:-2]):
        total = total.fma(x, coefficient)
    return total
