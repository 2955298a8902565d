"""The plots of a management-strategy evaluation.

They are the trade-off between measures, each measure by operating model, a Kobe plot, and trajectories with
a few single replicates, since a median is far smoother than any future that could happen.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    COLOURS,
    DARK_GREY,
    ROW_HEIGHT,
    Axes,
    colour,
    groups,
    has_values,
    legend_below,
    literal,
    panels,
)
from fishopt.studies.evaluation.keys import POOLED

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 6
_MOST_TRAJECTORIES = 6  # procedures
_MOST_IN_A_LEGEND = 11  # procedures; more than this are named beside their points
_ERRORS = 2  # the half-length of an error bar, in standard errors
_LINEAR_UP_TO = 2.0  # times Fmsy, on the Kobe plot
_MARKERS = "osD^v"
_YIELDS = ("catch", "landings", "rent")
_UNACCEPTABLE = {"color": "#d55e00", "alpha": 0.1, "linewidth": 0, "zorder": 0}
_GREEN, _YELLOW, _ORANGE, _RED = "#c9e7cb", "#fbf3c2", "#fbdfb8", "#f4c4c0"
_NAMES = {"ssb": "SSB", "catch": "Catch", "fbar": "Fbar"}


def figures(result: Result) -> dict[str, Figure]:
    tables = result.tables
    measures = _in_order(result)
    drawn = {}
    if len(measures) > 1:
        drawn["The trade-off between measures, with two standard errors"] = _trade_off(result, measures)
    if len(tables["models"]) > 1 or len(measures) == 1:
        drawn["Each measure by operating model"] = _by_model(result, measures)
    if "kobe" in tables and (tables["kobe"]["model"] == POOLED).any():
        drawn["Kobe plot of the last year: medians, and 5% to 95%"] = _kobe(result)
    model = tables["single_replicates"]["model"].iloc[0]  # which is the one that weighs most
    of_model = tables["trajectories"][tables["trajectories"]["model"] == model]
    for species, rows in groups(of_model, "species"):
        drawn[f"Trajectories of {species} in the model {model}"] = _trajectories(result, rows)
    return drawn


def _in_order(result: Result) -> list[str]:
    """Give the measures: the gain, which is the one maximised or else a yield, and then those required."""
    definitions = result.tables["definitions"]
    is_a_yield = definitions["quantity"].isin(_YIELDS)
    for key in ("below", "above"):
        if key in definitions:
            is_a_yield &= definitions[key].isna()
    gains = [result.settings.get("maximise"), *definitions["measure"][is_a_yield]]
    gain = [name for name in gains if name][:1]
    required = result.tables["requirements"]["measure"] if "requirements" in result.tables else ()
    return list(dict.fromkeys([*gain, *required, *definitions["measure"]]))


def _styles(result: Result) -> dict[str, dict[str, Any]]:
    """Give each procedure its colour and marker, which is hollow if it is not acceptable."""
    styles = {}
    for place, row in enumerate(result.tables["procedures"].to_dict("records")):
        marker = _MARKERS[place // len(COLOURS) % len(_MARKERS)]
        face = colour(place) if row.get("acceptable", True) else "white"
        style = {"color": colour(place), "marker": marker, "markerfacecolor": face, "markeredgewidth": 1.5}
        styles[row["procedure"]] = style | {"markersize": 7, "linestyle": "none", "elinewidth": 1}
    return styles


def _point(axes: Axes, name: str, at: tuple[float, float], styles: dict[str, Any], **bars: Any) -> None:
    """Draw a procedure's point, named in the legend or else beside it."""
    if not np.isfinite(at).all():
        return
    has_legend = len(styles) <= _MOST_IN_A_LEGEND
    axes.errorbar(*at, label=literal(name) if has_legend else None, **bars, **styles[name])
    if not has_legend:
        axes.annotate(literal(name, 20), at, (4, 4), textcoords="offset points", fontsize="x-small")


