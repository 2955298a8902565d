"""The plots of a tuning: the gain and the risk along the rule's first parameter, and any trade-off.

The gain is the median landings, or whatever else is maximised or minimised. Each measure that is
required has a panel, as the risk does.
"""

from __future__ import annotations

import math

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishopt.errors import listing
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
    gain = _gain(result)
    bounds = _bounds(result)
    figure, (gain_axes, *bound_axes) = panels(1 + len(bounds), across=2)
    _along_parameter(gain_axes, result, parameter, gain)
    for axes, (name, amounts) in zip(bound_axes, bounds.items(), strict=True):
        _along_parameter(axes, result, parameter, name)
        label = "greatest risk allowed" if name == "risk" else "required"
        for place, amount in enumerate(amounts):
            axes.axhline(amount, color=colour(1), linewidth=1, label=None if place else label)
        if name == "risk":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    if figure.axes[-1].get_legend_handles_labels()[0]:
        legend_beside(figure, figure.axes[-1])
    shown = listing([gain.capitalize(), *bounds])
    drawn = {f"{shown} against {_label(result, parameter)}": figure}
    if "trade_off" in result.tables:
        drawn["The best rule at each value of the other parameters"] = _trade_off(result, parameter, gain)
    return drawn


def _gain(result: Result) -> str:
    """Name the column that was maximised or minimised. A saved result of a rule in Python has no problem."""
    curve = result.tables["curve"]
    goal = result.problem and (result.problem.minimise or result.problem.maximise)
    if goal in curve:
        return str(goal)
    return "rent" if "rent" in curve else "landings"


def _bounds(result: Result) -> dict[str, list[float]]:
    """Give the numbers that each measure was required to keep within, or to hit."""
    bounds = {"risk": [result.summary["max_risk"]]} if "max_risk" in result.summary else {}
    for name, required in getattr(result.problem, "require", {}).items():
        if name in result.tables["curve"]:
            bounds[name] = list(required.stated().values())
    return bounds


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
    axes.set(xlabel=_label(result, parameter), ylabel=_label(result, amount))


def _trade_off(result: Result, parameter: str, gain: str) -> Figure:
    """For each other parameter, draw the best gain, and the first parameter's value that gives it."""
    rows = result.tables["trade_off"]
    if result.status == "solved":
        if "max_risk" in result.summary:
            rows = rows[rows["risk"] <= result.summary["max_risk"]]
        for name, required in getattr(result.problem, "require", {}).items():
            rows = rows[rows[name].between(*required.limits)] if name in rows else rows
    columns = list(rows.columns)
    others = columns[1 : columns.index("landings")]  # The parameters come before the figures.
    style = "o-" if len(others) == 1 else "o"
    pairs = [(other, amount) for other in others for amount in (gain, parameter)]
    figure, grid = panels(len(pairs), across=2)
    for axes, (other, amount) in zip(grid, pairs, strict=True):
        axes.plot(rows[other], rows[amount], style, color=colour(0), markersize=4)
        if other in result.summary:
            axes.axvline(result.summary[other], **_BEST_RULE)
        axes.set(xlabel=_label(result, other), ylabel=_label(result, amount))
    return figure


def _label(result: Result, key: str) -> str:
    if key in getattr(result.problem, "measures", ()):
        return literal(key)
    return _LABELS.get(key) or literal(Labels().heading(key))
