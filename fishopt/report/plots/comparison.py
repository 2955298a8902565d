"""Performance profiles, data profiles, outcomes and convergence traces."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels

if TYPE_CHECKING:
    import pandas as pd

Styles = dict[str, dict[str, Any]]
_DASHES = ("-", "--", ":", "-.")
_LEAST_ERROR = 1e-14
_OUTCOMES = {
    "best": "#0072b2",
    "local": "#56b4e9",
    "own tolerance": "#009e73",
    "false claim": "#d55e00",
    "unsolved": "#e69f00",
    "timed out": "#cc79a7",
    "crashed": "#000000",
    "unsupported": "#dddddd",
}


def figures(result: Result) -> dict[str, Figure]:
    tables = result.tables
    if "runs" not in tables or tables["runs"].empty:
        return {}
    styles = _styles(result)
    found = {
        "Outcomes, and false claims of success": _outcomes(tables["runs"], tables["solvers"]),
        "Performance profiles (Dolan-Moré)": _drawn(result, _performance),
        "Data profiles (Moré-Wild)": _drawn(result, _data),
    }
    traces = tables["traces"][tables["traces"]["seed"] == tables["runs"]["seed"].iloc[0]]
    problems = list(traces["problem"].unique())
    for first in range(0, min(len(problems), 3 * MOST_PANELS), MOST_PANELS):
        some = problems[first : first + MOST_PANELS]
        which = f", problems {first + 1} to {first + len(some)} of {len(problems)}"
        title = f"Convergence traces from the first start{which * (len(problems) > MOST_PANELS)}"
        found[title] = _traces(traces[traces["problem"].isin(some)], styles)
    return found


def profiles(result: Result) -> Figure:
    """Both kinds in one figure."""
    return _drawn(result, _performance, _data)


def _styles(result: Result) -> Styles:
    return {
        solver: {"color": colour(k), "linestyle": _DASHES[k // 8 % len(_DASHES)], "linewidth": 1.6}
        for k, solver in enumerate(result.tables["solvers"]["solver"])
    }


def _drawn(result: Result, *rows: Callable[[list[Any], Result], None]) -> Figure:
    figure, grid = panels(2 * len(rows), across=2)
    for place, draw in enumerate(rows):
        draw(grid[2 * place : 2 * place + 2], result)
    return _with_legend(figure, _styles(result))


def _outcomes(runs: pd.DataFrame, solvers: pd.DataFrame) -> Figure:
    figure, (bars, means) = panels(2)
    figure.set_size_inches(9.5, 1.7 + 0.26 * len(solvers))
    places, left = np.arange(len(solvers)), np.zeros(len(solvers))
    for outcome, shade in _OUTCOMES.items():
        counts = runs["solver"][runs["outcome"] == outcome].value_counts()
        if (widths := counts.reindex(solvers["solver"], fill_value=0).to_numpy()).any():
            bars.barh(places, widths, left=left, color=shade, label=outcome)
            left += widths
    bars.set(xlabel="Runs", xlim=(0, left.max()))
    bars.locator_params(axis="x", integer=True)
    means.plot(solvers["sgm_seconds"], places, "o", color="#000000", label="all runs")
    means.plot(
        solvers["sgm_seconds_taken"], places, "o", color="#000000", mfc="none", label="runs it could take"
    )
    means.set(xscale="log", xlabel="Seconds, shifted geometric mean")
    for axes in (bars, means):
        axes.set_yticks(places, map(literal, solvers["solver"]))
        axes.set_ylim(len(solvers) - 0.4, -0.6)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _performance(grid: list[Any], result: Result) -> None:
    table, styles = result.tables["performance_profiles"], _styles(result)
    for axes, (measure, rows) in zip(grid, table.groupby("measure", sort=False), strict=True):
        _steps(axes, rows, "ratio", 1.0, styles)
        least = "the fastest's time" if measure == "seconds" else "the least work"
        axes.set(
            title=f"By {'time' if measure == 'seconds' else 'work'}", xlabel=f"Within this factor of {least}"
        )
    grid[0].set_ylabel("Share at the best known")


def _data(grid: list[Any], result: Result) -> None:
    table, styles = result.tables["data_profiles"], _styles(result)
    for axes, (accuracy, rows) in zip(grid, table.groupby("accuracy", sort=False), strict=True):
        _steps(axes, rows, "budget", 1.0, styles)
        axes.set(title=f"To an accuracy of {accuracy:.0e}", xlabel="Work, in units of n + 1 evaluations")
    grid[0].set_ylabel("Share that got there")


def _steps(axes: Any, rows: pd.DataFrame, column: str, first: float, styles: Styles) -> None:
    last = max(2 * rows[column].max(), 10 * first)
    for solver, style in reversed(styles.items()):
        own = rows[rows["solver"] == solver]
        x, y = np.maximum(own[column].to_numpy(), first), own["share"].to_numpy()
        axes.step([*x, last], [*y, y[-1]], where="post", **style)
    axes.set(xscale="log", xlim=(first, last), ylim=(-0.02, 1.02))


def _traces(traces: pd.DataFrame, styles: Styles) -> Figure:
    figure, grid = panels(traces["problem"].nunique())
    for axes, (problem, rows) in zip(grid, traces.groupby("problem", sort=False), strict=True):
        for solver, own in rows.groupby("solver", sort=False):
            errors = np.maximum(own["error"].to_numpy(), _LEAST_ERROR)
            axes.step(
                own["work"], errors, where="post", marker="o", markevery=[-1], ms=4, **styles[str(solver)]
            )
        axes.set(xscale="log", yscale="log", xlabel="Work, in evaluations")
        axes.set_title(
            literal(problem if len(str(problem)) < 36 else f"{str(problem)[:33]}..."), fontsize="medium"
        )
    for axes in grid[::3]:
        axes.set_ylabel("Part of the way still to go")
    return _with_legend(figure, {s: style for s, style in styles.items() if s in set(traces["solver"])})


def _with_legend(figure: Figure, styles: Styles) -> Figure:
    width, height = figure.get_size_inches()
    across = max(1, min(5, int(width * 14 / (max(map(len, styles)) + 7))))
    figure.set_size_inches(width, height + 0.4 + 0.22 * -(-len(styles) // across))
    lines = [Line2D([], [], label=literal(solver), **style) for solver, style in styles.items()]
    figure.legend(handles=lines, loc="outside lower center", ncols=across, frameon=False)
    return figure
