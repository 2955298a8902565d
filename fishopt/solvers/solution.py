"""What every solve comes to: a checked point in the model's own units, with a record of how it was found."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.engine.program import Program
from fishopt.solvers.interface import Status


class Step(NamedTuple):
    """One run of one solver: what the solver claimed, and the status that the check gave it."""

    solver: str
    purpose: str
    status: Status
    claim: Status
    objective: float
    iterations: int
    seconds: float


class Solution(NamedTuple):
    """A point with its status. Code reads the fields; `message` is only for people."""

    status: Status
    message: str
    solver: str
    x: Floats
    objective: float = math.nan
    feasibility: float = math.nan  # the greatest relative violation of a bound or a constraint
    optimality: float = math.nan  # the relative error in the Karush-Kuhn-Tucker conditions
    shadow_prices: Floats | None = None  # the objective's change for a unit rise in each constraint's bound
    steps: tuple[Step, ...] = ()
    history: Sequence[Mapping[str, float]] = ()
    feasible: bool = False

    # What the check found out.
    better_point: Floats | None = None  # a better point close by
    on_kink: bool = False  # the optimum is where the model has no derivative
    on_saddle: bool = False  # it failed at a stationary point that has better ones close by
    locally_infeasible: bool = False  # it failed where constraints conflict, and a solution may lie elsewhere
    asymptote: float = -math.inf  # what the minimised objective tends to, if the status is 'unbounded'

    # What the solver said.
    solver_said: str = ""  # its own words, where the message quotes them
    bound: float = math.nan  # a value that no feasible point's objective can beat
    gap: float = math.nan

    # What a strategy adds.
    settled: Floats | None = None  # x where its part passed and NaN elsewhere, if only some parts did
    alternative_optima: tuple[Floats, ...] | None = (
        None  # the x of other choices that are as good, if any were compared
    )
    revised: tuple[Program, Floats] | None = None  # the program and parameters of x, if the grid was refined
    values: Mapping[str, Floats] | None = None  # the outputs, if they can't be worked out from x alone
    kernels: str = ""  # 'native' or 'numpy', if it comes from simulating many replicates

    @property
    def solved(self) -> bool:
        return self.status == "solved"
