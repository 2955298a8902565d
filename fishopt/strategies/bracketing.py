"""Roots and peaks of curves in one variable each: a grid brackets them, and bisection closes in.

These are the reference points. Newton's steps would not do, since a peak may be the edge of a cliff, and a
root may not exist. The problem gives each point a variable, whose role says what is sought, and a row of the
output SOUGHT. All points of all replicates are sought side by side, in arrays that are [point, replicate].
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.kernels.kernel import Kernel, Kernels
from fishopt.engine.program import Program, rows_of
from fishopt.errors import InputError
from fishopt.numerics.bracketing import bisect
from fishopt.solvers.run import Solution, Step
from fishopt.strategies import roles
from fishopt.strategies.protocol import FAILED, SOLVED, Answers, Job, Jobs, Strategy
from fishopt.strategies.tolerances import (
    BELOW_A_ROOT,
    CLEAR_OF_A_CLIFF,
    CONDITION_HOLDS,
    PEAK_PROMINENCE,
    ROUNDING_OF_A_CURVE,
)

# The roles of a point's variable.
ROOT = "root"  # where its curve is first 0 or less
PEAK = "peak"  # where its curve is highest
TENTH = "tenth"  # where its curve first has a tenth of its slope at 0

# An output with a row for each point, and these columns.
SOUGHT = "_sought"
_VARIABLE, _VERDICT, _CURVE, _GRID_LEAST, _GRID_MOST = range(5)

# The values of a point's verdict, which is a variable too.
FOUND = 1
AT_ZERO = 0
BEYOND = -1  # the end of the grid

_GRID_POINTS = 64  # in equal ratios, after one at 0
_HALVINGS = 38
_MOST_PEAKS = 6  # of one curve, that are closed in on
_AT_ONCE = 4096  # replicates
_METHOD = "bisection"  # in place of a solver's name

Curves = Callable[[Floats], Floats]  # from x, to the curves and then their slopes; a column a replicate


class _Sought(NamedTuple):
    """A program's points."""

    places: Indices  # of their variables
    verdicts: Indices  # the places of their verdicts
    kinds: np.ndarray  # [point, 1]
    curves: Symbolic  # every point's curve, and then every curve's slope


class Bracketing(Strategy):
    """Finds roots and peaks. A point counts as found only between two values on either side of it."""

    def solve(self, job: Job) -> Solution:
        program = job.program
        count = program.x.numel()
        if job.settings.seconds_left <= 0:
            return Solution("limit", "the time limit was reached", _METHOD, np.full(count, np.nan))

        evaluate = program.once("curves", lambda: Evaluator([program.x, program.p], _sought(program).curves))
        start = program.evaluator("start")(np.zeros(count), job.parameters)
        table = program.output(SOUGHT, start, job.parameters)
        x, is_finite = _located(
            program, lambda x: evaluate(x[:, 0], job.parameters)[:, None], start[:, None], table[None]
        )
        if not is_finite.all():
            return Solution("failed", "the steady state has no finite value at some effort", _METHOD, x[:, 0])

        message = "" if job.is_automatic else "every point was found by bisection, which needs no solver"
        step = Step(_METHOD, "", "solved", "solved", math.nan, _HALVINGS, math.nan)
        return Solution(
            "solved", message, _METHOD, x[:, 0], feasibility=0.0, optimality=0.0, steps=(step,), feasible=True
        )

    def solve_many(self, jobs: Jobs) -> Answers | None:
        program = jobs.program
        x = np.zeros((program.x.numel(), jobs.valid.size))
        is_solved = jobs.valid.copy()
        for first in range(0, is_solved.size, _AT_ONCE):
            if jobs.settings.seconds_left <= 0:
                return None
            some = slice(first, first + _AT_ONCE)
            parameters = np.ascontiguousarray(jobs.columns[:, some])
            start = program.kernel("start")(x[:, some].copy(), parameters, by=jobs.kernels)
            table = program.output_batch(SOUGHT, start, parameters, jobs.kernels)
            curves = partial(_curves_of_batch, program, parameters, jobs.kernels)
            x[:, some], is_finite = _located(program, curves, start, table)
            is_solved[some] &= is_finite
        return Answers(jobs, np.where(is_solved, SOLVED, FAILED).astype(np.int8), x)


def _curves_of_batch(program: Program, parameters: Floats, by: Kernels, x: Floats) -> Floats:
    kernel = program.once("curves kernel", lambda: Kernel([program.x, program.p], _sought(program).curves))
    return kernel(x, parameters, by=by)


