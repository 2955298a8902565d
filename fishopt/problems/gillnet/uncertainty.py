"""Standard errors from the curvature of the deviance, and the reasons why an estimate may have none."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import ACTIVE
from fishopt.solvers.run import Solution

_FLAT = 1.0  # a standard deviation this large, on the variables' scales, is a factor of e or the whole range
_STEP = 1e-5
_NO_FISH = 1e-4


class Uncertainty:
    """All in the model's own variables, which have no units."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        program, x = instance.program, solution.x / instance.unit
        self._instance, self._x = instance.restarted(x), x
        instance = self._instance
        self.on_kink = solution.on_kink
        self.free: Mask = instance.free
        self.at_lower, self.at_upper = self.free & (np.abs(x - [instance.lower, instance.upper]) <= ACTIVE)
        touched = (instance.slacks(x) <= ACTIVE).any(axis=0) & instance.movable
        normals = np.zeros((touched.size, x.size))
        normals[instance.jacobian_pattern()] = instance.jacobian_entries(x)
        binding = touched & ~program.equality
        self.binding = [program.constraint_names[i] for i in np.flatnonzero(binding)]
        weight = np.abs(normals[binding])
        in_binding = (weight > 1e-9 * weight.max(axis=1, keepdims=True, initial=0.0)).any(axis=0)
        self._limited: Mask = self.at_lower | self.at_upper | (self.free & in_binding)
        self._tied: Mask = (normals[touched] != 0).any(axis=0)
        self.parameters = _tangents(normals[program.equality], self.free).shape[1]

        tangents = _tangents(normals[touched], self.free & ~self.at_lower & ~self.at_upper)
        information = self._expected_information() if self.on_kink else self._information(solution)
        bends, directions = np.linalg.eigh(np.nan_to_num(tangents.T @ information @ tangents))
        deviations = np.maximum(bends, 1e-10) ** -0.5
        self._axes: Floats = tangents @ directions * deviations  # the covariance is this times its transpose
        self._flat: Mask = deviations > _FLAT

    def _information(self, solution: Solution) -> Floats:
        """Half the curvature of the deviance, with that of the constraints that hold it."""
        instance, x = self._instance, self._x
        prices = 0.0 if solution.shadow_prices is None else solution.shadow_prices
        multipliers = -instance.program.sign * prices * instance.objective_scale / instance.row_scale
        triangle = np.zeros((x.size, x.size))
        triangle[instance.hessian_pattern()] = instance.hessian_entries(x, multipliers)
        return (triangle + np.tril(triangle, -1).T) / (2 * instance.objective_scale)

    def _expected_information(self) -> Floats:
        """Fisher's, without the cells on the kink. It serves only to show what the data don't fix."""
        expected = self._output("expected", self._x)
        slopes = self._slopes("log_share")[expected > _NO_FISH]
        return slopes.T * expected[expected > _NO_FISH] @ slopes

    def _output(self, name: str, x: Floats) -> Floats:
        return self._instance.program.output(name, x * self._instance.unit, self._instance.parameters)

    def _slopes(self, name: str) -> Floats:
        """With the variables on the last axis."""
        steps = _STEP * np.eye(self._x.size)
        changes = [self._output(name, self._x + step) - self._output(name, self._x - step) for step in steps]
        return np.stack(changes, axis=-1) / (2 * _STEP)

    def standard_errors(self, output: str) -> Floats:
        """By the delta method. NaN for what moves with an estimate on a limit, or along a flat direction."""
        slopes = self._slopes(output)
        moves = np.abs(slopes) > 1e-7 * np.abs(slopes).max(axis=-1, keepdims=True)
        parts = (slopes * moves @ self._axes) ** 2
        variance = parts.sum(axis=-1)
        is_one = (moves & self.free).any(axis=-1) & ~(moves & self._limited).any(axis=-1)
        is_one &= parts[..., self._flat].sum(axis=-1) < 0.1 * variance
        return np.where(is_one & (not self.on_kink), np.sqrt(variance), np.nan)

    def unfixed(self) -> list[int]:
        """The variables that move along a direction that the data don't fix."""
        axes = np.abs(self._axes[:, self._flat])
        return np.flatnonzero((axes > 0.25 * axes.max(axis=0)).any(axis=1)).tolist()

    def confounded(self, least: float) -> Iterator[tuple[int, int, float]]:
        """The pairs of variables whose correlation is at least this strong, flat directions apart."""
        axes = self._axes[:, ~self._flat]
        covariance = axes @ axes.T
        for i, j in combinations(np.flatnonzero((covariance.diagonal() > 1e-20) & ~self._tied).tolist(), 2):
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
