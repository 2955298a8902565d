"""The tables of a kind that draws nothing of its own: bars by name, and lines by year."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from fishopt.modelling.results.result import ELASTICITIES, Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels
from fishopt.presentation.labels import Labels, capitalised
from fishopt.report.wording import WORKINGS

_MOST_BARS, _MOST_LINES = 30, 8


def figures(result: Result) -> dict[str, Figure]:
    found = {}
    for name, table in result.tables.items() if result.status == "solved" else ():
        numbers = table.select_dtypes("float").dropna(axis=1, how="all")
        names = [column for column in table.select_dtypes(exclude=["float", "bool"]) if column != "year"]
        if name in (*WORKINGS, "limits", ELASTICITIES) or numbers.empty or not (names or "year" in table):
            continue
        labels = table[names].astype(str).agg(", ".join, axis=1) if names else table["year"].map(lambda _: "")
        columns = [column for column in numbers if column != "year"][:MOST_PANELS]
        figure, grid = panels(len(columns))
        for axes, column in zip(grid, columns, strict=True):
            (_lines if "year" in table else _bars)(axes, table, labels, column)
        if "year" in table and names:
            grid[0].legend(frameon=False, fontsize="small")
        found[capitalised(Labels.of(result).words(name))] = figure
    return found


def _bars(axes: Any, table: Any, labels: Any, column: str) -> None:
    shown = table[column].dropna().nlargest(_MOST_BARS).sort_index()
    axes.barh(
        range(len(shown)),
        shown,
        height=0.6,
        color=colour(0),
        tick_label=list(map(literal, labels[shown.index])),
    )
    axes.set_ylim(max(len(shown), 3) - 0.5, -0.5)
    axes.set_xlabel(literal(column))


def _lines(axes: Any, table: Any, labels: Any, column: str) -> None:
    for place, (label, rows) in enumerate(list(table.groupby(labels, sort=False))[:_MOST_LINES]):
        axes.plot(rows["year"], rows[column], color=colour(place), label=literal(label))
    axes.set(xlabel="Year", ylabel=literal(column))
    axes.xaxis.get_major_locator().set_params(integer=True)
