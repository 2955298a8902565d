"""A fit for each year of the landings. Each takes its year for a steady state, and all are one batch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.errors import InputError
from fishopt.modelling.inference.refits import outcomes_of
from fishopt.modelling.problem import built
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys, column_path
from fishopt.problems.effective_mesh.tables import answer

_BY_YEAR = ("stocks", "estimates")  # the tables that get a row a year
_LABELS = ("species", "path")  # their columns that a year without a fit still has


def with_every_year(latest: Answer, problem: MeshKeys, outcome: Outcome) -> Answer:
    """Add the earlier years to the answer of the last, which is the one that the model itself has."""
    estimated = Estimated(problem)
    *earlier, last = estimated.years
    by_year = [composition for composition in estimated.compositions.values() if composition.years]
    if all(map(_is_alike_in_every_year, by_year)):
        fits = _in_one_batch(problem, outcome, by_year, earlier)
    else:
        fits = [_on_its_own(problem, outcome, by_year, year) for year in earlier]
    answers = {}
    for year, fit in zip(earlier, fits, strict=True):
        answers[year] = _no_fit(latest, fit) if isinstance(fit, str) else fit
    answers[last] = latest

    tables = {name: _year_by_year(answers, name) for name in _BY_YEAR if name in latest.tables}
    latest.warnings = _by_their_years(answers)
    latest.tables |= tables
    latest.summary["year"] = last
    latest.text = f"Each year from {earlier[0]} was fitted, and this is {last}. {latest.text}"
    return latest


def _is_alike_in_every_year(composition: Composition) -> bool:
    """Tell whether all the years have the same classes and the same fleets, and so can share a model."""
    fleets = composition.columns.keys()
    has_same_fleets = all(composition.columns_in(year).keys() == fleets for year in composition.years)
    return has_same_fleets and bool(composition.measured.all())


def _in_one_batch(
    problem: MeshKeys, outcome: Outcome, by_year: Sequence[Composition], years: Sequence[int]
) -> list[Answer | str]:
    """Give each year's answer, or the reason that it has none."""
    samples = {}
    for composition in by_year:
        as_given = composition.counts[composition.table.given_order()]  # axes: class, column
        for fleet in composition.columns:
            columns = [composition.columns_in(year)[fleet] for year in years]
            samples[column_path(composition.species.name, fleet)] = as_given[:, columns].T
    return [fit if isinstance(fit, str) else answer(problem, fit) for fit in outcomes_of(outcome, samples)]


def _on_its_own(
    problem: MeshKeys, outcome: Outcome, by_year: Sequence[Composition], year: int
) -> Answer | str:
    """Fit one year on a model of its own, as years that differ in their classes or their fleets need."""
    tables = {}
    for composition in by_year:
        column_of = composition.columns_in(year)
        columns = list(column_of.values())
        own_rows = np.flatnonzero(composition.measured[:, columns].any(axis=1)).tolist()
        table = composition.table.taking(own_rows).keeping(columns)
        tables[f"problem.landings.{composition.species.name}"] = replace(table, columns=tuple(column_of))
    try:
        of_year = problem.changed(tables)
        source = built(of_year)
    except InputError as error:
        return str(error)
    job = source.job(source.program.parameters, outcome.job.solver, outcome.job.settings)
    solution = source.solve(job)
    if not solution.solved:
        return solution.message
    return answer(of_year, Outcome(solution, source.values(job, solution), source.reported, job))


def _no_fit(like: Answer, why: str) -> Answer:
    """Stand in for a year that could not be fitted, with NaN in each of its rows."""
    tables = {}
    for name in like.tables.keys() & _BY_YEAR:
        rows = like.tables[name]
        tables[name] = [{key: row[key] if key in _LABELS else math.nan for key in row} for row in rows]
    return Answer(tables=tables, warnings=[f"there is no fit: {why}"])


def _year_by_year(answers: dict[int, Answer], name: str) -> Rows:
    return [{"year": year, **row} for year, fit in answers.items() for row in fit.tables[name]]


def _by_their_years(answers: dict[int, Answer]) -> list[str]:
    """Give each warning once, after the years that it is of, unless it is of them all."""
    years_of: dict[str, list[str]] = {}
    for year, fit in answers.items():
        for warning in fit.warnings:
            years_of.setdefault(warning, []).append(str(year))
    return [
        warning if len(years) == len(answers) else f"{', '.join(years)}: {warning}"
        for warning, years in years_of.items()
    ]