def search_work(program: Program) -> int:
    """Return about how many operations one search takes."""
    evaluations = _GRID_POINTS + _HALVINGS
    return program.once("search work", lambda: ca.n_nodes(_sought(program).curves) * evaluations)


def _sought(program: Program) -> _Sought:
    return program.once("sought", _read_sought, program)


def _read_sought(program: Program) -> _Sought:
    if roles.limits(program).size or program.sign:
        raise InputError("reference points take no constraint or objective; a problem of kind 'rent' does")
    rows = program.output_rows[SOUGHT].reshape(-1, _GRID_MOST + 1)
    outputs = program.graph.outputs
    place_of = {symbol.element_hash(): j for j, symbol in enumerate(program.x.nonzeros())}

    def places_in(column: int) -> Indices:
        return np.array([place_of[outputs[i].element_hash()] for i in rows[:, column].tolist()], np.intp)

    places = places_in(_VARIABLE)
    curves = rows_of(outputs, rows[:, _CURVE])
    # Each curve holds only its own variable, so one directional derivative gives every slope.
    direction = ca.DM(np.isin(range(program.x.numel()), places).astype(float))
    slopes = ca.jtimes(curves, program.x, direction) if places.size else curves
    kinds = np.array([program.variable_roles[j].kind for j in places], str)[:, None]
    return _Sought(places, places_in(_VERDICT), kinds, ca.densify(ca.vertcat(curves, slopes)))


@np.errstate(all="ignore")
def _located(program: Program, curves: Curves, start: Floats, table: Floats) -> tuple[Floats, Mask]:
    """Return a column of x for each replicate, and whether all that was met on the way was finite.

    `table` is the output SOUGHT, as [replicate, point, column].
    """
    sought = _sought(program)
    x = np.array(start, order="C")
    if not sought.places.size:
        return x, np.ones(x.shape[1], dtype=bool)
    search = _PointSearch(sought, curves, x, table.T[_GRID_LEAST], table.T[_GRID_MOST])
    points, verdicts = search.points()
    x[sought.places] = points
    x[sought.verdicts] = verdicts
    return x, search.is_finite


