"""Listing the variables or the parameters of a Pyomo expression, safely from any thread.

Pyomo's own `identify_variables` and `identify_mutable_parameters` each keep one walker for the whole process.
Two threads that use one at once get each other's leaves, or an AssertionError. These take turns.
"""

from __future__ import annotations

import threading

from pyomo.core.expr import identify_mutable_parameters, identify_variables

from fishopt.engine.arrays import Expression

_LOCK = threading.Lock()


def variables_in(expression: Expression) -> list[Expression]:
    """Return each variable in the expression once, whether it is fixed or free."""
    with _LOCK:
        return list(identify_variables(expression))


def parameters_in(expression: Expression) -> list[Expression]:
    """Return each mutable parameter in the expression once."""
    with _LOCK:
        return list(identify_mutable_parameters(expression))
