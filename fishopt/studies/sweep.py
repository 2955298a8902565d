"""Solves one problem over a line or a grid of inputs. Call `sweep`.

1. The problem is compiled once, at the first point.
2. If only numbers vary and the problem's strategy takes a batch, all points are tried as one batch.
3. The points that are left are solved in short chains, each from the answer before it (a warm start).
4. Between neighbours whose best gears differ, `switches` finds the value at which they change.
"""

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
from fishopt.progress import progress as showing_progress
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import SOLVED, Job
from fishopt.studies.switches import COLUMNS, FleetsAt, switches
from fishopt.workers.spread import spread

MOST_POINTS = 1_000_000
_CHAIN_LENGTH = 8  # points that start from one another; fixed, so that the workers don't change the numbers
_SWITCHES_TOLD = 4  # in the sentence of the answer

_Axes = Mapping[str, list[Any]]  # the values of each swept path
_Inputs = tuple[Any, ...]  # one value for each swept path


class _PointAnswer(NamedTuple):
    """What the sweep keeps of the solve at one point."""

    status: str
    message: str = ""  # only where it was not solved
    objective: float = math.nan
    rows: Rows = []
    solver: str = ""


class _SweepPlan(NamedTuple):
    """All that a worker needs to solve at any point."""

    model: Built
    paths: tuple[str, ...]
    solver: str | Solver
    settings: Settings

    def by_path(self, inputs: _Inputs) -> dict[str, Any]:
        return dict(zip(self.paths, inputs, strict=True))

    def solve(self, inputs: _Inputs, start: Floats | None = None) -> tuple[_PointAnswer, Floats | None]:
        """Solve at one point, cold if the warm start fails. Give its answer, and a start for the next."""
        settings = self._fresh_settings()
        try:
            model, parameters = self.model.at(self.by_path(inputs))
            is_warm = start is not None and start.size == len(model.program.variable_names)
            job = model.job(parameters, self.solver, settings, start if is_warm else None)
            solution = model.solve(job)
            if is_warm and not solution.solved:
                job = model.job(parameters, self.solver, self._fresh_settings())
                solution = model.solve(job)
        except InputError as error:
            return _PointAnswer("failed", str(error)), None
        next_start = solution.x if solution.solved else None
        return _point_answer(model, job, solution), next_start

    def _fresh_settings(self) -> Settings:
        """The time limit is for each solve, so its clock starts anew."""
        return replace(self.settings, began=time.monotonic())


class _Neighbours(NamedTuple):
    """Two points that are next to each other along one path, and between which a switch may lie."""

    axis: int  # the place of that path
    inputs: _Inputs  # of the first
    first: FleetsAt
    second: FleetsAt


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
    axes = _checked_axes(problem, vary)
    if solver != "auto":
        find_solver(solver)  # to refuse an unknown name before any work is done
    settings = Settings(seed, time_limit, options=options or {})
    plan = _SweepPlan(_compiled(problem, axes), tuple(axes), solver, settings)
    grid = list(itertools.product(*axes.values()))
    answers = _solve_points(plan, grid, executor, "sweep" if progress else "")
    neighbours = list(_differing_neighbours(problem, axes, grid, answers))
    found = spread(_switches_between, plan, neighbours, executor, "switches" if progress else "")
    return _result(problem, plan, grid, answers, list(itertools.chain.from_iterable(found)))


def _checked_axes(problem: Problem, vary: Mapping[str, Any]) -> _Axes:
    if not isinstance(problem, Problem):
        raise InputError(f"a sweep takes a problem, such as fishopt.load gives, not {problem!r:.60}")
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("a sweep varies one path or two, each with a list of values")
    refuse(
        Fault(f"needs a list of values, not {values!r:.60}", str(path))
        for path, values in vary.items()
        if not (is_list(values) and len(values))
    )
    count = math.prod(map(len, vary.values()))
    if count > MOST_POINTS:
        raise InputError(f"a sweep of {count:,} points is over the limit of {MOST_POINTS:,}")
    return {
        path: values.tolist() if hasattr(values, "tolist") else list(values) for path, values in vary.items()
    }


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _first_point(axes: _Axes) -> dict[str, Any]:
    return {path: values[0] for path, values in axes.items()}


def _compiled(problem: Problem, axes: _Axes) -> Built:
    """Compile at the first point, and refuse any value that its key can never take."""
    first = _first_point(axes)
    model = built(problem.changed(first))
    for path, values in axes.items():
        slot = model.slots.get(path)
        if slot and _are_numbers(values):
            wrong = [value for value in values if slot.allowed.objection(value)]
            refuse(Fault(f"{slot.allowed.objection(value)}, not {value:g}", path) for value in wrong)
        else:
            for value in values[1:]:
                problem.changed(first | {path: value})
    return model


