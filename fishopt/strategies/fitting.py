"""The best fit from any start, for a batch and for a single solve alike.

A mesh far too small or too large changes the fitted shares hardly at all, so a local solver can stall there.
And two fleets can each explain the other's part of the landings, which no move of one unknown undoes. So:

1. Descend from the start. Try each unknown in turn over its whole range, and descend again from any better
   point.
2. Unless that fit is very close, score a sample in which all unknowns move together. Descend from the best of
   its points that a ridge parts from the fit, which is the hill-valley test of Ursem (1999).
3. Where curves are estimated, do step 1 again from some multiples of the start and of the fit.

The unknowns are the variables whose role is ESTIMATE.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.batch.optima import Instances, Optima, Scored, best_by_instance
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.local.attempts import in_turn, restarted_at
from fishopt.solvers.local.descent import descend
from fishopt.solvers.ranking import is_lower
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.local import followed_up, local_optimum
from fishopt.strategies.protocol import Answers, Job, Jobs, Strategy
from fishopt.strategies.scan.columns import BatchColumns, ScanColumns, SingleColumn
from fishopt.strategies.scan.grids import VariableGrid, coordinate_search, random_points
from fishopt.strategies.scan.restarts import Restarts
from fishopt.strategies.tolerances import BETTER_FIT

# Parts of an unknown's range, whose top lies well beyond the longest fish.
_COARSE = np.linspace(0.02, 0.8, 16)
_FINE = np.linspace(0.005, 0.8, 160)
_MOST_RESTARTS = 7

_PILOT = 12
_STANDS_OUT = 20  # times the fit's sum of squares, which the pilot sample's best must exceed
_SAMPLED = 64
_TESTED = 8  # the best points of the sample
_HOPEFUL = 10  # times the fit's sum of squares; a point that is worse is not tested
_MOST_VALLEYS = 2
_ON_THE_WAY = (0.25, 0.5, 0.75)  # where a ridge is looked for, between a point and the fit

_MULTIPLES = 4  # of the start, and as many of the fit
_LEAST_FACTOR = 0.6
_GREATEST_FACTOR = 1.5

_MINPACK = {"ftol": 1e-15, "xtol": 1e-9, "maxfev": 40, "factor": 1}
_MINPACK_CONVERGED = (1, 2, 3, 4)


class Fitting(Strategy):
    """Finds the best fit by least squares, or by any other measure of misfit that is 0 at best.

    `several_starts` asks for step 3. `rugged` says that local optima may lie close together.
    """

    takes_pairs = False

    def __init__(self, several_starts: bool = False, rugged: bool = False) -> None:
        self._several_starts = several_starts
        self._points = _FINE if rugged else _COARSE

    def solve(self, job: Job) -> Solution:
        if job.settings.max_iterations:
            return _finished(job, _local_fit(job, ""))
        column = SingleColumn(job, _local_fit, within_limits=False)
        several_starts = self._several_starts and job.is_automatic and not job.is_warm
        found = self._best_fit(column, job.settings.seed, several_starts)
        best = column.unless_beaten(_finished(job, column.best_solution(BETTER_FIT)), found, BETTER_FIT)
        if best.solved:
            return best._replace(message="a local optimum, with no better fit along any one unknown's range")
        return best

    def solve_many(self, jobs: Jobs) -> Answers | None:
        def fit(instances: Instances) -> Optima:
            columns = BatchColumns(instances, within_limits=False)
            return self._best_fit(
                columns, jobs.settings.seed, self._several_starts, usual_optimum(self, jobs)
            )

        return optimised(jobs, fit)

    @np.errstate(all="ignore")
    def _best_fit(
        self, columns: ScanColumns, seed: int, several_starts: bool, known: Sequence[Floats] = ()
    ) -> Optima:
        """Search each instance. A `known` fit to similar data saves the long way from the model's start."""
        instances = columns.instances
        grids = _grids(instances, self._points)
        restarts = _restarts_along(grids)
        first = [instances.as_start(x) for x in known]
        if not first or several_starts or self._points is _FINE:
            first.append(instances.start)
        found = best_by_instance(restarts.from_start(columns, columns.scored(x)) for x in first)

        if len(grids) > 1 and columns.has_time:
            poor = np.flatnonzero(~_stands_out(columns, found, grids, seed))
            if poor.size:
                found.put(poor, _in_other_valleys(columns.at(poor), found.at(poor), grids, restarts, seed))
        if several_starts:
            found = _from_multiples(columns, found, restarts, seed)
        return found


def _grids(instances: Instances, points: Floats) -> list[VariableGrid]:
    is_bounded = np.asarray(instances.is_bounded.all(axis=1))
    unknowns = instances.program.places(roles.ESTIMATE).tolist()
    return [VariableGrid(j, points, spans_bounds=True) for j in unknowns if is_bounded[j]]


def _restarts_along(grids: Sequence[VariableGrid]) -> Restarts:
    return Restarts(partial(coordinate_search, grids=grids, margin=BETTER_FIT), BETTER_FIT, _MOST_RESTARTS)


