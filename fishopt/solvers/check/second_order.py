"""Looking for a better point beside one that meets the first-order conditions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.check.optimality import ACTIVE, FEASIBLE, Point, violation
from fishopt.solvers.check.tangent import Tangent

MOST_DENSE = 150  # variables, above which curvature is sampled by Lanczos's method
_LANCZOS_STEPS = 20
_WEAK = 1e-4  # a curvature, relative to that of the variables taken singly
_MOST_WALKS = 20


class NewtonStep:
    """Where the optimum would be if the model were quadratic. Close to a true optimum, the step is tiny."""

    def __init__(self, point: Point) -> None:
        self._point, instance = point, point.instance
        # A bound that is near holds its variable back, as in an interior-point method.
        gap = np.where(point.slope > 0, point.x - instance.lower, instance.upper - point.x)
        self._free = point.continuous & (point.room > 1e-14) & np.isfinite(point.slope)
        self._barrier = np.where(self._free, np.abs(point.slope) / gap, 0.0)
        self._scale = max(float(point.influence[self._free].max(initial=0.0)), 1e-300)

    @cached_property
    def _tangent(self) -> Tangent:
        point, (i, j) = self._point, self._point.instance.hessian_pattern()
        binding = point.instance.program.equality | (point.multipliers != 0)
        curvature = point.curvature * point.size[i] * point.size[j] / self._scale
        diagonal = (self._barrier * point.size**2 + 1e-12 * point.influence) / self._scale + 1e-60
        return Tangent(point, self._free, binding, diagonal, curvature)

    @cached_property
    def move(self) -> Floats:
        point = self._point
        if point.x.size > MOST_DENSE:
            # Where the Hessian's diagonal dominates, that bounds the gain, and saves a factorisation.
            slope, margin = (
                point.slope[self._free],
                (dominance(point, self._free) + self._barrier)[self._free],
            )
            if (margin > 0).all() and slope**2 @ (1 / margin) <= 1e-3 * point.material:
                return np.zeros(point.x.size)
        return self._tangent.solve(point.slope * point.size / self._scale)[0] * point.size

    @property
    def length(self) -> float:
        return float(np.abs(self.move / self._point.size).max())

    @property
    def predicted_gain(self) -> float:
        return -float(np.where(self.move != 0, self._point.slope, 0.0) @ self.move)

    @property
    def has_curvature(self) -> bool:
        """Whether the model sets the step's length. Along a flat direction, rounding does."""
        i, j = self._point.instance.hessian_pattern()
        bend = self._point.curvature * (1 + (i != j)) @ (self.move[i] * self.move[j])
        return bool(bend > 0.5 * self.predicted_gain > 0)

    def better(self) -> Floats | None:
        """A feasible point along the step that is better by enough to matter."""
        point, instance = self._point, self._point.instance
        if not self.predicted_gain > point.material:
            return None
        reach = np.abs(instance.clip(point.x + self.move) - point.x) / np.abs(self.move)
        longest = min(1.0, 1e3 / self.length)
        blocked = min(longest, reach[reach > 0].min(initial=1.0))
        for length in (longest, *(blocked * share for share in (0.9, 0.1, 1e-3, 1e-6))):
            x = _restored(point, self._tangent, point.x + length * self.move)
            if point.gain(x) > point.material:
                return x
        return None

    def beyond(self) -> Floats | None:
        """A better point far past the step's end, as beside an inflection, where the fall goes on."""
        point, found = self._point, None
        for stride in 10.0 ** np.arange(-4, 1) if 0 < self.length < 1e-2 else ():
            x = point.instance.clip(point.x + stride / self.length * self.move)
            if not point.merit(x) <= point.objective:
                break
            if point.gain(x := _restored(point, self._tangent, x)) > point.material:
                found = x
        return found


