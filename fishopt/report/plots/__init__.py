"""Plots, drawn from a result's tables alone. A module a kind, whose `figures(result)` gives them by title."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from fishopt.modelling.kinds import KINDS, STUDIES, problem_class

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishopt.modelling.results.result import Result


def figures(result: Result) -> dict[str, Figure]:
    return _of_its_kind(result) | import_module(f"{__name__}.elasticities").figures(result)


def former_figures(result: Result, drawn: dict[str, Figure]) -> dict[str, Figure]:
    """The figures under titles that an earlier release gave, and that programs may still ask for."""
    module = f"{__name__}.{result.kind}"
    if result.kind not in (*KINDS, *STUDIES) or not find_spec(module):
        return {}
    draw = getattr(import_module(module), "former_figures", None)
    return {} if draw is None else draw(result, drawn)


def _of_its_kind(result: Result) -> dict[str, Figure]:
    """A kind of a user's own draws its own, or else has its tables drawn."""
    if result.kind in (*KINDS, *STUDIES):
        module = f"{__name__}.{result.kind}"
        return import_module(module).figures(result) if find_spec(module) else {}
    own = type(result.problem) if result.problem else problem_class(result.kind)
    drawn = own.plots(result) if own else None
    return import_module(f"{__name__}.any_tables").figures(result) if drawn is None else drawn
