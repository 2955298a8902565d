"""The keys of a quota problem, and who holds which quota."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.values import Either, Name, NonNegative
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.problem import FisheryProblem
from fishopt.modelling.result import Findings
from fishopt.modelling.statement import Outcome, Triage
from fishopt.problems import needs
from fishopt.problems.quota import findings, reach, system
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution

Rule = Annotated[
    Any,
    Either(
        lambda given: dict[Name, Name] if isinstance(given, Mapping) else Name,
        '"min", "max" or a species\' name; or a table of those by fleet',
    ),
]


class Quota(FisheryProblem):
    """The effort with which each fleet takes its quota, while all of them fish the same stocks."""

    kind: ClassVar[str] = "quota"

    tac: dict[Name, NonNegative] = {}
    """The total allowable catch by species, split by each harvest's `share`. A sole harvest takes it all."""
    quotas: dict[Name, dict[Name, NonNegative]] = {}
    """Quotas by fleet and then species. One given here takes the place of that fleet's share of the TAC."""
    rule: Rule = "min"
    """When a fleet with several quotas stops: at the first used up, at the last, or at one species'."""
    quota_on: Literal["landings", "catch"] = "landings"
    """Whether discards count against the quota."""

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        return system.formulate(self, inputs)

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        return reach.solve_or_explain(self, compiled, instance, solver, settings)

    def _triage(self, compiled: Compiled, free: Sequence[int], parameters: Floats) -> Triage | None:
        return reach.triage(self, compiled, tuple(free), parameters)

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _harvests_with_quota(self) -> list[Harvest]:
        return [harvest for harvest in self.fishery._in_use() if self._has_quota(harvest)]

    def _has_quota(self, harvest: Harvest) -> bool:
        if harvest.species in self.quotas.get(harvest.fleet, {}):
            return True
        sole = len(self.fishery._in_use(self.fishery.species[harvest.species])) == 1
        return harvest.species in self.tac and (harvest.share is not None or sole)

    def _species_limiting(self) -> dict[str, list[str]]:
        """For each fleet whose effort is to be found, the species on which it has a quota."""
        limiting = {
            name: [harvest.species for harvest in self.fishery._in_use(fleet) if self._has_quota(harvest)]
            for name, fleet in self.fishery.fleets.items()
            if fleet.effort is None
        }
        return {name: species for name, species in limiting.items() if species}

    def _rule(self, fleet: str) -> str:
        if isinstance(self.rule, Mapping):
            return self.rule.get(fleet, "min")
        # One species' name for all fleets leaves those without a quota on it to the default.
        harvests = self.fishery._in_use(self.fishery.fleets[fleet])
        applies = self.rule == "max" or any(h.species == self.rule and self._has_quota(h) for h in harvests)
        return self.rule if applies else "min"

    def _fishery_faults(self) -> Iterator[Fault]:
        yield from needs.one_gear_each(self.fishery)
        for species in self.fishery._fished.values():
            yield from needs.by_age(self, species)
            yield from self._lacking(species, "numbers")

    def _key_faults(self) -> Iterator[Fault]:
        taken = {(harvest.fleet, harvest.species) for harvest in self.fishery._in_use()}
        held = {(harvest.fleet, harvest.species) for harvest in self._harvests_with_quota()}
        for s in self.tac:
            yield from self._unknown("species", [s], f"tac.{s}")
            if s in self.fishery.species and all(species != s for _, species in held):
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
        by_fleet = self.rule if isinstance(self.rule, Mapping) else {"": self.rule}
        yield from self._unknown("fleet", filter(None, by_fleet), "rule")
        for k, rule in by_fleet.items():
            choices = ["min", "max", *sorted({s for fleet, s in held if k in ("", fleet)})]
            if rule not in choices and (not k or k in self.fishery.fleets):
                cause = f"'{rule}' is not min, max, or a species with a quota{suggestion(rule, choices)}"
                yield Fault(cause, f"rule.{k}".rstrip("."))
