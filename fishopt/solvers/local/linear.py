"""Linear models, which HiGHS settles exactly: their optimum, or that they have none."""

from __future__ import annotations

from dataclasses import replace

from fishopt.engine.instance import Instance
from fishopt.solvers.backends.highs import HIGHS
from fishopt.solvers.backends.linear import along_ray, any_point
from fishopt.solvers.interface import Attempt, Settings, in_other_units
from fishopt.solvers.ranking import best_of
from fishopt.solvers.run import Solution, run


def by_highs(instance: Instance, settings: Settings) -> Solution | None:
    """Return HiGHS's checked answer to a linear model with an objective, or None for any other model."""
    if not (instance.program.is_linear and instance.program.sign) or settings.max_iterations:
        return None
    if instance.program.pairs.size:  # its rows may be linear, but it is not
        return None
    plain = replace(settings, options={})
    scaled = run(HIGHS, instance, plain)
    if scaled.status != "failed" or instance.has_choices:
        return scaled
    # Its tolerances are absolute, so it may need other units.
    as_written = run(in_other_units(HIGHS, Instance.as_written), instance, plain, "as written")
    return best_of(instance, [scaled, as_written])


def unbounded_or_infeasible(instance: Instance, settings: Settings) -> Solution | None:
    """Settle a linear model whose objective improves along a ray, or return None if it has no such ray.

    It is unbounded if it has a feasible point, and otherwise infeasible.
    """
    if not instance.program.is_linear or settings.seconds_left <= 0 or along_ray(instance, settings) is None:
        return None
    found = any_point(instance, settings)
    if found.claim == "solved":
        attempt = Attempt(found.x, "unbounded")
    elif found.claim == "infeasible":
        attempt = Attempt(instance.start, "infeasible")
    else:
        return None
    # The attempt is made already, and goes through `run` only to be checked.
    return run(replace(HIGHS, run=lambda *_: attempt), instance, settings, "look for any feasible point")
