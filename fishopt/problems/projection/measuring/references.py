"""The steady states that a measure may be relative to: at a species' MSY, and without fishing.

They are those of `ReferencePoints`, at mean recruitment and the last year's inputs. Where the inputs differ
by replicate, each replicate has its own. Call `references_of(fishery)`.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.fishery.by_replicate import median_of
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.fishery.values import NonNegative
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.compiled.recent import Recent
from fishopt.modelling.problem import built
from fishopt.problems.fbar import fbar_of
from fishopt.problems.reference_points import ReferencePoints
from fishopt.problems.reference_points.points import FMSY, points

_MOST_KEPT = 64  # fisheries, of which only a few arrays are kept


class _SteadyState(ReferencePoints):
    """The steady state at one multiplier on the efforts, with the outputs that a projection's year has."""

    multiplier: NonNegative = 1.0
    """On the effort of each fleet that has no fixed one."""
    fixed_multiplier: NonNegative = 1.0
    """On the fixed efforts."""

    def build(self, b: Builder[Any]) -> None:
        effort = {}
        for k, fleet in b.fishery.fleets.items():
            is_fixed = fleet.effort is not None
            effort[k] = b.keys.fixed_multiplier * b.of(fleet).effort if is_fixed else b.keys.multiplier
        steady = b.steady_state(effort)
        b.record(steady.landings, steady.discards, steady.rent, ssb=steady.ssb, effort=list(effort.values()))
        species = b.fishery.species
        by_fleet = [[fbar_of(b, steady, s, {k: 1.0}) for s in species] for k in effort]
        b.record(fbar=[fbar_of(b, steady, s, effort) for s in species], fbar_per_effort=by_fleet)


class References:
    """A fishery's steady states. Each has outputs by replicate of the inputs, with one year."""

    def __init__(self, fishery: Fishery) -> None:
        self._by_replicate = {path: value.replicates for path, value in fishery.varied.items()}
        self._count = max(map(len, self._by_replicate.values()), default=1)
        medians = {path: median_of(value) for path, value in fishery.varied.items()}
        self._fishery = changed_fishery(fishery, medians)
        self._at_msy: dict[str, Mapping[str, Floats]] = {}

    @cached_property
    def unfished(self) -> Mapping[str, Floats]:
        return self._steady(np.zeros(self._count), fixed_multiplier=0.0)

    def at_msy(self, s: str) -> Mapping[str, Floats]:
        """Give the state at a species' MSY, which is NaN for any replicate that has none."""
        if s not in self._at_msy:
            self._at_msy[s] = self._steady(self._msy_multipliers[s], fixed_multiplier=1.0)
        return self._at_msy[s]

    @cached_property
    def _msy_multipliers(self) -> dict[str, Floats]:
        problem = ReferencePoints(self._fishery)
        compiled = problem.compile()
        changes = {path: values for path, values in self._by_replicate.items() if path in compiled.paths}
        if changes:
            efforts = compiled.solve_batch(changes).values["effort"]
        else:
            efforts = compiled.solve(strict=False).values["effort"][None]
        at_msy = efforts[:, :, points(problem.spr).index(FMSY)]
        by_species = np.broadcast_to(at_msy, (self._count, len(self._fishery.species)))
        return dict(zip(self._fishery.species, by_species.T, strict=True))

    def _steady(self, multipliers: Floats, fixed_multiplier: float) -> dict[str, Floats]:
        model = built(_SteadyState(self._fishery))
        program = model.program
        names = ("landings", "discards", "rent", "ssb", "effort", "fbar", "fbar_per_effort")
        found: dict[str, list[Floats]] = {name: [] for name in names}
        for replicate, multiplier in enumerate(multipliers.tolist()):
            inputs = {path: values[replicate] for path, values in self._by_replicate.items()}
            inputs |= {"problem.multiplier": multiplier, "problem.fixed_multiplier": fixed_multiplier}
            parameters = program.parameters.copy()
            for path in inputs.keys() & model.slots.keys():
                parameters[model.span(path)] = inputs[path]
            for name in names:
                found[name].append(program.output(name, np.zeros(program.x.numel()), parameters))
        return {name: np.array(by_replicate)[:, None] for name, by_replicate in found.items()}


references_of = Recent(References, _MOST_KEPT)
