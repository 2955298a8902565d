"""The plot of a bootstrap: a histogram of each parameter's re-fits, with its estimate and its interval."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    MOST_PANELS,
    colour,
    legend_within,
    literal,
    panels,
)


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    intervals = result.tables["bootstrap"]
    is_parameter = intervals["quantity"].isin(result.tables["replicates"].columns)  # and not a whole curve
    varies = intervals["high"] > intervals["low"]
    parameters = intervals[is_parameter & varies][:MOST_PANELS]
    if parameters.empty:
        return {}
    interval_label = f"{result.summary['level']:.0%} interval"
    figure, grid = panels(len(parameters))
    for axes, row in zip(grid, parameters.to_dict("records"), strict=True):
        refits = result.tables["replicates"][row["quantity"]].dropna()
        axes.hist(refits, bins=30, color=colour(0), alpha=0.7)
        axes.axvline(row["estimate"], color=colour(1), label="estimate")
        axes.axvspan(row["low"], row["high"], color="0.92", zorder=0, label=interval_label)
        axes.set(xlabel=literal(row["quantity"]), ylabel="Re-fits")
        axes.locator_params(axis="x", nbins=5)
    legend_within(grid[0])
    return {"Bootstrap re-fits": figure}
