"""The efforts and meshes that a scan tries, and that scan for many replicates at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.kernels.optima import STATIONARY
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.batch.optima import Found, Instances, best_found, is_lower, lowest, score_kernel
from fishopt.strategies import roles

# In typical efforts. The fine one serves where its rungs cost little.
LADDER = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1, 1.6, 2.5, 4, 8, 20, 100, 1e3, 1e5])
_FINE, _MOST_STEPS_FOR_FINE = np.unique([*LADDER, *np.geomspace(0.05, 12, 30)]), 20_000
MESHES = np.linspace(0, 1, 12)  # parts of a range
MARGIN, MOST_ROUNDS, HALVINGS = 1e-7, 4, 10
_CLOSE = 0.1  # more than a peak can lose between two rungs


def ladder_for(program: Program, efforts: int) -> Floats:
    return _FINE if program.operations * efforts <= _MOST_STEPS_FOR_FINE else LADDER


def is_rival(x: Floats, score: Any, best: Floats, least: Any, lower: Floats, efforts: list[int]) -> Any:
    """Fleets that could replace one another may each have a peak. So a point of the scan is worth a descent
    if it comes close to the best, with other fleets fishing."""
    others_fish = ((x > lower) != (best > lower))[efforts].any(axis=0)
    return others_fish & (score < least + _CLOSE * np.abs(least))


def other_peaks(
    score: Callable[[Floats, Indices], Floats], values: Floats, scores: Floats, here: Floats, least: Floats
) -> tuple[Indices, Floats, Floats]:
    """The tops of the peaks that fall just short of the best on some lines, which are columns, as far as
    the rungs show. Gives each one's line, place and score. `score` takes places and their lines."""
    inner = scores[1:-1]
    with np.errstate(invalid="ignore"):
        is_close = (inner >= least - MARGIN * np.abs(least)) & (inner < least + _CLOSE * np.abs(least))
    is_other = (here < values[:-2]) | (here > values[2:])
    rung, line = np.nonzero(is_close & is_other & (inner < scores[:-2]) & (inner < scores[2:]))
    (low, top, high), best = (values[rung + k, line] for k in range(3)), inner[rung, line]
    for _ in range(2 * HALVINGS if line.size else 0):
        trial = (top + (end := np.where(top - low > high - top, low, high))) / 2
        gains = (found := score(trial, line)) < best
        ends = np.where(gains, [top, end], [trial, low + high - end])
        low, high = ends.min(axis=0), ends.max(axis=0)
        top, best = np.where(gains, trial, top), np.where(gains, found, best)
    return line, top, best


def best_efforts(all_: Instances, seed: int, known: Sequence[Floats] = ()) -> Found:
    """From the best point of a scan, and again from any that a scan through the optimum finds better."""
    scan = _Scan(all_)
    given = (np.where(scan.moving, all_.clip(x[:, None]), all_.start) for x in known)
    rivals = [lowest(scan.score, all_.start, (*given, *scan.spread(seed)), MARGIN)]
    if len(scan.efforts) > 1:
        resting = all_.start.copy()
        resting[scan.efforts] = all_.lower[scan.efforts]
        at_rest = scan.score(resting)
        rivals += [scan.along(resting, at_rest, LADDER, [j]) for j in scan.efforts]
    x, least, _ = best_found(Found(*rival, 0 * rival[1]) for rival in rivals)
    if len(scan.efforts) < 2 or scan.meshes or roles.limits(all_.program).size:
        x, least = scan.along(x, least, LADDER)
    found = all_.descend(scan.settled(x))
    for start, score in rivals if len(scan.efforts) > 1 else ():
        is_other = is_rival(start, score, found.x, found.score, all_.lower, scan.efforts) & (start != x).any(
            axis=0
        )
        if (places := np.flatnonzero(is_other)).size:
            other = all_.at(places).descend(scan.settled(start)[:, places])
            found.put(places, best_found([found.at(places), other]))

    def better(some: Instances, here: Found) -> Floats:
        again = _Scan(some)
        x, least = again.along(here.x, here.score, ladder_for(some.program, len(again.efforts)))
        return np.where(is_lower(least, here.score, MARGIN), again.settled(x), np.nan)

    # Where the descent came to nothing, the scan's own point still says that these gears can be had.
    lost = is_lower(least, found.score, MARGIN)
    found.put(np.flatnonzero(lost), Found(x[:, lost], least[lost], np.zeros(lost.sum())))
    return with_idle_held(all_, all_.improved(found, better, MOST_ROUNDS - 1))


def with_idle_held(all_: Instances, found: Found) -> Found:
    """The gears and the mesh of a fleet that has stopped change nothing, so they need no curvature."""
    program, places = all_.program, np.flatnonzero(found.grade == STATIONARY)
    owners, x = np.array([role.owner for role in program.variable_roles]), found.x[:, places]
    idle = np.zeros(x.shape, dtype=bool)
    for j in program.places(roles.EFFORT).tolist():
        idle[owners == owners[j]] = x[j] == 0
        idle[j] = False
    if idle.any():
        some = all_.at(places)
        found.put(
            places,
            replace(some, lower=np.where(idle, x, some.lower), upper=np.where(idle, x, some.upper)).descend(
                x
            ),
        )
    return found


