"""How each parameter varies among a bootstrap's re-fits."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    intervals = result.tables["bootstrap"]
    is_one_number = intervals["quantity"].isin(result.tables["replicates"].columns)
    parameters = intervals[is_one_number & (intervals["high"] > intervals["low"])][:MOST_PANELS]
    if parameters.empty:
        return {}
    figure, grid = panels(len(parameters))
    for axes, row in zip(grid, parameters.itertuples(), strict=True):
        axes.hist(result.tables["replicates"][row.quantity].dropna(), bins=30, color=colour(0), alpha=0.7)
        axes.axvline(row.estimate, color=colour(1), label="estimate")
        axes.axvspan(
            row.low, row.high, color="0.92", zorder=0, label=f"{result.summary['level']:.0%} interval"
        )
        axes.set(xlabel=literal(row.quantity), ylabel="Re-fits")
        axes.locator_params(axis="x", nbins=5)
    grid[0].legend(frameon=False, fontsize=8)
    return {"Bootstrap re-fits": figure}
