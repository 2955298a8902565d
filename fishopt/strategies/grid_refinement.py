"""Integrals over length are checked at the solution, and their grid is refined until it is fine enough."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.program import Program
from fishopt.equations.by_length import quadrature
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.derived import leaves_biology
from fishopt.strategies.protocol import (
    SOLVED,
    Answers,
    Job,
    Jobs,
    Strategy,
)

MOST_REFINEMENTS, _MOST_BATCH_REFINEMENTS = 8, 3
_LETHAL = 25.0  # a panel's hazard


class GridRefinement(Strategy):
    """`on_its_grid` gives a source's strategy, since each finer grid makes another model."""

    def __init__(self, on_its_grid: Callable[[Any], Strategy]) -> None:
        self._on_its_grid = on_its_grid

    def solve(self, job: Job) -> Solution:
        solution = self._on_its_grid(job.source).solve(job)
        for refinements in range(MOST_REFINEMENTS + 1):
            coarse = too_coarse(*(solution.revised or (job.program, job.parameters)), solution.x)
            if not coarse or refinements == MOST_REFINEMENTS or job.settings.seconds_left <= 0:
                break
            finer, steps = job.source.refined(job.parameters, coarse), solution.steps
            alike = finer.program.variable_roles == job.program.variable_roles and finer.program.sign
            job = job.of(finer.program, finer.program.parameters, solution.x if alike else None)
            job.source, job.is_warm = finer, True
            solution = self._on_its_grid(finer).solve(job)
            solution = solution._replace(
                steps=steps + tuple(step._replace(purpose="on a finer grid") for step in solution.steps),
                revised=solution.revised or (job.program, job.parameters),
            )
        if coarse and solution.feasible:
            message = (
                f"the integrals over the life of {coarse[0].species} are good only to {coarse[0].error:.0e}"
            )
            return solution._replace(
                status="failed" if job.settings.seconds_left > 0 else "limit", message=message
            )
        return solution

    def solve_many(self, jobs: Jobs) -> Answers | None:
        if not jobs.source.program.variable_names and leaves_biology(jobs) and jobs.valid.any():
            return self._at_given_efforts(jobs)
        return self._refined(jobs, _MOST_BATCH_REFINEMENTS)

    def _refined(self, jobs: Jobs, refinements: int) -> Answers | None:
        """Those that the grid is too coarse for are solved again, on one that serves the worst of them."""
        if (answers := self._on_its_grid(jobs.source).solve_many(jobs)) is None:
            return None
        columns, grids = answers.output(roles.GRIDS), jobs.source.program.output_labels[roles.GRIDS]
        with np.errstate(all="ignore"):
            errors = np.max([quadrature.record_of(grid, columns).error for grid in grids], axis=0)
        is_coarse = (errors > quadrature.ACCEPTED) & (answers.codes == SOLVED)
        answers.reopen(is_coarse)
        if refinements and (places := np.flatnonzero(is_coarse)).size > 1:
            ranked = places[np.argsort(errors[places], kind="stable")]
            worst = dict.fromkeys(ranked[[-1, ranked.size * 3 // 4, ranked.size // 2, 0]].tolist())
            program = jobs.source.program
            coarse = [r for k in worst for r in too_coarse(program, jobs.job(k).parameters, answers.x[:, k])]
            finer = jobs.source.refined(program.parameters, coarse)
            if finer.program.variable_roles == program.variable_roles:
                again = replace(jobs, source=finer, columns=jobs.columns[:, places], valid=jobs.valid[places])
                if found := self._refined(again, refinements - 1):
                    answers.take(places, found)
        return answers

    def _at_given_efforts(self, jobs: Jobs) -> Answers | None:
        """Their extremes press the grid hardest."""
        rows = np.where(jobs.valid, [*jobs.columns, jobs.columns.sum(axis=0)], np.nan)
        extremes = sorted({*np.nanargmin(rows, axis=1).tolist(), *np.nanargmax(rows, axis=1).tolist()})
        for _ in range(MOST_REFINEMENTS):
            program = jobs.source.program
            coarse = [r for k in extremes for r in too_coarse(program, jobs.job(k).parameters, np.zeros(0))]
            if not coarse:
                return self._on_its_grid(jobs.source).solve_many(jobs)
            jobs = replace(jobs, source=jobs.source.refined(program.parameters, coarse))
        return None


def too_coarse(program: Program, parameters: Floats, x: Floats) -> list[quadrature.GridRecord]:
    if not (grids := program.output_labels.get(roles.GRIDS)) or not np.isfinite(x).all():
        return []
    with np.errstate(all="ignore"):
        column = program.output(roles.GRIDS, x, parameters)
        records = (quadrature.record_of(grid, column) for grid in grids)
        return [record for record in records if record.error > quadrature.ACCEPTED]


def profiles_like(coarse: Sequence[quadrature.GridRecord], species: str) -> list[quadrature.Profile]:
    """The situations that earlier grids were too coarse for, and others like them."""
    met = [_usable(record.profile) for record in coarse if record.species == species]
    return [replace(profile, hazard=hazard) for profile in met for hazard in _like(profile.hazard)]


def _like(hazard: Floats) -> Iterator[Floats]:
    yield hazard
    yield 3 * hazard
    if (lethal := np.diff(hazard) > _LETHAL)[:-1].any():
        # Where in a panel the fish all die is not known, so have the whole of it divided.
        yield np.append(0.0, np.cumsum(np.where(lethal, _LETHAL, np.diff(hazard))))


def _usable(profile: quadrature.Profile) -> quadrature.Profile:
    """In order, and running on to the end of life at its last rate."""
    known = np.isfinite(profile.u) & np.isfinite(profile.hazard)
    u, hazard = np.sort(profile.u[known]), np.maximum.accumulate(profile.hazard[known])
    rate = (hazard[-1] - hazard[-2]) / max(u[-1] - u[-2], 1e-12) if u.size > 1 else 0.0
    u, hazard = (
        np.append(u, u[-1] + 3 * quadrature.OLDEST),
        np.append(hazard, hazard[-1] + 3 * quadrature.OLDEST * rate),
    )
    features = profile.features[np.isfinite(profile.features).all(axis=1) & (profile.features[:, 1] != 0)]
    return quadrature.Profile(profile.linf, features, u, hazard)
