"""The fishery: an immutable, checked graph whose nodes are species and fleets, and whose edges are harvests.

`Fishery(*components)` matches each harvest's values to its species' classes, finds F from any past catches,
and raises all the faults that lie between components. Its methods answer questions about the graph, such as
which fleets take a species.

A fleet's harvests may name gears. The fleet then chooses among them, or states one, or states several with
their parts of its effort, which are its métiers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import networkx as nx

from fishopt.errors import Fault, InputError, gathering, listing, refuse, suggestion
from fishopt.fishery.base import Component
from fishopt.fishery.by_replicate import Varied
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.history import partition
from fishopt.fishery.layout import Layout, layout_faults, layout_of
from fishopt.fishery.schema import FrozenDict, under
from fishopt.fishery.varying import leaves

C = TypeVar("C", bound=Component)
SHARE_ROUNDING = 1e-9  # by which shares that were typed to sum to 1 may pass it


@dataclass(frozen=True, init=False, repr=False)
class Fishery:
    """A fishery is built from components, lists of them, and other fisheries. Equal components count once."""

    species: Mapping[str, Species]
    fleets: Mapping[str, Fleet]
    harvests: tuple[Harvest, ...]

    def __init__(self, *components: Component | Fishery | Iterable[Component]) -> None:
        given = list(_flattened(components))
        faults: list[Fault] = []
        species = {each.name: each for each in _distinct(given, Species, faults)}
        fleets = {each.name: each for each in _distinct(given, Fleet, faults)}
        refuse([*Species.count_faults(len(species)), *Fleet.count_faults(len(fleets))])

        harvests = [each for each in given if isinstance(each, Harvest)]
        _take_classes_from(harvests, species, faults)
        joined = []
        for harvest in harvests:
            with gathering(faults):
                joined.append(_joined(harvest, species, fleets))

        attributes = vars(self)  # since the class is frozen
        attributes["species"] = FrozenDict(species)
        attributes["fleets"] = FrozenDict(fleets)
        attributes["harvests"] = tuple(_distinct(joined, Harvest, faults))
        attributes["_patterns"] = {harvest.path: harvest.f_at_age for harvest in self.harvests}
        attributes["_layouts"] = {}
        for stock in species.values():
            taking = self.harvests_of(stock)
            with gathering(faults):
                attributes["_patterns"] |= partition(stock, taking)
            faults += _share_faults(stock, taking)
            attributes["_layouts"][stock.name] = layout_of(stock, taking)
            faults += layout_faults(stock, taking, self.layout(stock))
        for fleet in fleets.values():
            faults += _gear_faults(fleet, self.harvests_of(fleet))
        refuse(faults)

    def __iter__(self) -> Iterator[Component]:
        yield from self.species.values()
        yield from self.fleets.values()
        yield from self.harvests

    def __add__(self, other: Fishery | Component) -> Fishery:
        return Fishery(self, other)

    def __repr__(self) -> str:
        species = listing(self.species) or "no species"
        fleets = listing(self.fleets) or "no fleet"
        return f"<Fishery of {species}, taken by {fleets}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("graph", "_edges", "pairs")}

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """A frozen view: species and fleets are nodes, and harvests are edges keyed by their gear.

        Each holds its `component`. A node is a name; a fleet that shares a species' name is 'fleet.NAME'.
        """
        graph = nx.MultiGraph()
        for name, species in self.species.items():
            graph.add_node(name, kind="species", component=species)
        node_of = {name: fleet.path if name in self.species else name for name, fleet in self.fleets.items()}
        for name, fleet in self.fleets.items():
            graph.add_node(node_of[name], kind="fleet", component=fleet)
        for harvest in self.harvests:
            graph.add_edge(node_of[harvest.fleet], harvest.species, harvest.gear or "", component=harvest)
        return nx.freeze(graph)

    def parts(self) -> list[Fishery]:
        """Split it into the fisheries that share no species and no fleet."""
        parts = []
        for nodes in nx.connected_components(self.graph):
            paths = {self.graph.nodes[node]["component"].path for node in nodes}
            members = [each for each in self if each.path in paths]
            harvests = [harvest for harvest in self.harvests if self.fleets[harvest.fleet].path in paths]
            parts.append(Fishery(members, harvests))
        return parts

    @cached_property
    def _edges(self) -> dict[str, list[Harvest]]:
        """The harvests of each species and fleet, by its path, in the order in which they were stated."""
        edges: dict[str, list[Harvest]] = {}
        for node in (*self.species.values(), *self.fleets.values()):
            edges[node.path] = []
        for harvest in self.harvests:
            edges[self.species[harvest.species].path].append(harvest)
            edges[self.fleets[harvest.fleet].path].append(harvest)
        return edges

    def harvests_of(self, node: Species | Fleet) -> list[Harvest]:
        """List the harvests of one species, or by one fleet."""
        return list(self._edges[node.path])

    def in_use(self, node: Species | Fleet | None = None) -> list[Harvest]:
        """List the harvests, of one node or of all, less those of gears that their fleet has ruled out."""
        return list(self._in_use[None if node is None else node.path])

    @cached_property
    def _in_use(self) -> dict[str | None, list[Harvest]]:
        """The harvests in use by the path of each node, and all of them under None."""
        stated_gears = {name: fleet.stated_gears for name, fleet in self.fleets.items()}

        def is_in_use(harvest: Harvest) -> bool:
            gears = stated_gears[harvest.fleet]
            return harvest.gear is None or not gears or harvest.gear in gears

        edges: dict[Any, Any] = {None: self.harvests} | self._edges
        return {path: list(filter(is_in_use, harvests)) for path, harvests in edges.items()}

    @cached_property
    def pairs(self) -> Mapping[tuple[str, str], list[Harvest]]:
        """Each fleet and species that it takes, with those harvests: one, or one for each gear in use."""
        pairs: dict[tuple[str, str], list[Harvest]] = {}
        for harvest in self.in_use():
            pairs.setdefault((harvest.fleet, harvest.species), []).append(harvest)
        return FrozenDict(pairs)

    @cached_property
    def fished(self) -> Mapping[str, Species]:
        """The species that some fleet takes."""
        return FrozenDict({name: species for name, species in self.species.items() if self.in_use(species)})

    def takers(self, species: str) -> list[str]:
        """Name the fleets that take a species."""
        return list(dict.fromkeys(harvest.fleet for harvest in self.in_use(self.species[species])))

    def taken_by(self, fleet: str) -> list[str]:
        """Name the species that a fleet takes."""
        return list(dict.fromkeys(harvest.species for harvest in self.in_use(self.fleets[fleet])))

    def last_year_given(self, species: Species) -> int:
        """Give the last year for which a species or one of its harvests states a value, or else -1."""
        components = (species, *self.in_use(species))
        last_years = (years[-1] for component in components for years in component.yearly.values())
        return max(last_years, default=-1)

    def sectors(self) -> dict[str, list[Fleet]]:
        """Group the fleets by sector. A fleet that names no sector is one by itself."""
        sectors: dict[str, list[Fleet]] = {}
        for fleet in self.fleets.values():
            sectors.setdefault(fleet.sector or fleet.name, []).append(fleet)
        return sectors

    @cached_property
    def varied(self) -> dict[str, Any]:
        """The inputs that differ by replicate, by path."""
        owners: dict[str, Any] = {component.path: component for component in self}
        for species in self.species.values():
            if species.recruitment:
                owners[f"{species.path}.recruitment"] = species.recruitment
        by_path = {}
        for path, owner in owners.items():
            for key, value in vars(owner).items():
                if isinstance(value, Varied):
                    by_path[f"{path}.{key}"] = value
        for component in self:
            for key, value in component.varying.items():
                for route, leaf in leaves(value).items():
                    if isinstance(leaf, Varied):
                        by_path[".".join([component.path, key, *route])] = leaf
        return by_path

    def layout(self, species: Species) -> Layout:
        """Give a species' ages, sexes and seasons."""
        return vars(self)["_layouts"][species.name]

    @property
    def has_sexes(self) -> bool:
        return any(layout.has_sexes for layout in vars(self)["_layouts"].values())

    @property
    def has_seasons(self) -> bool:
        return any(layout.has_seasons for layout in vars(self)["_layouts"].values())

    def is_priced(self, harvest: Harvest) -> bool:
        """Tell whether a harvest has a price, of its own or its species'."""
        return harvest.price is not None or self.species[harvest.species].price is not None

    def pattern(self, harvest: Harvest) -> Any:
        """Give a harvest's F at age for an effort of 1, as stated or from its past catches."""
        return vars(self)["_patterns"][harvest.path]

    def gears(self, fleet: Fleet) -> list[str]:
        """Name the fleet's métiers, or the gears that it may choose among, of which the first is today's."""
        return fleet.stated_gears or _gears(self._edges[fleet.path])

    def is_todays(self, harvest: Harvest) -> bool:
        """Tell whether a harvest goes on today, when a fleet uses the first of its gears."""
        fleet = self.fleets[harvest.fleet]
        return harvest.gear is None or harvest.gear in (fleet.stated_gears or self.gears(fleet)[:1])

    def chooses_mesh(self, fleet: Fleet) -> bool:
        """Tell whether the fleet has a range of meshes, and a selection that follows its mesh."""
        has_range = fleet.min_mesh is not None and fleet.max_mesh is not None
        return has_range and any(follows_mesh(harvest.selection) for harvest in self.in_use(fleet))


