"""The fitted curve as plain numbers: its height at any length, where it peaks, and which mesh peaks where.

A peak is found on a grid of lengths, and refined by golden-section search. That serves every curve, whether
it has two peaks, is skewed, or is a user's own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations import gillnet as formulas
from fishopt.equations.algebra import value
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.numerics.bracketing import peak
from fishopt.problems.gillnet import curves
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.problems.gillnet.unknowns import unknowns_of

_AROUND_A_PEAK = np.linspace(-4, 4, 61)  # the grid of a built-in curve, in widths from each mode
_OWN_GRID_POINTS = 600
_OWN_GRID_REACH = 3  # times the longest fish
_GOLDEN_STEPS = 36  # they shorten the bracket 3e7 times, which is as near as rounding shows a peak
_LEVEL = 1e-9  # a curve that is this near its greatest at an end of the grid has no peak
_DIED_AWAY = 1e-3  # of its greatest: a curve that ends above this has no standard deviation
_BEYOND_THE_MESHES = 10.0  # the factor past those fished at which the search for a target's mesh ends
_MESH_GRID_POINTS = 41
_ON_TARGET = 1e-6  # of the target length. A greater miss is a jump from one peak to another, and not a root


class FittedCurve:
    """The curve at a solved fit's `values`.

    `estimates` are by the names of `unknowns`, and `parameters` by those of the curve's formula.
    """

    def __init__(self, problem: GillnetKeys, survey: NetCatches, values: Mapping[str, Floats]) -> None:
        self._problem = problem
        self._survey = survey
        self.is_own = callable(problem.curve)
        self.unknowns = unknowns_of(problem, survey)
        self.estimates = dict(zip(self.unknowns, values["estimates"].tolist(), strict=True))
        names = problem.bounds if self.is_own else KEYS_OF[problem.curve]
        self.parameters = {name: float(values[curves.output_of(name)]) for name in names}
        self._curve = None if self.is_own else curves.curve_with(problem.curve, survey.sizes, self.parameters)

    @property
    def estimated_by_mesh(self) -> list[str]:
        """The outputs that have an estimate for each mesh. A user's own curve has none."""
        if self.is_own:
            return []
        names = ["mode", "spread"]
        if "last_height" in self.estimates:
            names.append("height")
        if self._problem.curve in formulas.TWO_PEAKS:
            names += ["mode2", "spread2"]
        return names

    def selectivity(self, lengths: Floats, mesh: float) -> Floats:
        """Give S with its height, at a mesh that was fished."""
        if self.is_own:
            return self._shape(lengths, mesh)
        height = curves.height_of(self._problem.height, self._survey.sizes, self.estimates, mesh)
        return self._shape(lengths, mesh) * value(height)

    def peak(self, mesh: float) -> tuple[float, float]:
        """Give the length at the curve's highest point, and its height there; or NaN, if it has no peak."""
        lengths = self._grid(mesh)
        heights = np.nan_to_num(self._shape(lengths, mesh), nan=-1.0)
        top = int(heights.argmax())
        if max(heights[0], heights[-1]) >= (1 - _LEVEL) * heights[top] or heights[top] < 0:
            return math.nan, math.nan
        found = peak(lambda at: self._at(float(at), mesh), lengths[top - 1], lengths[top + 1], _GOLDEN_STEPS)
        return float(found.at), float(found.height)

    def spread(self, mesh: float) -> float:
        """Give the standard deviation of length under a user's own curve; or NaN, unless it dies away."""
        lengths = self._grid(mesh)
        heights = np.nan_to_num(self._shape(lengths, mesh))
        if not heights[-1] < _DIED_AWAY * heights.max():
            return math.nan
        mean = np.average(lengths, weights=heights)
        return math.sqrt(np.average((lengths - mean) ** 2, weights=heights))

    def mesh_for(self, length: float) -> float:
        """Find the mesh nearest to those fished whose curve peaks at this length; or NaN, if none does."""
        from scipy.optimize import brentq

        def miss(mesh: float) -> float:
            return self.peak(mesh)[0] - length

        sizes = self._survey.sizes
        meshes = np.geomspace(
            sizes[0] / _BEYOND_THE_MESHES, sizes[-1] * _BEYOND_THE_MESHES, _MESH_GRID_POINTS
        )
        meshes = np.union1d(meshes, sizes)
        misses = np.array([miss(mesh) for mesh in meshes.tolist()])
        crossings = np.flatnonzero(misses[:-1] * misses[1:] <= 0).tolist()
        middle = meshes.size / 2 - 1  # the interval of the grid that lies amid the meshes fished
        for k in sorted(crossings, key=lambda k: abs(k - middle)):
            mesh = brentq(lambda mesh: np.nan_to_num(miss(mesh)), meshes[k], meshes[k + 1])
            if abs(miss(mesh)) <= _ON_TARGET * length:
                return mesh
        return math.nan

    def selection(self) -> dict[str, Any] | None:
        """Give the keys of a harvest's `selection`. A user's own curve is code, so it has none."""
        if self.is_own:
            return None
        smallest = self._survey.sizes[0]
        keys = {"curve": self._problem.curve, "reference_mesh": smallest, **self.parameters}
        if self._problem.curve in formulas.TWO_PEAKS:
            _, height = self.peak(smallest)
            if height > 0:
                keys["scale"] = 1 / height
        return keys

    def folded_share(self, expected: Floats) -> float:
        """Give the part of the fitted catch where the skew-normal's abs() turns a negative curve over."""
        if self._problem.curve != "skew_normal":
            return 0.0
        folded = 0.0
        for j, mesh in self._survey.mesh_of_column.items():
            mode, spread = formulas.peaks(self._curve, mesh)[0]
            z: Any = (self._survey.lengths - value(mode)) / value(spread)
            is_negative = np.asarray(formulas.skew_factor(spread, self.parameters["skew"])(z)) < 0
            folded += expected[is_negative, j].sum()
        return folded / expected.sum()

    def _grid(self, mesh: float) -> Floats:
        """Give rising lengths that cover the curve."""
        if self.is_own:
            _, longest = self._survey.observed
            reach = _OWN_GRID_REACH * longest * max(mesh / self._survey.sizes[-1], 1.0)
            return np.linspace(reach / _OWN_GRID_POINTS, reach, _OWN_GRID_POINTS)
        around = [mode + width * _AROUND_A_PEAK for mode, width in formulas.features(self._curve, mesh)]
        return np.unique(np.maximum(around, 0.0))

    def _shape(self, lengths: Floats, mesh: float) -> Floats:
        return np.array([self._at(length, mesh) for length in lengths.tolist()])

    def _at(self, length: float, mesh: float) -> float:
        try:
            if self.is_own:
                return float(self._problem.curve(length, mesh, **self.estimates))
            return value(formulas.shape(self._curve, mesh)(length))
        except (ArithmeticError, ValueError, TypeError):  # outside the data a curve may have no value
            return math.nan
