"""The keys of a projection."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np
from pydantic import StrictBool

from fishopt.dynamics.stock import recruitment_lag
from fishopt.engine.arrays import Expression
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.values import Name, NonNegative, Number, Positive
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings
from fishopt.modelling.statement import Outcome
from fishopt.problems import needs
from fishopt.problems.projection import equations, findings, plan
from fishopt.problems.projection.compiled import CompiledProjection
from fishopt.problems.projection.given import noise
from fishopt.problems.projection.keys import ByYear, CatchOptions, HarvestRule, Options, Target, Year
from fishopt.problems.projection.marching import march
from fishopt.problems.quota.keys import QuotaKeys
from fishopt.problems.quota.system import Pair
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution


class Projection(QuotaKeys):
    """Stocks by age, fished year after year to quotas, targets and limits."""

    kind: ClassVar[str] = "projection"
    _needs_own_solve: ClassVar[bool] = True

    years: Annotated[int, Number(1, 5000, whole=True)]
    """How many years to project."""
    first_year: Year = 0
    """What the first year is called, in the targets and the results."""
    tac: dict[Name, ByYear] = {}
    """The TAC by species, for every year or as a list from the first, split by each harvest's `share`."""
    quotas: dict[Name, dict[Name, ByYear]] = {}
    """Quotas by fleet and then species, likewise. One takes the place of that fleet's share of the TAC."""
    targets: tuple[Target, ...] = ()
    """Values to reach and limits to keep. A value for a species takes the place of its TAC."""
    harvest_rule: dict[Name, HarvestRule] = {}
    """By species: sets the TAC in the years that `tac` and `targets` leave open."""
    observation_error: NonNegative | None = None
    """The standard deviation of the logarithm of the error in the stock that a harvest rule sees."""
    max_f: Positive | None = None
    """The F, at its most fished age, at which a fleet without `max_effort` gives up on its quota."""
    replicates: Annotated[int, Number(1, 10_000_000, whole=True)] = 1
    """How many runs, each with random deviations of its own."""
    ssb_limit: dict[Name, NonNegative] = {}
    """By species: the SSB for which the risk of falling below is reported."""
    catch_options: Options = False
    """Adds the table `catch_options`, as on an advice sheet."""
    scenarios: StrictBool = False
    """Adds the tables `scenarios` and `scenario_stocks`: the same projection under each `rule`."""

    def compile(self) -> Compiled:
        """Build and differentiate the model once, to solve it many times."""
        return CompiledProjection(self)

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        if self._hooks and self.replicates > 1:
            raise InputError(Fault("must be 1 in a projection that a hook extends", "problem.replicates"))
        return equations.formulate(self, inputs)

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        whole, parameters = compiled._program, instance.parameters.copy()
        drawn = noise(self, settings.seed, range(1))[:, 0]
        parameters[: drawn.size] = drawn
        if not self._hooks:
            return march(self, whole, parameters, solver, settings, instance.evaluations)
        # A hook may tie the years together, so its model is solved whole, from the answer without it.
        plain = whole.once("without hooks", lambda: self._with().compile()._program)
        own, shared = plain.parameters.copy(), min(plain.parameters.size, parameters.size)
        own[:shared] = parameters[:shared]  # a hook's own Params come after the inputs
        known = dict(zip(plain.variable_names, march(self, plain, own, "auto", Settings()).x, strict=True))
        start = np.array([known.get(name, np.nan) for name in whole.variable_names])
        start = np.where(np.isnan(start), instance.start * instance.unit, start)
        solution = super()._solve(compiled, Instance(whole, parameters, start), solver, settings)
        return solution._replace(revised=(whole, parameters))

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.of_one_run(self, outcome)

    @property
    def _is_observed(self) -> bool:
        return bool(self.harvest_rule) or self.observation_error is not None

    def _has_ssb(self, s: str) -> bool:
        species = self.fishery.species[s]
        return species.maturity is not None and (species.stock_weight, species.weight) != (None, None)

    def _has_quota(self, harvest: Harvest) -> bool:
        advised = harvest.species in self.harvest_rule and self._shares_tac(harvest)
        return advised or super()._has_quota(harvest)

    def _held(self) -> set[Pair]:
        aimed = {(t.fleet, plan.species_of(self, t)) for t in self.targets if t.quantity != "effort"}
        pairs = ((harvest.fleet, harvest.species) for harvest in self.fishery._in_use())
        return super()._held() | {(k, s) for k, s in pairs if (k, s) in aimed or (None, s) in aimed}

    def _fishery_faults(self) -> Iterator[Fault]:
        yield from needs.one_gear_each(self.fishery)
        for species in self.fishery.species.values():
            yield from needs.by_age(self, species)
            yield from self._lacking(species, "numbers")
            if any(later - earlier != 1 for earlier, later in pairwise(species.ages or ())):
                yield Fault("must go up by one, for the fish to age", f"{species.path}.ages")
            yield from self._recruitment_faults(species)

    def _recruitment_faults(self, species: Species) -> Iterator[Fault]:
        recruitment, path = species.recruitment, species.path
        if recruitment and recruitment.model:
            if not self._has_ssb(species.name):
                yield Fault("needs the species' `maturity` and weight, for SSB", f"{path}.recruitment.model")
            if recruitment_lag(species) == 0 and len(species.ages or ()) == 1:
                yield Fault("must be 1 or more, for a species of one age", f"{path}.recruitment.lag")
        elif recruitment and recruitment.series:
            if len(recruitment.series) < self.years - 1:
                cause = (
                    f"has {len(recruitment.series)} values, for the {self.years - 1} years after the first"
                )
                yield Fault(cause, f"{path}.recruitment.series")
        elif species.recruits is None and (recruitment or self.years > 1):
            yield Fault("is required, or else a `recruitment` model or series", f"{path}.recruits")

    def _key_faults(self) -> Iterator[Fault]:
        found = list(super()._key_faults())
        for key in ("harvest_rule", "ssb_limit"):
            for s in getattr(self, key):
                found += self._unknown("species", [s], f"{key}.{s}")
        yield from found
        if found:
            return
        yield from plan.target_faults(self)
        for s, rule in self.harvest_rule.items():
            if not any(h.species == s and self._shares_tac(h) for h in self.fishery._in_use()):
                yield Fault(f"no harvest of {s} has a `share` of its TAC", f"harvest_rule.{s}")
            if isinstance(self.tac.get(s), float):
                cause = f"never applies, since tac.{s} is for every year; give that as a list"
                yield Fault(cause, f"harvest_rule.{s}")
            if (rule.trigger or rule.closure) and not self._has_ssb(s):
                yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"harvest_rule.{s}")
        for s in self.ssb_limit:
            if not self._has_ssb(s):
                yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"ssb_limit.{s}")
        if isinstance(options := self.catch_options, CatchOptions):
            yield from self._option_faults(options)

    def _option_faults(self, options: CatchOptions) -> Iterator[Fault]:
        last = self.first_year + self.years - 1
        if options.year is not None and not self.first_year <= options.year <= last:
            cause = f"is {options.year}, and the projection runs from year {self.first_year} to {last}"
            yield Fault(cause, "catch_options.year")
        yield from self._unknown("species", filter(None, [options.species]), "catch_options.species")
        if options.species in self.fishery.species and options.species not in self.fishery._fished:
            yield Fault(f"no fleet takes {options.species}", "catch_options.species")
        if options.tac is not None and not options.species and len(self.fishery._fished) > 1:
            yield Fault("is required with `tac`, since there are several", "catch_options.species")
