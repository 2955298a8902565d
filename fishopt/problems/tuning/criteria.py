"""What a tuning measures, seeks and requires. Its own keys are short forms of measures and requirements.

landings, ssb, rent   the median in the last years
risk                  the mean, in the last years, of SSB below `ssb_limit`, which is at most `max_risk`
variability           each replicate's yearly change in landings, whose mean is at most `max_variability`
"""

from __future__ import annotations

from dataclasses import replace

from fishopt.problems.projection import Projection
from fishopt.problems.projection.measuring.gauges import gauges_of
from fishopt.problems.projection.tables import shown_to_a_measure
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.simulation.candidates import MeasureKey, Usual
from fishopt.strategies.simulation.gauges import AnyGauge, Gauge, VariabilityGauge
from fishopt.strategies.simulation.requirements import Bound, Requirements

_USUAL_LAST_YEARS = 50


def goal_of(tuning: TuningKeys) -> MeasureKey:
    """Give the measure that is maximised or minimised."""
    name = tuning.minimise or tuning.maximise
    return name if name in tuning.measures else Usual(name)


def all_gauges(tuning: TuningKeys, projection: Projection) -> dict[MeasureKey, AnyGauge]:
    """Give the gauges of the usual measures, and then those of the stated ones."""
    stated = gauges_of(projection, shown_to_a_measure(projection))
    count = tuning.last_years or min(_USUAL_LAST_YEARS, tuning.years)
    years = range(tuning.years - count, tuning.years)
    species = list(tuning.fishery.species).index(tuning.stock)
    gauges: dict[MeasureKey, AnyGauge] = {
        Usual.LANDINGS: Gauge("landings", years, species, over="median"),
        Usual.SSB: Gauge("ssb", years, species, over="median"),
    }
    if tuning.ssb_limit is not None:
        gauges[Usual.RISK] = Gauge("ssb", years, species, below=tuning.ssb_limit)
    else:
        # The first measure of the stock's SSB below a limit gives the risk, with those required in front.
        in_order = (stated[name] for name in (*tuning.require, *stated))
        risks = [gauge for gauge in in_order if isinstance(gauge, Gauge) and _is_a_risk(gauge, species)]
        if risks:
            gauges[Usual.RISK] = replace(risks[0], over="mean")
    if goal_of(tuning) is Usual.RENT:
        gauges[Usual.RENT] = Gauge("rent", years, over="median")
    if tuning.max_variability is not None:
        gauges[Usual.VARIABILITY] = VariabilityGauge("landings", years, species)
    gauges.update(stated.items())
    return gauges


def _is_a_risk(gauge: Gauge, species: int) -> bool:
    is_of_the_stock = gauge.quantity == "ssb" and gauge.species == species
    return is_of_the_stock and gauge.below is not None and gauge.above is None


def requirements_of(tuning: TuningKeys) -> Requirements:
    limits = []
    if tuning.ssb_limit is not None:
        limits.append(Bound(Usual.RISK, tuning.max_risk))
    if tuning.max_variability is not None:
        limits.append(Bound(Usual.VARIABILITY, tuning.max_variability))
    value = None
    for name, required in tuning.require.items():
        if required.min is not None:
            limits.append(Bound(name, required.min, sign=-1.0))
        if required.max is not None:
            limits.append(Bound(name, required.max))
        if required.value is not None:
            value = Bound(name, required.value)
    return Requirements(tuple(limits), value)
