"""The plots of a comparison of solvers: outcomes, profiles, and traces of convergence.

The performance profiles are those of Dolan and Moré (2002), and the data profiles those of Moré and Wild
(2009). The study has worked them out, and here they are only drawn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    COLOURS,
    MOST_PANELS,
    PANELS_ACROSS,
    ROW_HEIGHT,
    Axes,
    colour,
    groups,
    literal,
    panels,
)

_Styles = dict[str, dict[str, Any]]  # the style of each solver's line

_DASHES = ("-", "--", ":", "-.")
_LEAST_ERROR = 1e-14  # A smaller error is drawn here, since a log scale has no 0.
_MOST_TRACED = 3 * MOST_PANELS  # problems
_NARROW = 100  # the ratio of the ends of a log scale that has too few powers of ten to label
_LONGEST_TITLE = 35  # characters
_OUTCOME_COLOURS = {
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
    styles = _styles(tables["solvers"])
    drawn = {
        "Outcomes, and false claims of success": _outcomes(result),
        "Performance profiles (Dolan-Moré)": _profile_figure(result, _performance_profiles),
        "Data profiles (Moré-Wild)": _profile_figure(result, _data_profiles),
    }
    first_seed = tables["runs"]["seed"].iloc[0]
    traces = tables["traces"][tables["traces"]["seed"] == first_seed]
    problems = list(traces["problem"].unique())
    for first in range(0, min(len(problems), _MOST_TRACED), MOST_PANELS):
        chosen = problems[first : first + MOST_PANELS]
        title = "Convergence traces from the first start"
        if len(problems) > MOST_PANELS:
            title += f", problems {first + 1} to {first + len(chosen)} of {len(problems)}"
        drawn[title] = _traces(traces[traces["problem"].isin(chosen)], styles)
    return drawn


def profiles(result: Result) -> Figure:
    """Draw both kinds of profile in one figure, as the manual shows them."""
    return _profile_figure(result, _performance_profiles, _data_profiles)


def _styles(solvers: pd.DataFrame) -> _Styles:
    """Once the colours are used up, they come round again with another dash."""
    styles = {}
    for place, solver in enumerate(solvers["solver"]):
        dash = _DASHES[place // len(COLOURS) % len(_DASHES)]
        styles[solver] = {"color": colour(place), "linestyle": dash, "linewidth": 1.6}
    return styles


def _outcomes(result: Result) -> Figure:
    """Draw each solver's runs as a bar, stacked by outcome, and beside it the solver's mean time."""
    runs = result.tables["runs"]
    solvers = result.tables["solvers"]
    figure, (bars, times) = panels(2)
    figure.set_size_inches(9.5, 1.7 + 0.26 * len(solvers))
    places = np.arange(len(solvers))
    stacked = np.zeros(len(solvers))
    for outcome, shade in _OUTCOME_COLOURS.items():
        by_solver = runs["solver"][runs["outcome"] == outcome].value_counts()
        counts = by_solver.reindex(solvers["solver"], fill_value=0).to_numpy()
        if counts.any():
            bars.barh(places, counts, left=stacked, color=shade, label=outcome)
            stacked += counts
    bars.set(xlabel="Runs", xlim=(0, stacked.max()))
    bars.locator_params(axis="x", integer=True)

    times.plot(solvers["sgm_seconds"], places, "ko", label="all runs")
    times.plot(solvers["sgm_seconds_taken"], places, "ko", mfc="none", label="runs it could take")
    # A study that an earlier release saved has neither the spread nor the virtual best.
    if "sgm_seconds_min" in solvers and solvers["sgm_seconds_min"].notna().any():
        spread = solvers["sgm_seconds_min"], solvers["sgm_seconds_max"]
        times.hlines(places, *spread, color="black", linewidth=1, label="range over seeds")
    virtual = result.summary.get("virtual_best")
    if virtual and len(solvers) > 1:
        bars.axvline(virtual["best"], color="#555555", linestyle="--", clip_on=False)
        times.axvline(virtual["sgm_seconds"], color="#555555", linestyle="--", label="virtual best solver")
    times.set(xscale="log", xlabel="Seconds, shifted geometric mean")
    low, high = times.get_xlim()
    if high < _NARROW * low:  # Matplotlib would then label every minor tick, one over another
        times.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        times.xaxis.set_major_formatter("{x:g}")
        times.xaxis.set_minor_formatter(NullFormatter())
    for axes in (bars, times):
        axes.set_yticks(places, [literal(solver) for solver in solvers["solver"]])
        axes.set_ylim(len(solvers) - 0.4, -0.6)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _profile_figure(result: Result, *rows: Callable[[list[Axes], Result, _Styles], None]) -> Figure:
    """Make a figure with two panels in each row, and have each row drawn by its function."""
    styles = _styles(result.tables["solvers"])
    figure, grid = panels(2 * len(rows), across=2)
    for place, draw in enumerate(rows):
        draw(grid[2 * place : 2 * place + 2], result, styles)
    _add_legend(figure, styles)
    return figure


def _performance_profiles(grid: list[Axes], result: Result, styles: _Styles) -> None:
    table = result.tables["performance_profiles"]
    for axes, (measure, rows) in zip(grid, groups(table, "measure"), strict=True):
        _profile(axes, rows, "ratio", styles)
        if measure == "seconds":
            axes.set(title="By time", xlabel="Within this factor of the fastest's time")
        else:
            axes.set(title="By work", xlabel="Within this factor of the least work")
    grid[0].set_ylabel("Share at the best known")


def _data_profiles(grid: list[Axes], result: Result, styles: _Styles) -> None:
    table = result.tables["data_profiles"]
    for axes, (accuracy, rows) in zip(grid, groups(table, "accuracy"), strict=True):
        _profile(axes, rows, "budget", styles)
        axes.set(title=f"To an accuracy of {accuracy:.0e}", xlabel="Work, in units of n + 1 evaluations")
    grid[0].set_ylabel("Share that got there")


def _profile(axes: Axes, rows: pd.DataFrame, along: str, styles: _Styles) -> None:
    """Draw each solver's share as steps, from 1 to beyond the last step. The first solver lies on top."""
    end = max(2 * rows[along].max(), 10.0)
    for solver, style in reversed(styles.items()):
        own = rows[rows["solver"] == solver]
        x = np.append(np.maximum(own[along], 1.0), end)
        y = np.append(own["share"], own["share"].iloc[-1])
        axes.step(x, y, where="post", **style)
    axes.set(xscale="log", xlim=(1.0, end), ylim=(-0.02, 1.02))


