"""What the report says beside a change of mesh: the worst year, the recovery, and each fleet's l50."""

from __future__ import annotations

from collections.abc import Iterator

from fishopt.formatting import NO_CHANGE
from fishopt.modelling.results.result import Result
from fishopt.presentation.changes import (
    from_to,
    rows_of,
    total_of,
)
from fishopt.presentation.labels import Labels
from fishopt.problems.effective_mesh.commentary import l50_sentences


def sentences(result: Result) -> Iterator[str]:
    yield from _worst_year_sentences(result)
    problem = result.problem
    if problem is not None:
        old_meshes = {k: problem.old_mesh.get(k, problem.fishery.fleets[k].mesh) for k in problem.new_mesh}
        yield from l50_sentences(result, problem.new_mesh, old_meshes)


def _worst_year_sentences(result: Result) -> Iterator[str]:
    """Say when the landings are lowest and when they recover, if they fall at all."""
    years = sorted({row["year"] for row in rows_of(result, "yields")})
    if not years:
        return
    landings = {year: total_of(rows_of(result, "yields", year=year), "landings") for year in years}
    today = landings[years[0]]
    worst_year = min(years, key=lambda year: landings[year])
    if landings[worst_year] < (1 - NO_CHANGE) * today:
        fall = from_to(today, landings[worst_year], Labels.of(result).unit("landings"), "today")
        recovery_year = result.summary.get("recovery_year")
        if recovery_year:
            recovery = f"are back at today's in year {recovery_year}"
        else:
            recovery = f"have not recovered by year {years[-1]}"
        yield f"They are lowest in year {worst_year}, down {fall}, and {recovery}."
