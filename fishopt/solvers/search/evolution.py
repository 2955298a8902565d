"""The solver `differential_evolution`: SciPy's version of Storn and Price (1997), and then a polish.

Each generation is scored in one call of a batched kernel.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import trace_row
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Attempt, Settings, Solver, refuse_unknown_options
from fishopt.solvers.local.descent import polish
from fishopt.solvers.search.landscape import Landscape
from fishopt.solvers.search.tasks import as_attempt

_DEFAULTS = {"strategy": "rand1bin", "popsize": 20, "recombination": 0.9, "tol": 1e-5, "maxiter": 500}
_OPTIONS = (*_DEFAULTS, "mutation", "atol", "init", "polish")
_ABSOLUTE_TOLERANCE = 1e-12  # of the scaled objective
_HUGE = 1e300  # SciPy cannot take an infinite violation


def _run(instance: Instance, settings: Settings) -> Attempt:
    from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

    refuse_unknown_options("differential_evolution", settings.options, _OPTIONS)
    landscape = Landscape(instance)
    history = []
    options: dict[str, Any] = {"atol": _ABSOLUTE_TOLERANCE / instance.objective_scale}
    options |= {**_DEFAULTS, **settings.options}
    options["maxiter"] = settings.max_iterations or options["maxiter"]
    wants_polish = options.pop("polish", True)

    # SciPy passes one point as a vector, and a generation as columns.
    def value(points: Floats) -> Floats:
        return landscape.value(points.reshape(len(points), -1))

    def violation(points: Floats) -> Floats:
        found = np.minimum(landscape.violation(points.reshape(len(points), -1)), _HUGE)
        return found if points.ndim == 1 else found[None]

    def after_generation(intermediate_result: Any) -> bool:
        history.append(trace_row(instance, settings, intermediate_result.x, intermediate_result.nit))
        return settings.seconds_left <= 0

    try:
        with muffled(settings.verbose):
            found = differential_evolution(
                value,
                Bounds(instance.lower, instance.upper),
                constraints=[NonlinearConstraint(violation, -np.inf, 0.0)] if instance.row_scale.size else (),
                rng=np.random.default_rng(settings.seed),
                callback=after_generation,
                disp=settings.verbose,
                polish=False,
                vectorized=True,
                updating="deferred",
                **options,
            )
    except (ValueError, TypeError) as error:
        if history or not settings.options:
            raise
        raise InputError(f"differential_evolution does not take these options: {error}") from None
    state = "converged in" if found.success else "was still spread after"
    said = f"the population {state} {found.nit} generations"
    if not wants_polish or settings.seconds_left <= 0 or (settings.max_iterations and not found.success):
        return Attempt(found.x, "limit", said, found.nit, history=history, assurance=said)
    best = polish(instance.restarted(found.x), replace(settings, options={}, max_iterations=None))
    best = best._replace(history=[*history, *best.history])
    return as_attempt(instance, best, f"{said}; it is not proven global", found.nit, "polished by")


DIFFERENTIAL_EVOLUTION = Solver(
    "differential_evolution",
    _run,
    "SciPy's differential evolution, then a polish",
    inequalities=True,
    needs="finite bounds",
)
