"""The best efforts and meshes, where the objective may have several peaks.

`best_efforts` is the search, for a batch and for a single solve alike:

1. Find some candidates. Try all efforts together up a grid and then at random, and from the best of those
   move each mesh and each effort in turn over its whole range. Also find each fleet's best alone.
2. Descend from the best candidate to a local optimum. Move each mesh and each effort again, on a finer grid,
   and descend again from any better point.
3. Fleets that could replace one another may each have a peak. So descend too from the candidates that came
   close to the optimum with other fleets fishing.

With very many efforts, or efforts by year, they are only tried together. `Scan` is the strategy that runs the
search on one job, where it also looks into other regimes: see `regime_switches.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT, NEARBY
from fishopt.solvers.batch.optima import Instances, Optima, Scored, lowest
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.local.descent import descend, solve_locally
from fishopt.solvers.ranking import best_unbeaten, is_lower, minimised, with_record_of
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.effort.regime_switches import across_switches, in_other_regimes, switches_of
from fishopt.strategies.local import followed_up, local_optimum, staying_close, uses_ipopt
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.scan.columns import ScanColumns, SingleColumn
from fishopt.strategies.scan.grids import VariableGrid, coordinate_search, random_points
from fishopt.strategies.scan.restarts import Restarts
from fishopt.strategies.tolerances import BETTER_EFFORTS, LOST_BETWEEN_GRID_POINTS, OTHER_REGIMES

# Grids of effort, in typical efforts.
_COARSE = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1, 1.6, 2.5, 4, 8, 20, 100, 1e3, 1e5])
_PLAUSIBLE = _COARSE[_COARSE <= 20]
_SPARSE = _PLAUSIBLE[1::2]
_FINE = np.unique([*_COARSE, *np.geomspace(0.05, 12, 30)])
_MESHES = np.linspace(0, 1, 12)  # parts of the range

_MOST_WORK_FOR_FINE = 20_000  # the model's operations times its efforts
_MOST_SCANNED = 40  # efforts that are tried one by one
_DRAWS_PER_VARIABLE = 12
_MOST_DRAWS = 120
_MOST_RESTARTS = 3
_MOST_ALTERNATIVES = 3
_MOST_VARIABLES_TO_ROAM = 15_000  # with fewer, the usual barrier is cheap, and may find a better valley
_MOST_STEPS_NEARBY = 20


class Scan(Strategy):
    """Finds the best continuous decisions of one job. It knows efforts and meshes by their roles."""

    def solve(self, job: Job) -> Solution:
        instance = job.instance
        if not (instance.program.sign and instance.free.any()) or job.settings.max_iterations:
            return _across_switches(job, local_optimum, "")

        column = SingleColumn(job, downhill)
        has_switches = switches_of(job).size > 0
        is_static = not roles.runs_over_years(instance.program)
        # Over years there are too many regimes to try.
        elsewhere = partial(_in_better_regimes, job, column) if has_switches and is_static else None
        found = best_efforts(column, job.settings.seed, elsewhere=elsewhere)

        if has_switches and not is_static and np.isinf(found.score[0]):
            column.descend((at_rest(instance) * instance.unit)[:, None], "from a better point")
        if job.is_automatic and not any(solution.feasible for solution in column.tried):
            column.tried.append(across_switches(job, partial(solve_locally, settings=job.settings)))
        best = column.best_solution(BETTER_EFFORTS)
        return column.unless_beaten(best, found, BETTER_EFFORTS) if is_static else best


def best_efforts(
    columns: ScanColumns,
    seed: int,
    known: Sequence[Floats] = (),
    elsewhere: Callable[[Scored], Scored] | None = None,
) -> Optima:
    """Find each instance's best efforts and meshes.

    `known` are points that may be good starts, each one for all instances. `elsewhere` looks for a better
    point where the grids show none.
    """
    grids = _Grids(columns.instances)

    def better(some: ScanColumns, here: Scored) -> Scored:
        trial = grids.through(some, here)
        if elsewhere and not (trial.score < here.score).any():
            return elsewhere(here)
        return trial

    with np.errstate(all="ignore"):
        candidates = [grids.spread(columns, seed, known), *grids.each_alone(columns)]
        start = grids.best_start(columns, candidates)
        restarts = Restarts(better, BETTER_EFFORTS, _MOST_RESTARTS)
        found = restarts.from_start(columns, start)
        if len(candidates) == 1:
            return found

        is_wanted = [_is_alternative(each, found, columns.instances, grids.efforts) for each in candidates]
        promise = np.where(is_wanted, [each.score for each in candidates], np.inf)
        points = [each.x for each in candidates]
        return restarts.with_alternatives(
            columns, found, points, promise, _MOST_ALTERNATIVES, "with other fleets"
        )


class _Grids:
    """The efforts and meshes that are free, and the points that they are tried at."""

    def __init__(self, instances: Instances) -> None:
        program = instances.program
        is_free = np.asarray((instances.lower < instances.upper).any(axis=1))
        self.efforts = [j for j in program.places(roles.EFFORT).tolist() if is_free[j]]
        meshes = [j for j in program.places(roles.MESH).tolist() if is_free[j]]
        self._meshes = [VariableGrid(j, _MESHES, spans_bounds=True) for j in meshes]

        are_few = len(self.efforts) <= _MOST_SCANNED
        self._scanned = self.efforts if are_few and not roles.runs_over_years(program) else []
        self._levels = _COARSE if are_few else _SPARSE
        is_cheap = program.operations * len(self.efforts) <= _MOST_WORK_FOR_FINE
        self._lines = self._meshes + [VariableGrid(j, _FINE if is_cheap else _COARSE) for j in self._scanned]
        self._coarse_lines = self._meshes + [VariableGrid(j, _COARSE) for j in self._scanned]

        is_other_decision = is_free & ~program.integer
        is_other_decision[self.efforts] = False
        is_other_decision[program.places(roles.STATE)] = False
        self._has_other_decisions = bool(is_other_decision.any())
        self._has_limits = bool(roles.limits(program).size)

    def spread(self, columns: ScanColumns, seed: int, known: Sequence[Floats]) -> Scored:
        """Take the best of the start, the known points, equal efforts and random ones, and scan from it."""
        instances = columns.instances
        count = min(_DRAWS_PER_VARIABLE * len(self._lines), _MOST_DRAWS) if len(self._lines) > 1 else 0
        drawn = [VariableGrid(j, _PLAUSIBLE) for j in self.efforts] + self._meshes
        trials = chain(
            map(instances.as_start, known),
            self._together(instances, instances.start),
            random_points(instances, instances.start, drawn, count, seed) if count else (),
        )
        best = lowest(columns.score, columns.scored(instances.start), trials, BETTER_EFFORTS)
        return coordinate_search(columns, best, self._coarse_lines, BETTER_EFFORTS)

    def each_alone(self, columns: ScanColumns) -> list[Scored]:
        """Return each effort's best with the rest at their least. One may have to stop for another to pay."""
        if len(self._scanned) < 2:
            return []
        x = columns.instances.start.copy()
        x[self.efforts] = columns.instances.lower[self.efforts]
        resting = columns.scored(x)
        return [
            coordinate_search(columns, resting, [VariableGrid(j, _COARSE)], BETTER_EFFORTS)
            for j in self._scanned
        ]

    def best_start(self, columns: ScanColumns, candidates: Sequence[Scored]) -> Scored:
        """Return the best candidate. With meshes or limits it is scanned again, in all the variables."""
        best = _lowest_of(candidates)
        if len(candidates) > 1 and (self._meshes or self._has_limits):
            return coordinate_search(columns, best, self._coarse_lines, BETTER_EFFORTS)
        return best

    def through(self, columns: ScanColumns, here: Scored) -> Scored:
        """Return the best point of the lines that pass through a local optimum, one for each variable."""
        if self._lines and self._has_other_decisions:  # without them, `spread` has tried these very points
            here = lowest(columns.score, here, self._together(columns.instances, here.x), BETTER_EFFORTS)
        return coordinate_search(columns, here, self._lines, BETTER_EFFORTS)

    def _together(self, instances: Instances, x: Floats) -> Iterator[Floats]:
        """Yield x with every effort at the same level, for each level of the grid."""
        is_one_line = len(self._scanned) == len(self._lines) == 1  # which is scanned anyway
        if is_one_line or not self.efforts:
            return
        efforts = self.efforts
        unit = instances.unit[efforts]
        lower = instances.lower[efforts]
        upper = instances.upper[efforts]
        for level in self._levels:
            trial = x.copy()
            trial[efforts] = np.minimum(np.maximum(level * unit, lower), upper)
            yield trial


