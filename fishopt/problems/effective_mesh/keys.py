"""The keys of an effective-mesh problem, and what they ask to have estimated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import field_validator

from fishopt.equations.by_length.life import as_recruited
from fishopt.errors import Fault, InputError, gathering, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import CURVES, MeshOgive, Ogive, follows_mesh
from fishopt.fishery.schema import frozen, within
from fishopt.fishery.values import (
    Either,
    Kind,
    Name,
    TableBy,
    is_list,
)
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.problem import Problem
from fishopt.problems.effective_mesh.composition import Composition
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


class MeshKeys(Problem):
    landings: dict[Name, Annotated[Table, TableBy(("length", "age"), "a fleet")]]
    """Numbers landed, in any unit, by species."""
    relative_to: Literal["fleet", "total"] = "fleet"
    """Whether shares are of each fleet's landings of the species, or of all fleets'."""
    free: Free = ("mesh",)
    """What to estimate. A curve's name frees its l50 and l75; with ".l50" it slides and keeps its width."""

    @field_validator("landings")
    @classmethod
    def _in_their_own_order(cls, tables: dict[str, Table]) -> dict[str, Table]:
        """A column that takes the place of one of a table's is in the order that the table was given in."""
        return frozen({s: table.taking(table.given_order()) for s, table in tables.items()})


class Estimated:
    def __init__(self, keys: MeshKeys) -> None:
        self._keys = keys

    def is_rugged(self) -> bool:
        """The fit has a dip for each class that is wider than a curve, as a year of growth usually is."""
        curves = [getattr(harvest, key) for harvest in self._keys.fishery.in_use() for key in CURVES]
        return any(table.axis == "age" for table in self._keys.landings.values()) or any(
            (isinstance(curve, MeshOgive) and abs(curve.l75_ratio - 1) < _STEEP)
            or (isinstance(curve, Ogive) and abs(curve.l75 - curve.l50) < _STEEP * curve.l50)
            for curve in curves
        )

    def compositions(self) -> dict[str, Composition]:
        fishery = self._keys.fishery
        return {
            s: Composition(
                as_recruited(fishery, s), table, [h.fleet for h in fishery.in_use(fishery.species[s])]
            )
            for s, table in self._keys.landings.items()
        }

    def _asks(self, fleet: str) -> tuple[str, ...]:
        return self._keys.free.get(fleet, ()) if isinstance(self._keys.free, Mapping) else self._keys.free

    def _harvests(self, asking: str) -> list[Harvest]:
        """Of the species with landings, those whose fleet is to have this estimated."""
        return [
            h
            for h in self._keys.fishery.in_use()
            if h.species in self._keys.landings and asking in self._asks(h.fleet)
        ]

    def free_meshes(self) -> dict[str, list[Harvest]]:
        """By fleet, the harvests that tell of its mesh."""
        found: dict[str, list[Harvest]] = {}
        for harvest in self._harvests("mesh"):
            if follows_mesh(harvest.selection) and not {"selection", "selection.l50"} & set(
                self._asks(harvest.fleet)
            ):
                found.setdefault(harvest.fleet, []).append(harvest)
        return {fleet: found[fleet] for fleet in self._keys.fishery.fleets if fleet in found}

    def free_curves(self) -> list[FreeCurve]:
        """Asked of all fleets, a curve is estimated where it is stated; if that is nowhere, everywhere."""
        found: dict[tuple[str, str], FreeCurve] = {}
        for key in CURVES:
            for asking in (f"{key}.l50", key):
                harvests = self._harvests(asking)
                if not isinstance(self._keys.free, Mapping):
                    harvests = [h for h in harvests if getattr(h, key) is not None] or harvests
                found |= {(h.path, key): FreeCurve(h, key, asking != key) for h in harvests}
        return list(found.values())

    def free_splits(self) -> dict[str, list[Harvest]]:
        """By species, the harvests among which F is to be split."""
        splits = {s: [h for h in self._harvests("f_split") if h.species == s] for s in self._keys.landings}
        return {s: harvests for s, harvests in splits.items() if len(harvests) > 1}

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        yield from needs.one_gear_each()
        for s in self._keys.landings.keys() & self._keys.fishery.species.keys():
            yield from needs.by_length(self._keys.fishery.species[s])
        fitted = {
            k
            for k, harvests in self.free_meshes().items()
            if not any(hasattr(h.selection, "curve") for h in harvests)
        }
        unseen = self._keys.fishery.fleets.keys() - {
            h.fleet for h in self._keys.fishery.in_use() if h.species in self._keys.landings
        }
        yield from needs.meshes(fitted | unseen)

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self._keys.fishery, self._keys.kind)
        for s in self._keys.landings:
            yield from needs.names("species", [s], f"landings.{s}")
        yield from needs.names(
            "fleet", self._keys.free if isinstance(self._keys.free, Mapping) else (), "free"
        )
        if not self._keys.landings:
            yield Fault("needs a table for at least one species", "landings")
        elif all(
            s in self._keys.fishery.species and self._keys.fishery.species[s].growth
            for s in self._keys.landings
        ):
            faults: list[Fault] = []
            for s, composition in self.compositions().items():
                found: list[Fault] = []
                with gathering(found):
                    found += composition.faults()
                faults += [within(f"landings.{s}", fault) for fault in found]
            yield from faults or self._free_faults()

    def _free_faults(self) -> Iterator[Fault]:
        seen = {(k, s) for s, composition in self.compositions().items() for k in composition.columns}
        meshes, curves, splits = self.free_meshes(), self.free_curves(), self.free_splits()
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
        for harvest in self._keys.fishery.in_use():
            closed = self._keys.fishery.fleets[harvest.fleet].effort == 0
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
        elif not any(map(self._asks, self._keys.fishery.fleets)):
            yield Fault("names nothing to estimate; leave it out to estimate the mesh", "free")
        elif not groups:
            cause = "no selection has { factor, l75_ratio }, so there is no mesh to estimate; "
            cause += 'to estimate l50 and l75, give free = ["selection"]'
            yield Fault(cause, "free")
