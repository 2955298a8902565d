"""The best choice or blend of gears.

Each choice of gears is solved in turn. Where there are too many, branch and bound picks one. That can miss
the best where the objective is not concave, so a local search then swaps one fleet's gear at a time.

A blend of gears is continuous, but may have a local optimum at each pure gear. So it is solved from each of
those, and from an even mix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice, product

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.optima import STATIONARY
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.backends.bonmin import BONMIN
from fishopt.solvers.batch.optima import Instances, Optima, best_by_instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices, with_integers_fixed
from fishopt.solvers.local.integers import MOST_ENUMERATED, solve_integer, with_alternative_optima
from fishopt.solvers.ranking import TIE, best_unbeaten, is_lower, minimised
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.effort.regime_switches import in_its_regimes, switches_of, verdict_on_start
from fishopt.strategies.effort.scan import Scan, at_rest, best_efforts, downhill
from fishopt.strategies.protocol import Answers, Job, Jobs, Strategy
from fishopt.strategies.scan.columns import BatchColumns
from fishopt.strategies.tolerances import BETTER_EFFORTS
from fishopt.strategies.whole_model import IndependentParts

_MOST_SWAPPED = 60  # gears in all
_MOST_PURE = 32  # combinations of pure gears that a blend starts from
_DRAWN_PURE = 8  # random combinations, where there are more


class GearEnumeration(Strategy):
    """Finds the best gears, with a scan for the best efforts and meshes of each choice."""

    def solve(self, job: Job) -> Solution:
        instance = job.instance
        if not instance.has_choices:
            return _best_blend(job)

        if not job.is_automatic and find_solver(job.solver).integers:
            solver = find_solver(job.solver)
            found = _in_one_piece(job, lambda piece: run(solver, piece, job.settings))
            return _with_gears_swapped(job, found)

        def continuous(fixed: Instance, settings: Settings) -> Solution:
            return _best_blend(job.on(fixed, settings))

        if switches_of(job).size and integer_choices(instance, MOST_ENUMERATED) is None:
            found = _in_one_piece(job, lambda piece: solve_integer(piece, job.settings))
        else:
            found = solve_integer(instance, job.settings, continuous)
        return _with_gears_swapped(job, found) if found.solver == BONMIN.name else found

    def solve_many(self, jobs: Jobs) -> Answers | None:
        program = jobs.source.program
        # Each regime of a hockey stick is a smooth problem of its own, which only single solves go through.
        if roles.REGIMES in program.output_rows or roles.runs_over_years(program):
            return None
        if not program.variable_names:
            return super().solve_many(jobs)

        def continuous(instances: Instances) -> Optima:
            # In a bargain, the efforts at which everyone gains are too few for a scan to meet by chance.
            known = usual_optimum(IndependentParts(self), jobs) if program.places(roles.STATE).size else []
            fixed = with_integers_fixed(Instance(program), instances.start[:, 0])
            pure_gears = list(_pure_gears(fixed, jobs.settings.seed))
            return _best_blends(instances, pure_gears, jobs.settings.seed, known)

        return optimised(jobs, continuous)


def _best_blend(job: Job) -> Solution:
    """Solve a job whose integers are fixed, from each pure gear of its blends and from an even mix."""
    instance = job.instance
    tried: list[Solution] = []
    for held in _pure_gears(instance, job.settings.seed):
        if tried and job.settings.seconds_left <= 0:
            break
        tried.append(_from_pure_gears(job, held))
    best = best_unbeaten(instance, [*tried, Scan().solve(job)], BETTER_EFFORTS)
    if not (best.solved and tried):
        return best
    message = f"the best of the local optima from {len(tried)} pure gears and an even blend"
    return with_alternative_optima(instance, best, tried)._replace(message=message)


def _from_pure_gears(job: Job, held: Floats) -> Solution:
    """Find the best efforts with the gears held, and then let the gears blend if that gains."""
    instance = job.instance
    is_free = np.isnan(held)
    start = np.where(is_free, instance.start, held)
    lower = np.where(is_free, instance.lower, held)
    upper = np.where(is_free, instance.upper, held)
    pure = Scan().solve(job.on(instance.restarted(start, lower, upper)))

    released = job.on(instance.restarted(pure.x / instance.unit))
    found = verdict_on_start(released, pure.solver)
    if not found.solved:
        found = best_unbeaten(instance, [found, downhill(released, "blend the gears")], BETTER_EFFORTS)
    return found._replace(steps=pure.steps + found.steps)


def _best_blends(
    instances: Instances, pure_gears: Sequence[Floats], seed: int, known: Sequence[Floats]
) -> Optima:
    """Do for a batch what `_best_blend` does for one job."""
    tried = [best_efforts(BatchColumns(instances), seed, known)]
    for held in pure_gears:
        pure = best_efforts(BatchColumns(instances.with_held(held)), seed, known)
        tried.append(instances.descend(pure.x))
    confirmed = [_with_idle_held(instances, found) for found in tried]
    return best_by_instance(confirmed, each_counts=bool(pure_gears))


def _with_idle_held(instances: Instances, found: Optima) -> Optima:
    """Confirm the optima that are not strict only because a stopped fleet's gears and mesh change nothing."""
    program = instances.program
    places = np.flatnonzero(found.grade == STATIONARY)
    x = found.x[:, places]
    owners = np.array([role.owner for role in program.variable_roles])
    is_idle = np.zeros(x.shape, dtype=bool)
    for effort in program.places(roles.EFFORT).tolist():
        is_idle[owners == owners[effort]] = x[effort] == 0
        is_idle[effort] = False
    if is_idle.any():
        found.put(places, instances.at(places).with_held(np.where(is_idle, x, np.nan)).descend(x))
    return found


