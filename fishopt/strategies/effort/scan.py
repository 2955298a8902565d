"""The best efforts and meshes: a local solve, and then a scan for anything better beyond it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.local.descent import descend, solve_locally
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.effort.grid import LADDER, MARGIN, MESHES, MOST_ROUNDS, is_rival, ladder_for
from fishopt.strategies.effort.lines import best_known, gone_on, is_better, scan
from fishopt.strategies.effort.regime_switches import across_corners, corners_of, in_other_regimes
from fishopt.strategies.protocol import (
    Job,
    Strategy,
)
from fishopt.strategies.roles import score, settled

_MOST_SCANNED, _MOST_RIVALS, _ROUNDING = 40, 3, 1e-12
_STAY_CLOSE = {"mu_strategy": "monotone", "mu_init": 1e-7, "bound_push": 1e-6, "bound_frac": 1e-9}


class Scan(Strategy):
    """For continuous decisions. It knows efforts and meshes by their roles."""

    def solve(self, job: Job) -> Solution:
        return Descent(job).and_beyond(job.instance)


def at_rest(instance: Instance) -> Floats:
    """The start, with every effort at its least."""
    resting, efforts = instance.start.copy(), instance.program.places(roles.EFFORT)
    resting[efforts] = instance.lower[efforts]
    return settled(instance, resting)


def _staying_close(solver: str | Solver, settings: Settings) -> Settings:
    """With a weak barrier, where the options are Ipopt's."""
    is_ipopt = solver in ("auto", "ipopt")
    return replace(settings, options=_STAY_CLOSE | dict(settings.options)) if is_ipopt else settings


def nearby_optimum(job: Job, x: Floats, purpose: str) -> Solution:
    """The one that is downhill of x, with the integers as they are there."""
    settings, instance = _staying_close(job.solver, job.settings), job.instance
    start = settled(instance, instance.clip(x))
    return Descent(job.on(instance, settings)).local(
        with_integers_fixed(instance.restarted(start), start), purpose
    )


class Descent:
    """The job's solver, taken across any corners."""

    def __init__(self, job: Job) -> None:
        self._solver, self._settings, self._regimes = job.solver, job.settings, corners_of(job)

    @property
    def _close(self) -> Descent:
        other = copy.copy(self)
        other._settings = _staying_close(self._solver, self._settings)
        return other

    def and_beyond(self, instance: Instance) -> Solution:
        settings, scanner = self._settings, _Scanner(instance, self._settings.seed)
        if not (instance.program.sign and instance.free.any()) or settings.max_iterations:
            return self.local(instance, "")
        start, tried = scanner.better_than(instance.start, first=True), list[Solution]()
        start = instance.start if start is None else start
        while start is not None and len(tried) < MOST_ROUNDS and (not tried or settings.seconds_left > 0):
            purpose = "from a better point" if tried else ""
            tried.append(self.downhill(instance.restarted(settled(instance, start)), purpose))
            x = tried[-1].x / instance.unit
            start = scanner.better_than(x) if np.isfinite(x).all() else None
            if start is None and self._regimes.held.size and np.isfinite(x).all():
                start = self._in_better_regimes(instance.restarted(x), len(tried) == 1)
        for rival in (
            scanner.rivals_of(tried[-1].x / instance.unit) if start is None and tried[-1].solved else ()
        ):
            # With the usual barrier, it would be pushed off its own peak and back to the first.
            tried.append(
                self._close.downhill(instance.restarted(settled(instance, rival)), "with other fleets")
            )
        if start is not None and tried[-1].solved:
            known = instance.stated_objective(x := settled(instance, start))
            doubt = f"the solver stopped at a local optimum, though {known:.6g} can be had elsewhere"
            status: Status = "failed" if settings.seconds_left > 0 else "limit"
            tried.append(
                tried[-1]._replace(
                    status=status, message=doubt, objective=known, x=x * instance.unit, steps=()
                )
            )
        if self._solver == "auto" and not any(solution.feasible for solution in tried):
            anywhere = partial(solve_locally, settings=settings)
            tried.append(across_corners(instance, self._regimes, anywhere, settings))
        return best_known(instance, tried, MARGIN)

    def _in_better_regimes(self, instance: Instance, first: bool) -> Floats | None:
        reached, solve = score(instance, instance.start), partial(self._local, purpose="")
        if roles.runs_over_years(instance.program):  # over time, there are too many to try
            return at_rest(instance) if first and reached == np.inf else None
        others = in_other_regimes(instance, self._regimes, reached, solve, self._settings)
        return scan(partial(score, instance), instance.start, {}, 100 * MARGIN, others)

    def local(self, instance: Instance, purpose: str) -> Solution:
        return across_corners(instance, self._regimes, partial(self._local, purpose=purpose), self._settings)

    def downhill(self, instance: Instance, purpose: str) -> Solution:
        smooth = partial(self._down_one_piece, purpose=purpose)
        return across_corners(instance, self._regimes, smooth, self._settings)

    def _down_one_piece(self, instance: Instance, purpose: str) -> Solution:
        """Its barrier may push an interior-point method to end above its start; then try a weak one."""
        found = self._local(instance, purpose)
        reached = instance.program.sign * found.objective if found.feasible else np.inf
        if self._solver in ("auto", "ipopt") and is_better(score(instance, instance.start), reached, MARGIN):
            settings = _staying_close(self._solver, self._settings)
            return best_known(instance, [found, descend(instance, settings, "stay near the start")], MARGIN)
        if self._solver != "auto" and found.status == "failed" and found.feasible:
            onward = gone_on(instance, found, self._solver, self._settings)
            return best_known(instance, [found, onward], MARGIN)
        return found

    def _local(self, instance: Instance, purpose: str) -> Solution:
        if self._solver == "auto":
            return descend(instance, self._settings, purpose)
        return run(find_solver(self._solver), instance, self._settings, purpose)


