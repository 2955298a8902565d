"""The plot of a change of mesh: each fleet's landings, and any discards, through the transition."""

from __future__ import annotations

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
    return {"Yield through the transition": figure}
