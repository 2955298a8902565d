"""Plots, drawn from a result's tables alone. A module a kind, whose `figures(result)` gives them by title."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishopt.modelling.result import Result


def figures(result: Result) -> dict[str, Figure]:
    module = f"{__name__}.{result.kind}"
    return import_module(module).figures(result) if find_spec(module) else {}
