"""Growth after von Bertalanffy (1938), and the marks in a cohort's life: its recruitment and its classes.

    L = linf (1 - exp(-u))          u = k (age - t0)

| Symbol | Meaning | Key |
| --- | --- | --- |
| L | Length | |
| linf | The length that a fish tends to | `growth.linf` |
| k | The rate at which it does | `growth.k` |
| t0 | The age at length 0 | `growth.t0` |
| u | The scale on which all of this package measures life | |
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple, Protocol

from fishopt.equations.algebra import Expr, log, value
from fishopt.fishery.biology import Growth
from fishopt.fishery.components import Species
from fishopt.fishery.fishery import Fishery
from fishopt.tables.classes import edges

NEARLY_LINF = 1 - 1e-12  # of linf: a longer length differs from it only by rounding


class GrowthCurve(Protocol):
    """One curve of growth, in Params or in plain numbers."""

    @property
    def linf(self) -> Expr: ...
    @property
    def k(self) -> Expr: ...
    @property
    def t0(self) -> Expr: ...


class Mark(NamedTuple):
    """A point in life. Its `axis` is "age" or "length"."""

    axis: str
    value: Expr

    def u(self, growth: GrowthCurve) -> Expr:
        if self.axis == "length":
            return -log(1 - self.value / growth.linf)
        return growth.k * (self.value - growth.t0)

    def stated_u(self, growth: Growth | None) -> float:
        """Give u as a plain number, under a stated growth. It is infinite at a length never reached."""
        assert growth
        if self.axis == "length" and value(self.value) > NEARLY_LINF * growth.linf:
            return math.inf
        return value(self.u(growth))


def class_edges(species: Species) -> list[tuple[float, float]]:
    """List where each length class starts and ends. Each runs to the next, and the last to linf."""
    assert species.growth
    starts = [low for low, _ in edges(species.lengths or ())]
    return list(pairwise([*starts, species.growth.greatest_linf]))


def class_marks(species: Species) -> dict[Mark, float]:
    """Give the start of each length class, with its u."""
    marks = [Mark("length", low) for low, _ in class_edges(species)]
    return {mark: mark.stated_u(species.growth) for mark in marks}


def as_recruited(fishery: Fishery, name: str) -> Species:
    """Give a species with the `recruit_length` that its harvests imply.

    Recruits join at length 0. But where F is given by class they join the first, as in Thompson and Bell
    (1934).
    """
    species = fishery.species[name]
    by_class = any(harvest.f_at_length is not None for harvest in fishery.harvests_of(species))
    if species.recruit_length is None and species.growth and species.lengths and by_class:
        first_start, _ = class_edges(species)[0]
        return species.model_copy(update={"recruit_length": float(first_start)})
    return species


def recruit_length(species: Species) -> float:
    return species.recruit_length or 0.0


def recruit_u(species: Species) -> float:
    return Mark("length", recruit_length(species)).stated_u(species.growth)
