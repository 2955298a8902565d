"""Effort, rent and the stocks over time, and wealth against fleet size."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    found = {"Effort, rent and biomass over time": _over_time(result)}
    if len(sizes := result.tables["fleet_size"]):
        figure, (axes,) = panels()
        axes.plot(sizes["effort"], sizes["wealth"], color=colour(0), label="at a constant effort")
        axes.axhline(result.summary["wealth"], color="k", linestyle=":", label="the optimum")
        axes.set(xlabel="Effort", ylabel="Wealth")
        axes.legend(frameon=False)
        found["Wealth against fleet size"] = figure
    return found


def _over_time(result: Result) -> Figure:
    figure, grid = panels(3)
    drawn = (("fleets", "fleet", "effort"), ("fleets", "fleet", "rent"), ("stocks", "species", "biomass"))
    for axes, (table, by, column) in zip(grid, drawn, strict=True):
        for place, (name, rows) in enumerate(
            list(result.tables[table].groupby(by, sort=False))[:MOST_PANELS]
        ):
            style = "steps-mid" if column == "effort" else "default"
            axes.plot(rows["year"], rows[column], color=colour(place), drawstyle=style, label=literal(name))
            if f"{column}_low" in rows:
                band = rows[f"{column}_low"], rows[f"{column}_high"]
                axes.fill_between(rows["year"], *band, color=colour(place), alpha=0.2, linewidth=0)
        banded = f"{column}_low" in result.tables[table]
        axes.set(xlabel="Year", ylabel=column.capitalize() + ", with 90% of scenarios" * banded)
        axes.set_ylim(min(axes.get_ylim()[0], 0), None)
        axes.legend(frameon=False, fontsize="small")
    return figure
