"""The usual short-term forecast, for an assessment that comes with none: `short_term(history, ...)`.

It starts from the file's latest numbers. The year after the last assessed one is the intermediate year, which
is fished at the recent F, and the catch options are for the year after that.
"""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError
from fishopt.io.assessments.assessment import Assessment, Reported
from fishopt.io.assessments.history import (
    AGE,
    REPLICATE,
    SEASON,
    SEX,
    ForecastInputs,
    Keys,
    StatedValue,
    StockHistory,
    rounded,
    span,
)

RECRUIT_YEARS = 10  # whose geometric mean is the recruitment to come
# The catch that a model fits is seldom just that which was reported, and a VPA's is by Pope's approximation.
_TOLERANCE = 0.01


def short_term(
    history: StockHistory,
    name: str,
    source: str,
    catch_years: list[int],
    reported: list[Reported],
    average_years: int,
) -> Assessment:
    """Set up the forecast. `catch_years` are those in which the file has a catch, if it has any."""
    number_years = history.complete_years(history.species["numbers"].value)
    last_year = _last_year(history, number_years, catch_years)
    if max(catch_years, default=last_year) > last_year:
        history.warnings.append(
            f"there is a catch after {last_year}, but no later year has all its numbers and F"
        )
    # Some programs give the survivors with 0 for the recruits that they don't know.
    has_survivors = (
        last_year + 1 in number_years and _first_age(history)[history.years.index(last_year + 1)].all()
    )
    first_year = last_year + 1 if has_survivors else last_year
    # With numbers for a single year, the files are the inputs of a forecast, and that is its first year.
    has_past = number_years != [last_year]
    advice_year = last_year + 2 if has_past else last_year + 1

    inputs = history.inputs(range(first_year, advice_year + 2), first_year, average_years)
    inputs.species["recruits"] = _recruits(history, [year for year in number_years if year <= last_year])
    if has_past:
        inputs.species["stock_recruit"] = _pairs(history, last_year)
        past = history.inputs(range(last_year, last_year + 1), last_year, average_years)
    else:
        past = None
        history.warnings.append(
            f"there are numbers for {last_year} alone, so later recruits are as in that year"
        )
    of_last_year = [each for each in reported if past and each.year == last_year]
    if has_past and not any(each.value > 0 for each in of_last_year):
        history.warnings.append(
            f"the files state no SSB or catch for {last_year}, so the reading is not checked"
        )
    problem = problem_keys(inputs, advice_year)
    title = f"Catch options for {name} in {advice_year}"
    return Assessment(name, title, source, inputs, problem, past, of_last_year, _TOLERANCE, history.warnings)


def problem_keys(inputs: ForecastInputs, advice_year: int) -> Keys:
    """Give the keys of a projection that fishes at the stated F until the year of the advice."""
    before = range(inputs.first_year, advice_year)
    targets = [{"quantity": "effort", "value": 1.0, "year": year} for year in before]
    instead = 'For a TAC in the intermediate year, put quantity = "landings" and its value'
    return {
        "years": StatedValue(len(before) + 1, "To the year of the advice"),
        "targets": StatedValue(targets, f"Assumed: F is as stated above in {span(before)}. {instead}"),
        "catch_options": StatedValue(
            {"year": advice_year}, "Add `tac` here, for the change from the TAC in force"
        ),
    }


def _last_year(history: StockHistory, number_years: list[int], catch_years: list[int]) -> int:
    """Find the last year that has numbers and F at every age, and a catch if any such year has."""
    years = set(number_years)
    for keys in history.harvests.values():
        years &= set(history.complete_years(keys["f_at_age"].value))
    if not years:
        cause = "has no year with both numbers and F at every age, so it is not the result of an assessment"
        raise InputError(Fault(cause, file=history.file))
    return max(years.intersection(catch_years) or years)


def _first_age(history: StockHistory) -> Floats:
    """Give the recruits, on the axes (year, replicate)."""
    return history.species["numbers"].value[..., 0, 0].sum(axis=SEX)


def _recruits(history: StockHistory, years: list[int]) -> StatedValue:
    by_year = dict(zip(history.years, _first_age(history), strict=True))
    years = [year for year in years if (by_year[year] > 0).all()][-RECRUIT_YEARS:]
    if not years:
        raise InputError(Fault(f"has no fish of its first age, {history.ages[0]}", file=history.file))
    by_replicate = [rounded(mean) for mean in np.exp(np.log([by_year[year] for year in years]).mean(axis=0))]
    value = by_replicate[0] if len(set(by_replicate)) == 1 else {"by_replicate": by_replicate}
    return StatedValue(value, f"Assumed: the geometric mean of {span(years)}")


def _pairs(history: StockHistory, last_year: int) -> StatedValue:
    """Pair each year's SSB with the recruits that it gave. Of replicates, the medians are taken."""
    ssb = dict(zip(history.years, np.median(_ssb(history), axis=REPLICATE).tolist(), strict=True))
    recruits = dict(zip(history.years, np.median(_first_age(history), axis=REPLICATE).tolist(), strict=True))
    lag = history.ages[0]
    later = {year: recruits.get(year + lag, math.nan) for year in ssb if year + lag <= last_year}
    return stock_recruit_pairs(ssb, later, "SSB worked out by year, and the recruits that it gave")


def stock_recruit_pairs(ssb: dict[int, float], recruits: dict[int, float], origin: str) -> StatedValue:
    """Make the key `stock_recruit` of two series by the year of spawning, or None if they share no year."""
    years = [year for year in recruits if recruits[year] > 0 and ssb[year] > 0]
    columns = {"year": years, "ssb": [ssb[y] for y in years], "recruits": [recruits[y] for y in years]}
    return StatedValue(columns if years else None, origin)


def _ssb(history: StockHistory) -> Floats:
    """Work out SSB, on the axes (year, replicate)."""
    keys = {key: stated.value for key, stated in history.species.items()}
    season = keys.get("spawning_season", 1) - 1

    def before_spawning(rate: Floats, part: Floats) -> Floats:
        return rate[:, :, :, :season].sum(axis=SEASON, keepdims=True) + part * rate[:, :, :, [season]]

    f = np.sum([harvest["f_at_age"].value for harvest in history.harvests.values()], axis=0)
    lost_to_f = before_spawning(f, keys.get("f_before_spawning", 0.0))
    lost_to_m = before_spawning(keys["natural_mortality"], keys.get("m_before_spawning", 0.0))
    spawners = keys["numbers"] * keys["maturity"] * np.exp(-lost_to_f - lost_to_m)
    return (spawners * keys["stock_weight"]).sum(axis=(SEX, SEASON, AGE))
