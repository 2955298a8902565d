"""The quota problem: one year, with an unknown effort for each fleet that a quota drives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.replicates import specialised
from fishopt.modelling.result import Findings
from fishopt.modelling.statement import Outcome, Triage
from fishopt.problems import needs
from fishopt.problems.quota import findings, reach, system
from fishopt.problems.quota.ceiling import reach_many
from fishopt.problems.quota.keys import QuotaKeys
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution


class Quota(QuotaKeys):
    """The effort with which each fleet takes its quota, while all of them fish the same stocks."""

    kind: ClassVar[str] = "quota"

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        return system.formulate(self, inputs)

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        if self._hooks or not instance.start.size:
            return super()._solve(compiled, instance, solver, settings)
        return reach.solve_or_explain(instance, solver, settings, partial(reach.explanation, self, instance))

    def _triage(self, compiled: Compiled, free: Sequence[int], parameters: Floats) -> Triage | None:
        if self._hooks:
            return None
        found = reach_many(specialised(compiled._program, tuple(free)), parameters)
        return Triage(found.stuck.sum(axis=0) > 0, found.effort)

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _species_limiting(self) -> dict[str, list[str]]:
        """For each fleet whose effort is to be found, the species on which it has a quota."""
        limiting = {
            name: [harvest.species for harvest in self.fishery._in_use(fleet) if self._has_quota(harvest)]
            for name, fleet in self.fishery.fleets.items()
            if fleet.effort is None and self._rule(name) != "status_quo"
        }
        return {name: species for name, species in limiting.items() if species}

    def _fishery_faults(self) -> Iterator[Fault]:
        yield from needs.one_gear_each(self.fishery)
        for species in self.fishery._fished.values():
            yield from needs.by_age(self, species)
            yield from self._lacking(species, "numbers")
