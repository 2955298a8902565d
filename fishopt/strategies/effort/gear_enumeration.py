"""Each choice of gear in turn; or, where there are too many, branch and bound and then swaps."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.batch.optima import Found, Instances, best_found
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices, with_integers_fixed
from fishopt.solvers.local.integers import MOST_ENUMERATED, solve_integer, with_rivals
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.effort.grid import MARGIN, best_efforts, with_idle_held
from fishopt.strategies.effort.lines import best_known, is_better
from fishopt.strategies.effort.regime_switches import corners_of, in_its_regimes, verdict_on_start
from fishopt.strategies.effort.scan import Descent, Scan, at_rest
from fishopt.strategies.protocol import Answers, Around, Job, Jobs

_SWAP_MARGIN, _MOST_GEARS, _MOST_PURE = 1e-9, 60, 32


class GearEnumeration(Around):
    """The inner strategy is given each independent part of the model, with its gears fixed."""

    def solve(self, job: Job) -> Solution:
        if job.solver == "auto":
            return solve_auto(job.instance, job.settings, lambda part, _: self._of_part(job.on(part)))
        return self._of_part(job)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        program, seed = jobs.source.program, jobs.settings.seed
        # Each regime of a hockey stick is a smooth problem of its own, which only single solves go through.
        if (
            not isinstance(self.inner, Scan)
            or roles.REGIMES in program.output_rows
            or roles.runs_over_years(program)
        ):
            return None
        if not program.variable_names:
            return self.inner.solve_many(jobs)
        # The efforts at which everyone gains are too few for a scan to meet by chance.
        known = partial(usual_optimum, self, jobs) if program.places(roles.STATE).size else list

        def over_blends(all_: Instances) -> Found:
            tried, fixed = (
                [best_efforts(all_, seed, known())],
                with_integers_fixed(Instance(program), all_.start[:, 0]),
            )
            for held in _pure_gears(fixed, seed):
                pure = all_.with_held(held)
                tried.append(with_idle_held(all_, all_.descend(best_efforts(pure, seed, known()).x)))
            return best_found(tried, each_counts=len(tried) > 1)

        return optimised(jobs, over_blends)

    def _of_part(self, job: Job) -> Solution:
        part, settings = job.instance, job.settings
        if not part.has_choices:
            return self._over_blends(job)

        def continuous(fixed: Instance, settings: Settings) -> Solution:
            return self._over_blends(job.on(fixed, settings))

        if job.solver != "auto" and (solver := find_solver(job.solver)).integers:
            found = _branched(job, lambda piece: run(solver, piece, settings))
            return _with_gears_swapped(part, found, continuous, settings)
        if corners_of(job).held.size and integer_choices(part, MOST_ENUMERATED) is None:
            found = _branched(job, lambda piece: solve_integer(piece, settings))
        else:
            found = solve_integer(part, settings, continuous)
        return _with_gears_swapped(part, found, continuous, settings) if found.solver == "bonmin" else found

    def _over_blends(self, job: Job) -> Solution:
        """A blend may have a local optimum at each pure gear, so start from each, and from an even mix."""
        instance, tried = job.instance, list[Solution]()
        for held in _pure_gears(instance, job.settings.seed):
            if tried and job.settings.seconds_left <= 0:
                break
            vectors = (
                np.where(np.isnan(held), v, held) for v in (instance.start, instance.lower, instance.upper)
            )
            pure = self.inner.solve(job.on(instance.restarted(*vectors)))
            released = instance.restarted(pure.x / instance.unit)
            found = verdict_on_start(job.on(released), pure.solver)
            if not found.solved:
                found = best_known(
                    instance, [found, Descent(job).downhill(released, "blend the gears")], MARGIN
                )
            tried.append(found._replace(steps=pure.steps + found.steps))
        best = best_known(instance, [*tried, self.inner.solve(job)], MARGIN)
        if best.solved and tried:
            message = f"the best of the local optima from {len(tried)} pure gears and an even blend"
            return with_rivals(instance, best, tried)._replace(message=message)
        return best


def _branched(job: Job, solve: Callable[[Instance], Solution]) -> Solution:
    """Branch and bound needs one smooth piece. That of the least efforts is the likeliest to be feasible."""
    instance, corners = job.instance, corners_of(job)
    return in_its_regimes(
        instance.restarted(at_rest(instance)) if corners.held.size else instance, corners, solve
    )


def _open_gears(instance: Instance) -> list[Indices]:
    """The places of the gears of each fleet that is free to choose."""
    fleets = (np.array(list(gears.values())) for gears in roles.gears_by_fleet(instance.program).values())
    return [gears for gears in fleets if instance.free[gears].any()]


def _pure_gears(instance: Instance, seed: int) -> Iterator[Floats]:
    """Each with 1 for the gears in use, 0 for the rest, and NaN for the other variables."""
    if not (blends := _open_gears(instance)):
        return
    choices = list(itertools.islice(product(*blends), _MOST_PURE + 1))
    if len(choices) > _MOST_PURE:
        random = np.random.default_rng(seed)
        choices = [tuple(g[min(k, g.size - 1)] for g in blends) for k in range(max(map(len, blends)))]
        choices += [tuple(map(random.choice, blends)) for _ in range(8)]
    for chosen in choices:
        held = np.full(instance.start.size, np.nan)
        held[np.concatenate(blends)], held[list(chosen)] = 0.0, 1.0
        yield held


def _with_gears_swapped(
    instance: Instance, found: Solution, solve: Callable[[Instance, Settings], Solution], settings: Settings
) -> Solution:
    """Branch and bound can miss the best gear where rent is not concave. So swap until no fleet gains."""
    fleets = [gears for gears in _open_gears(instance) if instance.program.integer[gears].all()]
    swaps = [(gears, gear) for gears in fleets for gear in gears]
    if not found.feasible or settings.max_iterations or not 0 < len(swaps) <= _MOST_GEARS:
        return found
    best, steps, sign, fruitless = found, found.steps, instance.program.sign, 0
    tried = set[bytes]()
    for gears, gear in itertools.cycle(swaps):
        if fruitless == len(swaps) or settings.seconds_left <= 0:
            break
        x, fruitless = best.x / instance.unit, fruitless + 1
        x[gears] = gears == gear
        if (choice := (x[instance.program.integer] > 0.5).tobytes()) not in tried:
            tried.add(choice)
            other = solve(with_integers_fixed(instance.restarted(x), x), settings)
            steps += other.steps
            to_beat = sign * best.objective
            mends = not best.solved and not is_better(to_beat, sign * other.objective, _SWAP_MARGIN)
            if other.solved and (mends or is_better(sign * other.objective, to_beat, _SWAP_MARGIN)):
                best, fruitless = other, 0
    if not best.solved:
        return best._replace(steps=steps)
    message = f"the best that {found.solver} found, and then by swapping one fleet's gear at a time"
    return best._replace(message=f"{message}, which is not exhaustive", solver=found.solver, steps=steps)
