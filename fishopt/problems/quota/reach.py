"""Which quotas are out of reach, and what can be had."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.parts import independent_parts
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.problems.quota import system
from fishopt.problems.quota.ceiling import Reach, reach_one
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.run import Solution, Step

if TYPE_CHECKING:
    from fishopt.problems.quota.problem import Quota

_MOST_SENTENCES = 8


def solve_or_explain(
    instance: Instance, solver: str | Solver, settings: Settings, explain: Callable[[Reach], str]
) -> Solution:
    """Solve a system of efforts, or else show that it has no solution."""
    # A solver that was asked for by name has its own try first. `auto` has had Newton's, unless watched.
    if solver == "auto":
        first = solve_instance("newton", instance, replace(settings, options={}))
    else:
        first = solve_instance(solver, instance, settings)
    if first.solved or (first.status == "limit" and (settings.max_iterations or settings.seconds_left <= 0)):
        return first
    found = reach_one(instance.program, instance.parameters)
    if np.isnan(found.effort).any():
        return solve_instance(solver, instance, settings) if solver == "auto" else first
    if not found.stuck.any():
        second = solve_instance(solver, instance.restarted(found.effort / instance.unit), settings)
        return second._replace(steps=first.steps + second.steps)
    settled = found.effort.copy()
    for part in independent_parts(instance.program):
        if found.stuck[part.variables].any():
            settled[part.variables] = np.nan
    step = Step("newton", "find what can be had", "infeasible", "infeasible", np.nan, 0, np.nan)
    return first._replace(
        status="infeasible", message=explain(found), steps=(*first.steps, step), settled=settled
    )


def explanation(problem: Quota, instance: Instance, found: Reach) -> str:
    program, parameters = instance.program, instance.parameters
    return Shortfall(
        program,
        parameters,
        fleets=list(problem._species_limiting()),
        pairs=[(harvest.fleet, harvest.species) for harvest in problem._harvests_with_quota()],
        takers=[(harvest.fleet, harvest.species) for harvest in problem.fishery._in_use()],
        output=lambda name, effort: program.output(name, effort, parameters),
        rule=problem._rule,
        verb="catch" if problem.quota_on == "catch" else "land",
    ).told(found)


class Shortfall:
    """Tells who can't take which quota, by solving again with some fleets held back.

    `fleets` name the unknowns, and `pairs` the rows of the outputs `_quota` and `_taken`.
    """

    def __init__(
        self,
        program: Program,
        parameters: Floats,
        fleets: Sequence[str],
        pairs: Sequence[tuple[str, str]],
        takers: Sequence[tuple[str, str]],
        output: Callable[[str, Floats], Floats],
        rule: Callable[[str], str],
        verb: str,
        standing: Mask | bool = False,
    ) -> None:
        self._reach = partial(reach_one, program, parameters)
        self._fleets, self._pairs, self._takers = np.array(fleets), pairs, takers
        self._output, self._rule, self._verb, self._standing = output, rule, verb, standing

    def told(self, found: Reach) -> str:
        alone = {k: self._reach(self._only(k)) for k in self._fleets[found.stuck].tolist()}
        hopeless = np.isin(self._fleets, [k for k, reach in alone.items() if self._is_stuck(k, reach)])
        sentences = [
            sentence for k in self._fleets[hopeless].tolist() for sentence in self._of_one(k, alone[k])
        ]
        sentences += self._together(self._reach(1.0 - hopeless) if hopeless.any() else found, hopeless)
        if len(sentences) > _MOST_SENTENCES:
            sentences[_MOST_SENTENCES:] = [f"and {len(sentences) - _MOST_SENTENCES} more"]
        names = listing(map(repr, alone))
        return "; ".join(sentences) or f"fleet {names} would need an F above {system.GREATEST_F:g}"

    def _only(self, fleet: str) -> Floats:
        return 1.0 * ((self._fleets == fleet) | self._standing)

    def _is_stuck(self, fleet: str, reach: Reach) -> bool:
        return bool(reach.stuck[self._fleets == fleet].any())

    def _short(self, reach: Reach, fleets: Sequence[str]) -> Iterator[tuple[int, str, str, float]]:
        """The quotas that these fleets are after and don't get."""
        quota, taken = (self._output(name, reach.effort) for name in ("_quota", "_taken"))
        for row, (k, s) in enumerate(self._pairs):
            is_after_another = self._rule(k) != s and (k, self._rule(k)) in self._pairs
            if k in fleets and taken[row] < quota[row] and not is_after_another:
                yield row, k, s, quota[row]

    def _most_beside_others(self, fleet: str, row: int, absent: Mask | bool = False) -> float | None:
        """The most that it can take if all others take theirs, or nothing if they can't even so."""
        # Where F is this high the fish go to the fleets in proportion to it, so the others need headroom.
        own, species = self._fleets == fleet, self._pairs[row][1]
        reach = self._reach(np.where(own, 0.1, np.where(absent, 0.0, 1e3)))
        rivals = np.array([(k, species) in self._takers for k in self._fleets]) & ~own & ~np.array(absent)
        if np.isnan(reach.effort).any() or (reach.stuck & rivals).any():
            return None
        return float(self._output("_taken", reach.effort)[row])

    def _of_one(self, fleet: str, alone: Reach) -> Iterator[str]:
        for row, _, s, quota in self._short(alone, [fleet]):
            most = self._most_beside_others(fleet, row)
            if most is None:
                had = f"is {self._output('_taken', alone.effort)[row]:.6g} alone, and less beside the others"
            else:
                had = f"while the others take theirs is {most:.6g}"
            head = f"fleet '{fleet}' cannot {self._verb} its quota of {quota:.6g} of {s}"
            yield f"{head}: the most it can {self._verb} {had}"

    def _together(self, reach: Reach, absent: Mask) -> Iterator[str]:
        short = list(self._short(reach, self._fleets[reach.stuck & ~absent].tolist()))
        fishing = self._fleets[(reach.effort > 0) & ~np.array(self._standing)].tolist()
        for species in dict.fromkeys(s for _, _, s, _ in short):
            rivals = listing((repr(k) for k in fishing if (k, species) in self._takers), most=30)
            each = [
                f"'{k}' has {quota:.6g}, and the most it can {self._verb} while the others take theirs is "
                f"{most:.6g}"
                for row, k, _, quota in [item for item in short if item[2] == species][:3]
                if (most := self._most_beside_others(k, row, absent)) is not None
            ]
            head = f"fleets {rivals} cannot {self._verb} their quotas of {species} together"
            yield ": ".join(filter(None, [head, "; ".join(each)]))
