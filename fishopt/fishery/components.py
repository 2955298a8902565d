"""The nodes and edges of a fishery: species, fleets, and the harvests that join them.

Each field is a key of a problem file, and its docstring is that key's entry in the reference. A component
checks itself when it is made. What lies between components is checked by `Fishery`, and what one kind of
problem needs of them by `modelling.building.needs`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, StrictBool

from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.base import Component
from fishopt.fishery.biology import Growth, LengthWeight, PastYield, Production
from fishopt.fishery.by_class import (
    MOST_SEASONS,
    Ages,
    ByClass,
    FirstAndLastAge,
    FractionByClass,
    Lengths,
    SeasonalAmount,
    SeasonalFraction,
    SeasonalWeight,
    WeightByClass,
    ends_with_a_plus,
)
from fishopt.fishery.columns import Columns
from fishopt.fishery.curves import Ogive, Selection
from fishopt.fishery.recruitment import Recruitment, Recruits
from fishopt.fishery.values import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    AgeByYear,
    Cap,
    Either,
    Fraction,
    LeavesBiology,
    ListOf,
    Name,
    NonNegative,
    Number,
    Positive,
    UncertainAmount,
    Years,
)
from fishopt.tables.cells import Label

PARTS_ROUNDING = 1e-6  # by which the métiers' parts of the effort may miss 1


def _type_of_cost(given: Any) -> Any:
    if isinstance(given, Mapping):
        return dict[Name, NonNegative]
    return Literal["break_even"] if isinstance(given, str) else NonNegative


def _type_of_gears(given: Any) -> Any:
    return dict[Name, Fraction] if isinstance(given, Mapping) else Name


Cost = Annotated[
    Any, Either(_type_of_cost, 'a number, 0 or more; a table of named items; or "break_even"', NON_NEGATIVE)
]
Gears = Annotated[Any, Either(_type_of_gears, "a name, or a table of parts by name", FRACTION)]


class Species(Component):
    """A stock of fish. Where it has `ages`, any value by age may be by sex, here and on its harvests."""

    section: ClassVar[str] = "species"

    name: Name = Field(kw_only=False)
    """What the harvests and the results call it."""
    ages: Ages | None = None
    """The age groups, youngest first."""
    lengths: Lengths | None = None
    """In place of `ages`: the length classes, where a value varies by length."""
    plus_group: StrictBool = False
    """Whether the last age holds all older fish too. Without it, whether a table writes that age as `5+`."""
    numbers: Annotated[Any, ByClass(NON_NEGATIVE, yearly=False)] | None = None
    """Numbers at the start of the year."""
    numbers_year: Annotated[int, Number(0, 100_000, whole=True)] | None = None
    """The year of the `numbers`, in which a projection or a tuning starts unless it states another."""
    weight: SeasonalWeight | None = None
    """The weight of one fish in the catch. It may be by season."""
    natural_mortality: SeasonalAmount | None = None
    """M, a year; or by season, what falls in each."""
    price: Annotated[SeasonalWeight | None, LeavesBiology()] = None
    """The price of a unit of weight landed. It may be by season."""
    recruits: Recruits | None = None
    """The fish that join each year, at the first age or at `recruit_length`. A file has them in a column
    beside the year, or as the first age of its numbers at age; without `mean`, their mean is arithmetic."""
    recruitment: Recruitment | None = None
    """How recruitment varies, in problems over time."""
    carryover: Annotated[Any, ByClass(NON_NEGATIVE, short_by=1)] = 1.0
    """A factor on the survivors of each age but the last, as they pass to the next."""
    maturity: FractionByClass | None = None
    """The part of the fish that spawn."""
    maturity_ogive: Ogive | None = None
    """In place of `maturity`, for a species by length."""
    stock_weight: WeightByClass | None = None
    """The weight of one fish in the stock, for SSB. Without it, `weight`."""
    f_before_spawning: FractionByClass = 0.0
    """The part of the year's F that falls before spawning; with seasons, of the spawning season's."""
    m_before_spawning: FractionByClass = 0.0
    """The part of the year's M that falls before spawning; with seasons, of the spawning season's."""
    season_lengths: Annotated[tuple[float, ...], ListOf(POSITIVE)] | None = None
    """The part of the year that each season lasts, by which a yearly F or M is spread. Without it, evenly."""
    spawning_season: Annotated[int, Number(1, MOST_SEASONS, whole=True)] = 1
    """The season in which SSB is counted."""
    female_share: Fraction = 0.5
    """Where any value is by sex: the part of the recruits that are female, and of `numbers` not by sex."""
    fbar_ages: FirstAndLastAge | None = None
    """The first and last age over which F is averaged. Without it, all ages."""
    fbar_weights: Literal["equal", "numbers"] = "equal"
    """Whether those ages count equally in Fbar, or by their numbers at the start of the year."""
    growth: Growth | None = None
    """Makes this a species by length."""
    length_weight: LengthWeight | None = None
    """Weight from length."""
    recruit_length: NonNegative | None = None
    """The length at which recruits join. Without it, 0; or the first class, with `f_at_length`."""
    recruits_from: PastYield | None = None
    """In place of `recruits`: a yield that they gave."""
    overfished: StrictBool = False
    """Whether to take the higher of the two mortalities that give the harvests' `landings`."""
    production: Production | None = None
    """Makes this a species by biomass."""
    biomass: UncertainAmount | None = None
    """The biomass at the start. A species with no `production`, ages or growth keeps it, whatever is
    caught."""
    total_f: AgeByYear | None = None
    """All fleets' past F, to be partitioned by their `catch_at_age`."""
    total_catch: AgeByYear | None = None
    """The past catch in numbers that goes with `total_f`. Without it, the sum over the fleets."""
    reference_years: Years | None = None
    """The first and last year of the history to average, or else each year. Without it, all of `total_f`."""
    stock_recruit: Annotated[Any, Columns(("ssb", "recruits"), ("year",))] | None = None
    """Each past year's SSB, and the recruits that it gave. They are the `pairs` for a stock-recruit curve."""
    warnings: tuple[str, ...] = ()
    """What every result should warn of, such as what was assumed in reading an assessment."""

    def __init__(self, /, *positional: Any, **keys: Any) -> None:
        if keys.get("plus_group") is None and ends_with_a_plus(keys.get("ages")):
            keys["plus_group"] = True
        super().__init__(*positional, **keys)

    def stated(self) -> dict[str, Any]:
        """Give the keys that are stated. A `plus_group` of false counts, since it overrules the tables."""
        stated = super().stated()
        if "plus_group" in self.model_fields_set:
            stated["plus_group"] = self.plus_group
        return stated

    def as_labelled_in(self, component: Component) -> dict[str, Any]:
        """Give the classes and the plus group that a component's tables imply, where these are not stated."""
        implied = {} if self.labels else component.classes_in_tables()
        ages = implied.get("ages", self.ages)
        is_decided = self.plus_group or "plus_group" in self.model_fields_set
        if ages and not is_decided and component.has_plus_at(ages[-1]):
            implied["plus_group"] = True
        return implied

    @property
    def axis(self) -> str:
        """What its classes are of: 'age' or 'length'."""
        return "length" if self.lengths else "age"

    @property
    def structure(self) -> str:
        """How its dynamics are written: by 'age', 'length' or 'biomass'."""
        if self.production or (self.biomass is not None and not (self.labels or self.growth)):
            return "biomass"
        return "length" if self.growth and not self.ages else "age"

    @property
    def labels(self) -> tuple[Label, ...]:
        """Its classes as the rows of a table are labelled, each with its lower and upper end."""
        return self.lengths or tuple(Label(age, age) for age in self.ages or ())

    @property
    def classes(self) -> list[Any]:
        """The classes as they index the model and label the results."""
        return list(self.ages or map(str, self.labels))

    def faults(self) -> Iterator[Fault]:
        """Find what is wrong. On the way, its values by class are put in the order of its classes."""
        yield from _at_most_one(self, "ages", "lengths")
        yield from _at_most_one(self, "recruits", "recruits_from")
        yield from _at_most_one(self, "maturity", "maturity_ogive")
        yield from _at_most_one(self, "production", "growth")
        yield from _at_most_one(self, "production", "ages")
        self.__dict__.update(self.as_labelled_in(self))
        if self.fbar_ages and (len(self.fbar_ages) > 2 or not set(self.fbar_ages) <= set(self.ages or ())):
            yield Fault(f"must be the first and last of some `ages`, not {list(self.fbar_ages)}", "fbar_ages")
        if self.fbar_weights == "numbers" and self.structure != "age":
            yield Fault("is for a species by age", "fbar_weights")
        try:
            self.__dict__.update(self.by_class(self.axis, self.labels))
        except InputError as error:
            yield from error.faults
        yield from self._season_faults()
        years = self.reference_years or ()
        if list(years) != sorted(years):
            yield Fault(f"must run from first to last, not {list(years)}", "reference_years")

    def _season_faults(self) -> Iterator[Fault]:
        if self.season_lengths is None:
            return
        total = math.fsum(self.season_lengths)
        if len(self.season_lengths) > MOST_SEASONS:
            yield Fault(f"has more than the limit of {MOST_SEASONS} seasons", "season_lengths")
        elif abs(total - 1) > PARTS_ROUNDING:
            yield Fault(f"the lengths sum to {total:.7g}, and must sum to 1", "season_lengths")

    @property
    def has_ssb(self) -> bool:
        """Whether it states all that its spawning biomass needs."""
        if self.structure == "biomass":
            return True
        has_weight = self.structure == "length" or self.stock_weight is not None or self.weight is not None
        has_maturity = self.maturity is not None or self.maturity_ogive is not None
        return has_weight and has_maturity


