"""Warnings of an answer that is right for its inputs, and so unlikely that the inputs are probably wrong.

The usual cause is a mix of units. Each `of_` function yields sentences, and a `remedy` is the advice that
ends one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from fishopt.equations.algebra import value
from fishopt.equations.by_length.selectivity import Gear
from fishopt.errors import listing
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.curves import MeshOgive, Ogive
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.gillnet_curve import GillnetCurve
from fishopt.fishery.varying import BY_SEX, chosen, latest, leaves
from fishopt.tables.headings import SEXES

IMPLAUSIBLE_F = 10.0  # It leaves one fish in 22,000.
_MANY_TIMES = 50.0  # today's effort
_NEXT_TO_NONE = 3e-3  # of today's effort
_A_YEARS_F = 0.02  # A stated F below this may be of one day or one vessel, so that effort is a count of them.
_TINY_BESIDE_LINF = 0.1
_HARDLY_SELECTED = 0.05
_LENGTHS_TRIED = 200  # between 0 and linf


def of_lengths(fishery: Fishery) -> Iterator[str]:
    """Warn of curves that no fish grows into, or that every fish outgrows at once."""
    for species in fishery.fished.values():
        if species.structure == "length" and species.growth:
            yield from _of_ogives(fishery, species, species.growth.linf)
            yield from _of_gillnets(fishery, species, species.growth.linf)


def _of_ogives(fishery: Fishery, species: Species, linf: float) -> Iterator[str]:
    l50s = _l50s(fishery, species)
    beyond = [f"{path} ({l50:.4g})" for path, l50 in l50s.items() if l50 >= linf]
    longest = max(l50s.values(), default=0.0)
    if beyond:
        yield (
            f"the l50 of {listing(beyond, most=3)} is beyond the linf of {species.name}, {linf:g}, so few "
            "fish ever reach it; check that lengths, meshes, selection factors and linf are in the same unit"
        )
    elif 0 < longest < _TINY_BESIDE_LINF * linf:
        yield (
            f"no l50 of {species.name} is above {longest:.4g}, and its linf is {linf:g}; "
            "check that lengths, meshes and linf are in the same unit"
        )


def _l50s(fishery: Fishery, species: Species) -> dict[str, float]:
    """The l50 of each rising curve of a species and of its harvests, by its path."""
    l50s = {f"{species.path}.maturity_ogive": _l50(species.maturity_ogive, mesh=None)}
    for harvest in fishery.in_use(species):
        for key in ("selection", "availability", "retention"):
            l50s[f"{harvest.path}.{key}"] = _l50(getattr(harvest, key), fishery.fleets[harvest.fleet].mesh)
    return {path: l50 for path, l50 in l50s.items() if l50 is not None}


def _l50(curve: object, mesh: float | None) -> float | None:
    if isinstance(curve, Ogive) and curve.l75 > curve.l50:
        return curve.l50
    if isinstance(curve, MeshOgive) and curve.l75_ratio > 1 and mesh:
        return curve.factor * mesh
    return None


def _of_gillnets(fishery: Fishery, species: Species, linf: float) -> Iterator[str]:
    lengths = np.linspace(0, linf, _LENGTHS_TRIED + 1)[1:].tolist()
    for harvest in fishery.in_use(species):
        mesh = fishery.fleets[harvest.fleet].mesh
        if not (mesh and isinstance(harvest.selection, GillnetCurve)):
            continue
        selection = Gear(harvest, Stated(harvest), mesh).curves["selection"]
        if max(value(selection(length)) for length in lengths) < _HARDLY_SELECTED:
            yield (
                f"{harvest.path}.selection holds next to no fish below the linf of {species.name}, {linf:g}; "
                "check that the curve, the mesh and linf are in the same unit"
            )


def stated_efforts(fishery: Fishery) -> dict[str, float]:
    """Each fleet's stated effort, or 1 if it has none."""
    return {k: 1.0 if fleet.effort is None else fleet.effort for k, fleet in fishery.fleets.items()}


def of_efforts(fishery: Fishery, efforts: Mapping[str, float], remedy: str) -> Iterator[str]:
    """Warn of a fleet whose F leaves no fish, or whose effort is out of all proportion to the stated one."""
    for k, effort in efforts.items():
        harvests = fishery.in_use(fishery.fleets[k])
        if not harvests:
            continue
        hardest = max(harvests, key=lambda harvest: _peak_f(fishery, harvest))
        f = effort * _peak_f(fishery, hardest)
        if f > IMPLAUSIBLE_F or (effort > _MANY_TIMES and _is_a_multiple(fishery, k)):
            yield (
                f"fleet '{k}' has an effort of {effort:.4g}, for an F of up to {f:.3g} on "
                f"{hardest.species}, which is implausible; {remedy}"
            )


def of_slight_efforts(fishery: Fishery, efforts: Mapping[str, float], remedy: str) -> Iterator[str]:
    """Warn of a whole fishery at a thousandth of its effort. One small fleet is ordinary."""
    greatest = max(efforts.values(), default=0.0)
    if 0 < greatest < _NEXT_TO_NONE and all(_is_a_multiple(fishery, k) for k in efforts):
        yield f"no fleet's effort is above {greatest:.3g} of the stated one; {remedy}"


def _is_a_multiple(fishery: Fishery, k: str) -> bool:
    """Whether a fleet's effort is a multiple of a year's fishing, and not a count of days or vessels."""
    with_stated_f = [harvest for harvest in fishery.in_use(fishery.fleets[k]) if harvest.catchability is None]
    return any(_peak_f(fishery, harvest) >= _A_YEARS_F for harvest in with_stated_f)


def _peak_f(fishery: Fishery, harvest: Harvest) -> float:
    """A harvest's greatest F at an effort of 1, or 0 if it is not known. A métier has only its part of it."""
    ways = (harvest.f_max, harvest.catchability, harvest.f_at_length, harvest.f_at_age)
    stated = next((latest(way) for way in ways if way is not None), None)
    if stated is None and harvest.catch_at_age:
        stated = fishery.pattern(harvest)
    if isinstance(stated, Mapping):
        by_sex = [leaves(chosen(stated, BY_SEX, sex)).values() for sex in SEXES]
        stated = [np.max(sum(map(np.array, by_season))) for by_season in by_sex]
    if not isinstance(stated, float | int | tuple | list | np.ndarray):
        return 0.0
    gear_parts = fishery.fleets[harvest.fleet].gear
    part = gear_parts.get(harvest.gear, 1.0) if isinstance(gear_parts, Mapping) else 1.0
    return part * float(np.max(stated))
