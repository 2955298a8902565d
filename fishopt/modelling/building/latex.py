"""A model's named equations as Markdown with LaTeX, for `Problem.equations`.

A component that was written under an `Equation` has that equation's LaTeX. For any other, such as a user's
plain Pyomo constraint, its first row is typeset from the text that Pyomo prints.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import expression_to_string
from pyomo.mpec import Complementarity

from fishopt.engine.translation.pairs import sides_of

_LONGEST = 400  # characters of a row that stands for its component
_NAME_AND_INDEX = re.compile(r"(?<![\w.])([A-Za-z_]\w*)(?:\[([^\]]*)\])?")
_POWER_OF_A_NUMBER = re.compile(r"\*\*(-?[\d.]+)")
_OPERATORS = {"**": r" \wedge ", "*": r" \cdot ", "<=": r"\le", ">=": r"\ge", "==": "="}  # in this order


def equations_of(model: Any) -> str:
    """Write a paragraph for each equation, with its name, its meaning and its LaTeX."""
    return "\n".join(_entries(model))


def _entries(model: Any) -> Iterator[str]:
    """Give each equation once, though several sets of accounts may use it."""
    seen = set()
    kinds = (pyo.Expression, pyo.Constraint, Complementarity, pyo.Objective)
    for component in model.component_objects(kinds, active=True):
        if not len(component):
            continue
        equation = getattr(component, "equation", None)
        if equation and (not equation.latex or equation.latex in seen):
            continue
        latex = equation.latex if equation else _first_row(component)
        seen.add(latex)
        meaning = f": {component.doc.rstrip('.')}." if component.doc else ""
        yield f"`{component.local_name}`{meaning}\n\n$$\n{latex}\n$$\n"


def _first_row(component: Any) -> str:
    """Typeset the first row of a component that states no LaTeX of its own."""
    row = next(iter(component.values()))
    if component.ctype is Complementarity:
        return r" \;\perp\; ".join(map(_typeset, sides_of(row)))
    if component.ctype is not pyo.Objective:
        return _typeset(row.expr)
    sense = r"\min" if row.sense == pyo.minimize else r"\max"
    return rf"{sense} \; {_typeset(row.expr)}"


def _typeset(expression: Any) -> str:
    text = expression_to_string(expression)
    if len(text) > _LONGEST:
        text = f"{text[:_LONGEST].rpartition(' ')[0]} ..."
    text = " ".join(text.split()).replace("problem.", "")
    text = _NAME_AND_INDEX.sub(_symbol, text)
    text = _POWER_OF_A_NUMBER.sub(r"^{\1}", text)
    for plain, typeset in _OPERATORS.items():
        text = text.replace(plain, typeset)
    return text


def _symbol(found: re.Match[str]) -> str:
    """Typeset `name[index]` with the index as a subscript."""
    name, index = found.groups()
    return f"{_as_text(name)}_{{{_as_text(index)}}}" if index else _as_text(name)


def _as_text(words: str) -> str:
    escaped = re.sub(r"([_#$%&{}])", r"\\\1", words)
    return rf"\text{{{escaped}}}"
