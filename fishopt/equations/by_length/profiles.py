"""What a grid must allow for, before any solve: the rough mortality, and selections that will move.

`profile` gives the situation under some efforts, from which `quadrature` chooses the points. A nearly
knife-edged selection at a mesh that is to be chosen can't be resolved by any fixed grid. It is an `Edge`, and
`Breaks` cuts the panels at lengths that move with it, so that the sums stay smooth functions of the mesh.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.equations.algebra import ByClass, Expr, greatest, least, value
from fishopt.equations.by_length.growth import NEARLY_LINF, GrowthCurve, Mark, class_edges, recruit_length
from fishopt.equations.by_length.mixture import growth_groups
from fishopt.equations.by_length.quadrature import OLDEST, Profile
from fishopt.equations.by_length.selectivity import Gear, in_class
from fishopt.equations.terms import Equation, Model, Period, named
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Fleet, Species
from fishopt.fishery.curves import MeshOgive

PANEL_END = Equation(
    "panel_end",
    "species break",
    "Where a panel of the integrals ends, at a break that moves with the mesh",
    r"u = -\ln(1 - (L_{50} + c \, \delta) / L_\infty)",
)
_KNIFE_EDGED = 0.02  # a selection is so where l75 / l50 is within this of 1
# In scales from l50. Between these, panels of the highest order resolve an ogive; beyond them it is flat.
_ACROSS_AN_EDGE = (-18, -7, -2, 2, 7, 18)
# A profile samples the mortality at so many even lengths, and at these scales from each feature.
_EVEN_LENGTHS = 25
_ACROSS_A_FEATURE = (-6, -2, 0, 2, 6)


class Edge(NamedTuple):
    """A steep ogive that moves with a decision, and the range of its l50."""

    l50: Expr
    scale: Expr
    shortest: float
    longest: float


def moving_edge(gear: Gear, fleet: Fleet) -> Edge | None:
    """Give a gear's selection as an edge, if it is nearly knife-edged and its mesh is to be chosen."""
    stated = gear.harvest.selection
    if not (isinstance(stated, MeshOgive) and abs(stated.l75_ratio - 1) < _KNIFE_EDGED):
        return None
    if not (fleet.min_mesh and fleet.max_mesh and pyo.is_potentially_variable(gear.mesh)):
        return None
    l50, scale = gear.curves["selection"].features()[0]
    return Edge(l50, scale, stated.factor * fleet.min_mesh, stated.factor * fleet.max_mesh)


class Breaks:
    """The breaks in one cohort's panels that move with some edges. `name` is the cohort's."""

    def __init__(self, model: Model, species: str, name: str, edges: Sequence[Edge]) -> None:
        self._model = model
        self._species = species
        self._period = Period(name)
        self._edges = edges
        self._count = 0

    def among(self, ends: list[Expr], shortest: float, longest: float, growth: GrowthCurve) -> list[Expr]:
        """Add to the ends of the panels between two lengths every break that can reach there, in order."""
        for edge in self._edges:
            for step in _ACROSS_AN_EDGE:
                shift = 1 + step * value(edge.scale / edge.l50)
                if edge.shortest * shift < longest and edge.longest * shift > shortest:
                    length = least([edge.l50 + step * edge.scale, growth.linf * NEARLY_LINF])
                    ends = self._inserted(Mark("length", length).u(growth), ends)
        return ends

    def _inserted(self, u: Expr, ends: list[Expr]) -> list[Expr]:
        (u,) = self._named([u])
        # Holding u within each panel in turn gives the old inner ends and u itself, sorted.
        inner = [least([greatest([u, start]), end]) for start, end in pairwise(ends)]
        return [ends[0], *self._named(inner), ends[-1]]

    def _named(self, breaks: ByClass) -> list[Expr]:
        members = {(self._species, k): u for k, u in enumerate(breaks, self._count)}
        self._count += len(breaks)
        return list(named(self._model, PANEL_END, members, self._period).values())


def group_profiles(
    species: Species,
    fishing: Sequence[tuple[float, Gear]],
    more: Sequence[Any] = (),
    moving: Sequence[Edge] = (),
    cuts: Sequence[Mark] = (),
) -> list[Profile]:
    """Give the `profile` of each growth group, for accounts whose classes end at the `cuts`."""
    return [
        replace(profile(group.species, fishing, more, moving), group=group.place, slack=group.slack)
        for group in growth_groups(species, cuts)
    ]


def profile(
    species: Species,
    fishing: Sequence[tuple[float, Gear]],
    more: Sequence[Any] = (),
    moving: Sequence[Edge] = (),
) -> Profile:
    """Give the situation of fish of one linf under some efforts, each with its gear, roughly.

    `more` are further features to resolve. The `moving` edges bring their own breaks, and need nothing of the
    grid.
    """
    assert species.growth
    fishing = [(effort, gear.in_numbers()) for effort, gear in fishing]
    features: list[Any] = [feature for _, gear in fishing for feature in gear.features()]
    ogive = species.maturity_ogive
    if ogive:
        features.append((ogive.l50, (ogive.l75 - ogive.l50) / math.log(3)))

    lengths = _sampled_lengths(species, features)
    u = np.append(-np.log1p(-lengths / species.growth.linf), 3 * OLDEST)
    middles = -species.growth.linf * np.expm1(-(u[1:] + u[:-1]) / 2)
    rates = _total_mortality(species, fishing, middles.tolist())
    hazard = np.append(0.0, np.cumsum(np.multiply(rates, np.diff(u)) / species.growth.k))

    for edge in moving:
        distance_from_edge = partial(math.dist, [value(edge.l50), value(edge.scale)])
        features.remove(min(features, key=distance_from_edge))
    to_resolve = np.array([*features, *more], dtype=float).reshape(-1, 2)
    return Profile(species.growth.linf, to_resolve, u, hazard)


def _sampled_lengths(species: Species, features: Sequence[tuple[float, float]]) -> Any:
    """Give rising lengths, from recruitment to below linf, between which the mortality changes little."""
    assert species.growth
    linf = species.growth.linf
    shortest = recruit_length(species)
    class_starts = [low for low, _ in class_edges(species)]
    near_features = [centre + step * scale for centre, scale in features for step in _ACROSS_A_FEATURE]
    lengths = np.concatenate([np.linspace(0, linf, _EVEN_LENGTHS), class_starts, near_features, [shortest]])
    return np.unique(lengths[(lengths >= shortest) & (lengths < linf)])


def _total_mortality(
    species: Species, fishing: Sequence[tuple[float, Gear]], lengths: Sequence[float]
) -> list[float]:
    natural = Stated(species).natural_mortality
    class_starts = [low for low, _ in class_edges(species)]
    rates = []
    for length in lengths:
        place = bisect.bisect(class_starts, length) - 1
        fished = sum(effort * gear.caught(length, place) for effort, gear in fishing if effort)
        rates.append(value(in_class(natural, place) + fished))
    return rates