def _lowest_of(candidates: Sequence[Scored]) -> Scored:
    best = candidates[0]
    for other in candidates[1:]:
        wins = is_lower(other.score, best.score, BETTER_EFFORTS)
        best = Scored(np.where(wins, other.x, best.x), np.where(wins, other.score, best.score))
    return best


def _is_alternative(point: Scored, found: Optima, instances: Instances, efforts: list[int]) -> Mask:
    """Tell where a point comes close to the optimum, with other fleets fishing."""
    lower = instances.lower[efforts]
    others_fish = ((point.x[efforts] > lower) != (found.x[efforts] > lower)).any(axis=0)
    is_close = point.score < found.score + LOST_BETWEEN_GRID_POINTS * np.abs(found.score)
    return others_fish & is_close


def _in_better_regimes(job: Job, column: SingleColumn, here: Scored) -> Scored:
    """Return a better point at which other stocks are kept and lost, or else the same point."""
    instance = job.instance
    there = job.on(instance.restarted(here.x[:, 0] / instance.unit))
    points = in_other_regimes(there, float(here.score[0]), lambda piece: local_optimum(job.on(piece), ""))

    def score(x: Floats) -> Floats:
        return np.array([roles.score(instance, x[:, 0] / instance.unit)])

    return lowest(score, here, (x[:, None] for x in points), OTHER_REGIMES)


