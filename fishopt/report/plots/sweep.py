"""The objective and each fleet's answer along a path, with the switches of gear; or a surface over two."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels

_ANSWERS = ("effort", "mesh", "landings_after", "log_likelihood")


def figures(result: Result) -> dict[str, Figure]:
    points, paths = result.tables["points"], result.summary["paths"]
    if not all(points[path].map(lambda value: isinstance(value, int | float | str)).all() for path in paths):
        return {}
    varied = [path for path in paths if points[path].nunique() > 1] or paths[:1]
    columns = [name for name in ("objective", *_ANSWERS) if name in points and points[name].notna().any()][:2]
    if not columns:
        return {}
    figure, grid = panels(len(columns) if len(varied) == 1 else 1)
    for axes, column in zip(grid, columns, strict=False):
        if len(varied) == 1:
            _line(axes, points, varied[0], column, result.tables["switches"])
        else:
            _surface(figure, axes, points, varied, column)
    return {"The sweep": figure}


def _line(axes: Any, points: Any, path: str, column: str, switches: Any) -> None:
    by_fleet = "fleet" in points and column != "objective"
    groups = list(points.groupby("fleet", sort=False))[:MOST_PANELS] if by_fleet else [(None, points)]
    for place, (fleet, rows) in enumerate(groups):
        means = rows.groupby(path, sort=False)[column].mean()
        along = [literal(value) if isinstance(value, str) else value for value in means.index]
        axes.plot(along, means, ".-", color=colour(place), label=fleet and literal(fleet))
    for count, switch in enumerate(switches.to_dict("records")):
        label = literal(f"{switch['from_gear']} to {switch['to_gear']}") if count < 4 else None
        axes.axvline(switch["value"], color="k", linestyle=":", linewidth=1, label=label)
    axes.set(xlabel=literal(path), ylabel=column)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small")


def _surface(figure: Figure, axes: Any, points: Any, paths: list[str], column: str) -> None:
    table = points.groupby(paths[::-1])[column].mean().unstack()
    across, up = (
        [literal(v) if isinstance(v, str) else v for v in side] for side in (table.columns, table.index)
    )
    figure.colorbar(axes.pcolormesh(across, up, table, shading="nearest"), label=column)
    axes.set(xlabel=literal(paths[0]), ylabel=literal(paths[1]))
    axes.grid(False)
