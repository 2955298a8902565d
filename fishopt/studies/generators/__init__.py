"""Seeded problems of any size, each built backwards from its answer. Start at `generate`.

An answer is chosen first, and the data are then set so that it is right: it is *planted*. The answers are
worked out here in plain NumPy, and not by the problems' own models, so that finding them tests those models
as well as the solvers.

    quotas      quota and projection          rents     rent and bargaining
    meshes      effective_mesh, mesh_change   wealth    wealth, by escapement and in pulses
    gillnets    gillnet                       stocks    what they share

A *maker* is a function of a size, a seed and a random generator, which gives a `Planted`. Users keep seeds,
so a maker must never change the order or the number of its draws.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.values import Number
from fishopt.modelling.kinds import problem_class
from fishopt.studies.generators import gillnets, meshes, quotas, rents, wealth
from fishopt.studies.generators.stocks import Planted

Maker = Callable[..., Planted]


class _Sizes(NamedTuple):
    """A kind's maker, what its size counts, and the least and the most of those."""

    maker: Maker
    counted: str
    least: int
    most: int


_KINDS = {
    "quota": _Sizes(quotas.quota, "fleets", 1, 10_000),
    "projection": _Sizes(quotas.projection, "years", 1, 1000),
    "effective_mesh": _Sizes(meshes.effective_mesh, "fleets", 1, 10_000),
    "mesh_change": _Sizes(meshes.mesh_change, "fleets", 1, 10_000),
    "gillnet": _Sizes(gillnets.gillnet, "meshes", 2, 1000),
    "rent": _Sizes(rents.rent, "fleets", 1, 10_000),
    "bargaining": _Sizes(rents.bargaining, "sectors", 2, 10_000),
    "wealth": _Sizes(wealth.escapement, "years", 1, 1000),
}


class Generated(NamedTuple):
    """An invented problem, with what is known of its answer."""

    problem: Any
    answer: dict[str, Floats]  # by "table.column" of the result
    objective: float | None


def generate(kind: str, size: int, seed: int = 0, *, with_answer: bool = False) -> Any:
    """Invent a problem. `with_answer` gives it in a named tuple: `problem`, `answer` and `objective`."""
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"{kind!r:.60} is not a kind of problem{suggestion(kind, _KINDS)}")
    sizes = _KINDS[kind]
    faults: list[Fault] = []

    def whole_number(given: Any, key: str, least: int, most: int) -> Any:
        try:
            return Number(least, most, whole=True).read(given)
        except InputError as error:
            faults.append(Fault(str(error), key))

    size = whole_number(size, f"size, the {sizes.counted} of a {kind} problem", sizes.least, sizes.most)
    seed = whole_number(seed, "seed", 0, 2**53)
    refuse(faults)
    made = generated(kind, sizes.maker, size, seed, f"{kind}-{size}-{seed}")
    return made if with_answer else made.problem


def generated(kind: str, maker: Maker, size: int, seed: int, title: str) -> Generated:
    """Call a maker with a generator of its own, and build the problem that it describes."""
    planted = maker(size, seed, np.random.default_rng([seed, size]))
    problem = problem_class(kind)(title=title, source="Generated; the values are invented", **planted.keys)
    return Generated(problem, planted.answer, planted.objective)
