"""Reads a Report.sso as an `Assessment`: `read_synthesis`.

The projection starts in the first year of the model's forecast, with that forecast's biology and selectivity.
A model that was run without one gets the usual short-term forecast.
"""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.io.assessments.assessment import Assessment, Reported, as_a_name
from fishopt.io.assessments.history import (
    SEASON,
    ForecastInputs,
    StatedValue,
    StockHistory,
    span,
    without_repeated_years,
)
from fishopt.io.assessments.short_term import problem_keys
from fishopt.io.assessments.synthesis.by_age import ByAge
from fishopt.io.assessments.synthesis.forecast import Forecast, read_rule
from fishopt.io.assessments.synthesis.model import SynthesisModel
from fishopt.io.assessments.synthesis.recruitment import recruitment_keys
from fishopt.io.assessments.synthesis.report import Report

MOST_FORECAST_YEARS = 12
_TOLERANCE = 1e-3
_AGES_OF_F = re.compile(r"for_ages_(\d+)_(\d+)")


def read_synthesis(path: Path, name: str | None, average_years: int) -> Assessment:
    """Set up the forecast of a model. `name` is what the species is to be called."""
    model = SynthesisModel(Report(path))
    last_year = model.last_year
    recent = model.assessed[-average_years:]
    ahead = model.forecast[:MOST_FORECAST_YEARS]
    # The year after the last that is projected gives its next SSB.
    years = range(recent[0], last_year + min(len(ahead) + 1, len(model.forecast)) + 1)
    by_age = ByAge(model, years)
    forecast = Forecast(model, ahead, read_rule(model, path.parent)) if ahead else None
    names = model.fleet_names()
    f = np.sum([model.apical_f(year) for year in years], axis=0) + (forecast.pattern() if forecast else 0)
    if not f.any():
        raise model.report.error(f"has no fishing in {span(years)}; average more years", "TIME_SERIES")
    history = by_age.history({fleet: names[fleet] for fleet in model.fishing(f)})
    history.species["fbar_ages"] = _fbar_ages(model, history)
    past = history.inputs(range(last_year, last_year + 1), last_year, average_years)
    history.species |= recruitment_keys(model, history)

    name = as_a_name(name or "", "stock")
    if forecast:
        inputs = history.inputs(range(ahead[0], years.stop), last_year, average_years)
        fleets = _forecast_fleets(model, forecast, history.warnings)
        start = years.index(ahead[0])
        apical = dict(zip(model.fleets, forecast.pattern(), strict=True))
        patterns = {fleets[k]: apical[k][:, None] * by_age.selectivity(k)[start:] for k in fleets}
        fbar = _fbar(history, patterns.values())[ahead.index(forecast.advice_year)]
        inputs = _with_patterns(inputs, patterns, fbar, history, recent)
        problem = forecast.keys(name, fleets, fbar)
        advice_year = forecast.advice_year
        history.warnings += forecast.warnings
    else:
        advice_year = last_year + 2
        inputs = history.inputs(range(last_year, advice_year + 1), last_year, average_years)
        problem = problem_keys(inputs, advice_year)
    title = f"Catch options for {advice_year}, from Stock Synthesis"
    source = f"Stock Synthesis: {path.name}, in {path.resolve().parent.name}"
    reported = list(_reported(model, [last_year, *ahead]))
    return Assessment(
        name,
        title,
        source,
        inputs,
        problem,
        past,
        reported,
        _TOLERANCE,
        history.warnings,
        history.approximations,
    )


def _forecast_fleets(model: SynthesisModel, forecast: Forecast, warnings: list[str]) -> dict[int, str]:
    """Name the fleets that have a part in the forecast's F, and warn of any other that fishes in it."""
    names = model.fleet_names()
    fleets = {fleet: names[fleet] for fleet in model.fishing(forecast.pattern())}
    fishing = model.fishing(np.sum([model.apical_f(year) for year in forecast.years], axis=0))
    left_out = [names[fleet] for fleet in fishing if fleet not in fleets]
    if left_out:
        warnings.append(
            f"the forecast's relative F has no part for {listing(left_out)}, whose catch is left out"
        )
    return fleets


def _females_f(patterns: Iterable[Floats]) -> Floats:
    """Give all the fleets' F on females over the year, on the axes (year, age)."""
    return np.sum([f.sum(axis=SEASON)[:, 0, 0] for f in patterns], axis=0)


def _past_patterns(history: StockHistory) -> list[Floats]:
    return [keys["f_at_age"].value for keys in history.harvests.values()]


def _fbar(history: StockHistory, patterns: Iterable[Floats]) -> list[float]:
    """Give the fleets' Fbar by year."""
    first, last = (history.ages.index(age) for age in history.species["fbar_ages"].value)
    return _females_f(patterns)[:, first : last + 1].mean(axis=1).tolist()


def _fbar_ages(model: SynthesisModel, history: StockHistory) -> StatedValue:
    """Give the ages over which the model reports F, or else the one that is most fished."""
    for line in model.report.lines("DERIVED_QUANTITIES"):
        found = _AGES_OF_F.search(line.text)
        if found and {int(found[1]), int(found[2])} <= set(history.ages):
            return StatedValue(
                [int(found[1]), int(found[2])], "DERIVED_QUANTITIES: the ages of the reported F"
            )
    age = history.ages[int(_females_f(_past_patterns(history)).sum(axis=0).argmax())]
    return StatedValue([age, age], "Assumed: the age that is most fished")


def _with_patterns(
    inputs: ForecastInputs, patterns: dict[str, Floats], fbar: float, history: StockHistory, recent: range
) -> ForecastInputs:
    """Give the fleets the forecast's F at age, scaled from its `fbar` to the recent Fbar."""
    recent_fbar = statistics.fmean(_fbar(history, _past_patterns(history))[: len(recent)])
    origin = "The forecast's selectivity and relative F"
    scale = 1.0
    if recent_fbar > 0 and fbar > 0:
        scale = recent_fbar / fbar
        origin += f", at the mean Fbar of {span(recent)}"
    harvests = {}
    for name, pattern in patterns.items():
        harvests[name] = inputs.harvests[name] | {
            "f_at_age": StatedValue(without_repeated_years(scale * pattern), origin)
        }
    return inputs._replace(harvests=harvests)


def _reported(model: SynthesisModel, years: list[int]) -> Iterator[Reported]:
    for year in years:
        yield Reported(year, "ssb", model.ssb(year), "TIME_SERIES")
        yield Reported(year, "catch", float(model.dead_catch(year).sum()), "TIME_SERIES")
        if (model.landings(year) != model.dead_catch(year)).any():
            yield Reported(year, "landings", float(model.landings(year).sum()), "TIME_SERIES")
