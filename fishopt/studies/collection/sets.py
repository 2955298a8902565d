"""Which instances the graded collection has, and what each one's answer rests on. Call `members`.

An instance is a family of generated problem, made hard in one way, at one size. To add one, add a `_Grade` to
its set in `_GRADES`. Users compare results by name, so an instance that is there must not change.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.studies.generators import Generated, Maker, generated, gillnets, meshes, quotas, rents, wealth

SETS = ("easy", "medium", "hard", "large")


@dataclass(frozen=True)
class Member:
    """One instance of the graded collection, which is built only when it is asked for."""

    name: str
    group: str  # its set
    difficulty: str
    provenance: str  # what its answer rests on
    infeasible: bool
    kind: str
    size: int
    seed: int
    maker: Maker
    searcher: Maker | None = None  # a slower maker that searches for the answer, where none is planted

    def make(self) -> Any:
        """Build a new Problem."""
        return generated(self.kind, self.maker, self.size, self.seed, self.name).problem

    @property
    def best(self) -> float | None:
        """The best known objective. A system of equations has none, nor has an infeasible instance."""
        return self._known.objective

    @property
    def answer(self) -> dict[str, Floats]:
        """The known values, by "table.column" of the result."""
        return self._known.answer

    @cached_property
    def _known(self) -> Generated:
        made = generated(self.kind, self.searcher or self.maker, self.size, self.seed, self.name)
        return made._replace(problem=None)  # which may be large, and is not needed


class _Family(NamedTuple):
    """A maker of one kind of problem, and what its answers rest on when they exist and when they don't."""

    kind: str
    maker: Maker
    provenance: str
    if_infeasible: str = ""
    searcher: Maker | None = None


class _Grade(NamedTuple):
    """A family at some sizes, with the options of its maker that give it one difficulty."""

    family: str
    difficulty: str
    sizes: tuple[int, ...]
    options: dict[str, Any]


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
        rents.rent,
        _MARGINAL,
        "Proven: the floors on rent sum to more than the planted global optimum.",
    ),
    "peaks": _Family(
        "rent",
        rents.peaks,
        "Planted: a bound that is tight at the answer separates by fleet, and each range was searched.",
    ),
    "wealth": _Family(
        "wealth", wealth.escapement, "Planted: costs make a chosen constant escapement the best."
    ),
    "pulses": _Family(
        "wealth",
        wealth.pulses,
        "Best known, not proven: dynamic programming on a separate simulation, refined by L-BFGS-B.",
        searcher=partial(wealth.pulses, search=True),
    ),
}
_TIED = {"slack": (1.0, 1.0)}
_NEARLY_TIED = {"slack": (1.0, 1.0001)}
_BLEND = {"gear_choice": "blend"}

_GRADES = {
    "easy": [
        _Grade("quota", "plain", (2, 10), {}),
        _Grade("projection", "plain", (3,), {}),
        _Grade("gillnet", "plain", (3, 8), {}),
        _Grade("mesh", "plain", (2,), {}),
        _Grade("rent", "plain", (2, 10), {}),
        _Grade("wealth", "plain", (5,), {}),
        _Grade("quota", "exhausted", (3,), {"pressure": 10}),
        _Grade("quota", "ties", (3,), _TIED),
        _Grade("quota", "scaling", (4,), {"decades": 3}),
        _Grade("rent", "scaling", (4,), {"decades": 2}),
        _Grade("peaks", "optima", (2,), {"each": 2}),
        _Grade("pulses", "pulses", (6,), {}),
        _Grade("rent", "gears", (2,), {"gears": 2}),
        _Grade("quota", "infeasible", (2,), {"beyond": 2.0}),
        _Grade("rent", "infeasible", (2,), {"floors": 1.5}),
    ],
    "medium": [
        _Grade("wealth", "plain", (30,), {}),
        _Grade("quota", "exhausted", (5, 15), {"pressure": 30}),
        _Grade("projection", "exhausted", (5,), {"pressure": 8}),
        _Grade("quota", "ties", (8, 20), _TIED),
        _Grade("projection", "ties", (6,), {"tied": True}),
        _Grade("quota", "scaling", (12,), {"decades": 6}),
        _Grade("rent", "scaling", (12,), {"decades": 4}),
        _Grade("wealth", "scaling", (15,), {"decades": 3}),
        _Grade("peaks", "optima", (3, 5), {}),
        _Grade("pulses", "pulses", (12, 18), {}),
        _Grade("rent", "gears", (3,), {"gears": 3}),
        _Grade("rent", "gears", (5,), {"gears": 4, **_BLEND}),
        _Grade("rent", "narrow", (6,), {"floors": 0.999}),
        _Grade("quota", "infeasible", (8,), {"beyond": 1.05}),
        _Grade("rent", "infeasible", (6,), {"floors": 1.01}),
    ],
    "hard": [
        _Grade("quota", "exhausted", (6, 20), {"pressure": 80}),
        _Grade("projection", "exhausted", (8,), {"pressure": 16}),
        _Grade("quota", "ties", (12, 25), {"pressure": 25, **_NEARLY_TIED}),
        _Grade("projection", "ties", (10,), {"pressure": 8, "tied": True}),
        _Grade("quota", "scaling", (20,), {"decades": 10, "pressure": 10}),
        _Grade("rent", "scaling", (8, 20), {"decades": 8}),
        _Grade("wealth", "scaling", (40,), {"decades": 6}),
        _Grade("peaks", "optima", (4, 8), {"each": 4}),
        _Grade("peaks", "optima", (12,), {}),
        _Grade("pulses", "pulses", (24, 32, 40), {}),
        _Grade("rent", "gears", (6,), {"gears": 5}),
        _Grade("rent", "gears", (10,), {"gears": 3}),
        _Grade("rent", "gears", (7,), {"gears": 6, **_BLEND}),
        _Grade("rent", "narrow", (15,), {"floors": 0.999999, "decades": 2}),
        _Grade("quota", "infeasible", (15,), {"beyond": 1.001, "pressure": 10}),
        _Grade("rent", "infeasible", (15,), {"floors": 1.0005}),
    ],
    "large": [
        _Grade("quota", "size", (1000,), {}),
        _Grade("quota", "ties", (2000,), _TIED),
        _Grade("rent", "size", (1000,), {}),
        _Grade("projection", "size", (100, 300), {}),
        _Grade("wealth", "size", (200, 1000, 3333), {"discount_rate": 0.001}),
    ],
}


def members(name: str) -> dict[str, Member]:
    """Give all members for "collection", or a set's, or one by its name. Any other name gives none."""
    chosen = {}
    for group, grades in _GRADES.items():
        for grade in grades:
            for size in grade.sizes:
                member = _member(group, grade, size)
                if name in ("collection", group, member.name):
                    chosen[member.name] = member
    return chosen


def _member(group: str, grade: _Grade, size: int) -> Member:
    family = _FAMILIES[grade.family]
    infeasible = grade.difficulty == "infeasible"
    words = dict.fromkeys([group, grade.family, grade.difficulty, str(size)])  # "pulses" only once
    return Member(
        name="-".join(words),
        group=group,
        difficulty=grade.difficulty,
        provenance=family.if_infeasible if infeasible else family.provenance,
        infeasible=infeasible,
        kind=family.kind,
        size=size,
        seed=2 * SETS.index(group),  # even, since an odd seed gives rent a choice of gear
        maker=partial(family.maker, **grade.options),
        searcher=family.searcher,
    )
