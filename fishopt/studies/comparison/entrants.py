"""The solvers that a study enters, each under its name and with its options. Call `entrants_of`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from fishopt.errors import Fault, gathering
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Name
from fishopt.solvers.interface import Solver
from fishopt.solvers.registry import built_in_solvers, find_solver
from fishopt.studies.comparison.study import Study, named_entries
from fishopt.workers.parcel import packed


@dataclass(frozen=True)
class Entrant:
    """A solver with its options, under the name by which the study's tables call it."""

    name: str
    solver: str | Solver
    options: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        """What a journal knows it by. Of a user's own solver, only the name of its function can be told."""
        if isinstance(self.solver, str):
            name = self.solver
            function_name = ""
        else:
            name = self.solver.name
            function = getattr(self.solver.run, "func", self.solver.run)  # inside any `partial`
            function_name = getattr(function, "__qualname__", "")
        return f"{name} {function_name} {sorted(self.options.items())}"


class _Variant(Schema):
    """A solver that a study gives as a table, with a name and options of its own."""

    section: ClassVar[str] = "solvers"

    name: Name
    solver: Any
    options: dict[str, Any] = {}


def entrants_of(study: Study, faults: list[Fault]) -> list[Entrant]:
    """List the study's solvers. What is wrong with any of them is added to `faults`."""
    solvers = study.solvers
    if solvers is None:
        solvers = ["auto", *built_in_solvers()]
    elif isinstance(solvers, str):
        solvers = solvers.split(",")
    entrants = []
    for name, solver in named_entries(solvers, own_key="solver"):
        with gathering(faults):
            entrants.append(_entrant(name, solver))
    names = [entrant.name for entrant in entrants]
    faults += [Fault(f"'{name}' is given twice", "solvers") for name in names if names.count(name) > 1]
    return entrants


def _entrant(name: str, solver: Any) -> Entrant:
    options: dict[str, Any] = {}
    if isinstance(solver, Mapping):
        keys: dict[str, Any] = {"name": name or None} | {str(key): value for key, value in solver.items()}
        variant = _Variant(**keys)
        name = variant.name
        solver = variant.solver
        options = dict(variant.options)
    if isinstance(solver, str):
        solver = solver.strip()
    own_name = "auto" if solver == "auto" else find_solver(solver).name
    packed((solver, options), f"the solver {own_name}")  # to refuse now what can't be sent to a worker
    return Entrant(name or own_name, solver, options)