class Fleet(Component):
    """Vessels that fish together, at one effort."""

    section: ClassVar[str] = "fleet"

    name: Name = Field(kw_only=False)
    """What the harvests and the results call it."""
    effort: Annotated[NonNegative | None, LeavesBiology()] = None
    """Fixes the effort, a multiplier on the harvests' stated fishing mortality."""
    min_effort: NonNegative | None = None
    """The least effort."""
    max_effort: Cap | None = None
    """The greatest effort."""
    gear: Gears | None = None
    """Fixes the gear, where the fleet's harvests name several; or its métiers, each with its part of the
    effort."""
    gear_choice: Literal["one", "blend"] = "one"
    """Whether the fleet takes one of its gears, or may mix them."""
    mesh: Positive | None = None
    """The mesh size today, or the start of a fit."""
    min_mesh: Positive | None = None
    """The least mesh. With `max_mesh`, it makes the mesh a decision."""
    max_mesh: Positive | None = None
    """The greatest mesh."""
    cost: Annotated[Cost | None, LeavesBiology()] = None
    """The cost of one of the `effort_units`; "break_even" is what makes rent zero at today's effort."""
    rent_margin: Annotated[float, Number(-1e6, 1), LeavesBiology()] = 0.0
    """With a cost of "break_even": today's rent, as a part of today's revenue."""
    effort_units: Annotated[Positive, LeavesBiology()] = 1.0
    """The days or vessels that an effort of 1 stands for."""
    landing_fee: Annotated[Fraction, LeavesBiology()] = 0.0
    """The part of revenue paid on landing."""
    revenue_factor: Annotated[NonNegative, LeavesBiology()] = 1.0
    """All revenue over that from the species described."""
    sector: Name | None = None
    """Fleets of one sector move by one effort multiplier."""
    vessels: Positive | None = None
    """The number of vessels, to classify the fleet by its catch per vessel."""
    vessel_class: Name | None = None
    """The vessels' size. Fleets of one class are classified alike."""

    def faults(self) -> Iterator[Fault]:
        yield from _out_of_order(self, "min_effort", "effort", "max_effort")
        yield from _out_of_order(self, "min_mesh", "max_mesh")
        if isinstance(self.gear, Mapping):
            total = math.fsum(self.gear.values())
            if abs(total - 1) > PARTS_ROUNDING:
                yield Fault(f"the parts of the effort sum to {total:.7g}, and must sum to 1", "gear")

    @property
    def has_metiers(self) -> bool:
        """Whether it splits its effort among gears in stated parts."""
        return isinstance(self.gear, Mapping)

    @property
    def stated_gears(self) -> list[str]:
        """Its one gear, or its métiers. There are none where the choice is left open."""
        return [self.gear] if isinstance(self.gear, str) else list(self.gear or ())


