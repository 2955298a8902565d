"""The plot of a rent problem: revenue and rent against each sector's effort, by gear, with their envelope."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    groups,
    has_values,
    legend_beside,
    legend_within,
    literal,
    panels,
)

_MOST_SECTORS = 6


def figures(result: Result) -> dict[str, Figure]:
    """Draw a row of panels for each sector. Without prices, it is the landings that are drawn."""
    curves = result.tables.get("curves")
    if curves is None or curves.empty:
        return {}
    amounts = [amount for amount in ("revenue", "rent") if has_values(curves, amount)] or ["landings"]
    sectors = groups(curves, "sector", _MOST_SECTORS)
    figure, grid = panels(len(sectors) * len(amounts), across=2)
    unused = iter(grid)
    for sector, rows in sectors:
        for amount in amounts:
            axes = next(unused)
            _panel(axes, rows, amount, optimum=result.summary[amount])
            axes.set(xlabel=literal(f"Effort of {sector}"), ylabel=f"Total {amount}")
        if len(sectors) > 1:  # Each sector has its own gears.
            legend_within(axes)
    if len(sectors) == 1:
        legend_beside(figure, grid[0])
    return {f"{' and '.join(amounts).capitalize()} against effort": figure}


def _panel(axes: Axes, rows: pd.DataFrame, amount: str, optimum: float) -> None:
    if rows["gear"].nunique() > 1:
        _by_gear(axes, rows, amount)
    else:
        axes.plot(rows["effort"], rows[amount], color=colour(0))
    axes.plot(rows["chosen"].iloc[0], optimum, "ko", label="optimum", clip_on=False)
    if rows["effort"].min() <= 1 <= rows["effort"].max():
        axes.axvline(1, color="0.5", linestyle="--", linewidth=1, label="today's effort")
    highest = rows[amount].max()
    if highest > 0:
        lowest = min(rows[amount].min(), 0)
        axes.set_ylim(max(lowest, -0.5 * highest), 1.08 * highest)  # Deep losses would flatten the peak.


def _by_gear(axes: Axes, rows: pd.DataFrame, amount: str) -> None:
    gears = groups(rows, "gear", most=None)
    efforts = gears[0].rows["effort"].to_numpy()
    amounts = np.array([gear.rows[amount] for gear in gears])  # (gear, effort)
    axes.plot(efforts, amounts.max(axis=0), color="#d8d8d8", linewidth=6, label="envelope")
    for place, gear in enumerate(gears):
        axes.plot(efforts, amounts[place], color=colour(place), label=literal(gear.name))
    for place, effort in enumerate(_switches(efforts, amounts)):
        axes.axvline(effort, color="k", linestyle=":", linewidth=1, label="switch" if place == 0 else None)


def _switches(efforts: np.ndarray, amounts: np.ndarray) -> list[float]:
    """The efforts at which the best gear changes, by linear interpolation. The tie at 0 is no change."""
    best = amounts.argmax(axis=0)
    switches = []
    for k in range(1, efforts.size - 1):
        if best[k] != best[k + 1]:
            lead = amounts[best[k]] - amounts[best[k + 1]]
            part = lead[k] / (lead[k] - lead[k + 1])
            switches.append(efforts[k] + part * (efforts[k + 1] - efforts[k]))
    return switches
