"""Recruits and F from landings, for a species by length, after Ruttan et al. (2000).

    R = past landings / y(past F)           where the species gives `recruits_from`
    R y(h, f) = landings(h)                 for each harvest h that gives `landings`

| Symbol | Meaning |
| --- | --- |
| R | Recruits; with a stock-recruit function, the steady ones under f |
| f | The `f_max` of those harvests, which are the unknowns |
| y | The steady yield per recruit, at today's effort |

Yield is dome-shaped in F, so there may be two answers, or none. To find them all, the harvests' total F is
scanned upwards. At each total it is split so that every harvest lands the same multiple of its landings, and
an answer is where that multiple is 1.

`calibrations(fishery)` gives the answers, and `calibrated(fishery)` puts them in place.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.engine.roles import hint
from fishopt.engine.translation.compiler import compile_model
from fishopt.equations.algebra import times
from fishopt.equations.by_length.growth import Mark, as_recruited, recruit_u
from fishopt.equations.by_length.life import Segments
from fishopt.equations.by_length.mixture import GrowthGroup, growth_groups
from fishopt.equations.by_length.profiles import group_profiles
from fishopt.equations.by_length.quadrature import OLDEST, Profile
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.by_length.stock import LengthStock
from fishopt.equations.regime_switches import by_margin
from fishopt.equations.terms import NOW, Model
from fishopt.errors import Fault, InputError, gathering, listing, refuse
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.numerics.bracketing import peak
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import solve_locally

# The scan of the total F. Below a small F yield is nearly in proportion to it, so the steps are longer.
_FIRST_F = 0.02
_SMALL_F = 0.01
_LONG_STEP = 4.0
_STEP = 1.4
_LAST_F = 140.0
# The F that the grid of lengths resolves: at first, and where that finds no answer.
_USUAL_F = (0.0, 1.0, 4.0, 16.0)
_ANY_F = (*_USUAL_F, 50.0, _LAST_F)

_PEAK_STEPS = 55  # these place the peak to 3e-12 of its bracket
_CLEAR_OF_COLLAPSE = 1 - 2e-7  # a peak may be where a stock collapses, which moves a little with the grid
_NEARLY_NO_F = 1e-12  # of the peak's
_F_TOLERANCE = 1e-14
_SPLIT_TOLERANCE = 1e-10
_GREATEST_LOG = 300.0  # of one harvest's F over another's, so that it stays finite
_LEAST_YIELD = 1e-250  # keeps finite the F that a harvest needs where no fish reach it
_MEETS = 1e-6  # how near to 1 the multiple must be at an answer


class Calibration(NamedTuple):
    """What one species' landings imply."""

    recruits: float
    f: dict[str, float]  # by the harvest's path
    other: float | None  # the total F of the other answer, where there is one


class _Fished(NamedTuple):
    """A harvest, with all else that the calibration needs of its fleet. It is part of a cache's key."""

    harvest: Harvest
    mesh: float | None
    is_todays: bool


def calibrations(fishery: Fishery) -> dict[str, Calibration]:
    """Calibrate each species that gives `recruits_from`, or has a harvest that gives `landings`.

    A stock-recruit function is ignored where there is no maturity to give an SSB.
    """
    found = {}
    faults: list[Fault] = []
    for name, species in fishery.fished.items():
        harvests = fishery.in_use(species)
        from_landings = species.recruits_from or any(harvest.landings is not None for harvest in harvests)
        if from_landings and species.structure == "length":
            fished = tuple(
                _Fished(
                    h.model_copy(update={"price": None}), fishery.fleets[h.fleet].mesh, fishery.is_todays(h)
                )
                for h in harvests
            )
            # Prices are left out, so that a sweep over one finds its calibration in the cache.
            unused = ["price"] if species.has_ssb else ["price", "recruitment"]
            with gathering(faults):
                unpriced = as_recruited(fishery, name).model_copy(update=dict.fromkeys(unused))
                found[name] = _calibration(unpriced, fished)
    refuse(faults)
    return found


def calibrated_values(fishery: Fishery) -> dict[str, float]:
    """Give the recruits by their species' path, and each f_max by its harvest's."""
    values: dict[str, float] = {}
    for s, found in calibrations(fishery).items():
        values[fishery.species[s].path] = found.recruits
        values |= found.f
    return values


def calibrated(fishery: Fishery) -> Fishery:
    """Give the fishery with `recruits` and `f_max` in place of what they were found from."""
    species = dict(fishery.species)
    harvests = {harvest.path: harvest for harvest in fishery.harvests}
    for s, found in calibrations(fishery).items():
        species[s] = species[s].replaced(recruits_from=None, recruits=found.recruits)
        for path, f in found.f.items():
            harvests[path] = harvests[path].replaced(landings=None, f_max=f)
    return Fishery(list(species.values()), fishery.fleets.values(), list(harvests.values()))