def _solve_points(
    plan: _SweepPlan, grid: Sequence[_Inputs], executor: Executor | None, label: str
) -> list[_PointAnswer]:
    """Answer every point: in one batch as far as that goes, and the rest in chains."""
    with showing_progress(label):
        answers = _solve_batch(plan, grid)
    left = [place for place in range(len(grid)) if place not in answers]
    chains = []
    for first in range(0, len(left), _CHAIN_LENGTH):
        chains.append([grid[place] for place in left[first : first + _CHAIN_LENGTH]])
    solved = spread(_solve_chain, plan, chains, executor if chains else None, label, if_lost=_lost_chain)
    answers.update(zip(left, itertools.chain.from_iterable(solved), strict=True))
    return [answers[place] for place in range(len(grid))]


def _solve_batch(plan: _SweepPlan, grid: Sequence[_Inputs]) -> dict[int, _PointAnswer]:
    """Give the answers that one batch settles, by their places in the grid. There may be none."""
    model = plan.model
    program = model.program
    columns = {path: [inputs[axis] for inputs in grid] for axis, path in enumerate(plan.paths)}
    only_numbers_vary = all(path in model.slots and _are_numbers(values) for path, values in columns.items())
    times_each_point = bool(program.variable_names) and plan.settings.time_limit < math.inf
    if not program.sign or not only_numbers_vary or times_each_point:
        return {}

    arrays = {}
    for path, values in columns.items():
        # The first axis is the point. One number stands for all of the input's classes.
        shape = (len(grid),) + (1,) * len(model.slots[path].shape)
        arrays[path] = np.array(values, dtype=float).reshape(shape)
    batch = model.strategy.solve_many(
        replicates_of(model, arrays, plan.solver).jobs(plan.solver, plan.settings)
    )
    objectives = None if batch is None else batch.objective()
    if batch is None or objectives is None:
        return {}
    names = tuple(program.output_rows)
    outputs = Lazy(names, batch.output)
    solver = "newton" if program.variable_names else "evaluation"

    def answer_at(place: int) -> _PointAnswer:
        objective = float(objectives[place])
        values = Values(names, lambda name: outputs[name][place], program.output_labels)
        rows = model.problem.sweep_rows(values)
        if rows is not None:  # the kind gives its rows without the cost of a whole result
            return _PointAnswer("solved", "", objective, rows, solver)
        job = batch.job(place)
        solution = Solution("solved", "", solver, batch.x[:, place], objective)
        return _point_answer(job.source, job, solution)  # type: ignore[arg-type]

    return {place: answer_at(place) for place in np.flatnonzero(batch.codes == SOLVED).tolist()}


def _solve_chain(plan: _SweepPlan, chain: Sequence[_Inputs]) -> list[_PointAnswer]:
    answers = []
    start = None
    for inputs in chain:
        answer, start = plan.solve(inputs, start)
        answers.append(answer)
    return answers


def _lost_chain(chain: Sequence[_Inputs], why: str) -> list[_PointAnswer]:
    return [_PointAnswer("failed", why)] * len(chain)


def _point_answer(model: Built, job: Job, solution: Solution) -> _PointAnswer:
    result = model.result(job, solution)
    rows = model.problem.sweep_rows(model.values(job, solution))
    return _PointAnswer(
        solution.status,
        message="" if solution.solved else solution.message,
        objective=math.nan if result.objective is None else result.objective,
        rows=_default_rows(contents(result)) if rows is None else rows,
        solver=solution.solver,
    )


def _default_rows(answer: Answer) -> Rows:
    """Give a row a fleet with the summary's numbers beside it, or without fleets just those numbers."""
    numbers = {key: value for key, value in answer.summary.items() if isinstance(value, int | float)}
    beside_fleets = {f"summary.{key}": value for key, value in numbers.items()}
    rows = [row | beside_fleets for row in answer.tables.get("fleets", [])]
    return rows or [numbers]


