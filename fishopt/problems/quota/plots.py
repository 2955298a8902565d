"""Catch against quota by fleet and species, the effort that each quota allows, and F at age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.presentation.drawing import MOST_PANELS, Drawn, colour, literal, panels

if TYPE_CHECKING:
    import pandas as pd

    from fishopt.modelling.results.result import Result

_MOST_IN_A_LEGEND = 12


def figures(result: Result) -> dict[str, Figure]:
    catches, at_age = result.tables["catches"], result.tables["at_age"]
    drawn = Drawn({"Catch against quota": catch_against_quota(catches)})
    if efforts := effort_for_each_quota(catches, result.tables["fleets"]):
        drawn["Effort for each quota"] = efforts
        drawn.leading = "Effort for each quota"
    if len(at_age) and len(at_age := at_age.dropna(subset="f")):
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


def effort_for_each_quota(catches: pd.DataFrame, fleets: pd.DataFrame) -> Figure | None:
    """At the catch rates of the answer. There is none unless some fleet has several quotas."""
    rows, effort = catches.dropna(subset="quota"), fleets.set_index("fleet")["effort"]
    if not rows["fleet"].duplicated().any() or "over_quota" not in rows:
        return None
    taken = rows["quota"] + rows["over_quota"]
    need = rows["fleet"].map(effort) * rows["quota"] / taken.where(taken > 0)
    rows = rows.assign(need=need.mask(rows["quota"] == 0, 0.0)).dropna(subset="need")
    if rows.empty:
        return None
    rows = rows.assign(chokes=rows["need"] <= rows.groupby("fleet")["need"].transform("min") * (1 + 1e-9))
    if max(rows["fleet"].nunique(), rows["species"].nunique()) > MOST_PANELS:
        norm = LogNorm(1 / 8, 8, clip=True)
        label = "effort that takes the quota; each fleet's choke is boxed"
        figure, axes = chequered(rows, "fleet", "need", "{:.2g}", label, norm=norm, cmap="RdBu")
        x, y = (rows[key].factorize()[0][rows["chokes"].to_numpy()] for key in ("species", "fleet"))
        axes.bar(x, 1, 1, y - 0.5, fill=False, linewidth=1.8)
        figure.axes[1].set_yticks(ticks := [0.125, 0.25, 0.5, 1, 2, 4, 8], map(str, ticks))
        figure.axes[1].minorticks_off()
        return figure
    figure, grid = panels(rows["fleet"].nunique())
    for axes, (fleet, own) in zip(grid, rows.groupby("fleet", sort=False), strict=True):
        places = np.arange(len(own))
        for chokes, label, hatch in ((True, "choke", "//"), (False, "other quotas", None)):
            if (these := own["chokes"].to_numpy() == chokes).any():
                axes.bar(
                    places[these], own["need"][these], 0.6, color=colour(chokes), hatch=hatch, label=label
                )
        axes.axhline(effort[fleet], color="black", linestyle="--", label="the fleet's effort")
        axes.set_xticks(places, map(literal, own["species"]), rotation=40, ha="right")
        axes.set(title=literal(fleet), ylabel="effort")
        axes.grid(False, axis="x")
    legend_below(figure)
    return figure


def chequered(
    rows: pd.DataFrame, down: str, column: str, form: str, label: str, **colours: Any
) -> tuple[Figure, Any]:
    """A cell for each row, with the species across, where panels would be too many."""
    (x, species), (y, names) = rows["species"].factorize(), rows[down].factorize()
    cells = np.full((len(names), len(species)), np.nan)
    cells[y, x] = rows[column]
    figure, (axes,) = panels()
    figure.set_size_inches(max(6.8, 2.5 + 0.42 * len(species)), max(4, 1.5 + 0.24 * len(names)))
    image = axes.imshow(cells, aspect="auto", alpha=0.6, **colours)
    figure.colorbar(image, label=label, aspect=40)
    for across, place, value in zip(x, y, rows[column], strict=True):
        axes.text(across, place, form.format(value), ha="center", va="center", size=7, in_layout=False)
    axes.set_xticks(range(len(species)), map(literal, species), rotation=40, ha="right")
    axes.set_yticks(range(len(names)), map(literal, names))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.grid(False)
    return figure, axes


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
