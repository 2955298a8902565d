"""Where to put the points of Gauss-Legendre quadrature along a cohort's life, and whether they suffice.

Life is measured in u = k (age - t0), so that length = linf (1 - exp(-u)). It is cut into panels, and two
things limit a panel of n points (Trefethen 2008):

    from an ogive    error = rho^(-2n)
    from mortality   error = (n!)^4 / ((2n + 1) ((2n)!)^3) z^(2n)

| Symbol | Meaning |
| --- | --- |
| rho | The size of the largest ellipse around the panel that is free of the poles at l50 +/- i pi scale |
| z | The hazard over the panel, which is the integral of Z, and an allowance for growth |

Each counts in proportion to the fish that are still alive. Before a solve, `panels` and `tail_start` choose a
grid from rough `Profile`s. After it, `record_of(grid, column).error` judges that grid at the solution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import NEGLIGIBLE, TINY

T = TypeVar("T")
CHOSEN = 1e-8  # the estimated relative error that a panel is chosen to have
ACCEPTED = 1e-6  # and that which passes at a solution
HIGHEST_ORDER = 7  # the most points in a panel
OLDEST = 25.0  # by this u, length is linf to 11 figures
SAME_U = 1e-12  # two points of life that are closer than this differ only by rounding

_ORDERS = np.arange(2, HIGHEST_ORDER + 1)
_GAUSS_ERROR = np.array(
    [math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3) for n in range(HIGHEST_ORDER + 1)]
)
_ALL_DEAD = 25.0  # the hazard after which even a fleet that has yet to begin has nothing left to catch
_HOPELESS = 100.0  # a panel's z at which no order will do; the cap keeps its powers finite
_STEEPEST = 1e-10  # of linf. What a steeper curve does within so short a length can't be seen in any sum
_LATEST_START = 0.99  # of linf: the longest that a fleet is taken to wait before it fishes
_WEIGHT_GAIN = 30.0  # how much more an old fish may count for than one that is first caught
_WEIGHT_POWER = 3.0  # weight goes as the cube of length
_GROWN = 3.0  # by this u, a fish has 95% of its length
_WIDTHS = 0.8 ** np.arange(140)  # those that a panel tries, as parts of what is left
_TAIL_STEP = 0.05  # in u, between the starts that the tail tries


class Panel(NamedTuple):
    """A part of the stretch between two marks, which run from 0 to 1, and its number of points."""

    start: float
    end: float
    order: int


class GaussRule(NamedTuple):
    """A Gauss-Legendre rule on [0, 1]. Each row of `partial` has the weights from 0 to one of the points."""

    points: list[float]
    weights: list[float]
    partial: list[list[float]]


@cache
def gauss(order: int) -> GaussRule:
    points, weights = np.polynomial.legendre.leggauss(order)
    points = (points + 1) / 2
    powers = np.arange(1, order + 1)
    # Axes: point, power. These are the integrals of the polynomial through the points.
    monomials = points[:, None] ** (powers - 1)
    integrals = points[:, None] ** powers / powers
    partial = integrals @ np.linalg.inv(monomials)
    return GaussRule(points.tolist(), (weights / 2).tolist(), partial.tolist())


@dataclass(frozen=True)
class Profile:
    """One situation that a grid must resolve; or many, along a first axis of every field."""

    linf: Any
    features: Floats = field(repr=False)  # axes: feature, then its length and its scale
    u: Floats = field(repr=False)
    hazard: Floats = field(repr=False)  # the integral of Z up to each u
    group: int = 0  # the place of the growth group that is in it
    slack: float = 1.0  # how many times the usual error its integrals may have

    @cached_property
    def _linf(self) -> Floats:
        return np.asarray(self.linf)[..., None]

    @cached_property
    def _centres(self) -> Floats:
        """The features' lengths, within those that the fish have. Axes: 1 for the panel, feature."""
        return np.clip(self.features[..., 0], self._length(self.u[..., :1]), self._linf)[..., None, :]

    @cached_property
    def _scales(self) -> Floats:
        """The features' scales, on the same axes."""
        return np.maximum(np.abs(self.features[..., 1]), _STEEPEST * self._linf)[..., None, :]

    @cached_property
    def _hazard_when_all_fish(self) -> Floats:
        """The hazard at the last length at which a curve rises."""
        rises = self.features[..., None, :, 1] > 0
        last_rise = np.where(rises, self._centres, 0.0).max(axis=-1, initial=0.0)
        u = -np.log1p(-np.minimum(last_rise / self._linf, _LATEST_START))
        # Linear interpolation, for many situations at once.
        widths = np.maximum(np.diff(self.u), TINY)
        passed = np.clip(u - self.u[..., :-1], 0.0, widths) / widths
        gained = np.where(passed > 0, passed * np.diff(self.hazard), 0.0).sum(axis=-1, keepdims=True)
        return np.minimum(self.hazard[..., :1] + gained, _ALL_DEAD)

    @cached_property
    def curves(self) -> tuple[float, bytes, bytes]:
        """All that `curve_errors` depends on, so that profiles which share it need only one call."""
        return self.linf, self._centres.tobytes(), self._scales.tobytes()

    def _length(self, u: Floats) -> Floats:
        return -self._linf * np.expm1(-u)

    def hazard_at(self, u: Floats) -> Floats:
        return np.interp(u, self.u, self.hazard)

    def _importance(self, hazard: Floats) -> Floats:
        """Give the survivors since the last fleet began to fish, allowing for their gain in weight."""
        survivors = np.exp(np.minimum(math.log(_WEIGHT_GAIN) - (hazard - self._hazard_when_all_fish), 0.0))
        return survivors / self.slack

    def _nearness(self, shortest: Floats, longest: Floats) -> Floats:
        """Give how far each curve is from being constant between some lengths. Axes: panel, feature."""
        away = np.maximum(shortest[..., None] - self._centres, self._centres - longest[..., None])
        return np.exp(-np.maximum(away, 0.0) / self._scales)

    def curve_errors(self, starts: Floats, ends: Floats, orders: Floats) -> Floats:
        """Estimate the error that the curves cause in each panel.

        `orders` has one for each panel. Or it is a column, and the result has a row for each order.
        """
        # Axes: panel, feature.
        poles = -np.log(1 - (self._centres + 1j * math.pi * self._scales) / self._linf[..., None])
        widths = np.maximum(ends - starts, NEGLIGIBLE)[..., None]
        major_axis = (np.abs(poles - starts[..., None]) + np.abs(poles - ends[..., None])) / widths
        log_rho = np.arccosh(np.maximum(major_axis, 1.0))
        nearness = self._nearness(self._length(starts), self._length(ends))
        return np.minimum(np.exp(-2 * orders[..., None] * log_rho), nearness).max(axis=-1, initial=0.0)

    def errors(
        self, starts: Floats, ends: Floats, hazards: tuple[Floats, Floats], orders: Floats, of_curves: Floats
    ) -> Floats:
        """Estimate each panel's whole error, from the hazards at its two ends and its `curve_errors`."""
        at_start, at_end = hazards
        growth = (ends - starts) * np.where(starts < _GROWN, _WEIGHT_POWER, 1.0)
        z = np.minimum(np.abs(at_end - at_start) + growth, _HOPELESS)
        of_mortality = np.minimum(_GAUSS_ERROR[orders] * z ** (2 * orders), 1.0)
        return np.maximum(of_mortality, of_curves) * self._importance(at_start)

    def tail_errors(self, u: Floats, hazard: Floats) -> Floats:
        """Estimate the error of taking every rate as constant from u on."""
        to_grow = np.exp(-u)
        scales_to_cross = np.minimum((self._linf * to_grow)[..., None] / self._scales, 1.0)
        of_curves = (scales_to_cross * self._nearness(self._length(u), self._linf)).sum(axis=-1)
        return np.minimum(_WEIGHT_POWER * to_grow + of_curves, 1.0) * self._importance(hazard)


