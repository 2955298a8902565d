"""Three kinds of node that Pyomo's expressions lack: a missing number, a procedure and a derivative.

Each can stand in any Pyomo expression. Their methods are those that Pyomo asks of a node, and the
`Translator` turns them into the engine's own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core.expr.numeric_expr import NumericExpression, NumericValue

from fishopt.errors import Fault


class Missing(NumericValue):
    """A number that the inputs don't give. It is NaN in what is reported, and a fault in what is solved."""

    __slots__ = ("fault",)

    def __init__(self, fault: Fault | None = None) -> None:
        self.fault = fault or Fault("is not known")

    def __call__(self, exception: bool = True) -> float:
        return math.nan

    def __str__(self) -> str:
        return self.getname()

    def getname(self, *_: Any, **__: Any) -> str:
        return f"missing({self.fault.key})"

    def __bool__(self) -> bool:
        return True

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def _compute_polynomial_degree(self, _: Any) -> int:
        return 0


class Procedure(NumericExpression):
    """A function whose steps reuse one another so often that Pyomo, which shares nothing, would never finish.

    Pyomo evaluates it on numbers, and the engine writes its steps out once. `steps` takes the arguments,
    as numbers or as expressions, and returns the result. `label` is the name that is printed.
    """

    __slots__ = ("args", "label", "steps")
    PRECEDENCE = None

    def __init__(self, args: Sequence[Any], label: str, steps: Callable[..., Any]) -> None:
        self.args = tuple(args)
        self.label = label
        self.steps = steps

    def nargs(self) -> int:
        return len(self.args)

    def getname(self, *_: Any, **__: Any) -> str:
        return self.label

    def create_node_with_local_data(self, args: Sequence[Any], classtype: Any = None) -> Procedure:
        return Procedure(args, self.label, self.steps)

    def _apply_operation(self, result: Sequence[float]) -> float:
        return self.steps(*result)

    def _to_string(self, values: Sequence[str], *_: Any) -> str:
        return f"{self.label}({', '.join(values)})"


class Derivative(NumericExpression):
    """The partial derivative of its first argument by its second, which is a variable or a parameter.

    The engine writes it out by algorithmic differentiation. `evaluate` gives its present value, for Pyomo.
    """

    __slots__ = ("args", "evaluate")
    PRECEDENCE = None

    def __init__(self, args: Sequence[Any], evaluate: Callable[[Derivative], float]) -> None:
        self.args = tuple(args)
        self.evaluate = evaluate

    def nargs(self) -> int:
        return 2

    def getname(self, *_: Any, **__: Any) -> str:
        return "derivative"

    def create_node_with_local_data(self, args: Sequence[Any], classtype: Any = None) -> Derivative:
        return Derivative(args, self.evaluate)

    def _apply_operation(self, result: Sequence[float]) -> float:
        return self.evaluate(self)  # the values of the arguments do not give it

    def _to_string(self, values: Sequence[str], *_: Any) -> str:
        return f"derivative({', '.join(values)})"
