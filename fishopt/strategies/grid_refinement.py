"""Adaptive quadrature around a solve: integrals over length are checked at the answer, and refined.

A model is built on a fixed grid of lengths, and how fine that must be depends on the efforts and meshes that
are still to be found. So the model also gives an estimate of its own error. Where that is too large, the
problem is built again on a grid that serves the situation that was met. `Refinement` is that loop:

    grids = Refinement(source, program, parameters)
    for grid in grids:
        x = ...  # worked out from grid.program and grid.parameters
        grids.check(grid.program, grid.parameters, x)
    if grids.coarse:
        ...  # even the last grid was too coarse
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.program import Program
from fishopt.equations.by_length import quadrature
from fishopt.solvers.interface import Status
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.derived import leaves_biology
from fishopt.strategies.protocol import SOLVED, Answers, Job, Jobs, Source, Strategy

_MOST_REFINEMENTS = 8
_MOST_BATCH_REFINEMENTS = 3  # whatever is left is solved on its own
_LETHAL = 25.0  # a panel's hazard, beyond which no fish is left to count
_HARDER = 3  # a grid is also made to serve this many times the mortality that was met


class OnAGrid(NamedTuple):
    """A problem as it is built on one grid of lengths."""

    source: Source
    program: Program
    parameters: Floats
    is_refined: bool = False


class Refinement:
    """Yields the grid in hand, and then a finer one for as long as `check` finds the last too coarse.

    A second loop over it starts from the finest grid so far.
    """

    def __init__(
        self, source: Source, program: Program, parameters: Floats, most: int = _MOST_REFINEMENTS
    ) -> None:
        self.coarse: list[quadrature.GridRecord] = []  # the situations that the latest grid failed in
        self._grid = OnAGrid(source, program, parameters)
        self._most = most

    def __iter__(self) -> Iterator[OnAGrid]:
        for refinements_left in reversed(range(self._most + 1)):
            self.coarse = []
            yield self._grid
            if not (self.coarse and refinements_left):
                return
            finer = self._grid.source.refined(self._grid.parameters, self.coarse)
            self._grid = OnAGrid(finer, finer.program, finer.program.parameters, is_refined=True)

    def check(self, program: Program, parameters: Floats, x: Floats) -> None:
        """Note any integral that is not accurate enough at this point."""
        self.coarse += too_coarse(program, parameters, x)


def too_coarse(program: Program, parameters: Floats, x: Floats) -> list[quadrature.GridRecord]:
    """Return a record of each integral over length whose estimated error at x is too large."""
    grids = program.output_labels.get(roles.GRIDS)
    if not grids or not np.isfinite(x).all():
        return []
    with np.errstate(all="ignore"):
        column = program.output(roles.GRIDS, x, parameters)
        records = [quadrature.record_of(grid, column) for grid in grids]
        return [record for record in records if record.error > quadrature.ACCEPTED]


class GridRefinement(Strategy):
    """Solves again on a finer grid, until the integrals are accurate at the solution.

    `on_its_grid` gives a source's own strategy, since each finer grid makes another model.
    """

    def __init__(self, on_its_grid: Callable[[Any], Strategy]) -> None:
        self._on_its_grid = on_its_grid

    def solve(self, job: Job) -> Solution:
        grids = Refinement(job.source, job.program, job.parameters)
        solution = self._on_its_grid(job.source).solve(job)
        for grid in grids:
            if grid.is_refined:
                solution = self._solved_again(job, grid, solution)
            program, parameters = solution.revised or (grid.program, grid.parameters)
            grids.check(program, parameters, solution.x)
            if job.settings.seconds_left <= 0:
                break

        if not (grids.coarse and solution.feasible):
            return solution
        first = grids.coarse[0]
        message = f"the integrals over the life of {first.species} are good only to {first.error:.0e}"
        status: Status = "failed" if job.settings.seconds_left > 0 else "limit"
        return solution._replace(status=status, message=message)

    def _solved_again(self, job: Job, grid: OnAGrid, last: Solution) -> Solution:
        """Solve on a finer grid. An optimisation starts from the last answer."""
        is_alike = grid.program.variable_roles == job.program.variable_roles
        start = last.x if is_alike and grid.program.sign else None
        finer = job.of(grid.program, grid.parameters, start)
        finer.source = grid.source
        finer.is_warm = True
        solution = self._on_its_grid(grid.source).solve(finer)
        steps = tuple(step._replace(purpose="on a finer grid") for step in solution.steps)
        revised = solution.revised or (grid.program, grid.parameters)
        return solution._replace(steps=last.steps + steps, revised=revised)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        if not jobs.source.program.variable_names and leaves_biology(jobs) and jobs.valid.any():
            return self._at_given_efforts(jobs)
        return self._with_stragglers_refined(jobs)

    def _with_stragglers_refined(self, jobs: Jobs) -> Answers | None:
        """Solve all, and then again those that the grid is too coarse for, on one that serves the worst."""
        program = jobs.source.program
        answers = self._on_its_grid(jobs.source).solve_many(jobs)
        if answers is None:
            return None

        latest: Answers | None = answers
        left = np.arange(jobs.valid.size)  # the replicates that `latest` is of
        grids = Refinement(jobs.source, program, program.parameters, _MOST_BATCH_REFINEMENTS)
        for grid in grids:
            if grid.program.variable_roles != program.variable_roles:
                break
            if grid.is_refined:
                again = replace(
                    jobs, source=grid.source, columns=jobs.columns[:, left], valid=jobs.valid[left]
                )
                latest = self._on_its_grid(grid.source).solve_many(again)
            if latest is None:
                break
            ranked = _reopened_if_coarse(latest)
            if grid.is_refined:
                answers.take(left, latest)
            for k in _representatives(ranked):
                grids.check(grid.program, latest.jobs.job(k).parameters, latest.x[:, k])
            left = left[np.sort(ranked)]
        return answers

    def _at_given_efforts(self, jobs: Jobs) -> Answers | None:
        """Refine before solving, where nothing is to be found. The extreme inputs press the grid hardest."""
        rows = np.where(jobs.valid, [*jobs.columns, jobs.columns.sum(axis=0)], np.nan)
        extremes = sorted({*np.nanargmin(rows, axis=1).tolist(), *np.nanargmax(rows, axis=1).tolist()})
        program = jobs.source.program
        grids = Refinement(jobs.source, program, program.parameters)
        for grid in grids:
            jobs = replace(jobs, source=grid.source)
            for k in extremes:
                grids.check(grid.program, jobs.job(k).parameters, np.zeros(0))
        return None if grids.coarse else self._on_its_grid(jobs.source).solve_many(jobs)


def _reopened_if_coarse(answers: Answers) -> Indices:
    """Reopen the solved replicates whose integrals are not accurate, and return them, the worst last."""
    columns = answers.output(roles.GRIDS)
    grids = answers.jobs.source.program.output_labels[roles.GRIDS]
    with np.errstate(all="ignore"):
        errors = np.max([quadrature.record_of(grid, columns).error for grid in grids], axis=0)
    is_coarse = (errors > quadrature.ACCEPTED) & (answers.codes == SOLVED)
    answers.reopen(is_coarse)
    places = np.flatnonzero(is_coarse)
    return places[np.argsort(errors[places], kind="stable")]


def _representatives(ranked: Indices) -> list[int]:
    """Pick the worst, the upper quartile, the median and the best. A lone replicate repays no batch."""
    if ranked.size < 2:
        return []
    return list(dict.fromkeys(ranked[[-1, ranked.size * 3 // 4, ranked.size // 2, 0]].tolist()))


def profiles_like(coarse: Sequence[quadrature.GridRecord], species: str) -> list[quadrature.Profile]:
    """Return the situations that earlier grids were too coarse for, and others like them."""
    met = [_usable(record.profile) for record in coarse if record.species == species]
    return [replace(profile, hazard=hazard) for profile in met for hazard in _hazards_like(profile.hazard)]


def _hazards_like(hazard: Floats) -> Iterator[Floats]:
    """Yield a cumulative hazard, and others that the next solution may well have."""
    yield hazard
    yield _HARDER * hazard
    by_panel = np.diff(hazard)
    if (by_panel[:-1] > _LETHAL).any():
        # Where in a panel the fish all die is not known, so have the whole of it divided.
        yield np.append(0.0, np.cumsum(np.minimum(by_panel, _LETHAL)))


def _usable(profile: quadrature.Profile) -> quadrature.Profile:
    """Return the profile in order and with no gaps, running on past the end of life at its last rate."""
    is_known = np.isfinite(profile.u) & np.isfinite(profile.hazard)
    u = np.sort(profile.u[is_known])
    hazard = np.maximum.accumulate(profile.hazard[is_known])
    rate = (hazard[-1] - hazard[-2]) / max(u[-1] - u[-2], 1e-12) if u.size > 1 else 0.0
    further = 3 * quadrature.OLDEST
    u = np.append(u, u[-1] + further)
    hazard = np.append(hazard, hazard[-1] + further * rate)
    is_usable = np.isfinite(profile.features).all(axis=1) & (profile.features[:, 1] != 0)
    return replace(profile, features=profile.features[is_usable], u=u, hazard=hazard)
