"""Where each input lies in a compiled model's vector of parameters.

An input that has Params in the model has a `Slot`, under its path. To change it is to write into that slot,
which takes microseconds. To change any other input rebuilds the model.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.translation.leaves import parameters_in
from fishopt.equations.algebra import Expr
from fishopt.fishery.labelled import Axis
from fishopt.fishery.values import Number

ANY_NUMBER = Number(may_be_infinite=True)


class SolvedFor(NamedTuple):
    """What a derived input is, where a strategy finds it by solving the model."""

    name: str  # as a message calls it
    apart_from: tuple[str, ...]  # how the paths begin that it does not depend on


class Slot:
    """Where one input lies in the vector of parameters, and what it may be."""

    def __init__(self, first: int, shape: tuple[int, ...], allowed: Number, stated_as_number: bool) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.span = slice(first, first + self.size)
        self.allowed = allowed
        self.limits = allowed.limits  # the least and the greatest that are allowed
        self.stated_as_number = stated_as_number  # one number stands for every class
        self.key = ""  # in the component or table that states it
        self.leaves_biology = False  # the key declares, as a price does, that the biology doesn't need it
        self.by_year = False  # its first axis is the year
        self.axis: Axis | None = None  # the index of a user's own Param
        self.derived = False  # a strategy sets it, so it is not among the user's paths
        self.solved_for: SolvedFor | None = None

    def placed(self, value: Any, parameters: Floats) -> bool:
        """Put a plain, allowed value in place, and tell whether it was one.

        Anything else is left to the schema, to read or to refuse. Every change in a single solve passes
        through here, so exact types are tested first and no helper is called.
        """
        low, high = self.limits
        kind = type(value)
        if kind is not np.ndarray:
            if kind is float or kind is int or isinstance(value, np.integer | np.floating):
                number = value if kind is int else float(value)  # a huge int would overflow a float
                if not low <= number <= high:
                    return False
                parameters[self.span.start if self.size == 1 else self.span] = value
                return True
            if not isinstance(value, list | tuple):
                return False
            if not all(isinstance(item, float) or type(item) is int for item in value):
                return False
            value = np.array(value)
        if value.shape != self.shape or value.dtype.kind not in "fiu":
            return False
        flat = value if value.ndim == 1 else value.ravel()
        # Python beats NumPy at this size. A NaN can hide from sorting, but not from the sum.
        numbers = flat.tolist()
        numbers.sort()
        if numbers and not (low <= numbers[0] and numbers[-1] <= high and sum(numbers) > -math.inf):
            return False
        parameters[self.span] = flat
        return True


class RequiredMargin(NamedTuple):
    """Something that must hold between inputs, however they are changed."""

    margin: Expr  # 0 or more where it holds
    cause: str
    paths: frozenset[str]  # of the inputs in the margin


class Slots:
    """The Params that can change without a rebuild, in the order of the compiled model's vector."""

    def __init__(self) -> None:
        self.parameters: list[Any] = []
        self.by_path: dict[str, Slot] = {}
        self.requirements: list[RequiredMargin] = []
        self.members: dict[str, Sequence[Any]] = {}  # by path, even if it has been withdrawn
        self._path_of: dict[int, str] = {}  # by the id of each Param

    def add(
        self,
        path: str,
        members: Sequence[Any],
        shape: tuple[int, ...],
        allowed: Number = ANY_NUMBER,
        stated_as_number: bool = False,
    ) -> Slot:
        """Put some Params at the end of the vector, as the input at a path."""
        slot = Slot(len(self.parameters), shape, allowed, stated_as_number)
        self.by_path[path] = slot
        self.members[path] = members
        self.parameters += members
        self._path_of.update((id(member), path) for member in members)
        return slot

    def adopt(self, parameter: Any) -> bool:
        """Give a user's own Param a slot under its name, and tell whether it could have one.

        It must be mutable, and hold numbers.
        """
        members = list(parameter.values()) if parameter.mutable else []
        values = (member(exception=False) for member in members)
        if not members or not all(isinstance(value, Real) and not math.isnan(value) for value in values):
            return False
        if parameter.is_indexed():
            slot = self.add(parameter.name, members, (len(members),))
            slot.axis = Axis("index", list(parameter.keys()))
        else:
            self.add(parameter.name, members, ())
        return True

    def withdraw(self, paths: Iterable[str]) -> None:
        """Have a change at these paths rebuild the model. Their Params stay in the vector, as they are."""
        for path in list(paths):
            self.by_path.pop(path, None)

    def paths_of(self, parameters: Iterable[Any]) -> frozenset[str]:
        """Give the paths that these Params have, if any."""
        return frozenset(self._path_of[id(each)] for each in parameters if id(each) in self._path_of)

    def require(self, margin: Expr, cause: str) -> None:
        """Have any change of inputs that makes the margin negative refused, for this cause."""
        if isinstance(margin, float | int):
            return
        involved = parameters_in(margin)
        if involved:
            self.requirements.append(RequiredMargin(margin, cause, self.paths_of(involved)))