def _flattened(items: Iterable[Any]) -> Iterator[Component]:
    for item in items:
        if isinstance(item, Component):
            yield item
        elif isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping):
            yield from _flattened(item)
        else:
            raise InputError(f"a fishery is made of Species, Fleet and Harvest, not {item!r:.60}")


def _distinct(components: Iterable[Component], kind: type[C], faults: list[Fault]) -> list[C]:
    """List the components of one kind, each once. Two that differ under one path add a fault."""
    by_path: dict[str, C] = {}
    for component in components:
        if not isinstance(component, kind):
            continue
        first = by_path.setdefault(component.path, component)
        if first != component:
            differing = [key for key, value in component if getattr(first, key) != value]
            faults.append(Fault(f"is defined twice, with different {listing(differing)}", component.path))
    return list(by_path.values())


def _take_classes_from(harvests: Iterable[Harvest], species: dict[str, Species], faults: list[Fault]) -> None:
    """Give each species the classes and plus group of its harvests' tables, where it states none itself."""
    for harvest in harvests:
        stock = species.get(harvest.species)
        if stock is None:
            continue
        with gathering(faults):
            implied = stock.as_labelled_in(harvest)
            if implied:
                species[stock.name] = stock.replaced(**implied)


def _joined(harvest: Harvest, species: Mapping[str, Species], fleets: Mapping[str, Fleet]) -> Harvest:
    """Copy a harvest, with its values by class in the order of its species' classes."""
    with under(harvest.path):
        faults = []
        for key, known in (("fleet", fleets), ("species", species)):
            name = getattr(harvest, key)
            if name not in known:
                faults.append(Fault(f"there is no {key} '{name}'{suggestion(name, known)}", key))
        refuse(faults)
        stock = species[harvest.species]
        return harvest.model_copy(update=harvest.by_class(stock.axis, stock.labels))