def _traces(traces: pd.DataFrame, styles: _Styles) -> Figure:
    by_problem = groups(traces, "problem")
    figure, grid = panels(len(by_problem))
    for axes, (problem, rows) in zip(grid, by_problem, strict=True):
        for solver, own in groups(rows, "solver", most=None):
            errors = np.maximum(own["error"].to_numpy(), _LEAST_ERROR)
            axes.step(own["work"], errors, where="post", marker="o", markevery=[-1], ms=4, **styles[solver])
        axes.set(xscale="log", yscale="log", xlabel="Work, in evaluations")
        axes.set_title(literal(problem, _LONGEST_TITLE), fontsize="medium")
    for axes in grid[::PANELS_ACROSS]:
        axes.set_ylabel("Part of the way still to go")
    traced = set(traces["solver"])
    _add_legend(figure, {solver: style for solver, style in styles.items() if solver in traced})
    return figure


def _add_legend(figure: Figure, styles: _Styles) -> None:
    """Name the solvers below the panels, in as many columns as fit, and make the figure taller for them."""
    letters_across = 14 * figure.get_figwidth()
    letters_an_entry = 7 + max(len(solver) for solver in styles)
    columns = max(1, min(5, int(letters_across / letters_an_entry)))
    figure.set_figheight(figure.get_figheight() + 0.4 + ROW_HEIGHT * math.ceil(len(styles) / columns))
    lines = [Line2D([], [], label=literal(solver), **style) for solver, style in styles.items()]
    figure.legend(handles=lines, loc="outside lower center", ncols=columns, frameon=False)