def _trade_off(result: Result, measures: list[str]) -> Figure:
    table = result.tables["measures"]
    pooled = table[table["model"] == POOLED].set_index(["measure", "procedure"])
    errors = _ERRORS * pooled["error"].fillna(0)
    gain, *others = measures[: 1 + _MOST_PANELS]
    styles = _styles(result)
    figure, grid = panels(len(others), across=2 if len(others) == 4 else 3)
    for axes, other in zip(grid, others, strict=True):
        for name in styles:
            at = (pooled["value"][other, name], pooled["value"][gain, name])
            _point(axes, name, at, styles, xerr=errors[other, name], yerr=errors[gain, name])
        axes.set(xlabel=_label(other), ylabel=_label(gain))
        _shade(axes, result, other, is_across=True)
        _shade(axes, result, gain, is_across=False)
    legend_below(figure)
    return figure


def _label(measure: str) -> str:
    """Give a measure's name as the user wrote it. The space keeps the report from taking it for a key."""
    return f"{literal(measure)} "


def _shade(axes: Axes, result: Result, measure: str, is_across: bool) -> None:
    """Shade the values of a measure that its requirement rules out."""
    if "requirements" not in result.tables:
        return
    rows = result.tables["requirements"]
    line, span = (axes.axvline, axes.axvspan) if is_across else (axes.axhline, axes.axhspan)
    ends, set_ends = (axes.get_xlim, axes.set_xlim) if is_across else (axes.get_ylim, axes.set_ylim)
    limits = rows[rows["measure"] == measure].head(1)[["min", "max"]].to_numpy().ravel()
    if not limits.size:
        return
    low, high = np.nanmin([ends()[0], *limits]), np.nanmax([ends()[1], *limits])
    margin = 0.04 * (high - low)
    for limit, end in zip(limits, (low - margin, high + margin), strict=True):
        if not np.isnan(limit):
            line(limit, color=_UNACCEPTABLE["color"], linewidth=1)
            span(limit, end, label="not acceptable", **_UNACCEPTABLE)
    set_ends(low - margin, high + margin)


