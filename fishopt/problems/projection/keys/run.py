"""The keys of every run over years, which a projection and a tuning share."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import model_validator

from fishopt.errors import InputError
from fishopt.fishery.by_replicate import Varied
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis
from fishopt.fishery.schema import FrozenDict, Schema, under
from fishopt.fishery.values import (
    Correlation,
    Name,
    NonNegative,
    Number,
    Positive,
)
from fishopt.fishery.varying import leaves
from fishopt.problems.projection.keys.management import YEAR, Cycle, Survey, Year
from fishopt.problems.projection.keys.targets import Target
from fishopt.problems.projection.keys.yearly import ByYear, series_as_lists
from fishopt.problems.projection.measuring.keys import AnyMeasure
from fishopt.problems.quota.keys import QuotaKeys

MAX_F = 5.0  # where a rule sets TACs that may be out of reach, and no `max_f` is stated
MOST_YEARS = 5000
MOST_REPLICATES = 10_000_000
_EVERY_YEAR = Cycle()


class FError(Schema):
    """The F that happens is the F intended times exp(sigma z), where z is standard normal."""

    sigma: NonNegative
    """The standard deviation of the logarithm, in any one year."""
    rho: Correlation = 0.0
    """The correlation of z from one year to the next."""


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
        return keys | {
            key: series_as_lists(keys[key], first_year, key) for key in ("tac", "quotas") if key in keys
        }

    def axis_of(self, path: str) -> Axis | None:
        if path.startswith(("problem.tac.", "problem.quotas.")):
            return Axis("year", [self.first_year])
        return super().axis_of(path)
