"""Rent over two sectors' efforts, and the Pareto frontier with the threat point and the solution."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import colour, literal, panels


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    tables = result.tables
    drawn = {
        "surface": ("Rent over the sectors' efforts", _surface),
        "frontier": ("The Pareto frontier", _frontier),
    }
    return {title: draw(tables) for name, (title, draw) in drawn.items() if len(tables[name])}


def _surface(tables: Any) -> Figure:
    figure, (axes,) = panels()
    first, second = tables["sectors"]["sector"][:2]
    rent = tables["surface"].pivot(index=f"effort.{second}", columns=f"effort.{first}", values="rent")
    top = max(rent.max().max(), 1e-9 * rent.abs().max().max(), 1e-300)
    levels = MaxNLocator(24, symmetric=True).tick_values(-top, top)
    filled = axes.contourf(rent.columns, rent.index, rent, levels, cmap="RdBu", extend="min")
    figure.colorbar(filled, label="Total rent")
    today = tables["optima"].query("point == 'today'")["effort"]
    axes.plot(*today[:2], "ks", label="today")
    axes.plot(
        *tables["sectors"]["effort"][:2],
        "*",
        color=colour(4),
        markersize=14,
        markeredgecolor="k",
        label="agreed",
    )
    axes.set(xlabel=literal(f"Effort of {first}"), ylabel=literal(f"Effort of {second}"))
    axes.legend(fontsize="small")
    return figure


def _frontier(tables: Any) -> Figure:
    figure, (axes,) = panels()
    sectors = tables["sectors"][:2]
    rents = tables["frontier"].pivot(index="point", columns="sector", values="rent")[list(sectors["sector"])]
    axes.plot(*rents.to_numpy().T, color=colour(0), label="frontier, without payments")
    if sectors["payment"].any():
        ends = np.array([rents.iloc[:, 0].min(), rents.iloc[:, 0].max(), sectors["payoff"].iloc[0]])
        axes.plot(
            ends, sectors["payoff"].sum() - ends, "--", color=colour(2), linewidth=1, label="with payments"
        )
        axes.plot(*sectors["rent"], "o", color=colour(0), label="rents earned")
    axes.plot(*sectors["threat"], "ks", label="threat point")
    axes.plot(
        *sectors["payoff"], "*", color=colour(4), markersize=14, markeredgecolor="k", label="Nash solution"
    )
    first, second = (literal(f"Payoff of {sector}") for sector in sectors["sector"])
    axes.set(xlabel=first, ylabel=second)
    axes.legend(frameon=False, fontsize="small")
    return figure
