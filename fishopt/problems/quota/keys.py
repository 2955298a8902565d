"""The keys that say who holds which quota, and when a fleet stops."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from fishopt.errors import Fault, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.values import Either, Name, NonNegative
from fishopt.modelling.problem import FisheryProblem
from fishopt.problems.quota.system import RULES, Pair

Rule = Annotated[
    Any,
    Either(
        lambda given: dict[Name, Name] if isinstance(given, Mapping) else Name,
        '"min", "max", "value", "status_quo" or a species\' name; or a table of those by fleet',
    ),
]


class QuotaKeys(FisheryProblem):
    tac: dict[Name, NonNegative] = {}
    """The total allowable catch by species, split by each harvest's `share`. A sole harvest takes it all."""
    quotas: dict[Name, dict[Name, NonNegative]] = {}
    """Quotas by fleet and then species. One given here takes the place of that fleet's share of the TAC."""
    rule: Rule = "min"
    """When a fleet with several quotas stops: at the first used up, at the last, at their mean weighted by
    landed value, at today's effort, or at one species'."""
    quota_on: Literal["landings", "catch"] = "landings"
    """Whether discards count against the quota."""

    def _is_direct(self, harvest: Harvest) -> bool:
        return harvest.species in self.quotas.get(harvest.fleet, {})

    def _shares_tac(self, harvest: Harvest) -> bool:
        sole = len(self.fishery._in_use(self.fishery.species[harvest.species])) == 1
        return harvest.share is not None or sole

    def _has_quota(self, harvest: Harvest) -> bool:
        return self._is_direct(harvest) or (harvest.species in self.tac and self._shares_tac(harvest))

    def _harvests_with_quota(self) -> list[Harvest]:
        return [harvest for harvest in self.fishery._in_use() if self._has_quota(harvest)]

    def _held(self) -> set[Pair]:
        """Each fleet with each species that may stop it."""
        return {(harvest.fleet, harvest.species) for harvest in self._harvests_with_quota()}

    def _rule(self, fleet: str) -> str:
        """A species' name leaves a fleet without a quota on it to the default."""
        return self.rule.get(fleet, "min") if isinstance(self.rule, Mapping) else self.rule

    def _key_faults(self) -> Iterator[Fault]:
        taken = {(harvest.fleet, harvest.species) for harvest in self.fishery._in_use()}
        with_quota = {harvest.species for harvest in self._harvests_with_quota()}
        for s in self.tac:
            yield from self._unknown("species", [s], f"tac.{s}")
            if s in self.fishery.species and s not in with_quota:
                fished = s in self.fishery._fished
                yield Fault(
                    f"no harvest of {s} has a `share` of it" if fished else f"no fleet takes {s}", f"tac.{s}"
                )
        yield from self._unknown("fleet", self.quotas, "quotas")
        for k, by_species in self.quotas.items():
            for s in by_species:
                yield from self._unknown("species", [s], f"quotas.{k}.{s}")
                if k in self.fishery.fleets and s in self.fishery.species and (k, s) not in taken:
                    yield Fault(f"fleet '{k}' has no harvest of {s}", f"quotas.{k}.{s}")
        yield from self._rule_faults()

    def _rule_faults(self) -> Iterator[Fault]:
        held = self._held()
        by_fleet = self.rule if isinstance(self.rule, Mapping) else {"": self.rule}
        yield from self._unknown("fleet", filter(None, by_fleet), "rule")
        for k, rule in by_fleet.items():
            key = f"rule.{k}" if k else "rule"
            choices = [*RULES, *sorted({s for fleet, s in held if k in ("", fleet)})]
            if rule not in choices and (not k or k in self.fishery.fleets):
                known = f"{', '.join(RULES)}, or a species with a quota"
                yield Fault(f"'{rule}' is not {known}{suggestion(rule, choices)}", key)
            if rule == "value" and (unpriced := self._unpriced(k)):
                yield Fault(f"'value' needs a `price` of {unpriced[0]}", key)

    def _unpriced(self, fleet: str = "") -> list[str]:
        """The species without a price that a fleet, or any, weighs against another."""
        held = self._held()
        return [
            h.species
            for h in self.fishery._in_use()
            if fleet in ("", h.fleet)
            and (h.fleet, h.species) in held
            and sum(k == h.fleet for k, _ in held) > 1
            and h.price is None
            and self.fishery.species[h.species].price is None
        ]
