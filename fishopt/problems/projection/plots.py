"""Trajectories, with the band between the 5th and 95th percentiles where there are replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fishopt.presentation.drawing import Drawn, colour, literal, panels
from fishopt.presentation.labels import Labels
from fishopt.problems.quota.plots import (
    by_species,
    catch_against_quota,
    chequered,
    effort_for_each_quota,
    legend_below,
)

if TYPE_CHECKING:
    import pandas as pd

    from fishopt.modelling.results.result import Result

_MOST_SPECIES = 8
_BAND = "5% to 95% of replicates"


def figures(result: Result) -> dict[str, Figure]:
    tables, drawn = result.tables, Drawn()
    drawn.former = lambda: former_figures(result, drawn)
    limits = {}
    if "performance" in tables:
        limits = tables["performance"].dropna(subset="ssb_limit").set_index("species")["ssb_limit"].to_dict()
    for species, rows in list(tables["stocks"].groupby("species", sort=False))[:_MOST_SPECIES]:
        drawn[f"The stock of {species}"] = _stock(rows, limits.get(species))
    if len(tables["fleets"]) and tables["fleets"]["effort"].notna().any():
        drawn["The fleets"] = _fleets(tables["fleets"])
    with_quota = tables["catches"].dropna(subset="quota")
    if len(with_quota):
        # An intermediate year at a stated effort says little of the quotas.
        fleets = tables["fleets"]
        stopped = fleets["limited_by"].isin([*with_quota["species"], "value"])
        year = min(
            fleets["year"][stopped & fleets["year"].isin(with_quota["year"])],
            default=with_quota["year"].min(),
        )
        catches = tables["catches"][tables["catches"]["year"] == year]
        drawn[f"Catch against quota in year {year}"] = catch_against_quota(catches)
        if efforts := effort_for_each_quota(catches, fleets[fleets["year"] == year]):
            drawn[f"Effort for each quota in year {year}"] = efforts
            drawn.leading = f"Effort for each quota in year {year}"
        if "over_quota" in tables.get("scenarios", ()):
            rows = _scenarios_in(result, year)
            drawn[f"Scenarios in year {year}"] = _scenarios(rows)
            if len(rows := rows.dropna(subset="over_quota")):
                drawn[f"Over- and undershoot in year {year}"] = _overshoots(rows)
    if "catch_options" in tables:
        options = tables["catch_options"].dropna(subset=["fbar", "landings"])
        for species, rows in list(options.groupby("species", sort=False))[:_MOST_SPECIES]:
            drawn[f"Catch options for {species}"] = _options(rows)
        if len(options):
            drawn.leading = f"Catch options for {options['species'].iloc[0]}"
    return drawn


def former_figures(result: Result, drawn: dict[str, Figure]) -> dict[str, Figure]:
    """The figures under those titles of the first release that `drawn` lacks.

    It drew the first year that had a quota, and its catch options had one title whatever the species.
    """
    tables, former = result.tables, {}
    options = [figure for title, figure in drawn.items() if title.startswith("Catch options for ")]
    if options:
        former["Catch options"] = options[0]
    catches = tables["catches"]
    years = catches.dropna(subset="quota")["year"]
    year = years.min()
    if len(years) and f"Catch against quota in year {year}" not in drawn:
        former[f"Catch against quota in year {year}"] = catch_against_quota(catches[catches["year"] == year])
        if "over_quota" in tables.get("scenarios", ()):
            former[f"Scenarios in year {year}"] = _scenarios(_scenarios_in(result, year))
    return former


def _scenarios_in(result: Result, year: int) -> pd.DataFrame:
    scenarios = result.tables["scenarios"]
    rows = scenarios[scenarios["year"] == year]
    return rows.assign(scenario=rows["scenario"].map(Labels.of(result).words))


def _line(axes: Any, rows: pd.DataFrame, column: str, place: int, label: str | None = None) -> None:
    axes.plot(rows["year"], rows[column], "o-", ms=3 * (len(rows) < 25), color=colour(place), label=label)
    if f"{column}_low" in rows:
        band = rows["year"], rows[f"{column}_low"], rows[f"{column}_high"]
        axes.fill_between(*band, color=colour(place), alpha=0.2, lw=0, label=None if place else _BAND)
    axes.set(xlabel="year", ylabel=column)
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
    columns = [size, "landings", *(c for c in ("fbar", "recruits") if c in rows and rows[c].notna().any())]
    figure, grid = panels(len(columns), across=3 if len(columns) == 3 else 2)
    figure.set_figheight(min(figure.get_figheight(), 5.0))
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


def _scenarios(scenarios: pd.DataFrame) -> Figure:
    rows = scenarios.groupby(["species", "scenario"], sort=False)
    return catch_against_quota(
        rows[["quota", "landings", "discards"]].sum(min_count=1).reset_index(), "scenario"
    )


def _overshoots(scenarios: pd.DataFrame) -> Figure:
    """Some fleets may overshoot a stock's quotas while others leave theirs."""
    over = scenarios["over_quota"]
    sides = scenarios.assign(overshoot=over.clip(lower=0), undershoot=over.clip(upper=0))
    sums = sides.groupby(["species", "scenario"], sort=False)[["quota", "overshoot", "undershoot"]].sum()
    if sums.index.get_level_values("species").nunique() > _MOST_SPECIES:
        net = 100 * (sums["overshoot"] + sums["undershoot"]) / sums["quota"]
        cells, label = net.dropna().reset_index(name="net"), "net overshoot, in % of the stock's quotas"
        return chequered(cells, "scenario", "net", "{:+.0f}", label, cmap="RdBu_r", vmin=-100, vmax=100)[0]
    figure, grid = by_species(sums.reset_index(), size=1.2 + 0.22 * scenarios["scenario"].nunique())
    for axes, rows in grid:
        for place, side in enumerate(("undershoot", "overshoot")):
            axes.barh(range(len(rows)), rows[side], 0.6, color=colour(place), label=side)
        axes.axvline(0, color="black", linewidth=1)
        axes.set_yticks(range(len(rows)), map(literal, rows["scenario"]))
        axes.use_sticky_edges = False
        axes.set(xlabel="Weight beyond the quotas", ylim=(len(rows) - 0.4, -0.6))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.grid(False, axis="y")
    legend_below(figure)
    return figure


def _options(options: pd.DataFrame) -> Figure:
    """Options crowd together, so they are numbered, above and below the line in turn."""
    options = options.sort_values("fbar", kind="stable")
    columns = [column for column in ("landings", "next_ssb") if options[column].notna().any()]
    figure, grid = panels(len(columns), across=2)
    for axes, column in zip(grid, columns, strict=True):
        axes.plot(options["fbar"], options[column], "o-", ms=4, color=colour(0))
        for place, point in enumerate(zip(options["fbar"], options[column], strict=True)):
            offset, line = (0, (12, -14, 24, -26)[place % 4]), {"arrowstyle": "-", "color": "0.6", "lw": 0.5}
            text = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 8}
            axes.annotate(str(place + 1), point, offset, arrowprops=line, **text)
        axes.set(xlabel="Fbar", ylabel=column)
        axes.margins(y=0.22)
    names = [f"{place}  {literal(name)}" for place, name in enumerate(options["option"], 1)]
    blank = [Line2D([], [], linestyle="")] * len(names)
    figure.legend(blank, names, loc="outside lower center", ncols=4, frameon=False, handlelength=0)
    figure.set_figheight(figure.get_figheight() + 0.06 * len(names))
    return figure
