"""The plots of a change of mesh: each fleet's landings, any discards, and the SSB, through the transition."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    colour,
    groups,
    legend_beside,
    literal,
    panels,
)


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    yields = result.tables["yields"]
    amounts = ["landings", "discards"] if yields["discards"].any() else ["landings"]
    figure, grid = panels(len(amounts))
    for axes, amount in zip(grid, amounts, strict=True):
        for place, (fleet, rows) in enumerate(groups(yields, "fleet")):
            by_year = rows.groupby("year")[amount].sum()
            axes.plot(by_year.index, by_year, "o-", color=colour(place), markersize=3, label=literal(fleet))
            axes.axhline(by_year.iloc[0], color=colour(place), linestyle=":", linewidth=1)
        axes.set_xlabel("Years after the change (dotted: as before)")
        axes.set(ylabel=amount.capitalize(), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_beside(figure, grid[0])
    drawn = {"Yield through the transition": figure}
    if "stocks" in result.tables:
        drawn["SSB through the transition"] = _spawners(result.tables["stocks"])
    return drawn


def _spawners(stocks: pd.DataFrame) -> Figure:
    by_species = groups(stocks, "species")
    figure, grid = panels(len(by_species))
    for axes, (species, rows) in zip(grid, by_species, strict=True):
        axes.plot(rows["year"], rows["ssb"], "o-", color=colour(0), markersize=3)
        axes.axhline(rows["ssb"].iloc[0], color=colour(0), linestyle=":", linewidth=1)
        axes.set(xlabel="Years after the change (dotted: as before)", ylabel="SSB", ylim=(0, None))
        axes.set_title(literal(species))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