class Harvest(Component):
    """One fleet takes one species, with one gear."""

    section: ClassVar[str] = "harvest"
    identity: ClassVar[tuple[str, ...]] = ("fleet", "species", "gear")
    most: ClassVar[int] = 1_000_000

    fleet: Name = Field(kw_only=False)
    """The fleet's name."""
    species: Name = Field(kw_only=False)
    """The species' name."""
    gear: Name | None = None
    """Names the gear, where the fleet has a choice. A harvest without one goes on whatever the gear."""
    f_at_age: SeasonalAmount | None = None
    """Fishing mortality at an effort of 1, in a year; or by season, what falls in each."""
    catch_at_age: AgeByYear | None = None
    """Past catch in numbers. In place of `f_at_age`, it gives the fleet its part of `total_f`."""
    f_max: NonNegative | None = None
    """For a species by length: F at an effort of 1, where every curve is 1."""
    f_at_length: Annotated[Any, ByClass(NON_NEGATIVE, yearly=False, sexed=False)] | None = None
    """In place of `f_max`: F at an effort of 1 in each length class."""
    landings: NonNegative | None = None
    """In place of `f_max`: the steady yield at today's effort, from which F is found."""
    catchability: NonNegative | None = None
    """For a species by biomass: F at an effort of 1."""
    selection: Selection | None = None
    """The part of the fish meeting the gear that it holds."""
    deselection: Ogive | None = None
    """A falling curve for large fish that escape the gear."""
    availability: Ogive | None = None
    """The part of the fish that have reached the fleet's grounds."""
    emigration: Ogive | None = None
    """A falling curve for the part that have not yet left them."""
    retention: Ogive | None = None
    """The part of the catch that is kept, by length."""
    price: Annotated[SeasonalWeight | None, LeavesBiology()] = None
    """The price of a unit of weight landed. Without it, the species' price. It may be by season."""
    share: Fraction | None = None
    """The fleet's part of the species' TAC."""
    weight: SeasonalWeight | None = None
    """The weight of one fish landed. Without it, the species' weight. It may be by season."""
    landed: SeasonalFraction = 1.0
    """The part of the catch, in numbers, that is kept. It may be by season."""
    discard_weight: SeasonalWeight | None = None
    """The weight of one fish discarded. Without it, that of one landed. It may be by season."""
    discard_survival: FractionByClass = 0.0
    """The part of the discards that lives."""

    def faults(self) -> Iterator[Fault]:
        ways = ("f_at_age", "catch_at_age", "f_max", "f_at_length", "landings", "catchability")
        yield from _at_most_one(self, *ways)


def _at_most_one(component: Component, *keys: str) -> Iterator[Fault]:
    given = [key for key in keys if getattr(component, key) is not None]
    if len(given) > 1:
        yield Fault(f"give only one of {listing(given)}")


def _out_of_order(component: Component, *keys: str) -> Iterator[Fault]:
    """Check that those of the keys that are stated do not fall from one to the next."""
    stated = [(key, getattr(component, key)) for key in keys if getattr(component, key) is not None]
    for (lesser, low), (greater, high) in pairwise(stated):
        if low > high:
            yield Fault(f"{low:g} is above {greater}, {high:g}", lesser)
