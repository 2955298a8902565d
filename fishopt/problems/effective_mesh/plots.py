"""The plots of a fit of meshes: each harvest's shares and curves, and the estimates of each year."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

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

_STATUS = {"f_over_m": "F / M", "spr": "SPR"}


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    drawn = {}
    stocks = result.tables.get("stocks")
    if stocks is not None and "year" in stocks:
        drawn["Status by year"] = _status(stocks)
    if "year" in result.tables["estimates"]:
        drawn["Estimates by year"] = _estimates(result.tables["estimates"])
    return drawn | {
        "Observed and fitted shares of landings": _by_harvest(result.tables["fitted"], _shares),
        "The fitted curves": _by_harvest(result.tables["curves"], _curves),
    }


def _status(stocks: pd.DataFrame) -> Figure:
    names = {name: label for name, label in _STATUS.items() if name in stocks}
    figure, grid = panels(len(names))
    for axes, (name, label) in zip(grid, names.items(), strict=True):
        for place, (species, rows) in enumerate(groups(stocks, "species")):
            _in_time(axes, rows["year"], rows[name], rows[f"{name}_se"], place, literal(species))
        axes.set(ylabel=label, ylim=(0, None))
        legend_within(axes)
    return figure


def _estimates(estimates: pd.DataFrame) -> Figure:
    by_path = groups(estimates, "path")
    figure, grid = panels(len(by_path))
    for axes, (path, rows) in zip(grid, by_path, strict=True):
        _in_time(axes, rows["year"], rows["estimate"], rows["se"], 0, "")
        axes.set_title(literal(path.partition(".")[2]))
        axes.set_ylabel("Estimate")
    return figure


def _in_time(
    axes: Axes, years: pd.Series, values: pd.Series, errors: pd.Series, place: int, label: str
) -> None:
    axes.errorbar(
        years, values, 2 * errors, fmt="o-", color=colour(place), markersize=3, capsize=2, label=label
    )
    axes.set_xlabel("Year (bars: two standard errors)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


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
