"""The keys that say who holds which quota and when a fleet stops, which a projection shares.

`Holdings` reads those keys against the fishery, and finds their faults. As in the equations, k is a fleet and
s is a species.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.engine.arrays import Mask
from fishopt.equations.algebra import (
    size,
    total,
)
from fishopt.equations.quotas import RULES
from fishopt.errors import Fault, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.fishery import SHARE_ROUNDING
from fishopt.fishery.values import (
    Either,
    Name,
    NonNegative,
)
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.problem import Problem
from fishopt.strategies.quota.quotas import Stuck
from fishopt.strategies.quota.shortfall import Shortfall

Rule = Annotated[
    Any,
    Either(
        lambda given: dict[Name, Name] if isinstance(given, Mapping) else Name,
        '"min", "max", "value", "status_quo", "profit" or a species\' name; or a table of those by fleet',
    ),
]
Counted: TypeAlias = Literal["landings", "catch"]
QuotaOn = Annotated[
    Any,
    Either(
        lambda given: dict[Name, Counted] if isinstance(given, Mapping) else Counted,
        '"landings" or "catch"; or a table of those by species',
    ),
]


class QuotaKeys(Problem):
    """The quotas of a fishery, and the rule by which its fleets stop."""

    tac: dict[Name, NonNegative] = {}
    """The total allowable catch by species, split by each harvest's `share`. A sole harvest takes it all."""
    quotas: dict[Name, dict[Name, NonNegative]] = {}
    """Quotas by fleet and then species. One given here takes the place of that fleet's share of the TAC."""
    rule: Rule = "min"
    """When a fleet with several quotas stops: at the first used up, at the last, at their mean weighted by
    landed value, at today's effort, at one species', or where its rent is greatest if that comes first."""
    quota_on: QuotaOn = "landings"
    """Whether discards count against the quota. A species that a table leaves out has `landings`."""

    def counted(self, species: str) -> Counted:
        """What counts against a species' quota."""
        if isinstance(self.quota_on, Mapping):
            return self.quota_on.get(species, "landings")
        return self.quota_on

    def faults(self) -> Iterator[Fault]:
        return Holdings(self).faults()


