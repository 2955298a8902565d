"""Warnings of an answer that is right for its inputs, and so unlikely that the inputs are probably wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from fishopt.equations.algebra import value
from fishopt.equations.by_length.selectivity import Gear
from fishopt.errors import listing
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.curves import MeshOgive, Ogive
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.gillnet_curve import GillnetCurve
from fishopt.fishery.stated import Stated
from fishopt.fishery.values import latest

IMPLAUSIBLE_F = 10.0
_MANY_TIMES, _NEXT_TO_NONE = 50.0, 3e-3
_A_YEARS_F = 0.02  # a stated F below this may be of one day or one vessel, so that effort is a count of them
_TINY_BESIDE_LINF, _HARDLY_SELECTED = 0.1, 0.05


def of_lengths(fishery: Fishery) -> Iterator[str]:
    """Curves that no fish grows into, or that every fish outgrows at once."""
    for s, species in fishery.fished.items():
        if species.structure != "length" or not species.growth:
            continue
        linf, middles = species.growth.linf, dict(_middles(fishery, species))
        if beyond := [f"{path} ({l50:.4g})" for path, l50 in middles.items() if l50 >= linf]:
            yield (
                f"the l50 of {listing(beyond, most=3)} is beyond the linf of {s}, {linf:g}, so few fish ever "
                "reach it; check that lengths, meshes, selection factors and linf are in the same unit"
            )
        elif 0 < (longest := max(middles.values(), default=0.0)) < _TINY_BESIDE_LINF * linf:
            yield (
                f"no l50 of {s} is above {longest:.4g}, and its linf is {linf:g}; "
                "check that lengths, meshes and linf are in the same unit"
            )
        for harvest in fishery.in_use(species):
            if isinstance(harvest.selection, GillnetCurve) and (mesh := fishery.fleets[harvest.fleet].mesh):
                curve = Gear(harvest, Stated(harvest), mesh).curves["selection"]
                if max(value(curve(x)) for x in np.linspace(0, linf, 201)[1:].tolist()) < _HARDLY_SELECTED:
                    yield (
                        f"{harvest.path}.selection holds next to no fish below the linf of {s}, {linf:g}; "
                        "check that the curve, the mesh and linf are in the same unit"
                    )


def _middles(fishery: Fishery, species: Species) -> Iterator[tuple[str, float]]:
    """The l50 of each rising curve, by its path."""
    curves = [(f"{species.path}.maturity_ogive", species.maturity_ogive, None)] + [
        (f"{harvest.path}.{key}", getattr(harvest, key), fishery.fleets[harvest.fleet].mesh)
        for harvest in fishery.in_use(species)
        for key in ("selection", "availability", "retention")
    ]
    for path, curve, mesh in curves:
        if isinstance(curve, Ogive) and curve.l75 > curve.l50:
            yield path, curve.l50
        elif isinstance(curve, MeshOgive) and curve.l75_ratio > 1 and mesh:
            yield path, curve.factor * mesh


def stated_efforts(fishery: Fishery) -> dict[str, float]:
    return {k: 1.0 if fleet.effort is None else fleet.effort for k, fleet in fishery.fleets.items()}


def of_efforts(fishery: Fishery, efforts: Mapping[str, float], remedy: str) -> Iterator[str]:
    """A fleet whose F leaves no fish, or whose effort is out of all proportion to the stated one."""
    for k, effort in efforts.items():
        harvests = fishery.in_use(fishery.fleets[k])
        if (hardest := max(harvests, key=lambda h: _peak_f(fishery, h), default=None)) is None:
            continue
        stated = _peak_f(fishery, hardest)
        if effort * stated > IMPLAUSIBLE_F or (effort > _MANY_TIMES and _is_a_multiple(fishery, k)):
            yield (
                f"fleet '{k}' has an effort of {effort:.4g}, for an F of up to {effort * stated:.3g} on "
                f"{hardest.species}, which is implausible; {remedy}"
            )


def of_slight_efforts(fishery: Fishery, efforts: Mapping[str, float], remedy: str) -> Iterator[str]:
    """One small fleet is ordinary. A whole fishery at a thousandth of its effort is not."""
    greatest = max(efforts.values(), default=0.0)
    if 0 < greatest < _NEXT_TO_NONE and all(_is_a_multiple(fishery, k) for k in efforts):
        yield f"no fleet's effort is above {greatest:.3g} of the stated one; {remedy}"


def _is_a_multiple(fishery: Fishery, k: str) -> bool:
    harvests = fishery.in_use(fishery.fleets[k])
    return any(h.catchability is None and _peak_f(fishery, h) >= _A_YEARS_F for h in harvests)


def _peak_f(fishery: Fishery, harvest: Harvest) -> float:
    """At an effort of 1. A métier has only its part of the effort."""
    ways = (harvest.f_max, harvest.catchability, harvest.f_at_length, harvest.f_at_age)
    stated = next((latest(way) for way in ways if way is not None), None)
    if stated is None and harvest.catch_at_age:
        stated = fishery.pattern(harvest)
    parts = fishery.fleets[harvest.fleet].gear
    part = parts.get(harvest.gear, 1.0) if isinstance(parts, Mapping) else 1.0
    return (
        part * float(np.max(stated)) if isinstance(stated, float | int | tuple | list | np.ndarray) else 0.0
    )
