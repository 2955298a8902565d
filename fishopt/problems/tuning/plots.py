"""Landings and risk along a rule's first parameter, and the trade-off where another is searched."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import colour, literal, panels
from fishopt.presentation.labels import Labels

_LABELS = {"landings": "Median landings", "rent": "Median rent"}
_MARKERS = "o<>sD"


def figures(result: Result) -> dict[str, Figure]:
    if "curve" not in result.tables:
        return {}
    curve = result.tables["curve"]
    lever, gain = curve.columns[0], "rent" if "rent" in curve else "landings"
    figure, grid = panels(2, across=2)
    points = result.tables["reference_points"].dropna() if "reference_points" in result.tables else curve[:0]
    for axes, amount in zip(grid, (gain, "risk"), strict=True):
        axes.plot(curve[lever], curve[amount], color="#555555")
        for place, row in enumerate(points.to_dict("records")):
            style: dict[str, Any] = {"color": colour(place), "fillstyle": "none", "mew": 1.5}
            axes.plot(row[lever], row[amount], _MARKERS[place], label=row["point"], **style)
        if lever in result.summary:
            axes.axvline(result.summary[lever], color="k", linestyle="--", linewidth=1, label="best rule")
        if lever == "fbar" and result.summary.get("fbar_today", math.inf) <= curve[lever].max():
            axes.axvline(result.summary["fbar_today"], color="0.5", linestyle=":", label="today")
        axes.set(xlabel=_label(lever), ylabel=_label(amount))
    grid[1].axhline(result.summary["max_risk"], color=colour(1), linewidth=1, label="greatest risk allowed")
    grid[1].yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*grid[1].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    found = {f"{gain.capitalize()} and risk against {_label(lever)}": figure}
    if "trade_off" in result.tables:
        found["The best rule at each value of the other parameters"] = _trade_off(result, lever, gain)
    return found


def _trade_off(result: Result, lever: str, gain: str) -> Figure:
    rows = result.tables["trade_off"]
    rows = rows[rows["risk"] <= result.summary["max_risk"]] if result.status == "solved" else rows
    others = list(rows.columns[1 : list(rows.columns).index("landings")])
    figure, grid = panels(2 * len(others), across=2)
    for axes, (other, amount) in zip(grid, ((o, a) for o in others for a in (gain, lever)), strict=True):
        axes.plot(rows[other], rows[amount], "o-" if len(others) == 1 else "o", color=colour(0), markersize=4)
        if other in result.summary:
            axes.axvline(result.summary[other], color="k", linestyle="--", linewidth=1)
        axes.set(xlabel=_label(other), ylabel=_label(amount))
    return figure


def _label(name: str) -> str:
    return _LABELS.get(name) or literal(Labels().heading(name))
