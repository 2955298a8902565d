"""The plots of a projection: the stocks and fleets over time, one year's quotas, and the catch options.

With replicates, a line is the median, and its band lies between the 5th and 95th percentiles.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import (
    Axes,
    Drawings,
    colour,
    groups,
    has_values,
    legend_below,
    literal,
    name_the_bars,
    panels,
    species_panels,
)
from fishopt.presentation.labels import Labels
from fishopt.problems.projection.commentary import ssb_marks
from fishopt.problems.quota.plots import catch_against_quota, effort_for_each_quota, heat_map

_MOST_SPECIES = 8
_MOST_MARKED_YEARS = 24  # A longer line has no markers.
_LABEL_OFFSETS = (12, -14, 24, -26)  # points above the line, for catch options in turn
_MARKS = {
    "limit": {"color": colour(1), "linestyle": "--", "label": "SSB limit"},
    "trigger": {"color": colour(2), "linestyle": ":", "label": "SSB trigger"},
}


def figures(result: Result) -> Drawings:
    """The catch options head the report if there are any, and else the effort for each quota."""
    tables = result.tables
    drawn = Drawings()
    for species, rows in groups(tables["stocks"], "species", _MOST_SPECIES):
        drawn[f"The stock of {species}"] = _stock(rows, ssb_marks(result, species))
    if has_values(tables["fleets"], "effort"):
        drawn["The fleets"] = _fleets(tables["fleets"])
    if has_values(tables["catches"], "quota"):
        _add_quotas(drawn, result)
    options = _catch_options(result)
    drawn.update(options)
    if options:
        drawn.leading = next(iter(options))
    drawn.former = lambda: _former_figures(result, options)
    return drawn


def _former_figures(result: Result, options: Mapping[str, Figure]) -> dict[str, Figure]:
    """The figures under those titles of the first release that are no longer drawn.

    It drew the first year that had a quota, and its catch options had one title whatever the species.
    """
    former = {}
    if options:
        former["Catch options"] = next(iter(options.values()))
    catches = result.tables["catches"]
    if not has_values(catches, "quota"):
        return former
    year = catches.dropna(subset="quota")["year"].min()
    if year != _quota_year(result):
        former[f"Catch against quota in year {year}"] = catch_against_quota(catches[catches["year"] == year])
        if _has_scenarios(result):
            former[f"Scenarios in year {year}"] = _scenarios(_scenarios_in(result, year))
    return former


# Over time


def _mark_ssb(axes: Axes, marks: Mapping[str, float]) -> list[Line2D]:
    """Draw the limit and the trigger across a panel of SSB."""
    return [axes.axhline(ssb, **_MARKS[name]) for name, ssb in marks.items()]


def _stock(rows: pd.DataFrame, marks: Mapping[str, float]) -> Figure:
    columns = ["ssb" if has_values(rows, "ssb") else "biomass", "landings"]
    columns += [column for column in ("fbar", "recruits") if has_values(rows, column)]
    figure, grid = panels(len(columns), across=3 if len(columns) == 3 else 2)
    figure.set_figheight(min(figure.get_figheight(), 5.0))
    for axes, column in zip(grid, columns, strict=True):
        _trajectory(axes, rows, column, place=0, label="median" if "ssb_low" in rows else None)
    stock_axes, landings_axes = grid[:2]
    _mark_ssb(stock_axes, marks)
    if has_values(rows, "tac"):
        size = min(12, 200 / len(rows))
        landings_axes.plot(rows["year"], rows["tac"], "_", color="black", ms=size, label="TAC")
    _start_from_zero(grid)
    legend_below(figure)
    return figure


def _fleets(fleets: pd.DataFrame) -> Figure:
    columns = [column for column in ("effort", "rent") if column in fleets]
    figure, grid = panels(len(columns), across=2)
    for axes, column in zip(grid, columns, strict=True):
        for place, (fleet, rows) in enumerate(groups(fleets, "fleet", most=None)):
            _trajectory(axes, rows, column, place, literal(fleet))
    _start_from_zero(grid)
    legend_below(figure)
    return figure


def _trajectory(axes: Axes, rows: pd.DataFrame, column: str, place: int, label: str | None) -> None:
    """Draw a column by year, with its band if it has one. Only the first line's band is in the legend."""
    marker_size = 3 if len(rows) <= _MOST_MARKED_YEARS else 0
    axes.plot(rows["year"], rows[column], "o-", ms=marker_size, color=colour(place), label=label)
    if f"{column}_low" in rows:
        low = rows[f"{column}_low"]
        high = rows[f"{column}_high"]
        band_label = "5% to 95% of replicates" if place == 0 else None
        axes.fill_between(rows["year"], low, high, color=colour(place), alpha=0.2, lw=0, label=band_label)
    axes.set(xlabel="year", ylabel=column)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)


def _start_from_zero(grid: list[Axes]) -> None:
    """Bring 0 into each panel, and put it at the foot unless something is negative."""
    for axes in grid:
        axes.update_datalim([(axes.get_xlim()[0], 0)], updatex=False)
        axes.autoscale_view()
        if axes.dataLim.ymin >= 0:
            axes.set_ylim(bottom=0)


# One year's quotas


