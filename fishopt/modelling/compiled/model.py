"""A problem built and differentiated once, to be solved again and again with other inputs.

`Compiled` is the public face of `Built`. It gathers the settings, and raises where there is no solution.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from fishopt.engine.functions import Functions
from fishopt.errors import InputError, SolveError
from fishopt.fishery.schema import Schema
from fishopt.modelling.compiled.batch import Batch, solve_replicates
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.results.result import Result
from fishopt.progress import progress
from fishopt.solvers.interface import Settings, Solver

_DEFAULTS = Settings()  # made once, since making and checking them is a large part of a small solve


class Compiled:
    """A compiled problem, from `problem.compile()` or `Compiled(problem)`.

    It pickles, and may be shared among threads.
    """

    def __init__(self, problem: Schema | Built) -> None:
        if isinstance(problem, Built):
            self._built: Built = problem
        elif isinstance(problem, Schema) and hasattr(problem, "compile"):
            self._built = problem.compile()._built
        else:
            cause = f"Compiled takes a problem, not {type(problem).__name__}"
            raise InputError(f"{cause}; `load` reads a file, and `compile` takes a Pyomo model")

    def __repr__(self) -> str:
        program = self._built.program
        size = f"{len(program.variable_names)} variables, {len(program.constraint_names)} constraints"
        return f"<Compiled {self._built.problem.kind}: {size}>"

    @property
    def paths(self) -> list[str]:
        """The inputs that can change without a rebuild."""
        return [path for path, slot in self._built.slots.items() if not slot.derived]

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
        is_usual = (seed, time_limit, max_iterations, executor) == (0, math.inf, None, None)
        if not is_usual or verbose or options:
            settings = Settings(seed, time_limit, max_iterations, verbose, options or {}, executor)
        if trace:
            settings = replace(settings, trace=True)
        built, parameters = self._built.at(changes or {})
        job = built.job(parameters, solver, settings)
        with progress("" if verbose else "solving"):
            result = built.result(job, built.solve(job))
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
        time_limit: float = math.inf,
        options: Mapping[str, Any] | None = None,
    ) -> Batch:
        """Solve many replicates, which run along each value's first axis.

        A value in the shape of the input itself is shared by all. A bad replicate gets a status and NaN.
        `time_limit` is in seconds for each replicate, and `options` go to the solver.
        """
        settings = _DEFAULTS
        is_usual = type(seed) is int and (seed, time_limit, options, executor) == (0, math.inf, None, None)
        if not is_usual:
            settings = Settings(seed, time_limit, options=options or {}, executor=executor)
        return solve_replicates(self._built, changes, solver, settings)

    def functions(self, changes: Mapping[str, Any] | None = None) -> Functions:
        """Give the model's objective, constraints and exact derivatives as NumPy callables."""
        built, parameters = self._built.whole.at(changes or {})
        return Functions(built.program, parameters)


def built_of(compiled: Compiled) -> Built:
    """Give the inside of a compiled problem, with every year written out."""
    return compiled._built.whole