@lru_cache(maxsize=1024)
def _calibration(species: Species, fished: tuple[_Fished, ...]) -> Calibration:
    recruits = _recruits(species) if species.recruits is None else species.recruits
    refuse(
        Fault("belongs to today's gear, the fleet's first; give this one f_max", f"{harvest.path}.landings")
        for harvest, _, is_todays in fished
        if harvest.landings is not None and not is_todays
    )
    gears = [_gear(each) for each in fished if each.is_todays]
    idle = {gear.harvest.path: 0.0 for gear in gears if gear.harvest.landings == 0}
    if not any(gear.harvest.landings for gear in gears):
        return Calibration(recruits, idle, None)

    yields = _Yields(species, gears, recruits, _USUAL_F)
    scan = yields.scan()
    answers = yields.answers(scan)
    if not answers:
        # The most that can be had may lie at a great F, which needs a finer grid.
        yields = _Yields(species, gears, recruits, _ANY_F)
        scan = yields.scan()
        answers = yields.answers(scan)
    if not answers:
        return Calibration(recruits, idle | yields.by_path(yields.at_peak(scan)), None)

    if species.overfished:
        answers.reverse()
    other = float(answers[-1].sum()) if len(answers) > 1 else None
    return Calibration(recruits, idle | yields.by_path(yields.exactly(answers[0])), other)


def _gear(fished: _Fished) -> Gear:
    """Make a harvest's gear. Where F is to be found it has an F of 1, which the unknown multiplies."""
    harvest = fished.harvest
    f = None if harvest.landings is None else float(harvest.landings > 0)
    return Gear(harvest, Stated(harvest), fished.mesh, f)


def _recruits(species: Species) -> float:
    """Divide the past landings by the yield per recruit, where F begins at a knife edge."""
    past = species.recruits_from
    assert past
    first_capture = Mark("length", past.first_capture)
    expected = [
        _knife_edged(group, first_capture, past.f) for group in growth_groups(species, [first_capture])
    ]

    # There are two segments. The fish pass the first unfished, and are fished through the second.
    harvest = Harvest("knife edge", species.name, f_max=past.f)
    groups = {"F": [Gear(harvest, Stated(harvest), None)]}
    stock = LengthStock(Model(), species, Stated(species), groups, Segments([first_capture]), expected)
    yield_per_fish = stock.under({harvest.path: 1.0}, NOW).per_fish(stock.takes[harvest.path].lands)
    _, from_the_gear_on = stock.pooled(times(stock.unfished.per_recruit(), yield_per_fish))
    per_recruit = pyo.value(from_the_gear_on)
    if not per_recruit > 0:
        raise InputError(Fault("gives no yield, so no recruits follow", f"{species.path}.recruits_from"))
    return past.landings / per_recruit


def _knife_edged(group: GrowthGroup, first_capture: Mark, f: float) -> Profile:
    """Give the situation of one growth group under an F that begins at a length."""
    growth = group.species.growth
    assert growth
    recruited = recruit_u(group.species)
    natural = max(Stated(group.species).natural_mortality)
    u = np.array([recruited, np.clip(first_capture.stated_u(growth), recruited, 2 * OLDEST), 3 * OLDEST])
    hazard = np.append(0.0, np.cumsum(np.diff(u) * [natural, natural + f] / growth.k))
    return Profile(growth.linf, np.array([[first_capture.value, growth.linf]]), u, hazard, group.place)


class _Split(NamedTuple):
    """A total F, split so that every harvest lands one multiple of its landings."""

    total: float
    multiple: float
    f: Floats  # by harvest


