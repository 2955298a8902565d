"""Trajectories, with the band between the 5th and 95th percentiles where there are replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishopt.report.plots.quota import by_species, catch_against_quota, legend_below
from fishopt.report.plots.style import colour, literal, panels

if TYPE_CHECKING:
    import pandas as pd

    from fishopt.modelling.result import Result

_MOST_SPECIES = 8
_LABELS = {"ssb": "SSB", "fbar": "Fbar"}
_BAND = "5% to 95% of replicates"


def figures(result: Result) -> dict[str, Figure]:
    tables, drawn = result.tables, {}
    limits = {}
    if "performance" in tables:
        limits = tables["performance"].dropna(subset="ssb_limit").set_index("species")["ssb_limit"].to_dict()
    for species, rows in list(tables["stocks"].groupby("species", sort=False))[:_MOST_SPECIES]:
        drawn[f"The stock of {species}"] = _stock(rows, limits.get(species))
    if len(tables["fleets"]) and tables["fleets"]["effort"].notna().any():
        drawn["The fleets"] = _fleets(tables["fleets"])
    with_quota = tables["catches"].dropna(subset="quota")
    if len(with_quota):
        year = with_quota["year"].min()
        drawn[f"Catch against quota in year {year}"] = catch_against_quota(
            tables["catches"][tables["catches"]["year"] == year]
        )
        if "scenarios" in tables:
            drawn[f"Scenarios in year {year}"] = _scenarios(tables["scenarios"], year)
    if "catch_options" in tables and tables["catch_options"]["landings"].notna().any():
        drawn["Catch options"] = _options(tables["catch_options"].dropna(subset="landings"))
    return drawn


def _line(axes: Any, rows: pd.DataFrame, column: str, place: int, label: str | None = None) -> None:
    axes.plot(rows["year"], rows[column], "o-", ms=3 * (len(rows) < 25), color=colour(place), label=label)
    if f"{column}_low" in rows:
        band = rows["year"], rows[f"{column}_low"], rows[f"{column}_high"]
        axes.fill_between(*band, color=colour(place), alpha=0.2, lw=0, label=None if place else _BAND)
    axes.set(xlabel="year", ylabel=_LABELS.get(column, column))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)


def _from_zero(grid: list[Any]) -> None:
    for axes in grid:
        axes.update_datalim([(axes.get_xlim()[0], 0)], updatex=False)
        axes.autoscale_view()
        if axes.dataLim.ymin >= 0:
            axes.set_ylim(bottom=0)


def _stock(rows: pd.DataFrame, limit: float | None) -> Figure:
    size = "ssb" if rows["ssb"].notna().any() else "biomass"
    columns = [column for column in (size, "landings", "fbar", "recruits") if column in rows]
    figure, grid = panels(len(columns), across=2)
    for axes, column in zip(grid, columns, strict=True):
        _line(axes, rows, column, 0, "median" if "ssb_low" in rows else None)
    if limit is not None:
        grid[0].axhline(limit, color=colour(1), linestyle="--", label="SSB limit")
    if "tac" in rows and rows["tac"].notna().any():
        grid[1].plot(rows["year"], rows["tac"], "_", color="black", ms=min(12, 200 / len(rows)), label="TAC")
    _from_zero(grid)
    legend_below(figure)
    return figure


def _fleets(fleets: pd.DataFrame) -> Figure:
    columns = [column for column in ("effort", "rent") if column in fleets]
    figure, grid = panels(len(columns), across=2)
    for axes, column in zip(grid, columns, strict=True):
        for place, (fleet, rows) in enumerate(fleets.groupby("fleet", sort=False)):
            _line(axes, rows, column, place, literal(fleet))
    _from_zero(grid)
    legend_below(figure)
    return figure


def _scenarios(scenarios: pd.DataFrame, year: int) -> Figure:
    rows = scenarios[scenarios["year"] == year].groupby(["species", "scenario"], sort=False)
    return catch_against_quota(
        rows[["quota", "landings", "discards"]].sum(min_count=1).reset_index(), "scenario"
    )


def _options(options: pd.DataFrame) -> Figure:
    figure, grid = by_species(options, size=1.2 + 0.25 * options["species"].value_counts().max())
    for axes, rows in grid:
        rows = rows.sort_values("landings")
        bars = axes.barh(range(len(rows)), rows["landings"], 0.6, color=colour(0))
        changes = ["" if change != change else f"SSB {change:+.0%}" for change in rows["ssb_change"]]
        axes.bar_label(bars, changes, padding=3, fontsize=8)
        axes.set_yticks(range(len(rows)), [literal(name) for name in rows["option"]])
        axes.set(xlabel="landings", ylim=(len(rows) - 0.4, -0.6))
        axes.margins(x=0.25)
        axes.grid(False, axis="y")
    return figure