def _in_one_piece(job: Job, solve: Callable[[Instance], Solution]) -> Solution:
    """Give branch and bound one smooth piece. That of the least efforts is the likeliest to be feasible."""
    if switches_of(job).size:
        job = job.on(job.instance.restarted(at_rest(job.instance)))
    return in_its_regimes(job, solve)


def _open_gears(instance: Instance) -> list[Indices]:
    """List the places of the gears of each fleet that is free to choose."""
    fleets = [np.array(list(gears.values())) for gears in roles.gears_by_fleet(instance.program).values()]
    return [gears for gears in fleets if instance.free[gears].any()]


def _pure_gears(instance: Instance, seed: int) -> Iterator[Floats]:
    """Yield points that have 1 for each fleet's gear, 0 for its others, and NaN for the other variables."""
    fleets = _open_gears(instance)
    if not fleets:
        return
    choices = [list(choice) for choice in islice(product(*fleets), _MOST_PURE + 1)]
    if len(choices) > _MOST_PURE:
        choices = _some_choices(fleets, seed)
    for chosen in choices:
        held = np.full(instance.start.size, np.nan)
        held[np.concatenate(fleets)] = 0.0
        held[chosen] = 1.0
        yield held


def _some_choices(fleets: Sequence[Indices], seed: int) -> list[list[int]]:
    """List every fleet's first gear, every fleet's second and so on, and then some gears at random."""
    counts = np.array([gears.size for gears in fleets])
    alike = np.minimum(np.arange(counts.max())[:, None], counts - 1)  # [choice, fleet]
    drawn = starts(Box(np.zeros(counts.size), counts.astype(float)), _DRAWN_PURE, seed).astype(np.intp)
    return [[gears[k] for gears, k in zip(fleets, row, strict=True)] for row in np.vstack([alike, drawn])]


def _with_gears_swapped(job: Job, found: Solution) -> Solution:
    """Try each fleet's other gears in turn, until a whole round of swaps has gained nothing."""
    instance = job.instance
    integer = instance.program.integer
    fleets = [gears for gears in _open_gears(instance) if integer[gears].all()]
    swaps = [(gears, gear) for gears in fleets for gear in gears]
    if not found.feasible or job.settings.max_iterations or not 0 < len(swaps) <= _MOST_SWAPPED:
        return found

    best = found
    steps = found.steps
    seen: set[bytes] = set()
    fruitless = 0
    for gears, gear in cycle(swaps):
        if fruitless == len(swaps) or job.settings.seconds_left <= 0:
            break
        fruitless += 1
        x = best.x / instance.unit
        x[gears] = gears == gear
        choice = (x[integer] > 0.5).tobytes()
        if choice in seen:
            continue
        seen.add(choice)
        other = _best_blend(job.on(with_integers_fixed(instance.restarted(x), x)))
        steps += other.steps
        if _is_worth_swapping(instance, other, best):
            best = other
            fruitless = 0

    if not best.solved:
        return best._replace(steps=steps)
    message = f"the best that {found.solver} found, and then by swapping one fleet's gear at a time"
    return best._replace(message=f"{message}, which is not exhaustive", solver=found.solver, steps=steps)


def _is_worth_swapping(instance: Instance, other: Solution, best: Solution) -> bool:
    """Tell whether a solution passed the check, and is better, or is as good as one that did not pass."""
    if not other.solved:
        return False
    if best.solved:
        return is_lower(minimised(instance, other), minimised(instance, best), TIE)
    return not is_lower(minimised(instance, best), minimised(instance, other), TIE)
