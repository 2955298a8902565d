"""The plot of the reference points: steady landings and SSB against F, with each point marked."""

from __future__ import annotations

import math
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    DARK_GREY,
    MOST_PANELS,
    Axes,
    colour,
    groups,
    has_values,
    literal,
    panels,
)

_AMOUNTS = {"landings": "Landings", "ssb": "SSB"}
_MARKERS = "osD^v<>PX"


class _Curve(NamedTuple):
    species: str
    rows: pd.DataFrame
    amount: str


def figures(result: Result) -> dict[str, Figure]:
    table = result.tables.get("curves")
    if table is None or table.empty:
        return {}
    curves = []
    for species, rows in groups(table, "species"):
        curves += [_Curve(species, rows, amount) for amount in _AMOUNTS if has_values(rows, amount)]
    curves = curves[:MOST_PANELS]

    points = result.tables["reference_points"]
    figure, grid = panels(len(curves), across=2)
    markers: dict[str, Line2D] = {}
    for axes, (species, rows, amount) in zip(grid, curves, strict=True):
        axes.plot(rows["fbar"], rows[amount], color=DARK_GREY)
        markers |= _mark_points(axes, points[points["species"] == species], amount)
        axes.set(
            xlabel="Fbar", ylabel=_AMOUNTS[amount], title=literal(species), xlim=(0, None), ylim=(0, None)
        )
    figure.legend(list(markers.values()), list(markers), loc="outside right upper", frameon=False)
    return {"Steady landings and SSB against F": figure}


def _mark_points(axes: Axes, points: pd.DataFrame, amount: str) -> dict[str, Line2D]:
    """Mark the points that exist, and give their markers by name. The first is today's, and is black."""
    markers = {}
    for place, row in enumerate(points.to_dict("records")):
        if math.isnan(row["fbar"]):
            continue
        ink = "k" if place == 0 else colour(place - 1)
        shape = _MARKERS[place % len(_MARKERS)]
        axes.vlines(row["fbar"], 0, row[amount], color=ink, linestyle=":", linewidth=1)
        (marker,) = axes.plot(
            row["fbar"], row[amount], shape, color=ink, fillstyle="none", mew=1.5, clip_on=False
        )
        markers[row["point"]] = marker
    return markers
