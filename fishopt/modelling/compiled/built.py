"""A problem built and differentiated once: its program, its paths, and the strategy that solves it.

`Built` is the inside of `Compiled`, and the `Source` of a strategy's jobs. One solve takes four calls:

    built, parameters = built.at(changes)       # rebuilds only if a change has no slot
    job = built.job(parameters, solver, settings)
    solution = built.solve(job)
    result = built.result(job, solution)

The whole of that takes microseconds for a small problem, so a result's values and answer are left until they
are asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.translation.compiler import compile_model
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.errors import Fault, InputError
from fishopt.fishery.notes import notes_on, today_warnings
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.fixed import breaches, suspects
from fishopt.modelling.building.formulation import Formulation, numbers_for
from fishopt.modelling.building.slots import Slot
from fishopt.modelling.building.stocks import CALIBRATION
from fishopt.modelling.compiled.sensitivity import SLOTS, Sensitivities
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Lazy, Result, Rows, versions
from fishopt.solvers.batch.optima import EVALUATIONS
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.interrupts import interruptible
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.bracketing import SOUGHT, search_work
from fishopt.strategies.complementary import Complementary
from fishopt.strategies.derived import Calibrated, Drawn
from fishopt.strategies.disjunctive import AsWritten
from fishopt.strategies.effort.exploitation import best_exploitation
from fishopt.strategies.grid_refinement import GridRefinement
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.quota.newton import Newton
from fishopt.strategies.whole_model import Undivided

# The names of outputs that hold no variable.
MARGINS = "_margins"  # of the requirements
_FIXED = "_fixed"  # the value and bounds of each fixed variable that may be outside them
UNCHECKED_POINT = "unchecked_last_point"  # the name of a table
_MOST_VARIANTS = 16  # that are kept, since each is a whole compiled model


class Built:
    """A compiled model, with what is needed to change its inputs, solve it and make a result.

    `anew(problem, coarse)` builds a changed problem. A user's own Pyomo model has nothing to rebuild from,
    and so has none. `coarse` are the grids of lengths that proved too coarse before this build.
    """

    def __init__(
        self,
        problem: Any,
        formulation: Formulation,
        anew: Callable[..., Built] | None = None,
        coarse: Sequence[GridRecord] = (),
    ) -> None:
        self.problem = problem
        self.is_extended = problem.is_extended
        self._anew = anew
        self._coarse = coarse
        self.reported = formulation.reported
        self.draws = formulation.draws
        self.slots = formulation.slots.by_path

        requirements = formulation.slots.requirements
        self._causes = [requirement.cause for requirement in requirements]
        # The paths at which a change may break a requirement.
        self.guarded = frozenset(path for requirement in requirements for path in requirement.paths)
        self._checks_each_change = anew is not None and problem.has_undeclared_faults()

        outputs = {**formulation.outputs, MARGINS: [requirement.margin for requirement in requirements]}
        fixed = suspects(formulation.model)
        self._fixed_names = tuple(fixed)
        if fixed:
            outputs[_FIXED] = list(fixed.values())
        with interruptible():
            program = compile_model(formulation.model, outputs, formulation.slots.parameters)[0]
        self.program = replace(program, output_labels=formulation.labels)
        self.program.once(SLOTS, dict, self.slots)
        self._is_optimised = bool(self.program.sign and self.program.variable_names)
        self._is_a_system = self.program.is_square_system

        # The strategy for this model as it is. One with a grid of lengths may be built again on a finer grid.
        self.on_its_grid = self._wrapped(self._heeding_pairs(problem.strategy() or self._default_strategy()))
        has_grids = roles.GRIDS in formulation.labels
        self.strategy = GridRefinement(_on_its_grid) if has_grids else self.on_its_grid

    def _default_strategy(self) -> Strategy:
        """Choose for a problem that names none. `Newton` hands all but a square system to the solver."""
        chooses_efforts = self.program.sign and self.program.places(roles.EFFORT).size
        return best_exploitation() if chooses_efforts else Newton()

    def _heeding_pairs(self, strategy: Strategy) -> Strategy:
        """Replace a strategy that would not heed the model's complementarity pairs, if it has any."""
        if not self.program.pairs.size:
            return strategy
        if not self.problem.takes_pairs:
            name = self.program.constraint_roles[self.program.pairs[0, 0]].key
            raise InputError(
                Fault(f"a problem of kind '{self.problem.kind}' takes no Complementarity", str(name))
            )
        return strategy if strategy.takes_pairs else Complementary()

    def _wrapped(self, strategy: Strategy) -> Strategy:
        """Wrap a problem's strategy in those that its objective, disjuncts, draws and calibration need."""
        if self._is_optimised:
            strategy = Undivided(strategy)
        if roles.EXCESSES in self.program.output_labels:
            strategy = AsWritten(strategy)
        if self.draws:
            strategy = Drawn(strategy)
        if CALIBRATION in self.slots:
            strategy = Calibrated(strategy, CALIBRATION, self._calibration)
        return strategy

    def _calibration(self, parameters: Floats) -> list[float]:
        return list(calibrated_values(self.problem_at(parameters).fishery).values())

    @property
    def _repeats(self) -> float:
        """The years that the model stands for, over those that are written."""
        horizon = self.program.output_labels.get(roles.HORIZON)
        return horizon.years / len(self.program.output_rows[roles.FOLLOWING]) if horizon else 1

    @property
    def whole(self) -> Built:
        """The same problem with every year written out."""
        if self._repeats == 1 or self._anew is None:
            return self
        return self.program.once("whole", partial(self._anew, self.problem, self._coarse, whole=True))

    # What a strategy may ask of its source, as `protocol.Source` describes it

    @property
    def work(self) -> float:
        if SOUGHT in self.program.output_rows:
            return search_work(self.program)
        evaluations = EVALUATIONS if self._is_optimised else 1
        return self.program.operations * self._repeats * evaluations

    def span(self, path: str) -> slice:
        return self.slots[path].span

    def refined(self, parameters: Floats, coarse: Sequence[GridRecord]) -> Built:
        assert self._anew
        return self._anew(self.problem_at(parameters), (*self._coarse, *coarse))

    def unextended(self, parameters: Floats) -> tuple[Built, Floats]:
        anew = self._anew
        assert anew

        def without_hooks() -> Built:
            return anew(self.problem.without_hooks(), self._coarse, whole=True)

        plain = self.program.once("unextended", without_hooks)
        return plain, plain.parameters_from(parameters, self.slots)

    # Other inputs

    def parameters_from(self, parameters: Floats, slots: Mapping[str, Slot]) -> Floats:
        """Give its own parameters, with the values that another build has at the paths that both have."""
        own = self.program.parameters.copy()
        for path in self.slots.keys() & slots.keys():
            own[self.span(path)] = parameters[slots[path].span]
        return own

    def at(self, changes: Mapping[str, Any]) -> tuple[Built, Floats]:
        """Give the build that suits the changes, which as a rule is this one, and its changed parameters."""
        if type(changes) is not dict and not isinstance(changes, Mapping):  # the first test is the quicker
            example = "{'problem.tac.cod': 120}"
            raise InputError(f"changes map paths to values, as in {example}, not {changes!r:.60}")
        parameters = self.program.parameters.copy()
        for path, value in changes.items():
            slot = self.slots.get(path)
            if slot is None or slot.derived or not slot.placed(value, parameters):
                return self._rebuilt(changes)
        if self._checks_each_change and changes:
            self.problem.changed(changes)  # for the faults that it raises
        if not self.guarded.isdisjoint(changes):
            margins = self._of_inputs(MARGINS, parameters)
            if (margins < 0).any():
                raise InputError(*self.broken_requirements(margins))
        return self, parameters

    def broken_requirements(self, margins: Floats) -> list[str]:
        """Give the cause of each requirement whose margin is negative."""
        return [cause for cause, margin in zip(self._causes, margins, strict=True) if margin < 0]

    def _of_inputs(self, name: str, parameters: Floats) -> Floats:
        """Evaluate an output that holds no variable."""
        return self.program.output(name, np.zeros(self.program.x.numel()), parameters)

    def _rebuilt(self, changes: Mapping[str, Any]) -> tuple[Built, Floats]:
        """Do as `at` does, for a derived path, one that has no slot, or a value that needs the reader."""
        if self._anew is None:
            parameters = self.program.parameters.copy()
            for path, numbers in numbers_for(changes, self.slots).items():
                parameters[self.span(path)] = numbers
            return self, parameters
        spelt_out = self.problem.spelt_out(changes)
        if spelt_out.keys() != changes.keys():
            return self.at(spelt_out)
        new = {path: value for path, value in changes.items() if path not in self.slots}
        variant = self.known_variant(new)
        if variant is not None:
            return variant.at(changes)
        other = self.changed(changes)
        if new and all(path in other.slots for path in new):
            self.remember(new, other if len(new) == len(changes) else None)
        return other, other.program.parameters

    def changed(self, changes: Mapping[str, Any]) -> Built:
        """Build the problem again with these changes. A user's own Pyomo model can only check them."""
        if self._anew is None:
            numbers_for(changes, self.slots)
            return self
        return self._anew(self.problem.changed(changes), ())

    @property
    def _variants(self) -> dict[frozenset[str], Built]:
        """Builds that have slots at further paths, by those paths.

        To state a key that was unstated, such as a cap, then rebuilds the model the first time only.
        """
        return self.program.once("variants", dict)

    def known_variant(self, new_paths: Iterable[str]) -> Built | None:
        """Give the build that was remembered for these further paths, if there is one."""
        return self._variants.get(frozenset(new_paths))

    def remember(self, new: Mapping[str, Any], variant: Built | None) -> None:
        """Keep a variant: this problem built with the `new` changes alone. Given None, build it."""
        if len(self._variants) >= _MOST_VARIANTS:
            self._variants.clear()
        with suppress(InputError):  # the new values may be right only together with other changes
            self._variants[frozenset(new)] = variant or self.changed(new)

    def problem_at(self, parameters: Floats) -> Any:
        """Give the problem whose inputs have these values."""
        changes = {}
        for path, slot in self.slots.items():
            if slot.derived or np.array_equal(parameters[slot.span], self.program.parameters[slot.span]):
                continue
            values = parameters[slot.span].reshape(slot.shape).tolist()
            is_one_number = slot.stated_as_number and len(set(values)) == 1
            changes[path] = values[0] if is_one_number else values
        return self.problem.changed(changes) if changes and self._anew else self.problem

    # Solving

    def job(
        self, parameters: Floats, solver: str | Solver, settings: Settings, start: Floats | None = None
    ) -> Job:
        """State one solve at these parameters."""
        return Job(self, self.program, parameters, solver, settings, start)

    def solve(self, job: Job) -> Solution:
        """Hand a job to the strategy."""
        if self._is_a_system:  # which takes microseconds, and whose slower ways see to Ctrl-C themselves
            return self.strategy.solve(job)
        with interruptible():
            return self.strategy.solve(job)

    def values(self, job: Job, solution: Solution) -> Values:
        """Give all of a solution's outputs, whether reported or only recorded."""
        program = solution.revised[0] if solution.revised else self.program
        names = tuple(program.output_rows if solution.values is None else solution.values)
        return Values(names, partial(_output, job, solution), program.output_labels)

    def result(self, job: Job, solution: Solution, kind: str = "") -> Result:
        """Make a solution's result. A study, such as a sweep, gives its `kind` and has no sensitivities."""
        objective = solution.objective
        has_objective = solution.status == "solved" and not math.isnan(objective)
        names: Sequence[str] = self.reported
        if solution.values is not None:
            names = [name for name in names if name in solution.values]
        return Result(
            kind or self.problem.kind,
            solution.status,
            solution.message,
            solution.solver,
            objective if has_objective else None,
            Lazy(names, partial(_output, job, solution)),
            partial(self._answer, job, solution),
            None if kind else (Sensitivities, self, job, solution),
        )

    def _answer(self, job: Job, solution: Solution) -> Answer:
        """Ask the problem for its answer, and add what every answer has."""
        problem = self.problem_at(job.parameters)
        answer = problem.answer(Outcome(solution, self.values(job, solution), self.reported, job))
        if not isinstance(answer, Answer):
            raise InputError(f"`answer` must give a fishopt.Answer, not {answer!r:.60}")
        if not solution.solved:
            answer.text = ""
        if self._anew:
            answer.problem = answer.problem or problem
        answer.fishery = answer.fishery or problem.fishery
        answer.settings = recorded(job.solver, job.settings)
        _warn_of_inputs(answer, problem)
        if self._fixed_names:
            answer.warnings += breaches(self._fixed_names, self._of_inputs(_FIXED, job.parameters))
        _describe_solve(answer, job, solution)
        return answer


