"""Roots and peaks of curves in one variable each: a scan brackets them, and bisection closes in.

Newton's steps would not do, since a peak may be the edge of a cliff, and a root may not exist.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.program import Program, rows_of
from fishopt.errors import InputError
from fishopt.solvers.run import Solution, Step
from fishopt.strategies import roles
from fishopt.strategies.protocol import FAILED, SOLVED, Answers, Job, Jobs, Strategy

# The roles of a variable: where its curve is first 0 or less, is highest, or has a tenth of its slope at 0.
ROOT, PEAK, TENTH = "root", "peak", "tenth"
# An output with a row for each such variable: itself, its verdict's variable, its curve, and a scan's ends.
SOUGHT = "_sought"
FOUND, AT_ZERO, BEYOND = 1, 0, -1  # the verdicts

_RUNGS, _HALVINGS, _MOST_PEAKS, _AT_ONCE = 64, 38, 6, 4096
_CLEAR = 1e-10  # of a cliff, however another kernel rounds
_LEVEL = 1e-6  # a peak stands this far above both ends
Curves = Callable[[Floats], Floats]  # from the variables, to the curves and then their slopes


class _Sought(NamedTuple):
    places: Indices
    verdicts: Indices
    kinds: np.ndarray
    curves: Symbolic


class Bracketing(Strategy):
    """A point counts as found only between two values on either side of it."""

    def solve(self, job: Job) -> Solution:
        program, parameters = job.program, job.parameters
        if job.settings.seconds_left <= 0:
            return Solution(
                "limit", "the time limit was reached", "bisection", np.full(program.x.numel(), np.nan)
            )
        curves = program.once("curves", lambda: Evaluator([program.x, program.p], _sought(program).curves))
        start = program.evaluator("start")(np.zeros(program.x.numel()), parameters)
        ends = program.output(SOUGHT, start, parameters)[None]
        x, sound = _located(
            program, lambda x: np.array(curves(x[:, 0], parameters))[:, None], start[:, None], ends
        )
        if not sound.all():
            return Solution(
                "failed", "the steady state has no finite value at some effort", "bisection", x[:, 0]
            )
        unused = "" if job.solver == "auto" else "every point was found by bisection, which needs no solver"
        step = Step("bisection", "", "solved", "solved", math.nan, _HALVINGS, math.nan)
        return Solution("solved", unused, "bisection", x[:, 0], math.nan, 0.0, 0.0, None, (step,), (), True)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        program, by = jobs.program, jobs.kernels
        curves = program.once(
            "curves kernel", lambda: Kernel([program.x, program.p], _sought(program).curves)
        )
        x, sound = np.zeros((program.x.numel(), jobs.valid.size)), jobs.valid.copy()
        for first in range(0, sound.size, _AT_ONCE):
            if jobs.settings.seconds_left <= 0:
                return None
            columns = np.ascontiguousarray(jobs.columns[:, (some := slice(first, first + _AT_ONCE))])
            start = program.kernel("start")(x[:, some].copy(), columns, by=by)
            ends = program.output_batch(SOUGHT, start, columns, by)
            x[:, some], finite = _located(program, lambda x, p=columns: curves(x, p, by=by), start, ends)  # type: ignore[misc]
            sound[some] &= finite
        return Answers(jobs, np.where(sound, SOLVED, FAILED).astype(np.int8), x)


def search_work(program: Program) -> int:
    """About how many operations one search takes."""
    return program.once("search work", lambda: ca.n_nodes(_sought(program).curves) * (_RUNGS + _HALVINGS))


@building()
def with_conditions(program: Program, parameters: Floats, x: Floats) -> Program:
    """With the equation that each point meets at x, which the search itself has no need of."""
    places, verdicts, kinds, curves = _sought(program)
    values, slopes = ca.vertsplit(curves, [0, places.size, 2 * places.size])
    sought = np.isin(range(x.size), places)

    def scaled(rows: Symbolic, by: float) -> Symbolic:
        return ca.substitute(rows, program.x, program.x * ca.DM(np.where(sought, by, 1.0)))

    # A root is taken from just below, since a stock that has crashed has no slope.
    of_kind = {ROOT: scaled(values, 1 - 1e-7), PEAK: slopes, TENTH: slopes - scaled(slopes, 0.0) / 10}
    candidates = ca.vcat([of_kind[kind][k] for k, kind in enumerate(kinds[:, 0])])
    if roles.REGIME_MARGINS in program.output_rows:  # for a point on the edge of a cliff
        candidates = ca.vertcat(candidates, program.symbolic_output(roles.REGIME_MARGINS))
    bodies = rows_of(program.x, verdicts)
    for k in np.flatnonzero(x[verdicts] == FOUND).tolist():
        options = rows_of(candidates, np.r_[k, places.size : candidates.numel()])
        both = ca.densify(ca.vertcat(options, ca.jacobian(options, program.x[int(places[k])])))
        miss, slope = np.abs(Evaluator([program.x, program.p], both)(x, parameters)).reshape(2, -1)
        if (holds := miss < 1e-5 * slope * x[places[k]]).any():
            bodies[k] = options[int(holds.argmax())]
    names = [f"the condition of {program.variable_names[j]}" for j in places]
    levels = Evaluator([program.x, program.p], bodies)(x, parameters)
    return with_floors(program, names, bodies, 1 + ca.fabs(bodies), levels, exactly=True)


def _sought(program: Program) -> _Sought:
    def make() -> _Sought:
        if roles.limits(program).size or program.sign:
            raise InputError(
                "reference points take no constraint or objective; a problem of kind 'rent' does"
            )
        rows, outputs = program.output_rows[SOUGHT].reshape(-1, 5).T.tolist(), program.graph.outputs
        place_of = {symbol.element_hash(): j for j, symbol in enumerate(program.x.nonzeros())}
        places, verdicts = (
            np.array([place_of[outputs[i].element_hash()] for i in of], np.intp) for of in rows[:2]
        )
        curves = ca.vcat([ca.SX(0, 1), *(outputs[i] for i in rows[2])])
        slopes = (
            ca.jtimes(curves, program.x, ca.DM(np.isin(range(program.x.numel()), places) * 1.0))
            if places.size
            else curves
        )
        kinds = np.array([program.variable_roles[j].kind for j in places], str)[:, None]
        return _Sought(places, verdicts, kinds, ca.densify(ca.vertcat(curves, slopes)))

    return program.once("sought", make)


@np.errstate(all="ignore")
def _located(program: Program, curves: Curves, start: Floats, ends: Floats) -> tuple[Floats, Mask]:
    """A column of x for each replicate, and whether all that was met on the way was finite."""
    (places, verdicts, kinds, _), x = _sought(program), np.array(start, order="C")
    sound, is_root, is_peak = np.ones(x.shape[1], bool), kinds == ROOT, kinds == PEAK
    if not places.size:
        return x, sound

    def at(where: Floats) -> tuple[Floats, Floats]:
        x[places] = where
        value, slope = curves(x).reshape(2, *where.shape)
        np.logical_and(sound, (np.isfinite(value) & (is_root | np.isfinite(slope))).all(axis=0), out=sound)
        return value, slope

    least, most = ends.T[3:]
    rungs = np.stack([0 * least, *(least * (most / least) ** part for part in np.linspace(0, 1, _RUNGS))])
    values, slopes = map(np.stack, zip(*map(at, rungs), strict=True))
    least_slope, rounding = np.where(is_peak, 0.0, slopes[0] / 10), 1e-9 * np.abs(values).max(axis=0)

    def short(value: Floats, slope: Floats, earlier: Floats) -> Mask:
        """Whether the point lies further on. A curve that has fallen, yet rises, has passed a cliff."""
        return np.where(is_root, value > 0, (slope > least_slope) & (value >= earlier - rounding))

    before = short(values, slopes, values)
    brackets = before[:-1] & ~short(values[1:], slopes[1:], values[:-1]) & (is_peak | before[0])
    order = -np.arange(_RUNGS)[:, None, None]
    promise = np.where(brackets, np.where(is_peak, np.maximum(values[:-1], values[1:]), order), -np.inf)
    best, verdict = (
        0 * least,
        np.where(np.where(is_peak, values[0] >= values[-1], ~before[0]), AT_ZERO, BEYOND),
    )
    height = np.maximum(values[0], values[-1]) + _LEVEL * np.abs(values).max(
        axis=0, where=values > 0, initial=0
    )
    for turn in range(_MOST_PEAKS):
        rung = promise.argmax(axis=0)[None]
        if not (wanted := np.isfinite(promise.max(axis=0)) & (is_peak | (turn == 0))).any():
            break
        np.put_along_axis(promise, rung, -np.inf, 0)
        low, high, earlier = (np.take_along_axis(of, rung, 0)[0] for of in (rungs, rungs[1:], values))
        for _ in range(_HALVINGS):
            value, slope = at(middle := (low + high) / 2)
            on = short(value, slope, earlier)
            low, high, earlier = (
                np.where(on, middle, low),
                np.where(on, high, middle),
                np.where(on, value, earlier),
            )
        wanted &= ~is_peak | (earlier > height)
        best = np.where(wanted, np.where(is_peak, low * (1 - _CLEAR), high * (1 + _CLEAR)), best)
        height, verdict = np.where(wanted, earlier, height), np.where(wanted, FOUND, verdict)
    x[places], x[verdicts] = best, verdict
    return x, sound
