"""Solving a projection one year after another: for one replicate, or for many at once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.modelling.batch import INFEASIBLE, ON_THE_EDGE, SOLVED, STATUSES
from fishopt.problems.projection import stages
from fishopt.problems.projection.plan import aims_of
from fishopt.problems.projection.steering import reasons_of
from fishopt.problems.quota.ceiling import Reach, reach_many
from fishopt.problems.quota.reach import Shortfall, solve_or_explain
from fishopt.solvers.fast_newton import fast_newton
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution, Step

if TYPE_CHECKING:
    from fishopt.problems.projection.problem import Projection

_NO_UNKNOWNS = np.empty(0)
_MOST_FOLDINGS = 64


def march(
    problem: Projection,
    whole: Program,
    parameters: Floats,
    solver: str | Solver,
    settings: Settings,
    evaluations: Counter[str] | None = None,
) -> Solution:
    """One replicate. The years before one that is not solved keep their answers."""
    size, years, counted = whole.x.numel(), [], Counter[str]()
    state = np.r_[np.full(size, np.nan), parameters]
    for year, (program, rows) in enumerate(stages.outputs(whole, ("_following",))):
        years.append(last := _solve_year(problem, whole, year, state, solver, settings, counted))
        if not last.solved:
            break
        state[stages.efforts_in(whole, year)] = last.x
        if year + 1 < problem.years:
            state[stages.numbers_after(whole, year)] = program.output("all", _NO_UNKNOWNS, state[rows])
    if evaluations is not None:
        # One evaluation of every year is one of the whole model.
        evaluations.update({name: math.ceil(count / problem.years) for name, count in counted.items()})
    steps = [step for solution in years for step in solution.steps]
    iterations, seconds = sum(step.iterations for step in steps), math.fsum(step.seconds for step in steps)
    names = ", ".join(dict.fromkeys(solution.solver for solution in years))
    return last._replace(
        message="" if last.solved else f"in year {problem.first_year + year}, {last.message}",
        solver=names,
        x=state[:size],
        feasibility=max(solution.feasibility for solution in years),
        steps=(Step(names, "year by year", last.status, last.status, math.nan, iterations, seconds),),
        history=(),
        shadow_prices=None,
        settled=state[:size],
        revised=(whole, parameters),
    )


def _solve_year(
    problem: Projection,
    whole: Program,
    year: int,
    state: Floats,
    solver: str | Solver,
    settings: Settings,
    evaluations: Counter[str],
) -> Solution:
    program, rows = stages.systems(whole)[year]
    watched = settings.verbose or settings.max_iterations or settings.options
    fast = None if watched or settings.seconds_left <= 0 else fast_newton(program)
    if fast and solver in ("auto", "newton") and (found := fast.solve_one(state[rows])):
        x, error, iterations = found
        evaluations.update(constraints=iterations + 1, jacobian=iterations)
        step = Step("newton", "", "solved", "solved", math.nan, iterations, math.nan)
        return Solution("solved", "", "newton", x, math.nan, error, 0.0, None, (step,), (), True)
    instance = Instance(program, state[rows])
    instance.evaluations = evaluations
    return solve_or_explain(
        instance, solver, settings, partial(_explanation, problem, whole, year, state.copy())
    )


def _explanation(problem: Projection, whole: Program, year: int, state: Floats, found: Reach) -> str:
    def output(name: str, effort: Floats) -> Floats:
        program, rows = stages.outputs(whole, ("quota" if name == "_quota" else name,))[year]
        state[stages.efforts_in(whole, year)] = effort
        return program.output("all", _NO_UNKNOWNS, state[rows])

    aims, fishery = aims_of(problem), problem.fishery
    reasons = reasons_of(problem, aims)
    why = [reasons[int(code)] for code in output("_why", found.effort)]
    goals = dict(zip(aims, output("_goals", found.effort).reshape(-1, 4), strict=True))
    sentences = []
    for k, reason, stuck in zip(fishery.fleets, why, found.stuck, strict=True):
        # The rule "value" blends its needs, so any of the fleet's targets may be to blame.
        blended = [aim for aim in aims if reason.label == "value" and aim.fleet in (k, None)]
        for aim in ([reason.aim] if reason.aim else blended) if stuck else ():
            value, low, high, had = goals[aim]
            goal = {"min": low, "max": high}.get(reason.label[:3], value)
            if abs(had - goal) > 1e-9 * goal:
                end = "most" if had < goal else "least"
                sentences.append(f"{aim} asks for {goal:.6g}, and the {end} that can be had is {had:.6g}")
    if sentences:
        return "; ".join(dict.fromkeys(sentences))
    held = np.flatnonzero(~np.isnan(output("_quota", found.effort)))
    pairs = [(k, s) for k in fishery.fleets for s in fishery.species]
    program, rows = stages.systems(whole)[year]
    return Shortfall(
        program,
        state[rows],
        fleets=list(fishery.fleets),
        pairs=[pairs[place] for place in held],
        takers=[(harvest.fleet, harvest.species) for harvest in fishery._in_use()],
        output=lambda name, effort: output(name, effort)[held],
        rule=problem._rule,
        verb="catch" if problem.quota_on == "catch" else "land",
        standing=np.array([reason.label.startswith("effort") for reason in why]),
    ).told(found)


class March:
    """Replicates side by side, a column each. One that is not solved has NaN from that year on.

    It may go on past the model's last year, whose equations then serve for every later one.
    """

    def __init__(self, problem: Projection, whole: Program, free: Sequence[int], columns: Floats) -> None:
        self._problem, self._whole, self._size = problem, whole, whole.x.numel()
        self._free = tuple(free)
        self.state = np.empty((self._size + whole.parameters.size, columns.shape[1]))
        self.parameters = self.state[self._size :]
        self.parameters[:] = whole.parameters[:, None]
        self.parameters[list(free)] = columns
        self.codes = np.full(columns.shape[1], SOLVED, dtype=np.int8)

    def place(self, year: int) -> int:
        """The model's year that stands for this one."""
        return min(year, self._problem.years - 1)

    def _folded(self, names: tuple[str, ...]) -> list[stages.Stage]:
        """The stages of some outputs, or with no names, of the equations."""
        whole, kept = self._whole, self._whole.once("folded", dict[object, list[stages.Stage]])
        if (found := kept.get((names, self._free))) is None:
            varies = np.arange(len(self.state)) < self._size
            varies[[self._size + row for row in self._free]] = True
            cut = stages.outputs(whole, names) if names else stages.systems(whole)
            if len(kept) >= _MOST_FOLDINGS:
                kept.clear()
            found = kept[names, self._free] = stages.with_constants_folded(whole, cut, varies)
        return found

    def why_not(self, year: int, replicate: int, solver: str | Solver, settings: Settings) -> str:
        """For a replicate that this year's `efforts` did not solve."""
        state = self.state[:, replicate].copy()
        place = self.place(year)
        alone = _solve_year(self._problem, self._whole, place, state, solver, settings, Counter())
        return alone.message or ON_THE_EDGE

    def efforts(self, year: int, solver: str | Solver, settings: Settings) -> Floats:
        """Solve one year."""
        program, rows = self._folded(())[self.place(year)]
        inputs, going = self.state[rows], self.codes == SOLVED
        effort = np.full((program.x.numel(), going.size), np.nan)
        missed = np.flatnonzero(going)
        if solver in ("auto", "newton") and missed.size and (fast := fast_newton(program)):
            live = slice(None) if going.all() else missed
            effort[:, live] = fast.solve_many(inputs[:, live])
            if (missed := missed[np.isnan(effort[0, missed])]).size:
                found = reach_many(program, inputs[:, missed])
                stuck = found.stuck.sum(axis=0) > 0
                self.codes[missed[stuck]], effort[:, missed[~stuck]] = INFEASIBLE, found.effort[:, ~stuck]
                missed = missed[~stuck & np.isnan(found.effort[0])]
        for replicate in missed.tolist():
            solution = solve_or_explain(
                Instance(program, inputs[:, replicate].copy()), solver, settings, _silent
            )
            self.codes[replicate] = STATUSES.index(solution.status)
            effort[:, replicate] = solution.x if solution.solved else np.nan
        return effort

    def advance(self, year: int, effort: Floats, names: tuple[str, ...] = ()) -> dict[str, Floats]:
        """Fish at these efforts and age the stocks, and give some of the year's outputs."""
        place, count = self.place(year), self._whole.output_rows["effort"].size
        self.state[stages.efforts_in(self._whole, place)] = effort
        found = self.outputs(year, ("_following", *names))
        following = found.pop("_following")
        if place + 1 < self._problem.years:
            self.state[stages.numbers_after(self._whole, place)] = following
        elif place:
            # Every year moves back one place, to make room for the next.
            efforts, numbers = self.state[:count], self.state[count : self._size]
            efforts[: -len(effort)] = efforts[len(effort) :]
            numbers[: -len(following)], numbers[-len(following) :] = numbers[len(following) :], following
        return found

    def outputs(self, year: int, names: tuple[str, ...]) -> dict[str, Floats]:
        """With the replicate as their last axis."""
        (program, rows), count = self._folded(names)[self.place(year)], self.codes.size
        flat = program.kernel("outputs")(np.empty((0, count)), self.state[rows])
        shapes = [self._whole.output_rows[name].shape[1:] for name in names]
        pieces = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return {
            name: piece.reshape(*shape, count)
            for name, piece, shape in zip(names, pieces, shapes, strict=True)
        }


def _silent(_: Reach) -> str:
    return ""