def _on_its_grid(source: Built) -> Strategy:
    return source.on_its_grid


def _output(job: Job, solution: Solution, name: str) -> Floats:
    """Evaluate one output. Without a solution, whatever depends on an unsettled variable is NaN."""
    if solution.values is not None:
        return solution.values[name]
    program, parameters = solution.revised or (job.program, job.parameters)
    x = solution.x if solution.status == "solved" else solution.settled
    if x is None:
        x = np.full_like(solution.x, np.nan)
    return program.output(name, x, parameters)


def _warn_of_inputs(answer: Answer, problem: Any) -> None:
    """Add the notes on the inputs, and what "today" means where a break-even cost rests on it."""
    answer.warnings += dict.fromkeys(notes_on(problem))
    fishery = problem.fishery
    if fishery and any(fleet.cost == "break_even" for fleet in fishery.fleets.values()):
        answer.warnings += [each for each in today_warnings(fishery) if each not in answer.warnings]


def _describe_solve(answer: Answer, job: Job, solution: Solution) -> None:
    """Add how the solution was reached, and how well it passed the check."""
    if not math.isnan(solution.gap):
        answer.summary = answer.summary | {"bound": solution.bound, "gap": solution.gap}
    if solution.status == "limit" and solution.values is None:
        answer.tables[UNCHECKED_POINT] = _last_point(job, solution)
    if solution.kernels:  # it was simulated, and no solver was called
        answer.settings["kernels"] = solution.kernels
        return
    answer.check = {"feasibility": solution.feasibility, "optimality": solution.optimality}
    steps = [step._asdict() for step in solution.steps]
    answer.tables["steps"] = _timed_if_traced(steps, job.settings)
    if solution.history:
        answer.tables["history"] = _timed_if_traced(solution.history, job.settings)


def _timed_if_traced(rows: Iterable[Mapping[str, Any]], settings: Settings) -> Rows:
    """Leave the times out unless they were asked for, so that one seed gives one result."""
    copies = [dict(row) for row in rows]
    if not settings.trace:
        for row in copies:
            row.pop("seconds", None)
    return copies


def _last_point(job: Job, solution: Solution) -> Rows:
    """Give the point at which a limit stopped the solver. It is no answer, and the column's name says so."""
    program = solution.revised[0] if solution.revised else job.program
    pairs = zip(program.variable_names, solution.x.tolist(), strict=True)
    return [{"variable": name, "unchecked_value": value} for name, value in pairs]


def recorded(solver: str | Solver, settings: Settings) -> dict[str, Any]:
    """Give a result's `settings`: all that is needed to repeat the solve."""
    return {
        "solver": getattr(solver, "name", solver),
        "seed": settings.seed,
        "time_limit": settings.time_limit if math.isfinite(settings.time_limit) else None,
        "max_iterations": settings.max_iterations,
        "options": dict(settings.options),
        "versions": versions(),
    }
