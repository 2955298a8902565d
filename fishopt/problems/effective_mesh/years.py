"""A fit for each year of the landings. Each takes its year for a steady state, and all are one batch."""

from __future__ import annotations

import math
from collections.abc import Callable

from fishopt.modelling.inference.refits import outcomes_of
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.effective_mesh.keys import Estimated, column_path

_BY_YEAR = ("stocks", "estimates")  # the tables that get a row a year
_LABELS = ("species", "path")  # their columns that a year without a fit still has


def with_every_year(
    latest: Answer, estimated: Estimated, outcome: Outcome, describe: Callable[[Outcome], Answer]
) -> Answer:
    """Add the earlier years to the answer of the last, which is the one that the model itself has."""
    *earlier, last = estimated.years
    samples = {}
    for s, composition in estimated.compositions.items():
        if composition.years:
            (fleet,) = composition.columns
            columns = [composition.years[year] for year in earlier]
            samples[column_path(s, fleet)] = composition.counts[composition.table.given_order()][:, columns].T

    answers = {}
    for year, refit in zip(earlier, outcomes_of(outcome, samples), strict=True):
        answers[year] = _no_fit(latest, refit) if isinstance(refit, str) else describe(refit)
    answers[last] = latest

    tables = {name: _year_by_year(answers, name) for name in _BY_YEAR if name in latest.tables}
    latest.warnings = _by_their_years(answers)
    latest.tables |= tables
    latest.summary["year"] = last
    latest.text = f"Each year from {earlier[0]} was fitted, and this is {last}. {latest.text}"
    return latest


def _no_fit(like: Answer, why: str) -> Answer:
    """Stand in for a year that could not be fitted, with NaN in each of its rows."""
    tables = {}
    for name in like.tables.keys() & _BY_YEAR:
        rows = like.tables[name]
        tables[name] = [{key: row[key] if key in _LABELS else math.nan for key in row} for row in rows]
    return Answer(tables=tables, warnings=[f"there is no fit: {why}"])


def _year_by_year(answers: dict[int, Answer], name: str) -> Rows:
    return [{"year": year, **row} for year, answer in answers.items() for row in answer.tables[name]]


def _by_their_years(answers: dict[int, Answer]) -> list[str]:
    """Give each warning once, after the years that it is of, unless it is of them all."""
    years_of: dict[str, list[str]] = {}
    for year, answer in answers.items():
        for warning in answer.warnings:
            years_of.setdefault(warning, []).append(str(year))
    return [
        warning if len(years) == len(answers) else f"{', '.join(years)}: {warning}"
        for warning, years in years_of.items()
    ]
