"""What a model's author says of its variables and constraints, beside the maths.

`mark` gives a component a role, and `hint` gives a variable a start and a typical size. Both are kept in an
attribute of the model that Pyomo does not print, and the compiler reads them with `marks_of`.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import pyomo.core as pyo

from fishopt.engine.arrays import Expression

_ATTRIBUTE = "_fishopt_marks"

# The kinds of the two rows of a complementarity pair, which the compiler marks itself.
LEVEL = "level"
MARGIN = "margin"


class Role(NamedTuple):
    """The part that a variable or a constraint plays. The engine carries it, and a strategy reads it."""

    kind: str = ""  # what sort of quantity it is, by which `Program.places` finds it
    key: Hashable = None  # which one of that kind; a constraint that defines a variable has the same key
    owner: str = ""  # who decides it
    year: int | None = None  # counted from 0
    unbounded: bool = False  # whether its upper bound is only a stand-in for infinity


class Hint(NamedTuple):
    """A variable's starting value and typical size, each a number or an expression of the parameters."""

    start: Expression
    typical: Expression


class Marks:
    """One model's hints and roles, each by its Pyomo component."""

    def __init__(self) -> None:
        self.hints = pyo.ComponentMap()
        self.roles = pyo.ComponentMap()


def marks_of(model: Expression) -> Marks:
    """Return the marks of the model that this block belongs to, which are empty if it was given none."""
    return vars(model.model()).get(_ATTRIBUTE) or Marks()


def _kept_marks(model: Expression) -> Marks:
    """Return the model's marks for writing, and attach them to it on first use."""
    attributes = model.__dict__
    if _ATTRIBUTE not in attributes:
        attributes[_ATTRIBUTE] = Marks()
    return attributes[_ATTRIBUTE]


def hint(model: Expression, variable: Expression, start: Expression, typical: Expression = 1.0) -> None:
    """Give a variable a starting value and a typical size, which may follow the parameters."""
    _kept_marks(model).hints[variable] = Hint(start, typical)


def mark(model: Expression, component: Expression, role: Role) -> None:
    """Say what part a variable or a constraint plays."""
    _kept_marks(model).roles[component] = role
