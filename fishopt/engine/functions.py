"""A compiled model as plain NumPy callables, for any other solver or analysis.

This is the public face of an unscaled `Instance`. It checks its arguments, and restores the objective's sign.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Functions:
    """A model's functions in its own units and sense, with exact derivatives.

    `sense` is 'minimize' or 'maximize', or None where there is no objective. `variable_names` gives the
    order of `x`, `start`, `lower`, `upper` and `integer`; `constraint_names` that of `constraint_lower`,
    `constraint_upper` and the Jacobian's rows. `pairs` has the two rows of each complementarity pair, its
    level and its margin. The bounds alone do not hold a point to those.
    """

    def __init__(self, program: Program, parameters: Floats | None = None) -> None:
        instance = Instance(program, parameters, scaled=False)
        self._instance = instance
        self._sign = program.sign
        self.sense = {1.0: "minimize", -1.0: "maximize"}.get(program.sign)
        self.variable_names = program.variable_names
        self.constraint_names = program.constraint_names
        self.start = instance.start
        self.lower = instance.lower
        self.upper = instance.upper
        self.integer = program.integer.copy()
        self.constraint_lower = instance.constraint_lower
        self.constraint_upper = instance.constraint_upper
        self.pairs = program.pairs.copy()

    def __repr__(self) -> str:
        return f"<Functions: {len(self.variable_names)} variables, {len(self.constraint_names)} constraints>"

    def objective(self, x: Any) -> float:
        """Return the objective's value at x."""
        return self._instance.stated_objective(self._point(x))

    def gradient(self, x: Any) -> Floats:
        """Return the objective's derivative in each variable."""
        return self._sign * self._instance.gradient(self._point(x)) + 0.0  # adding 0 turns -0 into 0

    def constraints(self, x: Any) -> Floats:
        """Return the value of each constraint's body, which is to lie between that constraint's bounds."""
        return self._instance.constraints(self._point(x))

    def jacobian(self, x: Any) -> csr_array:
        """Return the constraints' Jacobian, whose sparsity pattern is the same at every point."""
        return self._instance.jacobian(self._point(x))

    def hessian(self, x: Any, multipliers: Any = None, weight: float = 1.0) -> csr_array:
        """Return the Hessian of `weight * objective + multipliers @ constraints`, with both triangles."""
        if multipliers is not None:
            multipliers = _vector(multipliers, "multipliers", len(self.constraint_names), "constraint")
        return self._instance.hessian(self._point(x), multipliers, self._sign * weight)

    def _point(self, x: Any) -> Floats:
        return _vector(x, "x", len(self.variable_names), "variable")


def _vector(value: Any, name: str, size: int, each: str) -> Floats:
    """Convert a user's argument to a vector of the given size, or refuse it by its name."""
    try:
        vector = np.atleast_1d(np.asarray(value, dtype=float))
        if vector.shape == (size,):
            return vector
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must have one number for each {each}, {size} in all, not {value!r:.60}")
