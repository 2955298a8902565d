"""Reads a stock of the Fisheries Library in R (Kell et al. 2007), from R's own files or from a CSV file.

An FLStock has a slot for each quantity, such as `stock.n`, on the axes (age, year, unit, season, area, iter).
Units are read as sexes, and iters as replicates. By season, its F and M are what falls in the season, as ours
are. The CSV file is that of `write.csv(as.data.frame(stock))`, with a row for each number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.io.assessments.assessment import Assessment, Reported, as_a_name
from fishopt.io.assessments.history import (
    AGE,
    SEASON,
    SEX,
    Keys,
    StatedValue,
    StockHistory,
    quotient,
    waiting,
)
from fishopt.io.assessments.r_data import Quant, StockObject
from fishopt.io.assessments.short_term import short_term
from fishopt.tables import cells
from fishopt.tables.files import Reference, read_sheet
from fishopt.tables.limits import MOST_CELLS
from fishopt.tables.shapes.columns import ColumnReader
from fishopt.tables.sheet import Row, Sheet

_AXES = ("age", "year", "unit", "season", "area", "iter")
_OURS = [_AXES.index(axis) for axis in ("year", "iter", "unit", "season", "age", "area")]
_NEEDED = ("stock.n", "harvest", "m", "mat", "stock.wt")
_NAMING_COLUMNS = ("cname", "qname", "stock")  # by which a table of several stocks tells them apart
_MALE = ("m", "male", "males")
_FEMALE = ("f", "female", "females")


def stocks_in_table(path: Path) -> dict[str, StockObject]:
    """Read the stocks of a CSV file, each under its name."""
    sheet = read_sheet(Reference(str(path)), ["slot"])
    columns = {cells.heading(heading): place for place, heading in enumerate(sheet.headings)}
    lacking = [name for name in ("slot", "age", "year", "data") if name not in columns]
    if lacking:
        cause = f"has no column {listing(lacking)}; write a whole FLStock, by write.csv(as.data.frame(stock))"
        raise InputError(sheet.fault(cause))
    with ColumnReader(sheet) as reader:
        numbers = reader.values(columns["data"], None)
    naming = next((columns[name] for name in _NAMING_COLUMNS if name in columns), None)
    rows: dict[str, dict[str, list[tuple[Row, float | None]]]] = {}
    for row, number in zip(sheet.rows, numbers, strict=True):
        name = path.stem if naming is None else row.cells[naming]
        rows.setdefault(name, {}).setdefault(row.cells[columns["slot"]], []).append((row, number))
    return {
        name: StockObject({slot: _quant(sheet, columns, of_slot) for slot, of_slot in by_slot.items()}, {})
        for name, by_slot in rows.items()
    }


def _quant(sheet: Sheet, columns: dict[str, int], rows: list[tuple[Row, float | None]]) -> Quant:
    places: list[dict[str, int]] = [{} for _ in _AXES]  # of each axis's labels
    numbers = {}
    for row, number in rows:
        labels = [row.cells[columns[axis]].removesuffix(".0") if axis in columns else "all" for axis in _AXES]
        cell = tuple(known.setdefault(label, len(known)) for known, label in zip(places, labels, strict=True))
        if cell in numbers:
            raise InputError(sheet.fault("repeats the slot, age and year of an earlier row", row.line))
        numbers[cell] = math.nan if number is None else number
    shape = [len(known) for known in places]
    first = rows[0][0]
    if math.prod(shape) > MOST_CELLS or math.prod(shape) != len(numbers):
        cause = f"the slot '{first.cells[columns['slot']]}' lacks some rows, as if the file were cut off"
        raise InputError(sheet.fault(cause, rows[-1][0].line))
    values = np.empty(shape)
    values[tuple(np.array(list(numbers)).T)] = list(numbers.values())
    units = first.cells[columns["units"]] if "units" in columns else ""
    return Quant(values, [list(known) for known in places], units)


def read_flr(stocks: dict[str, StockObject], path: Path, name: str | None, average_years: int) -> Assessment:
    """Set up the forecast of the stock with this name, or of the only one."""
    if name is None and len(stocks) > 1:
        cause = f"holds {len(stocks)} stocks; say which as `stock`, or --stock: {listing(stocks, 50)}"
        raise InputError(Fault(cause, file=str(path)))
    name = next(iter(stocks), "") if name is None else name
    if name not in stocks:
        raise InputError(Fault(f"has no stock '{name}'{suggestion(name, stocks)}", file=str(path)))
    slots = _Slots(stocks[name], str(path))
    reported = list(slots.reported())
    catch_years = [each.year for each in reported if each.quantity == "catch" and each.value > 0]
    source = f"FLR: {name}, in {path.name}"
    return short_term(slots.history(), as_a_name(name, "stock"), source, catch_years, reported, average_years)


class _Slots:
    """A stock's slots as arrays on the axes of a `StockHistory`."""

    def __init__(self, stock: StockObject, file: str) -> None:
        self._stock = stock
        self._file = file
        self._warnings: list[str] = []
        lacking = [slot for slot in _NEEDED if slot not in stock.slots]
        if lacking:
            raise self._error("", f"has no slot {listing(lacking)}, so it is cut off or is not an FLStock")
        self._refuse_what_we_lack()
        ages, years, units, seasons, _, _ = stock.slots["stock.n"].labels
        self._ages = self._consecutive(ages, "ages")
        self._years = self._consecutive(years, "years")
        self._units = self._females_first(units)
        self._seasons = sorted(seasons, key=int) if all(map(str.isdecimal, seasons)) else seasons

    def _error(self, slot: str, cause: str) -> InputError:
        return InputError(Fault(cause, slot and f"slot {slot}", self._file))

    def _refuse_what_we_lack(self) -> None:
        for slot, quant in self._stock.slots.items():
            if len(quant.labels) != len(_AXES):
                raise self._error(slot, "is of an early FLR, without iters; update the object in R")
            areas = quant.labels[_AXES.index("area")]
            if len(areas) > 1:
                cause = f"has the areas {listing(areas)}, and fishopt has no areas; join them by simplify()"
                raise self._error(slot, cause)
        counts = {len(quant.labels[_AXES.index("iter")]) for quant in self._stock.slots.values()} - {1}
        if len(counts) > 1:
            raise self._error("", f"has slots with {listing(sorted(counts))} iters, as if it were cut off")
        if self._stock.slots["harvest"].units.lower() == "hr":
            raise self._error("harvest", "is a harvest rate, with the units 'hr', and only an F can be read")

    def _consecutive(self, labels: list[str], noun: str) -> range:
        numbers = sorted(int(label) for label in labels if label.isdecimal())
        if not numbers or numbers != list(range(numbers[0], numbers[0] + len(labels))):
            raise self._error("stock.n", f"must have {noun} one after another, and has {listing(labels)}")
        return range(numbers[0], numbers[-1] + 1)

    def _females_first(self, units: list[str]) -> list[str]:
        if len(units) > 2:
            raise self._error("stock.n", f"has the units {listing(units)}; only two sexes can be read")
        ordered = sorted(units, key=lambda unit: unit.lower() in _MALE)
        if len(units) == 2 and ordered[0].lower() not in _FEMALE:
            self._warnings.append(
                f"the unit '{ordered[0]}' is taken for females, and '{ordered[1]}' for males"
            )
        return ordered

    def array(self, slot: str, by_age: bool = True) -> Floats:
        """Give a slot's values. One that the stock lacks is all NaN."""
        shape = (len(self._years), 1, len(self._units), len(self._seasons), len(self._ages) if by_age else 1)
        if slot not in self._stock.slots:
            return np.full(shape, np.nan)
        values, labels, _ = self._stock.slots[slot]
        wanted = {"year": self._years, "unit": self._units, "season": self._seasons}
        if by_age:
            wanted["age"] = self._ages
        for axis, names in wanted.items():
            place = _AXES.index(axis)
            known = {label: index for index, label in enumerate(labels[place])}
            lacking = [name for name in map(str, names) if name not in known]
            if lacking:
                raise self._error(slot, f"has no {axis} {listing(lacking)}, which stock.n has")
            values = values.take([known[str(name)] for name in names], axis=place)
        if (values < 0).any():
            raise self._error(slot, f"has the value {np.nanmin(values):g}, and none may be below 0")
        return np.where(np.isinf(values), np.nan, values).transpose(_OURS)[..., 0]

    def history(self) -> StockHistory:
        numbers, is_waiting = waiting(self.array("stock.n"))
        natural = np.where(is_waiting, 0.0, self.array("m"))
        f = np.where(is_waiting, 0.0, self.array("harvest"))
        species = {
            "ages": StatedValue(list(self._ages), ""),
            **self._range(),
            "numbers": StatedValue(numbers[:, :, :, :1], "stock.n"),
            "natural_mortality": StatedValue(natural, "m"),
            **self._spawning(),
            "weight": self._catch_weight(),
        }
        if len(self._units) == 2:
            recruits = np.nansum(numbers[..., 0, 0], axis=(0, 1))  # by sex
            share = float(quotient(recruits[0], recruits.sum(), 0.5))
            species["female_share"] = StatedValue(share, "Of all the recruits in stock.n")
        harvest = {"f_at_age": StatedValue(f, "harvest"), **self._discards(species["weight"].value)}
        return StockHistory(
            self._file, self._years, list(self._ages), species, {"fleet": harvest}, self._warnings
        )

    def _range(self) -> Keys:
        """Give the plus group and the ages of Fbar. A CSV file states neither."""
        stated = self._stock.range
        has_plus = not math.isnan(stated.get("plusgroup", 0.0))
        keys = {"plus_group": StatedValue(has_plus, "range" if stated else "Assumed")}
        ends = [stated.get("minfbar"), stated.get("maxfbar")]
        if all(end in self._ages for end in ends):
            keys["fbar_ages"] = StatedValue([int(end or 0) for end in ends], "range")
        else:
            self._warnings.append(
                "the file gives no ages for Fbar, so it is over all ages; state `fbar_ages`"
            )
        return keys

    def _spawning(self) -> Keys:
        """Give the keys of SSB, for the first season in which any fish is mature."""
        maturity = self.array("mat")
        seasons = np.flatnonzero(np.nansum(maturity, axis=(0, 1, SEX, AGE))).tolist() or [0]
        keys = {}
        if len(self._seasons) > 1:
            keys["spawning_season"] = StatedValue(seasons[0] + 1, "The first season in which mat is above 0")
        if len(seasons) > 1:
            name = self._seasons[seasons[0]]
            self._warnings.append(f"fish are mature in several seasons, and SSB is counted in season {name}")
        for key, slot in (("maturity", "mat"), ("stock_weight", "stock.wt")):
            keys[key] = StatedValue(self.array(slot)[:, :, :, seasons[:1]], slot)
        for key, slot in (("f_before_spawning", "harvest.spwn"), ("m_before_spawning", "m.spwn")):
            part = self.array(slot)[:, :, :, seasons[:1]]
            if np.isnan(part).all():
                self._warnings.append(f"{slot} has no values, so `{key}` is taken to be 0")
            else:
                keys[key] = StatedValue(part, slot)
        return keys

    def _catch_weight(self) -> StatedValue:
        """Give the weights of the catch. An age that has none in any year takes those of the next slot."""
        weight = self.array("catch.wt")
        origin = "catch.wt"
        for slot in ("landings.wt", "stock.wt"):
            is_lacking = np.isnan(weight).all(axis=0)
            stand_in = self.array(slot)
            if (is_lacking & ~np.isnan(stand_in)).any():
                weight = np.where(is_lacking, stand_in, weight)
                origin += f", or {slot}"
                self._warnings.append(f"catch.wt has no value at some ages, where {slot} stands in")
        return StatedValue(weight, origin)

    def _discards(self, catch_weight: Floats) -> Keys:
        """Split the catch into landings and discards, if the stock has any."""
        discards = self.array("discards.n")
        if not (discards > 0).any():
            return {}
        landings = self.array("landings.n")
        caught = landings + discards
        landed = quotient(landings, caught, np.nan)
        landed = np.where(
            np.isnan(landed).all(axis=0) | ((caught == 0) & (self.array("harvest") == 0)), 1, landed
        )
        keys = {"landed": StatedValue(landed, "landings.n over landings.n and discards.n")}
        for key, slot, count in (
            ("weight", "landings.wt", landings),
            ("discard_weight", "discards.wt", discards),
        ):
            weight = self.array(slot)
            # Where no such fish was caught, none was weighed. A weight of 0 is left out of a mean.
            weight = np.where(np.isnan(weight) & (count == 0), 0.0, weight)
            keys[key] = StatedValue(np.where(np.isnan(weight).all(axis=0), catch_weight, weight), slot)
        return keys

    def reported(self) -> Iterator[Reported]:
        """Give each year's totals. `stock` is meant for the whole biomass, but often holds SSB."""
        catch = self._total(self.array("catch", by_age=False))
        by_age = self._total(self.array("catch.n") * self.array("catch.wt"))
        stock = self._total(self.array("stock", by_age=False)[:, :, :, :1])
        for place, year in enumerate(self._years):
            if catch[place] > 0:
                yield Reported(year, "catch", catch[place], "the slot catch")
            else:
                yield Reported(year, "catch", by_age[place], "catch.n times catch.wt")
            if len(self._seasons) == 1:
                yield Reported(year, "ssb or biomass", stock[place], "the slot stock")

    @staticmethod
    def _total(values: Floats) -> list[float]:
        """Sum each year's values, and give the median of the replicates."""
        return np.median(values.sum(axis=(SEX, SEASON, AGE)), axis=1).tolist()
