"""A problem built and differentiated once, to be solved again and again with other inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.compiler import compile_model
from fishopt.engine.instance import Instance
from fishopt.errors import InputError, SolveError
from fishopt.modelling.batch import Batch, solve_replicates
from fishopt.modelling.fixed import breaches, suspects
from fishopt.modelling.inputs import Slot
from fishopt.modelling.result import Findings, Lazy, Result, versions
from fishopt.modelling.statement import Formulation, Outcome, Statement
from fishopt.solvers.fast_newton import fast_newton
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.interrupts import interruptible
from fishopt.solvers.run import Solution, Step

if TYPE_CHECKING:
    from fishopt.engine.functions import Functions

_DEFAULTS = Settings()
_MOST_VARIANTS = 16


class Compiled:
    """Made by `problem.compile()`. It pickles, and may be shared among threads."""

    def __init__(self, problem: Statement, formulation: Formulation | None = None) -> None:
        inputs, outputs = formulation or problem._formulation()
        margins = {"_margins": [requirement.margin for requirement in inputs.requirements]}
        if fixed := suspects(inputs.model):
            margins["_fixed"] = list(fixed.values())
        self._problem, self._fixed_names = problem, tuple(fixed)
        with interruptible():
            self._program, _ = compile_model(inputs.model, {**outputs, **margins}, inputs.parameters)
        self._slots = inputs.slots
        self._causes = [requirement.cause for requirement in inputs.requirements]
        self._guarded = frozenset(path for requirement in inputs.requirements for path in requirement.paths)
        self._value_names = tuple(name for name in outputs if not name.startswith("_"))

    def __repr__(self) -> str:
        variables, constraints = len(self._program.variable_names), len(self._program.constraint_names)
        return f"<Compiled {self._problem.kind}: {variables} variables, {constraints} constraints>"

    @property
    def paths(self) -> list[str]:
        """The inputs that can change without a rebuild."""
        return [path for path in self._slots if not self._slots[path].derived]

    def solve(
        self,
        changes: Mapping[str, Any] | None = None,
        *,
        solver: str | Solver = "auto",
        strict: bool = True,
        seed: int = 0,
        time_limit: float = math.inf,
        max_iterations: int | None = None,
        verbose: bool = False,
        options: Mapping[str, Any] | None = None,
        executor: Executor | None = None,
        trace: bool = False,
    ) -> Result:
        """Solve with other values at some paths. Raises SolveError unless solved, or `strict` is off.

        `time_limit` is in seconds, `options` go to the solver, and an `executor` shares out the starts.
        `trace` adds the table `history`, of the solver's progress.
        """
        settings = _DEFAULTS
        if (seed, time_limit, max_iterations, executor) != (0, math.inf, None, None) or verbose or options:
            settings = Settings(seed, time_limit, max_iterations, verbose, options or {}, executor)
        if trace:
            settings = replace(settings, trace=True)
        compiled, parameters = self._bound(changes or {})
        result = compiled._result(
            compiled._solution(parameters, solver, settings), parameters, solver, settings
        )
        if strict and result.status != "solved":
            raise SolveError(result)
        return result

    def solve_batch(
        self,
        changes: Mapping[str, Any],
        *,
        solver: str | Solver = "auto",
        seed: int = 0,
        executor: Executor | None = None,
    ) -> Batch:
        """Solve many replicates, which run along each value's first axis.

        A value in the shape of the input itself is shared by all. A bad replicate gets a status and NaN.
        """
        if isinstance(changes, Mapping):
            changes = self._problem._by_slot(changes)
            if (quick := self._problem._batch(self, changes, solver)) is not None:
                return quick
        return solve_replicates(self, changes, solver, Settings(seed, executor=executor))

    def functions(self, changes: Mapping[str, Any] | None = None) -> Functions:
        """The model's objective, constraints and exact derivatives, as NumPy callables."""
        from fishopt.engine.functions import Functions

        compiled, parameters = self._bound(changes or {})
        return Functions(compiled._program, parameters)

    def _solution(
        self, parameters: Floats, solver: str | Solver, settings: Settings, start: Floats | None = None
    ) -> Solution:
        unwatched = not (settings.verbose or settings.max_iterations or settings.options or settings.trace)
        unwatched = unwatched and not self._problem._needs_own_solve
        fast = fast_newton(self._program) if unwatched and solver in ("auto", "newton") else None
        if fast and (found := fast.solve_one(parameters)):
            x, error, iterations = found
            step = Step("newton", "", "solved", "solved", math.nan, iterations, math.nan)
            return Solution("solved", "", "newton", x, math.nan, error, 0.0, None, (step,), (), True)
        with interruptible():
            return self._problem._solve(self, Instance(self._program, parameters, start), solver, settings)

    def _bound(self, changes: Mapping[str, Any]) -> tuple[Compiled, Floats]:
        """The compiled form that suits the changes, and its parameters with them in place."""
        if not isinstance(changes, Mapping):
            raise InputError(
                f"changes map paths to values, as in {{'problem.tac.cod': 120}}, not {changes!r:.60}"
            )
        parameters = self._program.parameters.copy()
        for path, value in changes.items():
            slot = self._slots.get(path)
            if slot is None or not _placed(value, slot, parameters):
                return self._rebuilt(changes)
        if not self._guarded.isdisjoint(changes):
            margins = self._program.output("_margins", np.zeros(self._program.x.numel()), parameters)
            if (margins < 0).any():
                raise InputError(
                    *(cause for cause, margin in zip(self._causes, margins, strict=True) if margin < 0)
                )
        return self, parameters

    def _rebuilt(self, changes: Mapping[str, Any]) -> tuple[Compiled, Floats]:
        """For a path that the model has no parameter for, or a value that needs the full reader."""
        if (respelt := self._problem._by_slot(changes)).keys() != changes.keys():
            return self._bound(respelt)
        new = {path: value for path, value in changes.items() if path not in self._slots}
        variant = self._known_variant(new)
        if variant is not None:
            return variant._bound(changes)
        compiled = type(self)(self._problem.changed(changes))
        if new and all(path in compiled._slots for path in new):
            self._remember(new, compiled if len(new) == len(changes) else None)
        return compiled, compiled._program.parameters

    def _known_variant(self, new: Mapping[str, Any]) -> Compiled | None:
        return self._program.once("variants", dict[frozenset[str], Compiled]).get(frozenset(new))

    def _remember(self, new: Mapping[str, Any], compiled: Compiled | None) -> None:
        """Keep a form that has parameters at these new paths, and otherwise the values that this one has."""
        variants = self._program.once("variants", dict[frozenset[str], Compiled])
        if len(variants) >= _MOST_VARIANTS:
            variants.clear()
        try:
            variants[frozenset(new)] = compiled or type(self)(self._problem.changed(new))
        except InputError:
            return  # the new paths are right only together with the other changes

    def _result(
        self,
        solution: Solution,
        parameters: Floats,
        solver: str | Solver,
        settings: Settings,
    ) -> Result:
        solved = solution.status == "solved"
        output = partial(self._output, solution, parameters)
        objective = solution.objective if solved and solution.objective == solution.objective else None
        find = partial(self._findings, solution, parameters, solver, settings)
        values = Lazy(self._value_names, output)
        return Result(
            self._problem.kind, solution.status, solution.message, solution.solver, objective, values, find
        )

    def _outputs(self, solution: Solution, parameters: Floats) -> Lazy[Floats]:
        """The private ones too."""
        return Lazy(tuple(self._program.output_rows), partial(self._output, solution, parameters))

    def _output(self, solution: Solution, parameters: Floats, name: str) -> Floats:
        program, parameters = solution.revised or (self._program, parameters)
        if solution.status == "solved":
            return program.output(name, solution.x, parameters)
        if solution.settled is not None:
            return program.output(name, solution.settled, parameters)
        return program.output(name, np.full_like(solution.x, np.nan), parameters)

    def _problem_at(self, parameters: Floats) -> Any:
        """The problem whose inputs have these values."""
        changes = {
            path: parameters[slot.span].reshape(slot.shape).tolist()
            for path, slot in self._slots.items()
            if not slot.derived
            and not np.array_equal(parameters[slot.span], self._program.parameters[slot.span])
        }
        for path, values in changes.items():
            if self._slots[path].stated_as_number and len(set(values)) == 1:
                changes[path] = values[0]
        return self._problem.changed(changes) if changes else self._problem

    def _findings(
        self,
        solution: Solution,
        parameters: Floats,
        solver: str | Solver,
        settings: Settings,
    ) -> Findings:
        problem = self._problem_at(parameters)
        values = self._outputs(solution, parameters)
        findings = problem._findings(Outcome(solution, values, self, parameters, solver, settings))
        if not solution.solved:
            findings.answer = ""
        if self._fixed_names:
            fixed = self._program.output("_fixed", np.zeros(self._program.x.numel()), parameters)
            findings.warnings += breaches(self._fixed_names, fixed)
        findings.problem = findings.problem or (problem if hasattr(problem, "model") else None)
        findings.fishery = findings.fishery or getattr(problem, "fishery", None)
        for name, rows in (
            ("steps", [step._asdict() for step in solution.steps]),
            ("history", solution.history),
        ):
            # Times are left out unless asked for, so that one seed gives one result.
            if rows or name == "steps":
                findings.tables[name] = [
                    {k: v for k, v in row.items() if settings.trace or k != "seconds"} for row in rows
                ]
        findings.check = {"feasibility": solution.feasibility, "optimality": solution.optimality}
        findings.settings = recorded(solver, settings)
        return findings