class Holdings:
    """Who holds which quota, and which species may stop which fleet.

    `advised` are the species that get a TAC from a harvest control rule. `targeted` are the pairs of a fleet
    and a species that have a target; a fleet of None stands for every fleet.
    """

    def __init__(
        self,
        keys: QuotaKeys,
        advised: Iterable[str] = (),
        targeted: Iterable[tuple[str | None, str | None]] = (),
    ) -> None:
        self._keys = keys
        self._fishery = keys.fishery
        with_tac = {*keys.tac, *advised}
        targets = set(targeted)
        self.quotas: dict[tuple[str, str], None] = {}  # the pairs that have a quota, as an ordered set
        self.held: set[tuple[str, str]] = set()  # each fleet with each species that may stop it
        for k, s in self._fishery.pairs:
            if self.is_direct(k, s) or (s in with_tac and self.shares_tac(k, s)):
                self.quotas[k, s] = None
            if (k, s) in self.quotas or (k, s) in targets or (None, s) in targets:
                self.held.add((k, s))

    def is_direct(self, k: str, s: str) -> bool:
        """Whether the fleet's quota is stated, and so is no share of a TAC."""
        return s in self._keys.quotas.get(k, {})

    def with_share(self, k: str, s: str) -> list[Harvest]:
        """The harvests that state the fleet's share of a TAC, which any of its métiers may."""
        return [harvest for harvest in self._fishery.pairs[k, s] if harvest.share is not None]

    def shares_tac(self, k: str, s: str) -> bool:
        """Whether the fleet would have a part of a TAC: it states a share, or it alone takes the species."""
        return bool(self.with_share(k, s)) or len(self._fishery.takers(s)) == 1

    def share(self, b: Builder[Any], k: str, s: str) -> Any:
        """The fleet's share as an input of the model, or 1 if it states none."""
        harvests = self.with_share(k, s)
        return b.of(harvests[0]).share if harvests else 1.0

    def rule(self, fleet: str) -> str:
        """The fleet's rule for stopping. One that names a species acts as "min" without a quota on it."""
        rule = self._keys.rule
        return rule.get(fleet, "min") if isinstance(rule, Mapping) else rule

    def seeks_profit(self, fleet: str) -> bool:
        """Whether the fleet stops at its greatest rent. A species that is called "profit" comes first."""
        is_free = self._fishery.fleets[fleet].effort is None
        return is_free and self.rule(fleet) == "profit" and (fleet, "profit") not in self.held

    @cached_property
    def limiting(self) -> dict[str, list[str]]:
        """For each fleet whose effort is to be found, the species on which it has a quota."""
        limiting = {}
        for k, fleet in self._fishery.fleets.items():
            if fleet.effort is not None or self.rule(k) == "status_quo":
                continue
            species = [s for s in self._fishery.taken_by(k) if (k, s) in self.quotas]
            if species or self.seeks_profit(k):
                limiting[k] = species
        return limiting

    def require_shares(self, b: Builder[Any], species: Iterable[str]) -> None:
        """Have a compiled problem refuse shares that sum to over 1, or differ among a fleet's métiers."""
        for s in species:
            sharing = [k for k in self._fishery.takers(s) if self.with_share(k, s)]
            margin = 1 + SHARE_ROUNDING - total(self.share(b, k, s) for k in sharing)
            b.require(margin, f"species.{s}: the harvests' shares sum to over 1")
            for k in sharing:
                for harvest in self.with_share(k, s)[1:]:
                    difference = b.of(harvest).share - self.share(b, k, s)
                    cause = f"{harvest.path}.share: is the whole fleet's, so its métiers must state the same"
                    b.require(-size(difference), cause)

    def shortfall(self, stuck: Stuck, standing: Mask | bool = False) -> str:
        """Say which quotas can't be taken, where the strategy found no efforts that take them."""
        verbs = {s: "catch" if self._keys.counted(s) == "catch" else "land" for s in self._fishery.species}
        return Shortfall(stuck, self._fishery, self.rule, verbs, standing).told()

    def unpriced(self, fleet: str = "") -> list[str]:
        """The species without a price that a fleet, or any if none is named, weighs against another."""
        species_held = Counter(k for k, _ in self.held)
        unpriced = []
        for harvest in self._fishery.in_use():
            is_weighed = (harvest.fleet, harvest.species) in self.held and species_held[harvest.fleet] > 1
            if is_weighed and fleet in ("", harvest.fleet) and not self._fishery.is_priced(harvest):
                unpriced.append(harvest.species)
        return unpriced

    # Faults

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self._fishery, self._keys.kind)
        if isinstance(self._keys.quota_on, Mapping):
            yield from needs.names("species", self._keys.quota_on, "quota_on.")
        yield from self._tac_faults(needs)
        yield from self._quota_faults(needs)
        if isinstance(self._keys.rule, Mapping):
            yield from needs.names("fleet", self._keys.rule, "rule")
            for k, rule in self._keys.rule.items():
                yield from self._rule_faults(rule, f"rule.{k}", k)
        else:
            yield from self._rule_faults(self._keys.rule, "rule")
        for k in self._fishery.fleets:
            if self.seeks_profit(k):
                yield from self._profit_faults(k)

    def _tac_faults(self, needs: Needs) -> Iterator[Fault]:
        with_quota = {s for _, s in self.quotas}
        for s in self._keys.tac:
            key = f"tac.{s}"
            yield from needs.names("species", [s], key)
            if s in with_quota or s not in self._fishery.species:
                continue
            if s in self._fishery.fished:
                yield Fault(f"no harvest of {s} has a `share` of it", key)
            else:
                yield Fault(f"no fleet takes {s}", key)

    def _quota_faults(self, needs: Needs) -> Iterator[Fault]:
        fishery = self._fishery
        yield from needs.names("fleet", self._keys.quotas, "quotas")
        for k, by_species in self._keys.quotas.items():
            for s in by_species:
                key = f"quotas.{k}.{s}"
                yield from needs.names("species", [s], key)
                if k in fishery.fleets and s in fishery.species and (k, s) not in fishery.pairs:
                    yield Fault(f"fleet '{k}' has no harvest of {s}", key)

    def _rule_faults(self, rule: str, key: str, fleet: str = "") -> Iterator[Fault]:
        """Check the rule of one fleet, or of all if none is named."""
        if fleet and fleet not in self._fishery.fleets:
            return  # Its name is the fault.
        species = {s for k, s in self.held if fleet in ("", k)}
        choices = [*RULES, *sorted(species)]
        if rule not in choices:
            known = f"{', '.join(RULES)}, or a species with a quota"
            yield Fault(f"'{rule}' is not {known}{suggestion(rule, choices)}", key)
        if rule == "value" and self.unpriced(fleet):
            yield Fault(f"'value' needs a `price` of {self.unpriced(fleet)[0]}", key)

    def _profit_faults(self, k: str) -> Iterator[Fault]:
        fleet = self._fishery.fleets[k]
        key = f"rule.{k}" if isinstance(self._keys.rule, Mapping) else "rule"
        if fleet.cost is None:
            yield Fault(f"'profit' needs a `cost` of fleet '{k}'", key)
        for harvest in self._fishery.in_use(fleet):
            if not self._fishery.is_priced(harvest):
                yield Fault(f"'profit' needs a `price` of {harvest.species}", key)
