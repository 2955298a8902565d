"""One F for a whole species, whatever its classes are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.equations import baranov
from fishopt.equations.algebra import Expr, total
from fishopt.equations.terms import Equation
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder

FBAR = Equation("fbar", "species", "The mean F over `fbar_ages`; by length, f_max or the mean over classes")


def fbar_of(b: Builder[Any], accounts: Accounts, s: str, effort: Mapping[str, Expr]) -> Expr:
    """That of these fleets, at these efforts."""
    species = b.fishery.species[s]

    def per_effort(k: str) -> Expr:
        if species.structure == "length":
            parts = b.gears(b.fishery.fleets[k])
            return total((parts[h.gear] if h.gear else 1) * b.stocks.mean_f(h) for h in b.fishery.pairs[k, s])
        return baranov.fbar(b.of(species), accounts.kills(k, s))

    return total(effort[k] * per_effort(k) for k in b.takers(s) if k in effort)
