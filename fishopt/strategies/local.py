"""How a strategy calls a local solver: the one that the user named, or else Ipopt.

Each function takes a job whose instance starts where the descent is to begin.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from fishopt.solvers.local.attempts import in_turn, restarted_at
from fishopt.solvers.local.descent import descend
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies.protocol import Job

# Ipopt's usual barrier pushes a start away from the bounds, and so perhaps into another valley.
_WEAK_BARRIER = {"mu_strategy": "monotone", "mu_init": 1e-7, "bound_push": 1e-6, "bound_frac": 1e-9}


def uses_ipopt(job: Job) -> bool:
    """Tell whether the job's local solver is Ipopt, so that its options are Ipopt's."""
    return job.is_automatic or job.solver == "ipopt"


def staying_close(job: Job) -> Job:
    """Return the job with a weak barrier, where its solver has one, so that it stays in its own valley."""
    if not uses_ipopt(job):
        return job
    options = _WEAK_BARRIER | dict(job.settings.options)
    return job.on(job.instance, replace(job.settings, options=options))


def local_optimum(job: Job, purpose: str) -> Solution:
    """Run the job's solver from the instance's start. A solver that the user named gets one run."""
    if job.is_automatic:
        return descend(job.instance, job.settings, purpose)
    return run(find_solver(job.solver), job.instance, job.settings, purpose)


def followed_up(job: Job, last: Solution) -> Solution:
    """Let a named solver that stopped short go on from there, with the scales measured afresh."""

    def attempts() -> Iterator[Solution]:
        yield last
        if job.is_automatic or last.status != "failed" or not last.feasible:
            return
        onward = restarted_at(job.instance, last)
        if uses_ipopt(job):
            yield descend(onward, job.settings, "go on")
        else:
            yield local_optimum(job.on(onward), "go on")

    return in_turn(job.instance, job.settings, attempts())
