"""Recruits and F from landings, after Ruttan et al. (2000).

    steady yield of each harvest, at its F and today's effort = its landings

Yield is dome-shaped in F, so there may be two answers, or none. To find them all, the harvests' total F is
stepped upwards, split at each step so that every harvest lands the same multiple of its landings.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.instance import Instance
from fishopt.engine.roles import hint
from fishopt.engine.translation.compiler import compile_model
from fishopt.equations.by_length import life
from fishopt.equations.by_length.cohort import Cohort
from fishopt.equations.by_length.quadrature import OLDEST, Profile
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.recruitment import steady_recruits
from fishopt.equations.terms import Model, Period
from fishopt.errors import Fault, InputError, gathering, listing, refuse
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.stated import Stated
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import solve_locally

GREATEST_F = 100.0
_STEP = 1.4
_USUAL_F = (0.0, 1.0, 4.0, 16.0)


class Calibration(NamedTuple):
    recruits: float
    f: dict[str, float]  # by the harvest's path
    other: float | None  # the total F of the other answer, where there is one


def calibrations(fishery: Fishery, constant_recruits: bool = False) -> dict[str, Calibration]:
    """Of each species that gives `recruits_from`, or has a harvest that gives `landings`."""
    found, faults = {}, list[Fault]()
    unused = ["price", "recruitment"] if constant_recruits else ["price"]
    for name, species in fishery.fished.items():
        harvests = fishery.in_use(species)
        from_landings = species.recruits_from or any(harvest.landings is not None for harvest in harvests)
        if from_landings and species.structure == "length":
            # Without prices, so that a sweep over one finds this in the cache.
            fishing = tuple(
                (h.model_copy(update={"price": None}), fishery.fleets[h.fleet].mesh, fishery.is_todays(h))
                for h in harvests
            )
            with gathering(faults):
                unpriced = life.as_recruited(fishery, name).model_copy(update=dict.fromkeys(unused))
                found[name] = _calibration(unpriced, fishing)
    refuse(faults)
    return found


def calibrated_values(fishery: Fishery) -> dict[str, float]:
    """The recruits by their species' path, and each f_max by its harvest's."""
    values: dict[str, float] = {}
    for s, found in calibrations(fishery).items():
        values |= {f"species.{s}": found.recruits, **found.f}
    return values


def calibrated(fishery: Fishery, constant_recruits: bool = False) -> Fishery:
    """With `recruits` and `f_max` in place of what they were found from."""
    found = calibrations(fishery, constant_recruits)
    f = {path: value for calibration in found.values() for path, value in calibration.f.items()}
    return Fishery(
        [
            s.replaced(recruits_from=None, recruits=found[s.name].recruits) if s.name in found else s
            for s in fishery.species.values()
        ],
        fishery.fleets.values(),
        [h.replaced(landings=None, f_max=f[h.path]) if h.path in f else h for h in fishery.harvests],
    )


@lru_cache(maxsize=1024)
def _calibration(species: Species, fishing: tuple[tuple[Harvest, float | None, bool], ...]) -> Calibration:
    recruits = _recruits(species) if species.recruits is None else species.recruits
    refuse(
        Fault("belongs to today's gear, the fleet's first; give this one f_max", f"{harvest.path}.landings")
        for harvest, _, today in fishing
        if harvest.landings is not None and not today
    )
    gears = [
        Gear(h, Stated(h), mesh, None if h.landings is None else float(h.landings > 0))
        for h, mesh, today in fishing
        if today
    ]
    f = {gear.harvest.path: 0.0 for gear in gears if gear.harvest.landings == 0}
    if not any(gear.harvest.landings for gear in gears):
        return Calibration(recruits, f, None)
    yields = _Yields(species, gears, recruits, _USUAL_F)
    roots = yields.roots()
    if not roots:  # the most that can be had may lie at a great F, which needs a finer grid
        yields = _Yields(species, gears, recruits, (*_USUAL_F, 50.0, GREATEST_F * _STEP))
        if not (roots := yields.roots()):
            at_peak = yields.at_peak().tolist()
            return Calibration(recruits, f | dict(zip(yields.paths, at_peak, strict=True)), None)
    chosen = roots.pop(-1 if species.overfished else 0)
    f |= dict(zip(yields.paths, yields.exactly(chosen).tolist(), strict=True))
    return Calibration(recruits, f, float(roots[0 if species.overfished else -1].sum()) if roots else None)


def _recruits(species: Species) -> float:
    """Landings over the yield per recruit, where F begins at a knife edge."""
    past, growth = species.recruits_from, species.growth
    assert past and growth
    cut, born = life.Mark("length", past.first_capture), life.recruit_u(species)
    begins, natural = max(cut.stated_u(growth), born), max(Stated(species).natural_mortality)
    u = np.array([born, begins, 3 * OLDEST])
    hazard = np.append(0.0, np.cumsum(np.diff(u) * [natural, natural + past.f] / growth.k))
    profile = Profile(growth.linf, np.array([[past.first_capture, growth.linf]]), u, hazard)
    harvest = Harvest("knife edge", species.name, f_max=past.f)
    points = life.Life(species, Stated(species), [cut], True, [profile])
    cohort = Cohort(Model(), points, {"F": [Gear(harvest, Stated(harvest), None)]})
    landed = cohort.by_segment(cohort.takes[harvest.path].lands, cohort.under({"F": 1.0}))[1]
    if not (per_recruit := pyo.value(cohort.under({"F": 0.0}, Period("unfished")).survival[0] * landed)) > 0:
        raise InputError(Fault("gives no yield, so no recruits follow", f"{species.path}.recruits_from"))
    return past.landings / per_recruit


def _highest(curve: Callable[[float], float], low: float, high: float) -> float:
    """Where a dome peaks, or a point just before it falls off a cliff to nothing."""
    while high - low > 1e-10 * high and high > 1e-12:
        left, right = low + 0.4 * (high - low), low + 0.6 * (high - low)
        low, high = (low, right) if curve(left) >= curve(right) else (left, high)
    return low * (1 - 2e-7)  # clear of the cliff on any other grid too


class _Yields:
    """One species' yields, as a Pyomo model in the F of the harvests that give their landings."""

    def __init__(
        self, species: Species, gears: Sequence[Gear], recruits: float, resolved: Sequence[float]
    ) -> None:
        self._species, model = species, Model(name="calibration")
        self._unknown = [gear for gear in gears if gear.harvest.landings]
        self.paths = [gear.harvest.path for gear in self._unknown]
        self._landings = np.array([gear.harvest.landings for gear in self._unknown])
        profiles = [
            life.profile(species, [(f if gear.harvest.landings else 1.0, gear) for gear in gears])
            for f in resolved
        ]
        points = life.Life(species, Stated(species), [], True, profiles)
        cohort = Cohort(model, points, {gear.harvest.path: [gear] for gear in gears}, any_effort=True)
        model.f = pyo.Var(self.paths, within=pyo.NonNegativeReals, doc="f_max")
        model.lands = pyo.Constraint(self.paths, doc="The harvest's steady yield is its landings")
        passage = cohort.under(
            dict.fromkeys(cohort.takes, 1.0) | {path: model.f[path] for path in self.paths}
        )
        left: Expression = 1.0  # a factor on `recruits`
        if species.recruitment and species.recruitment.model:
            spawned = partial(cohort.steady_total, cohort.spawners)
            recruits, left = (
                1.0,
                steady_recruits(
                    Stated(species).recruitment,
                    spawned(passage),
                    lambda: spawned(cohort.under(dict.fromkeys(cohort.takes, 0.0), Period("unfished"))),
                ),
            )
        rates = [recruits * cohort.steady_total(cohort.takes[path].lands, passage) for path in self.paths]
        for path, rate, landings in zip(self.paths, rates, self._landings.tolist(), strict=True):
            model.lands[path] = model.f[path] * rate * left / landings == 1
            hint(model, model.f[path], 0.0)
        self._program, _ = compile_model(model, {"rates": rates, "left": left})
        self._peak = np.zeros(0), 0.0

    def _needs(self, f: Floats) -> Floats:
        """The F that would take each harvest's landings from constant recruits, as they fare under f."""
        return self._landings / np.maximum(self._program.output("rates", f, self._program.parameters), 1e-250)

    def _split(self, total: float, near: Floats) -> tuple[Floats, float]:
        """The F that sum to a total and land one multiple of all the landings; and that multiple."""
        from scipy.optimize import root

        def split(logs: Floats) -> Floats:
            parts = np.exp([0.0, *(min(max(log, -300), 300) for log in logs.tolist())])
            return total * parts / parts.sum()

        def imbalance(logs: Floats) -> Floats:
            needs = np.log(self._needs(split(logs)))
            return needs[1:] - needs[0] - logs

        logs = np.log(near[1:] / near[0])
        f = split(root(imbalance, logs, options={"xtol": 1e-10}).x if logs.size else logs)
        return f, float(
            (f / self._needs(f)).min() * self._program.output("left", f, self._program.parameters)
        )

    def roots(self) -> list[Floats]:
        """Every answer, roughly, the lowest first."""
        from scipy.optimize import brentq

        f = self._needs(np.zeros(len(self.paths)))
        steps, total = [], min(0.9 * f.sum(), 0.02)
        while self._split(total, f)[1] >= 1:  # `_needs` knows nothing of a recruitment model
            total /= 4
        while total < GREATEST_F * _STEP:
            f, multiple = self._split(total, f)
            steps.append((total, multiple, f))
            total *= _STEP if total > 0.01 else 4
        peak = max(range(len(steps)), key=lambda k: steps[k][1])
        if steps[peak][1] < 1:
            ends, near = (steps[max(peak - 1, 0)][0], steps[min(peak + 1, len(steps) - 1)][0]), steps[peak][2]
            top = _highest(lambda t: self._split(t, near)[1], ends[0] if peak else 0.0, ends[1])
            f, multiple = self._split(top, near)
            if multiple < 1:
                self._peak = f, multiple
                return []
            steps = sorted([(1e-12 * top, 0.0, f), *steps, (top, multiple, f)], key=lambda step: step[0])
        crossings = [
            self._split(brentq(lambda t, near=near: self._split(t, near)[1] - 1, low, high, xtol=1e-14), near)
            for (low, below, near), (high, above, _) in pairwise(steps)
            if (below < 1) != (above < 1)
        ]
        # Where a hockey stick collapses, the yield jumps past the landings.
        return [f for f, multiple in crossings if abs(multiple - 1) < 1e-6]

    def exactly(self, near: Floats) -> Floats:
        solution = solve_locally(Instance(self._program, start=near), Settings())
        if not solution.solved:
            raise InputError(
                Fault(f"no F was found that gives the landings: {solution.message}", self._species.path)
            )
        return solution.x

    def at_peak(self) -> Floats:
        """Where there is no root, the landings may still be the greatest yield, as a message rounds it."""
        (f, multiple), asked = self._peak, self._landings.sum()
        if f"{multiple * asked:.6g}" != f"{asked:.6g}":
            raise InputError(self._out_of_reach(f.sum(), multiple))
        return f

    def _out_of_reach(self, total: float, multiple: float) -> Fault:
        asked, name = self._landings.sum(), self._species.name
        cause = f"{name} cannot yield {asked:.6g}; the most it can is {multiple * asked:.6g}"
        cause += f", at an F of {total:.3g}"
        if len(self.paths) == 1:
            return Fault(cause, f"{self.paths[0]}.landings")
        fleets = listing(gear.harvest.fleet for gear in self._unknown)
        return Fault(f"{cause}, shared among {fleets} as their landings are", self._species.path)