def _stands_out(columns: ScanColumns, found: Optima, grids: Sequence[VariableGrid], seed: int) -> Mask:
    """Tell which fits are so far better than a few random points that a larger sample would not come near."""
    pilot = np.array(list(random_points(columns.instances, found.x, grids, _PILOT, seed)))
    return columns.scores_of(pilot).min(axis=0) > _STANDS_OUT * found.score


def _in_other_valleys(
    columns: ScanColumns, found: Optima, grids: Sequence[VariableGrid], restarts: Restarts, seed: int
) -> Optima:
    """Descend from the best points of a sample that lie in other valleys than the fit."""
    instances = columns.instances
    sample = np.array(list(random_points(instances, found.x, grids, _SAMPLED, seed)))
    scores = columns.scores_of(sample)  # [point, instance]
    is_hopeful = scores < _HOPEFUL * found.score
    if not is_hopeful.any():
        return found

    chosen = np.argsort(scores, axis=0, kind="stable")[:_TESTED]  # [rank, instance]
    each = np.arange(len(instances))
    points = [np.ascontiguousarray(sample[of_rank, :, each].T) for of_rank in chosen]
    ranks, places = np.nonzero(is_hopeful[chosen, each])
    tested = chosen[ranks, places]
    hopeful = Scored(np.ascontiguousarray(sample[tested, :, places].T), scores[tested, places])
    is_apart = _is_beyond_a_ridge(columns.at(places), hopeful, found.at(places))
    promise = np.full(chosen.shape, np.inf)
    promise[ranks[is_apart], places[is_apart]] = hopeful.score[is_apart]
    return restarts.with_alternatives(columns, found, points, promise, _MOST_VALLEYS, "from another valley")


def _is_beyond_a_ridge(columns: ScanColumns, point: Scored, found: Optima) -> Mask:
    """Tell where the score does not fall all the way along the straight line from a point to the fit."""
    scores = [point.score]
    scores += [columns.score(point.x + part * (found.x - point.x)) for part in _ON_THE_WAY]
    scores.append(found.score)
    profile = np.array(scores)  # [place on the line, instance]
    return is_lower(profile[:-1], profile[1:], BETTER_FIT).any(axis=0)


def _from_multiples(columns: ScanColumns, found: Optima, restarts: Restarts, seed: int) -> Optima:
    """Search again from the start and from the fit, with each variable multiplied by a random factor."""
    instances = columns.instances
    ones = np.ones((len(instances.start), 1))
    factors = starts(Box(_LEAST_FACTOR * ones, _GREATEST_FACTOR * ones), 2 * _MULTIPLES, seed)
    multiples = [instances.start * each for each in factors[:_MULTIPLES]]
    multiples += [found.x * each for each in factors[_MULTIPLES:]]

    coarsely = _restarts_along(_grids(instances, _COARSE))
    best = found
    for x in multiples:
        if columns.has_time:
            other = coarsely.from_start(columns, columns.scored(instances.clip(x)), "another start")
            best = best_by_instance([best, other])

    gained = np.flatnonzero(is_lower(best.score, found.score, BETTER_FIT))
    if gained.size:
        best.put(gained, restarts.improved(columns.at(gained), best.at(gained)))
    return best


def _suits_least_squares(job: Job) -> bool:
    """Tell whether the choice of solver is ours, and a method for least squares can take the model."""
    return job.is_automatic and not find_solver("least_squares").objection(job.instance)


def _local_fit(job: Job, purpose: str) -> Solution:
    """Find the local optimum that is downhill of the job's start, by the quickest method that passes."""
    if not _suits_least_squares(job):
        return local_optimum(job, purpose)
    settings = replace(job.settings, options={})  # they would be Ipopt's

    def attempts() -> Iterator[Solution]:
        if not (settings.max_iterations or settings.verbose or settings.trace):
            yield run(Solver("least_squares", _levenberg_marquardt), job.instance, settings, purpose)
        yield run(find_solver("least_squares"), job.instance, settings, purpose)

    return in_turn(job.instance, settings, attempts())


def _finished(job: Job, best: Solution) -> Solution:
    """Go on from the best fit if it failed the check."""
    if not _suits_least_squares(job):
        return followed_up(job, best)

    def attempts() -> Iterator[Solution]:
        yield best
        yield descend(restarted_at(job.instance, best), job.settings, "fall back")

    return in_turn(job.instance, job.settings, attempts())


def _levenberg_marquardt(instance: Instance, _: Settings) -> Attempt:
    """Run MINPACK, which loops in C for a third of the time. It knows no bounds, but the check does."""
    from scipy.optimize import leastsq

    x, _covariance, counts, message, code = leastsq(
        instance.residuals, instance.start, Dfun=instance.residual_jacobian, full_output=True, **_MINPACK
    )
    return Attempt(x, "solved" if code in _MINPACK_CONVERGED else "failed", message, counts["njev"])
