"""What a root finder offers, and what counts as a root.

A point counts only when every equation holds relative to its own terms. That is stricter than the general
check, so a root needs no other.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import casadi as ca

from fishopt.engine.arrays import Floats, Symbolic
from fishopt.engine.program import Program
from fishopt.solvers.tolerances import ROOT, TINY

_UNDERFLOW = 1e-280
_EQUATIONS_AT_FULL_ACCURACY = 100  # the error is a sum, so a larger system is allowed more


class Root(NamedTuple):
    """A solution in the model's own units, its relative error, and the number of steps that it took."""

    x: Floats
    error: float
    steps: int


class RootFinder(Protocol):
    def solve_one(self, parameters: Floats) -> Root | None:
        """Return the root for these parameters, or None for a miss."""


class Equations(NamedTuple):
    """A square system in symbols. Its point is a root where `error` is at most `tolerance`."""

    residuals: Symbolic
    error: Symbolic
    tolerance: float

    @classmethod
    def of(cls, program: Program) -> Equations:
        graph = program.graph
        residuals = graph.constraints - graph.constraint_lower
        # This is a sum, since CasADi's maximum would pass over a NaN.
        error = ca.sum1(ca.fabs(residuals) / (graph.magnitudes + TINY))
        users_rows = [row for row, role in enumerate(program.constraint_roles) if not role.kind]
        if users_rows:
            # Terms that have underflowed, and their slopes too, balance without there being a root.
            slopes = ca.sum2(ca.fabs(ca.jacobian(residuals[users_rows], program.x)))
            error += ca.sum1(graph.magnitudes[users_rows] + slopes < _UNDERFLOW)
        return cls(residuals, error, ROOT * max(1.0, program.x.numel() / _EQUATIONS_AT_FULL_ACCURACY))

    @property
    def hold(self) -> Symbolic:
        return self.error <= self.tolerance
