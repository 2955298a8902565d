"""One problem, compiled once and solved over a line or a grid of inputs."""

from __future__ import annotations

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.values import is_list
from fishopt.modelling.compiled.built import Built, recorded
from fishopt.modelling.compiled.replicates import replicates_of
from fishopt.modelling.problem import Problem, built
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.result import Answer, Headed, Lazy, Result, Rows, contents
from fishopt.progress import progress as shown
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import SOLVED, Job
from fishopt.studies.switches import COLUMNS, End, switches
from fishopt.workers.spread import spread

MOST_POINTS = 1_000_000
_IN_A_RUN = 8  # points that start from one another; fixed, so that the workers don't change the numbers


class Point(NamedTuple):
    status: str
    message: str = ""
    objective: float = math.nan
    rows: Rows = []
    solver: str = ""


class _Plan(NamedTuple):
    model: Built
    paths: tuple[str, ...]
    solver: str | Solver
    settings: Settings

    def solve(self, values: Sequence[Any], start: Floats | None = None) -> tuple[Point, Floats | None]:
        """The point, and its variables for the next to start from."""
        settings = replace(self.settings, began=time.monotonic())
        try:
            model, parameters = self.model.at(dict(zip(self.paths, values, strict=True)))
            warm = start is not None and start.size == len(model.program.variable_names)
            solution = model.solve(
                job := model.job(parameters, self.solver, settings, start if warm else None)
            )
            if warm and not solution.solved:
                solution = model.solve(
                    job := model.job(parameters, self.solver, replace(settings, began=time.monotonic()))
                )
        except InputError as error:
            return Point("failed", str(error)), None
        return _point(model, job, solution), solution.x if solution.solved else None


def _point(model: Built, job: Job, solution: Solution) -> Point:
    result, rows = model.result(job, solution), model.problem.sweep_rows(model.values(job, solution))
    rows = _rows_of(contents(result)) if rows is None else rows
    objective = math.nan if result.objective is None else result.objective
    return Point(
        solution.status, "" if solution.solved else solution.message, objective, rows, solution.solver
    )


def _rows_of(answer: Answer) -> Rows:
    """A row a fleet, with the summary's numbers beside it."""
    scalars = {key: value for key, value in answer.summary.items() if isinstance(value, int | float)}
    beside_fleets = {f"summary.{key}": value for key, value in scalars.items()}
    return [row | beside_fleets for row in answer.tables.get("fleets", [])] or [scalars]


