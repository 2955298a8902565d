"""The library as a test collection: each entry's class, size and best known objective.

`fishopt list` shows these, so this module is kept quick to import.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fishopt.io.documents import read_toml
from fishopt.io.library import shipped

if TYPE_CHECKING:
    from fishopt.engine.program import Program

_SENSES = {1: "minimise", -1: "maximise", 0: None}


def collection() -> dict[str, dict[str, Any]]:
    """Give the facts of each entry, by name. They are read from a file, so that nothing is compiled."""
    return read_toml(shipped("problems") / "collection.toml")


def description(program: Program) -> dict[str, Any]:
    """Give a compiled model's class, size and sense, as collection.toml states them."""
    traits = [_form(program)]
    if program.integer.any():
        traits.append("mixed-integer")
    if program.pairs.size:
        traits.append("complementarity")
    if program.has_kinks:
        traits.append("nonsmooth")
    return {
        "class": ", ".join(traits),
        "variables": len(program.variable_names),
        "constraints": len(program.constraint_names),
        "sense": _SENSES[int(program.sign)],
    }


def _form(program: Program) -> str:
    if program.is_square_system:
        return "equations"
    if not program.sign:
        return "feasibility"
    if program.is_linear:
        return "linear"
    return "least squares" if program.is_least_squares else "nonlinear"
