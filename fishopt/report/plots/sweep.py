"""The plot of a sweep: lines along one path, with the switches of gear, or a surface over two paths."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    colour,
    groups,
    has_values,
    legend_within,
    literal,
    panels,
)

# The first two of these that a sweep has are drawn.
_ANSWERS = ("objective", "effort", "mesh", "landings_after", "log_likelihood")
_MOST_NAMED_SWITCHES = 4


def figures(result: Result) -> dict[str, Figure]:
    points = result.tables["points"]
    paths = result.summary["paths"]
    answers = [column for column in _ANSWERS if has_values(points, column)][:2]
    if not answers or not all(_fits_an_axis(points[path]) for path in paths):
        return {}
    varied = [path for path in paths if points[path].nunique() > 1] or paths[:1]
    if len(varied) > 1:
        return {"The sweep": _surface(points, varied, answers[0])}
    figure, grid = panels(len(answers))
    for axes, answer in zip(grid, answers, strict=True):
        _lines(axes, points, varied[0], answer)
        _mark_switches(axes, result.tables["switches"])
        handles, _ = axes.get_legend_handles_labels()
        if handles:
            legend_within(axes)
    return {"The sweep": figure}


def _fits_an_axis(values: pd.Series) -> bool:
    """A path may also be swept over whole lists or tables, which have no place on an axis."""
    return all(isinstance(value, int | float | str) for value in values)


def _positions(values: pd.Index) -> list[Any]:
    return [literal(value) if isinstance(value, str) else value for value in values]


def _lines(axes: Axes, points: pd.DataFrame, path: str, answer: str) -> None:
    """Draw a line for each fleet, or one line for an answer that is the whole fishery's."""
    lines: list[tuple[str | None, pd.DataFrame]] = [(None, points)]
    if "fleet" in points and answer != "objective":
        lines = [(literal(fleet), rows) for fleet, rows in groups(points, "fleet")]
    for place, (label, rows) in enumerate(lines):
        means = rows.groupby(path, sort=False)[answer].mean()
        axes.plot(_positions(means.index), means, ".-", color=colour(place), label=label)
    axes.set(xlabel=literal(path), ylabel=answer)


def _mark_switches(axes: Axes, switches: pd.DataFrame) -> None:
    for place, switch in enumerate(switches.to_dict("records")):
        label = None
        if place < _MOST_NAMED_SWITCHES:
            label = literal(f"{switch['from_gear']} to {switch['to_gear']}")
        axes.axvline(switch["value"], color="k", linestyle=":", linewidth=1, label=label)


def _surface(points: pd.DataFrame, paths: list[str], answer: str) -> Figure:
    """Draw the answer over the first two paths, as its mean over the fleets and any further paths."""
    across, up = paths[:2]
    means = points.groupby([up, across])[answer].mean().unstack()
    figure, (axes,) = panels()
    cells = axes.pcolormesh(_positions(means.columns), _positions(means.index), means, shading="nearest")
    figure.colorbar(cells, label=answer)
    axes.set(xlabel=literal(across), ylabel=literal(up))
    axes.grid(False)
    return figure
