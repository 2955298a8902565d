"""Other timings of the pulses, by a local search over timings.

Where it pays to fish hard and then let the stock rebuild, each timing of the pulses is a local optimum of its
own. So other timings are simulated, which is cheap, and the solver goes on from the most promising. The work
is bounded by counts, not by the clock, so that one input gives one answer. `pulse_shapes.py` makes the paths.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.program import Program
from fishopt.solvers.ranking import is_lower, minimised
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort import pulse_shapes
from fishopt.strategies.effort.scan import nearby_optimum
from fishopt.strategies.protocol import Around, Job
from fishopt.strategies.tolerances import ALIKE_TIMINGS, BETTER_EFFORTS, HOPELESS_TIMING

_LEAST_YEARS = 3

# The budgets. A larger model gets fewer of each, by its count of operations.
_MOST_SIMULATIONS = 2500
_OPERATIONS_FOR_SIMULATIONS = 6e8
_MOST_SOLVES = 24
_OPERATIONS_FOR_SOLVES = 2.5e5
_SOLVES_A_ROUND = 6
_MOST_FRUITLESS_ROUNDS = 2
_SHARES = 3  # one list of paths may take this part of the simulations that are left

# A steady path seldom gains by pulses, so it gets less.
_TRAINS_IF_STEADY = 24
_FEWER_SOLVES_IF_STEADY = 12

_TRAINS_CLIMBED = 2
_SAME_PATH = 4  # decimal places of a typical effort


class _Path(NamedTuple):
    """A simulated point, in the instance's scaled units."""

    score: float
    x: Floats


class Pulses(Around):
    """Looks for a better timing of efforts that may change each year."""

    def accepts(self, job: Job) -> bool:
        return _efforts_by_year(job.program).shape[1] >= _LEAST_YEARS and not job.settings.max_iterations

    def apply(self, job: Job) -> Solution:
        solution = self.inner.solve(job)
        if not solution.solved:
            return solution
        search = _TimingSearch(job, solution)
        fruitless = 0
        while fruitless < _MOST_FRUITLESS_ROUNDS and search.may_solve:
            fruitless = 0 if search.round() else fruitless + 1
        return search.best._replace(message=solution.message, history=solution.history, steps=search.steps)


def _efforts_by_year(program: Program) -> Indices:
    """Return the places of the efforts that change most often, as [sector, year]."""
    by_owner: dict[str, list[int]] = {}
    for j in program.places(roles.EFFORT).tolist():
        by_owner.setdefault(program.variable_roles[j].owner, []).append(j)
    years = max(map(len, by_owner.values()), default=0)
    return np.array([places for places in by_owner.values() if len(places) == years], np.intp, ndmin=2)


