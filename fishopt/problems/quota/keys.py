"""The keys that say who holds which quota, and when a fleet stops."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

from fishopt.engine.arrays import Mask
from fishopt.equations.algebra import (
    Expr,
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
from fishopt.modelling.builder import Builder
from fishopt.modelling.needs import Needs
from fishopt.modelling.problem import Problem
from fishopt.strategies.quotas import Stuck
from fishopt.strategies.shortfall import Shortfall

Rule = Annotated[
    Any,
    Either(
        lambda given: dict[Name, Name] if isinstance(given, Mapping) else Name,
        '"min", "max", "value", "status_quo", "profit" or a species\' name; or a table of those by fleet',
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
    quota_on: Literal["landings", "catch"] = "landings"
    """Whether discards count against the quota."""

    def faults(self) -> Iterator[Fault]:
        return Holdings(self).faults()


def share_of(b: Builder[Any], harvest: Harvest) -> Expr:
    share = b.of(harvest).share
    return 1.0 if share is None else share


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
        harvests = {(harvest.fleet, harvest.species): harvest for harvest in self._fishery.in_use()}
        self.quotas = {
            pair: h
            for pair, h in harvests.items()
            if self.is_direct(h) or (h.species in with_tac and self.shares_tac(h))
        }
        # Each fleet with each species that may stop it.
        self.held = {
            (k, s) for k, s in harvests if (k, s) in self.quotas or not aimed.isdisjoint({(k, s), (None, s)})
        }

    def is_direct(self, harvest: Harvest) -> bool:
        return harvest.species in self._keys.quotas.get(harvest.fleet, {})

    def shares_tac(self, harvest: Harvest) -> bool:
        return (
            harvest.share is not None
            or len(self._fishery.in_use(self._fishery.species[harvest.species])) == 1
        )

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
            shares = (b.of(harvest).share for harvest in self._fishery.in_use(self._fishery.species[s]))
            margin = 1 + SHARE_ROUNDING - total(share for share in shares if share is not None)
            b.require(margin, f"species.{s}: the harvests' shares sum to over 1")

    def shortfall(self, stuck: Stuck, standing: Mask | bool = False) -> str:
        verb = "catch" if self._keys.quota_on == "catch" else "land"
        return Shortfall(stuck, self._fishery, self.rule, verb, standing).told()

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self._fishery, self._keys.kind)
        taken = {(harvest.fleet, harvest.species) for harvest in self._fishery.in_use()}
        with_quota = {harvest.species for harvest in self.quotas.values()}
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
            if rule == "value" and (unpriced := self._unpriced(k)):
                yield Fault(f"'value' needs a `price` of {unpriced[0]}", key)
        for k, fleet in self._fishery.fleets.items():
            if self.seeks_profit(k):
                key, species = f"rule.{k}" if k in by_fleet else "rule", self._fishery.species
                if fleet.cost is None:
                    yield Fault(f"'profit' needs a `cost` of fleet '{k}'", key)
                for h in self._fishery.in_use(fleet):
                    if h.price is None and species[h.species].price is None:
                        yield Fault(f"'profit' needs a `price` of {h.species}", key)

    def _unpriced(self, fleet: str = "") -> list[str]:
        """The species without a price that a fleet, or any, weighs against another."""
        held = self.held
        return [
            h.species
            for h in self._fishery.in_use()
            if fleet in ("", h.fleet)
            and (h.fleet, h.species) in held
            and sum(k == h.fleet for k, _ in held) > 1
            and h.price is None
            and self._fishery.species[h.species].price is None
        ]
