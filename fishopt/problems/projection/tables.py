"""The tables, summary and sentence of a projection, from one run or from many replicates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show, counted
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.projection import run_warnings
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.targets import SIDES
from fishopt.problems.projection.measuring.gauges import gauges_of, measures_table
from fishopt.problems.projection.performance import Performance, with_collapses
from fishopt.problems.projection.plan import Schedule, aims_of
from fishopt.problems.quota.tables import over_quota
from fishopt.problems.seasons import SEASON_OUTPUTS, has_seasonal_catch
from fishopt.strategies.protocol import SOLVED
from fishopt.strategies.simulation.measures import quantiles
from fishopt.strategies.simulation.replicates import CODES

_OF_FLEETS = ("effort", "landings", "discards", "quota", "revenue", "rent")
_OF_STOCKS = ("biomass", "ssb", "recruits", "fbar", "tac")
SIMULATED = (*_OF_FLEETS, *_OF_STOCKS, "taken", "why")  # the outputs that every replicate keeps

_ALWAYS_SHOWN = ("effort", "landings", "discards", "quota", "biomass", "ssb")  # even where all is missing
_QUANTILES = {"": 0.5, "_low": 0.05, "_high": 0.95}  # by the ending of their column's name
_ON_TARGET = 1e-8  # as a part of the goal

Arrays = Mapping[str, Floats]  # outputs by replicate and year, and then by their own axes


def simulated(problem: ProjectionKeys) -> tuple[str, ...]:
    """Name the outputs that are kept of each replicate."""
    names = list(SIMULATED)
    if has_seasonal_catch(problem.fishery):
        names += SEASON_OUTPUTS.values()
    if problem.surveys:
        names.append("index")
    if problem.measures_partial_f:
        names.append("fbar_per_effort")
    return tuple(names)


def shown_to_a_measure(problem: ProjectionKeys) -> list[str]:
    """Name the values that a measure in Python is given, which are those of a result with replicates."""
    return [*_OF_FLEETS, *_OF_STOCKS, *(["index"] if problem.surveys else [])]


def _measures(problem: ProjectionKeys, arrays: Arrays, codes: np.ndarray) -> dict[str, Rows]:
    """Give the table of the stated measures, if there are any."""
    if not problem.measures:
        return {}
    return {"measures": measures_table(gauges_of(problem, shown_to_a_measure(problem)), arrays, codes)}


def reported_of_one_run(problem: ProjectionKeys) -> list[str]:
    """Name the outputs that are in `result.values`. Replicates have those of them that are SIMULATED."""
    by_age = [f"{name}.{s}" for name in ("numbers", "f") for s in problem.fishery.species]
    index = ["index"] if problem.surveys else []
    return [*_OF_FLEETS, "biomass", "ssb", "next_ssb", "recruits", "fbar", "tac", *index, *by_age]


def of_one_run(problem: ProjectionKeys, outcome: Outcome) -> Answer:
    values = outcome.values
    arrays = {name: values[name][None] for name in (*simulated(problem), "next_ssb")}
    tables = trajectories(problem, arrays)
    if outcome.solved:
        tables = _measures(problem, arrays, np.array([SOLVED])) | tables
    if problem.targets:
        tables["targets"] = list(_targets(problem, values))
    tables["at_age"] = list(_at_age(problem, values))
    metiers = _metiers(problem, values)
    if metiers:
        tables["metiers"] = metiers
    summary = Performance(problem, arrays, np.array([SOLVED])).summary()
    text = Sentence.written(partial(_sentence, problem, summary["mean_yield"], tables["stocks"]))
    found = list(run_warnings.of_one_run(problem, outcome, tables))
    return Answer(text, tables, summary if outcome.solved else {}, found)


def _sentence(problem: ProjectionKeys, mean_yield: float, stocks: Rows, show: Show) -> str:
    return f"Landings average {show(mean_yield, 6)} a year{_last_stocks(problem, stocks, show)}."


def _last_stocks(problem: ProjectionKeys, stocks: Rows, show: Show) -> str:
    """Give the clause on the last year's SSB, or its biomass where any stock has no SSB."""
    year = problem.first_year + problem.years - 1
    has_ssb = all(species.has_ssb for species in problem.fishery.species.values())
    column = "ssb" if has_ssb else "biomass"
    known = [row for row in stocks if row["year"] == year and not math.isnan(row[column])]
    if not known:
        return ""
    sizes = listing(f"{row['species']} {show(row[column], 6)}" for row in known)
    return f"; {'SSB' if has_ssb else 'biomass'} in year {year}: {sizes}"


