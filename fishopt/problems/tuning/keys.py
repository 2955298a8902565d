"""The keys of a tuning, and the projection that they stand for."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.errors import Fault, InputError, suggestion
from fishopt.fishery.schema import Schema, under
from fishopt.fishery.values import (
    NON_NEGATIVE,
    POSITIVE,
    Either,
    Fraction,
    Kind,
    ListOf,
    Name,
    NonNegative,
    Number,
    Text,
    is_list,
)
from fishopt.modelling.building.needs import Needs
from fishopt.problems.projection import Projection
from fishopt.problems.projection.cycle import ruled_years
from fishopt.problems.projection.keys.harvest_rules import HarvestRule, is_on_an_index
from fishopt.problems.projection.keys.management import YEARS_OF_INDEX, IndexRule
from fishopt.problems.projection.keys.run import MAX_F, MOST_REPLICATES, MOST_YEARS, RunKeys
from fishopt.problems.projection.measuring.keys import Requirement
from fishopt.problems.projection.plan import Schedule
from fishopt.problems.projection.python_rule import handed_over

MOST_PARAMETERS = 6
_USUAL_REPLICATES = 1000
_FEW_INPUT_REPLICATES = 50  # so few, taken in turn, get weights that are within 5% of one another
_STATE_ON_THE_TUNING = "give `fbar` and `trigger` as the tuning's own keys"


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


class SearchedIndexRule(Schema):
    """A rule on an index, any of whose numbers may be a range to search."""

    survey: Name
    """The survey whose index it follows."""
    target: Annotated[Any, Searched(POSITIVE)] = None
    """The index that is aimed at."""
    target_gain: Annotated[Any, Searched(Number())] = 0.0
    """The part by which the TAC moves, for each unit of mean / target - 1."""
    slope_gain: Annotated[Any, Searched(Number())] = 0.0
    """The part by which the TAC moves, for each unit of the slope of log index against year."""
    years: Annotated[Any, Searched(YEARS_OF_INDEX)] = 5
    """How many of the last indices give the slope and the mean."""


INDEX_PARAMETERS = ("target", "target_gain", "slope_gain", "years")  # with the most direct on fishing first


def _kind_of_rule(given: Any) -> type[Schema]:
    if isinstance(given, Schema):
        return type(given)
    if is_on_an_index(given):
        return SearchedIndexRule
    if isinstance(given, Mapping) and any(is_list(given.get(key)) for key in ("fbar", "trigger")):
        raise InputError(f"takes no range for a rule on F; {_STATE_ON_THE_TUNING}")
    return HarvestRule


_Rule: TypeAlias = Annotated[
    Any,
    Either(
        _kind_of_rule,
        "a table: a rule on F, or one on an index",
    ),
]
Rules: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: Callable[..., Any] if callable(given) else dict[Name, _Rule],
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
    ssb_limit: NonNegative | None = None
    """The risk is the part of the last years, over all replicates, with SSB under this. It is needed unless
    there are `measures`."""
    fbar: Annotated[Any, Searched(NON_NEGATIVE)] = (0.0, 2.0)
    """The Fbar intended for a healthy stock."""
    trigger: Annotated[Any, Searched(NON_NEGATIVE)] = 0.0
    """The SSB below which the F intended falls, in a straight line to 0."""
    sets: Literal["tac", "effort"] = "effort"
    """Whether the rule sets the fleets' effort, or a TAC that they share. Under `management` with `every` or
    `change`, it sets a TAC."""
    harvest_rule: Rules = {}
    """The other species' rules, as in a projection. In place of `fbar` and `trigger`, the stock's own may be
    a rule on an index, with ranges for its numbers. From Python, it may be a function to tune: from an
    observation and the `parameters` to the TAC."""
    parameters: dict[Name, Annotated[Any, Searched(Number())]] = {}
    """Those of the function, or of the rule on an index, by name."""
    max_risk: Fraction = 0.05
    """The greatest risk that is acceptable."""
    max_variability: NonNegative | None = None
    """The greatest mean change in landings from one year to the next, as a part of their mean."""
    maximise: Annotated[Literal["landings", "rent"] | str, Text()] = "landings"
    """The name of one of the `measures`; or else the median of the stock's `landings`, or of all fleets'
    `rent`, in the last years."""
    minimise: Name | None = None
    """In place of `maximise`, the name of one of the `measures`."""
    require: dict[Name, Requirement] = {}
    """By the name of a measure: a `min` and a `max` to keep within, or a `value` to hit."""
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
    def index_rule(self) -> SearchedIndexRule | None:
        """The rule that is tuned, if it is the built-in one on an index."""
        rule = None if callable(self.harvest_rule) else self.harvest_rule.get(self.stock)
        return rule if isinstance(rule, SearchedIndexRule) else None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The low and high end of each parameter, which are equal for one that is fixed."""
        given = {"fbar": self.fbar, "trigger": self.trigger}
        if callable(self.harvest_rule) or self.index_rule:
            stated = {name: getattr(self.index_rule, name, None) for name in INDEX_PARAMETERS}
            stated = {name: ends for name, ends in stated.items() if ends is not None} | self.parameters
            # Those that are searched come first, so that the curve is along one of them.
            given = {name: ends for name, ends in stated.items() if isinstance(ends, tuple)} | stated
        return {name: ends if isinstance(ends, tuple) else (ends, ends) for name, ends in given.items()}

    def projection(self) -> Projection:
        """Give the projection that every candidate is a run of."""
        keys = {key: value for key, value in self.stated().items() if key in RunKeys.model_fields}
        keys["years"] = self.years
        keys["measures"] = {name: self._of_the_stock(measure) for name, measure in self.measures.items()}
        keys["replicates"] = max(self.replicates, 2)  # so that it takes inputs by replicate
        if self.own_rule:
            return handed_over(self, keys, [self.stock])
        rules = {s: self._as_projected(s, rule) for s, rule in self.harvest_rule.items()}
        if not self.index_rule:
            sets = "tac" if self.cycle(self.stock).needs_a_tac else self.sets
            rules[self.stock] = HarvestRule(
                fbar=self.ranges["fbar"][1], trigger=self.ranges["trigger"][1], sets=sets
            )
        if rules[self.stock].sets == "tac":
            keys.setdefault("max_f", MAX_F)
        projection = Projection(**keys, harvest_rule=rules)
        if not ruled_years(Schedule(projection), self.stock):
            cause = f"leave no year to the rule of {self.stock}; `management` has a `first_year` to start it"
            raise InputError(Fault(cause, "problem.targets" if self.targets else "problem.tac"))
        return projection

    def _of_the_stock(self, measure: Any) -> Any:
        """Let a measure that names no species be of the stock that is tuned, unless it is a fleet's total."""
        if callable(measure) or measure.species or (measure.fleet and measure.quantity != "fbar"):
            return measure
        return measure.replaced(species=self.stock)

    def _as_projected(self, s: str, rule: Any) -> Any:
        """Give a rule as a projection takes it. The one that is tuned is at the far ends of its ranges."""
        if not isinstance(rule, SearchedIndexRule):
            return rule
        tuned: dict[str, Any] = (
            {name: max(ends, key=abs) for name, ends in self.ranges.items()} if s == self.stock else {}
        )
        with under(f"problem.harvest_rule.{s}"):
            return IndexRule(**rule.stated() | tuned)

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
        yield from self._measure_faults()

    def _measure_faults(self) -> Iterator[Fault]:
        """Check the names of the measures that are maximised, minimised and required."""
        if self.ssb_limit is None and not self.measures:
            yield Fault("is required, unless there are `measures` to tune on", "ssb_limit")
        elif self.ssb_limit is None and "max_risk" in self.stated():
            yield Fault("needs `ssb_limit`", "max_risk")
        if self.minimise and "maximise" in self.stated():
            yield Fault("give one of maximise and minimise", "minimise")
        known = [*self.measures, "landings", "rent"]
        if self.maximise not in known:
            yield Fault(
                f"there is no measure '{self.maximise}'{suggestion(self.maximise, known)}", "maximise"
            )
        named = {f"require.{name}": name for name in self.require} | {"minimise": self.minimise}
        for key, name in named.items():
            if name is not None and name not in self.measures:
                hint = suggestion(name, self.measures) if self.measures else "; state it in `measures`"
                yield Fault(f"there is no measure '{name}'{hint}", key)
        if sum(required.value is not None for required in self.require.values()) > 1:
            yield Fault("may have only one `value` to hit; give the others a min and a max", "require")

    def _stock_faults(self, s: str) -> Iterator[Fault]:
        fishery = self.fishery
        if not fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", "ssb_limit")
        if all(fishery.fleets[k].effort is not None for k in fishery.takers(s)):
            yield Fault(
                f"every fleet that takes {s} has a fixed `effort`, so a rule would move none", "species"
            )
        if not (self.own_rule or self.index_rule):
            if s in self.harvest_rule:
                cause = f"would take the place of the rule that is tuned; {_STATE_ON_THE_TUNING}"
                yield Fault(cause, f"harvest_rule.{s}")
            # A list of TACs ends, and the rule then takes over. So it does under a cycle of management.
            takes_over = self.cycle(s).first_year is not None or self.cycle(s).needs_a_tac
            if s in self.tac and not (is_list(self.tac[s]) or takes_over):
                remedy = "leave it out, or give a list for the years before the rule"
                yield Fault(f"would take the place of the rule that is tuned; {remedy}", f"tac.{s}")
        if self.maximise == "rent" and "rent" not in self.measures:
            for k, fleet in fishery.fleets.items():
                if fleet.cost is None:
                    yield Fault(f"'rent' needs a `cost` of fleet '{k}'", "maximise")
            for h in fishery.in_use():
                if not fishery.is_priced(h):
                    yield Fault(f"'rent' needs a `price` of {h.species}", "maximise")

    def _own_rule_faults(self) -> Iterator[Fault]:
        rule = self.own_rule
        if not (rule or self.index_rule):
            if self.parameters:
                yield Fault("needs a function as `harvest_rule`, or a rule on an index", "parameters")
            return
        for key in ("fbar", "trigger", "sets"):
            if key in self.stated():
                yield Fault("is for the built-in rule on F; give another rule's own in `parameters`", key)
        if not rule:
            yield from self._index_rule_faults()
            return
        if not 1 <= len(self.parameters) <= MOST_PARAMETERS:
            yield Fault(f"must name from 1 to {MOST_PARAMETERS}, as in {{'slope': [0, 1]}}", "parameters")
        elif not rule.fits:
            yield Fault(f"must take an observation, and then {', '.join(rule.names)}", "harvest_rule")
        for name in {"landings", "ssb", "risk", "rent", "variability"} & self.parameters.keys():
            yield Fault("is the name of a result; choose another", f"parameters.{name}")

    def _index_rule_faults(self) -> Iterator[Fault]:
        for name in self.parameters.keys() - INDEX_PARAMETERS:
            yield Fault(
                f"a rule on an index has no such number{suggestion(name, INDEX_PARAMETERS)}",
                f"parameters.{name}",
            )
        if self.index_rule and self.parameters.keys() <= set(INDEX_PARAMETERS):
            with under("problem.parameters"):
                self.index_rule.replaced(**self.parameters)  # for the faults that it raises
        if self.ranges["years"][0] == 1 and any(self.ranges["slope_gain"]):
            yield Fault("must be 2 or more, for a slope", f"harvest_rule.{self.stock}.years")
