"""Which quotas are out of reach, and what can be had.

Each need rises with every fleet's effort, and less than in proportion. So once fleets give up at a ceiling
the system has exactly one solution. If no fleet is at the ceiling there, it solves the real system; if one
is, the real system has no solution.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.parts import independent_parts
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.modelling.batch import specialised
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.statement import Formulation, Triage
from fishopt.problems.quota import system
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.fast_newton import fast_newton
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.run import Solution, Step

if TYPE_CHECKING:
    from fishopt.problems.quota.problem import Quota


def triage(problem: Quota, compiled: Compiled, free: tuple[int, ...], parameters: Floats) -> Triage | None:
    program = None if problem._hooks else specialised(_with_ceiling(problem, compiled), free)
    if program is None or (fast := fast_newton(program)) is None:
        return None
    x = fast.solve_many(parameters)
    stuck = _at_ceiling(x, program.output_batch("_ceiling", x, parameters).T)
    return Triage(stuck.sum(axis=0) > 0, x)


def solve_or_explain(
    problem: Quota, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
) -> Solution:
    if problem._hooks or not instance.start.size:
        return solve_instance(solver, instance, settings)
    # A solver that was asked for by name has its own try first. `auto` has had Newton's, unless watched.
    first = solve_instance("newton" if solver == "auto" else solver, instance, _for(solver, settings))
    if first.solved or (first.status == "limit" and (settings.max_iterations or settings.seconds_left <= 0)):
        return first
    program = _with_ceiling(problem, compiled)
    x = _solve_with_ceiling(program, instance.parameters)
    if x is None:
        return solve_instance(solver, instance, settings) if solver == "auto" else first
    stuck = _at_ceiling(x, program.output("_ceiling", x, instance.parameters))
    if not stuck.any():
        second = solve_instance(solver, instance.restarted(x / instance.unit), settings)
        return second._replace(steps=first.steps + second.steps)
    settled = x.copy()
    for part in independent_parts(program):
        if stuck[part.variables].any():
            settled[part.variables] = np.nan
    step = Step("newton", "find what can be had", "infeasible", "infeasible", np.nan, 0, np.nan)
    message = _explanation(problem, program, instance.parameters, x, stuck)
    return first._replace(status="infeasible", message=message, steps=(*first.steps, step), settled=settled)


def _for(solver: str | Solver, settings: Settings) -> Settings:
    return replace(settings, options={}) if solver == "auto" else settings


def _with_ceiling(problem: Quota, compiled: Compiled) -> Program:
    def make() -> Program:
        inputs = problem._new_inputs()
        return Compiled(
            problem, Formulation(inputs, system.formulate(problem, inputs, stop_at_ceiling=True))
        )._program

    return compiled._program.once("with ceiling", make)


def _at_ceiling(effort: Floats, ceiling: Floats) -> Mask:
    return effort >= ceiling * (1 - 1e-9)


def _solve_with_ceiling(program: Program, parameters: Floats) -> Floats | None:
    if fast := fast_newton(program):
        x = fast.solve_many(parameters[:, None])[:, 0]
        if not np.isnan(x).any():
            return x
    solution = solve_auto(Instance(program, parameters), Settings())
    return solution.x if solution.solved else None


def _explanation(problem: Quota, program: Program, parameters: Floats, x: Floats, stuck: Mask) -> str:
    fleets = list(problem._species_limiting())
    pairs = [(harvest.fleet, harvest.species) for harvest in problem._harvests_with_quota()]
    quota, taken = (program.output(name, x, parameters) for name in ("_quota", "_taken"))
    verb = "catch" if problem.quota_on == "catch" else "land"
    short = [
        (row, k, s)
        for row, (k, s) in enumerate(pairs)
        if k in fleets
        and stuck[fleets.index(k)]
        and taken[row] < quota[row]
        and problem._rule(k) in ("min", "max", s)
    ]
    sentences = []
    for row, k, s in short:
        alone = program.output("_taken", np.where(np.array(fleets) == k, x, 0.0), parameters)[row]
        rivals = [
            f"'{other}'"
            for (other, species), t in zip(pairs, taken, strict=True)
            if species == s and other != k and other in fleets and t > 0
        ]
        others_short = any(species == s and other != k for _, other, species in short)
        most = f"the most it can {verb} while the others take theirs is {taken[row]:.6g}"
        if others_short:
            most = f"the most it can {verb} is {alone:.6g} alone, and less while the others fish"
        if alone >= quota[row] and rivals and not others_short:
            sentences.append(
                f"fleets {listing([repr(k), *rivals])} cannot {verb} their quotas of {s} together: "
                f"'{k}' has {quota[row]:.6g}, and {most}"
            )
        else:
            sentences.append(f"fleet '{k}' cannot {verb} its quota of {quota[row]:.6g} of {s}: {most}")
    return (
        "; ".join(sentences)
        or f"fleet {listing(np.array(fleets)[stuck])} would need an F above {system.GREATEST_F:g}"
    )
