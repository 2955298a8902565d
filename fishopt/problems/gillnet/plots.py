"""The plots of a gillnet fit: its curves, how well they meet the catch, and the population behind it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from fishopt.formatting import brief
from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    groups,
    literal,
    panels,
)
from fishopt.presentation.labels import Labels

_FEW_FISH = 5  # A class with fewer says little of the population.
_DWARFED = 1.5  # If all classes sum to this many times the sound ones, the plot is scaled to the sound ones.
_LARGE_BUBBLE = 260  # square points, for a residual at the 98th percentile
_KEY_RESIDUAL = 2  # the size of the legend's bubbles


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    tables = result.tables
    drawn = {
        "Selectivity by mesh": _curves(tables["curves"], tables.get("targets")),
        "Catch and fit by mesh": _catches(tables["residuals"]),
        "Deviance residuals": _bubbles(tables["residuals"]),
        "The population, corrected for selectivity": _population(tables["population"]),
    }
    if "ranking" in tables:
        drawn["Curves by AIC"] = _ranking(tables["ranking"].dropna(subset="aic"))
    return drawn


def _curves(curves: pd.DataFrame, targets: pd.DataFrame | None) -> Figure:
    figure, (axes,) = panels()
    by_mesh = curves.groupby("mesh")
    shades = np.linspace(0, 0.85, len(by_mesh))  # The palest end of viridis is hard to see on white.
    for shade, (mesh, rows) in zip(shades, by_mesh, strict=True):
        axes.plot(rows["length"], rows["selectivity"], color=colormaps["viridis"](shade), label=f"{mesh:g}")
    if targets is not None:
        _mark_targets(axes, targets.dropna())
    axes.set(xlabel="Length", ylabel="Relative selectivity", ylim=(0, None))
    figure.legend(title="Mesh", loc="outside right upper", frameon=False, ncols=1 + len(by_mesh) // 14)
    return figure


def _mark_targets(axes: Axes, targets: pd.DataFrame) -> None:
    """Mark each target length that is within the plot, with the mesh that is best for it."""
    shortest, longest = axes.get_xlim()
    for length, mesh in zip(targets["length"], targets["mesh"], strict=True):
        if shortest <= length <= longest:
            axes.axvline(length, color="0.4", linestyle=":")
            text = f"mesh {brief(mesh, 3)}"
            axes.text(length, 1.01, text, ha="center", size=8, transform=axes.get_xaxis_transform())


def _catches(residuals: pd.DataFrame) -> Figure:
    """Draw a panel for each mesh, with the hauls pooled."""
    pooled = residuals.groupby(["mesh", "length"], as_index=False)[["catch", "expected"]].sum()
    by_mesh = groups(pooled, "mesh")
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
    """Draw each residual as a bubble whose area is its size. A mesh's hauls are spread about its line."""
    figure, (axes,) = panels()
    meshes, lines = np.unique(residuals["mesh"], return_inverse=True)
    hauls = residuals["haul"].to_numpy()
    middle_haul = (1 + hauls.max()) / 2
    heights = lines + 0.6 * (hauls - middle_haul) / hauls.max()
    values = residuals["residual"].to_numpy()
    large_residual = max(float(np.nanquantile(np.abs(values), 0.98)), _KEY_RESIDUAL)
    unit_area = _LARGE_BUBBLE / large_residual
    areas = np.minimum(unit_area * np.abs(values), 3 * _LARGE_BUBBLE)

    def scatter(chosen: np.ndarray, label: str, **style: Any) -> None:
        axes.scatter(residuals["length"][chosen], heights[chosen], areas[chosen], **style)
        axes.scatter([], [], _KEY_RESIDUAL * unit_area, label=label, **style)

    more = f"+{_KEY_RESIDUAL}: more fish than fitted"
    fewer = f"-{_KEY_RESIDUAL}: fewer fish than fitted"
    scatter(values > 0, more, facecolors=colour(0), edgecolors=colour(0), alpha=0.6)
    scatter(values < 0, fewer, facecolors="none", edgecolors=colour(1))
    axes.set_yticks(range(meshes.size), [f"{mesh:g}" for mesh in meshes])
    axes.set(xlabel="Length", ylabel="Mesh", ylim=(-0.6, meshes.size - 0.4))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _population(population: pd.DataFrame) -> Figure:
    """Draw the population's density by length as bars, and the catch's as a line.

    One fish of a length that the nets hardly hold stands for a great many, and would flatten the rest. So the
    scale is set by the sound classes, which are those with more than a few fish.
    """
    figure, (axes,) = panels()
    lengths = population["length"]
    catch = population["catch"]
    # An open class has no width, so it is drawn as wide as the one before it.
    widths = population["width"].replace(np.inf, np.nan).ffill().fillna(1.0)
    is_sound = catch >= min(_FEW_FISH, catch.max())
    shares = population["share"]
    rescaled = shares / (shares[is_sound].sum() + 1e-300)
    if rescaled.sum() > _DWARFED:
        shares = rescaled
        axes.set_title(f"Scaled to the classes with {_FEW_FISH} fish or more", size=10)
    density = shares / widths
    catch_density = catch / catch.sum() / widths

    axes.bar(lengths, density, 0.92 * widths, color=colour(0), alpha=0.6, label="population")
    axes.plot(lengths, catch_density, "o-", color=colour(1), markersize=3, label="catch")
    top = 1.2 * max(density[is_sound].max(), catch_density.max())
    if top < density.max():
        axes.set_ylim(0, top)
    axes.set(xlabel="Length", ylabel="Share of the fish, per unit of length")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _ranking(ranking: pd.DataFrame) -> Figure:
    figure, (axes,) = panels()
    names = []
    for curve, height in zip(ranking["curve"], ranking["height"], strict=True):
        key = f"{curve}.{height}" if isinstance(height, str) else curve
        names.append(literal(Labels().words(key)))
    bars = axes.barh(range(len(names)), ranking["delta_aic"], color=colour(0))
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_xlabel("AIC above the best")
    return figure
