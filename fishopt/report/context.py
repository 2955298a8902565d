"""What a reader needs beside the answer, in sentences: today's state, what stops each fleet, and the
units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from fishopt.errors import listing
from fishopt.fishery.curves import MeshOgive, Ogive
from fishopt.modelling.result import Result, Rows, contents
from fishopt.report.wording import headline

_MEASURED = {"weight": "weights are", "money": "money is", "length": "lengths are"}
_MOST_NAMED = 12


def context(result: Result) -> Iterator[str]:
    if result.status != "solved":
        return
    tables = contents(result).tables
    fleets = tables.get("fleets", [])
    if result.kind == "rent":
        yield from _beside_today(tables.get("today", []))
    if result.kind in ("quota", "projection") and result.fishery and len(result.fishery.fished) > 1:
        yield from _chokes(result, fleets)
    if result.kind == "effective_mesh":
        yield from _l50(result)
    if (effort := next((row["effort"] for row in fleets if (row.get("effort") or 1) != 1), 0)) > 0:
        yield f"Effort is a multiple of the stated fishing, so {effort:.3g} means {effort:.0%} of it."
    if units := units_of(result):
        said = listing(f"{_MEASURED[name]} in {unit}" for name, unit in units.items())
        yield f"{said[0].upper()}{said[1:]}."


def units_of(result: Result) -> Mapping[str, str]:
    return getattr(result.problem, "units", None) or {}


def _beside_today(rows: Rows) -> Iterator[str]:
    for quantity, name in (("rent", "Rent"), ("ssb", "SSB")):
        today, then = (
            math.fsum(
                row[key] if row[key] is not None else math.nan for row in rows if row["quantity"] == quantity
            )
            for key in ("today", "optimum")
        )
        if math.isfinite(today + then) and then:
            today *= abs(today) > 1e-9 * abs(then)  # a cost that breaks even leaves only rounding
            yield f"{name} would go from {headline(today + 0.0)} in today's steady state to {headline(then)}."


def _chokes(result: Result, fleets: Rows) -> Iterator[str]:
    assert result.fishery
    choked = [row for row in fleets if row.get("limited_by") in result.fishery.species]
    if choked:
        year = choked[0].get("year")
        each = (f"{row['limited_by']} for {row['fleet']}" for row in choked if row.get("year") == year)
        when = "" if year is None else f" in year {year}"
        yield f"The choke species{when} is {listing(each, most=_MOST_NAMED)}."


def _l50(result: Result) -> Iterator[str]:
    if (fishery := result.fishery) is None:
        return
    found = []
    for harvest in fishery.in_use():
        curve, mesh = harvest.selection, fishery.fleets[harvest.fleet].mesh
        of = harvest.fleet + f" on {harvest.species}" * (len(fishery.fished) > 1)
        if isinstance(curve, Ogive):
            found.append(f"{curve.l50:.4g} for {of}")
        elif isinstance(curve, MeshOgive) and mesh:
            found.append(f"{curve.factor * mesh:.4g} for {of}")
    if found:
        yield f"The length at which half of the fish are held, l50, is {listing(found, most=_MOST_NAMED)}."
