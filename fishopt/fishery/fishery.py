"""The fishery: an immutable, checked graph of species, fleets and harvests."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx

from fishopt.errors import Fault, InputError, gathering, listing, refuse, suggestion
from fishopt.fishery.by_replicate import Varied
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.history import partition
from fishopt.fishery.schema import FrozenDict, within

# Shares that were typed to sum to 1 may pass it by rounding.
SHARE_ROUNDING = 1e-9


@dataclass(frozen=True, init=False, repr=False)
class Fishery:
    """Built from components, lists of them, and other fisheries. Equal components count once."""

    species: Mapping[str, Species]
    fleets: Mapping[str, Fleet]
    harvests: tuple[Harvest, ...]

    def __init__(self, *components: Component | Fishery | Iterable[Component]) -> None:
        given = list(_flattened(components))
        faults: list[Fault] = []
        species = {c.name: c for c in _distinct((c for c in given if isinstance(c, Species)), faults)}
        fleets = {c.name: c for c in _distinct((c for c in given if isinstance(c, Fleet)), faults)}
        refuse([*Species.count_faults(len(species)), *Fleet.count_faults(len(fleets))])
        for harvest in given:
            if isinstance(harvest, Harvest) and (stock := species.get(harvest.species)):
                with gathering(faults):
                    labelled = stock.as_labelled_in(harvest)
                    species[stock.name] = stock.replaced(**labelled) if labelled else stock
        joined = []
        for harvest in given:
            if isinstance(harvest, Harvest):
                with gathering(faults):
                    joined.append(_joined(harvest, species, fleets))
        harvests = tuple(_distinct(joined, faults))
        self.__dict__.update(species=FrozenDict(species), fleets=FrozenDict(fleets), harvests=harvests)

        patterns = {harvest.path: harvest.f_at_age for harvest in harvests}
        for stock in species.values():
            with gathering(faults):
                patterns |= partition(stock, self.harvests_of(stock))
            faults += _share_faults(stock, self.harvests_of(stock))
            for component in (stock, *self.harvests_of(stock)) if stock.structure == "length" else ():
                cause = "can change with the year only for a species by age or by biomass"
                faults += [Fault(cause, f"{component.path}.{key}") for key in component.yearly]
        for fleet in fleets.values():
            faults += _gear_faults(fleet, self.harvests_of(fleet))
        refuse(faults)
        self.__dict__.update(_patterns=patterns)

    def __iter__(self) -> Iterator[Component]:
        yield from (*self.species.values(), *self.fleets.values(), *self.harvests)

    def __add__(self, other: Fishery | Component) -> Fishery:
        return Fishery(self, other)

    def __repr__(self) -> str:
        species, fleets = listing(self.species) or "no species", listing(self.fleets) or "no fleet"
        return f"<Fishery of {species}, taken by {fleets}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("graph", "_edges", "pairs")}

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """A frozen view: species and fleets are nodes, and harvests are edges keyed by their gear.

        Each holds its `component`. A node is a name; a fleet that shares a species' name is 'fleet.NAME'.
        """
        graph = nx.MultiGraph()
        node = {name: fleet.path if name in self.species else name for name, fleet in self.fleets.items()}
        graph.add_nodes_from((name, {"kind": "species", "component": c}) for name, c in self.species.items())
        graph.add_nodes_from(
            (node[name], {"kind": "fleet", "component": c}) for name, c in self.fleets.items()
        )
        graph.add_edges_from(
            (node[h.fleet], h.species, h.gear or "", {"component": h}) for h in self.harvests
        )
        return nx.freeze(graph)

    def parts(self) -> list[Fishery]:
        """The fisheries within this one that share no species and no fleet."""
        graph = self.graph
        groups = [
            {graph.nodes[node]["component"].path for node in nodes}
            for nodes in nx.connected_components(graph)
        ]
        return [
            Fishery(c for c in self if (self.fleets[c.fleet] if isinstance(c, Harvest) else c).path in paths)
            for paths in groups
        ]

    @cached_property
    def _edges(self) -> dict[str, list[Harvest]]:
        """Each node's edges in the graph, by its path, in the order in which they were stated."""
        graph, place = self.graph, {harvest.path: k for k, harvest in enumerate(self.harvests)}
        return {
            component.path: sorted(
                (h for *_, h in graph.edges(node, "component")), key=lambda h: place[h.path]
            )
            for node, component in graph.nodes("component")
        }

    def harvests_of(self, node: Species | Fleet) -> list[Harvest]:
        """The harvests of one species, or by one fleet."""
        return list(self._edges[node.path])

    def in_use(self, node: Species | Fleet | None = None) -> list[Harvest]:
        """The harvests, of one node or of all, less those of gears that their fleet has ruled out."""
        return list(self._in_use[None if node is None else node.path])

    @cached_property
    def _in_use(self) -> dict[str | None, list[Harvest]]:
        gears = {k: fleet.stated_gears for k, fleet in self.fleets.items()}
        edges: dict[Any, Any] = {None: self.harvests} | self._edges
        return {
            path: [h for h in harvests if h.gear is None or h.gear in (gears[h.fleet] or [h.gear])]
            for path, harvests in edges.items()
        }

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
        """The fleets that take a species."""
        return list(dict.fromkeys(harvest.fleet for harvest in self.in_use(self.species[species])))

    def taken_by(self, fleet: str) -> list[str]:
        """The species that a fleet takes."""
        return list(dict.fromkeys(harvest.species for harvest in self.in_use(self.fleets[fleet])))

    def last_year_given(self, species: Species) -> int:
        """Of its values by year, and its harvests'; or -1."""
        given = (years[-1] for c in (species, *self.in_use(species)) for years in c.yearly.values())
        return max(given, default=-1)

    def sectors(self) -> dict[str, list[Fleet]]:
        """A fleet that names no sector is one by itself."""
        sectors: dict[str, list[Fleet]] = {}
        for fleet in self.fleets.values():
            sectors.setdefault(fleet.sector or fleet.name, []).append(fleet)
        return sectors

    @cached_property
    def varied(self) -> dict[str, Any]:
        """The inputs that differ by replicate, by path."""
        owners: dict[str, Any] = {component.path: component for component in self}
        owners |= {f"{s.path}.recruitment": s.recruitment for s in self.species.values() if s.recruitment}
        keys = ((path, key, value) for path, owner in owners.items() for key, value in vars(owner).items())
        return {f"{path}.{key}": value for path, key, value in keys if isinstance(value, Varied)}

    def is_priced(self, harvest: Harvest) -> bool:
        """Whether it has a price, of its own or its species'."""
        return harvest.price is not None or self.species[harvest.species].price is not None

    def pattern(self, harvest: Harvest) -> Any:
        """F at age for an effort of 1, as stated or from history."""
        return self.__dict__["_patterns"][harvest.path]

    def gears(self, fleet: Fleet) -> list[str]:
        """The fleet's métiers; or the gears that it may choose among, of which the first is today's."""
        return fleet.stated_gears or _gears(self._edges[fleet.path])

    def is_todays(self, harvest: Harvest) -> bool:
        """Whether a harvest goes on today, when a fleet uses the first of its gears."""
        fleet = self.fleets[harvest.fleet]
        return harvest.gear is None or harvest.gear in (fleet.stated_gears or self.gears(fleet)[:1])

    def chooses_mesh(self, fleet: Fleet) -> bool:
        """Whether the fleet has a range of meshes, and a selection that follows its mesh."""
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


