"""Many instances of one small program, optimised side by side. Arrays have a column an instance."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.kernels import optima
from fishopt.engine.kernels.kernel import Kernel, Kernels
from fishopt.engine.kernels.optima import OPTIMUM, STATIONARY, UNSETTLED
from fishopt.engine.program import Program

_MOST_VARIABLES, _MOST_ROWS, _MOST_WORK = 24, 100, 600_000
EVALUATIONS = 100  # about what optimising takes, in evaluations of the model
_TIE = 1e-9
_FEW_STARTS, _MORE_STARTS, _SAMPLED = 6, 42, 256


class Found(NamedTuple):
    x: Floats
    score: Floats  # what is minimised; infinite unless the point is feasible
    grade: Floats

    def put(self, places: Indices, other: Found) -> None:
        self.x[:, places], self.score[places], self.grade[places] = other

    def at(self, places: Indices) -> Found:
        return Found(self.x[:, places], self.score[places], self.grade[places])


def is_lower(value: Floats, than: Floats | float, margin: float) -> Mask:
    """Anything finite beats what isn't."""
    with np.errstate(invalid="ignore"):
        return np.isfinite(value) & ~(value >= than - margin * np.abs(than) - 1e-300)


def best_found(tried: Iterable[Found], each_counts: bool = False) -> Found:
    """The lowest; of equals, the first of the highest grade.

    Where `each_counts`, as each choice of integers does, one that is feasible and unsettled leaves doubt.
    """
    best, doubt = None, False
    for found in tried:
        doubt |= np.isfinite(found.score) & (found.grade == UNSETTLED)
        if best is not None:
            is_surer = (found.grade > best.grade) & ~is_lower(best.score, found.score, _TIE)
            wins = is_lower(found.score, best.score, _TIE) | is_surer
            found = Found(*(np.where(wins, new, old) for new, old in zip(found, best, strict=True)))
        best = found
    assert best is not None
    return best._replace(grade=np.where(doubt, UNSETTLED, best.grade)) if each_counts else best


def repays(program: Program, count: int) -> bool:
    """Whether the model is small, and making its kernel takes less than solving so many one by one."""
    n = int((~program.integer).sum())
    if not (
        program.sign
        and program.variable_names
        and n <= _MOST_VARIABLES
        and program.equality.size <= _MOST_ROWS
    ):
        return False
    work = program.operations * (n + 1)
    return work <= _MOST_WORK and count * (10_000 + work) >= max(12 * work, 20_000)