def _add_quotas(drawn: Drawings, result: Result) -> None:
    year = _quota_year(result)
    catches = _in_year(result, "catches", year)
    drawn[f"Catch against quota in year {year}"] = catch_against_quota(catches)
    efforts = effort_for_each_quota(catches, _in_year(result, "fleets", year))
    if efforts is not None:
        drawn.leading = f"Effort for each quota in year {year}"
        drawn[drawn.leading] = efforts
    if _has_scenarios(result):
        scenarios = _scenarios_in(result, year)
        drawn[f"Scenarios in year {year}"] = _scenarios(scenarios)
        if has_values(scenarios, "over_quota"):
            drawn[f"Over- and undershoot in year {year}"] = _overshoots(scenarios.dropna(subset="over_quota"))


def _quota_year(result: Result) -> int:
    """The first year in which a quota stops a fleet, or else the first with a quota.

    An intermediate year at a stated effort says little of the quotas.
    """
    with_quota = result.tables["catches"].dropna(subset="quota")
    fleets = result.tables["fleets"]
    is_stopped = fleets["limited_by"].isin([*with_quota["species"], "value"])
    has_quota = fleets["year"].isin(with_quota["year"])
    return min(fleets["year"][is_stopped & has_quota], default=with_quota["year"].min())


def _in_year(result: Result, name: str, year: int) -> pd.DataFrame:
    table = result.tables[name]
    return table[table["year"] == year]


def _has_scenarios(result: Result) -> bool:
    return "scenarios" in result.tables and "over_quota" in result.tables["scenarios"]


def _scenarios_in(result: Result, year: int) -> pd.DataFrame:
    rows = _in_year(result, "scenarios", year)
    return rows.assign(scenario=rows["scenario"].map(Labels.of(result).words))


def _scenarios(scenarios: pd.DataFrame) -> Figure:
    """Draw all of the fleets' catch against their quotas, with a bar for each scenario."""
    grouped = scenarios.groupby(["species", "scenario"], sort=False)
    totals = grouped[["quota", "landings", "discards"]].sum(min_count=1)
    return catch_against_quota(totals.reset_index(), by="scenario")


def _overshoots(scenarios: pd.DataFrame) -> Figure:
    """Draw the two sides apart, since some fleets may overshoot their quotas while others leave theirs."""
    over = scenarios["over_quota"]
    sides = scenarios.assign(overshoot=over.clip(lower=0), undershoot=over.clip(upper=0))
    grouped = sides.groupby(["species", "scenario"], sort=False)
    totals = grouped[["quota", "overshoot", "undershoot"]].sum().reset_index()
    if totals["species"].nunique() > _MOST_SPECIES:
        totals["net"] = 100 * (totals["overshoot"] + totals["undershoot"]) / totals["quota"]
        label = "net overshoot, in % of the stock's quotas"
        cells = totals.dropna(subset="net")
        return heat_map(cells, "scenario", "net", "{:+.0f}", label, cmap="RdBu_r", vmin=-100, vmax=100)
    figure, grid = species_panels(totals, bars=scenarios["scenario"].nunique())
    for axes, rows in grid:
        for place, side in enumerate(("undershoot", "overshoot")):
            axes.barh(range(len(rows)), rows[side], height=0.6, color=colour(place), label=side)
        axes.axvline(0, color="black", linewidth=1)
        name_the_bars(axes, rows["scenario"], most_ticks=4)
        axes.set_xlabel("Weight beyond the quotas")
    legend_below(figure)
    return figure


# Catch options


def _catch_options(result: Result) -> dict[str, Figure]:
    if "catch_options" not in result.tables:
        return {}
    options = result.tables["catch_options"].dropna(subset=["fbar", "landings"])
    by_species = groups(options, "species", _MOST_SPECIES)
    return {f"Catch options for {s}": _options(rows, ssb_marks(result, s)) for s, rows in by_species}


def _options(options: pd.DataFrame, marks: Mapping[str, float]) -> Figure:
    """Draw landings and next year's SSB against Fbar. The options crowd together, so they are numbered."""
    options = options.sort_values("fbar", kind="stable")
    columns = [column for column in ("landings", "next_ssb") if has_values(options, column)]
    figure, grid = panels(len(columns), across=2)
    for axes, column in zip(grid, columns, strict=True):
        axes.plot(options["fbar"], options[column], "o-", ms=4, color=colour(0))
        for place, point in enumerate(zip(options["fbar"], options[column], strict=True)):
            _number_the_point(axes, point, place)
        axes.set(xlabel="Fbar", ylabel=column)
        axes.margins(y=0.22)
    keyed: list[Any] = []  # what the panel of SSB has a legend for
    if "next_ssb" in columns:
        keyed += _mark_ssb(grid[-1], marks)
    if has_values(options, "next_ssb_low"):
        ends = (options["next_ssb_low"], options["next_ssb_high"])
        style = {"color": colour(0), "alpha": 0.35, "label": "5% to 95% of replicates"}
        keyed.append(grid[-1].vlines(options["fbar"], *ends, **style))
    if keyed:
        grid[-1].legend(handles=keyed, frameon=False, fontsize="small")
    names = [f"{number}  {literal(name)}" for number, name in enumerate(options["option"], 1)]
    blanks = [Line2D([], [], linestyle="") for _ in names]
    figure.legend(blanks, names, loc="outside lower center", ncols=4, frameon=False, handlelength=0)
    figure.set_figheight(figure.get_figheight() + 0.06 * len(names))
    return figure


def _number_the_point(axes: Axes, point: tuple[float, float], place: int) -> None:
    axes.annotate(
        str(place + 1),
        point,
        xytext=(0, _LABEL_OFFSETS[place % len(_LABEL_OFFSETS)]),
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": "0.6", "lw": 0.5},
        ha="center",
        va="center",
        size=8,
    )
