"""What a reader needs beside the answer, in sentences."""

from __future__ import annotations

from collections.abc import Iterator

from fishopt.errors import listing
from fishopt.fishery.curves import MeshOgive, Ogive
from fishopt.modelling.results.result import Result, contents
from fishopt.report.digits import headline
from fishopt.report.labels import Labels, capitalised
from fishopt.report.today import beside_today

_MEASURED = {"weight": "weights are", "money": "money is", "length": "lengths are"}
_MOST_NAMED = 50


def context(result: Result) -> Iterator[str]:
    """Today's state, what stops each fleet, l50, and the units."""
    if result.status != "solved":
        return
    if result.kind in ("quota", "projection") and result.fishery and len(result.fishery.fished) > 1:
        yield from _chokes(result)
    yield from beside_today(result)
    if result.kind in ("effective_mesh", "mesh_change"):
        yield from _l50(result)
    if units := Labels.of(result).units:
        yield capitalised(listing(f"{_MEASURED[name]} in {unit}" for name, unit in units.items())) + "."


def _chokes(result: Result) -> Iterator[str]:
    assert result.fishery
    fleets = contents(result).tables.get("fleets", [])
    if choked := [row for row in fleets if row.get("limited_by") in result.fishery.species]:
        year = choked[0].get("year")
        each = (f"{row['limited_by']} for {row['fleet']}" for row in choked if row.get("year") == year)
        when = "" if year is None else f" in year {year}"
        yield f"The choke species{when} is {listing(each, most=_MOST_NAMED)}."


def _l50(result: Result) -> Iterator[str]:
    if (fishery := result.fishery) is None:
        return
    old, new = (getattr(result.problem, key, {}) for key in ("old_mesh", "new_mesh"))
    found, unit = [], Labels.of(result).unit("l50")
    for harvest in fishery.in_use():
        curve, k = harvest.selection, harvest.fleet
        mesh = new.get(k, fishery.fleets[k].mesh)
        if isinstance(curve, Ogive):
            l50, was = curve.l50, ""
        elif isinstance(curve, MeshOgive) and mesh:
            before = old.get(k, result.problem.fishery.fleets[k].mesh) if k in new else None
            l50, was = curve.factor * mesh, f" (it was {headline(curve.factor * before)})" if before else ""
        else:
            continue
        on = f" on {harvest.species}" * (len(fishery.fished) > 1)
        found.append(f"{f'{headline(l50)} {unit}'.strip()} for {k}{on}{was}")
    if found:
        yield f"The length at which half of the fish are held, l50, is {listing(found, most=_MOST_NAMED)}."
