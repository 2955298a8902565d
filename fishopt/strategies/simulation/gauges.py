"""From the outputs of a run, to the sample that a measure is estimated from.

A *gauge* is a measure with its names turned into places. It `reads` each block of replicates as that is run,
and joins the readings into a `Sample`, so that only what the measure needs is kept. `estimates` does the
rest.

A replicate that has stopped counts as collapsed: it has no SSB, catch or rent, and its F is not known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError
from fishopt.strategies import roles
from fishopt.strategies.protocol import LIMIT, SOLVED
from fishopt.strategies.simulation import measures
from fishopt.strategies.simulation.estimates import GROUPS, Over, Sample, groups_of
from fishopt.strategies.simulation.record import Record
from fishopt.strategies.simulation.simulator import Simulator
from fishopt.strategies.simulation.years import Years

Quantity: TypeAlias = Literal["ssb", "landings", "catch", "fbar", "effort", "rent", "change", "kobe_green"]
Outputs: TypeAlias = Mapping[str, Floats]  # by replicate and year, and then by their own axes
ByReplicate: TypeAlias = float | Floats  # one for all, or one for each, taken in turn

_OUTPUTS = {
    "catch": ("landings", "discards"),
    "change": ("landings", "discards"),
    "kobe_green": ("ssb", "fbar"),
}


class Ran(NamedTuple):
    """Some replicates that have been run. `codes` are their places in STATUSES."""

    outputs: Outputs
    codes: np.ndarray
    replicates: range

    @classmethod
    def by(cls, simulator: Simulator, record: Record, replicates: range) -> Ran:
        """Give what a simulator has recorded."""
        names = (name for name in record.rows if name != roles.FOLLOWING)
        outputs = {name: _replicate_first(simulator.output(name)) for name in names}
        return cls(outputs, simulator.codes, replicates)


def _replicate_first(values: Floats) -> Floats:
    return values.transpose(-1, *range(values.ndim - 1))


@dataclass(frozen=True)
class Gauge:
    """A measure of one quantity. `species` and `fleet` are places, and without one the quantity is summed.

    The quantity is divided by `scale`. For `kobe_green` that is Bmsy, beside `fmsy`.
    """

    quantity: Quantity
    years: Sequence[int]  # counted from 0
    species: int | None = None
    fleet: int | None = None
    over: Over = "mean"
    every: int = 1  # the years between the two catches of a `change`
    scale: ByReplicate | None = None
    fmsy: ByReplicate = np.nan
    below: ByReplicate | None = None
    above: ByReplicate | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of those that it reads."""
        if self.quantity == "fbar" and self.fleet is not None:
            return "effort", "fbar_per_effort"
        return _OUTPUTS.get(self.quantity, (self.quantity,))

    @property
    def first_year(self) -> int:
        """The first year that it reads."""
        return self.years[0] - (self.every if self.quantity == "change" else 0)

    def read(self, ran: Ran) -> Floats:
        """Give what is measured, by replicate and year, in an array of its own."""
        with np.errstate(invalid="ignore", divide="ignore"):
            values = self._quantity(ran)
        if self.below is None and self.above is None:
            return values if values.base is None else values.copy(order="K")
        holds: Any = True if self.below is None else values < _of(self.below, ran)
        if self.above is not None:
            holds = holds & (values > _of(self.above, ran))
        return _as_numbers(holds, values)

    def sample(self, readings: Sequence[Floats]) -> Sample:
        return Sample(readings[0] if len(readings) == 1 else np.concatenate(readings), self.over)

    def _quantity(self, ran: Ran) -> Floats:
        if self.quantity == "change":
            earlier = self._amount(ran, "catch", [year - self.every for year in self.years])
            change = self._amount(ran, "catch", self.years) / earlier
            change -= 1
            return np.abs(change, out=change)
        if self.quantity == "kobe_green":
            ssb = self._amount(ran, "ssb", self.years)
            fbar = self._amount(ran, "fbar", self.years)
            return _as_numbers((ssb > _of(self.scale, ran)) & (fbar < _of(self.fmsy, ran)), ssb)
        values = self._amount(ran, self.quantity, self.years)
        return values if self.scale is None else values / _of(self.scale, ran)

    def _amount(self, ran: Ran, quantity: str, years: Sequence[int]) -> Floats:
        """Give a quantity in its own units."""
        outputs = {name: ran.outputs[name] for name in self.outputs}
        values = amount_of(quantity, outputs, self.species, self.fleet, years)
        if quantity in ("fbar", "effort") or (ran.codes == SOLVED).all():
            return values
        has_collapsed = (ran.codes != SOLVED) & (ran.codes != LIMIT)
        return measures.as_collapsed(values, has_collapsed[:, None])


@dataclass(frozen=True)
class VariabilityGauge(Gauge):
    """Each replicate's mean change in a quantity from one year to the next, as a part of its mean."""

    def read(self, ran: Ran) -> Floats:
        return np.nan_to_num(measures.variability(super().read(ran)))[:, None]