def dominance(point: Point, free: Mask) -> Floats:
    """What is left of each diagonal entry of the Hessian, once it has paid for the rest of its row.

    Among the free variables, the Hessian is at least this diagonal.
    """
    (i, j), n = point.instance.hessian_pattern(), point.x.size
    entries = point.curvature * (free[i] & free[j])
    diagonal, across = np.bincount(i, entries * (i == j), n), np.abs(entries) * (i != j)
    ratio = np.sqrt((np.abs(diagonal[i]) + 1e-100) / (np.abs(diagonal[j]) + 1e-100))
    return diagonal - np.bincount(i, across * ratio, n) - np.bincount(j, across / ratio, n)


def _restored(point: Point, tangent: Tangent, x: Floats) -> Floats:
    """Back within the bounds, and onto the constraints that bind."""
    instance = point.instance
    x = instance.clip(x)
    for _ in range(6 if tangent.is_constrained else 0):
        back = tangent.solve(np.zeros(x.size), point.values - instance.constraints(x))[0]
        x = instance.clip(x + back * point.size)
        if not 1e-10 < np.abs(back).max() < 1e3:
            break
    return x


def is_offset(point: Point) -> bool:
    """Whether much of a fit's residual lies along a way that the Jacobian resolves and curvature does not.

    The Jacobian's condition is the square root of the Hessian's, so it sees down a far flatter valley.
    """
    instance, x = point.instance, point.x
    residuals, jacobian = instance.residuals(x), instance.residual_jacobian(x)
    lengths = np.linalg.norm(jacobian, axis=0)
    free = (
        point.continuous & (point.room > ACTIVE) & (x > instance.lower) & (x < instance.upper) & (lengths > 0)
    )
    if not (free.any() and np.isfinite(lengths).all()):
        return False
    images, strengths, ways = np.linalg.svd(jacobian[:, free] / lengths[free], full_matrices=False)
    moves = np.zeros((x.size, strengths.size))
    moves[free] = ways.T / lengths[free, None]
    bends = (moves * (_hessian(point) @ moves)).sum(axis=0)
    least = max(1e-3 * residuals @ residuals, point.material, 1e-12 * float(np.square(lengths * x).sum()))
    return bool((((residuals @ images) ** 2 > least) & (strengths > 1e-13) & (np.abs(bends) < _WEAK)).any())


def better_integer(point: Point) -> Floats | None:
    """A better point with one integer variable changed by 1, and nothing else."""
    instance = point.instance
    choices = np.flatnonzero(instance.free & instance.program.integer)
    for j in choices[:200].tolist():
        for step in (1.0, -1.0):
            x = point.x.copy()
            x[j] += step
            if (
                instance.objective(x) < point.objective - point.material
                and violation(instance, x) <= FEASIBLE
            ):
                return x
    return None