class _PointSearch:
    """The search for every point. Making it evaluates the curves on their grids."""

    def __init__(self, sought: _Sought, curves: Curves, x: Floats, least: Floats, most: Floats) -> None:
        self.is_finite = np.ones(x.shape[1], dtype=bool)  # by replicate, of all that has been evaluated
        self._curves = curves
        self._x = x
        self._places = sought.places
        self._is_root = sought.kinds == ROOT
        self._is_peak = sought.kinds == PEAK

        # These three are [grid point, point, replicate].
        spaced = [least * (most / least) ** part for part in np.linspace(0, 1, _GRID_POINTS)]
        self._grid = np.stack([np.zeros_like(least), *spaced])
        evaluated = [self._at(where) for where in self._grid]
        self._values = np.stack([value for value, _ in evaluated])
        self._slopes = np.stack([slope for _, slope in evaluated])

        self._least_slope = np.where(self._is_peak, 0.0, self._slopes[0] / 10)
        self._rounding = ROUNDING_OF_A_CURVE * np.abs(self._values).max(axis=0)

    def points(self) -> tuple[Floats, Floats]:
        """Return each point and its verdict. A root is in its first bracket, and a peak in its best."""
        values = self._values
        is_before = self._lies_further(values, self._slopes, values)
        is_at_zero = np.where(self._is_peak, values[0] >= values[-1], ~is_before[0])
        verdicts = np.where(is_at_zero, AT_ZERO, BEYOND)
        points = np.zeros(verdicts.shape)
        top = np.abs(values).max(axis=0, where=values > 0, initial=0)
        to_beat = np.maximum(values[0], values[-1]) + PEAK_PROMINENCE * top

        promise = self._promise(is_before)
        for turn in range(_MOST_PEAKS):
            is_wanted = np.isfinite(promise.max(axis=0)) & (self._is_peak | (turn == 0))
            if not is_wanted.any():
                break
            interval = promise.argmax(axis=0)[None]
            np.put_along_axis(promise, interval, -np.inf, axis=0)
            point, height = self._closed_in(interval)
            is_wanted &= ~self._is_peak | (height > to_beat)
            points = np.where(is_wanted, point, points)
            to_beat = np.where(is_wanted, height, to_beat)
            verdicts = np.where(is_wanted, FOUND, verdicts)
        return points, verdicts

    def _at(self, where: Floats) -> tuple[Floats, Floats]:
        """Return each curve's value and slope."""
        self._x[self._places] = where
        value, slope = self._curves(self._x).reshape(2, *where.shape)
        self.is_finite &= (np.isfinite(value) & (self._is_root | np.isfinite(slope))).all(axis=0)
        return value, slope

    def _lies_further(self, value: Floats, slope: Floats, earlier: Floats) -> Mask:
        """Tell whether the point is still ahead. A curve that rises, yet has fallen, has passed a cliff."""
        still_rises = (slope > self._least_slope) & (value >= earlier - self._rounding)
        return np.where(self._is_root, value > 0, still_rises)

    def _promise(self, is_before: Mask) -> Floats:
        """Rank the grid's intervals, the highest first. One that brackets no point is -inf."""
        values = self._values
        is_passed = ~self._lies_further(values[1:], self._slopes[1:], values[:-1])
        is_bracket = is_before[:-1] & is_passed & (self._is_peak | is_before[0])
        height = np.maximum(values[:-1], values[1:])
        earliness = -np.arange(_GRID_POINTS)[:, None, None]
        return np.where(is_bracket, np.where(self._is_peak, height, earliness), -np.inf)

    def _closed_in(self, interval: Indices) -> tuple[Floats, Floats]:
        """Bisect one interval of each grid, and return the point and the curve's height just before it."""
        low = np.take_along_axis(self._grid, interval, axis=0)[0]
        high = np.take_along_axis(self._grid, interval + 1, axis=0)[0]
        height = np.take_along_axis(self._values, interval, axis=0)[0]

        def is_before(middle: Floats) -> Mask:
            value, slope = self._at(middle)
            lies_further = self._lies_further(value, slope, height)
            np.copyto(height, value, where=lies_further)
            return lies_further

        before, after = bisect(is_before, low, high, _HALVINGS)
        # A peak is on the near side of a cliff, and a root on the far side.
        return np.where(
            self._is_peak, before * (1 - CLEAR_OF_A_CLIFF), after * (1 + CLEAR_OF_A_CLIFF)
        ), height


@building()
def with_conditions(program: Program, parameters: Floats, x: Floats) -> Program:
    """Return the program with the equation that each point meets at x, from which its derivatives follow.

    A point on the edge of a cliff meets that of a regime switch. One that was not found has only its verdict.
    """
    sought = _sought(program)
    conditions = _conditions(program, sought)
    has_switches = roles.REGIME_MARGINS in program.output_rows
    cliffs = program.symbolic_output(roles.REGIME_MARGINS) if has_switches else ca.SX(0, 1)

    bodies = rows_of(program.x, sought.verdicts)
    for k in np.flatnonzero(x[sought.verdicts] == FOUND).tolist():
        j = int(sought.places[k])
        options = ca.vertcat(conditions[k], cliffs)
        with_slopes = ca.densify(ca.vertcat(options, ca.jacobian(options, program.x[j])))
        errors, slopes = np.abs(Evaluator([program.x, program.p], with_slopes)(x, parameters)).reshape(2, -1)
        holds = errors < CONDITION_HOLDS * slopes * x[j]
        if holds.any():
            bodies[k] = options[int(holds.argmax())]

    names = [f"the condition of {program.variable_names[j]}" for j in sought.places]
    levels = Evaluator([program.x, program.p], bodies)(x, parameters)
    return with_floors(program, names, bodies, 1 + ca.fabs(bodies), levels, exactly=True)


def _conditions(program: Program, sought: _Sought) -> list[Symbolic]:
    """Return, for each point, what is 0 there if its curve is smooth."""
    count = sought.places.size
    values, slopes = ca.vertsplit(sought.curves, [0, count, 2 * count])
    is_sought = np.isin(range(program.x.numel()), sought.places)

    def at_multiple(rows: Symbolic, factor: float) -> Symbolic:
        return ca.substitute(rows, program.x, program.x * ca.DM(np.where(is_sought, factor, 1.0)))

    of_kind = {
        ROOT: at_multiple(values, 1 - BELOW_A_ROOT),
        PEAK: slopes,
        TENTH: slopes - at_multiple(slopes, 0.0) / 10,
    }
    return [of_kind[kind][k] for k, kind in enumerate(sought.kinds[:, 0])]
