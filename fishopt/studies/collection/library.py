"""The library as a test collection: each entry's class, size and best known objective."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fishopt.io.documents import read_toml
from fishopt.io.library import shipped

if TYPE_CHECKING:
    from fishopt.engine.program import Program


def collection() -> dict[str, dict[str, Any]]:
    """By library name. It is read from a file, so that listing it compiles nothing."""
    return read_toml(shipped("problems") / "collection.toml")


def description(program: Program) -> dict[str, Any]:
    """A compiled model's class and size."""
    if program.is_square_system:
        form = "equations"
    elif not program.sign:
        form = "feasibility"
    elif program.is_linear:
        form = "linear"
    elif program.is_least_squares:
        form = "least squares"
    else:
        form = "nonlinear"
    traits = {"mixed-integer": program.integer.any(), "nonsmooth": program.has_kinks}
    return {
        "class": ", ".join([form, *(trait for trait, has in traits.items() if has)]),
        "variables": len(program.variable_names),
        "constraints": len(program.constraint_names),
        "sense": {1: "minimise", -1: "maximise", 0: None}[int(program.sign)],
    }