def at_rest(instance: Instance) -> Floats:
    """Return the instance's start with every effort at its least."""
    efforts = instance.program.places(roles.EFFORT)
    x = instance.start.copy()
    x[efforts] = instance.lower[efforts]
    return roles.settled(instance, x)


def downhill(job: Job, purpose: str) -> Solution:
    """Find the local optimum that is downhill of the job's start, across any regime switches."""
    return _across_switches(job, _down_one_piece, purpose)


def nearby_optimum(job: Job, x: Floats, purpose: str) -> Solution:
    """Find the local optimum in the valley of x, with the integers as they are there."""
    instance = job.instance
    start = roles.settled(instance, instance.clip(x))
    there = job.on(with_integers_fixed(instance.restarted(start), start))
    return _across_switches(staying_close(there), local_optimum, purpose)


def _across_switches(job: Job, solve: Callable[[Job, str], Solution], purpose: str) -> Solution:
    return across_switches(job, lambda piece: solve(job.on(piece), purpose))


def _down_one_piece(job: Job, purpose: str) -> Solution:
    """Descend on a smooth model, first by a few short steps where those are likely to do.

    Ipopt's usual barrier throws a good start away, and may take hundreds of iterations to come back.
    """
    instance = job.instance
    is_likely_near = job.is_a_variant or instance.start.size > _MOST_VARIABLES_TO_ROAM
    if not (is_likely_near and job.is_automatic) or job.settings.options:
        return _with_usual_barrier(job, purpose)
    few_steps = replace(job.settings, options=NEARBY, max_iterations=_MOST_STEPS_NEARBY)
    near = run(IPOPT, instance, few_steps, purpose)
    if near.solved and not _is_above_its_start(instance, near):
        return near
    found = _with_usual_barrier(job, purpose)
    return with_record_of(found, [near, found])


def _is_above_its_start(instance: Instance, found: Solution) -> bool:
    reached = minimised(instance, found) if found.feasible else np.inf
    return bool(is_lower(roles.score(instance, instance.start), reached, BETTER_EFFORTS))


def _with_usual_barrier(job: Job, purpose: str) -> Solution:
    """Descend by the job's solver. If Ipopt's barrier pushed it to end above its start, try a weak one."""
    instance = job.instance
    found = local_optimum(job, purpose)
    if uses_ipopt(job) and _is_above_its_start(instance, found):
        again = descend(instance, staying_close(job).settings, "stay near the start")
        return best_unbeaten(instance, [found, again], BETTER_EFFORTS)
    return followed_up(job, found)
