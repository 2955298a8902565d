"""The fitted curve as plain numbers: where it peaks, and which mesh peaks at a length."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations import gillnet as curves
from fishopt.equations.algebra import value
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.problems.gillnet import unknowns
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import Survey

_BEYOND_THE_MESHES = 10.0  # the factor past those fished at which the look for a target's mesh ends


class Fitted:
    def __init__(self, problem: GillnetKeys, survey: Survey, values: Mapping[str, Floats]) -> None:
        self._problem, self._survey = problem, survey
        names = unknowns.unknowns_of(problem, survey)
        self.estimates = dict(zip(names, values["estimates"].tolist(), strict=True))
        self.is_own = callable(problem.curve)
        self.keys = tuple(problem.bounds) if self.is_own else KEYS_OF[problem.curve]
        if not self.is_own:
            self._curve = unknowns.curve_of(problem.curve, survey.sizes, self.estimates)
            vars(self._curve).update({key: float(values[f"estimate.{key}"]) for key in self.keys}, scale=1.0)

    def selectivity(self, lengths: Floats, mesh: float) -> Floats:
        """S with its height, at a mesh that was fished."""
        height = unknowns.height_of(self._problem.height, self._survey.sizes, self.estimates, mesh)
        return self._along(lengths, mesh) * (1.0 if self.is_own else height)

    def _along(self, lengths: Floats, mesh: float) -> Floats:
        return np.array([self._at(length, mesh) for length in lengths.tolist()])

    def _at(self, length: float, mesh: float) -> float:
        try:
            if self.is_own:
                return float(self._problem.curve(length, mesh, **self.estimates))
            return value(curves.shape(self._curve, mesh)(length))
        except (ArithmeticError, ValueError, TypeError):  # outside the data a curve may have no value
            return math.nan

    def peak(self, mesh: float) -> tuple[float, float]:
        """The length at the curve's highest point, and its height there; NaN where it has no peak."""
        if self.is_own:
            lengths = self._window(mesh)
        else:
            around = [
                mode + width * np.linspace(-4, 4, 61) for mode, width in curves.features(self._curve, mesh)
            ]
            lengths = np.unique(np.maximum(around, 0.0))
        for _ in range(8):
            heights = np.nan_to_num(self._along(lengths, mesh), nan=-1.0)
            top = int(heights.argmax())
            if lengths.size > 21 and max(heights[0], heights[-1]) >= (1 - 1e-9) * heights[top]:
                return math.nan, math.nan
            length = lengths[top]
            lengths = np.linspace(lengths[max(top - 1, 0)], lengths[min(top + 1, lengths.size - 1)], 21)
        return float(length), float(heights[top])

    def spread(self, mesh: float) -> float:
        """The standard deviation of length under a user's own curve, if the curve dies away."""
        lengths = self._window(mesh)
        heights = np.nan_to_num(self._along(lengths, mesh))
        if not heights[-1] < 1e-3 * heights.max():
            return math.nan
        return math.sqrt(np.average((lengths - np.average(lengths, weights=heights)) ** 2, weights=heights))

    def _window(self, mesh: float) -> Floats:
        reach = 3 * self._survey.observed[1] * max(mesh / self._survey.sizes[-1], 1.0)
        return np.linspace(reach / 600, reach, 600)

    def mesh_for(self, length: float) -> float:
        """The mesh nearest to those fished whose curve peaks at this length; NaN if there is none."""
        from scipy.optimize import brentq

        sizes = self._survey.sizes
        meshes = np.geomspace(sizes[0] / _BEYOND_THE_MESHES, sizes[-1] * _BEYOND_THE_MESHES, 41)
        meshes = np.union1d(meshes, sizes)
        misses = np.array([self.peak(mesh)[0] - length for mesh in meshes.tolist()])
        crossings = np.flatnonzero(misses[:-1] * misses[1:] <= 0)
        for k in sorted(crossings.tolist(), key=lambda k: abs(2 * k + 2 - meshes.size)):
            found = brentq(lambda mesh: np.nan_to_num(self.peak(mesh)[0] - length), *meshes[k : k + 2])
            if abs(self.peak(found)[0] - length) <= 1e-6 * length:  # and not a jump from one peak to another
                return found
        return math.nan

    def selection(self) -> dict[str, Any] | None:
        """The keys of a harvest's `selection`."""
        if self.is_own:
            return None
        keys = {key: getattr(self._curve, key) for key in ("curve", "reference_mesh", *self.keys)}
        if "weight" in keys and (height := self.peak(self._survey.sizes[0])[1]) > 0:
            keys["scale"] = 1 / height
        return keys

    def folded_share(self, expected: Floats) -> float:
        """The part of the fitted catch where the skew-normal's abs() turns a negative curve over."""
        if self._problem.curve != "skew_normal":
            return 0.0
        survey, folded = self._survey, 0.0
        for j, mesh in zip(survey.columns, survey.sizes, strict=True):
            mode, spread = curves.peaks(self._curve, mesh)[0]
            skewing = curves.skewing(spread, self._curve.skew)((survey.lengths - mode) / spread)
            folded += expected[np.asarray(skewing) < 0, j].sum()
        return folded / expected.sum()