class _TimingSearch:
    """The best solution so far, and what is left of the budget of solves."""

    def __init__(self, job: Job, solution: Solution) -> None:
        self.best = solution
        self.steps = solution.steps
        self._job = job
        self._simulations = _Simulations(job)
        self._budget = int(min(_MOST_SOLVES, _OPERATIONS_FOR_SOLVES // job.instance.program.operations))
        self._solves = 0

    @property
    def may_solve(self) -> bool:
        return self._solves <= self._budget and self._job.settings.seconds_left > 0

    def round(self) -> bool:
        """Solve from the most promising timings near the best, and tell whether any gained."""
        instance = self._job.instance
        before = self.best
        x = before.x / instance.unit
        reached = minimised(instance, before)
        pulsed = pulse_shapes.is_pulsed(self._simulations.efforts(x))
        speculative_solves = self._budget if pulsed else self._budget // _FEWER_SOLVES_IF_STEADY

        behind = reached + ALIKE_TIMINGS * abs(reached)
        paths = self._simulations.promising(x, pulsed)
        paths = [
            path for path in paths if path.score > behind or is_lower(path.score, reached, BETTER_EFFORTS)
        ]
        for path in paths[:_SOLVES_A_ROUND]:
            is_close = path.score < reached + HOPELESS_TIMING * abs(reached)
            is_worth_a_try = is_close and self._solves < speculative_solves
            if not (self.may_solve and (is_worth_a_try or self._beats_best(path.score))):
                break
            self._solve_from(path.x)
        return self.best is not before

    def _beats_best(self, score: float) -> bool:
        return is_lower(score, minimised(self._job.instance, self.best), BETTER_EFFORTS)

    def _solve_from(self, x: Floats) -> None:
        found = nearby_optimum(self._job, x, "another timing")
        self._solves += 1
        self._simulations.close(x)
        self.steps += found.steps
        if found.solved and self._beats_best(minimised(self._job.instance, found)):
            self.best = found


class _Simulations:
    """The paths that have been simulated. The best of each timing is open until it is solved from."""

    def __init__(self, job: Job) -> None:
        self._instance = job.instance
        self._settings = job.settings
        self._places = _efforts_by_year(job.program)
        cost = job.instance.program.operations * self._places.shape[1]
        self._left = int(min(_MOST_SIMULATIONS, _OPERATIONS_FOR_SIMULATIONS // cost))
        self._seen: set[bytes] = set()
        self._open: dict[bytes, _Path] = {}  # by timing
        self._closed: set[bytes] = set()

    def efforts(self, x: Floats) -> Floats:
        """Return a point's efforts above their lower bounds, as [sector, year]."""
        return x[self._places] - self._instance.lower[self._places]

    def close(self, x: Floats) -> None:
        """Note that the timing of x needs no further solve."""
        timing = pulse_shapes.timing(self.efforts(x))
        self._closed.add(timing)
        self._open.pop(timing, None)

    def promising(self, x: Floats, pulsed: bool) -> list[_Path]:
        """Simulate timings near that of x, and return all that are open, the best first."""
        self.close(x)
        present = _Path(self._score(x), x)
        starts = [present]
        if not self._seen:
            most = self._left // _SHARES if pulsed else min(self._left // _SHARES, _TRAINS_IF_STEADY)
            trains = self._simulated(x, pulse_shapes.trains(self.efforts(x), pulsed), most)
            starts += [train for train in trains[:_TRAINS_CLIMBED] if pulsed or train.score < present.score]
        for start in starts:
            self._climb(start)
        return sorted(self._open.values(), key=lambda path: path.score)

    def _climb(self, path: _Path) -> None:
        """Move to the best neighbouring timing, for as long as that gains."""
        while True:
            near = self._simulated(
                path.x, pulse_shapes.neighbours(self.efforts(path.x)), self._left // _SHARES
            )
            if not (near and is_lower(near[0].score, path.score, BETTER_EFFORTS)):
                return
            path = near[0]

    def _simulated(self, x: Floats, shapes: Iterable[Floats], most: int) -> list[_Path]:
        """Simulate x with each of some new shapes of effort, and return the paths, the best first."""
        instance = self._instance
        paths: list[_Path] = []
        for efforts in shapes:
            if len(paths) >= most or self._settings.seconds_left <= 0:
                break
            trial = x.copy()
            trial[self._places] = instance.lower[self._places] + efforts
            trial = instance.clip(trial)
            key = trial[self._places].round(_SAME_PATH).tobytes()
            if key in self._seen:
                continue
            self._seen.add(key)
            self._left -= 1
            paths.append(_Path(float(np.nan_to_num(self._score(trial), nan=np.inf)), trial))
            self._keep_if_best_of_its_timing(paths[-1])
        return sorted(paths, key=lambda path: path.score)

    def _keep_if_best_of_its_timing(self, path: _Path) -> None:
        timing = pulse_shapes.timing(self.efforts(path.x))
        to_beat = self._open[timing].score if timing in self._open else np.inf
        if timing not in self._closed and path.score < to_beat:
            self._open[timing] = path

    def _score(self, x: Floats) -> float:
        """A path that breaks a limit may still be a good start, since the solver can trim its pulses."""
        return roles.score(self._instance, x, tolerance=np.inf)
