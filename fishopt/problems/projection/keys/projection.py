"""The keys that a projection has beyond those of every run, and what follows from them alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any, Self

from pydantic import PrivateAttr, StrictBool

from fishopt.fishery.by_replicate import median_of
from fishopt.fishery.values import (
    Name,
    NonNegative,
)
from fishopt.problems.projection.keys.catch_options import CatchOptions, Option, Options
from fishopt.problems.projection.keys.harvest_rules import BuiltInRule, is_on_an_index
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.keys.run import RunKeys

_USUAL_OPTIONS = CatchOptions()


class ProjectionKeys(RunKeys):
    """The keys of a projection, and what follows from them alone."""

    harvest_rule: dict[Name, BuiltInRule] = {}
    """By species: sets the TAC in the years that `tac` and `targets` leave open."""
    ssb_limit: dict[Name, NonNegative] = {}
    """By species: the SSB for which the risk of falling below is reported."""
    catch_options: Options = False
    """Adds the table `catch_options`, as on an advice sheet."""
    scenarios: StrictBool = False
    """Adds the tables of scenarios: the same projection under each `rule`."""

    _written_options: tuple[Option, ...] = PrivateAttr(default=())
    # For each species whose TACs a rule in Python sets: in how many of the first years the user stated one.
    _handed_over: dict[str, int] = PrivateAttr(default={})

    # The cycle of management

    def rule_start(self, s: str) -> int | None:
        """Give the year, from 0, in which a rule takes over from the TACs and targets, if it ever does.

        Without one, a built-in rule has the years that they leave open.
        """
        cycle = self.cycle(s)
        if cycle.first_year is not None:
            return cycle.first_year - self.first_year
        needs_last_tac = cycle.needs_a_tac or isinstance(self.harvest_rule.get(s), IndexRule)
        if s in self.harvest_rule and needs_last_tac and isinstance(self.tac.get(s), float):
            return 0  # and that one number is the TAC before it
        return None

    @property
    def remembers_tac(self) -> list[str]:
        """The species whose advice depends on their earlier TACs."""
        return [
            s
            for s in self.fishery.fished
            if self.cycle(s).needs_a_tac or self.cycle(s).forecast or is_on_an_index(self.harvest_rule.get(s))
        ]

    @property
    def measures_partial_f(self) -> bool:
        """Whether any measure is of one fleet's part of Fbar."""
        tables = (measure for measure in self.measures.values() if not callable(measure))
        return any(measure.quantity == "fbar" and measure.fleet for measure in tables)

    @property
    def handed_over(self) -> Mapping[str, int]:
        """The species whose TACs a rule in Python sets, each with the count of years that had one stated."""
        return self._handed_over

    def with_handed_over(self, stated_years: Mapping[str, int]) -> Self:
        """Give a copy that has these as `handed_over`."""
        other = self.model_copy()
        other._handed_over = dict(stated_years)
        return other

    def spawns_late(self, s: str) -> bool:
        """Say whether some of a species' F may fall before spawning."""
        species = self.fishery.species[s]
        is_late = species.f_before_spawning != 0 or species.spawning_season > 1
        return bool(species.ages) and species.has_ssb and is_late

    # Catch options

    @property
    def option_keys(self) -> CatchOptions:
        """The keys of the catch options, whether or not they are given as a table."""
        return self.catch_options if isinstance(self.catch_options, CatchOptions) else _USUAL_OPTIONS

    @property
    def advice_year(self) -> int:
        """The year of the catch options, counted from 0."""
        stated = self.option_keys.year
        return min(1, self.years - 1) if stated is None else stated - self.first_year

    @property
    def written_options(self) -> tuple[Option, ...]:
        """The catch options that its model holds. With any, the model ends in the year of the advice."""
        return self._written_options

    def with_options(self, options: Iterable[Option]) -> Self:
        """Give a copy whose model holds these catch options."""
        other = self.model_copy()
        other._written_options = tuple(options)
        return other

    # Randomness

    def _randomness(self) -> dict[str, Any]:
        """Give the path of each source of randomness, with the value that takes it away."""
        changes: dict[str, Any] = {path: median_of(value) for path, value in self.varied_inputs.items()}
        changes |= {
            f"problem.surveys.{name}.sigma": None for name, each in self.surveys.items() if each.sigma
        }
        for key in ("observation_error", "implementation_error", "f_error"):
            if getattr(self, key):
                changes[f"problem.{key}"] = None
        for species in self.fishery.species.values():
            recruitment = species.recruitment
            if recruitment and recruitment.sigma:
                changes[f"{species.path}.recruitment.sigma"] = None
            if recruitment and recruitment.residuals:
                # Residuals are not centred, so mean recruitment keeps their mean factor.
                factor = fmean(math.exp(residual) for residual in recruitment.residuals)
                changes[f"{species.path}.recruitment.residuals"] = [math.log(factor)] * 2
        return changes

    @property
    def is_stochastic(self) -> bool:
        """Whether its replicates differ from one another."""
        return bool(self._randomness())

    @property
    def is_deterministic(self) -> bool:
        """Whether it is one run, in which nothing is random."""
        return self.replicates == 1 and not self.is_stochastic

    def made_deterministic(self) -> Self:
        """Give one run of it, at mean recruitment and median inputs, without errors or scenarios."""
        changes = self._randomness() | {"problem.replicates": None, "problem.scenarios": None}
        if self.option_keys.risk:
            changes["problem.catch_options.risk"] = None
        for species in self.fishery.species.values():
            if species.recruitment and species.recruitment.rho:
                changes[f"{species.path}.recruitment.rho"] = None
        return self.changed(changes)
