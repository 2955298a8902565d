"""The keys that say who holds which quota, and when a fleet stops."""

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
        return self.quota_on.get(species, "landings") if isinstance(self.quota_on, Mapping) else self.quota_on

    def faults(self) -> Iterator[Fault]:
        return Holdings(self).faults()


class Holdings:
    """Who holds which quota. The species that are `advised` have a TAC from a harvest control rule, and those
    in `aimed` may stop a fleet, or any, by a target."""

    def __init__(
        self,
        keys: QuotaKeys,
        advised: Iterable[str] = (),
        aimed: Iterable[tuple[str | None, str | None]] = (),
    ) -> None:
        self._keys, self._fishery, with_tac, aimed = keys, keys.fishery, {*keys.tac, *advised}, set(aimed)
        pairs = self._fishery.pairs
        self.quotas = dict.fromkeys(
            p for p in pairs if self.is_direct(*p) or (p[1] in with_tac and self.shares_tac(*p))
        )
        # Each fleet with each species that may stop it.
        self.held = {
            (k, s) for k, s in pairs if (k, s) in self.quotas or not aimed.isdisjoint({(k, s), (None, s)})
        }

    def is_direct(self, k: str, s: str) -> bool:
        return s in self._keys.quotas.get(k, {})

    def with_share(self, k: str, s: str) -> list[Harvest]:
        """Any of a fleet's métiers may state the fleet's share."""
        return [harvest for harvest in self._fishery.pairs[k, s] if harvest.share is not None]

    def shares_tac(self, k: str, s: str) -> bool:
        return bool(self.with_share(k, s)) or len(self._fishery.takers(s)) == 1

    def share(self, b: Builder[Any], k: str, s: str) -> Any:
        return next((b.of(harvest).share for harvest in self.with_share(k, s)), 1.0)

    def rule(self, fleet: str) -> str:
        """A species' name leaves a fleet without a quota on it to the default."""
        rule = self._keys.rule
        return rule.get(fleet, "min") if isinstance(rule, Mapping) else rule

    def seeks_profit(self, fleet: str) -> bool:
        is_free = self._fishery.fleets[fleet].effort is None and (fleet, "profit") not in self.held
        return self.rule(fleet) == "profit" and is_free

    @cached_property
    def limiting(self) -> dict[str, list[str]]:
        """For each fleet whose effort its quotas set, the species on which it has one."""
        limiting = {
            k: [s for s in self._fishery.taken_by(k) if (k, s) in self.quotas]
            for k, fleet in self._fishery.fleets.items()
            if fleet.effort is None and self.rule(k) != "status_quo"
        }
        return {k: species for k, species in limiting.items() if species or self.seeks_profit(k)}

    def require_shares(self, b: Builder[Any], species: Iterable[str]) -> None:
        for s in species:
            stated = {k: harvests for k in self._fishery.takers(s) if (harvests := self.with_share(k, s))}
            margin = 1 + SHARE_ROUNDING - total(self.share(b, k, s) for k in stated)
            b.require(margin, f"species.{s}: the harvests' shares sum to over 1")
            for k, harvest in ((k, harvest) for k, harvests in stated.items() for harvest in harvests[1:]):
                cause = f"{harvest.path}.share: is the whole fleet's, so its métiers must state the same"
                b.require(-size(b.of(harvest).share - self.share(b, k, s)), cause)

    def shortfall(self, stuck: Stuck, standing: Mask | bool = False) -> str:
        verbs = {s: "catch" if self._keys.counted(s) == "catch" else "land" for s in self._fishery.species}
        return Shortfall(stuck, self._fishery, self.rule, verbs, standing).told()

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self._fishery, self._keys.kind)
        taken, with_quota = self._fishery.pairs, {s for _, s in self.quotas}
        yield from needs.names(
            "species", self._keys.quota_on if isinstance(self._keys.quota_on, Mapping) else (), "quota_on."
        )
        for s in self._keys.tac:
            yield from needs.names("species", [s], f"tac.{s}")
            if s in self._fishery.species and s not in with_quota:
                fished = s in self._fishery.fished
                yield Fault(
                    f"no harvest of {s} has a `share` of it" if fished else f"no fleet takes {s}", f"tac.{s}"
                )
        yield from needs.names("fleet", self._keys.quotas, "quotas")
        for k, by_species in self._keys.quotas.items():
            for s in by_species:
                yield from needs.names("species", [s], f"quotas.{k}.{s}")
                if k in self._fishery.fleets and s in self._fishery.species and (k, s) not in taken:
                    yield Fault(f"fleet '{k}' has no harvest of {s}", f"quotas.{k}.{s}")
        yield from self._rule_faults(needs)

    def _rule_faults(self, needs: Needs) -> Iterator[Fault]:
        held = self.held
        by_fleet = self._keys.rule if isinstance(self._keys.rule, Mapping) else {"": self._keys.rule}
        yield from needs.names("fleet", filter(None, by_fleet), "rule")
        for k, rule in by_fleet.items():
            key = f"rule.{k}" if k else "rule"
            choices = [*RULES, *sorted({s for fleet, s in held if k in ("", fleet)})]
            if rule not in choices and (not k or k in self._fishery.fleets):
                known = f"{', '.join(RULES)}, or a species with a quota"
                yield Fault(f"'{rule}' is not {known}{suggestion(rule, choices)}", key)
            if rule == "value" and (unpriced := self.unpriced(k)):
                yield Fault(f"'value' needs a `price` of {unpriced[0]}", key)
        for k, fleet in self._fishery.fleets.items():
            if self.seeks_profit(k):
                key = f"rule.{k}" if k in by_fleet else "rule"
                if fleet.cost is None:
                    yield Fault(f"'profit' needs a `cost` of fleet '{k}'", key)
                for h in self._fishery.in_use(fleet):
                    if not self._fishery.is_priced(h):
                        yield Fault(f"'profit' needs a `price` of {h.species}", key)

    def unpriced(self, fleet: str = "") -> list[str]:
        """The species without a price that a fleet, or any, weighs against another."""
        held, counts = self.held, Counter(k for k, _ in self.held)
        return [
            h.species
            for h in self._fishery.in_use()
            if fleet in ("", h.fleet)
            and (h.fleet, h.species) in held
            and counts[h.fleet] > 1
            and not self._fishery.is_priced(h)
        ]