def panels(start: float, end: float, profiles: Sequence[Profile]) -> Iterator[Panel]:
    """Cut a stretch of u into panels from the left, each as wide as it may be, with the fewest points."""
    at = start
    while True:
        ends = at + (end - at) * _WIDTHS
        # A narrow class is met by the first width alone, and few panels need the second half of them.
        counts = [_WIDTHS.size // 2, _WIDTHS.size]
        if at == start:
            counts.insert(0, 1)
        for count in counts:
            suffices = _suffices(at, ends[:count], profiles)
            if suffices[-1].any():
                widest = int(suffices[-1].argmax())
                order = int(_ORDERS[suffices[:, widest].argmax()])
                break
        else:
            widest = ends.size - 1
            order = HIGHEST_ORDER
        reached = 1.0 if widest == 0 else (ends[widest] - start) / (end - start)
        yield Panel((at - start) / (end - start), float(reached), order)
        if widest == 0:
            return
        at = float(ends[widest])


def _suffices(start: float, ends: Floats, profiles: Sequence[Profile]) -> Any:
    """Tell which panels from one start are good enough in every situation. Axes: order, end."""
    starts = np.full(ends.size, start)
    orders = _ORDERS[:, None]
    of_curves: dict[Any, Floats] = {}
    errors = []
    for profile in profiles:
        if profile.curves not in of_curves:
            of_curves[profile.curves] = profile.curve_errors(starts, ends, orders)
        hazards = profile.hazard_at(starts), profile.hazard_at(ends)
        errors.append(profile.errors(starts, ends, hazards, orders, of_curves[profile.curves]))
    return np.max(errors, axis=0) <= CHOSEN


def tail_start(earliest: float, profiles: Sequence[Profile]) -> float:
    """Find the u from which the rest of life is one exponential decay."""
    candidates = earliest + np.arange(0.0, OLDEST, _TAIL_STEP)
    errors = [profile.tail_errors(candidates, profile.hazard_at(candidates)) for profile in profiles]
    too_soon = np.max(errors, axis=0) > 10 * CHOSEN
    first_good = np.flatnonzero(too_soon).max(initial=-1) + 1
    return float(candidates[min(first_good, candidates.size - 1)])


class GridRecord(NamedTuple):
    """A grid as it stands at a solution."""

    species: str
    has_tail: bool
    orders: Floats  # 0 for a panel that is exact
    profile: Profile

    @property
    def error(self) -> Any:
        """The worst panel's estimated error, for each situation. It is infinite if the panels cross."""
        profile = self.profile
        starts = profile.u[..., :-1]
        ends = profile.u[..., 1:]
        hazards = profile.hazard[..., :-1], profile.hazard[..., 1:]
        of_curves = profile.curve_errors(starts, ends, self.orders)
        errors = np.where(self.orders > 0, profile.errors(starts, ends, hazards, self.orders, of_curves), 0.0)
        if self.has_tail:
            of_tail = profile.tail_errors(profile.u[..., -1:], profile.hazard[..., -1:])
            errors = np.concatenate([errors, of_tail], axis=-1)
        worst = np.nan_to_num(errors, nan=math.inf).max(axis=-1, initial=0.0)
        in_order = (np.diff(profile.u) >= -SAME_U).all(axis=-1)
        return np.where(in_order, worst, math.inf)[()]


@dataclass(frozen=True)
class Grid(Generic[T]):
    """A growth group's panels under some efforts: as expressions, or as the places of those in an output."""

    species: str
    has_tail: bool
    orders: Sequence[int]
    linf: T
    u: Sequence[T]
    hazard: Sequence[T]
    features: Sequence[tuple[T, T]]
    group: int = 0
    slack: float = 1.0

    def placed(self, column: list[T]) -> Grid[int]:
        """Add its expressions to the column, and give their places there."""

        def put(item: T) -> int:
            column.append(item)
            return len(column) - 1

        u = [put(each) for each in self.u]
        hazard = [put(each) for each in self.hazard]
        features = [(put(centre), put(scale)) for centre, scale in self.features]
        linf = put(self.linf)
        return Grid(
            self.species, self.has_tail, self.orders, linf, u, hazard, features, self.group, self.slack
        )


def record_of(grid: Grid[int], column: Floats) -> GridRecord:
    """Read a grid from the values of its column. A first axis of `column` is of many solutions."""

    def read(places: Any) -> Floats:
        return column[..., np.array(places, dtype=int)]

    features = read(grid.features).reshape(*column.shape[:-1], -1, 2)
    profile = Profile(
        column[..., grid.linf][()], features, read(grid.u), read(grid.hazard), grid.group, grid.slack
    )
    return GridRecord(grid.species, grid.has_tail, np.array(grid.orders, dtype=int), profile)
