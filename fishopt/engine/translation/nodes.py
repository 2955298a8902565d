"""What Pyomo lacks: a missing number, a procedure, a derivative, a deferred formula and a sparse array.

All but the last can stand in any Pyomo expression. Their methods are those that Pyomo asks of a node, and the
`Translator` turns them into the engine's own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.expression import ExpressionData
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


class Deferred(ExpressionData):
    """The named expression `steps(*operands)`, which is written out only when Pyomo first looks inside.

    It is for a long formula that a model has thousands of. The engine translates `steps` once, on variables,
    and applies that to them all. So `steps` must be a plain function that does the same for any operands.
    """

    __slots__ = ("operands", "steps")

    def __init__(self, steps: Callable[..., Any], operands: tuple[Any, ...]) -> None:
        self.steps = steps
        self.operands = operands

    def create_node_with_local_data(self, values: Sequence[Any], classtype: Any = None) -> Any:
        """Give a plain named expression, as Pyomo has rewritten the inside of this one."""
        return ExpressionData(*values)

    def __getattr__(self, name: str) -> Any:
        """Fill in Pyomo's own slots, which are empty until now."""
        if name not in _PYOMOS_SLOTS:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        super().__init__(self.steps(*self.operands))
        return object.__getattribute__(self, name)


_PYOMOS_SLOTS = {slot for base in ExpressionData.__mro__ for slot in getattr(base, "__slots__", ())}


@dataclass(frozen=True)
class Scattered:
    """An array of expressions whose cells are the `filler`, but for some `members`.

    `places` are the members' own, in row-major order. It is no node, and can only be an output.
    """

    shape: tuple[int, ...]
    places: list[int]
    members: list[Any]
    filler: Any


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
