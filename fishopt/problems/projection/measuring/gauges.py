"""A projection's measures as gauges for the simulator, what can be wrong with them, and their table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError
from fishopt.fishery.by_replicate import Varied
from fishopt.fishery.schema import under, within
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.result import Rows
from fishopt.problems.projection.cycle import advice_years
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.measuring.keys import Measure
from fishopt.problems.projection.measuring.references import references_of
from fishopt.problems.projection.plan import Schedule, species_of
from fishopt.strategies.simulation.estimates import estimate
from fishopt.strategies.simulation.gauges import (
    AnyGauge,
    ByReplicate,
    FunctionGauge,
    Gauge,
    Outputs,
    Ran,
    Readings,
    amount_of,
)

_OF_A_STOCK = ("ssb", "fbar", "kobe_green")
_WEIGHTS = ("landings", "catch", "change")


def gauges_of(problem: ProjectionKeys, outputs: Sequence[str]) -> dict[str, AnyGauge]:
    """Give the gauge of each measure. A function is shown the `outputs`."""
    gauges: dict[str, AnyGauge] = {}
    for name, measure in problem.measures.items():
        if callable(measure):
            gauges[name] = FunctionGauge(name, measure, tuple(outputs))
        else:
            with under(f"problem.measures.{name}"):
                gauges[name] = gauge_of(problem, measure)
    return gauges


def measures_table(gauges: Mapping[str, AnyGauge], outputs: Outputs, codes: np.ndarray) -> Rows:
    """Give each measure of a run, with its Monte Carlo error."""
    readings = Readings(gauges)
    readings.add(Ran(outputs, codes, range(codes.size)))
    return [{"measure": name, **estimate([sample])._asdict()} for name, sample in readings.samples().items()]


def gauge_of(problem: ProjectionKeys, measure: Measure) -> Gauge:
    """Turn a measure's names into places, and find the steady state that it may be relative to."""
    fishery = problem.fishery
    s = species_of(problem, measure)
    k = _fleet_of(problem, measure)
    species = None if s is None else list(fishery.species).index(s)
    fleet = None if k is None else list(fishery.fleets).index(k)

    def reference(quantity: str) -> ByReplicate:
        state = _steady_state(problem, s, is_unfished=measure.relative_to == "unfished")
        amounts = amount_of(quantity, state, species, fleet, [0])[:, 0]
        lacking = np.count_nonzero(~(np.abs(amounts) > 0))
        if lacking:
            where = f" in {lacking} of its {amounts.size} replicates" if amounts.size > 1 else ""
            what = "unfished SSB" if measure.relative_to == "unfished" else f"{quantity} at MSY"
            raise InputError(f"{s} has no {what} to compare with{where}; its reference points say why")
        return amounts

    relative: dict[str, ByReplicate] = {}
    if measure.quantity == "kobe_green":
        relative = {"scale": reference("ssb"), "fmsy": reference("fbar")}
    elif measure.relative_to:
        relative = {"scale": reference(measure.quantity)}
    return Gauge(
        quantity=measure.quantity,
        years=_years_of(problem, measure),
        species=species,
        fleet=fleet,
        over=measure.over,
        every=_every(problem, s),
        below=_by_replicate(measure.below),
        above=_by_replicate(measure.above),
        **relative,
    )


def _steady_state(problem: ProjectionKeys, s: str | None, is_unfished: bool) -> Outputs:
    references = references_of(problem.fishery)
    return references.unfished if is_unfished else references.at_msy(str(s))


def _by_replicate(threshold: Any) -> ByReplicate | None:
    return np.array(threshold.replicates) if isinstance(threshold, Varied) else threshold


def _fleet_of(problem: ProjectionKeys, measure: Measure) -> str | None:
    """Give the fleet that it names. Efforts can't be summed, so theirs is the only one that it could mean."""
    if measure.fleet or measure.quantity != "effort":
        return measure.fleet
    fleets = {k for k, s in problem.fishery.pairs if measure.species in (None, s)}
    return fleets.pop() if len(fleets) == 1 else None


def _every(problem: ProjectionKeys, s: str | None) -> int:
    """Count the years from one advice to the next. A total over species is compared year by year."""
    return 1 if s is None else problem.cycle(s).every


def _years_of(problem: ProjectionKeys, measure: Measure) -> Sequence[int]:
    """Give the years that count, from 0."""
    start = 0 if measure.first_year is None else measure.first_year - problem.first_year
    stop = problem.years if measure.last_year is None else measure.last_year - problem.first_year + 1
    if measure.quantity != "change":
        return range(start, stop)
    s = species_of(problem, measure)
    every = _every(problem, s)
    if s is None:
        return range(max(start, every), stop)
    # Without a rule there is no advice, and every year of the cycle counts.
    advised = advice_years(Schedule(problem), s) or range(problem.rule_start(s) or 0, problem.years, every)
    return [year for year in advised if max(start, every) <= year < stop]


def measure_faults(problem: ProjectionKeys, needs: Needs) -> Iterator[Fault]:
    """Check each measure against the fishery and the years of the run."""
    for name, measure in problem.measures.items():
        if callable(measure):
            continue
        faults = [*needs.names("fleet", [measure.fleet], "fleet")] if measure.fleet else []
        faults += needs.names("species", [measure.species], "species") if measure.species else []
        faults = faults or [*_meaning_faults(problem, measure), *_period_faults(problem, measure)]
        yield from (within(f"measures.{name}", fault) for fault in faults)


def _meaning_faults(problem: ProjectionKeys, measure: Measure) -> Iterator[Fault]:
    """Say where it is unclear what a measure is of, or the fishery lacks the inputs for that."""
    fishery = problem.fishery
    quantity = measure.quantity
    k = measure.fleet
    s = species_of(problem, measure)
    if s is None:
        if quantity in _OF_A_STOCK or (quantity in _WEIGHTS and not k) or measure.relative_to:
            yield Fault("is required, since there are several", "species")
            return
    elif k and (k, s) not in fishery.pairs:
        yield Fault(f"fleet '{k}' has no harvest of {s}")
    elif quantity in ("ssb", "kobe_green") and not fishery.species[s].has_ssb:
        yield Fault(f"needs species.{s}.maturity and a weight, for SSB")
    if quantity == "effort" and _fleet_of(problem, measure) is None:
        yield Fault("is required, since there are several", "fleet")
    if quantity == "rent":
        for name in [k] if k else fishery.fleets:
            fleet = fishery.fleets[name]
            if fleet.cost is None or not all(map(fishery.is_priced, fishery.in_use(fleet))):
                yield Fault(f"rent needs a `cost` of fleet '{name}', and a `price` of all that it lands")


def _period_faults(problem: ProjectionKeys, measure: Measure) -> Iterator[Fault]:
    run = range(problem.first_year, problem.first_year + problem.years)
    outside = [key for key in ("first_year", "last_year") if getattr(measure, key) not in (None, *run)]
    for key in outside:
        yield Fault(f"is {getattr(measure, key)}, and {problem.span}", key)
    if not outside and not _years_of(problem, measure):
        yield Fault("has no year of advice in its period, with an earlier catch to compare")
