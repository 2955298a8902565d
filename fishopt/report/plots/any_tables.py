"""The plots of a kind that draws none of its own: each table as lines by year, or else as bars by name.

A table's columns of floats are its amounts, and each has a panel. Its other columns name the rows.
"""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from fishopt.modelling.results.result import ELASTICITIES, Result
from fishopt.presentation.drawing import (
    MOST_PANELS,
    Axes,
    colour,
    groups,
    has_values,
    legend_within,
    literal,
    panels,
)
from fishopt.presentation.labels import Labels, capitalised
from fishopt.report.cells import WORKINGS

_NOT_DRAWN = (*WORKINGS, "limits", ELASTICITIES)
_MOST_BARS = 30
_MOST_LINES = 8


def figures(result: Result) -> dict[str, Figure]:
    if result.status != "solved":
        return {}
    labels = Labels.of(result)
    drawn = {}
    for name, table in result.tables.items():
        figure = None if name in _NOT_DRAWN else _figure(table)
        if figure is not None:
            drawn[capitalised(labels.words(name))] = figure
    return drawn


def _figure(table: pd.DataFrame) -> Figure | None:
    """There is no figure for a table that has no amounts, or nothing to tell its rows apart."""
    is_by_year = "year" in table
    others = table.drop(columns="year", errors="ignore")
    amounts = [column for column in others.select_dtypes("float") if has_values(others, str(column))]
    naming = others.select_dtypes(exclude=["float", "bool"])
    has_names = len(naming.columns) > 0
    if not amounts or not (has_names or is_by_year):
        return None
    names = naming.astype(str).agg(", ".join, axis=1) if has_names else pd.Series("", index=table.index)
    draw = _lines if is_by_year else _bars
    figure, grid = panels(min(len(amounts), MOST_PANELS))
    for axes, amount in zip(grid, amounts, strict=False):
        draw(axes, table, names, str(amount))
    if is_by_year and has_names:
        legend_within(grid[0])
    return figure


def _bars(axes: Axes, table: pd.DataFrame, names: pd.Series, amount: str) -> None:
    """Draw the largest amounts, in the table's order."""
    largest = table[amount].dropna().nlargest(_MOST_BARS).sort_index()
    labels = [literal(name) for name in names[largest.index]]
    axes.barh(range(len(largest)), largest, height=0.6, color=colour(0), tick_label=labels)
    axes.set_ylim(max(len(largest), 3) - 0.5, -0.5)  # There is room for three, so that one is not huge.
    axes.set_xlabel(literal(amount))


def _lines(axes: Axes, table: pd.DataFrame, names: pd.Series, amount: str) -> None:
    for place, (name, rows) in enumerate(groups(table, names, _MOST_LINES)):
        axes.plot(rows["year"], rows[amount], color=colour(place), label=literal(name))
    axes.set(xlabel="Year", ylabel=literal(amount))
    axes.xaxis.get_major_locator().set_params(integer=True)
