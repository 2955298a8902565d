"""The keys of a projection, and the tables of keys within it.

`RunKeys` are those that a tuning has too. `faults` checks the keys against one another and the fishery.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

from pydantic import PrivateAttr, StrictBool, model_validator

from fishopt.errors import Fault, InputError
from fishopt.fishery.by_replicate import Varied, median_of
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis, listed_from
from fishopt.fishery.schema import FrozenDict, Schema, under, within
from fishopt.fishery.values import (
    NON_NEGATIVE,
    Correlation,
    Either,
    Fraction,
    ListOf,
    Name,
    NonNegative,
    Number,
    Positive,
    is_list,
)
from fishopt.fishery.varying import leaves
from fishopt.problems.projection.management_keys import YEAR, Cycle, IndexRule, Survey, Year
from fishopt.problems.projection.measuring.keys import AnyMeasure
from fishopt.problems.quota.keys import QuotaKeys

MAX_F = 5.0  # where a rule sets TACs that may be out of reach, and no `max_f` is stated
MOST_YEARS = 5000
MOST_REPLICATES = 10_000_000
SIDES = ("value", "min", "max")  # of a target

_Yearly: TypeAlias = Annotated[tuple[float, ...], ListOf(NON_NEGATIVE, by_year=True)]
ByYear: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: _Yearly if is_list(given) else NonNegative,
        "a number, 0 or more; or a list of them, one a year",
        NON_NEGATIVE,
    ),
]
Reference: TypeAlias = Annotated[
    Any,
    Either(lambda given: Literal["previous"] if isinstance(given, str) else Year, 'a year, or "previous"'),
]
After: TypeAlias = Literal["same", "status_quo"]


class Target(Schema):
    """A value to reach, limits to stay within, or both; for one fleet, or for a species."""

    quantity: Literal["landings", "catch", "effort", "fbar", "ssb", "harvest_rate"]
    """What is aimed at. `ssb` is next year's, and `harvest_rate` is catch over biomass."""
    species: Name | None = None
    """Needed where there are several, but for effort and for a fleet's total landings or catch."""
    fleet: Name | None = None
    """The fleet that it binds. Without it, the species' fleets move together."""
    value: ByYear | None = None
    """The amount to reach."""
    min: ByYear | None = None
    """The least allowed."""
    max: ByYear | None = None
    """The most allowed."""
    relative_to: Reference | None = None
    """Makes the three above multiples of the same quantity in that year."""
    before: NonNegative | None = None
    """The quantity in the year before the projection, for `relative_to`."""
    year: Year | None = None
    """The one year in which it applies."""
    first_year: Year | None = None
    """The first year in which it applies. Without it, the first in which it can."""
    last_year: Year | None = None
    """The last year in which it applies. Without it, to the end of its lists or of the projection."""
    split: Literal["share", "effort"] | None = None
    """Whether a species' fleets keep to their `share`, or move by one multiplier on effort. Without it, by
    share for landings or catch where every fleet has one."""
    after: After = "same"
    """For `ssb`: the effort that it assumes next year, where some F falls before spawning."""

    def __init__(self, /, **keys: Any) -> None:
        first = keys.get("first_year") if keys.get("year") is None else keys["year"]
        if isinstance(first, int):
            keys |= {side: _by_year(keys.get(side), first, side) for side in SIDES}
        super().__init__(**keys)

    def faults(self) -> Iterator[Fault]:
        stated = [getattr(self, side) for side in SIDES if getattr(self, side) is not None]
        if not stated:
            yield Fault("needs a value, a min or a max")
        lengths = {len(amounts) for amounts in stated if isinstance(amounts, tuple)}
        if len(lengths) > 1:
            yield Fault("its lists must be of one length")
        elif self.min is not None and self.max is not None:
            for place in range(max(lengths, default=1)):
                low = of_year(self.min, place)
                high = of_year(self.max, place)
                if low > high:
                    yield Fault(f"{low:g} is above max, {high:g}", "min")
                    break
        if self.year is not None and (self.first_year, self.last_year) != (None, None):
            yield Fault("give either year, or first_year and last_year")
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            yield Fault(f"{self.first_year} is after last_year, {self.last_year}", "first_year")
        if self.before is not None and self.relative_to is None:
            yield Fault("needs `relative_to`", "before")
        if self.after != "same" and self.quantity != "ssb":
            yield Fault("is for a target on `ssb`", "after")
        if self.split and (self.fleet or self.quantity == "effort"):
            yield Fault("is for a target that a species' fleets meet together", "split")

    @property
    def length(self) -> int | None:
        """The length of its lists, if it has any."""
        amounts = (getattr(self, side) for side in SIDES)
        return next((len(each) for each in amounts if isinstance(each, tuple)), None)