def sweep(
    problem: Problem,
    vary: Mapping[str, Any],
    *,
    solver: str | Solver = "auto",
    seed: int = 0,
    time_limit: float = math.inf,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Solve at each value of one path, or each pair of values of two. Every point gets a status.

    `time_limit` is for each point. The bar of `progress` is shown only on a terminal.
    """
    axes = _axes(problem, vary)
    if solver != "auto":
        find_solver(solver)
    settings, grid = (
        Settings(seed, time_limit, options=options or {}),
        list(itertools.product(*axes.values())),
    )
    plan = _Plan(_compiled(problem, axes), tuple(axes), solver, settings)
    label = "sweep" if progress else ""
    with shown(label):
        known = _together(plan, grid)
    left = [place for place in range(len(grid)) if place not in known]
    runs = [[grid[k] for k in left[first : first + _IN_A_RUN]] for first in range(0, len(left), _IN_A_RUN)]
    solved = spread(
        _run,
        plan,
        runs,
        executor if runs else None,
        label,
        if_lost=lambda run, why: [Point("failed", why)] * len(run),
    )
    known |= dict(zip(left, itertools.chain(*solved), strict=True))
    points = [known[place] for place in range(len(grid))]
    found = spread(
        _switches, plan, list(_brackets(problem, axes, grid, points)), executor, label and "switches"
    )
    return _result(problem, plan, grid, points, list(itertools.chain(*found)))


def _axes(problem: Problem, vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(problem, Problem):
        raise InputError(f"a sweep takes a problem, such as fishopt.load gives, not {problem!r:.60}")
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("a sweep varies one path or two, each with a list of values")
    refuse(
        Fault(f"needs a list of values, not {v!r:.60}", str(p))
        for p, v in vary.items()
        if not (is_list(v) and len(v))
    )
    if (count := math.prod(map(len, vary.values()))) > MOST_POINTS:
        raise InputError(f"a sweep of {count:,} points is over the limit of {MOST_POINTS:,}")
    return {
        path: values.tolist() if hasattr(values, "tolist") else list(values) for path, values in vary.items()
    }


def _numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _compiled(problem: Problem, axes: Mapping[str, list[Any]]) -> Built:
    """At the first point. A value that its key can never take is refused here, before any work is done."""
    first = {path: values[0] for path, values in axes.items()}
    compiled = built(problem.changed(first))
    for path, values in axes.items():
        if (slot := compiled.slots.get(path)) and _numeric(values):
            refuse(Fault(f"{cause}, not {v:g}", path) for v in values if (cause := slot.allowed.objection(v)))
        else:
            for value in values[1:]:
                problem.changed(first | {path: value})
    return compiled


def _together(plan: _Plan, grid: Sequence[tuple[Any, ...]]) -> dict[int, Point]:
    """By their places, the points that one batch settles."""
    model, columns = plan.model, dict(zip(plan.paths, zip(*grid, strict=True), strict=True))
    is_numeric = all(path in model.slots and _numeric(values) for path, values in columns.items())
    if not (model.program.sign and is_numeric) or (
        model.program.variable_names and plan.settings.time_limit < math.inf
    ):
        return {}
    arrays = {
        p: np.array(v, dtype=float).reshape(-1, *[1] * len(model.slots[p].shape)) for p, v in columns.items()
    }
    answers = model.strategy.solve_many(
        replicates_of(model, arrays, plan.solver).jobs(plan.solver, plan.settings)
    )
    if answers is None or (objectives := answers.objective()) is None:
        return {}
    names, labels = tuple(model.program.output_rows), model.program.output_labels
    outputs, solver = Lazy(names, answers.output), "newton" if model.program.variable_names else "evaluation"

    def point(k: int) -> Point:
        if (
            rows := model.problem.sweep_rows(Values(names, lambda name: outputs[name][k], labels))
        ) is not None:
            return Point("solved", "", float(objectives[k]), rows, solver)
        job = answers.job(k)
        return _point(job.source, job, Solution("solved", "", solver, answers.x[:, k], float(objectives[k])))  # type: ignore[arg-type]

    return {k: point(k) for k in np.flatnonzero(answers.codes == SOLVED).tolist()}


def _run(plan: _Plan, run: Sequence[tuple[Any, ...]]) -> list[Point]:
    points, start = [], None
    for values in run:
        point, start = plan.solve(values, start)
        points.append(point)
    return points


class _Bracket(NamedTuple):
    axis: int
    at: tuple[Any, ...]
    first: End
    second: End
    size: float


def _brackets(
    problem: Any, axes: Mapping[str, list[Any]], grid: Sequence[tuple[Any, ...]], points: Sequence[Point]
) -> Iterator[_Bracket]:
    """Neighbours, along either path, at which the gears differ."""
    fishery = getattr(problem, "fishery", None)
    if fishery is None or all(len(fishery.gears(fleet)) < 2 for fleet in fishery.fleets.values()):
        return
    places = np.arange(len(grid)).reshape([len(values) for values in axes.values()])
    for axis, (path, values) in enumerate(axes.items()):
        if _numeric(values) and not path.endswith((".years", ".scenarios")):
            lines = np.moveaxis(places, axis, -1)
            for i, j in zip(lines[..., :-1].ravel().tolist(), lines[..., 1:].ravel().tolist(), strict=True):
                first, second = (End(grid[k][axis], points[k].rows) for k in (i, j))
                if first.differs_from(second):
                    sizes = (second.value - first.value, first.value, second.value)
                    yield _Bracket(
                        axis, grid[i], first, second, min(map(abs, filter(None, sizes)), default=0)
                    )


def _switches(plan: _Plan, bracket: _Bracket) -> Rows:
    axis, at = bracket.axis, bracket.at

    def solve(value: float) -> Rows:
        return plan.solve((*at[:axis], value, *at[axis + 1 :]))[0].rows

    where = dict(zip(plan.paths, at, strict=True))
    return [
        row | ({"path": plan.paths[axis]} | where | {plan.paths[axis]: row["value"]} if len(at) > 1 else {})
        for row in switches(solve, bracket.first, bracket.second, bracket.size)
    ]


def _result(
    problem: Problem, plan: _Plan, grid: Sequence[tuple[Any, ...]], points: Sequence[Point], found: Rows
) -> Result:
    counts = Counter(point.status for point in points)
    missed = [(values, point) for values, point in zip(grid, points, strict=True) if point.status != "solved"]
    rows = []
    for values, point in zip(grid, points, strict=True):
        head = dict(zip(plan.paths, values, strict=True)) | {
            "status": point.status,
            "objective": point.objective,
        }
        rows += [
            head | row | head | ({"message": point.message} if missed else {}) for row in point.rows or [{}]
        ]
    answer = f"Solved at {counts['solved']:,} of {len(points):,} values of {listing(plan.paths)}"
    if len(plan.paths) == 1:
        answer += "".join(
            f"; {r['fleet']} switches from {r['from_gear']} to {r['to_gear']} at {r['value']:.7g}"
            for r in found[:4]
        )
    status, message = "solved", ""
    if missed:
        status = Counter(point.status for _, point in missed).most_common(1)[0][0]
        values, point = next(miss for miss in missed if miss[1].status == status)
        where = listing(f"{path} = {value}" for path, value in zip(plan.paths, values, strict=True))
        message = f"{len(missed):,} of {len(points):,} points were not solved; at {where}: {point.message}"
    findings = Answer(
        f"{answer}.",
        {"points": rows, "switches": Headed(COLUMNS, found)},
        {"swept": problem.kind, "paths": list(plan.paths), "points": len(points), **counts},
        fishery=getattr(problem, "fishery", None),
        problem=problem,
        settings=recorded(plan.solver, plan.settings),
    )
    solvers = ", ".join(dict.fromkeys(point.solver for point in points if point.solver))
    objectives = np.array([point.objective for point in points])
    return Result("sweep", status, message, solvers, None, {"objective": objectives}, lambda: findings)