def _by_model(result: Result, measures: list[str]) -> Figure:
    table = result.tables["measures"]
    procedures = list(result.tables["procedures"]["procedure"])
    shown = measures[:_MOST_PANELS]
    across = 2 if len(shown) == 4 else 3
    figure, grid = panels(len(shown), across)
    rows_of_panels = -(-len(shown) // across)
    figure.set_figheight(0.8 + rows_of_panels * (0.9 + 1.3 * ROW_HEIGHT * len(procedures)))
    for axes, measure in zip(grid, shown, strict=True):
        by_model = groups(table[table["measure"] == measure], "model", most=None)
        for place, (model, rows) in enumerate(by_model):
            style = {
                "marker": _MARKERS[place // len(COLOURS) % len(_MARKERS)],
                "color": colour(place),
                "ms": 4,
            }
            if model == POOLED:
                style = {"marker": "|", "color": "k", "ms": 14, "mew": 2}
            axes.plot(rows["value"], range(len(rows)), linestyle="none", label=literal(model), **style)
        axes.set_yticks(range(len(procedures)), [literal(name, 24) for name in procedures])
        axes.set(xlabel=_label(measure), ylim=(len(procedures) - 0.5, -0.5))
        _shade(axes, result, measure, is_across=True)
    legend_below(figure)
    return figure


def _kobe(result: Result) -> Figure:
    table = result.tables["kobe"]
    by_species = groups(table[table["model"] == POOLED], "species")
    styles = _styles(result)
    figure, grid = panels(len(by_species), across=2)
    figure.set_figheight(figure.get_figheight() + 0.8)
    for axes, (species, rows) in zip(grid, by_species, strict=True):
        for row in rows.to_dict("records"):
            at = (row["ssb_over_msy"], row["fbar_over_msy"])
            _point(axes, row["procedure"], at, styles, xerr=_reach(row, "ssb"), yerr=_reach(row, "fbar"))
        right, top = (np.nanmax([2.0, 1.3 * rows[f"{each}_over_msy"].max()]) for each in ("ssb", "fbar"))
        right = np.nanmax([right, 1.05 * rows["ssb_over_msy_high"].max()])
        quadrants = {_GREEN: (1, right, 0, 1), _ORANGE: (1, right, 1, top)}
        quadrants |= {_YELLOW: (0, 1, 0, 1), _RED: (0, 1, 1, top)}
        for fill, (left, far, bottom, high) in quadrants.items():
            axes.fill_between([left, far], bottom, high, color=fill, linewidth=0, zorder=0)
        if top > 2 * _LINEAR_UP_TO:  # A collapse has a huge F, which would squeeze the rest into a corner.
            axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=1.5)
            ticks = [tick for tick in (0, 0.5, 1, 1.5, 2, 5, 10, 20, 50, 100) if tick < top]
            axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set(xlim=(0, right), ylim=(0, top), title=literal(species))
        axes.set(xlabel="SSB relative to Bmsy", ylabel="Fbar relative to Fmsy")
    legend_below(figure)
    return figure


def _reach(row: dict[Any, Any], quantity: str) -> list[list[float]]:
    """Give how far a band reaches below and above its median."""
    median, low, high = (row[f"{quantity}_over_msy{ending}"] for ending in ("", "_low", "_high"))
    return [[max(median - low, 0.0)], [max(high - median, 0.0)]]


def _trajectories(result: Result, rows: pd.DataFrame) -> Figure:
    """Draw a row of panels for each of the first procedures, with the acceptable ones in front."""
    procedures = result.tables["procedures"]
    if "acceptable" in procedures:
        procedures = procedures.sort_values("acceptable", ascending=False, kind="stable")
    names = list(procedures["procedure"])
    shown = names[:_MOST_TRAJECTORIES]
    quantities = [quantity for quantity in _NAMES if has_values(rows, quantity)]
    singles = result.tables["single_replicates"]
    singles = singles[
        (singles["model"] == rows["model"].iloc[0]) & (singles["species"] == rows["species"].iloc[0])
    ]
    styles = _styles(result)

    figure, grid = panels(len(shown) * len(quantities), across=len(quantities))
    figure.set_figheight(0.7 + 1.8 * len(shown))
    if len(shown) < len(names):
        figure.suptitle(f"{len(shown)} of {len(names)} procedures")
    for place, axes in enumerate(grid):
        name = shown[place // len(quantities)]
        quantity = quantities[place % len(quantities)]
        band = rows[rows["procedure"] == name]
        low, high = band[f"{quantity}_low"], band[f"{quantity}_high"]
        axes.fill_between(band["year"], low, high, color=styles[name]["color"], alpha=0.2, linewidth=0)
        for _, single in groups(singles[singles["procedure"] == name], "replicate"):
            axes.plot(single["year"], single[quantity], color=DARK_GREY, linewidth=0.6, label="one replicate")
        axes.plot(band["year"], band[quantity], color=styles[name]["color"], linewidth=2)
        axes.set(ylabel=_NAMES[quantity], ylim=(0, _top(rows[rows["procedure"].isin(shown)], quantity)))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        if quantity == quantities[0]:
            axes.set_title(literal(name), loc="left", fontsize="medium")
    grid[0].plot([], [], color=DARK_GREY, linewidth=2, label="median")
    grid[0].fill_between([], [], color=DARK_GREY, alpha=0.2, linewidth=0, label="5% to 95%")
    legend_below(figure)
    return figure


def _top(rows: pd.DataFrame, quantity: str) -> float | None:
    """Give one top for all procedures' panels, which a few replicates' extremes may pass."""
    return float(np.fmin(1.05 * rows[f"{quantity}_high"].max(), 3 * rows[quantity].max())) or None
