"""A cohort's life as the points at which its integrals are taken.

length(age) = linf (1 - exp(-k (age - t0)))          weight = a length^b
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.equations.algebra import ByClass, Expr, exp, greatest, least, log, value
from fishopt.equations.by_length import quadrature
from fishopt.equations.by_length.quadrature import Profile
from fishopt.equations.by_length.selectivity import Gear, in_class
from fishopt.equations.inputs import GrowthInputs, SpeciesInputs
from fishopt.equations.terms import Equation, Model, Period, named
from fishopt.fishery.biology import Growth
from fishopt.fishery.components import Fleet, Species
from fishopt.fishery.curves import MeshOgive
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.stated import Stated
from fishopt.tables.classes import edges

MOST_AGES = 500
_STEEP = 0.02  # l75 over l50, less 1
# In scales from l50. Between these, panels of the highest order resolve an ogive; beyond them it is flat.
_ACROSS_AN_EDGE = (-18, -7, -2, 2, 7, 18)
PANEL_END = Equation(
    "panel_end",
    "species break",
    "Where a panel of the integrals ends, at a break that moves with the mesh",
    r"u = -\ln(1 - (L_{50} + c \, \delta) / L_\infty)",
)


class Mark(NamedTuple):
    """A point in life: an 'age', a 'length', or a 'u', which is k (age - t0)."""

    axis: str
    value: Expr

    def u(self, growth: GrowthInputs | Growth) -> Expr:
        if self.axis == "length":
            return -log(1 - self.value / growth.linf)
        return growth.k * (self.value - growth.t0) if self.axis == "age" else self.value

    def stated_u(self, growth: Growth | None) -> float:
        assert growth
        return value(self.u(growth))


class Span(NamedTuple):
    """One panel. Its order is 0 where every rate is constant over it."""

    segment: int
    place: int  # of its length class; -1 below the first
    start: Expr
    end: Expr  # None for the tail, which has no end
    years: Expr
    order: int
    points: range


class Edge(NamedTuple):
    """A steep ogive that moves with a decision, and the range of its l50."""

    l50: Expr
    scale: Expr
    shortest: float
    longest: float


def moving_edge(gear: Gear, fleet: Fleet) -> Edge | None:
    """A selection that is too steep for any fixed grid to resolve at every mesh that may be chosen."""
    stated = gear.harvest.selection
    if not (isinstance(stated, MeshOgive) and abs(stated.l75_ratio - 1) < _STEEP):
        return None
    if not (fleet.min_mesh and fleet.max_mesh and pyo.is_potentially_variable(gear.mesh)):
        return None
    ((l50, scale),) = gear.curves["selection"].features()
    return Edge(l50, scale, stated.factor * fleet.min_mesh, stated.factor * fleet.max_mesh)


class Breaks:
    """Breaks in the integrals that move with some edges, so that the sums are smooth in where those are."""

    def __init__(self, model: Model, species: str, name: str, edges: Sequence[Edge]) -> None:
        self._model, self._species, self._name, self._edges, self._count = model, species, name, edges, 0

    def among(self, ends: list[Expr], lengths: Sequence[float], growth: GrowthInputs | Growth) -> list[Expr]:
        """The ends of the panels between two lengths, in order, with the breaks that can reach there."""
        for edge in self._edges:
            for step in _ACROSS_AN_EDGE:
                shift = 1 + step * value(edge.scale / edge.l50)
                if edge.shortest * shift < lengths[1] and edge.longest * shift > lengths[0]:
                    length = least([edge.l50 + step * edge.scale, growth.linf * (1 - 1e-12)])
                    (u,) = self._named([Mark("length", length).u(growth)])
                    # Holding u within each panel in turn gives the old inner ends and u itself, sorted.
                    inner = [least([greatest([u, start]), end]) for start, end in pairwise(ends)]
                    ends = [ends[0], *self._named(inner), ends[-1]]
        return ends

    def _named(self, breaks: ByClass) -> list[Expr]:
        items = {(self._species, k): u for k, u in enumerate(breaks, self._count)}
        self._count += len(breaks)
        return list(named(self._model, PANEL_END, items, Period(self._name)).values())


def class_edges(species: Species) -> list[tuple[float, float]]:
    """The length classes, of which the last runs to linf."""
    assert species.growth
    spans = edges(species.lengths or ())
    ends = [*(low for low, _ in spans[1:]), species.growth.linf]
    return [(low, high) for (low, _), high in zip(spans, ends, strict=False)]


def as_recruited(fishery: Fishery, name: str) -> Species:
    """Recruits join at length 0; but where F is given by class, at the first, as in Thompson and Bell."""
    species = fishery.species[name]
    by_class = any(harvest.f_at_length is not None for harvest in fishery.harvests_of(species))
    if species.recruit_length is None and species.growth and species.lengths and by_class:
        return species.model_copy(update={"recruit_length": float(class_edges(species)[0][0])})
    return species


def recruit_length(species: Species) -> float:
    return species.recruit_length or 0.0


def recruit_u(species: Species) -> float:
    return Mark("length", recruit_length(species)).stated_u(species.growth)


def profile(
    species: Species,
    fishing: Sequence[tuple[float, Gear]],
    more: Sequence[Any] = (),
    moving: Sequence[Edge] = (),
) -> Profile:
    """The situation under some efforts, roughly, to choose a grid from. `more` are further features.

    The `moving` edges bring their own breaks, and need nothing of the grid.
    """
    assert species.growth
    linf, lows = species.growth.linf, [low for low, _ in class_edges(species)]
    gears = [(effort, gear.in_numbers()) for effort, gear in fishing]
    features = [feature for _, gear in gears for feature in gear.features()]
    if ogive := species.maturity_ogive:
        features.append((ogive.l50, (ogive.l75 - ogive.l50) / math.log(3)))
    near = [centre + step * scale for centre, scale in features for step in (-6, -2, 0, 2, 6)]
    lengths = np.concatenate([np.linspace(0, linf, 25), lows, near, [recruit_length(species)]])
    lengths = np.unique(lengths[(lengths >= recruit_length(species)) & (lengths < linf)])
    u = np.append(-np.log1p(-lengths / linf), 3 * quadrature.OLDEST)
    natural, rates = Stated(species).natural_mortality, []
    for length in (-linf * np.expm1(-(u[1:] + u[:-1]) / 2)).tolist():
        place = bisect.bisect(lows, length) - 1
        fished = sum(effort * gear.caught(length, place) for effort, gear in gears if effort)
        rates.append(value(in_class(natural, place) + fished))
    hazard = np.append(0.0, np.cumsum(np.multiply(rates, np.diff(u)) / species.growth.k))
    for edge in moving:
        features.remove(min(features, key=partial(math.dist, [value(edge.l50), value(edge.scale)])))
    return Profile(linf, np.array([*features, *more], dtype=float).reshape(-1, 2), u, hazard)


def birthdays(species: Species, profiles: Sequence[Profile]) -> list[int]:
    """Whole ages, from the first after recruitment until the older fish can be taken as one group."""
    assert species.growth
    k, t0 = species.growth.k, species.growth.t0
    last = quadrature.tail_start(max([recruit_u(species), *_class_marks(species).values()]), profiles)
    first = math.floor(recruit_u(species) / k + t0 + 1e-9) + 1  # below 1 if they recruit before age 0
    return list(range(first, min(max(math.ceil(last / k + t0), first), first + MOST_AGES - 1) + 1))


def _class_marks(species: Species) -> dict[Mark, float]:
    marks = [Mark("length", low) for low, _ in class_edges(species)]
    return {mark: mark.stated_u(species.growth) for mark in marks}


class Life:
    """Life from recruitment, in segments that end at the `cuts`; and one more to the end, if `whole`.

    Without `profiles`, every rate is constant within a class, and nothing is approximated.
    """

    def __init__(
        self,
        species: Species,
        stock: SpeciesInputs,
        cuts: Sequence[Mark],
        whole: bool,
        profiles: Sequence[Profile],
        tail_at_last_cut: bool = False,
        breaks: Breaks | None = None,
    ) -> None:
        assert species.growth
        self.species, self.stock, self.segments = species, stock, len(cuts) + whole
        self.spans: list[Span] = []
        self.lengths: list[Expr] = []
        self.places: list[int] = []
        self.years: list[Expr] = []  # what each point stands for
        self._cuts = [cut.stated_u(species.growth) for cut in cuts]
        self._classes = list(_class_marks(species).values())
        marks = list(self._marks(cuts, whole))
        if (
            whole
            and profiles
            and not tail_at_last_cut
            and (last := quadrature.tail_start(marks[-1][0], profiles)) > marks[-1][0]
        ):
            marks.append((last, last))
        for (low, start), (high, end) in pairwise(marks):
            width = end - start
            panels = (
                list(quadrature.panels(low, high, profiles)) if profiles else [quadrature.Panel(0.0, 1.0, 0)]
            )
            ends = [*(start + panel.start * width for panel in panels), end]
            sizes = [((panel.end - panel.start) * width, panel.order) for panel in panels]
            if breaks:
                lengths = [-species.growth.linf * math.expm1(-u) for u in (low, high)]
                if len(ends := breaks.among(ends, lengths, stock.growth)) > len(panels) + 1:
                    sizes = [(b - a, quadrature.HIGHEST_ORDER) for a, b in pairwise(ends)]
            for pair, size in zip(pairwise(ends), sizes, strict=True):
                self._add((low + high) / 2, *pair, *size)
        self.start = marks[0][1]
        if whole:
            self._add(marks[-1][0] + 1e-9, marks[-1][1], None, None, 0)

    def _marks(self, cuts: Sequence[Mark], whole: bool) -> Iterator[tuple[float, Expr]]:
        """Each mark's u, as a number and as an expression, in order."""
        species, growth = self.species, self.stock.growth
        born = recruit_length(species) if self.stock.recruit_length is None else self.stock.recruit_length
        at = recruit_u(species)
        yield at, Mark("length", born).u(growth)
        marks = _class_marks(species) | dict(zip(cuts, self._cuts, strict=True))
        for mark, u in sorted(marks.items(), key=lambda item: item[1]):
            if u > at + 1e-12 and (whole or u <= self._cuts[-1]):
                yield (at := u), mark.u(growth)

    def _add(self, within: float, start: Expr, end: Any, width: Any, order: int) -> None:
        growth, first = self.stock.growth, len(self.lengths)
        place = bisect.bisect(self._classes, within) - 1
        years: Any = None if width is None else width / growth.k
        points, weights, _ = quadrature.gauss(order or 1)
        for point, weight in zip(points, weights, strict=True):
            u = start if width is None else start + point * width
            self.lengths.append(growth.linf - growth.linf * exp(-u))
            self.years.append(1.0 if years is None else weight * years)
            self.places.append(place)
        segment = bisect.bisect(self._cuts, within)
        self.spans.append(Span(segment, place, start, end, years, order, range(first, len(self.lengths))))

    def weights(self, by_class: bool) -> list[Expr]:
        """One fish's weight at each point. `by_class` takes each class's mean, as Thompson and Bell do."""
        stock = self.stock
        if stock.weight is not None:
            return [in_class(stock.weight, place) for place in self.places]
        b, linf = stock.length_weight.b, stock.growth.linf
        a = stock.length_weight.a if stock.length_weight.winf is None else stock.length_weight.winf / linf**b
        if not (by_class and self._classes):
            return [a * length**b for length in self.lengths]
        ends = [*(low for low, _ in class_edges(self.species)), linf]
        means = [
            a * (high ** (b + 1) - low ** (b + 1)) / ((b + 1) * (high - low)) for low, high in pairwise(ends)
        ]
        return [
            means[p] if p >= 0 else a * length**b for p, length in zip(self.places, self.lengths, strict=True)
        ]
