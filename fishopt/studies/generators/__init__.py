"""Seeded problems of any size, each built backwards from its answer.

The answers are worked out here in plain NumPy, and not by the problems' own models, so that finding them
tests those models as well as the solvers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.values import Number
from fishopt.modelling.kinds import problem_class
from fishopt.studies.generators import economics, gillnets, meshes, quotas
from fishopt.studies.generators.stocks import Planted

# Each kind's maker, what its size counts, and the least and the most of those.
_MAKERS: dict[str, tuple[Callable[..., Planted], str, int, int]] = {
    "quota": (quotas.quota, "fleets", 1, 10_000),
    "projection": (quotas.projection, "years", 1, 1000),
    "effective_mesh": (meshes.effective_mesh, "fleets", 1, 10_000),
    "mesh_change": (meshes.mesh_change, "fleets", 1, 10_000),
    "gillnet": (gillnets.gillnet, "meshes", 2, 1000),
    "rent": (economics.rent, "fleets", 1, 10_000),
    "bargaining": (economics.bargaining, "sectors", 2, 10_000),
    "wealth": (economics.wealth, "years", 1, 1000),
}


class Generated(NamedTuple):
    problem: Any
    answer: dict[str, Floats]  # by "table.column" of the result
    objective: float | None


def generate(kind: str, size: int, seed: int = 0, *, with_answer: bool = False) -> Any:
    """An invented problem. `with_answer` gives it in a named tuple: `problem`, `answer` and `objective`."""
    if not isinstance(kind, str) or kind not in _MAKERS:
        raise InputError(f"{kind!r:.60} is not a kind of problem{suggestion(kind, _MAKERS)}")
    make, counted, least, most = _MAKERS[kind]
    faults, read = [], []
    for key, allowed, given in (
        (f"size, the {counted} of a {kind} problem", Number(least, most, whole=True), size),
        ("seed", Number(0, 2**53, whole=True), seed),
    ):
        try:
            read.append(allowed.read(given))
        except InputError as error:
            faults.append(Fault(str(error), key))
    refuse(faults)
    size, seed = read
    made = generated(kind, make, size, seed, f"{kind}-{size}-{seed}")
    return made if with_answer else made.problem


def generated(kind: str, make: Callable[..., Planted], size: int, seed: int, title: str) -> Generated:
    keys, answer, objective = make(size, seed, np.random.default_rng([seed, size]))
    problem = problem_class(kind)(title=title, source="Generated; the values are invented", **keys)
    return Generated(problem, answer, objective)