class Ground:
    """The shape of the objective around a stationary point, along the constraints that bind."""

    def __init__(self, point: Point) -> None:
        self._point, instance = point, point.instance
        rows, columns = instance.jacobian_pattern()
        self._binding = instance.program.equality.copy()
        self._binding[rows[np.abs(point.pulls) > 1e-4 * point.yardstick[columns]]] = True
        # Variables that seem to do nothing, as on a plateau.
        self._idle = point.continuous & (point.influence <= 1e-2 * point.material)
        loose = (point.room > ACTIVE) | (np.abs(point.slope) <= 1e-3 * point.yardstick)
        tied = np.bincount(columns, self._binding[rows] & (point.normals != 0), point.x.size) > 0
        self._free = point.continuous & loose & (tied | (point.influence > 0))
        # In these lengths each variable's own curvature is about 1, whatever its unit.
        top = max(float(point.influence.max()), 1e-300)
        self._lengths = point.size / np.sqrt(np.maximum(point.influence, 1e-12 * top)) * self._free
        self.bends, self._axes = self._curvatures()

    @cached_property
    def _tangent(self) -> Tangent:
        return Tangent(self._point, self._free, self._binding, np.ones(self._free.size))

    def _curvatures(self) -> tuple[Floats, Floats]:
        """The least first, each with its direction."""
        point, free = self._point, self._free
        is_large = free.sum() > MOST_DENSE
        if not free.any() or (
            is_large and (dominance(point, free) * point.size >= -1e-9 * point.own_yardstick).all()
        ):
            return np.zeros(0), np.zeros((free.size, 0))
        hessian = _hessian(point)
        tangents = self._sampled_tangents(hessian) if is_large else self._tangents()
        bends, axes = np.linalg.eigh(tangents.T @ (hessian @ tangents))
        return bends, tangents @ axes

    def _tangents(self) -> Floats:
        """A basis of the moves that keep every binding limit binding."""
        point, places = self._point, np.flatnonzero(self._free)
        basis = np.zeros((point.x.size, places.size))
        basis[places, np.arange(places.size)] = point.size[places]
        if self._binding.any():
            normals = np.nan_to_num(point.instance.jacobian(point.x)[self._binding] @ basis)
            normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            _, strengths, directions = np.linalg.svd(normals, full_matrices=len(normals) < places.size)
            basis = basis @ directions[(strengths > 1e-9).sum() :].T
        return self._orthonormal(basis)

    def _sampled_tangents(self, hessian: Any) -> Floats:
        """A few such moves, among which Lanczos's method finds the extremes of curvature."""
        point, basis = self._point, np.zeros((0, self._free.size))
        move = np.random.default_rng(0).standard_normal(point.x.size)
        for _ in range(_LANCZOS_STEPS):
            length = np.linalg.norm(move)
            for _ in range(2):
                move = (move - basis.T @ (basis @ move)) * self._free
                move = self._tangent.solve(-move)[0] if self._binding.any() else move
            if not np.linalg.norm(move) > 1e-7 * length:
                break
            basis = np.vstack([basis, move / np.linalg.norm(move)])
            move = point.size * (hessian @ (point.size * basis[-1]))
        return self._orthonormal((basis * point.size).T)

    def _orthonormal(self, basis: Floats) -> Floats:
        lengths, found = self._lengths[self._free, None], np.zeros_like(basis)
        found[self._free] = np.linalg.qr(basis[self._free] / lengths)[0] * lengths
        return found

    def way_down(self, on_kink: bool) -> Floats | None:
        """A better point, if this is a saddle, a maximum, an inflection, a plateau or the top of a kink."""
        point = self._point
        if self.bends.size and self.bends[0] < -1e-6 and not on_kink:
            margin = min(point.material, max(10 * point.rounding, 1e-9 * float(point.influence.max())))
            for sign in (1, -1):
                if (x := self._walk(sign * self._axes[:, 0], margin)) is not None:
                    return x
        for direction in self._doubtful_directions():
            for sign in (1, -1):
                if (x := self._walk(sign * direction, point.material, curved=not on_kink)) is not None:
                    return x
        for j in np.flatnonzero(self._idle)[:_MOST_WALKS].tolist() if point.x.size <= MOST_DENSE else ():
            if (x := self._shrunk(j)) is not None:
                return x
        return self._across_kinks() if point.instance.program.has_kinks else None

    def _doubtful_directions(self) -> Iterator[Floats]:
        """Those along which slope and curvature say nothing."""
        point, is_large = self._point, self._point.x.size > MOST_DENSE
        idle = np.flatnonzero(self._idle)
        for j in idle[: 2 if is_large else _MOST_WALKS].tolist():
            yield np.arange(point.x.size) == j
        # A product of variables that are all on their bounds grows only if every one of them leaves.
        inward = (point.x == point.instance.lower) * 1.0 - (point.x == point.instance.upper)
        if np.count_nonzero(inward := inward * (self._idle | self._free)) > 1:
            yield inward * point.size
        if idle.size > 1:
            yield self._idle * (point.instance.origin - point.x)
            yield from self._idle * point.size * np.random.default_rng(0).standard_normal((2, point.x.size))
        weak = self._axes[:, self.bends < _WEAK]
        yield from weak.T[: 1 if is_large else 3]
        if weak.shape[1] > 1:
            yield from (
                np.random.default_rng(0).standard_normal((1 if is_large else 3, weak.shape[1])) @ weak.T
            )

    def _walk(self, direction: Floats, margin: float, curved: bool = False) -> Floats | None:
        """Go out in ever longer strides until the objective changes. If it first falls, the point."""
        point, instance = self._point, self._point.instance
        if not (extent := np.abs(direction / point.size).max()) > 0:
            return None

        def reached(length: float) -> tuple[Floats, int]:
            """The point, and whether it is lower (-1), level (0), or higher or out of bounds (1)."""
            x = instance.clip(point.x + length / extent * direction)
            if curved and length <= 1:
                x = self._on_floor(x, margin)
            if self._binding.any() and violation(instance, x) > 1e-3 * FEASIBLE:
                x = _restored(point, self._tangent, x)
            if point.gain(x) > margin:
                return x, -1
            return x, int(
                not (point.merit(x) <= point.objective + margin and violation(instance, x) <= FEASIBLE)
            )

        near, last, is_large = 0.0, point.x, point.x.size > MOST_DENSE
        strides = 10.0 ** (np.arange(-4, 3, 2) if is_large else np.arange(-10, 13))
        # A pole at 0 or at a bound may be nearer than the shortest of those.
        j = np.abs(direction / point.size).argmax()
        gap = np.abs(point.x[j] - np.array([0.0, instance.lower[j], instance.upper[j]])).min() / point.size[j]
        for far in [gap / 2] * int(0 < gap < 1e-9) + strides.tolist():
            x, change = reached(far)
            if change:
                break
            if np.array_equal(x, last) and far >= 1:
                return None
            near, last = far, x
        # A dip may lie at the foot of the rise.
        for _ in range(0 if is_large or change < 1 or near < 1e-2 else 45 if near >= 0.1 else 8):
            x, change = reached(middle := (near + far) / 2)
            if change < 0:
                break
            near, far = (near, middle) if change else (middle, far)
        return x if change < 0 else None

    def _shrunk(self, j: int) -> Floats | None:
        """From far out on a plateau, all that matters may lie beside 0, where strides step over it."""
        point, x = self._point, self._point.x.copy()
        end = point.instance.clip(0 * x)[j]
        for share in 0.3 ** np.arange(1, 30) if x[j] != end else ():
            x[j] = end + share * (point.x[j] - end)
            if not (value := point.instance.objective(x)) <= point.objective + point.material:
                break
            if value < point.objective - point.material:
                return x if point.gain(x) > point.material else None
        return None

    def _on_floor(self, x: Floats, margin: float) -> Floats:
        """A straight step climbs the wall of a curved valley. Newton's steps across it come back down."""
        point, steep = self._point, self.bends >= _WEAK
        for _ in range(3 if steep.any() and x.size <= MOST_DENSE else 0):
            if not (height := point.merit(x)) > point.objective + margin:
                break
            axes = self._axes[:, steep]
            slope = np.where(self._free, point.slope_at(x), 0.0)
            lower = point.instance.clip(x - axes @ (slope @ axes / self.bends[steep]))
            if not point.merit(lower) < height:
                break
            x = lower
        return x

    def _across_kinks(self) -> Floats | None:
        """Curvature can't see a kink, so a few short steps are tried."""
        point = self._point
        if not self._axes.size:
            return None
        mixes = self._axes @ np.random.default_rng(0).standard_normal((self._axes.shape[1], 6))
        margin = min(point.material, 1e-7 * max(float(point.influence.max()), 1e-5 * abs(point.objective)))
        for move in np.concatenate([mixes, -mixes], axis=1).T:
            x = point.instance.clip(point.x + 1e-4 * move / np.abs(move / point.size).max())
            if point.gain(x) > max(margin, point.rounding):
                return x
        return None


def _hessian(point: Point) -> Any:
    n, (rows, columns) = point.x.size, point.instance.hessian_pattern()
    entries = point.curvature / (1 + (rows == columns))
    if n <= MOST_DENSE:
        half: Any = np.zeros((n, n))
        half[rows, columns] = entries
    else:
        from scipy.sparse import csr_array

        half = csr_array((entries, (rows, columns)), shape=(n, n))
    return half + half.T