class HarvestRule(Schema):
    """Sets each year's TAC: what the observed stock would yield at an F that falls as SSB does."""

    fbar: NonNegative
    """The Fbar advised for a healthy stock."""
    trigger: NonNegative = 0.0
    """The SSB below which F falls."""
    closure: NonNegative = 0.0
    """The SSB at which F reaches 0, or `min_fbar`."""
    min_fbar: NonNegative = 0.0
    """The Fbar advised at the closure and below it."""
    ramp: Literal["fbar", "catch"] = "fbar"
    """What falls in a straight line from the trigger to the closure: Fbar; or the catch, taken as F times
    SSB, as in the 40-10 rule."""
    sets: Literal["tac", "effort"] = "tac"
    """Whether the advice is a TAC, or the effort itself, of all fleets that have no fixed one."""

    def faults(self) -> Iterator[Fault]:
        if self.trigger and self.closure > self.trigger:
            yield Fault(f"{self.closure:g} is above trigger, {self.trigger:g}", "closure")
        if self.min_fbar > self.fbar:
            yield Fault(f"{self.min_fbar:g} is above fbar, {self.fbar:g}", "min_fbar")


def is_on_an_index(rule: Any) -> bool:
    """Say whether a harvest rule, as it is given, is the one on an index. Any key of that one's says so."""
    if isinstance(rule, Mapping):
        return not rule.keys().isdisjoint(IndexRule.model_fields)
    return isinstance(rule, IndexRule)


BuiltInRule: TypeAlias = Annotated[
    HarvestRule | IndexRule,
    Either(
        lambda given: IndexRule if is_on_an_index(given) else HarvestRule,
        "a table: a rule on F, or one on an index",
    ),
]


class FError(Schema):
    """The F that happens is the F intended times exp(sigma z), where z is standard normal."""

    sigma: NonNegative
    """The standard deviation of the logarithm, in any one year."""
    rho: Correlation = 0.0
    """The correlation of z from one year to the next."""


class CatchOptions(Schema):
    """What the table of catch options is for."""

    species: Name | None = None
    """Without it, each species that is fished."""
    year: Year | None = None
    """The year of the advice. Without it, the second, or else the only one."""
    tac: NonNegative | None = None
    """The TAC to compare with. Without it, the year before's TAC or landings; in the first year, its own."""
    fbar: dict[Name, NonNegative] = {}
    """More options by name, each an Fbar."""
    landings: dict[Name, NonNegative] = {}
    """More options by name, each a weight landed."""
    catch: dict[Name, NonNegative] = {}
    """More options by name, each a weight of landings and discards."""
    ssb: dict[Name, NonNegative] = {}
    """More options by name, each an SSB for the next year."""
    risk: dict[Name, Fraction] = {}
    """More options by name, each a chance: the greatest catch at which no more than that part of the
    replicates have next year's SSB below `ssb_limit`."""
    split: Literal["share", "effort"] | None = None
    """How the fleets move, as for a target."""
    after: After = "same"
    """The effort that next year's SSB assumes, where some F falls before spawning: the option's, or
    today's."""

    @property
    def names(self) -> list[str]:
        """The names of the options that it adds."""
        return [*self.fbar, *self.landings, *self.catch, *self.ssb, *self.risk]

    def faults(self) -> Iterator[Fault]:
        names = Counter(self.names)
        yield from (Fault(f"has two options called '{name}'") for name, count in names.items() if count > 1)


_USUAL_OPTIONS = CatchOptions()


class Option(NamedTuple):
    """One kind of catch option, whatever its amount. Without a quantity, it is the harvest rule's."""

    species: str
    quantity: Any
    then_status_quo: bool  # whether next year's SSB assumes today's effort


def _options(given: Any) -> Any:
    return CatchOptions if isinstance(given, Mapping | CatchOptions) else Literal[True, False]


Options: TypeAlias = Annotated[Any, Either(_options, "true, false, or a table")]


def _by_year(given: Any, first_year: int, key: str = "", depth: int = 2) -> Any:
    """Make each Series, in tables up to `depth` deep, a list from the first year."""
    try:
        if isinstance(given, Mapping) and depth:
            return {name: _by_year(item, first_year, str(name), depth - 1) for name, item in given.items()}
        return listed_from(first_year, given)
    except InputError as error:
        raise InputError(*(within(key, fault) for fault in error.faults)) from None


def of_year(amounts: Any, place: int) -> Any:
    """Give one year's amount, of a number or a list; or nothing, past the list's end."""
    if isinstance(amounts, tuple | list):
        return amounts[place] if place < len(amounts) else None
    return amounts


_EVERY_YEAR = Cycle()


def _first_year_of(fishery: Fishery) -> int | None:
    """Give the year of the numbers, if some species state it and they agree."""
    years = {species.numbers_year for species in fishery.species.values()} - {None}
    return years.pop() if len(years) == 1 else None