@dataclass(frozen=True)
class Instances:
    program: Program
    parameters: Floats
    start: Floats
    lower: Floats
    upper: Floats
    unit: Floats
    by: Kernels

    @classmethod
    def of(cls, program: Program, parameters: Floats, by: Kernels) -> Instances:
        """A size that the model does not state is that which suits its own parameters."""
        graph = program.graph
        kernel = program.once(
            "limits kernel",
            lambda: Kernel([program.p], ca.vertcat(graph.start, graph.lower, graph.upper, graph.typical)),
        )
        start, lower, upper, typical = np.split(kernel(parameters, by=by), 4)
        usual = program.once("usual units", lambda: Instance(program).unit)[:, None]
        unit = np.exp2(np.round(np.log2(np.where((typical > 0) & (typical < np.inf), typical, usual))))
        return cls(program, parameters, start, lower, upper, unit, by)

    def __len__(self) -> int:
        return self.start.shape[1]

    def at(self, places: Indices | slice) -> Instances:
        names = ("parameters", "start", "lower", "upper", "unit")
        return replace(self, **{name: getattr(self, name)[:, places] for name in names})

    def started(self, places: Indices | Mask, values: Floats) -> Instances:
        """With some variables starting at the same values in all. Integers stay where they start."""
        start = self.start.copy()
        start[places] = np.reshape(values, (-1, 1))
        return replace(self, start=start)

    def with_held(self, values: Floats) -> Instances:
        """With each variable fixed at its value, unless that is NaN."""
        start, lower, upper = (
            np.where(np.isnan(values[:, None]), each, values[:, None])
            for each in (self.start, self.lower, self.upper)
        )
        return replace(self, start=start, lower=lower, upper=upper)

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def score(self, x: Floats) -> Floats:
        """What is minimised; infinite where a constraint is broken."""
        return self.program.once("score kernel", score_kernel, self.program)(x, self.parameters, by=self.by)[
            0
        ]

    def descend(self, start: Floats) -> Found:
        """To the local optimum that is downhill of each start."""
        inside = ((start >= self.lower) & (start <= self.upper)) | ~self.program.integer[:, None]
        allowed = (inside & (self.lower <= self.upper)).all(axis=0)
        if self.program.integer.all():
            score = np.where(allowed, self.score(start), np.inf)
            return Found(start.copy(), score, np.isfinite(score) * float(OPTIMUM))
        kernel = self.program.once("descent kernel", optima.descent_kernel, self.program)
        found = kernel(self.clip(start), self.lower, self.upper, self.unit, self.parameters, by=self.by)
        return Found(found[:-2], np.where(allowed, found[-2], np.inf), found[-1] * allowed)

    def improved(self, found: Found, better: Callable[[Instances, Found], Floats], rounds: int) -> Found:
        """`better` gives a lower point for each, or NaN. One that has such a point left is no optimum."""
        places, some, here = np.arange(len(self)), self, found
        for rounds_left in reversed(range(rounds + 1)):
            starts = better(some, here)
            if not (moved := np.flatnonzero(~np.isnan(starts[0]))).size:
                break
            places, some, here = places[moved], some.at(moved), here.at(moved)
            if rounds_left:
                here = best_found([here._replace(grade=0 * here.grade), some.descend(starts[:, moved])])
            found.put(places, here if rounds_left else here._replace(grade=0 * here.grade))
        return found

    def search(self, seed: int, known: Iterable[Floats] = ()) -> Found:
        """Within finite bounds: from a few starts and the best of a sample, and more if they disagree."""
        moving, random = ~self.program.integer[:, None], np.random.default_rng(seed)

        def spread_out(some: Instances, count: int) -> Iterator[Floats]:
            strata = np.array([random.permutation(count) for _ in moving]).T
            for parts in (strata + random.random(strata.shape)) / count:
                yield np.where(moving, some.lower + parts[:, None] * (some.upper - some.lower), some.start)

        sampled = lowest(self.score, self.start, spread_out(self, _SAMPLED), 0.0)[0]
        starts = [self.start, *(np.where(moving, x[:, None], self.start) for x in known), sampled]
        best = best_found(tried := list(map(self.descend, (*starts, *spread_out(self, _FEW_STARTS)))))
        differ = [(each.grade >= STATIONARY) & is_lower(best.score, each.score, 1e-6) for each in tried]
        if (places := np.flatnonzero(np.any(differ, axis=0) | (best.grade < OPTIMUM))).size:
            some = self.at(places)
            more = best_found(map(some.descend, spread_out(some, _MORE_STARTS)))
            best.put(places, best_found([best.at(places), more]))
        return best


def lowest(
    score: Callable[[Floats], Floats],
    x: Floats,
    trials: Iterable[Floats],
    margin: float,
    known: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Of x and the trials, for each instance, with its score. A trial must win by the margin."""
    best, least = x.copy(), score(x) if known is None else known.copy()
    for trial in trials:
        value = score(trial)
        if (places := np.flatnonzero(value < least)).size:
            places = places[is_lower(value[places], least[places], margin)]
            best[:, places], least[places] = trial[:, places], value[places]
    return best, least


def score_kernel(program: Program, x: ca.SX | None = None) -> Kernel:
    """At `x`, where that is an expression of the variables."""
    graph, objective = program.graph, program.objective
    holds = ca.vertcat(
        optima.violations(program) <= 1e-12 * graph.magnitudes,
        ca.fabs(graph.constraints) < np.inf,
        ca.fabs(objective) < np.inf,
    )
    if x is not None:
        holds = ca.vertcat(holds, graph.lower <= program.x, program.x <= graph.upper)
    score = ca.if_else(ca.mmin(ca.densify(holds)), objective, np.inf)
    return Kernel([program.x, program.p], score if x is None else ca.substitute(score, program.x, x))