def _share_faults(species: Species, harvests: Iterable[Harvest]) -> Iterator[Fault]:
    """Check that the fleets' shares sum to at most 1. A fleet with several gears counts its greatest."""
    shares: dict[str, float] = {}
    for harvest in harvests:
        if harvest.share is not None:
            shares[harvest.fleet] = max(harvest.share, shares.get(harvest.fleet, 0.0))
    total = math.fsum(shares.values())
    if total > 1 + SHARE_ROUNDING:
        each = listing(f"{fleet} {share:g}" for fleet, share in shares.items())
        yield Fault(f"the harvests' shares sum to {total:.10g}, which is over 1: {each}", species.path)


def _gears(harvests: Iterable[Harvest]) -> list[str]:
    return list(dict.fromkeys(harvest.gear for harvest in harvests if harvest.gear))


def _gear_faults(fleet: Fleet, harvests: Sequence[Harvest]) -> Iterator[Fault]:
    """Check that the gears that a fleet and its harvests name agree."""
    gears = _gears(harvests)
    for gear in fleet.stated_gears:
        if gear not in gears:
            yield Fault(f"no harvest has the gear '{gear}'{suggestion(gear, gears)}", f"{fleet.path}.gear")
    if fleet.has_metiers:
        yield from _metier_faults([harvest for harvest in harvests if harvest.gear in fleet.stated_gears])
    species_with_gear = {harvest.species for harvest in harvests if harvest.gear}
    for harvest in harvests:
        if not harvest.gear and harvest.species in species_with_gear:
            cause = "is required, since the fleet's other harvests of this species name one"
            yield Fault(cause, f"{harvest.path}.gear")


def _metier_faults(harvests: Iterable[Harvest]) -> Iterator[Fault]:
    first_shares: dict[str, float] = {}  # by species
    for harvest in harvests:
        if harvest.share is not None:
            first_shares.setdefault(harvest.species, harvest.share)
            if harvest.share != first_shares[harvest.species]:
                cause = "is the whole fleet's, so its métiers must state the same, or only one of them"
                yield Fault(cause, f"{harvest.path}.share")
        if harvest.landings is not None:
            yield Fault("can't give the F of a métier; state f_max", f"{harvest.path}.landings")
