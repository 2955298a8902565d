"""The multinomial fit of a length sample: its deviance, and whether sampling alone explains that.

    deviance = 2 sum over classes of n log(n / (N p))

| Symbol | Meaning |
| --- | --- |
| n | The fish that were measured in a class |
| N | All the fish of that sample |
| p | The fitted share of the class |
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import TINY, ByClass, Expr, guarded, log, total
from fishopt.equations.terms import Equation

DEVIANCE = Equation(
    "deviance",
    "fleet",
    "The multinomial deviance of a fleet's samples",
    r"D_k = 2 \sum_{s,j} \hat C_{s,k,j} \ln\left(\frac{\hat C_{s,k,j}}{\sum \hat C} \Big/"
    r" \frac{C_{s,k,j}}{\sum C}\right)",
)
TOTAL_DEVIANCE = Equation("objective", "", "The deviance of all the samples", r"\min \sum_k D_k")

_LEAST_SHARE = 1e-12  # is added to each fitted share, since a smaller one is lost in a curve's rounding
_TELLING = 0.5  # fish fitted: an empty class with fewer tests nothing, and is no degree of freedom
_UNLIKELY = 1e-3  # the chance of so great a deviance, below which the fit gets a warning
_FEW_FISH = 20


def deviance(counts: ByClass, observed: ByClass, fitted: ByClass) -> Expr:
    """Give one sample's deviance, from its counts and from the observed and fitted shares."""
    terms = []
    for count, seen, share in zip(counts, observed, fitted, strict=True):
        log_ratio = log(seen + TINY) - log(share + _LEAST_SHARE)
        terms.append(count * guarded(log_ratio, "log({0}/{1})", seen, share))
    return 2 * total(terms)


def telling_classes(counts: Floats, expected: Floats) -> int:
    """Count the classes that have fish, or in which some were to be expected."""
    return int(np.count_nonzero((counts > 0) | (expected >= _TELLING)))


def warnings(deviance: float, dof: int, fish: float) -> Iterator[str]:
    """Warn where the standard errors of a multinomial sample of so many fish are not to be believed."""
    from scipy.special import chdtrc

    if fish < _FEW_FISH:
        yield (
            f"the samples add up to only {fish:.3g} fish; a multinomial fit takes them as the numbers that "
            "were measured, and not as shares or thousands, so its standard errors may be far too great"
        )
    if dof > 0 and chdtrc(dof, deviance) < _UNLIKELY:
        yield (
            f"the deviance, {deviance:.4g} on {dof} degrees of freedom, is more than random sampling gives, "
            "as when the counts are raised, come from a few hauls, or follow uneven recruitment; the "
            f"standard errors are then about {(deviance / dof) ** 0.5:.2g} times too small"
        )
