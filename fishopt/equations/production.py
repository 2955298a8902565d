"""A stock by biomass, which is fished and then grows.

S = B exp(-F)                catch = B - S, shared in proportion to F
next B = S + (r / shape) S (1 - (S / capacity)^shape)
"""

from __future__ import annotations

from fishopt.equations.algebra import Expr, exp, where
from fishopt.equations.inputs import ProductionInputs


def grown(production: ProductionInputs, escapement: Expr) -> Expr:
    crowding = _power(escapement / production.capacity, production.shape)
    return escapement + production.r / production.shape * escapement * (1 - crowding)


def steady_biomass(production: ProductionInputs, f: Expr) -> Expr:
    """The biomass that grows back to itself; 0 where F is more than the stock can bear."""
    # The cap only keeps exp() finite far beyond the collapse.
    regrowth = exp(where(f < 50, f, 50.0))
    crowding = 1 - production.shape / production.r * (regrowth - 1)
    return production.capacity * _power(crowding, 1 / production.shape) * regrowth


def _power(base: Expr, exponent: Expr) -> Expr:
    """0, with finite derivatives, where the base is not positive."""
    return where(base > 0, where(base > 0, base, 1.0) ** exponent, 0.0)
