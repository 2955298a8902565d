"""Revenue and rent against effort, by gear, with their envelope."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import colour, literal, panels

_MOST_SECTORS = 6


def figures(result: Result) -> dict[str, Figure]:
    if "curves" not in result.tables or not len(curves := result.tables["curves"]):
        return {}
    amounts = [amount for amount in ("revenue", "rent") if curves[amount].notna().any()] or ["landings"]
    sectors = list(curves.groupby("sector", sort=False))[:_MOST_SECTORS]
    figure, grid = panels(len(sectors) * len(amounts), across=2)
    for place, axes in enumerate(grid):
        (sector, rows), amount = sectors[place // len(amounts)], amounts[place % len(amounts)]
        _by_gear(axes, rows, amount)
        axes.plot(rows["chosen"].iloc[0], result.summary[amount], "ko", label="optimum", clip_on=False)
        if rows["effort"].min() <= 1 <= rows["effort"].max():
            axes.axvline(1, color="0.5", linestyle="--", linewidth=1, label="today's effort")
        axes.set(xlabel=literal(f"Effort of {sector}"), ylabel=f"Total {amount}")
        if (top := rows[amount].max()) > 0:
            axes.set_ylim(max(min(rows[amount].min(), 0), -0.5 * top), 1.08 * top)
        if len(sectors) > 1 and amount == amounts[-1]:
            axes.legend(frameon=False, fontsize="small")
    if len(sectors) == 1:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return {f"{' and '.join(amounts).capitalize()} against effort": figure}


def _by_gear(axes: Any, rows: Any, amount: str) -> None:
    gears = list(rows.groupby("gear", sort=False, dropna=False))
    effort, values = gears[0][1]["effort"].to_numpy(), np.array([of_gear[amount] for _, of_gear in gears])
    if len(gears) == 1:
        axes.plot(effort, values[0], color=colour(0))
        return
    axes.plot(effort, values.max(axis=0), color="#d8d8d8", linewidth=6, label="envelope")
    for place, (gear, _) in enumerate(gears):
        axes.plot(effort, values[place], color=colour(place), label=literal(gear))
    best = values.argmax(axis=0)
    for count, k in enumerate(np.flatnonzero(best[1:-1] != best[2:]) + 1):
        before, after = values[best[k], k : k + 2] - values[best[k + 1], k : k + 2]
        tie = effort[k] + (effort[k + 1] - effort[k]) * before / (before - after)
        axes.axvline(tie, color="k", linestyle=":", linewidth=1, label=None if count else "switch")