def score_of(all_: Instances, x: Floats) -> Floats:
    """With the variables that follow from the decisions put right."""
    return _Scan(all_).score(x)


class _Scan:
    def __init__(self, all_: Instances) -> None:
        self._all, program, free = all_, all_.program, np.count_nonzero(all_.lower < all_.upper, axis=1)
        self.efforts, self.meshes = (
            [j for j in program.places(kind).tolist() if free[j]] for kind in (roles.EFFORT, roles.MESH)
        )
        self.moving = ~program.integer[:, None]
        self._score, self._settle = program.once("scan kernels", _kernels, program)

    def score(self, x: Floats) -> Floats:
        return self._score(x, self._all.parameters, by=self._all.by)[0]

    def settled(self, x: Floats) -> Floats:
        return self._settle(x, self._all.parameters, by=self._all.by) if self._settle else x

    def _at(self, j: int, rung: float) -> Floats:
        lower, upper = self._all.lower[j], self._all.upper[j]
        if j in self.meshes:
            return lower + rung * (upper - lower)
        return np.minimum(np.maximum(rung * self._all.unit[j], lower), upper)

    def spread(self, seed: int) -> Iterator[Floats]:
        """All efforts up the ladder together, and then at random."""
        random, places = np.random.default_rng(seed), [*self.efforts, *self.meshes]
        points = [[rung] * len(self.efforts) for rung in LADDER] if len(self.efforts) > 1 else []
        for _ in range(min(12 * len(places), 120) if len(places) > 1 else 0):
            points.append([*random.choice(LADDER[:-3], len(self.efforts)), *random.random(len(self.meshes))])
        for rungs in points:
            trial = self._all.start.copy()
            for j, rung in zip(places, rungs, strict=False):
                trial[j] = self._at(j, rung)
            yield trial

    def along(
        self, x: Floats, least: Floats, ladder: Floats, places: Iterable[int] = ()
    ) -> tuple[Floats, Floats]:
        """The lowest point found by moving one variable after another, and its score."""
        for j in places or (*self.meshes, *self.efforts):
            values = np.array([self._at(j, rung) for rung in (MESHES if j in self.meshes else ladder)])
            x, least = on_a_line(self._all, self._score, x, least, j, values, MARGIN)
        return x, least


def on_a_line(
    all_: Instances, kernel: Kernel, x: Floats, least: Floats, j: int, values: Floats, margin: float
) -> tuple[Floats, Floats]:
    """The lowest of x and the points whose variable j has a row of the values, with its score.

    Where a limit cuts the line, close in on its edge, which may be the best.
    """
    scores, inputs = np.empty(values.shape), len(x) + len(all_.parameters)
    reads, rungs = np.tile(np.arange(inputs), (len(values), 1)), np.arange(len(values))
    reads[:, j] = inputs + rungs
    kernel.run([x, all_.parameters, values, scores], reads, (inputs + len(values) + rungs)[:, None], all_.by)
    holds = np.isfinite(scores)
    rung, column = np.nonzero(holds[1:] != holds[:-1]) if all_.program.constraint_names else (rungs[:0],) * 2
    if column.size:
        inner, outer = np.where(holds[rung, column], [rung, rung + 1], [rung + 1, rung])
        trial, parameters = x[:, column], all_.parameters[:, column]
        inside, outside = values[inner, column], values[outer, column]
        for _ in range(HALVINGS):
            trial[j] = middle = (inside + outside) / 2
            score = kernel(trial, parameters, by=all_.by)[0]
            inside, outside = np.where(np.isfinite(score), [middle, outside], [inside, middle])
            gains = score < scores[inner, column]
            scores[inner[gains], column[gains]], values[inner[gains], column[gains]] = (
                score[gains],
                middle[gains],
            )

    def scored(places: Floats, lines: Indices) -> Floats:
        trial = x[:, lines]
        trial[j] = places
        return kernel(trial, all_.parameters[:, lines], by=all_.by)[0]

    lines, tops, heights = other_peaks(scored, values, scores, x[j], least)
    column = np.flatnonzero(is_lower(scores.min(axis=0), least, margin))
    x, least, best = x.copy(), least.copy(), scores[:, column].argmin(axis=0)
    x[j, column], least[column] = values[best, column], scores[best, column]
    wins = np.flatnonzero(is_lower(heights, least[lines], margin))
    wins = wins[np.argsort(-heights[wins])]  # so that a line's best is written last
    x[j, lines[wins]], least[lines[wins]] = tops[wins], heights[wins]
    return x, least


def _kernels(program: Program) -> tuple[Kernel, Kernel | None]:
    variables, rows = roles.rows_for(program, roles.STATE, roles.DEFINITION)
    if not variables.size:
        return program.once("score kernel", score_kernel, program), None
    x, graph = ca.SX(program.x), program.graph
    errors = ca.substitute(
        rows_of(graph.constraints - graph.constraint_lower, rows),
        rows_of(program.x, variables),
        ca.SX.zeros(variables.size),
    )
    x[variables.tolist()] = -errors
    return score_kernel(program, x), Kernel([program.x, program.p], x)
