"""The plots of a tuning: the gain and the risk along the rule's first parameter, and any trade-off.

The gain is the median landings, or the median rent where that is maximised.
"""

from __future__ import annotations

import math

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    DARK_GREY,
    Axes,
    colour,
    legend_beside,
    literal,
    panels,
)
from fishopt.presentation.labels import Labels

_LABELS = {"landings": "Median landings", "rent": "Median rent"}
_MARKERS = "o<>sD"
_BEST_RULE = {"color": "k", "linestyle": "--", "linewidth": 1}


def figures(result: Result) -> dict[str, Figure]:
    curve = result.tables.get("curve")
    if curve is None:
        return {}
    parameter = curve.columns[0]
    gain = "rent" if "rent" in curve else "landings"
    figure, (gain_axes, risk_axes) = panels(2, across=2)
    _along_parameter(gain_axes, result, parameter, gain)
    _along_parameter(risk_axes, result, parameter, "risk")
    risk_axes.axhline(result.summary["max_risk"], color=colour(1), linewidth=1, label="greatest risk allowed")
    risk_axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_beside(figure, risk_axes)
    drawn = {f"{gain.capitalize()} and risk against {_label(parameter)}": figure}
    if "trade_off" in result.tables:
        drawn["The best rule at each value of the other parameters"] = _trade_off(result, parameter, gain)
    return drawn


def _along_parameter(axes: Axes, result: Result, parameter: str, amount: str) -> None:
    """Draw one curve, with the reference points, the best rule and today's Fbar on it."""
    curve = result.tables["curve"]
    summary = result.summary
    axes.plot(curve[parameter], curve[amount], color=DARK_GREY)
    if "reference_points" in result.tables:
        for place, row in enumerate(result.tables["reference_points"].dropna().to_dict("records")):
            style = {"color": colour(place), "fillstyle": "none", "mew": 1.5}
            axes.plot(row[parameter], row[amount], _MARKERS[place], label=row["point"], **style)
    if parameter in summary:
        axes.axvline(summary[parameter], label="best rule", **_BEST_RULE)
    if parameter == "fbar" and summary.get("fbar_today", math.inf) <= curve[parameter].max():
        axes.axvline(summary["fbar_today"], color="0.5", linestyle=":", label="today")
    axes.set(xlabel=_label(parameter), ylabel=_label(amount))


def _trade_off(result: Result, parameter: str, gain: str) -> Figure:
    """For each other parameter, draw the best gain, and the first parameter's value that gives it."""
    rows = result.tables["trade_off"]
    if result.status == "solved":
        rows = rows[rows["risk"] <= result.summary["max_risk"]]
    columns = list(rows.columns)
    others = columns[1 : columns.index("landings")]  # The parameters come before the figures.
    style = "o-" if len(others) == 1 else "o"
    pairs = [(other, amount) for other in others for amount in (gain, parameter)]
    figure, grid = panels(len(pairs), across=2)
    for axes, (other, amount) in zip(grid, pairs, strict=True):
        axes.plot(rows[other], rows[amount], style, color=colour(0), markersize=4)
        if other in result.summary:
            axes.axvline(result.summary[other], **_BEST_RULE)
        axes.set(xlabel=_label(other), ylabel=_label(amount))
    return figure


def _label(key: str) -> str:
    return _LABELS.get(key) or literal(Labels().heading(key))
