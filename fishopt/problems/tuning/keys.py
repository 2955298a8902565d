"""The keys of a tuning, and the projection that they stand for."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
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
from fishopt.problems.projection.keys import MAX_F, MOST_REPLICATES, MOST_YEARS, HarvestRule, RunKeys
from fishopt.problems.projection.python_rule import handed_over

MOST_PARAMETERS = 6
_USUAL_REPLICATES = 1000
_FEW_INPUT_REPLICATES = 50  # so few, taken in turn, get weights that are within 5% of one another


class Searched(Kind):
    """The type of a parameter: a number, or a range to search."""

    def __init__(self, each: Number) -> None:
        self.each = each

    def __str__(self) -> str:
        return f"{self.each}; or a range to search, [low, high]"

    def read(self, given: Any) -> Any:
        if not is_list(given):
            return self.each.read(given)
        ends = ListOf(self.each).read(given)
        if len(ends) != 2 or ends[0] > ends[1]:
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
        """Say whether the function can be called with an observation and these arguments."""
        try:
            inspect.signature(self.function).bind(None, *more, **named)
        except TypeError:
            return False
        except ValueError:  # it has no signature to ask
            pass
        return True

    @cached_property
    def by_name(self) -> bool:
        return self._takes(**dict.fromkeys(self.names))

    @property
    def fits(self) -> bool:
        return self.by_name or self._takes({})

    def __call__(self, observation: Any, *values: float) -> Any:
        given = dict(zip(self.names, values, strict=True))
        return self.function(observation, **given) if self.by_name else self.function(observation, given)


class TuningKeys(RunKeys):
    """The keys of a tuning."""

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
    years: Annotated[int, Number(1, MOST_YEARS, whole=True)] = 200
    """How many years each replicate runs."""
    last_years: Annotated[int, Number(1, MOST_YEARS, whole=True)] | None = None
    """How many of the last years count. Without it, 50, or all where there are fewer."""
    replicates: Annotated[int, Number(1, MOST_REPLICATES, whole=True)] = _USUAL_REPLICATES
    """How many runs each candidate gets. All candidates meet the same random draws."""

    @classmethod
    def default_replicates(cls, of_inputs: int) -> int | None:
        """Give every replicate of the inputs the same weight, unless the usual number comes close to that."""
        if of_inputs <= _FEW_INPUT_REPLICATES:
            return None
        return of_inputs * math.ceil(_USUAL_REPLICATES / of_inputs)

    @property
    def stock(self) -> str:
        """The species whose rule is tuned."""
        return self.species or next(iter(self.fishery.fished))

    @property
    def own_rule(self) -> OwnRule | None:
        """The function that is tuned, if it is not the built-in rule."""
        return OwnRule(self.harvest_rule, tuple(self.ranges)) if callable(self.harvest_rule) else None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The low and high end of each parameter, which are equal for one that is fixed."""
        given = {"fbar": self.fbar, "trigger": self.trigger}
        if callable(self.harvest_rule):
            # Those that are searched come first, so that the curve is along one of them.
            searched = {name: ends for name, ends in self.parameters.items() if isinstance(ends, tuple)}
            given = searched | self.parameters
        return {name: ends if isinstance(ends, tuple) else (ends, ends) for name, ends in given.items()}

    def projection(self) -> Projection:
        """Give the projection that every candidate is a run of."""
        keys = {key: value for key, value in self.stated().items() if key in RunKeys.model_fields}
        keys["years"] = self.years
        keys["replicates"] = max(self.replicates, 2)  # so that it takes inputs by replicate
        if self.own_rule:
            return Projection(**handed_over(self, keys, [self.stock]))
        if self.sets == "tac":
            keys.setdefault("max_f", MAX_F)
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
        yield from self._own_rule_faults()

    def _stock_faults(self, s: str) -> Iterator[Fault]:
        fishery = self.fishery
        if not fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", "ssb_limit")
        if all(fishery.fleets[k].effort is not None for k in fishery.takers(s)):
            yield Fault(
                f"every fleet that takes {s} has a fixed `effort`, so a rule would move none", "species"
            )
        if not self.own_rule:
            # A list of TACs ends, and the rule then takes over.
            for key, given in (("harvest_rule", self.harvest_rule), ("tac", self.tac)):
                if s in given and not is_list(given[s]):
                    yield Fault("would take the place of the rule that is tuned", f"{key}.{s}")
        if self.maximise == "rent":
            for k, fleet in fishery.fleets.items():
                if fleet.cost is None:
                    yield Fault(f"'rent' needs a `cost` of fleet '{k}'", "maximise")
            for h in fishery.in_use():
                if not fishery.is_priced(h):
                    yield Fault(f"'rent' needs a `price` of {h.species}", "maximise")

    def _own_rule_faults(self) -> Iterator[Fault]:
        rule = self.own_rule
        if not rule:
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