def of_replicates(problem: ProjectionKeys, outcome: Outcome) -> Answer:
    codes = outcome.values[CODES]
    arrays = with_collapses(outcome.values, codes)
    performance = Performance(problem, arrays, codes)
    summary = performance.summary() | performance.counts()
    measures = _measures(problem, outcome.values, codes)

    def tables() -> dict[str, Rows]:
        by_year = trajectories(problem, arrays, banded=True)
        if problem.ssb_limit:
            for row, risk in zip(by_year["stocks"], performance.risk.by_year().ravel(), strict=True):
                row["risk"] = risk
        return {"performance": performance.by_species(), **by_year, "replicates": performance.by_replicate()}

    def sentence(show: Show) -> str:
        over = counted(codes.size, "replicate")
        text = f"Over {over}, landings average {show(summary['mean_yield'], 6)} a year"
        if summary["risk"] is not None:
            text += f", and SSB is below its limit in {summary['risk']:.1%} of years"
        return f"{text}."

    text = Sentence.written(sentence) if (codes == SOLVED).any() else ""
    return Answer(
        text,
        measures,
        summary=summary,
        warnings=list(run_warnings.of_replicates(problem, codes, arrays["ssb"])),
        later=tables,
    )


def trajectories(problem: ProjectionKeys, arrays: Arrays, banded: bool = False) -> dict[str, Rows]:
    """Give the tables by year: of the one replicate, or if `banded` the medians, each with its band."""
    arrays = dict(arrays)
    if not banded:
        # A fleet's nil catch of a species that it doesn't take must not outlive the run.
        has_stopped = np.isnan(arrays["effort"])[..., None]
        for name in ("landings", "discards"):
            arrays[name] = np.where(has_stopped, np.nan, arrays[name])
    years = range(problem.first_year, problem.first_year + problem.years)
    fishery = problem.fishery

    heads = [{"year": year, "species": s} for year, s in product(years, fishery.species)]
    stocks = _table(heads, _stock_columns(problem, arrays), banded)

    heads = [{"year": year, "fleet": k} for year, k in product(years, fishery.fleets)]
    columns = {"effort": arrays["effort"], "landings": arrays["landings"].sum(axis=3)}
    fleets = _table(heads, columns | {name: arrays[name] for name in ("revenue", "rent")}, banded)
    for row, reason in zip(fleets, _commonest_reasons(problem, arrays), strict=True):
        row["limited_by"] = reason

    heads = [{"year": year, "fleet": k, "species": s} for year, (k, s) in product(years, fishery.pairs)]
    catches = _table(heads, _catch_columns(problem, arrays), banded)
    tables = {"stocks": stocks, "fleets": fleets, "catches": catches}
    if "index" in arrays:
        heads = [{"year": year, "survey": name} for year, name in product(years, problem.surveys)]
        tables["surveys"] = _table(heads, {"index": arrays["index"]}, banded)
    if SEASON_OUTPUTS["landings"] in arrays:
        tables["seasons"] = _seasons(fishery, years, arrays, banded)
    return tables


def _seasons(fishery: Fishery, years: range, arrays: Arrays, banded: bool) -> Rows:
    heads = []
    for year, (k, s) in product(years, fishery.pairs):
        layout = fishery.layout(fishery.species[s])
        if layout.has_seasons:
            seasons = range(1, layout.seasons + 1)
            heads += [{"year": year, "fleet": k, "species": s, "season": season} for season in seasons]
    return _table(heads, {column: arrays[name] for column, name in SEASON_OUTPUTS.items()}, banded)


def _table(heads: Sequence[Mapping[str, Any]], columns: Arrays, banded: bool) -> Rows:
    """Put the columns after the heads, which label the cells of one replicate in order."""
    cells: dict[str, list[float]] = {}
    for name, values in columns.items():
        if name not in _ALWAYS_SHOWN and np.isnan(values).all():
            continue
        if banded:
            for ending, part in zip(_QUANTILES, quantiles(values, list(_QUANTILES.values())), strict=True):
                cells[name + ending] = part.ravel().tolist()
        else:
            cells[name] = values[0].ravel().tolist()
    by_row = zip(*cells.values(), strict=True)
    return [{**head, **dict(zip(cells, row, strict=True))} for head, row in zip(heads, by_row, strict=True)]


