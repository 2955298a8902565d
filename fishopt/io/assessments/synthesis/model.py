"""The dimensions of a Stock Synthesis model, and its series by year. What we lack is refused here."""

from __future__ import annotations

import math
import re

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.io.assessments.assessment import as_a_name
from fishopt.io.assessments.history import Keys, StatedValue
from fishopt.io.assessments.synthesis.report import Report, ReportRow, ReportTable, number_or_nan

_APICAL_F = re.compile(r"f:_(\d+)")
_MONTHS = 12


class SynthesisModel:
    """What DEFINITIONS, PARAMETERS, DERIVED_QUANTITIES and TIME_SERIES say. Fleets go by their numbers."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.parameters = report.labelled("PARAMETERS")
        self.derived = report.labelled("DERIVED_QUANTITIES")
        series = report.table("TIME_SERIES", "yr", "era", "seas")
        self._refuse_what_we_lack(series)
        self.fleets = [int(found[1]) for found in map(_APICAL_F.fullmatch, series.headings) if found]
        self.durations = self._durations()

        self._rows: dict[int, list[ReportRow]] = {}  # by year, a row a season
        for row in series.rows():
            if row.word("era") in ("TIME", "FORE"):
                self._rows.setdefault(row.whole("yr"), []).append(row)
        assessed = [year for year, rows in self._rows.items() if rows[0].word("era") == "TIME"]
        if not assessed:
            raise report.error("has no assessed year", "TIME_SERIES")
        for year in range(min(self._rows), max(self._rows) + 1):
            if [row.whole("seas") for row in self._rows.get(year, [])] != list(self.seasons):
                raise report.error(f"lacks a row for each season of {year}, or has too many", "TIME_SERIES")
        self.fleets = self.fishing(np.sum([self.apical_f(year) for year in self._rows], axis=0))
        if not self.fleets:
            raise report.error("has no fleet with any F", "TIME_SERIES")
        self.assessed = range(min(assessed), max(assessed) + 1)
        forecast = [year for year in self._rows if year > self.last_year and self.ssb(year) > 0]
        self.forecast = range(self.last_year + 1, max(forecast, default=self.last_year) + 1)

    @property
    def last_year(self) -> int:
        return self.assessed[-1]

    @property
    def seasons(self) -> range:
        return range(1, len(self.durations) + 1)

    def _refuse_what_we_lack(self, series: ReportTable) -> None:
        areas = {row.word("area") for row in series.rows()}
        stated = self._defined("N_areas:", 1)
        if max(len(areas), stated) > 1:
            cause = (
                f"has {max(len(areas), stated):g} areas, and fishopt has no areas, or movement between them"
            )
            raise self.report.error(cause)
        title = self.report.lines("TIME_SERIES")[0].text
        if "pope" in title.lower() or any(heading.startswith("hrate:") for heading in series.headings):
            raise self.report.error(
                "has harvest rates by Pope's approximation, where fishopt has Baranov's equation; "
                "run the model with an F_Method of 2, 3 or 4"
            )
        if any(label.startswith("herm") for label in self.parameters):
            raise self.report.error("is of a hermaphrodite, and in fishopt no fish changes its sex")

    def _defined(self, label: str, otherwise: float) -> float:
        words = self.report.stated("DEFINITIONS", label)
        number = number_or_nan(words[0]) if words else math.nan
        return number if math.isfinite(number) else otherwise

    def _durations(self) -> Floats:
        """Give each season's length in years."""
        self.report.lines("DEFINITIONS")
        words = self.report.stated("DEFINITIONS", "Season_Durations:")
        durations = np.array([number_or_nan(word) for word in words])
        if not len(durations) or not (np.isfinite(durations) & (durations > 0)).all():
            raise self.report.error("has no lengths of seasons after Season_Durations", "DEFINITIONS")
        return durations

    def fleet_names(self) -> dict[int, str]:
        table = self.report.find_table("DEFINITIONS", "fleet", "fleet_name")
        if table:
            stated = {row.whole("fleet"): row.word("fleet_name") for row in table.rows()}
        else:
            stated = dict(enumerate(self.report.stated("DEFINITIONS", "fleet_names:"), 1))
        names: dict[int, str] = {}
        for fleet in self.fleets:
            name = as_a_name(stated.get(fleet, ""), f"fleet_{fleet}")
            names[fleet] = f"{name}_{fleet}" if name in names.values() else name
        return names

    @property
    def spawning_season(self) -> int:
        """The season in whose row SSB stands."""
        rows = self._rows[self.last_year]
        return next((row.whole("seas") for row in rows if number_or_nan(row.word("spawnbio")) > 0), 1)

    def timing(self) -> Keys:
        """Give the keys of the seasons, and of the time of spawning within its season."""
        keys = {}
        season = self.spawning_season
        if len(self.durations) > 1:
            lengths = (self.durations / self.durations.sum()).tolist()
            keys["season_lengths"] = StatedValue(lengths, "DEFINITIONS")
            keys["spawning_season"] = StatedValue(season, "DEFINITIONS")
        month = self._defined("Spawn_month:", 1)
        within = (month - 1) / _MONTHS - self.durations[: season - 1].sum()
        part = round(min(float(within / self.durations[season - 1]), 1.0), 5)  # as exact as the durations are
        if part > 0:
            stated = StatedValue(part, f"DEFINITIONS: spawning is in month {month:g}")
            keys |= {"f_before_spawning": stated, "m_before_spawning": stated}
        return keys

    def ssb(self, year: int) -> float:
        return self._rows[year][self.spawning_season - 1].number("spawnbio")

    def recruits(self, year: int) -> float:
        """Give the recruits that a year's spawning gave, as they are when they settle."""
        stated = self.derived.get(f"recr_{year}", math.nan)
        by_season = [number_or_nan(row.word("recruit_0")) for row in self._rows[year]]
        return stated if stated > 0 else float(np.nansum(by_season))

    def fishing(self, f: Floats) -> list[int]:
        """List the fleets that have any of an apical F."""
        return [fleet for fleet, of_fleet in zip(self.fleets, f, strict=True) if of_fleet.any()]

    def apical_f(self, year: int) -> Floats:
        """Give the apical F of the fleets that ever fish, on the axes (fleet, season)."""
        return self._by_fleet(year, "f")

    def dead_catch(self, year: int) -> Floats:
        """Give each fleet's landings and dead discards together, in weight."""
        return self._by_fleet(year, "dead(b)").sum(axis=1)

    def landings(self, year: int) -> Floats:
        return self._by_fleet(year, "retain(b)").sum(axis=1)

    def _by_fleet(self, year: int, heading: str) -> Floats:
        rows = self._rows[year]
        values = np.array([[row.number(f"{heading}:_{fleet}") for fleet in self.fleets] for row in rows]).T
        if (values < 0).any():
            raise rows[0].error(f"a fleet's {heading} in {year} is below 0, as in a run that failed")
        return values
