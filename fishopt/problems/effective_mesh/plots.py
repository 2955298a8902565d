"""Observed against fitted shares, and the fitted curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishopt.fishery.curves import CURVES
from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    return {
        "Observed and fitted shares of landings": _by_harvest(result.tables["fitted"], _shares),
        "The fitted curves": _by_harvest(result.tables["curves"], _curves),
    }


def _by_harvest(table: Any, draw: Any) -> Figure:
    groups = list(table.groupby(["fleet", "species"], sort=False))[:MOST_PANELS]
    figure, grid = panels(len(groups))
    for axes, ((fleet, species), rows) in zip(grid, groups, strict=True):
        draw(axes, rows)
        axes.set_title(literal(f"{fleet}, {species}" if table["species"].nunique() > 1 else fleet))
        axes.legend(frameon=False, fontsize="small")
    return figure


def _shares(axes: Any, rows: Any) -> None:
    widths = (rows["to"] - rows["from"]).replace(np.inf, np.nan).ffill()
    axes.bar(
        rows["from"],
        rows["observed"],
        widths,
        align="edge",
        color="#c6d9e8",
        edgecolor="white",
        label="observed",
    )
    axes.plot(rows["from"] + widths / 2, rows["fitted"], "o-", color=colour(1), markersize=3, label="fitted")
    axes.set(xlabel=rows["by"].iloc[0].capitalize(), ylabel="Share")


def _curves(axes: Any, rows: Any) -> None:
    for place, curve in enumerate(CURVES):
        if curve == "selection" or (rows[curve] != 1).any():
            axes.plot(rows["length"], rows[curve], color=colour(place), label=curve)
    axes.set(xlabel="Length", ylabel="Part of the fish", ylim=(-0.03, 1.05))
