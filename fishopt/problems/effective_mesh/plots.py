"""The plots of a fit of meshes: each harvest's observed and fitted shares, and its fitted curves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishopt.fishery.curves import CURVES
from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    groups,
    legend_within,
    literal,
    panels,
)


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    return {
        "Observed and fitted shares of landings": _by_harvest(result.tables["fitted"], _shares),
        "The fitted curves": _by_harvest(result.tables["curves"], _curves),
    }


def _by_harvest(table: pd.DataFrame, draw: Callable[[Axes, pd.DataFrame], None]) -> Figure:
    """Make a titled panel for each harvest, and have its rows drawn there."""
    harvests = groups(table, ["fleet", "species"])
    is_mixed = table["species"].nunique() > 1
    figure, grid = panels(len(harvests))
    for axes, harvest in zip(grid, harvests, strict=True):
        fleet, species = harvest.name
        draw(axes, harvest.rows)
        axes.set_title(literal(f"{fleet}, {species}" if is_mixed else fleet))
        legend_within(axes)
    return figure


def _shares(axes: Axes, rows: pd.DataFrame) -> None:
    starts = rows["from"]
    # An open class has no width, so it is drawn as wide as the one before it.
    widths = (rows["to"] - starts).replace(np.inf, np.nan).ffill()
    axes.bar(starts, rows["observed"], widths, align="edge", color="#c6d9e8", ec="white", label="observed")
    axes.plot(starts + widths / 2, rows["fitted"], "o-", color=colour(1), markersize=3, label="fitted")
    axes.set(xlabel=rows["by"].iloc[0].capitalize(), ylabel="Share")


def _curves(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw the selection curve, and each other one that is not 1 throughout."""
    for place, curve in enumerate(CURVES):
        if curve == "selection" or (rows[curve] != 1).any():
            axes.plot(rows["length"], rows[curve], color=colour(place), label=curve)
    axes.set(xlabel="Length", ylabel="Part of the fish", ylim=(-0.03, 1.05))
