"""Runs of one compiled model under alternative instructions, such as catch options or scenarios.

The model holds all of the alternatives, and parameters choose among them. So each costs one run of the
simulator, and no build.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution
from fishopt.strategies.simulation.year_by_year import YearByYear


class AlternativeRun(NamedTuple):
    """How one alternative ended, and its outputs by year."""

    solution: Solution
    values: Mapping[str, Floats]


class Alternatives:
    """The alternatives of a built `model`, at its own parameters unless others are given."""

    def __init__(self, model: Any, solver: str | Solver, parameters: Floats | None = None) -> None:
        self._model = model
        self._solver = solver
        self._parameters = model.program.parameters if parameters is None else parameters

    def run(self, switches: Mapping[str, float], by_year: YearByYear) -> AlternativeRun:
        """Run the alternative that these values choose, by path.

        The model lacks a switch where it would make no difference.
        """
        model = self._model
        parameters = self._parameters.copy()
        for path, setting in switches.items():
            if path in model.slots:
                parameters[model.span(path)] = setting
        job = model.job(parameters, self._solver, Settings())
        solution = by_year.solve(job)
        return AlternativeRun(solution, model.values(job, solution))
