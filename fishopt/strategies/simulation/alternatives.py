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
from fishopt.strategies.protocol import Strategy


class AlternativeRun(NamedTuple):
    """How one alternative ended, and its outputs by year."""

    solution: Solution
    values: Mapping[str, Floats]


class Alternatives:
    """The alternatives of a built `model`, at its own parameters unless others are given.

    The `seed` is that of any replicates' draws.
    """

    def __init__(
        self, model: Any, solver: str | Solver, parameters: Floats | None = None, seed: int = 0
    ) -> None:
        self._settings = Settings(seed)
        self._model = model
        self._solver = solver
        self._parameters = model.program.parameters if parameters is None else parameters

    def run(self, switches: Mapping[str, float], strategy: Strategy) -> AlternativeRun:
        """Run the alternative that these values choose, by path.

        The model lacks a switch where it would make no difference.
        """
        model = self._model
        parameters = self._parameters.copy()
        for path, setting in switches.items():
            if path in model.slots:
                parameters[model.span(path)] = setting
        job = model.job(parameters, self._solver, self._settings)
        solution = strategy.solve(job)
        return AlternativeRun(solution, model.values(job, solution))