def recorded(solver: str | Solver, settings: Settings) -> dict[str, Any]:
    return {
        "solver": getattr(solver, "name", solver),
        "seed": settings.seed,
        "time_limit": settings.time_limit if math.isfinite(settings.time_limit) else None,
        "max_iterations": settings.max_iterations,
        "options": dict(settings.options),
        "versions": versions(),
    }


def _placed(value: Any, slot: Slot, parameters: Floats) -> bool:
    """Put a plain, allowed value in its slot. Anything else is left to the schema, to read or to refuse."""
    low, high = slot.limits
    if isinstance(value, float) or type(value) is int or isinstance(value, np.integer | np.floating):
        if not low <= (value if type(value) is int else float(value)) <= high:
            return False
    else:
        if type(value) is not np.ndarray:
            if not isinstance(value, list | tuple) or not all(
                isinstance(v, float) or type(v) is int for v in value
            ):
                return False
            value = np.array(value)
        if value.shape != slot.shape or value.dtype.kind not in "fiu":
            return False
        # Python beats NumPy at this size. A NaN can hide from min and max, but not from the sum.
        numbers = value.ravel().tolist()
        if numbers and not (low <= min(numbers) and max(numbers) <= high and sum(numbers) > -math.inf):
            return False
    parameters[slot.span] = value.ravel() if len(slot.shape) > 1 and np.ndim(value) else value
    return True
