"""Yield through the transition."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    yields = result.tables["yields"]
    amounts = ["landings", "discards"] if yields["discards"].any() else ["landings"]
    figure, grid = panels(len(amounts))
    for axes, amount in zip(grid, amounts, strict=True):
        for place, (fleet, rows) in enumerate(list(yields.groupby("fleet", sort=False))[:MOST_PANELS]):
            by_year = rows.groupby("year")[amount].sum()
            axes.plot(by_year.index, by_year, "o-", color=colour(place), markersize=3, label=literal(fleet))
            axes.axhline(by_year.iloc[0], color=colour(place), linestyle=":", linewidth=1)
        axes.set(
            xlabel="Years after the change (dotted: as before)", ylabel=amount.capitalize(), ylim=(0, None)
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return {"Yield through the transition": figure}
