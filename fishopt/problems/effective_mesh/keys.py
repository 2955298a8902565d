"""The keys of an effective-mesh problem, and what they ask to have estimated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import ValidationInfo, field_validator

from fishopt.equations.by_length.growth import as_recruited
from fishopt.errors import Fault, InputError, gathering, listing, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.curves import CURVES, MeshOgive, Ogive, follows_mesh
from fishopt.fishery.schema import frozen, within
from fishopt.fishery.values import (
    Either,
    Kind,
    Name,
    Positive,
    TableBy,
    is_list,
)
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.problem import Problem
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.tables.shapes.catches import with_sample_columns_pooled
from fishopt.tables.table import Table

_CHOICES = ("mesh", "f", "f_split", *CURVES, *(f"{curve}.l50" for curve in CURVES))
_STEEP = 0.05  # from l50 to l75, over l50: so steep a curve is narrower than most classes


class _Choices(Kind):
    """One thing to estimate, or a list of them."""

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
        'a list of "mesh", "f", "f_split", a curve\'s name, or that and ".l50"; or such lists by fleet',
    ),
]
_Catch = Literal["landings", "catch"]
Measured = Annotated[
    Any,
    Either(
        lambda given: dict[Name, _Catch] if isinstance(given, Mapping) else _Catch,
        '"landings" or "catch"; or a table of those by fleet',
    ),
]


def column_path(s: str, fleet: str) -> str:
    return f"problem.landings.{s}.{fleet}"


class FreeCurve(NamedTuple):
    """One of a harvest's curves that is to be estimated: its l50, and its l75 unless it keeps its width."""

    harvest: Harvest
    key: str
    keeps_width: bool


class MeshKeys(Problem):
    """The keys of `EffectiveMesh`."""

    landings: dict[Name, Annotated[Table, TableBy(("length", "age"), "a fleet")]]
    """Numbers landed, in any unit, by species."""
    relative_to: Literal["fleet", "total"] = "fleet"
    """Whether shares are of each fleet's landings of the species, or of all fleets'."""
    free: Free = ("mesh",)
    """What to estimate. A curve's name frees its l50 and l75; with ".l50" it slides and keeps its width."""
    fit: Literal["least_squares", "multinomial"] = "least_squares"
    """What is made least: the squares of the shares' errors, or the deviance of the numbers measured."""
    measured: Measured = "landings"
    """What the tables are of. A fleet's "catch" has its discards in it too."""
    landed_weight: dict[Name, dict[Name, Positive]] = {}
    """The weight landed, by species and fleet, for `f_split` to follow in place of the numbers."""

    @field_validator("landings")
    @classmethod
    def _with_samples_pooled(cls, tables: dict[str, Table], info: ValidationInfo) -> dict[str, Table]:
        """Add up columns by sex, quarter or haul. Only here is it known that they are not fleets' names."""
        fishery = info.data.get("fishery")
        fleets = fishery.fleets if fishery else ()
        return {s: with_sample_columns_pooled(table, fleets) for s, table in tables.items()}

    @field_validator("landings")
    @classmethod
    def _in_their_own_order(cls, tables: dict[str, Table]) -> dict[str, Table]:
        """Keep each table's rows as they were given, since a column that replaces one is in that order."""
        return frozen({s: table.taking(table.given_order()) for s, table in tables.items()})


