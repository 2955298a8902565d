"""A stock by age from one year to the next, and what it spawns."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from fishopt.equations.algebra import ByClass, Expr, exp, summed
from fishopt.equations.baranov import Mortality
from fishopt.equations.inputs import SpeciesInputs
from fishopt.equations.terms import Equation

AGEING = Equation(
    "ageing",
    "species class",
    "What the year before left, aged or grown, and the recruits. A plus group keeps its own survivors too",
    r"N_{t+1,s,a+1} = N_{t,s,a} \, e^{-Z_{t,s,a}} \, c_{s,a}, \quad N_{t+1,s,1} = R_{t+1,s}",
)
STEADY_NUMBERS = Equation(
    "steady_numbers",
    "species age",
    "Numbers at the start of the year, once settled. A plus group has its geometric tail",
    r"N_{s,a+1} = N_{s,a} \, e^{-Z_{s,a}} \, c_{s,a}, \quad N_{s,1} = R_s",
)


def aged(stock: SpeciesInputs, numbers: ByClass, mortality: Mortality, recruits: Expr) -> list[Expr]:
    """Next year's numbers."""
    survivors = [n * survival for n, survival in zip(numbers, mortality.survival, strict=True)]
    following = [recruits, *(n * kept for n, kept in zip(survivors[:-1], stock.carryover, strict=True))]
    if stock.plus_group:
        following[-1] = following[-1] + survivors[-1]
    return following


def steady_numbers(stock: SpeciesInputs, mortality: Mortality, recruits: Expr) -> list[Expr]:
    """The numbers that `aged` leaves as they are."""
    numbers = [recruits]
    for survival, kept in zip(mortality.survival[:-1], stock.carryover, strict=True):
        numbers.append(numbers[-1] * survival * kept)
    if stock.plus_group:
        numbers[-1] = numbers[-1] / (1 - mortality.survival[-1])
    return numbers


def unfished_ssb(stock: SpeciesInputs) -> Expr:
    """Per recruit. It is of inputs alone, so its mortality needs no names in the model."""
    natural = stock.natural_mortality
    idle: Any = SimpleNamespace(
        natural=natural, fishing=[0.0] * len(natural), survival=[exp(-m) for m in natural]
    )
    return summed(spawning_weights(stock, idle), steady_numbers(stock, idle, 1.0))


def spawning_weights(stock: SpeciesInputs, mortality: Mortality) -> list[Expr]:
    """What each fish at the start of the year adds to SSB."""
    weight = stock.stock_weight or stock.weight
    f_before, m_before = stock.f_before_spawning, stock.m_before_spawning
    return [
        stock.maturity[a] * weight[a] * exp(-(f * f_before[a] + m * m_before[a]))
        for a, (f, m) in enumerate(zip(mortality.fishing, mortality.natural, strict=True))
    ]
