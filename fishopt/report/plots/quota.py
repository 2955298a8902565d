"""Catch against quota by fleet and species, and F at age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.report.plots.style import MOST_PANELS, colour, literal, panels

if TYPE_CHECKING:
    import pandas as pd

    from fishopt.modelling.result import Result

_MOST_IN_A_LEGEND = 12


def figures(result: Result) -> dict[str, Figure]:
    catches, at_age = result.tables["catches"], result.tables["at_age"].dropna(subset="f")
    drawn = {"Catch against quota": catch_against_quota(catches)}
    if len(at_age):
        drawn["F at age"] = _f_at_age(at_age, list(result.tables["fleets"]["fleet"]))
    return drawn


def by_species(table: pd.DataFrame, size: float = 0.0) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    """A titled panel for each species, with its rows. `size` is the least height of a panel, in inches."""
    groups = list(table.groupby("species", sort=False))
    figure, grid = panels(min(len(groups), MOST_PANELS))
    figure.set_figheight(max(figure.get_figheight(), size * -(-len(grid) // 3)))
    if len(groups) > len(grid):
        figure.suptitle(f"The first {len(grid)} of {len(groups)} species")
    for axes, (species, _) in zip(grid, groups, strict=False):
        axes.set_title(literal(species))
    return figure, [(axes, rows) for axes, (_, rows) in zip(grid, groups, strict=False)]


def legend_below(figure: Figure) -> None:
    """One entry for each label, whichever panels it is in."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if 0 < len(entries) <= _MOST_IN_A_LEGEND:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)


def catch_against_quota(catches: pd.DataFrame, by: str = "fleet") -> Figure:
    figure, grid = by_species(catches, size=1.2 + 0.22 * catches["species"].value_counts().max())
    for axes, rows in grid:
        places = np.arange(len(rows))
        if rows["landings"].notna().any():
            axes.barh(places, rows["landings"], 0.6, color=colour(0), label="landings")
        if (rows["discards"] > 0).any():
            axes.barh(places, rows["discards"], 0.6, rows["landings"], color=colour(4), label="discards")
        if rows["quota"].notna().any():
            axes.vlines(rows["quota"], places - 0.42, places + 0.42, "black", linewidth=2, label="quota")
        axes.set_yticks(places, [literal(name) for name in rows[by]])
        axes.use_sticky_edges = False
        axes.set(xlabel="weight", ylim=(len(rows) - 0.4, -0.6), xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.grid(False, axis="y")
    legend_below(figure)
    return figure


def _f_at_age(at_age: pd.DataFrame, fleets: list[str]) -> Figure:
    figure, grid = by_species(at_age)
    for axes, rows in grid:
        for fleet, own in rows.groupby("fleet", sort=False):
            axes.plot(
                own["age"], own["f"], "o-", ms=3, color=colour(fleets.index(fleet)), label=literal(fleet)
            )
        if rows["fleet"].nunique() > 1:
            axes.plot(rows.groupby("age")["f"].sum(), "--", color="0.4", label="all fleets")
        axes.set(xlabel="age", ylabel="F", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure)
    return figure
