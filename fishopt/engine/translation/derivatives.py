"""The exact partial derivative of a Pyomo expression, as an expression: `derivative(rent, effort)`.

Pyomo's own `differentiate` can't pass through a condition, and spells out whatever is shared. So this gives
one node, which CasADi differentiates when the model is compiled.
"""

from __future__ import annotations

from numbers import Real

import casadi as ca
import pyomo.core as pyo

from fishopt.engine.arrays import Expression
from fishopt.engine.building import building
from fishopt.engine.translation.expression_graph import SymbolicNodes
from fishopt.engine.translation.nodes import Derivative
from fishopt.engine.translation.translate import Translator
from fishopt.errors import InputError


def derivative(expression: Expression, variable: Expression) -> Expression:
    """Return the derivative by one variable or mutable Param, with all the others held still."""
    if not (_is_one_number(variable) and (variable.is_variable_type() or variable.is_parameter_type())):
        raise InputError(f"a derivative is by one variable or one input, and not by {variable!s:.60}")
    if isinstance(expression, Real) and not isinstance(expression, bool):
        return 0.0
    if not _is_one_number(expression):
        raise InputError(f"a derivative is of one expression, and not of {expression!s:.60}")
    return Derivative((expression, variable), _value)


def _is_one_number(node: Expression) -> bool:
    return hasattr(node, "is_numeric_type") and node.is_numeric_type() and not node.is_indexed()


@building()
def _value(node: Derivative) -> float:
    """Work out a derivative at the present values of its variables and parameters."""
    translate = Translator()
    translate.allow_missing()
    root = translate(node)
    leaves = [*translate.variables, *translate.parameters]
    made = SymbolicNodes(translate.graph)
    function = ca.Function("f", [made.column([translate(leaf) for leaf in leaves])], [made.column([root])])
    return float(function([pyo.value(leaf) for leaf in leaves]))
