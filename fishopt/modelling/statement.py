"""What the compiled form needs from whatever states a model: a fishery problem, or a user's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from fishopt.engine.arrays import Expression, Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings, Lazy, Rows
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.run import Solution

if TYPE_CHECKING:
    from fishopt.modelling.batch import Batch
    from fishopt.modelling.compiled import Compiled


class Formulation(NamedTuple):
    inputs: Inputs  # holds the model
    outputs: Mapping[str, Expression]  # a name that starts with _ is for the problem's own use


class Outcome(NamedTuple):
    """A solution, with the means to say more about it."""

    solution: Solution
    values: Lazy[Floats]  # every output, NaN where it was not solved for
    compiled: Compiled
    parameters: Floats
    solver: str | Solver
    settings: Settings

    @property
    def solved_on(self) -> tuple[Program, Floats]:
        """The program and parameters that the solution belongs to, which the problem may have revised."""
        return self.solution.revised or (self.compiled._program, self.parameters)


class Triage(NamedTuple):
    """For replicates that Newton missed: which have no solution, and better starts for the others."""

    infeasible: Mask
    starts: Floats


class Statement:
    kind: ClassVar[str]
    _needs_own_solve: ClassVar[bool] = False  # whether `_solve` must see even what Newton alone could solve

    def _formulation(self) -> Formulation:
        raise NotImplementedError

    def _findings(self, outcome: Outcome) -> Findings:
        raise NotImplementedError

    def changed(self, changes: Mapping[str, Any]) -> Self:
        raise NotImplementedError

    def _by_slot(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """The same changes, under the paths that the model has parameters for, where that can be done."""
        return changes

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        return solve_instance(solver, instance, settings)

    def _batch(self, compiled: Compiled, changes: Mapping[str, Any], solver: str | Solver) -> Batch | None:
        """A batch by some quicker way than the general one, where there is one."""
        return None

    def _point(self, values: Mapping[str, Floats], find: Callable[[], Findings]) -> Rows:
        """What a sweep keeps of one solve: a row a fleet. `values` has every output, and is the cheaper."""
        findings = find()
        scalars = {key: value for key, value in findings.summary.items() if isinstance(value, int | float)}
        beside_fleets = {f"summary.{key}": value for key, value in scalars.items()}
        return [row | beside_fleets for row in findings.tables.get("fleets", [])] or [scalars]

    def _triage(self, compiled: Compiled, free: Sequence[int], parameters: Floats) -> Triage | None:
        return None