class RunKeys(QuotaKeys):
    """What every run over years takes."""

    years: Annotated[int, Number(1, MOST_YEARS, whole=True)]
    """How many years to project."""
    first_year: Year = 0
    """What the first year is called, in the targets and the results. Without it, the species' `numbers_year`,
    or else 0."""
    tac: dict[Name, ByYear] = {}
    """The TAC by species, for every year or as a list from the first, split by each harvest's `share`."""
    quotas: dict[Name, dict[Name, ByYear]] = {}
    """Quotas by fleet and then species, likewise. One takes the place of that fleet's share of the TAC."""
    observation_error: NonNegative | None = None
    """The standard deviation of the logarithm of the error in the stock that a harvest rule sees."""
    data_lag: Annotated[int, Number(0, 100, whole=True)] = 0
    """A harvest rule sees the stock of this many years ago; or the first year's, before that."""
    implementation_error: NonNegative | None = None
    """The standard deviation of the logarithm of the factor, with a mean of 1, by which a fleet misses its
    quotas, or the effort that a harvest rule sets."""
    f_error: FError | None = None
    """A factor on every fleet's effort, with a median of 1."""
    max_f: Positive | None = None
    """The F, at its most fished age, at which a fleet without `max_effort` gives up on its quota."""
    replicates: Annotated[int, Number(1, MOST_REPLICATES, whole=True)] = 1
    """How many runs, each with random deviations of its own. Without it, 1, or as many as the inputs have."""
    targets: tuple[Target, ...] = ()
    """Values to reach and limits to keep. A value for a species takes the place of its TAC."""
    surveys: dict[Name, Survey] = {}
    """Indices of abundance by name, for a harvest rule to follow."""
    management: dict[Name, Cycle] = {}
    """By species: when its harvest rule starts, how often it is asked, and how far the TAC may move."""
    measures: dict[Name, AnyMeasure] = {}
    """Performance measures by name, for the table `measures`."""

    takes_replicates: ClassVar[bool] = True

    def __init__(self, /, *positional: Any, **keys: Any) -> None:
        fishery = positional[0] if positional else keys.get("fishery")
        if keys.get("first_year") is None and isinstance(fishery, Fishery):
            keys["first_year"] = _first_year_of(fishery)
        super().__init__(*positional, **keys)

    def verify(self) -> None:
        """Settle what follows from the other keys and the fishery, and then check them all."""
        surveys = dict(self.surveys)
        for name, survey in self.surveys.items():
            species = self.fishery.species.get(self.surveyed(name) or "")
            if species:
                with under(f"problem.surveys.{name}"):
                    surveys[name] = survey.matched_to(species)
        vars(self)["surveys"] = FrozenDict(surveys)
        if "replicates" not in self.model_fields_set and self.varied_inputs:
            vars(self)["replicates"] = self.default_replicates(self.input_replicates) or self.replicates
        super().verify()

    def surveyed(self, name: str) -> str | None:
        """Give a survey's species: the one that it names, or else the only one."""
        species = self.fishery.species
        return self.surveys[name].species or (next(iter(species)) if len(species) == 1 else None)

    def cycle(self, s: str) -> Cycle:
        """Give a species' cycle of management, whether or not it is stated."""
        return self.management.get(s, _EVERY_YEAR)

    @property
    def span(self) -> str:
        """The years of the run, as a message gives them."""
        return f"the projection runs from year {self.first_year} to {self.first_year + self.years - 1}"

    @property
    def varied_inputs(self) -> dict[str, Any]:
        by_path = dict(self.fishery.varied)
        for key in ("surveys", "measures"):
            tables = {name: table for name, table in getattr(self, key).items() if isinstance(table, Schema)}
            for name, table in tables.items():
                for inner, value in vars(table).items():
                    for route, leaf in leaves(value).items():
                        if isinstance(leaf, Varied):
                            by_path[".".join(["problem", key, name, inner, *route])] = leaf
        return by_path

    @classmethod
    def default_replicates(cls, of_inputs: int) -> int | None:
        """Give the number to run where the inputs have so many, or nothing for the key's own default."""
        return of_inputs

    @property
    def input_replicates(self) -> int:
        """How many replicates the inputs have, or 0 if none differs by replicate."""
        return max((len(value.replicates) for value in self.varied_inputs.values()), default=0)

    @model_validator(mode="before")
    @classmethod
    def _from_the_first_year(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Match each Series of TACs or quotas to the years of the run."""
        try:
            first_year = YEAR.read(keys.get("first_year", 0))
        except InputError:
            return keys  # which the key itself reports
        return keys | {key: _by_year(keys[key], first_year, key) for key in ("tac", "quotas") if key in keys}

    def axis_of(self, path: str) -> Axis | None:
        if path.startswith(("problem.tac.", "problem.quotas.")):
            return Axis("year", [self.first_year])
        return super().axis_of(path)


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
