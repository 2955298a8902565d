"""Integer variables: every choice in turn where they are few, and branch and bound where they are many."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.backends.bonmin import BONMIN
from fishopt.solvers.check.optimality import FEASIBLE
from fishopt.solvers.check.verdict import check
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import best_of, by_highs, solve_locally, without_optimum
from fishopt.solvers.run import Solution, run

Strategy = Callable[[Instance, Settings], Solution]

MOST_ENUMERATED = 64
_MOST_ENUMERATED_AFTER_BONMIN = 256
_MOST_NODES = 20_000
_MOST_MENDS = 30


def solve_integer(instance: Instance, settings: Settings, solve_fixed: Strategy = solve_locally) -> Solution:
    """The best integer choice. `solve_fixed` solves what is left once the integers are fixed."""
    choices = integer_choices(instance, MOST_ENUMERATED)
    if choices is None:
        return _branched(instance, settings, solve_fixed)
    if not choices:
        return _no_choice(instance)
    return _enumerated(instance, settings, solve_fixed, choices)


def _enumerated(
    instance: Instance, settings: Settings, solve_fixed: Strategy, choices: Sequence[Floats]
) -> Solution:
    tried = []
    for x in choices:
        tried.append(solve_fixed(with_integers_fixed(instance, x), settings))
        if tried[-1].status == "unbounded":
            break
    return _best_choice(instance, tried)


def with_integers_fixed(instance: Instance, x: Floats) -> Instance:
    """The instance with each integer variable held at its value in x. The others keep their start."""
    integer, chosen = instance.program.integer, np.round(x)
    vectors = (instance.start, instance.lower, instance.upper)
    return instance.restarted(*(np.where(integer, chosen, vector) for vector in vectors))


def integer_choices(instance: Instance, most: int) -> list[Floats] | None:
    """The start with each choice that the constraints on integers alone allow; None if more than `most`."""
    tree = _Tree(instance)
    found: list[Floats] = []
    stack = [iter([(tree.lower, tree.upper)])]
    for _ in range(_MOST_NODES):
        while stack and (node := next(stack[-1], None)) is None:
            stack.pop()
        if not stack or node is None:
            return found
        lower, upper = tree.narrowed(*node)
        if (lower > upper).any():
            continue
        if (lower < upper).any():
            j = int(np.where(lower < upper, upper - lower, np.inf).argmin())
            if not 0 < upper[j] - lower[j] < _MOST_NODES:
                return None
            stack.append(_branches(lower, upper, j))
        elif (x := tree.allowed(lower)) is not None:
            found.append(x)
            if len(found) > most:
                return None
    return None


def _branches(lower: Floats, upper: Floats, j: int) -> Iterator[tuple[Floats, Floats]]:
    for value in range(int(upper[j]), int(lower[j]) - 1, -1):
        low, high = lower.copy(), upper.copy()
        low[j] = high[j] = value
        yield low, high


class _Tree:
    """The free integer variables, and the constraints that hold no other free variable."""

    def __init__(self, instance: Instance) -> None:
        self.instance, program = instance, instance.program
        self.places = np.flatnonzero(program.integer)
        self.lower = np.ceil(instance.lower[self.places] - 1e-9)
        self.upper = np.floor(instance.upper[self.places] + 1e-9)
        rows, columns = instance.jacobian_pattern()
        self.own = np.ones(instance.row_scale.size, dtype=bool)
        self.own[rows[(instance.free & ~program.integer)[columns]]] = False
        slopes = instance.jacobian_entries(instance.start)
        kept = (self.own & program.linear_rows)[rows] & program.integer[columns] & (slopes != 0)
        self._rows, self._slopes = rows[kept], slopes[kept]
        self._columns = np.searchsorted(self.places, columns[kept])
        varying = np.bincount(self._rows, self._slopes * instance.start[columns[kept]], self.own.size)
        constant = instance.constraints(instance.start) - varying
        self._floor = (instance.constraint_lower - constant)[self._rows]
        self._ceiling = (instance.constraint_upper - constant)[self._rows]

    def narrowed(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds that the linear constraints imply."""
        lower, upper = lower.copy(), upper.copy()
        with np.errstate(invalid="ignore"):
            ends = np.sort(self._slopes * np.array([lower, upper])[:, self._columns], axis=0)
            least = self._floor - self._others(ends[1], np.inf)
            most = self._ceiling - self._others(ends[0], -np.inf)
            low, high = np.where(self._slopes > 0, [least, most], [most, least]) / self._slopes
        np.fmax.at(lower, self._columns, np.ceil(low - 1e-6))
        np.fmin.at(upper, self._columns, np.floor(high + 1e-6))
        return lower + 0.0, upper + 0.0

    def _others(self, terms: Floats, infinity: float) -> Floats:
        """For each term, the sum of the others in its row."""
        endless = np.isinf(terms)
        finite = np.where(endless, 0.0, terms)
        total, count = (np.bincount(self._rows, v, self.own.size)[self._rows] for v in (finite, endless))
        return np.where(count > endless, infinity, total - finite)

    def allowed(self, values: Floats) -> Floats | None:
        x = self.instance.start.copy()
        x[self.places] = values
        with np.errstate(invalid="ignore"):
            return x if (self.instance.slacks(x)[:, self.own] >= -FEASIBLE).all() else None


