"""States a Stock Synthesis model's own forecast as the keys of a projection.

Forecast-report.sso gives the F at the overfishing limit, the control rule, and the years whose catches were
input. A year whose F in Report.sso is just what that rule gives is left to our harvest rule. Any other year,
such as one with a cap or another buffer, gets the model's catch as a target. So does every year, where there
is no Forecast-report.sso.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.io.assessments.history import Keys, StatedValue, rounded, span
from fishopt.io.assessments.synthesis.model import SynthesisModel
from fishopt.io.assessments.synthesis.report import Line, ReportTable, file_called, lines_of, number_or_nan

FORECAST_REPORT = "Forecast-report.sso"
_SAME_F = 1e-3  # as a part of the F at the limit
_FLOOR = 1e-4  # the part of its F that the model's rule keeps at the closure
_RULE = re.compile(r"Inflection:\s*(\S+)\s+Intercept:\s*(\S+)\s+Scale:\s*([^\s;]+)")
_POLICY = re.compile(r"Policy \((\d)\)")
_NO_RULE = 0
_RAMPS_ON_F = (2, 4)
_BASES = {"Forecast_using_Fspr": "Fspr", "Forecast_using_Fmsy": "Fmsy", "Forecast_using_Fbtgt": "Fbtgt"}


@dataclass(frozen=True)
class Rule:
    """The model's control rule. `limit` is the apical F before any ramp or buffer, by (fleet, season)."""

    limit: Floats
    basis: str
    buffer: float
    trigger: float
    closure: float
    ramp: str
    input_years: set[int]

    def part_at(self, ssb: float) -> float:
        """Give the part of the F at the limit that the rule advises."""
        if ssb >= self.trigger:
            return self.buffer
        if ssb <= self.closure:
            return self.buffer * _FLOOR
        part = (ssb - self.closure) / (self.trigger - self.closure)
        if self.ramp == "catch":
            part *= self.trigger / ssb
        return self.buffer * (_FLOOR + (1 - _FLOOR) * part)

    def holds_in(self, model: SynthesisModel, year: int) -> bool:
        advised = self.part_at(model.ssb(year)) * self.limit
        return bool(np.abs(model.apical_f(year) - advised).sum() <= _SAME_F * self.limit.sum())


def read_rule(model: SynthesisModel, folder: Path) -> Rule | None:
    """Read the rule from the Forecast-report.sso in a folder, if that has one for this model."""
    file = file_called(FORECAST_REPORT, folder)
    lines = [line for line in lines_of(file) if not line.text.isspace()] if file else []
    text = "".join(line.text for line in lines if not line.text[0].isdigit() or "Forecast_using" in line.text)
    stated = _RULE.search(text)
    tables = list(_forecast_tables(str(file), lines))
    if not stated or not tables:
        return None
    # The first table is the forecast at the limit, and the next has the catches that were input.
    limit = _limit(model, tables[0])
    top, bottom, buffer = map(number_or_nan, stated.groups())
    if not limit.sum() > 0 or not top > bottom >= 0:
        return None
    input_years = {row.whole("yr") for table in tables[1:2] for row in table.rows() if "C" in row.words}

    found = _POLICY.search(text)
    policy = int(found[1]) if found else None
    if policy == _NO_RULE:
        top, bottom, buffer = 0.0, 0.0, 1.0
    is_on_f = policy in _RAMPS_ON_F or "adjust_F_below" in text
    unfished = model.derived.get("ssb_unfished", model.derived.get("ssb_virgin", math.nan))
    anchor = _number_after("HCR_anchor:", text, unfished)
    ramp = "fbar" if is_on_f else "catch"
    return Rule(
        limit, _basis(text), buffer, rounded(top * anchor), rounded(bottom * anchor), ramp, input_years
    )


def _forecast_tables(file: str, lines: list[Line]) -> Iterator[ReportTable]:
    for place, line in enumerate(lines):
        if "ABC_Loop" in line.text:
            header = line.text[line.text.rfind("pop ") :]  # without a rule, its start is written twice
            yield ReportTable(file, "the forecast", header, lines[place + 1 :])


def _limit(model: SynthesisModel, table: ReportTable) -> Floats:
    """Give the first year's apical F by (fleet, season), with NaN for any that the table lacks."""
    headings = [heading for heading in table.headings if heading.startswith("f:_")]
    limit = np.full((len(model.fleets), len(model.seasons)), np.nan)
    for season, row in zip(range(len(model.seasons)), table.rows(model.forecast[:1]), strict=False):
        # Versions differ in the columns before, but each fleet's F is followed by a flag for rate or catch.
        values = [word for word, flag in pairwise(row.words) if flag in ("R", "C")]
        by_heading = dict(zip(headings, map(number_or_nan, values), strict=False))
        limit[:, season] = [by_heading.get(f"f:_{fleet}", math.nan) for fleet in model.fleets]
    return limit


def _number_after(label: str, text: str, otherwise: float) -> float:
    found = re.search(rf"{label}\s+(\S+)", text)
    number = number_or_nan(found[1]) if found else math.nan
    return number if number > 0 else otherwise


