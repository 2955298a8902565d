"""The inputs that each main quantity hangs on most, as bars."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import ELASTICITIES, Result
from fishopt.presentation.drawing import colour, literal, panels

_MOST_PANELS, _MOST_BARS = 4, 10


def figures(result: Result) -> dict[str, Figure]:
    if ELASTICITIES not in result.tables or (table := result.tables[ELASTICITIES].dropna()).empty:
        return {}
    names = sorted(dict.fromkeys(table["quantity"]), key=lambda name: name != "objective")[:_MOST_PANELS]
    figure, grid = panels(len(names), across=1)
    figure.set_size_inches(8.0, 2.6 * len(names) + 0.3)
    for axes, name in zip(grid, names, strict=True):
        rows = table[table["quantity"] == name].head(_MOST_BARS)
        pairs = zip(rows["input"], rows["one_sided"], strict=True)
        labels = [literal(path) + " (one-sided)" * marked for path, marked in pairs]
        colours = [colour(int(value < 0)) for value in rows["elasticity"]]
        bars = axes.barh(range(len(rows)), rows["elasticity"], height=0.6, color=colours, tick_label=labels)
        axes.bar_label(bars, fmt="%.3g", padding=3, fontsize="small")
        axes.axvline(0, color="black", linewidth=0.6)
        axes.use_sticky_edges = False
        axes.margins(x=0.15)
        axes.set_ylim(max(len(rows), 3) - 0.5, -0.5)
        axes.set_title(literal(name), loc="left", fontsize="medium")
    grid[-1].set_xlabel("Change in %, for a rise of 1% in the input")
    return {"Elasticities": figure}