def _no_choice(instance: Instance) -> Solution:
    program, tree = instance.program, _Tree(instance)
    names = [f"the bounds of {program.variable_names[j]}" for j in tree.places[tree.lower > tree.upper]]
    names = names or [program.constraint_names[i] for i in np.flatnonzero(tree.own)]
    message = f"enumeration found no choice of the integer variables that meets {listing(names, most=5)}"
    return Solution(
        "infeasible", message, "enumeration", instance.start * instance.unit, feasibility=math.inf
    )


def with_rivals(instance: Instance, best: Solution, tried: Sequence[Solution]) -> Solution:
    """With the other points that tie with it."""
    points = [best.x]
    for other in tried if best.solved else ():
        if other.solved and not abs(other.objective - best.objective) > 1e-7 * abs(best.objective):
            for x in (other.x, *(other.rivals or ())):
                if all((np.abs(x - known) > 1e-3 * instance.unit).any() for known in points):
                    points.append(x)
    return best._replace(rivals=tuple(points[1:]))


def _best_choice(instance: Instance, tried: Sequence[Solution]) -> Solution:
    sign, steps = instance.program.sign, tuple(step for solution in tried for step in solution.steps)
    if tried[-1].status == "unbounded":
        return tried[-1]._replace(steps=steps, message=f"{tried[-1].message} (found by enumeration)")
    best = with_rivals(instance, best_of(instance, tried), tried)
    open_choices = [solution for solution in tried if solution.status in ("limit", "failed")]
    every = f"enumeration of all {len(tried)} integer choices"
    if len(tried) == 1:
        every = "enumeration of the one integer choice"
    if best.solved and not (sign and open_choices):
        each = f"; for that choice, {best.message}" if best.message else ""
        return best._replace(message=f"the best by {every}, which is exhaustive{each}")
    if not open_choices:
        return best._replace(message=f"{every} found none that is feasible; at the nearest, {best.message}")
    unsettled = f"{every} left {len(open_choices)} unsolved"
    margin = 1e-7 * abs(best.objective)
    rivals = [
        solution
        for solution in open_choices
        if not best.solved
        or solution.status == "limit"
        or (solution.feasible and sign * solution.objective < sign * best.objective - margin)
    ]
    if not rivals:
        return best._replace(message=f"{best.message}; {unsettled}, so it is not exhaustive")
    return best_of(instance, rivals)._replace(steps=steps, message=f"{unsettled}: {rivals[0].message}")


def _branched(instance: Instance, settings: Settings, solve_fixed: Strategy) -> Solution:
    """Solve by Bonmin. Where that fails, try HiGHS, a longer enumeration, and then Bonmin's last choice."""
    endless = without_optimum(instance, settings)
    if endless:  # Bonmin might branch for ever
        return endless
    tried = [run(BONMIN, instance, replace(settings, options={}))]
    if tried[0].solved:
        message = "the best that bonmin found by branch and bound, which is not exhaustive"
        return tried[0]._replace(message=message, solver="bonmin")
    tried[0] = tried[0]._replace(message=f"{tried[0].message} (by bonmin)")

    linear = by_highs(instance, settings)
    if linear and linear.solved:
        return best_of(instance, [*tried, linear])
    if tried[0].status != "failed":
        return tried[0]

    choices = integer_choices(instance, _MOST_ENUMERATED_AFTER_BONMIN)
    if choices:
        tried.append(_enumerated(instance, settings, solve_fixed, choices))
        if tried[-1].status != "failed":
            return best_of(instance, tried)

    best = best_of(instance, [*tried, *_mended(instance, settings, solve_fixed, tried[0])])
    if not best.solved:
        return best
    message = "the best that was found near bonmin's last choice of the integers, which is not exhaustive"
    return best._replace(message=message, solver="bonmin")


def _mended(instance: Instance, settings: Settings, solve_fixed: Strategy, last: Solution) -> list[Solution]:
    """Go on from Bonmin's choice for as long as the check knows of a better one."""
    tried: list[Solution] = []
    integer = instance.program.integer
    for _ in range(_MOST_MENDS):
        x = (last.x if last.onward is None else last.onward) / instance.unit
        x = np.where(integer, np.clip(x, np.ceil(instance.lower), np.floor(instance.upper)), x)
        fixed = solve_fixed(with_integers_fixed(instance.restarted(x), x), settings)
        if not fixed.solved:
            # That one choice is infeasible says nothing of the others.
            return [*tried, fixed] if fixed.feasible else tried
        verdict = check(instance, fixed.x / instance.unit, settings=settings)
        if not verdict.objection:
            return [*tried, fixed]
        onward = None if verdict.better is None else verdict.better * instance.unit
        last = fixed._replace(status="failed", message=verdict.objection, onward=onward)
        tried.append(last)
        if onward is None:
            break
    return tried
