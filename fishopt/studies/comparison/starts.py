"""The start that a seed stands for, which every solver of a comparison shares. Call `start_of`.

Seed 0 is the model's own start. Any other seed draws uniformly from a box around that. All values here are
scaled, so that 1 is a variable's typical size.
"""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.numerics.starts import Box, starts

_MOST_HALVINGS = 20  # by then the point is within a millionth of the way from the model's own start


def start_of(instance: Instance, seed: int, perturbation: float) -> Floats:
    """Draw a start within the bounds, and halve its move from the model's own until the model has a value."""
    own_start = instance.start
    if not seed or not perturbation:
        return own_start
    is_integer = instance.program.integer
    with np.errstate(all="ignore"):
        radius = perturbation * np.maximum(np.abs(own_start), 1.0)
        radius = np.where(is_integer, np.maximum(radius, 1.0), radius)  # so that an integer can move at all
        box = Box.around(own_start, radius).within(instance.lower, instance.upper)
        move = starts(box, 1, seed)[0] - own_start
        for halvings in range(_MOST_HALVINGS):
            x = own_start + move / 2**halvings
            x = instance.clip(np.where(is_integer, np.round(x), x))
            if np.isfinite(model_values(instance, x)).all():
                return x
    return own_start


def model_values(instance: Instance, x: Floats) -> Floats:
    """Give the objective and then the constraints at a point, unscaled, without counting an evaluation."""
    program = instance.program
    unscaled = x * instance.unit
    objective = program.evaluator("objective")(unscaled, instance.parameters)
    constraints = program.evaluator("constraints")(unscaled, instance.parameters)
    return np.concatenate([objective, constraints])
