"""What the report says beside a mesh: the length at which it holds half of the fish."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from fishopt.errors import listing
from fishopt.fishery.curves import MeshOgive, Ogive
from fishopt.formatting import brief
from fishopt.modelling.results.result import Result
from fishopt.presentation.changes import (
    MOST_NAMED,
    with_unit,
)
from fishopt.presentation.labels import Labels


def l50_sentences(
    result: Result, new_meshes: Mapping[str, float], old_meshes: Mapping[str, float | None]
) -> Iterator[str]:
    """Give the l50 of each harvest that selects by an ogive, and what it was where the mesh has changed."""
    fishery = result.fishery
    if fishery is None:
        return
    unit = Labels.of(result).unit("l50")
    phrases = []
    for harvest in fishery.in_use():
        curve = harvest.selection
        mesh = new_meshes.get(harvest.fleet, fishery.fleets[harvest.fleet].mesh)
        owner = harvest.fleet if len(fishery.fished) == 1 else f"{harvest.fleet} on {harvest.species}"
        if isinstance(curve, Ogive):
            phrases.append(f"{with_unit(curve.l50, unit)} for {owner}")
        elif isinstance(curve, MeshOgive) and mesh:
            phrase = f"{with_unit(curve.factor * mesh, unit)} for {owner}"
            old_mesh = old_meshes.get(harvest.fleet)
            if old_mesh:
                phrase += f" (it was {brief(curve.factor * old_mesh)})"
            phrases.append(phrase)
    if phrases:
        yield f"The length at which half of the fish are held, l50, is {listing(phrases, most=MOST_NAMED)}."
