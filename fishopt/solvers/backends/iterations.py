"""A solver's iterations: counted, held to the limits, and traced when that is asked for."""

from __future__ import annotations

import math
import time

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Status


class Progress:
    """The latest iterate of one run, and the rows of its history."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self._instance = instance
        self._settings = settings
        self.x = instance.start
        self.iterations = 0
        self.history: list[dict[str, float]] = []
        self._record()

    def reached(self, x: Floats) -> None:
        """Note the point that an iteration ended at."""
        self.x = x.copy()
        self.iterations += 1
        self._record()

    @property
    def exhausted(self) -> str:
        """The limit that has been reached, if any."""
        if self.iterations >= (self._settings.max_iterations or math.inf):
            return "out of iterations"
        return "out of time" if self.is_out_of_time else ""

    @property
    def is_out_of_time(self) -> bool:
        return self._settings.seconds_left <= 0

    def attempt(
        self, x: Floats, claim: Status, message: str, multipliers: Floats | None = None, backend: str = ""
    ) -> Attempt:
        return Attempt(x, claim, message, self.iterations, multipliers, backend, self.history)

    def _record(self) -> None:
        if self._settings.trace:
            self.history.append(trace_row(self._instance, self._settings, self.x, self.iterations))


def trace_row(instance: Instance, settings: Settings, x: Floats, iteration: int) -> dict[str, float]:
    """Return a row of history. The objective is in the model's own units, and the violation is relative."""
    return {
        "iteration": iteration,
        "evaluations": max(instance.evaluations["objective"], instance.evaluations["constraints"]),
        "seconds": time.monotonic() - settings.began,
        "objective": instance.stated_objective(x) if instance.program.sign else math.nan,
        "violation": violation(instance, x),
    }