def amount_of(
    quantity: str, outputs: Outputs, species: int | None, fleet: int | None, years: Sequence[int]
) -> Floats:
    """Pick a quantity out of the outputs, by replicate and year, summed over whatever has no place."""
    if quantity == "catch":
        landings, discards = (amount_of(name, outputs, species, fleet, years) for name in _OUTPUTS["catch"])
        return landings + discards
    if quantity == "fbar" and fleet is not None:
        return _in(years, outputs["effort"][:, :, fleet] * outputs["fbar_per_effort"][:, :, fleet, species])
    values = outputs[quantity]
    if quantity in ("ssb", "fbar"):
        return _in(years, values[:, :, species])
    if quantity == "rent" and fleet is None:
        return measures.total_rent(_in(years, values))
    if quantity in ("rent", "effort"):
        return _in(years, values[:, :, fleet])
    of_fleets = values if fleet is None else values[:, :, fleet : fleet + 1]
    of_species = of_fleets if species is None else of_fleets[:, :, :, species : species + 1]
    if of_species.shape[2:] == (1, 1):
        return _in(years, of_species[:, :, 0, 0])
    return _in(years, of_species).sum(axis=(2, 3))


def _in(years: Sequence[int], values: Floats) -> Floats:
    """Take some years, as a view if they are in a row. A copy keeps a year's replicates together too."""
    if years[-1] - years[0] + 1 == len(years):
        return values[:, years[0] : years[-1] + 1]
    return np.moveaxis(np.moveaxis(values, 0, -1)[list(years)], -1, 0)


def _of(by_replicate: Any, ran: Ran) -> Any:
    """Give one number, or a column with each replicate's own."""
    if np.size(by_replicate) == 1:
        return by_replicate
    return by_replicate[np.arange(ran.replicates.start, ran.replicates.stop) % len(by_replicate), None]


def _as_numbers(holds: np.ndarray, known: Floats) -> Floats:
    """Give 1 where it holds, 0 where it doesn't, and NaN where what it was judged on is not known."""
    numbers = holds.astype(float)
    if np.isnan(known.min()):
        numbers[np.isnan(known)] = np.nan
    return numbers


@dataclass(frozen=True)
class FunctionGauge:
    """A user's function of the `outputs`, which gives one number, or values by replicate to be averaged.

    One number gets its error by batch means: the function is called again on each group of replicates.
    """

    name: str
    function: Callable[[Outputs], Any]
    outputs: tuple[str, ...]

    first_year = 0

    def read(self, ran: Ran) -> Outputs:
        return {name: ran.outputs[name] for name in self.outputs}

    def sample(self, readings: Sequence[Outputs]) -> Sample:
        values = {name: np.concatenate([reading[name] for reading in readings]) for name in self.outputs}
        replicates = len(values[self.outputs[0]])
        found = self._numbers(self.function(values))
        if found.ndim and len(found) == replicates:
            return Sample(found.reshape(replicates, -1), "mean")
        if found.size != 1:
            wanted = f"one number, or values for each of the {replicates} replicates"
            raise InputError(
                Fault(f"must give {wanted}, not the shape {found.shape}", f"measures.{self.name}")
            )
        by_group = [self._of_group(values, group) for group in groups_of(replicates, GROUPS)]
        return Sample(np.array(by_group)[:, None], "mean", found.item())

    def _numbers(self, given: Any) -> Floats:
        try:
            if given is not None:
                return np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            pass
        raise InputError(Fault(f"must give numbers, not {given!r:.60}", f"measures.{self.name}"))

    def _of_group(self, values: Outputs, group: np.ndarray) -> float:
        try:
            return float(np.asarray(self.function({name: v[group] for name, v in values.items()})).item())
        except (ValueError, IndexError):  # it has arrays of its own for all replicates, so it gets no error
            return np.nan


AnyGauge: TypeAlias = Gauge | FunctionGauge


def record_for(gauges: Iterable[AnyGauge], years: Years, read_by_rule: Sequence[str] = ()) -> Record:
    """Give the record of no more than some gauges need, and any rule in Python."""
    gauges = list(gauges)
    names = dict.fromkeys([*(name for gauge in gauges for name in gauge.outputs), *read_by_rule])
    return Record(years, names, 0 if read_by_rule else min(gauge.first_year for gauge in gauges))


class Readings:
    """What some gauges, by name, have read of the blocks of one run."""

    def __init__(self, gauges: Mapping[Any, AnyGauge]) -> None:
        self._gauges = gauges
        self._readings: dict[Any, list[Any]] = {name: [] for name in gauges}
        self.stopped = 0  # how many replicates

    def add(self, ran: Ran) -> None:
        """Read one more block."""
        for name, gauge in self._gauges.items():
            self._readings[name].append(gauge.read(ran))
        self.stopped += int(np.count_nonzero(ran.codes != SOLVED))

    def samples(self) -> dict[Any, Sample]:
        return {name: gauge.sample(self._readings[name]) for name, gauge in self._gauges.items()}
