"""The keys of an effective-mesh problem, and what it estimates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from fishopt.dynamics.gear import follows_mesh
from fishopt.dynamics.life import as_recruited
from fishopt.engine.arrays import Expression
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, gathering, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import CURVES, MeshOgive, Ogive
from fishopt.fishery.schema import within
from fishopt.fishery.values import Either, Kind, Name, TableBy, is_list
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings
from fishopt.modelling.statement import Outcome
from fishopt.problems import needs
from fishopt.problems.effective_mesh import findings, fitting, model
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.on_grid import OnGrid
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution
from fishopt.tables.table import Table

_CHOICES = ("mesh", "f_split", *CURVES, *(f"{curve}.l50" for curve in CURVES))
_STEEP = 0.05  # from l50 to l75, over l50


class _Choices(Kind):
    def read(self, given: Any) -> Any:
        names = tuple(given) if is_list(given) else (given,)
        for name in names:
            if name not in _CHOICES:
                raise InputError(f"{name!r:.60} is nothing that can be estimated{suggestion(name, _CHOICES)}")
        return tuple(dict.fromkeys(names))


_Listed = Annotated[tuple[str, ...], _Choices()]
Free = Annotated[
    Any,
    Either(
        lambda given: dict[Name, _Listed] if isinstance(given, Mapping) else _Listed,
        'a list of "mesh", "f_split", a curve\'s name, or a curve\'s name and ".l50"; or such lists by fleet',
    ),
]


class FreeCurve(NamedTuple):
    harvest: Harvest
    key: str
    keeps_width: bool


class EffectiveMesh(OnGrid):
    """The mesh sizes with which the fleets would land the sizes or ages of fish that they do land."""

    kind: ClassVar[str] = "effective_mesh"

    landings: dict[Name, Annotated[Table, TableBy(("length", "age"), "a fleet")]]
    """Numbers landed, in any unit, by species."""
    relative_to: Literal["fleet", "total"] = "fleet"
    """Whether shares are of each fleet's landings of the species, or of all fleets'."""
    free: Free = ("mesh",)
    """What to estimate. A curve's name frees its l50 and l75; with ".l50" it slides and keeps its width."""

    def _formulate(self, _: Expression, inputs: Inputs) -> dict[str, Expression]:
        return model.formulate(self, inputs)

    def _optimise(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        several_starts = bool(self._free_curves()) and not warm
        return fitting.fit(instance, solver, settings, several_starts, self._is_rugged())

    def _is_rugged(self) -> bool:
        """The fit has a dip for each class that is wider than a curve, as a year of growth usually is."""
        curves = [getattr(harvest, key) for harvest in self.fishery._in_use() for key in CURVES]
        return any(table.axis == "age" for table in self.landings.values()) or any(
            (isinstance(curve, MeshOgive) and abs(curve.l75_ratio - 1) < _STEEP)
            or (isinstance(curve, Ogive) and abs(curve.l75 - curve.l50) < _STEEP * curve.l50)
            for curve in curves
        )

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _compositions(self) -> dict[str, Composition]:
        fishery = self.fishery
        return {
            s: Composition(
                as_recruited(fishery, s), table, [h.fleet for h in fishery._in_use(fishery.species[s])]
            )
            for s, table in self.landings.items()
        }

    def _asks(self, fleet: str) -> tuple[str, ...]:
        return self.free.get(fleet, ()) if isinstance(self.free, Mapping) else self.free

    def _harvests(self, asking: str) -> list[Harvest]:
        """Of the species with landings, those whose fleet is to have this estimated."""
        return [
            h for h in self.fishery._in_use() if h.species in self.landings and asking in self._asks(h.fleet)
        ]

    def _free_meshes(self) -> dict[str, list[Harvest]]:
        """By fleet, the harvests that tell of its mesh."""
        found: dict[str, list[Harvest]] = {}
        for harvest in self._harvests("mesh"):
            if follows_mesh(harvest) and not {"selection", "selection.l50"} & set(self._asks(harvest.fleet)):
                found.setdefault(harvest.fleet, []).append(harvest)
        return {fleet: found[fleet] for fleet in self.fishery.fleets if fleet in found}

    def _free_curves(self) -> list[FreeCurve]:
        """Asked of all fleets, a curve is estimated where it is stated; if that is nowhere, everywhere."""
        found: dict[tuple[str, str], FreeCurve] = {}
        for key in CURVES:
            for asking in (f"{key}.l50", key):
                harvests = self._harvests(asking)
                if not isinstance(self.free, Mapping):
                    harvests = [h for h in harvests if getattr(h, key) is not None] or harvests
                found |= {(h.path, key): FreeCurve(h, key, asking != key) for h in harvests}
        return list(found.values())

    def _free_splits(self) -> dict[str, list[Harvest]]:
        """By species, the harvests among which F is to be split."""
        splits = {s: [h for h in self._harvests("f_split") if h.species == s] for s in self.landings}
        return {s: harvests for s, harvests in splits.items() if len(harvests) > 1}

    def _by_slot(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """An array for a whole table has a row a class and a column a fleet, as the table has."""
        respelt = dict(changes)
        for s, composition in self._compositions().items():
            value = changes.get(path := f"problem.landings.{s}")
            if isinstance(value, np.ndarray) and value.shape[-2:] == composition.counts.shape:
                del respelt[path]
                respelt |= {f"{path}.{fleet}": value[..., k] for fleet, k in composition.columns.items()}
        return respelt

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths. `problem.landings.SPECIES.FLEET` is one column."""
        changes = dict(self._by_slot(changes))
        for s, composition in self._compositions().items():
            table = composition.table
            columns = {
                table.columns[k]: changes.pop(path)
                for fleet, k in composition.columns.items()
                if (path := f"problem.landings.{s}.{fleet}") in changes
            }
            if columns:
                changes[f"problem.landings.{s}"] = table.plain() | columns
        return super().changed(changes)

    def _fishery_faults(self) -> Iterator[Fault]:
        yield from needs.one_gear_each(self.fishery)
        for s in self.landings.keys() & self.fishery.species.keys():
            yield from needs.by_length(self, self.fishery.species[s])
        fitted = {
            k
            for k, harvests in self._free_meshes().items()
            if not any(hasattr(h.selection, "curve") for h in harvests)
        }
        unseen = self.fishery.fleets.keys() - {
            h.fleet for h in self.fishery._in_use() if h.species in self.landings
        }
        yield from needs.meshes(self.fishery, fitted | unseen)

    def _key_faults(self) -> Iterator[Fault]:
        for s in self.landings:
            yield from self._unknown("species", [s], f"landings.{s}")
        yield from self._unknown("fleet", self.free if isinstance(self.free, Mapping) else (), "free")
        if not self.landings:
            yield Fault("needs a table for at least one species", "landings")
        elif all(s in self.fishery.species and self.fishery.species[s].growth for s in self.landings):
            faults: list[Fault] = []
            for s, composition in self._compositions().items():
                found: list[Fault] = []
                with gathering(found):
                    found += composition.faults()
                faults += [within(f"landings.{s}", fault) for fault in found]
            yield from faults or self._free_faults()

    def _free_faults(self) -> Iterator[Fault]:
        seen = {(k, s) for s, composition in self._compositions().items() for k in composition.columns}
        meshes, curves, splits = self._free_meshes(), self._free_curves(), self._free_splits()
        groups = [
            *meshes.values(),
            *([c.harvest] for c in curves),
            *([h] for hs in splits.values() for h in hs),
        ]
        for harvests in groups:
            if not any((h.fleet, h.species) in seen for h in harvests):
                cause = (
                    f"fleet '{harvests[0].fleet}' has no landings; add its column, or leave it out of `free`"
                )
                yield Fault(cause, f"landings.{harvests[0].species}")
        for harvest in self.fishery._in_use():
            closed = self.fishery.fleets[harvest.fleet].effort == 0
            if (harvest.fleet, harvest.species) in seen and (closed or harvest.f_max == 0):
                yield Fault(f"fleet '{harvest.fleet}' has landings, but no F", f"landings.{harvest.species}")
        for harvest, key, keeps_width in curves:
            if not isinstance(getattr(harvest, key), Ogive) and (keeps_width or getattr(harvest, key)):
                yield Fault(
                    f"{harvest.path}.{key} must be stated as {{ l50, l75 }} for that to be estimated", "free"
                )
        for harvest in (h for harvests in splits.values() for h in harvests if h.f_max is None):
            yield Fault(f"f_split needs {harvest.path}.f_max", "free")
        if self._harvests("f_split") and not splits:
            yield Fault("f_split needs two fleets that take one species", "free")
        elif not any(map(self._asks, self.fishery.fleets)):
            yield Fault("names nothing to estimate; leave it out to estimate the mesh", "free")
        elif not groups:
            cause = "no selection has { factor, l75_ratio }, so there is no mesh to estimate; "
            cause += 'to estimate l50 and l75, give free = ["selection"]'
            yield Fault(cause, "free")