class Estimated:
    """What a problem's keys ask to have estimated, from which landings, and what is wrong with that."""

    def __init__(self, keys: MeshKeys) -> None:
        self._keys = keys
        self._fishery = keys.fishery

    @cached_property
    def compositions(self) -> dict[str, Composition]:
        """Each species' landings by class and fleet."""
        compositions = {}
        # The paper's own method is for a mean over some years, which the user must choose.
        each_year = self.is_multinomial or bool(self.free_f())
        for s, table in self._keys.landings.items():
            fleets = [harvest.fleet for harvest in self._fishery.in_use(self._fishery.species[s])]
            compositions[s] = Composition(as_recruited(self._fishery, s), table, fleets, each_year)
        return compositions

    @property
    def years(self) -> list[int]:
        """The years that are each to be fitted, in order. There are none for a single fit."""
        return sorted({year for composition in self.compositions.values() for year in composition.years})

    @property
    def is_multinomial(self) -> bool:
        return self._keys.fit == "multinomial"

    def measures_discards(self, fleet: str) -> bool:
        """Tell whether a fleet's columns are of its whole catch."""
        measured = self._keys.measured
        return (measured.get(fleet) if isinstance(measured, Mapping) else measured) == "catch"

    def needs_several_starts(self) -> bool:
        """Tell whether curves are estimated that may trade places, or that least squares blurs."""
        curves = self.free_curves()
        is_one_selection = [curve.key for curve in curves] == ["selection"] and not self.free_meshes()
        return bool(curves) and not (is_one_selection and self.is_multinomial)

    def is_rugged(self) -> bool:
        """Tell whether the fit has a dip for each class, as it does where a class is wider than a curve."""
        if any(table.axis == "age" for table in self._keys.landings.values()):
            return True  # a year of growth usually is
        return any(_is_steep(getattr(harvest, key)) for harvest in self._fishery.in_use() for key in CURVES)

    @property
    def _free_is_by_fleet(self) -> bool:
        return isinstance(self._keys.free, Mapping)

    def _asks(self, fleet: str) -> tuple[str, ...]:
        """List what is to be estimated of a fleet."""
        return self._keys.free.get(fleet, ()) if self._free_is_by_fleet else self._keys.free

    def _sampled_harvests(self) -> list[Harvest]:
        """List the harvests of the species that have landings."""
        return [harvest for harvest in self._fishery.in_use() if harvest.species in self._keys.landings]

    def _asking(self, choice: str) -> list[Harvest]:
        """List those of them whose fleet is to have this estimated."""
        return [harvest for harvest in self._sampled_harvests() if choice in self._asks(harvest.fleet)]

    def free_meshes(self) -> dict[str, list[Harvest]]:
        """Give each fleet whose mesh is to be estimated, with the harvests that tell of it."""
        found: dict[str, list[Harvest]] = {}
        for harvest in self._asking("mesh"):
            curve_is_free = {"selection", "selection.l50"} & set(self._asks(harvest.fleet))
            if follows_mesh(harvest.selection) and not curve_is_free:
                found.setdefault(harvest.fleet, []).append(harvest)
        return {fleet: found[fleet] for fleet in self._fishery.fleets if fleet in found}

    def free_curves(self) -> list[FreeCurve]:
        """List the curves to estimate.

        One that is asked of all fleets is estimated where it is stated; or if that is nowhere, everywhere.
        """
        found: dict[tuple[str, str], FreeCurve] = {}
        for key in CURVES:
            for choice in (f"{key}.l50", key):  # the whole curve overrules its l50
                harvests = self._asking(choice)
                stating = [harvest for harvest in harvests if getattr(harvest, key) is not None]
                if stating and not self._free_is_by_fleet:
                    harvests = stating
                for harvest in harvests:
                    found[harvest.path, key] = FreeCurve(harvest, key, keeps_width=choice != key)
        return list(found.values())

    def free_splits(self) -> dict[str, list[Harvest]]:
        """Give each species whose F is to be split, with the harvests that share it."""
        splits = {}
        for s in self._keys.landings:
            harvests = [harvest for harvest in self._asking("f_split") if harvest.species == s]
            if len(harvests) > 1:
                splits[s] = harvests
        return splits

    def free_f(self) -> dict[str, list[Harvest]]:
        """Give each species whose F is to be estimated, with the harvests that share it."""
        found: dict[str, list[Harvest]] = {}
        for harvest in self._asking("f"):
            found.setdefault(harvest.species, []).append(harvest)
        return found

    def assumes_f(self) -> bool:
        """Tell whether the fit rests on any stated F."""
        return len(self._asking("f")) < len(self._sampled_harvests())

    def with_status(self) -> list[str]:
        """Name the species of the table `stocks`: those with an estimated F, or with a maturity."""
        return [s for s in self._keys.landings if s in self.free_f() or self._fishery.species[s].has_ssb]

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        yield from needs.one_gear_each()
        estimated = {f"{harvest.path}.f_max" for harvest in self._asking("f")}
        for s in self._keys.landings.keys() & self._fishery.species.keys():
            species = self._fishery.species[s]
            yield from (fault for fault in needs.by_length(species) if fault.key not in estimated)
        # A fleet needs no stated mesh if the landings can suggest one, or if it has no part in the fit.
        suggested = set()
        for k, harvests in self.free_meshes().items():
            if not any(hasattr(harvest.selection, "curve") for harvest in harvests):
                suggested.add(k)
        unsampled = self._fishery.fleets.keys() - {harvest.fleet for harvest in self._sampled_harvests()}
        yield from needs.meshes(suggested | unsampled)

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self._fishery, self._keys.kind)
        species = self._fishery.species
        for s in self._keys.landings:
            yield from needs.names("species", [s], f"landings.{s}")
        if self._free_is_by_fleet:
            yield from needs.names("fleet", self._keys.free, "free")
        if isinstance(self._keys.measured, Mapping):
            yield from needs.names("fleet", self._keys.measured, "measured.")
        yield from self._weight_faults()
        if not self._keys.landings:
            yield Fault("needs a table for at least one species", "landings")
        elif all(s in species and species[s].growth for s in self._keys.landings):
            yield from self._table_faults() or self._free_faults()

    def _weight_faults(self) -> Iterator[Fault]:
        splits = self.free_splits()
        for s, weights in self._keys.landed_weight.items():
            key = f"landed_weight.{s}"
            if s not in splits:
                yield Fault('is only for a species whose F is split, by "f_split" in `free`', key)
                continue
            fleets = [harvest.fleet for harvest in splits[s]]
            if set(weights) != set(fleets):
                yield Fault(f"must have a weight for each of {listing(fleets)}, and no other", key)

    def _table_faults(self) -> list[Fault]:
        faults: list[Fault] = []
        for s, composition in self.compositions.items():
            found: list[Fault] = []
            with gathering(found):
                found += composition.faults()
            if composition.years and composition.years != self.years:
                found.append(Fault(f"must have the same years as the others: {listing(self.years)}"))
            faults += [within(f"landings.{s}", fault) for fault in found]
        return faults

    def _free_faults(self) -> Iterator[Fault]:
        curves = self.free_curves()
        in_splits = [harvest for harvests in self.free_splits().values() for harvest in harvests]
        # For each unknown, the harvests of which at least one must have a column.
        unknowns = list(self.free_meshes().values())
        unknowns += [[curve.harvest] for curve in curves]
        unknowns += [[harvest] for harvest in in_splits]
        unknowns += self.free_f().values()
        yield from self._column_faults(unknowns)

        for harvest, key, keeps_width in curves:
            stated = getattr(harvest, key)
            if not isinstance(stated, Ogive) and (keeps_width or stated):
                cause = f"{harvest.path}.{key} must be stated as {{ l50, l75 }} for that to be estimated"
                yield Fault(cause, "free")
        for harvest in in_splits:
            if harvest.f_max is None and harvest not in self._asking("f"):
                yield Fault(f"f_split needs {harvest.path}.f_max", "free")
        yield from self._f_faults(in_splits)

        if self._asking("f_split") and not in_splits:
            yield Fault("f_split needs two fleets that take one species", "free")
        elif not any(self._asks(fleet) for fleet in self._fishery.fleets):
            yield Fault("names nothing to estimate; leave it out to estimate the mesh", "free")
        elif not unknowns:
            cause = "no selection has { factor, l75_ratio }, so there is no mesh to estimate; "
            cause += 'to estimate l50 and l75, give free = ["selection"]'
            yield Fault(cause, "free")

    def _f_faults(self, in_splits: list[Harvest]) -> Iterator[Fault]:
        """Check that the harvests whose F is estimated have an f_max, and a way to share it."""
        for s, harvests in self.free_f().items():
            for harvest in harvests:
                if harvest.f_at_length is not None:
                    yield Fault(f'"f" estimates an f_max, and {harvest.path} has f_at_length', "free")
                elif harvest.f_max is None and len(harvests) > 1 and harvest not in in_splits:
                    cause = (
                        f'several fleets share the F on {s}, so give {harvest.path}.f_max, or add "f_split"'
                    )
                    yield Fault(cause, "free")
            if any(harvest.species == s and harvest not in harvests for harvest in in_splits):
                yield Fault(f'the fleets that split the F on {s} must all have "f", or none of them', "free")

    def _column_faults(self, unknowns: list[list[Harvest]]) -> Iterator[Fault]:
        """Name each unknown that has no landings to tell of it, and any landings that no F can give."""

        def has_column(harvest: Harvest) -> bool:
            return harvest.fleet in self.compositions[harvest.species].columns

        for harvests in unknowns:
            if not any(has_column(harvest) for harvest in harvests):
                first = harvests[0]
                cause = f"fleet '{first.fleet}' has no landings; add its column, or leave it out of `free`"
                yield Fault(cause, f"landings.{first.species}")
        for harvest in self._sampled_harvests():
            is_closed = self._fishery.fleets[harvest.fleet].effort == 0
            if has_column(harvest) and (is_closed or harvest.f_max == 0):
                yield Fault(f"fleet '{harvest.fleet}' has landings, but no F", f"landings.{harvest.species}")


def _is_steep(curve: object) -> bool:
    if isinstance(curve, MeshOgive):
        return abs(curve.l75_ratio - 1) < _STEEP
    return isinstance(curve, Ogive) and abs(curve.l75 - curve.l50) < _STEEP * curve.l50