class _Scanner:
    """Efforts along a ladder, together, at random and one at a time; and meshes across their range."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self._instance, self._seed, self._rivals = instance, seed, list[Floats]()
        self._efforts, self._meshes = (
            [j for j in instance.program.places(kind).tolist() if instance.free[j]]
            for kind in (roles.EFFORT, roles.MESH)
        )

    @cached_property
    def _along(self) -> dict[int, Floats]:
        lower, upper = self._instance.lower, self._instance.upper
        along = {j: lower[j] + MESHES * (upper[j] - lower[j]) for j in self._meshes}
        if len(self._efforts) <= _MOST_SCANNED and not roles.runs_over_years(self._instance.program):
            ladder = ladder_for(self._instance.program, len(self._efforts))
            along |= {j: np.unique(np.clip(ladder, lower[j], upper[j])) for j in self._efforts}
        return along

    def _spread(self, x: Floats, at_random: bool) -> Iterator[Floats]:
        instance, random = self._instance, np.random.default_rng(self._seed)
        count = 12 * len(self._along) if at_random and len(self._along) > 1 else 0
        together = LADDER[1:-3:2] if len(self._efforts) > _MOST_SCANNED else LADDER
        for efforts in (*together, *random.choice(LADDER[:-3], (min(count, 120), len(self._efforts)))):
            trial = x.copy()
            trial[self._efforts] = efforts
            if np.ndim(efforts):
                trial[self._meshes] = random.uniform(
                    instance.lower[self._meshes], instance.upper[self._meshes]
                )
            yield instance.clip(trial)

    def better_than(self, x: Floats, first: bool = False) -> Floats | None:
        others: Iterable[Floats] = self._spread(x, first) if first or self._along else ()
        # A point must not win by bending a limit further than x does.
        with np.errstate(all="ignore"):
            breach = violation(self._instance, settled(self._instance, x))
        tolerance = _ROUNDING + (breach if breach <= FEASIBLE else 0.0)
        scored = partial(score, self._instance, tolerance=tolerance)
        if first and self._along and len(self._efforts) > 1:
            others = self._rivals = [
                p
                for p in (scan(scored, x, {}, MARGIN, others), *self._each_alone(scored, x))
                if p is not None
            ]
        return scan(scored, x, self._along, MARGIN, others)

    def rivals_of(self, x: Floats) -> list[Floats]:
        instance, scored = self._instance, partial(score, self._instance)
        near = (
            p for p in self._rivals if is_rival(p, scored(p), x, scored(x), instance.lower, self._efforts)
        )
        return sorted(near, key=scored)[:_MOST_RIVALS]

    def _each_alone(self, scored: Callable[[Floats], float], x: Floats) -> Iterator[Floats]:
        """One fleet may have to stop before another can start."""
        resting = x.copy()
        resting[self._efforts] = self._instance.lower[self._efforts]
        for j in self._efforts:
            if (best := scan(scored, resting, {j: self._along.get(j, ())}, MARGIN)) is not None:
                yield best