def _stock_columns(problem: ProjectionKeys, arrays: Arrays) -> Arrays:
    columns = {name: arrays[name] for name in _OF_STOCKS}
    columns["landings"] = arrays["landings"].sum(axis=2)
    columns["discards"] = arrays["discards"].sum(axis=2)
    aimed_at = {target.quantity for target in problem.targets}
    if "ssb" in aimed_at and "next_ssb" in arrays:
        columns["next_ssb"] = arrays["next_ssb"]
    if "harvest_rate" in aimed_at or not all(species.ages for species in problem.fishery.species.values()):
        with np.errstate(all="ignore"):
            columns["harvest_rate"] = (columns["landings"] + columns["discards"]) / arrays["biomass"]
    return columns


def _catch_columns(problem: ProjectionKeys, arrays: Arrays) -> Arrays:
    """Give them by replicate, year and harvest, in place of every fleet with every species."""
    fishery = problem.fishery
    fleets = [list(fishery.fleets).index(k) for k, _ in fishery.pairs]
    species = [list(fishery.species).index(s) for _, s in fishery.pairs]
    columns = {name: arrays[name] for name in ("quota", "landings", "discards")}
    columns["over_quota"] = over_quota(arrays["taken"], arrays["quota"])
    return {name: values[:, :, fleets, species] for name, values in columns.items()}


def _commonest_reasons(problem: ProjectionKeys, arrays: Arrays) -> Iterator[str | None]:
    """Say what stopped each fleet in each year, in most replicates. Under a hook, it may be anything."""
    reasons = Schedule(problem).reasons
    replicates = len(arrays["effort"])
    every_why = arrays["why"].reshape(replicates, -1).T
    every_effort = arrays["effort"].reshape(replicates, -1).T
    for why, effort in zip(every_why, every_effort, strict=True):
        codes = why[~np.isnan(effort)].astype(int)
        if codes.size and not problem.is_extended:
            yield reasons[np.bincount(codes).argmax()].label
        else:
            yield None


def _at_age(problem: ProjectionKeys, values: Values) -> Iterator[dict[str, Any]]:
    by_age = {s: species for s, species in problem.fishery.species.items() if species.ages}
    has_sexes = problem.fishery.has_sexes
    for place, (s, species) in product(range(problem.years), by_age.items()):
        numbers = values[f"numbers.{s}"][place].tolist()
        mortality = values[f"f.{s}"][place].tolist()
        classes = problem.fishery.layout(species).classes
        for (sex, age), n, f in zip(classes, numbers, mortality, strict=True):
            row = {"year": problem.first_year + place, "species": s}
            if has_sexes:
                row["sex"] = sex
            yield row | {"age": age, "numbers": n, "f": f}


def _metiers(problem: ProjectionKeys, values: Values) -> Rows:
    metiers: Sequence[Any] = values.labels["metier_landings"]["fleet gear species"]
    rows = []
    for place in range(problem.years):
        for column, (k, gear, s) in enumerate(metiers):
            row = {"year": problem.first_year + place, "fleet": k, "gear": gear, "species": s}
            row["landings"] = float(values["metier_landings"][place, column])
            row["discards"] = float(values["metier_discards"][place, column])
            rows.append(row)
    return rows


def _targets(problem: ProjectionKeys, values: Values) -> Iterator[dict[str, Any]]:
    for place, (column, aim) in product(range(problem.years), enumerate(aims_of(problem))):
        goals = {side: float(values[side][place, column]) for side in SIDES}
        if all(map(math.isnan, goals.values())):
            continue
        achieved = float(values["achieved"][place, column])
        binds = next(
            (side for side in SIDES if math.isclose(achieved, goals[side], rel_tol=_ON_TARGET)), None
        )
        yield {
            "year": problem.first_year + place,
            "target": aim.number,
            "quantity": aim.target.quantity,
            "fleet": aim.fleet,
            "species": aim.species,
            **goals,
            "achieved": achieved,
            "binds": binds,
            "met": _is_met(goals, achieved, binds),
        }


def _is_met(goals: Mapping[str, float], achieved: float, binds: str | None) -> bool | None:
    if math.isnan(achieved):
        return None
    if binds:
        return True
    is_outside = achieved < goals["min"] or achieved > goals["max"]
    return math.isnan(goals["value"]) and not is_outside
