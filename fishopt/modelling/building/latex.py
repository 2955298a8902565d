"""A model's named equations as Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import expression_to_string

_LONGEST = 400  # characters of a row that stands for its component


def equations_of(model: Any) -> str:
    return "\n".join(_entries(model))


def _entries(model: Any) -> Iterator[str]:
    """Each equation once, though several sets of accounts may use it."""
    seen = set()
    for component in model.component_objects((pyo.Expression, pyo.Constraint, pyo.Objective), active=True):
        equation = getattr(component, "equation", None)
        if not len(component) or (equation and (not equation.latex or equation.latex in seen)):
            continue
        seen.add(latex := equation.latex if equation else _first_row(component))
        said = f": {component.doc.rstrip('.')}." if component.doc else ""
        yield f"`{component.local_name}`{said}\n\n$$\n{latex}\n$$\n"


def _first_row(component: Any) -> str:
    """For a component that states no LaTeX of its own."""
    text = expression_to_string(next(iter(component.values())).expr)
    text = " ".join((text if len(text) <= _LONGEST else f"{text[:_LONGEST].rpartition(' ')[0]} ...").split())

    def symbol(found: re.Match[str]) -> str:
        name = r"\text{" + re.sub(r"([_#$%&{}])", r"\\\1", found[1]) + "}"
        return name + (r"_{\text{" + re.sub(r"([_#$%&{}])", r"\\\1", found[2]) + "}}" if found[2] else "")

    text = re.sub(
        r"(?:problem\.)?(?<![\w.])([A-Za-z_]\w*)(?:\[([^\]]*)\])?", symbol, text.replace("problem.", "")
    )
    text = re.sub(r"\*\*(-?[\d.]+)", r"^{\1}", text)
    for plain, typeset in (
        ("**", r" \wedge "),
        ("*", r" \cdot "),
        ("<=", r"\le"),
        (">=", r"\ge"),
        ("==", "="),
    ):
        text = text.replace(plain, typeset)
    if component.ctype is pyo.Objective:
        return (r"\min \; " if next(iter(component.values())).sense == pyo.minimize else r"\max \; ") + text
    return text