class _Yields:
    """One species' steady yields, as functions of the F of the harvests that give their landings.

    `resolved` are the values of F that its grid of lengths must serve.
    """

    def __init__(
        self, species: Species, gears: Sequence[Gear], recruits: float, resolved: Sequence[float]
    ) -> None:
        self._species = species
        self._harvests = [gear.harvest for gear in gears if gear.harvest.landings]
        self._paths = [harvest.path for harvest in self._harvests]
        self._landings = np.array([harvest.landings for harvest in self._harvests])
        self._program = self._compiled(gears, recruits, resolved)

    def _compiled(self, gears: Sequence[Gear], recruits: float, resolved: Sequence[float]) -> Program:
        species = self._species
        model = Model(name="calibration")
        profiles = []
        for f in resolved:
            fishing_at_f = [(f if gear.harvest.landings else 1.0, gear) for gear in gears]
            profiles += group_profiles(species, fishing_at_f)
        groups = {gear.harvest.path: [gear] for gear in gears}
        stock = LengthStock(model, species, Stated(species), groups, Segments(), profiles, any_effort=True)

        model.f = pyo.Var(self._paths, within=pyo.NonNegativeReals, doc="f_max")
        model.lands = pyo.Constraint(self._paths, doc="The harvest's steady yield is its landings")
        efforts = dict.fromkeys(groups, 1.0) | {path: model.f[path] for path in self._paths}
        fishing = stock.under(efforts, NOW)
        (steady_recruits,) = stock.pooled(fishing.steady(recruits, by_margin))
        per_recruit = fishing.amounts(fishing.per_recruit())
        rates = [per_recruit(stock.takes[path].lands) for path in self._paths]
        for path, rate, landings in zip(self._paths, rates, self._landings.tolist(), strict=True):
            model.lands[path] = model.f[path] * rate * steady_recruits / landings == 1
            hint(model, model.f[path], 0.0)
        program, _ = compile_model(model, {"rates": rates, "recruits": steady_recruits})
        return program

    def by_path(self, f: Floats) -> dict[str, float]:
        return dict(zip(self._paths, f.tolist(), strict=True))

    def _output(self, name: str, f: Floats) -> Floats:
        return self._program.output(name, f, self._program.parameters)

    def _needs(self, f: Floats) -> Floats:
        """Give the F that would take each harvest's landings from one recruit, as it fares under f."""
        return self._landings / np.maximum(self._output("rates", f), _LEAST_YIELD)

    def _split(self, total: float, near: Floats) -> _Split:
        """Split a total F, by Powell's hybrid method from the proportions of `near`."""
        from scipy.optimize import root

        # The unknowns are the logarithms of each harvest's F over the first's.
        def f_of(logs: Floats) -> Floats:
            parts = np.exp(np.append(0.0, np.clip(logs, -_GREATEST_LOG, _GREATEST_LOG)))
            return total * parts / parts.sum()

        def imbalance(logs: Floats) -> Floats:
            needs = np.log(self._needs(f_of(logs)))
            return needs[1:] - needs[0] - logs

        logs = np.log(near[1:] / near[0])
        if logs.size:
            logs = root(imbalance, logs, options={"xtol": _SPLIT_TOLERANCE}).x
        f = f_of(logs)
        multiple = (f / self._needs(f)).min() * self._output("recruits", f)
        return _Split(total, float(multiple), f)

    def scan(self) -> list[_Split]:
        """Try rising totals, from one that lands too little. If none lands enough, add the peak."""
        near = self._needs(np.zeros(len(self._paths)))
        total = _FIRST_F
        while self._split(total, near).multiple >= 1:
            total /= _LONG_STEP
        scan = []
        while total < _LAST_F:
            scan.append(self._split(total, near))
            near = scan[-1].f
            total *= _STEP if total > _SMALL_F else _LONG_STEP
        if any(split.multiple >= 1 for split in scan):
            return scan
        top = self._peak(scan)
        nearly_none = _Split(_NEARLY_NO_F * top.total, 0.0, top.f)
        return sorted([top, nearly_none, *scan], key=lambda split: split.total)

    def _peak(self, scan: Sequence[_Split]) -> _Split:
        """Find the greatest multiple, between the neighbours of the best that the scan tried."""
        best = max(range(len(scan)), key=lambda k: scan[k].multiple)
        low = scan[best - 1].total if best else 0.0
        high = scan[min(best + 1, len(scan) - 1)].total

        def height(total: Floats) -> float:
            multiple = self._split(float(total), scan[best].f).multiple
            # Past a collapse the yield is flat at 0, so this slope leads the search back.
            return multiple if multiple > 0 else -float(total)

        top = peak(height, low, high, _PEAK_STEPS)
        total = float(top.at) * _CLEAR_OF_COLLAPSE if top.height > 0 else low
        return self._split(total, scan[best].f)

    def answers(self, scan: Sequence[_Split]) -> list[Floats]:
        """List the F of every answer, roughly, the lowest first."""
        crossings = []
        for lower, higher in pairwise(scan):
            if (lower.multiple < 1) != (higher.multiple < 1):
                crossings.append(self._crossing(lower, higher))
        # Where a hockey stick collapses, the yield jumps past the landings.
        return [split.f for split in crossings if abs(split.multiple - 1) < _MEETS]

    def _crossing(self, lower: _Split, higher: _Split) -> _Split:
        from scipy.optimize import brentq

        def excess(total: float) -> float:
            return self._split(total, lower.f).multiple - 1

        return self._split(brentq(excess, lower.total, higher.total, xtol=_F_TOLERANCE), lower.f)

    def exactly(self, near: Floats) -> Floats:
        """Solve the equations from a rough answer, so that it passes the solvers' check."""
        solution = solve_locally(Instance(self._program, start=near), Settings())
        if not solution.solved:
            cause = f"no F was found that gives the landings: {solution.message}"
            raise InputError(Fault(cause, self._species.path))
        return solution.x

    def at_peak(self, scan: Sequence[_Split]) -> Floats:
        """Give the F of the greatest yield, if the landings are that yield as our own message rounds it."""
        top = max(scan, key=lambda split: split.multiple)
        asked = self._landings.sum()
        most = top.multiple * asked
        if f"{most:.6g}" == f"{asked:.6g}":
            return top.f
        cause = f"{self._species.name} cannot yield {asked:.6g}; the most it can is {most:.6g}"
        cause += f", at an F of {top.total:.3g}"
        if len(self._paths) == 1:
            raise InputError(Fault(cause, f"{self._paths[0]}.landings"))
        fleets = listing(harvest.fleet for harvest in self._harvests)
        raise InputError(Fault(f"{cause}, shared among {fleets} as their landings are", self._species.path))
