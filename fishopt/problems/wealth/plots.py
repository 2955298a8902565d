"""The plots of a wealth problem: effort, rent and the stocks over time, and wealth against fleet size."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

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
    drawn = {
        "Effort, rent and biomass over time": _over_time(result.tables["fleets"], result.tables["stocks"])
    }
    sizes = result.tables["fleet_size"]
    if not sizes.empty:
        drawn["Wealth against fleet size"] = _by_fleet_size(sizes, optimum=result.summary["wealth"])
    return drawn


def _over_time(fleets: pd.DataFrame, stocks: pd.DataFrame) -> Figure:
    figure, (effort_axes, rent_axes, biomass_axes) = panels(3)
    _lines(effort_axes, fleets, "fleet", "effort", drawstyle="steps-mid")
    _lines(rent_axes, fleets, "fleet", "rent")
    _lines(biomass_axes, stocks, "species", "biomass")
    return figure


def _lines(axes: Axes, table: pd.DataFrame, by: str, column: str, drawstyle: str = "default") -> None:
    """Draw a column by year for each fleet or species, with its band if there are scenarios."""
    has_band = f"{column}_low" in table
    for place, (name, rows) in enumerate(groups(table, by)):
        axes.plot(rows["year"], rows[column], color=colour(place), drawstyle=drawstyle, label=literal(name))
        if has_band:
            low = rows[f"{column}_low"]
            high = rows[f"{column}_high"]
            axes.fill_between(rows["year"], low, high, color=colour(place), alpha=0.2, linewidth=0)
    label = column.capitalize()
    axes.set(xlabel="Year", ylabel=f"{label}, with 90% of scenarios" if has_band else label)
    axes.set_ylim(min(axes.get_ylim()[0], 0), None)
    legend_within(axes)


def _by_fleet_size(sizes: pd.DataFrame, optimum: float) -> Figure:
    figure, (axes,) = panels()
    axes.plot(sizes["effort"], sizes["wealth"], color=colour(0), label="at a constant effort")
    axes.axhline(optimum, color="k", linestyle=":", label="the optimum")
    axes.set(xlabel="Effort", ylabel="Wealth")
    axes.legend(frameon=False)
    return figure
