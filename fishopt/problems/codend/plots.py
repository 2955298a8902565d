"""The plot of a codend's fit: the part of the fish in the codend, beside the selection curve."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from fishopt.formatting import brief
from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    literal,
    panels,
)

_PARTS = (-0.03, 1.03)  # the limits of an axis from 0 to 1


def figures(result: Result) -> dict[str, Figure]:
    fit = result.tables.get("fit")
    if fit is None:
        return {}
    figure, (left, right) = panels(2, across=2)
    _observed_and_fitted(left, fit)
    _selection(right, fit, result.summary["l50"])
    found = {"The fit, and the selection curve": figure}
    if "groups" in result.tables:
        found["Each group's l50 and selection range"] = _groups(result.tables["groups"])
    return found


def _groups(groups: pd.DataFrame) -> Figure:
    """Draw each group's estimates with two standard errors each way, from the bootstrap if there is one."""
    figure, grid = panels(2, across=2)
    names = [literal(str(name)) for name in groups.iloc[:, 0]]
    for axes, name, label in zip(grid, ("l50", "selection_range"), ("l50", "Selection range"), strict=True):
        errors = groups.get(f"{name}_bootstrap_se", groups[f"{name}_se"]).astype(float)
        axes.errorbar(
            groups[name].astype(float), range(len(names)), xerr=2 * errors, fmt="o", color=colour(0)
        )
        axes.set_yticks(range(len(names)), names)
        axes.set(xlabel=f"{label}, with two standard errors", ylim=(len(names) - 0.5, -0.5))
    return figure


def _observed_and_fitted(axes: Axes, fit: pd.DataFrame) -> None:
    """Pool the hauls by length. A point's size shows how many fish it stands for."""
    fish = fit["codend"] + fit["cover" if "cover" in fit else "control"]
    counts = fit.assign(fish=fish, expected=fish * fit["fitted"])
    pooled = counts.groupby("length")[["codend", "fish", "expected"]].sum()
    pooled = pooled[pooled["fish"] > 0]
    observed = pooled["codend"] / pooled["fish"]
    sizes = 8 + 60 * pooled["fish"] / pooled["fish"].max()
    axes.scatter(pooled.index, observed, sizes, color=colour(0), alpha=0.7, label="observed")
    axes.plot(pooled.index, pooled["expected"] / pooled["fish"], color=colour(1), label="fitted")
    axes.set(xlabel="Length", ylabel="Part of the fish in the codend", ylim=_PARTS)
    axes.legend(frameon=False)


def _selection(axes: Axes, fit: pd.DataFrame, l50: float) -> None:
    curve = fit.groupby("length")["retained"].first()
    axes.plot(curve.index, curve, color=colour(1))
    axes.plot(l50, 0.5, "o", color="k")
    axes.annotate(f"l50 = {brief(l50)}", (l50, 0.5), xytext=(8, -4), textcoords="offset points")
    axes.set(xlabel="Length", ylabel="Chance of being retained", ylim=_PARTS)
