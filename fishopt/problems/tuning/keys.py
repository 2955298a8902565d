"""The keys of a tuning, and the projection that they stand for."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.errors import Fault, InputError
from fishopt.fishery.values import (
    NON_NEGATIVE,
    Either,
    Fraction,
    Kind,
    ListOf,
    Name,
    NonNegative,
    Number,
    is_list,
)
from fishopt.modelling.building.needs import Needs
from fishopt.problems.projection import Projection
from fishopt.problems.projection.keys import MAX_F, HarvestRule, RunKeys

MOST_PARAMETERS = 6


class Searched(Kind):
    def __init__(self, each: Number) -> None:
        self.each = each

    def __str__(self) -> str:
        return f"{self.each}; or a range to search, [low, high]"

    def read(self, given: Any) -> Any:
        if not is_list(given):
            return self.each.read(given)
        if len(ends := ListOf(self.each).read(given)) != 2 or ends[0] > ends[1]:
            raise InputError(f"must be {self}, not {list(ends)!r:.60}")
        return ends


Rules: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: Callable[..., Any] if callable(given) else dict[Name, HarvestRule],
        "a table by species; or from Python, a function",
    ),
]


@dataclass(frozen=True)
class OwnRule:
    """A user's function, which takes the parameters by name or else as one dictionary."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    def _takes(self, *more: Any, **named: Any) -> bool:
        try:
            inspect.signature(self.function).bind(None, *more, **named)
        except TypeError:
            return False
        except ValueError:  # it has no signature to ask
            pass
        return True

    @property
    def by_name(self) -> bool:
        return self._takes(**dict.fromkeys(self.names))

    @property
    def fits(self) -> bool:
        return self.by_name or self._takes({})

    def __call__(self, observation: Any, *values: float) -> Any:
        given = dict(zip(self.names, values, strict=True))
        return self.function(observation, **given) if self.by_name else self.function(observation, given)


class TuningKeys(RunKeys):
    species: Name | None = None
    """The stock whose rule is tuned. Without it, the only one."""
    ssb_limit: NonNegative
    """The risk is the part of the last years, over all replicates, with SSB under this."""
    fbar: Annotated[Any, Searched(NON_NEGATIVE)] = (0.0, 2.0)
    """The Fbar intended for a healthy stock."""
    trigger: Annotated[Any, Searched(NON_NEGATIVE)] = 0.0
    """The SSB below which the F intended falls, in a straight line to 0."""
    sets: Literal["tac", "effort"] = "effort"
    """Whether the rule sets the fleets' effort, or a TAC that they share."""
    harvest_rule: Rules = {}
    """The other species' rules, as in a projection. From Python, it may be a function to tune in place of
    `fbar` and `trigger`: from an observation and the `parameters` to the TAC."""
    parameters: dict[Name, Annotated[Any, Searched(Number())]] = {}
    """Those of the function, by name."""
    max_risk: Fraction = 0.05
    """The greatest risk that is acceptable."""
    max_variability: NonNegative | None = None
    """The greatest mean change in landings from one year to the next, as a part of their mean."""
    maximise: Literal["landings", "rent"] = "landings"
    """Whose median is to be greatest: the stock's landings, or all fleets' rent."""
    years: Annotated[int, Number(1, 5000, whole=True)] = 200
    """How many years each replicate runs."""
    last_years: Annotated[int, Number(1, 5000, whole=True)] | None = None
    """How many of the last years count. Without it, 50, or all where there are fewer."""
    replicates: Annotated[int, Number(1, 10_000_000, whole=True)] = 1000
    """How many runs each candidate gets. All candidates meet the same random draws."""

    @property
    def stock(self) -> str:
        return self.species or next(iter(self.fishery.fished))

    @property
    def own_rule(self) -> OwnRule | None:
        return OwnRule(self.harvest_rule, tuple(self.ranges)) if callable(self.harvest_rule) else None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """A function's fixed parameters come last, so that the curve is along one that is searched."""
        given = {"fbar": self.fbar, "trigger": self.trigger}
        if callable(self.harvest_rule):
            given = dict(sorted(self.parameters.items(), key=lambda item: not isinstance(item[1], tuple)))
        return {name: ends if isinstance(ends, tuple) else (ends, ends) for name, ends in given.items()}

    def projection(self) -> Projection:
        """With any one candidate."""
        keys = {key: value for key, value in self.stated().items() if key in RunKeys.model_fields}
        keys |= {"years": self.years, "replicates": max(self.replicates, 2)}
        if self.own_rule or self.sets == "tac":
            keys.setdefault("max_f", MAX_F)
        if self.own_rule:
            return Projection(**{"observation_error": 0.0, **keys, "tac": {**self.tac, self.stock: 0.0}})
        rule = HarvestRule(fbar=self.ranges["fbar"][1], trigger=self.ranges["trigger"][1], sets=self.sets)
        return Projection(**keys, harvest_rule={**self.harvest_rule, self.stock: rule})

    def faults(self) -> Iterator[Fault]:
        fishery = self.fishery
        if not self.species and len(fishery.fished) > 1:
            yield Fault("is required, since there are several", "species")
        elif self.stock not in fishery.species:
            yield from Needs(fishery, self.kind).names("species", [self.stock], "species")
        elif self.stock not in fishery.fished:
            yield Fault(f"no fleet takes {self.stock}", "species")
        else:
            yield from self._stock_faults(self.stock)
        if (self.last_years or 0) > self.years:
            yield Fault(f"is {self.last_years}, and there are only {self.years} years", "last_years")
        if self.max_variability is not None and min(self.years, self.last_years or 2) < 2:
            yield Fault("needs two or more `last_years`", "max_variability")
        yield from self._rule_faults_of_its_own()

    def _stock_faults(self, s: str) -> Iterator[Fault]:
        fishery = self.fishery
        if not fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", "ssb_limit")
        if all(fishery.fleets[k].effort is not None for k in fishery.takers(s)):
            yield Fault(
                f"every fleet that takes {s} has a fixed `effort`, so a rule would move none", "species"
            )
        for key in ("harvest_rule", *["tac"] * (not self.own_rule)):
            if isinstance(given := getattr(self, key), Mapping) and s in given and not is_list(given[s]):
                yield Fault("would take the place of the rule that is tuned", f"{key}.{s}")
        if self.maximise == "rent":
            for k, fleet in fishery.fleets.items():
                if fleet.cost is None:
                    yield Fault(f"'rent' needs a `cost` of fleet '{k}'", "maximise")
            for h in fishery.in_use():
                if not fishery.is_priced(h):
                    yield Fault(f"'rent' needs a `price` of {h.species}", "maximise")

    def _rule_faults_of_its_own(self) -> Iterator[Fault]:
        if not (rule := self.own_rule):
            if self.parameters:
                yield Fault("needs a function as `harvest_rule`", "parameters")
            return
        for key in ("fbar", "trigger", "sets"):
            if key in self.stated():
                yield Fault("is for the built-in rule; give a function's own in `parameters`", key)
        if not 1 <= len(self.parameters) <= MOST_PARAMETERS:
            yield Fault(f"must name from 1 to {MOST_PARAMETERS}, as in {{'slope': [0, 1]}}", "parameters")
        elif not rule.fits:
            yield Fault(f"must take an observation, and then {', '.join(rule.names)}", "harvest_rule")
        for name in {"landings", "ssb", "risk", "rent", "variability"} & self.parameters.keys():
            yield Fault("is the name of a result; choose another", f"parameters.{name}")
