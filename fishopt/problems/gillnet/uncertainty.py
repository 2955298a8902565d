"""Standard errors from the curvature of the deviance, and the reasons why an estimate may have none."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.run import Solution

_ON_A_LIMIT = 1e-6
_FLAT = 1.0  # a standard deviation this large, on the variables' scales, is a factor of e or the whole range
_STEP = 1e-5


class Uncertainty:
    """All in the model's own variables, which have no units."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        program, x = instance.program, solution.x / instance.unit
        self._instance, self._x = instance.restarted(x), x
        instance = self._instance
        self.on_kink = "on a kink" in solution.message
        self.free: Mask = instance.free
        self.at_lower, self.at_upper = self.free & (
            np.abs(x - [instance.lower, instance.upper]) <= _ON_A_LIMIT
        )
        touched = (instance.slacks(x) <= _ON_A_LIMIT).any(axis=0) & instance.movable
        normals = np.zeros((touched.size, x.size))
        normals[instance.jacobian_pattern()] = instance.jacobian_entries(x)
        binding = touched & ~program.equality
        self.binding = [program.constraint_names[i] for i in np.flatnonzero(binding)]
        weight = np.abs(normals[binding])
        in_binding = (weight > 1e-9 * weight.max(axis=1, keepdims=True, initial=0.0)).any(axis=0)
        self._limited: Mask = self.at_lower | self.at_upper | (self.free & in_binding)
        self.parameters = _tangents(normals[program.equality], self.free).shape[1]

        tangents = _tangents(normals[touched], self.free & ~self.at_lower & ~self.at_upper)
        prices = np.zeros(touched.size) if solution.shadow_prices is None else solution.shadow_prices
        multipliers = -program.sign * prices * instance.objective_scale / instance.row_scale
        lower_triangle = np.zeros((x.size, x.size))
        lower_triangle[instance.hessian_pattern()] = instance.hessian_entries(x, multipliers)
        # The deviance is twice the negative log-likelihood.
        information = (lower_triangle + np.tril(lower_triangle, -1).T) / (2 * instance.objective_scale)
        bends, directions = np.linalg.eigh(np.nan_to_num(tangents.T @ information @ tangents))
        deviations = np.maximum(bends, 1e-10) ** -0.5
        self._axes: Floats = tangents @ directions * deviations  # the covariance is this times its transpose
        self._flat: Mask = deviations > _FLAT

    def standard_errors(self, output: str) -> Floats:
        """By the delta method. NaN for what moves with an estimate on a limit, or along a flat direction."""
        instance, steps = self._instance, _STEP * np.eye(self._x.size)
        ahead, behind = (
            np.array(
                [instance.program.output(output, x * instance.unit, instance.parameters) for x in points]
            )
            for points in (self._x + steps, self._x - steps)
        )
        slopes = np.moveaxis(ahead - behind, 0, -1) / (2 * _STEP)
        moves = np.abs(slopes) > 1e-7 * np.abs(slopes).max(axis=-1, keepdims=True)
        parts = (slopes * moves @ self._axes) ** 2
        variance = parts.sum(axis=-1)
        is_one = (moves & self.free).any(axis=-1) & ~(moves & self._limited).any(axis=-1)
        is_one &= parts[..., self._flat].sum(axis=-1) < 0.1 * variance
        return np.where(is_one & (not self.on_kink), np.sqrt(variance), np.nan)

    def flat_directions(self) -> Iterator[list[int]]:
        """For each direction that the data don't fix, the variables that move along it."""
        for axis in np.abs(self._axes.T[self._flat]):
            yield np.flatnonzero(axis > 0.25 * axis.max()).tolist()

    def confounded(self, least: float) -> Iterator[tuple[int, int, float]]:
        """The pairs of variables whose correlation is at least this strong, flat directions apart."""
        axes = self._axes[:, ~self._flat]
        covariance = axes @ axes.T
        for i, j in combinations(np.flatnonzero(covariance.diagonal() > 1e-20).tolist(), 2):
            correlation = covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
            if abs(correlation) >= least:
                yield i, j, correlation


def _tangents(normals: Floats, moving: Mask) -> Floats:
    """A basis of the moves of some variables that keep to these constraints."""
    basis = np.eye(moving.size)[:, moving]
    if not (normals.size and basis.size):
        return basis
    _, strengths, directions = np.linalg.svd(normals @ basis)
    return basis @ directions[(strengths > 1e-9).sum() :].T