def _differing_neighbours(
    problem: Problem, axes: _Axes, grid: Sequence[_Inputs], answers: Sequence[_PointAnswer]
) -> Iterator[_Neighbours]:
    """Yield the neighbours, along either path, at which the gears differ."""
    fishery = getattr(problem, "fishery", None)
    if fishery is None or all(len(fishery.gears(fleet)) < 2 for fleet in fishery.fleets.values()):
        return
    places = np.arange(len(grid)).reshape([len(values) for values in axes.values()])  # an axis for each path
    for axis, path in enumerate(axes):
        if not _is_continuous(problem, axes, path):
            continue
        lines = np.moveaxis(places, axis, -1).reshape(-1, len(axes[path]))  # (line, place along the path)
        for line in lines.tolist():
            for earlier, later in itertools.pairwise(line):
                first = FleetsAt(grid[earlier][axis], answers[earlier].rows)
                second = FleetsAt(grid[later][axis], answers[later].rows)
                if first.differs_from(second):
                    yield _Neighbours(axis, grid[earlier], first, second)


def _is_continuous(problem: Problem, axes: _Axes, path: str) -> bool:
    """Say whether a path takes the numbers between its swept values, as a count of years does not."""
    values = axes[path]
    if not _are_numbers(values):
        return False
    if any(value % 1 for value in values):
        return True
    try:
        problem.changed(_first_point(axes) | {path: min(values) + 0.5})
    except InputError:
        return False
    return True


def _switches_between(plan: _SweepPlan, neighbours: _Neighbours) -> Rows:
    """List the switches between two neighbours. On a grid, each row also says where it lies."""
    axis, inputs, first, second = neighbours

    def moved_to(value: float) -> _Inputs:
        return (*inputs[:axis], value, *inputs[axis + 1 :])

    def rows_at(value: float) -> Rows:
        answer, _ = plan.solve(moved_to(value))
        return answer.rows

    sizes = [abs(size) for size in (second.value - first.value, first.value, second.value) if size]
    rows = list(switches(rows_at, first, second, scale=min(sizes, default=0)))
    if len(plan.paths) == 1:
        return rows
    return [row | {"path": plan.paths[axis]} | plan.by_path(moved_to(row["value"])) for row in rows]


def _result(
    problem: Problem,
    plan: _SweepPlan,
    grid: Sequence[_Inputs],
    answers: Sequence[_PointAnswer],
    switch_rows: Rows,
) -> Result:
    counts = Counter(answer.status for answer in answers)
    whole = Answer(
        _sentence(plan.paths, counts["solved"], len(answers), switch_rows),
        {"points": _point_rows(plan, grid, answers), "switches": Headed(COLUMNS, switch_rows)},
        {"swept": problem.kind, "paths": list(plan.paths), "points": len(answers), **counts},
        fishery=getattr(problem, "fishery", None),
        problem=problem,
        settings=recorded(plan.solver, plan.settings),
    )
    status, message = _status_and_message(plan, grid, answers)
    solvers = ", ".join(dict.fromkeys(answer.solver for answer in answers if answer.solver))
    objectives = np.array([answer.objective for answer in answers])
    return Result("sweep", status, message, solvers, None, {"objective": objectives}, lambda: whole)


def _point_rows(plan: _SweepPlan, grid: Sequence[_Inputs], answers: Sequence[_PointAnswer]) -> Rows:
    """Give a row for each point and fleet. There is a column of messages only if some point needs one."""
    all_solved = all(answer.status == "solved" for answer in answers)
    rows = []
    for inputs, answer in zip(grid, answers, strict=True):
        head = plan.by_path(inputs) | {"status": answer.status, "objective": answer.objective}
        tail = {} if all_solved else {"message": answer.message}
        for row in answer.rows or [{}]:
            # The head's columns come first, and its values win over any of the same name.
            rows.append(head | row | head | tail)
    return rows


def _sentence(paths: Sequence[str], solved: int, count: int, switch_rows: Rows) -> str:
    clauses = [f"Solved at {solved:,} of {count:,} values of {listing(paths)}"]
    if len(paths) == 1:
        for row in switch_rows[:_SWITCHES_TOLD]:
            gears = f"from {row['from_gear']} to {row['to_gear']}"
            clauses.append(f"{row['fleet']} switches {gears} at {row['value']:.7g}")
    return "; ".join(clauses) + "."


def _status_and_message(
    plan: _SweepPlan, grid: Sequence[_Inputs], answers: Sequence[_PointAnswer]
) -> tuple[str, str]:
    """Give "solved", or else the commonest other status, with the message of its first point."""
    statuses = [answer.status for answer in answers]
    failures = Counter(status for status in statuses if status != "solved")
    if not failures:
        return "solved", ""
    status, _ = failures.most_common(1)[0]
    place = statuses.index(status)
    where = listing(f"{path} = {value}" for path, value in plan.by_path(grid[place]).items())
    unsolved = f"{failures.total():,} of {len(answers):,} points were not solved"
    return status, f"{unsolved}; at {where}: {answers[place].message}"
