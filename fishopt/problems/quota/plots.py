"""The plots of a quota problem: catch against quota, the effort that each quota allows, and F at age.

A projection draws the first two for one of its years.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.fishery.layout import BOTH_SEXES
from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    MOST_PANELS,
    SINGLE_HEIGHT,
    SINGLE_WIDTH,
    Drawings,
    colour,
    groups,
    has_values,
    legend_below,
    literal,
    name_the_bars,
    panels,
    species_panels,
)

_TIE = 1e-9  # A quota whose effort is within this part of the fleet's least also chokes it.
_EFFORT_TICKS = (0.125, 0.25, 0.5, 1, 2, 4, 8)


def figures(result: Result) -> Drawings:
    catches = result.tables["catches"]
    fleets = result.tables["fleets"]
    at_age = result.tables["at_age"]
    drawn = Drawings({"Catch against quota": catch_against_quota(catches)})
    efforts = effort_for_each_quota(catches, fleets)
    if efforts is not None:
        drawn.leading = "Effort for each quota"
        drawn[drawn.leading] = efforts
    if has_values(at_age, "f"):
        drawn["F at age"] = _f_at_age(at_age.dropna(subset="f"), list(fleets["fleet"]))
    return drawn


def catch_against_quota(catches: pd.DataFrame, by: str = "fleet") -> Figure:
    """Draw a panel for each species, with a bar of landings and discards for each fleet, and its quota."""
    figure, grid = species_panels(catches, bars=catches["species"].value_counts().max())
    for axes, rows in grid:
        places = np.arange(len(rows))
        if has_values(rows, "landings"):
            axes.barh(places, rows["landings"], height=0.6, color=colour(0), label="landings")
        if (rows["discards"] > 0).any():
            axes.barh(places, rows["discards"], 0.6, left=rows["landings"], color=colour(4), label="discards")
        if has_values(rows, "quota"):
            axes.vlines(rows["quota"], places - 0.42, places + 0.42, "black", linewidth=2, label="quota")
        name_the_bars(axes, rows[by], most_ticks=5)
        axes.set(xlabel="weight", xlim=(0, None))
    legend_below(figure)
    return figure


def effort_for_each_quota(catches: pd.DataFrame, fleets: pd.DataFrame) -> Figure | None:
    """Draw the effort that would take each quota. There is no figure unless some fleet has several."""
    with_quota = catches.dropna(subset="quota")
    if "over_quota" not in with_quota or not with_quota["fleet"].duplicated().any():
        return None
    efforts = fleets.set_index("fleet")["effort"]
    needs = _needs(with_quota, efforts)
    if needs.empty:
        return None
    if max(needs["fleet"].nunique(), needs["species"].nunique()) > MOST_PANELS:
        return _needs_as_cells(needs)
    return _needs_as_bars(needs, efforts)


def _needs(catches: pd.DataFrame, efforts: pd.Series) -> pd.DataFrame:
    """Add `need`, the effort that takes a quota at the answer's catch rates, and whether it `chokes`."""
    taken = catches["quota"] + catches["over_quota"]
    need = catches["fleet"].map(efforts) * catches["quota"] / taken.where(taken > 0)
    need = need.mask(catches["quota"] == 0, 0.0)
    rows = catches.assign(need=need).dropna(subset="need")
    least = rows.groupby("fleet")["need"].transform("min")
    return rows.assign(chokes=rows["need"] <= least * (1 + _TIE))


def _needs_as_bars(needs: pd.DataFrame, efforts: pd.Series) -> Figure:
    by_fleet = groups(needs, "fleet")
    figure, grid = panels(len(by_fleet))
    for axes, (fleet, rows) in zip(grid, by_fleet, strict=True):
        places = np.arange(len(rows))
        chokes = rows["chokes"].to_numpy()
        axes.bar(places[chokes], rows["need"][chokes], 0.6, color=colour(1), hatch="//", label="choke")
        if not chokes.all():
            axes.bar(places[~chokes], rows["need"][~chokes], 0.6, color=colour(0), label="other quotas")
        axes.axhline(efforts[fleet], color="black", linestyle="--", label="the fleet's effort")
        axes.set_xticks(places, [literal(name) for name in rows["species"]], rotation=40, ha="right")
        axes.set(title=literal(fleet), ylabel="effort")
        axes.grid(False, axis="x")
    legend_below(figure)
    return figure


def _needs_as_cells(needs: pd.DataFrame) -> Figure:
    label = "effort that takes the quota; each fleet's choke is boxed"
    norm = LogNorm(_EFFORT_TICKS[0], _EFFORT_TICKS[-1], clip=True)
    figure = heat_map(needs, "fleet", "need", "{:.2g}", label, norm=norm, cmap="RdBu")
    axes, colour_bar = figure.axes
    chokes = needs["chokes"].to_numpy()
    x, _ = needs["species"].factorize()
    y, _ = needs["fleet"].factorize()
    axes.bar(x[chokes], height=1, width=1, bottom=y[chokes] - 0.5, fill=False, linewidth=1.8)
    colour_bar.set_yticks(_EFFORT_TICKS, [str(tick) for tick in _EFFORT_TICKS])
    colour_bar.minorticks_off()
    return figure


def heat_map(rows: pd.DataFrame, down: str, column: str, form: str, label: str, **colours: Any) -> Figure:
    """Draw a column as cells, with the species across, where panels would be too many.

    `down` is the column that names the lines, `form` is a cell's format, and `label` the colour bar's.
    """
    x, species = rows["species"].factorize()
    y, names = rows[down].factorize()
    cells = np.full((len(names), len(species)), np.nan)  # (name, species)
    cells[y, x] = rows[column]
    figure, (axes,) = panels()
    width = max(SINGLE_WIDTH, 2.5 + 0.42 * len(species))
    height = max(SINGLE_HEIGHT, 1.5 + 0.24 * len(names))
    figure.set_size_inches(width, height)
    image = axes.imshow(cells, aspect="auto", alpha=0.6, **colours)
    figure.colorbar(image, label=label, aspect=40)
    for across, line, value in zip(x, y, rows[column], strict=True):
        axes.text(across, line, form.format(value), ha="center", va="center", size=7, in_layout=False)
    axes.set_xticks(range(len(species)), [literal(name) for name in species], rotation=40, ha="right")
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set_autoscale_on(False)  # Whatever is drawn on top leaves the limits as they are.
    axes.grid(False)
    return figure


def _f_at_age(at_age: pd.DataFrame, fleets: list[str]) -> Figure:
    if "sex" in at_age:
        # Each sex has a panel of its own.
        of_sex = (", " + at_age["sex"] + "s").where(at_age["sex"] != BOTH_SEXES, "")
        at_age = at_age.assign(species=at_age["species"] + of_sex)
    figure, grid = species_panels(at_age)
    for axes, rows in grid:
        for fleet, own in groups(rows, "fleet", most=None):
            axes.plot(
                own["age"], own["f"], "o-", ms=3, color=colour(fleets.index(fleet)), label=literal(fleet)
            )
        if rows["fleet"].nunique() > 1:
            axes.plot(rows.groupby("age")["f"].sum(), "--", color="0.4", label="all fleets")
        axes.set(xlabel="age", ylabel="F", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure)
    return figure
