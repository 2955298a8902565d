"""The keys of a mesh-change problem, and the fishery before and after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

from fishopt.engine.arrays import Expression
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, gathering
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.fishery.schema import FrozenDict
from fishopt.fishery.values import Kind, Name, NonNegative, Number, Positive, is_list
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings
from fishopt.modelling.statement import Outcome
from fishopt.problems import needs
from fishopt.problems.calibration import calibrated
from fishopt.problems.mesh_change import findings, model
from fishopt.problems.on_grid import OnGrid
from fishopt.solvers.descent import solve_locally
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution
from fishopt.tables.source import is_file_reference, one_column


class _Changes(Kind):
    def __str__(self) -> str:
        return "a table of paths and their new values"

    def read(self, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError(f'must be {self}, as in {{ "fleet.a.effort" = 0.5 }}, not {given!r:.60}')
        return FrozenDict(self._by_path(given, ""))

    def _by_path(self, given: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        """TOML reads a path without quotes as nested tables."""
        for key, value in given.items():
            if is_file_reference(value) or (isinstance(value, Mapping) and "length" in value):
                yield f"{prefix}{key}", one_column(value, ["length"], Number())
            elif isinstance(value, Mapping):
                yield from self._by_path(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", tuple(value) if is_list(value) else value


class MeshChange(OnGrid):
    """What each fleet lands and discards, year by year, after a change to a fishery in its steady state."""

    kind: ClassVar[str] = "mesh_change"

    old_mesh: dict[Name, Positive] = {}
    """The mesh before, by fleet. Without it, the fleet's `mesh`."""
    new_mesh: dict[Name, Positive] = {}
    """The mesh after, by fleet."""
    new_effort: dict[Name, NonNegative] = {}
    """The effort after, by fleet; 0 closes it."""
    changes: Annotated[Any, _Changes()] = FrozenDict()
    """Any other input after the change, by its path."""
    years: Annotated[int, Number(1, 1000, whole=True)] = 20
    """How many years to report."""

    def _formulate(self, _: Expression, inputs: Inputs) -> dict[str, Expression]:
        return model.formulate(self, inputs)

    def _optimise(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        # Every equation stands alone, so there is nothing to gain by solving them apart.
        return (
            solve_locally(instance, settings)
            if solver == "auto"
            else super()._optimise(compiled, instance, solver, settings, warm)
        )

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _with_old_mesh(self) -> Fishery:
        return changed_fishery(self.fishery, {f"fleet.{k}.mesh": mesh for k, mesh in self.old_mesh.items()})

    def _before(self) -> Fishery:
        return calibrated(self._with_old_mesh(), constant_recruits=True)

    def _after(self, before: Fishery) -> Fishery:
        changes = {f"fleet.{k}.mesh": mesh for k, mesh in self.new_mesh.items()}
        changes |= {f"fleet.{k}.effort": effort for k, effort in self.new_effort.items()}
        for path, value in self.changes.items():
            if path in changes:
                raise InputError(Fault("is changed twice", path))
            # A selection's keys are one of several sets, and the new set replaces the old.
            curve = path.rpartition(".")[0]
            keys = {p.rpartition(".")[2]: v for p, v in self.changes.items() if p.startswith(f"{curve}.")}
            changes |= {curve: keys} if curve.endswith(".selection") and len(keys) > 1 else {path: value}
        return changed_fishery(before, changes)

    def _needs_of(self, fishery: Fishery, *ways: str) -> Iterator[Fault]:
        problem = self.model_copy(update={"fishery": fishery})
        yield from needs.one_gear_each(fishery)
        yield from needs.meshes(fishery, self.old_mesh)
        for species in fishery._fished.values():
            yield from needs.by_length(problem, species, *ways)
            yield from needs.weights_and_recruits(problem, species)

    def _fishery_faults(self) -> Iterator[Fault]:
        yield from self._needs_of(self.fishery, "landings")

    def _key_faults(self) -> Iterator[Fault]:
        keys = ("old_mesh", "new_mesh", "new_effort")
        faults = [
            f for key in keys for k in getattr(self, key) for f in self._unknown("fleet", [k], f"{key}.{k}")
        ]
        yield from faults
        if not faults and not any(self._fishery_faults()):
            before = self._before()
            with gathering(faults):
                faults += self._needs_of(self._after(before))
            yield from (Fault(fault.cause, f"changes.{fault.key}", fault.file) for fault in faults)
