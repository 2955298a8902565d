"""Where to put the Gauss points along a cohort's life, and whether they suffice at a solution.

Life is measured in u = k (age - t0), so that length = linf (1 - exp(-u)). Two things limit a panel of n
points. An ogive has poles at l50 +/- i pi scale, and the error falls as rho^(-2n), where rho is the size of
the largest ellipse around the panel that is free of them. And numbers fall as exp(-z), for which the
error of Gauss's rule is known. Each counts in proportion to the fish that are still alive.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fishopt.engine.arrays import Floats

T = TypeVar("T")
CHOSEN, ACCEPTED = 1e-8, 1e-6  # a panel's estimated relative error: aimed for, and passed at a solution
HIGHEST_ORDER = 7
_ORDERS = np.arange(2, HIGHEST_ORDER + 1)
_GAUSS_ERROR = np.array(
    [math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3) for n in range(_ORDERS[-1] + 1)]
)
OLDEST = 25.0  # by this u, length is linf to 11 figures
_ALL_DEAD = 25.0  # the hazard after which even a fleet that has yet to begin has nothing left to catch
_SHRINKING = 0.8 ** np.arange(140)
_STEEPEST = 1e-10  # of linf. What a steeper curve does within so short a length can't be seen in any sum


class Panel(NamedTuple):
    """A part of the stretch between two marks, which run from 0 to 1."""

    start: float
    end: float
    order: int


@cache
def gauss(order: int) -> tuple[list[float], list[float], list[list[float]]]:
    """On [0, 1]: the points, their weights, and the weights that integrate from 0 to each point."""
    points, weights = np.polynomial.legendre.leggauss(order)
    points, powers = (points + 1) / 2, np.arange(1, order + 1)
    partial = (points[:, None] ** powers / powers) @ np.linalg.inv(points[:, None] ** (powers - 1))
    return points.tolist(), (weights / 2).tolist(), partial.tolist()


@dataclass(frozen=True)
class Profile:
    """One situation that a grid must resolve; or many, along a first axis of every field."""

    linf: Any
    features: Floats = field(repr=False)  # a row a curve: its length and its scale
    u: Floats = field(repr=False)
    hazard: Floats = field(repr=False)  # the integral of Z up to each u

    @cached_property
    def _linf(self) -> Floats:
        return np.asarray(self.linf)[..., None]

    @cached_property
    def _centres(self) -> Floats:
        return np.clip(self.features[..., 0], self._length(self.u[..., :1]), self._linf)[..., None, :]

    @cached_property
    def _scales(self) -> Floats:
        return np.maximum(np.abs(self.features[..., 1]), _STEEPEST * self._linf)[..., None, :]

    @cached_property
    def _hazard_when_all_fish(self) -> Floats:
        last = np.where(self.features[..., None, :, 1] > 0, self._centres, 0.0).max(axis=-1, initial=0.0)
        u, widths = -np.log1p(-np.minimum(last / self._linf, 0.99)), np.maximum(np.diff(self.u), 1e-300)
        passed = np.clip(u - self.u[..., :-1], 0.0, widths) / widths
        gained = np.where(passed > 0, passed * np.diff(self.hazard), 0.0).sum(axis=-1, keepdims=True)
        return np.minimum(self.hazard[..., :1] + gained, _ALL_DEAD)

    def _length(self, u: Floats) -> Floats:
        return -self._linf * np.expm1(-u)

    def hazard_at(self, u: Floats) -> Floats:
        return np.interp(u, self.u, self.hazard)

    def _importance(self, hazard: Floats) -> Floats:
        """The survivors since the last fleet began to fish, allowing for their gain in weight."""
        return np.exp(np.minimum(math.log(30) - (hazard - self._hazard_when_all_fish), 0.0))

    def _nearness(self, shortest: Floats, longest: Floats) -> Floats:
        """How far each curve is from being constant over some lengths: a row a span, a column a curve."""
        away = np.maximum(shortest[..., None] - self._centres, self._centres - longest[..., None])
        return np.exp(-np.maximum(away, 0.0) / self._scales)

    def errors(
        self, spans: Sequence[Floats], hazards: Sequence[Floats], orders: Floats, of_curves: Floats
    ) -> Floats:
        """Of panels, from their starts and ends, each with its own order; or a row for each of a column."""
        starts, ends = spans
        decay = np.abs(hazards[1] - hazards[0]) + (ends - starts) * np.where(starts < 3, 3.0, 1.0)
        error = np.minimum(_GAUSS_ERROR[orders] * np.minimum(decay, 100.0) ** (2 * orders), 1.0)
        return np.maximum(error, of_curves) * self._importance(hazards[0])

    @cached_property
    def curves(self) -> tuple[float, bytes, bytes]:
        """All that `curve_errors` depends on."""
        return self.linf, self._centres.tobytes(), self._scales.tobytes()

    def curve_errors(self, spans: Sequence[Floats], orders: Floats) -> Floats:
        starts, ends = spans
        poles = -np.log(1 - (self._centres + 1j * math.pi * self._scales) / self._linf[..., None])
        half = np.maximum(ends - starts, 1e-100)[..., None] / 2
        axis = (np.abs(poles - starts[..., None]) + np.abs(poles - ends[..., None])) / (2 * half)
        log_rho = np.arccosh(np.maximum(axis, 1.0))
        nearness = self._nearness(self._length(starts), self._length(ends))
        return np.minimum(np.exp(-2 * orders[..., None] * log_rho), nearness).max(axis=-1, initial=0.0)

    def tail_errors(self, u: Floats, hazard: Floats) -> Floats:
        """Of taking every rate as constant from u on."""
        to_grow = np.exp(-u)
        moving = np.minimum((self._linf * to_grow)[..., None] / self._scales, 1.0)
        change = 3 * to_grow + (moving * self._nearness(self._length(u), self._linf)).sum(axis=-1)
        return np.minimum(change, 1.0) * self._importance(hazard)


def panels(start: float, end: float, profiles: Sequence[Profile]) -> Iterator[Panel]:
    """From the left, each as wide as it may be, with as few points as it needs."""
    at, unlike = start, {profile.curves: profile for profile in profiles}
    while True:
        ends = at + (end - at) * _SHRINKING
        for tried in (ends[:1], ends[:70], ends)[at > start :]:  # narrow classes are met by the first alone
            spans, orders = (np.full(tried.size, at), tried), _ORDERS[:, None]
            of_curves = {curves: p.curve_errors(spans, orders) for curves, p in unlike.items()}
            errors = [
                p.errors(spans, list(map(p.hazard_at, spans)), orders, of_curves[p.curves]) for p in profiles
            ]
            enough = np.max(errors, axis=0) <= CHOSEN
            if enough[-1].any():
                break
        widest = int(enough[-1].argmax()) if enough[-1].any() else ends.size - 1
        order = _ORDERS[enough[:, widest].argmax() if enough[-1, widest] else -1]
        reached = 1.0 if widest == 0 else (ends[widest] - start) / (end - start)
        yield Panel((at - start) / (end - start), float(reached), int(order))
        if widest == 0:
            return
        at = float(ends[widest])


def tail_start(earliest: float, profiles: Sequence[Profile]) -> float:
    """The u from which the rest of life is one exponential decay."""
    candidates = earliest + np.arange(0.0, OLDEST, 0.05)
    too_soon = (
        np.max([p.tail_errors(candidates, p.hazard_at(candidates)) for p in profiles], axis=0) > 10 * CHOSEN
    )
    return float(candidates[min(np.flatnonzero(too_soon).max(initial=-1) + 1, candidates.size - 1)])


class GridRecord(NamedTuple):
    """A grid as it stands at a solution."""

    species: str
    has_tail: bool
    orders: Floats  # 0 for a panel that is exact
    profile: Profile

    @property
    def error(self) -> Any:
        """The worst panel's, for each situation."""
        profile, (u, hazard) = self.profile, (self.profile.u, self.profile.hazard)
        pairs = [(each[..., :-1], each[..., 1:]) for each in (u, hazard)]
        of_curves = profile.curve_errors(pairs[0], self.orders)
        errors = np.where(self.orders > 0, profile.errors(pairs[0], pairs[1], self.orders, of_curves), 0.0)
        if self.has_tail:
            errors = np.concatenate([errors, profile.tail_errors(u[..., -1:], hazard[..., -1:])], axis=-1)
        worst = np.nan_to_num(errors, nan=math.inf).max(axis=-1, initial=0.0)
        return np.where((np.diff(u) >= -1e-12).all(axis=-1), worst, math.inf)[()]


@dataclass(frozen=True)
class Grid(Generic[T]):
    """A cohort's panels under some efforts: as expressions, or as the places of those in an output."""

    species: str
    has_tail: bool
    orders: Sequence[int]
    linf: T
    u: Sequence[T]
    hazard: Sequence[T]
    features: Sequence[tuple[T, T]]

    def placed(self, column: list[T]) -> Grid[int]:
        """Adds its expressions to the column, and gives their places."""

        def put(item: T) -> int:
            column.append(item)
            return len(column) - 1

        u, hazard = list(map(put, self.u)), list(map(put, self.hazard))
        features = [(put(centre), put(scale)) for centre, scale in self.features]
        return Grid(self.species, self.has_tail, self.orders, put(self.linf), u, hazard, features)


def record_of(grid: Grid[int], column: Floats) -> GridRecord:
    """A first axis of `column` is of many solutions."""
    features, u, hazard = (
        column[..., np.array(at, dtype=int)] for at in (grid.features, grid.u, grid.hazard)
    )
    profile = Profile(column[..., grid.linf][()], features.reshape(*column.shape[:-1], -1, 2), u, hazard)
    return GridRecord(grid.species, grid.has_tail, np.array(grid.orders, dtype=int), profile)
