"""What a model's author says of its variables and constraints, beside the maths and out of its print."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import pyomo.core as pyo

from fishopt.engine.arrays import Expression

_ATTRIBUTE = "_fishopt_marks"


class Role(NamedTuple):
    """The part that a variable or a constraint plays. The engine carries it, and a strategy reads it."""

    kind: str = ""
    key: Hashable = None  # what it is of: a constraint that defines a variable has that variable's
    owner: str = ""  # who decides it
    year: int | None = None  # counted from 0
    unbounded: bool = False  # whether its upper bound stands for none


class Marks:
    def __init__(self) -> None:
        self.hints, self.roles = pyo.ComponentMap(), pyo.ComponentMap()


def marks_of(model: Expression) -> Marks:
    return vars(model.model()).get(_ATTRIBUTE) or Marks()


def _kept_marks(model: Expression) -> Marks:
    return model.__dict__.get(_ATTRIBUTE) or model.__dict__.setdefault(_ATTRIBUTE, Marks())


def hint(model: Expression, variable: Expression, start: Expression, typical: Expression = 1.0) -> None:
    """Give a variable a starting value and a typical size, which may follow the parameters."""
    _kept_marks(model).hints[variable] = start, typical


def mark(model: Expression, component: Expression, role: Role) -> None:
    _kept_marks(model).roles[component] = role
