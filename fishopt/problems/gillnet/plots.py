"""A gillnet fit: its curves, how well they meet the catch, and the population that they imply."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels
from fishopt.presentation.labels import Labels

if TYPE_CHECKING:
    import pandas as pd

_FEW_FISH = 5
_LARGEST_BUBBLE = 260  # square points


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    tables = result.tables
    found = {
        "Selectivity by mesh": _curves(tables["curves"], tables.get("targets")),
        "Catch and fit by mesh": _catches(tables["residuals"]),
        "Deviance residuals": _bubbles(tables["residuals"]),
        "The population, corrected for selectivity": _population(tables["population"]),
    }
    if "ranking" in tables:
        found["Curves by AIC"] = _ranking(tables["ranking"].dropna(subset="aic"))
    return found


def _curves(curves: pd.DataFrame, targets: pd.DataFrame | None) -> Figure:
    figure, (axes,) = panels()
    by_mesh = curves.groupby("mesh")
    for shade, (mesh, rows) in zip(np.linspace(0, 0.85, len(by_mesh)), by_mesh, strict=True):
        axes.plot(rows["length"], rows["selectivity"], color=colormaps["viridis"](shade), label=f"{mesh:g}")
    ends = axes.get_xlim()
    for row in () if targets is None else targets.dropna().itertuples():
        if ends[0] <= row.length <= ends[1]:
            axes.axvline(row.length, color="0.4", linestyle=":")
            axes.text(
                row.length,
                1.01,
                f"mesh {row.mesh:.3g}",
                ha="center",
                size=8,
                transform=axes.get_xaxis_transform(),
            )
    axes.set(xlabel="Length", ylabel="Relative selectivity", ylim=(0, None))
    figure.legend(title="Mesh", loc="outside right upper", frameon=False, ncols=1 + len(by_mesh) // 14)
    return figure


def _catches(residuals: pd.DataFrame) -> Figure:
    pooled = residuals.groupby(["mesh", "length"], as_index=False)[["catch", "expected"]].sum()
    by_mesh = list(pooled.groupby("mesh"))[:MOST_PANELS]
    figure, grid = panels(len(by_mesh), across=2 if len(by_mesh) == 4 else 3)
    for axes, (mesh, rows) in zip(grid, by_mesh, strict=True):
        axes.plot(rows["length"], rows["catch"], "o", color=colour(0), markersize=4, label="caught")
        axes.plot(rows["length"], rows["expected"], color=colour(1), label="fitted")
        axes.set_title(f"Mesh {mesh:g}", size=10)
    grid[0].legend(frameon=False)
    figure.supxlabel("Length", size=10)
    figure.supylabel("Fish", size=10)
    return figure


def _bubbles(residuals: pd.DataFrame) -> Figure:
    figure, (axes,) = panels()
    meshes, place = np.unique(residuals["mesh"], return_inverse=True)
    hauls = residuals["haul"].to_numpy()
    height = place + 0.6 * (hauls - (1 + hauls.max()) / 2) / hauls.max()
    values = residuals["residual"].to_numpy()
    area = _LARGEST_BUBBLE / max(float(np.nanquantile(np.abs(values), 0.98)), 2.0)
    styles: dict[int, dict[str, Any]] = {
        1: {"facecolors": colour(0), "edgecolors": colour(0), "alpha": 0.6},
        -1: {"facecolors": "none", "edgecolors": colour(1)},
    }
    for sign, style in styles.items():
        shown = sign * values > 0
        areas = np.minimum(area * np.abs(values[shown]), 3 * _LARGEST_BUBBLE)
        axes.scatter(residuals["length"][shown], height[shown], areas, **style)
        axes.scatter(
            [],
            [],
            2 * area,
            label=f"{2 * sign:+d}: {'more' if sign > 0 else 'fewer'} fish than fitted",
            **style,
        )
    axes.set_yticks(range(meshes.size), [f"{mesh:g}" for mesh in meshes])
    axes.set(xlabel="Length", ylabel="Mesh", ylim=(-0.6, meshes.size - 0.4))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _population(population: pd.DataFrame) -> Figure:
    figure, (axes,) = panels()
    # An open class has no width, so it is drawn as wide as the one before it.
    widths = population["width"].replace(np.inf, np.nan).ffill().fillna(1.0)
    lengths, caught = population["length"], population["catch"] / population["catch"].sum()
    # One fish of a length that the nets hardly hold stands for a great many, and would flatten the rest.
    is_sound = population["catch"] >= min(_FEW_FISH, population["catch"].max())
    shares = population["share"] / (population["share"][is_sound].sum() + 1e-300)
    is_dwarfed = shares.sum() > 1.5
    heights = (shares if is_dwarfed else population["share"]) / widths
    axes.bar(lengths, heights, 0.92 * widths, color=colour(0), alpha=0.6, label="population")
    if (top := 1.2 * max(heights[is_sound].max(), (caught / widths).max())) < heights.max():
        axes.set_ylim(0, top)
    if is_dwarfed:
        axes.set_title(f"Scaled to the classes with {_FEW_FISH} fish or more", size=10)
    axes.plot(lengths, caught / widths, "o-", color=colour(1), markersize=3, label="catch")
    axes.set(xlabel="Length", ylabel="Share of the fish, per unit of length")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _ranking(ranking: pd.DataFrame) -> Figure:
    figure, (axes,) = panels()
    names = [
        literal(Labels().words(f"{row.curve}.{row.height}" if isinstance(row.height, str) else row.curve))
        for row in ranking.itertuples()
    ]
    axes.bar_label(axes.barh(range(len(names)), ranking["delta_aic"], color=colour(0)), fmt="%.1f", padding=3)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_xlabel("AIC above the best")
    return figure