def _basis(text: str) -> str:
    """Name the F at the limit, as a row of the catch options."""
    basis = next((name for label, name in _BASES.items() if label in text), "F")
    spr = _number_after("SPR_target", text, math.nan)
    return f"F{100 * spr:g}%" if basis == "Fspr" and spr > 0 else f"the model's {basis}"


class Forecast:
    """The years to project, how each is fished, and the year of the advice."""

    def __init__(self, model: SynthesisModel, years: range, rule: Rule | None) -> None:
        self._model = model
        self.years = years
        self.warnings: list[str] = []
        open_years = [year for year in years if rule is None or year not in rule.input_years]
        self.advice_year = open_years[0] if open_years else years[-1]
        self.rule = self._fitted(rule) if rule else None
        if rule is None:
            self.warnings.append(
                f"no {FORECAST_REPORT} gives the harvest rule, so the forecast's catches are targets"
            )

    def _fitted(self, rule: Rule) -> Rule:
        """Take the buffer from the year of the advice, if that year does not follow the stated one."""
        year = self.advice_year
        if rule.holds_in(self._model, year) or (year in rule.input_years and rule.buffer > 0):
            return rule
        unbuffered = replace(rule, buffer=1.0).part_at(self._model.ssb(year)) * rule.limit.sum()
        buffer = float(self._model.apical_f(year).sum() / unbuffered)
        self.warnings.append(
            f"the model's F in {year} is not that of a buffer of {rule.buffer:g} on F, as when the buffer is "
            f"on the catch or changes by year; the harvest rule has {buffer:.4g}, which gives that F"
        )
        return replace(rule, buffer=buffer)

    def pattern(self) -> Floats:
        """Give the apical F by (fleet, season), up to a factor: the limit's, or the latest that is not 0."""
        if self.rule:
            return self.rule.limit
        years = [*self._model.assessed, *self.years]
        return next(
            filter(np.any, map(self._model.apical_f, reversed(years))), self._model.apical_f(years[-1])
        )

    def keys(self, name: str, fleets: dict[int, str], fbar_at_pattern: float) -> Keys:
        """Give the projection's keys. `fbar_at_pattern` is the Fbar of `pattern` in the advice year."""
        model = self._model
        keys = {"years": StatedValue(len(self.years), f"The model's forecast runs to {model.forecast[-1]}")}
        if (model.dead_catch(self.advice_year) > model.landings(self.advice_year)).any():
            keys["quota_on"] = StatedValue("catch", "The model's limits are on the dead catch")
        options: dict[str, Any] = {"year": self.advice_year}
        if self.rule:
            keys["harvest_rule"] = self._harvest_rule(self.rule, name, len(fleets), fbar_at_pattern)
            options["fbar"] = {self.rule.basis: rounded(fbar_at_pattern)}
        elif model.derived.get(f"oflcatch_{self.advice_year}", 0) > 0:
            options["catch"] = {"OFL": model.derived[f"oflcatch_{self.advice_year}"]}
        stated = [year for year in self.years if not (self.rule and self.rule.holds_in(model, year))]
        if stated:
            targets = [target for year in stated for target in self._targets(year, fleets)]
            keys["targets"] = StatedValue(
                targets, f"TIME_SERIES: the model's own catches, within {span(stated)}"
            )
        before = self.advice_year - 1
        options["tac"] = rounded((model.dead_catch if "quota_on" in keys else model.landings)(before).sum())
        keys["catch_options"] = StatedValue(options, f"Assumed: the TAC in force is the catch of {before}")
        return keys

    def _harvest_rule(self, rule: Rule, name: str, fleet_count: int, fbar_at_limit: float) -> StatedValue:
        fbar = rounded(rule.buffer * fbar_at_limit)
        keys: dict[str, Any] = {"fbar": fbar}
        if rule.trigger:
            keys |= {
                "trigger": rule.trigger,
                "closure": rule.closure,
                "ramp": rule.ramp,
                "min_fbar": rounded(_FLOOR * fbar),
            }
        if fleet_count > 1:
            keys["sets"] = "effort"  # since the model's fleets keep their parts of F, and not of the catch
        return StatedValue(
            {name: keys}, f"{FORECAST_REPORT}: the model's own rule, at {rule.buffer:.4g} of {rule.basis}"
        )

    def _targets(self, year: int, fleets: dict[int, str]) -> list[dict[str, Any]]:
        """Give a year's catch by fleet. That of the advice is a total, which each option can replace."""
        catches = dict(zip(self._model.fleets, self._model.dead_catch(year).tolist(), strict=True))
        f = self._model.apical_f(year).sum(axis=1)
        pattern = self.pattern().sum(axis=1)
        keeps_pattern = np.allclose(f * pattern.sum(), pattern * f.sum(), rtol=_SAME_F, atol=0)
        if year == self.advice_year or keeps_pattern:
            return [{"quantity": "catch", "value": rounded(math.fsum(catches.values())), "year": year}]
        return [
            {"quantity": "catch", "fleet": fleets[k], "value": rounded(catches[k]), "year": year}
            for k in fleets
        ]
