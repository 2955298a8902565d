"""Fbar, the one F that stands for a whole species, whatever its classes are.

It is the sum over fleets of each one's effort times its Fbar at an effort of 1. That is linear in the
efforts, unless it is weighted by the numbers of a steady state.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.equations import baranov
from fishopt.equations.algebra import ByClass, Expr, total
from fishopt.equations.terms import Equation
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder

FBAR = Equation("fbar", "species", "The mean F over `fbar_ages`; by length, f_max or the mean over classes")


def fbar_of(
    b: Builder[Any], accounts: Accounts, s: str, effort: Mapping[str, Expr], weighted: bool = True
) -> Expr:
    """The Fbar that the fleets in `effort` put on species `s`, by its `fbar_weights` if `weighted`."""
    weights = accounts.fbar_weights(s) if weighted else None
    return total(effort[k] * _fbar_per_effort(b, accounts, k, s, weights) for k in b.takers(s) if k in effort)


def _fbar_per_effort(b: Builder[Any], accounts: Accounts, k: str, s: str, weights: ByClass | None) -> Expr:
    species = b.fishery.species[s]
    if species.structure != "length":
        return baranov.fbar(b.of(species), accounts.kills(k, s), weights)
    gear_parts = b.gears(b.fishery.fleets[k])
    terms = []
    for harvest in b.fishery.pairs[k, s]:
        part = gear_parts[harvest.gear] if harvest.gear else 1
        terms.append(part * b.stocks.mean_f(harvest))
    return total(terms)
