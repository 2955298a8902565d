"""Which instances the graded collection has, and what each one's answer rests on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fishopt.studies.collection.member import Member
from fishopt.studies.generators import economics, gillnets, meshes, pulses, quotas
from fishopt.studies.generators.stocks import Planted

SETS = ("easy", "medium", "hard", "large")


class _Family(NamedTuple):
    kind: str
    maker: Callable[..., Planted]
    provenance: str
    if_infeasible: str = ""
    searcher: Callable[..., Planted] | None = None


_LANDED = "Planted: the quotas are what the chosen efforts land."
_EXACT = "Planted: the data have no error, so the fit is exact."
_MARGINAL = (
    "Planted: costs equal marginal revenues at the chosen efforts, and rent is concave within the bounds."
)
_FAMILIES = {
    "quota": _Family(
        "quota", quotas.quota, _LANDED, "Proven: each of one fleet's quotas exceeds the whole stock."
    ),
    "projection": _Family("projection", quotas.projection, _LANDED),
    "gillnet": _Family("gillnet", gillnets.gillnet, _EXACT),
    "mesh": _Family("effective_mesh", meshes.effective_mesh, _EXACT),
    "rent": _Family(
        "rent",
        economics.rent,
        _MARGINAL,
        "Proven: the floors on rent sum to more than the planted global optimum.",
    ),
    "peaks": _Family(
        "rent",
        economics.peaks,
        "Planted: a bound that is tight at the answer separates by fleet, and each range was searched.",
    ),
    "wealth": _Family(
        "wealth", economics.wealth, "Planted: costs make a chosen constant escapement the best."
    ),
    "pulses": _Family(
        "wealth",
        pulses.pulses,
        "Best known, not proven: dynamic programming on a separate simulation, refined by L-BFGS-B.",
        searcher=partial(pulses.pulses, search=True),
    ),
}
_TIED, _NEARLY_TIED = {"slack": (1.0, 1.0)}, {"slack": (1.0, 1.0001)}
_BLEND = {"gear_choice": "blend"}

# By set: the family, the difficulty, the sizes, and the generator's options.
_ROWS: dict[str, list[tuple[str, str, tuple[int, ...], dict[str, Any]]]] = {
    "easy": [
        ("quota", "plain", (2, 10), {}),
        ("projection", "plain", (3,), {}),
        ("gillnet", "plain", (3, 8), {}),
        ("mesh", "plain", (2,), {}),
        ("rent", "plain", (2, 10), {}),
        ("wealth", "plain", (5,), {}),
        ("quota", "exhausted", (3,), {"pressure": 10}),
        ("quota", "ties", (3,), _TIED),
        ("quota", "scaling", (4,), {"decades": 3}),
        ("rent", "scaling", (4,), {"decades": 2}),
        ("peaks", "optima", (2,), {"each": 2}),
        ("pulses", "pulses", (6,), {}),
        ("rent", "gears", (2,), {"gears": 2}),
        ("quota", "infeasible", (2,), {"beyond": 2.0}),
        ("rent", "infeasible", (2,), {"floors": 1.5}),
    ],
    "medium": [
        ("wealth", "plain", (30,), {}),
        ("quota", "exhausted", (5, 15), {"pressure": 30}),
        ("projection", "exhausted", (5,), {"pressure": 8}),
        ("quota", "ties", (8, 20), _TIED),
        ("projection", "ties", (6,), {"tied": True}),
        ("quota", "scaling", (12,), {"decades": 6}),
        ("rent", "scaling", (12,), {"decades": 4}),
        ("wealth", "scaling", (15,), {"decades": 3}),
        ("peaks", "optima", (3, 5), {}),
        ("pulses", "pulses", (12, 18), {}),
        ("rent", "gears", (3,), {"gears": 3}),
        ("rent", "gears", (5,), {"gears": 4, **_BLEND}),
        ("rent", "narrow", (6,), {"floors": 0.999}),
        ("quota", "infeasible", (8,), {"beyond": 1.05}),
        ("rent", "infeasible", (6,), {"floors": 1.01}),
    ],
    "hard": [
        ("quota", "exhausted", (6, 20), {"pressure": 80}),
        ("projection", "exhausted", (8,), {"pressure": 16}),
        ("quota", "ties", (12, 25), {"pressure": 25, **_NEARLY_TIED}),
        ("projection", "ties", (10,), {"pressure": 8, "tied": True}),
        ("quota", "scaling", (20,), {"decades": 10, "pressure": 10}),
        ("rent", "scaling", (8, 20), {"decades": 8}),
        ("wealth", "scaling", (40,), {"decades": 6}),
        ("peaks", "optima", (4, 8), {"each": 4}),
        ("peaks", "optima", (12,), {}),
        ("pulses", "pulses", (24, 32, 40), {}),
        ("rent", "gears", (6,), {"gears": 5}),
        ("rent", "gears", (10,), {"gears": 3}),
        ("rent", "gears", (7,), {"gears": 6, **_BLEND}),
        ("rent", "narrow", (15,), {"floors": 0.999999, "decades": 2}),
        ("quota", "infeasible", (15,), {"beyond": 1.001, "pressure": 10}),
        ("rent", "infeasible", (15,), {"floors": 1.0005}),
    ],
    "large": [
        ("quota", "size", (1000,), {}),
        ("quota", "ties", (2000,), _TIED),
        ("rent", "size", (1000,), {}),
        ("projection", "size", (100, 300), {}),
        ("wealth", "size", (200, 1000, 3333), {"discount_rate": 0.001}),
    ],
}


def members(name: str) -> dict[str, Member]:
    """All of them for "collection", or a set's, or one by its name; none for any other. Nothing is built."""
    every = (
        _member(group, family, difficulty, size, options)
        for group, rows in _ROWS.items()
        for family, difficulty, sizes, options in rows
        for size in sizes
    )
    return {each.name: each for each in every if name in ("collection", each.group, each.name)}


def _member(group: str, word: str, difficulty: str, size: int, options: dict[str, Any]) -> Member:
    family, infeasible = _FAMILIES[word], difficulty == "infeasible"
    return Member(
        name="-".join(dict.fromkeys([group, word, difficulty, str(size)])),
        group=group,
        difficulty=difficulty,
        provenance=family.if_infeasible if infeasible else family.provenance,
        infeasible=infeasible,
        kind=family.kind,
        size=size,
        seed=2 * SETS.index(group),  # even, since an odd seed gives rent a choice of gear
        maker=partial(family.maker, **options),
        searcher=family.searcher,
    )
