"""The plot of a result's elasticities: the inputs that each main quantity depends on most, as bars."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from fishopt.formatting import brief
from fishopt.modelling.results.result import ELASTICITIES, Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    groups,
    literal,
    panels,
)

_MOST_QUANTITIES = 4
_MOST_BARS = 10


def figures(result: Result) -> dict[str, Figure]:
    if ELASTICITIES not in result.tables:
        return {}
    by_quantity = groups(result.tables[ELASTICITIES].dropna(), "quantity", most=None)
    if not by_quantity:
        return {}
    by_quantity.sort(key=lambda group: group.name != "objective")  # The objective comes first.
    by_quantity = by_quantity[:_MOST_QUANTITIES]
    figure, grid = panels(len(by_quantity), across=1)
    figure.set_size_inches(8.0, 2.6 * len(by_quantity) + 0.3)
    for axes, (quantity, rows) in zip(grid, by_quantity, strict=True):
        _bars(axes, rows.head(_MOST_BARS))
        axes.set_title(literal(quantity), loc="left", fontsize="medium")
    grid[-1].set_xlabel("Change in %, for a rise of 1% in the input")
    return {"Elasticities": figure}


def _bars(axes: Axes, rows: pd.DataFrame) -> None:
    labels = []
    for path, is_one_sided in zip(rows["input"], rows["one_sided"], strict=True):
        labels.append(f"{literal(path)} (one-sided)" if is_one_sided else literal(path))
    colours = [colour(1) if value < 0 else colour(0) for value in rows["elasticity"]]
    bars = axes.barh(range(len(rows)), rows["elasticity"], height=0.6, color=colours, tick_label=labels)
    axes.bar_label(bars, fmt=lambda value: brief(value, 3), padding=3, fontsize="small")
    axes.axvline(0, color="black", linewidth=0.6)
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.set_ylim(max(len(rows), 3) - 0.5, -0.5)  # There is room for three, so that one is not huge.