def _distinct(components: Iterable[Any], faults: list[Fault]) -> list[Any]:
    by_path: dict[str, Any] = {}
    for component in components:
        if (first := by_path.setdefault(component.path, component)) != component:
            differing = [key for key, value in component if getattr(first, key) != value]
            faults.append(Fault(f"is defined twice, with different {listing(differing)}", component.path))
    return list(by_path.values())


def _joined(harvest: Harvest, species: Mapping[str, Species], fleets: Mapping[str, Fleet]) -> Harvest:
    """The harvest with its values by class in the order of its species' classes."""
    refuse(
        Fault(f"there is no {key} '{name}'{suggestion(name, known)}", f"{harvest.path}.{key}")
        for key, name, known in (("fleet", harvest.fleet, fleets), ("species", harvest.species, species))
        if name not in known
    )
    try:
        return harvest.model_copy(update=harvest.by_class(species[harvest.species]))
    except InputError as error:
        raise InputError(*(within(harvest.path, fault) for fault in error.faults)) from None


def _share_faults(species: Species, harvests: Iterable[Harvest]) -> Iterator[Fault]:
    shares: dict[str, float] = {}
    for harvest in harvests:
        if harvest.share is not None:
            shares[harvest.fleet] = max(harvest.share, shares.get(harvest.fleet, 0.0))
    if (total := math.fsum(shares.values())) > 1 + SHARE_ROUNDING:
        each = listing(f"{fleet} {share:g}" for fleet, share in shares.items())
        yield Fault(f"the harvests' shares sum to {total:.10g}, which is over 1: {each}", species.path)


def _gears(harvests: Iterable[Harvest]) -> list[str]:
    return list(dict.fromkeys(harvest.gear for harvest in harvests if harvest.gear))


def _gear_faults(fleet: Fleet, harvests: list[Harvest]) -> Iterator[Fault]:
    gears, shares = _gears(harvests), dict[str, float]()
    for gear in (gear for gear in fleet.stated_gears if gear not in gears):
        yield Fault(f"no harvest has the gear '{gear}'{suggestion(gear, gears)}", f"{fleet.path}.gear")
    for harvest in (h for h in harvests if fleet.has_metiers and h.gear in fleet.stated_gears):
        if harvest.share is not None and shares.setdefault(harvest.species, harvest.share) != harvest.share:
            yield Fault(
                "is the whole fleet's, so its métiers must state the same, or only one of them",
                f"{harvest.path}.share",
            )
        if harvest.landings is not None:
            yield Fault("can't give the F of a métier; state f_max", f"{harvest.path}.landings")
    with_gear = {harvest.species for harvest in harvests if harvest.gear}
    for harvest in harvests:
        if not harvest.gear and harvest.species in with_gear:
            yield Fault(
                "is required, since the fleet's other harvests of this species name one",
                f"{harvest.path}.gear",
            )
