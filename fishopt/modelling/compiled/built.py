"""A problem built and differentiated once: its program, its paths, and the strategy that solves it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.translation.compiler import compile_model
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.errors import InputError
from fishopt.fishery.notes import notes_on
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.fixed import breaches, suspects
from fishopt.modelling.building.formulation import Formulation, numbers_for
from fishopt.modelling.building.stocks import CALIBRATION
from fishopt.modelling.compiled.sensitivity import SLOTS, Sensitivities
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Lazy, Result, Rows, versions
from fishopt.modelling.results.today import today_warnings
from fishopt.solvers.batch.optima import EVALUATIONS
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.interrupts import interruptible
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.bracketing import SOUGHT, search_work
from fishopt.strategies.derived import Calibrated, Drawn
from fishopt.strategies.effort.exploitation import best_exploitation
from fishopt.strategies.grid_refinement import GridRefinement
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.quota.newton import Newton
from fishopt.strategies.whole_model import Undivided

MARGINS, _FIXED = "_margins", "_fixed"
UNCHECKED_POINT = "unchecked_last_point"  # the table
_MOST_VARIANTS = 16


class Built:
    """`anew` builds a changed problem. A user's own Pyomo model has none, and nothing to rebuild from."""

    def __init__(
        self,
        problem: Any,
        formulation: Formulation,
        anew: Callable[..., Built] | None = None,
        coarse: Sequence[GridRecord] = (),
    ) -> None:
        model, slots, outputs, labels, self.reported, self.draws = formulation
        self.problem, self.is_extended, self._anew, self._coarse = problem, problem.is_extended, anew, coarse
        outputs = {**outputs, MARGINS: [requirement.margin for requirement in slots.requirements]}
        if fixed := suspects(model):
            outputs[_FIXED] = list(fixed.values())
        with interruptible():
            self.program = replace(compile_model(model, outputs, slots.parameters)[0], output_labels=labels)
        self.slots, self._fixed_names = slots.by_path, tuple(fixed)
        self.program.once(SLOTS, dict, self.slots)
        self.causes = [requirement.cause for requirement in slots.requirements]
        self.guarded = frozenset(path for requirement in slots.requirements for path in requirement.paths)
        self._has_own_faults = bool(anew) and problem.has_undeclared_faults()
        self._is_optimised = bool(self.program.sign and self.program.variable_names)
        self._is_a_system = self.program.is_square_system
        self.on_its_grid = self._with_derived(problem.strategy() or self._by_roles())
        self.strategy = GridRefinement(_on_its_grid) if roles.GRIDS in labels else self.on_its_grid

    def _by_roles(self) -> Strategy:
        return (
            best_exploitation() if self.program.sign and self.program.places(roles.EFFORT).size else Newton()
        )

    def _with_derived(self, strategy: Strategy) -> Strategy:
        """What the builder wrote is kept true, whatever strategy the problem names."""
        strategy = Undivided(strategy) if self._is_optimised else strategy
        strategy = Drawn(strategy) if self.draws else strategy
        return Calibrated(strategy, CALIBRATION, self._calibration) if CALIBRATION in self.slots else strategy

    def _calibration(self, parameters: Floats) -> list[float]:
        return list(calibrated_values(self.problem_at(parameters).fishery).values())

    @property
    def _repeats(self) -> float:
        """How many times its years stand for those that are written."""
        horizon = self.program.output_labels.get(roles.HORIZON)
        return horizon.years / len(self.program.output_rows[roles.FOLLOWING]) if horizon else 1

    @property
    def whole(self) -> Built:
        """With every year written out."""
        if self._repeats == 1 or not (anew := self._anew):
            return self
        return self.program.once("whole", lambda: anew(self.problem, self._coarse, whole=True))

    # As a strategy's source

    @property
    def work(self) -> float:
        if SOUGHT in self.program.output_rows:
            return search_work(self.program)
        return self.program.operations * self._repeats * (EVALUATIONS if self._is_optimised else 1)

    def span(self, path: str) -> slice:
        return self.slots[path].span

    def refined(self, parameters: Floats, coarse: Sequence[GridRecord]) -> Built:
        assert self._anew
        return self._anew(self.problem_at(parameters), (*self._coarse, *coarse))

    def unextended(self, parameters: Floats) -> tuple[Built, Floats]:
        anew = self._anew
        assert anew
        plain = self.program.once(
            "unextended", lambda: anew(self.problem.replaced(), self._coarse, whole=True)
        )
        own = plain.program.parameters.copy()
        for path in plain.slots.keys() & self.slots.keys():
            own[plain.span(path)] = parameters[self.span(path)]
        return plain, own

    # Other inputs

    def at(self, changes: Mapping[str, Any]) -> tuple[Built, Floats]:
        """The form that suits the changes, and its parameters with them in place."""
        if type(changes) is not dict and not isinstance(changes, Mapping):
            raise InputError(
                f"changes map paths to values, as in {{'problem.tac.cod': 120}}, not {changes!r:.60}"
            )
        parameters = self.program.parameters.copy()
        for path, value in changes.items():
            slot = self.slots.get(path)
            if slot is None or not slot.placed(value, parameters):
                return self._rebuilt(changes)
        if self._has_own_faults and changes:
            self.problem.changed(changes)
        if not self.guarded.isdisjoint(changes):
            margins = self.program.output(MARGINS, np.zeros(self.program.x.numel()), parameters)
            if (margins < 0).any():
                raise InputError(
                    *(cause for cause, margin in zip(self.causes, margins, strict=True) if margin < 0)
                )
        return self, parameters

    def _rebuilt(self, changes: Mapping[str, Any]) -> tuple[Built, Floats]:
        """For a path that the model has no parameter for, or a value that needs the full reader."""
        if self._anew is None:
            parameters = self.program.parameters.copy()
            for path, numbers in numbers_for(changes, self.slots).items():
                parameters[self.span(path)] = numbers
            return self, parameters
        if (respelt := self.problem.spelt_out(changes)).keys() != changes.keys():
            return self.at(respelt)
        new = {path: value for path, value in changes.items() if path not in self.slots}
        if (variant := self.known_variant(new)) is not None:
            return variant.at(changes)
        other = self.changed(changes)
        if new and all(path in other.slots for path in new):
            self.remember(new, other if len(new) == len(changes) else None)
        return other, other.program.parameters

    def changed(self, changes: Mapping[str, Any]) -> Built:
        if self._anew is None:
            numbers_for(changes, self.slots)
            return self
        return self._anew(self.problem.changed(changes), ())

    def known_variant(self, new: Mapping[str, Any]) -> Built | None:
        return self.program.once("variants", dict[frozenset[str], Built]).get(frozenset(new))

    def remember(self, new: Mapping[str, Any], other: Built | None) -> None:
        """Keep a form that has parameters at these new paths, and otherwise the values that this one has."""
        variants = self.program.once("variants", dict[frozenset[str], Built])
        if len(variants) >= _MOST_VARIANTS:
            variants.clear()
        try:
            variants[frozenset(new)] = other or self.changed(new)
        except InputError:
            return  # the new paths are right only together with the other changes

    def problem_at(self, parameters: Floats) -> Any:
        """The problem whose inputs have these values."""
        changes = {
            path: parameters[slot.span].reshape(slot.shape).tolist()
            for path, slot in self.slots.items()
            if not slot.derived
            and not np.array_equal(parameters[slot.span], self.program.parameters[slot.span])
        }
        for path, values in changes.items():
            if self.slots[path].stated_as_number and len(set(values)) == 1:
                changes[path] = values[0]
        return self.problem.changed(changes) if changes and self._anew else self.problem

    # Solving

    def job(
        self, parameters: Floats, solver: str | Solver, settings: Settings, start: Floats | None = None
    ) -> Job:
        return Job(self, self.program, parameters, solver, settings, start)

    def solve(self, job: Job) -> Solution:
        if self._is_a_system:  # which takes microseconds, and whose slower ways see to Ctrl-C themselves
            return self.strategy.solve(job)
        with interruptible():
            return self.strategy.solve(job)

    def values(self, job: Job, solution: Solution) -> Values:
        """All of the outputs."""
        program = (solution.revised or (self.program,))[0]
        names = tuple(program.output_rows if solution.values is None else solution.values)
        return Values(names, partial(_output, job, solution), program.output_labels)

    def result(self, job: Job, solution: Solution, kind: str = "") -> Result:
        """`kind` takes the place of its own, for a study."""
        solved, objective = solution.status == "solved", solution.objective
        names = (
            self.reported if solution.values is None else [n for n in self.reported if n in solution.values]
        )
        return Result(
            kind or self.problem.kind,
            solution.status,
            solution.message,
            solution.solver,
            objective if solved and objective == objective else None,
            Lazy(names, partial(_output, job, solution)),
            partial(self._answer, job, solution),
            None if kind else (Sensitivities, self, job, solution),
        )

    def _answer(self, job: Job, solution: Solution) -> Answer:
        problem, settings = self.problem_at(job.parameters), job.settings
        answer = problem.answer(Outcome(solution, self.values(job, solution), self.reported, job))
        if not isinstance(answer, Answer):
            raise InputError(f"`answer` must give a fishopt.Answer, not {answer!r:.60}")
        answer.text *= solution.solved
        answer.problem = answer.problem or (problem if self._anew else None)
        answer.fishery, answer.settings = answer.fishery or problem.fishery, recorded(job.solver, settings)
        answer.warnings += dict.fromkeys(notes_on(problem))
        if problem.fishery and any(fleet.cost == "break_even" for fleet in problem.fishery.fleets.values()):
            answer.warnings += [w for w in today_warnings(problem.fishery) if w not in answer.warnings]
        if self._fixed_names:
            fixed = self.program.output(_FIXED, np.zeros(self.program.x.numel()), job.parameters)
            answer.warnings += breaches(self._fixed_names, fixed)
        if solution.gap == solution.gap:
            answer.summary = answer.summary | {"bound": solution.bound, "gap": solution.gap}
        if solution.status == "limit" and solution.values is None:
            answer.tables[UNCHECKED_POINT] = _last_point(job, solution)
        if solution.kernels:
            answer.settings["kernels"] = solution.kernels
        else:
            answer.check = {"feasibility": solution.feasibility, "optimality": solution.optimality}
            for name, rows in (
                ("steps", [step._asdict() for step in solution.steps]),
                ("history", solution.history),
            ):
                # Times are left out unless asked for, so that one seed gives one result.
                if rows or name == "steps":
                    answer.tables[name] = [
                        {k: v for k, v in row.items() if settings.trace or k != "seconds"} for row in rows
                    ]
        return answer


def _on_its_grid(source: Built) -> Strategy:
    return source.on_its_grid


def _last_point(job: Job, solution: Solution) -> Rows:
    """Give the point at which a limit stopped the solver. It is no answer, and the column's name says so."""
    program = solution.revised[0] if solution.revised else job.program
    pairs = zip(program.variable_names, solution.x.tolist(), strict=True)
    return [{"variable": name, "unchecked_value": value} for name, value in pairs]


def _output(job: Job, solution: Solution, name: str) -> Floats:
    if solution.values is not None:
        return solution.values[name]
    program, parameters = solution.revised or (job.program, job.parameters)
    x = solution.x if solution.status == "solved" else solution.settled
    return program.output(name, np.full_like(solution.x, np.nan) if x is None else x, parameters)


def recorded(solver: str | Solver, settings: Settings) -> dict[str, Any]:
    return {
        "solver": getattr(solver, "name", solver),
        "seed": settings.seed,
        "time_limit": settings.time_limit if math.isfinite(settings.time_limit) else None,
        "max_iterations": settings.max_iterations,
        "options": dict(settings.options),
        "versions": versions(),
    }
