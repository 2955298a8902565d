"""The starts that all solvers share."""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance

_MOST_HALVINGS = 20


def start_of(instance: Instance, seed: int, perturbation: float) -> Floats:
    """Uniform in a box around the model's own start, and drawn nearer where the model has no value there."""
    start, integer = instance.start, instance.program.integer
    if not (seed and perturbation):
        return start
    with np.errstate(all="ignore"):
        reach = np.maximum(perturbation * np.maximum(np.abs(start), 1.0), integer)
        low, high = instance.clip(start - reach), instance.clip(start + reach)
        move = low + np.random.default_rng(seed).random(start.size) * (high - low) - start
        for halvings in range(_MOST_HALVINGS):
            x = start + move / 2**halvings
            x = instance.clip(np.where(integer, np.round(x), x))
            if _has_value(instance, x):
                return x
    return start


def _has_value(instance: Instance, x: Floats) -> bool:
    point, program = (x * instance.unit, instance.parameters), instance.program
    return all(np.isfinite(program.evaluator(part)(*point)).all() for part in ("objective", "constraints"))
