"""Other timings of the pulses.

Where it pays to fish hard and then let the stock rebuild, each timing of the pulses is a local optimum of its
own. So other timings are simulated, and the solver goes on from the most promising. The work is bounded by
counts, not by the clock, so that one input gives one answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations_with_replacement, pairwise, product

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.effort.lines import is_better
from fishopt.strategies.effort.scan import nearby_optimum
from fishopt.strategies.protocol import Around, Job

_MARGIN = 1e-7
_MOST_SIMULATIONS, _STEPS_FOR_SIMULATIONS = 2500, 6e8  # a step is one operation of the model
_MOST_SOLVES, _STEPS_FOR_SOLVES = 24, 2.5e5
_SOLVES_A_ROUND, _CYCLES = 6, np.geomspace(2, 20, 40).tolist()
_TRAINS_IF_STEADY, _ENDING = 24, 3  # in the last years, the horizon makes any path mine the stock
_ALIKE, _HOPELESS = 1e-4, 0.1  # a simulation that is behind by less, or by more, is not worth a solve


class Pulses(Around):
    """For efforts that may change each year."""

    def solve(self, job: Job) -> Solution:
        solution, by_owner = self.inner.solve(job), dict[str, list[int]]()
        for j in job.program.places(roles.EFFORT).tolist():
            by_owner.setdefault(job.program.variable_roles[j].owner, []).append(j)
        years = max(map(len, by_owner.values()), default=0)
        if not solution.solved or years < 3 or job.settings.max_iterations:
            return solution
        return _with_other_timings(job, solution, np.array([p for p in by_owner.values() if len(p) == years]))


def _with_other_timings(job: Job, solution: Solution, paths: Indices) -> Solution:
    """`paths` are the places of the efforts, a row a sector and a column a year."""
    instance, settings = job.instance, job.settings
    operations, sign = instance.program.operations, instance.program.sign
    # A path that breaks a limit may still be a good start, since the solver can trim its pulses.
    trials = _Trials(instance, paths, partial(roles.score, instance, tolerance=np.inf), settings)
    solves = int(min(_MOST_SOLVES, _STEPS_FOR_SOLVES // operations))
    best, steps, fruitless, used = solution, solution.steps, 0, 0
    while fruitless < 2 and used <= solves and settings.seconds_left > 0:
        x, reached, fruitless = best.x / instance.unit, sign * best.objective, fruitless + 1
        pulsed = _is_pulsed(x[paths] - instance.lower[paths])
        behind = reached + _ALIKE * abs(reached)
        starts = [
            (value, start)
            for value, start in trials.promising(x, pulsed)
            if value > behind or is_better(value, reached, _MARGIN)
        ]
        for value, start in starts[:_SOLVES_A_ROUND]:
            hopeful = used < (solves if pulsed else solves // 12) and value < reached + _HOPELESS * abs(
                reached
            )
            if used > solves or settings.seconds_left <= 0:
                break
            if not (hopeful or is_better(value, sign * best.objective, _MARGIN)):
                break
            found, used = nearby_optimum(job, start, "another timing"), used + 1
            trials.forget(start)
            steps += found.steps
            if found.solved and is_better(sign * found.objective, sign * best.objective, _MARGIN):
                best, fruitless = found._replace(message=solution.message, history=solution.history), 0
    return best._replace(steps=steps)


class _Trials:
    """The paths that have been simulated, and not yet solved from."""

    def __init__(
        self, instance: Instance, paths: Indices, simulate: Callable[[Floats], float], settings: Settings
    ) -> None:
        self._instance, self._paths, self._simulate, self._settings = instance, paths, simulate, settings
        cost = instance.program.operations * paths.shape[1]
        self._left = int(min(_MOST_SIMULATIONS, _STEPS_FOR_SIMULATIONS // cost))
        self._seen: set[bytes] = set()
        self._open: dict[bytes, tuple[float, Floats]] = {}  # the best of each timing
        self._solved: set[bytes] = set()

    def promising(self, x: Floats, pulsed: bool) -> list[tuple[float, Floats]]:
        """The best first, and one of each timing."""
        self.forget(x)
        lower = self._instance.lower[self._paths]
        first = not self._seen
        starts = [(self._simulate(x), x)]
        if first:
            most = self._left // 3 if pulsed else min(self._left // 3, _TRAINS_IF_STEADY)
            trains = self._tried(x, _trains(x[self._paths] - lower, pulsed), most)
            starts += [train for train in trains[:2] if pulsed or train[0] < starts[0][0]]
        for value, at in starts:
            while moves := self._tried(at, _moves(at[self._paths] - lower), self._left // 3):
                if not is_better(moves[0][0], value, _MARGIN):
                    break
                value, at = moves[0]
        return sorted(self._open.values(), key=lambda trial: trial[0])

    def forget(self, x: Floats) -> None:
        self._solved.add(timing := self._timing(x))
        self._open.pop(timing, None)

    def _timing(self, x: Floats) -> bytes:
        above = x[self._paths] - self._instance.lower[self._paths]
        return (above > 0.2 * _usual(above)[:, None] + 1e-6).tobytes()

    def _tried(self, x: Floats, efforts: Iterable[Floats], most: int) -> list[tuple[float, Floats]]:
        instance, paths, tried = self._instance, self._paths, list[tuple[float, Floats]]()
        for above in efforts:
            if len(tried) >= most or self._settings.seconds_left <= 0:
                break
            trial = x.copy()
            trial[paths] = instance.lower[paths] + above
            trial = instance.clip(trial)
            if (key := trial[paths].round(4).tobytes()) in self._seen:
                continue
            self._seen.add(key)
            self._left -= 1
            value, timing = float(np.nan_to_num(self._simulate(trial), nan=np.inf)), self._timing(trial)
            tried.append((value, trial))
            if timing not in self._solved and value < self._open.get(timing, (np.inf,))[0]:
                self._open[timing] = value, trial
        return sorted(tried, key=lambda trial: trial[0])


def _usual(efforts: Floats) -> Floats:
    return efforts[..., : max(efforts.shape[-1] - _ENDING, _ENDING)].mean(axis=-1)


def _pulses(efforts: Floats) -> Indices:
    """The peak year of each spell of fishing. Years of less than half the mean effort part the spells."""
    together = efforts.sum(axis=0)
    fishing = np.flatnonzero(together > 0.5 * _usual(together) + 1e-6)
    spells = np.split(fishing, np.flatnonzero(np.diff(fishing) > 1) + 1)
    return np.array([spell[together[spell].argmax()] for spell in spells if spell.size], dtype=np.intp)


def _is_pulsed(efforts: Floats) -> bool:
    """One long spell and a last fling are a steady path."""
    together = efforts.sum(axis=0)
    return _pulses(efforts).size > 1 + (np.mean(together > 0.5 * _usual(together)) > 0.6)


def _trains(efforts: Floats, pulsed: bool) -> Iterator[Floats]:
    """Evenly spaced pulses up to the last year. Cycles like the present one come first."""
    years, peaks = efforts.shape[1], _pulses(efforts)
    now = float(np.diff(peaks).mean()) if pulsed else 3.0
    highest = np.median(efforts[:, peaks], axis=1) if pulsed else efforts.max(axis=1)
    spacings = [
        (first > 0 and not pulsed, abs(np.log(cycle / now)), count, first, cycle)
        for count in {round((years - 1) / cycle) or 1 for cycle in _CYCLES[:: 1 if pulsed else 5]}
        for first in range(min(years - 1, 3 * years // (2 * count) + 1))
        if (cycle := (years - 1 - first) / count) >= 1.5
    ]
    for *_, count, first, cycle in sorted(spacings):
        at = np.linspace(first, years - 1, count + 1).round().astype(int)
        # As much effort as now: over the years that it takes at today's peak, and then in one year.
        effort = efforts.mean(axis=1) * cycle
        spread, single, within = np.zeros((3, *efforts.shape))
        for back in range(int(cycle)):
            part = np.clip(effort - back * highest, 0, highest) if back else highest
            spread[:, np.maximum(at - back, 0)] += part[:, None]
        single[:, at] = effort[:, None]
        # Or each cycle's own effort in one year, which keeps the rebuilding at first and the mining at last.
        within[:, at] = np.add.reduceat(efforts, np.append(0, (at[:-1] + at[1:]) // 2 + 1), axis=1)
        within[:, -_ENDING:] = efforts[:, -_ENDING:]
        yield from (spread, single, within)


def _moves(efforts: Floats) -> Iterator[Floats]:
    """A run of pulses a year sooner or later; one pulse fewer or more. For all sectors, and then for each."""
    sectors, years = efforts.shape
    for rows in (slice(None), *(slice(k, k + 1) for k in range(sectors if sectors > 1 else 0))):
        own, peaks = efforts[rows], _pulses(efforts[rows])
        together = own.sum(axis=0)
        bounds = [0, *peaks.tolist(), years - 1]
        rests = [a + _middle_of_least(together[a : b + 1]) for a, b in pairwise(bounds)]
        runs = sorted(combinations_with_replacement(range(peaks.size), 2), key=lambda run: run[1] - run[0])
        changed = []
        for (first, last), later in product(runs[: 6 * peaks.size], (True, False)):
            before, after = rests[first], rests[last + 1]
            order = np.arange(years)
            order[before : after + 1] = np.roll(order[before : after + 1], 1 if later else -1)
            if later:  # a pulse that is put off past the horizon is gone
                order[before] = before
            changed.append(own[:, order])
        for k, peak in enumerate(peaks):
            fewer, more = own.copy(), own.copy()
            fewer[:, rests[k] : rests[k + 1] + 1], more[:, rests[k]] = 0.0, own[:, peak]
            changed += [fewer, more]
        for rows_changed in changed:
            moved = efforts.copy()
            moved[rows] = rows_changed
            yield moved


def _middle_of_least(values: Floats) -> int:
    least = np.flatnonzero(values <= values.min() + 1e-6)
    return int(least[least.size // 2])
