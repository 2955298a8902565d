"""The plots of a bargain between the first two sectors: rent over their efforts, and the Pareto frontier."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    legend_within,
    literal,
    panels,
)

_STAR = {"marker": "*", "linestyle": "", "color": colour(4), "markersize": 14, "markeredgecolor": "k"}
_LEAST_RANGE = 1e-9  # of the colours, as a part of the greatest loss, where no effort earns a rent


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    tables = result.tables
    sectors = tables["sectors"][:2]
    drawn = {}
    if not tables["surface"].empty:
        today = tables["optima"].query("point == 'today'")[:2]
        drawn["Rent over the sectors' efforts"] = _surface(tables["surface"], sectors, today)
    if not tables["frontier"].empty:
        drawn["The Pareto frontier"] = _frontier(tables["frontier"], sectors)
    return drawn


def _surface(surface: pd.DataFrame, sectors: pd.DataFrame, today: pd.DataFrame) -> Figure:
    """Draw contours of the total rent, with gains in blue and losses in red."""
    figure, (axes,) = panels()
    first, second = sectors["sector"]
    rent = surface.pivot(index=f"effort.{second}", columns=f"effort.{first}", values="rent")
    top = max(surface["rent"].max(), _LEAST_RANGE * surface["rent"].abs().max(), 1e-300)
    levels = MaxNLocator(24, symmetric=True).tick_values(-top, top)
    contours = axes.contourf(rent.columns, rent.index, rent, levels, cmap="RdBu", extend="min")
    figure.colorbar(contours, label="Total rent")
    _mark(axes, today["effort"], "today", marker="s", linestyle="", color="k")
    _mark(axes, sectors["effort"], "agreed", **_STAR)
    axes.set(xlabel=literal(f"Effort of {first}"), ylabel=literal(f"Effort of {second}"))
    axes.legend(fontsize="small")
    return figure


def _frontier(frontier: pd.DataFrame, sectors: pd.DataFrame) -> Figure:
    """Draw the frontier with the threat point and the solution. Side payments make it a straight line."""
    figure, (axes,) = panels()
    first, second = sectors["sector"]
    rents = frontier.pivot(index="point", columns="sector", values="rent")
    axes.plot(rents[first], rents[second], color=colour(0), label="frontier, without payments")
    if sectors["payment"].any():
        along = np.array([rents[first].min(), rents[first].max(), sectors["payoff"].iloc[0]])
        rest = sectors["payoff"].sum() - along
        axes.plot(along, rest, "--", color=colour(2), linewidth=1, label="with payments")
        _mark(axes, sectors["rent"], "rents earned", marker="o", linestyle="", color=colour(0))
    _mark(axes, sectors["threat"], "threat point", marker="s", linestyle="", color="k")
    _mark(axes, sectors["payoff"], "Nash solution", **_STAR)
    axes.set(xlabel=literal(f"Payoff of {first}"), ylabel=literal(f"Payoff of {second}"))
    legend_within(axes)
    return figure


def _mark(axes: Axes, by_sector: pd.Series, label: str, **style: Any) -> None:
    first, second = by_sector
    axes.plot(first, second, label=label, **style)
