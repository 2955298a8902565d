"""Reads a folder of Lowestoft files with tables of N and F, as SAM, XSA and MFDP have them.

Each file is known by its usual name, such as sw.dat, WEST.txt or 2020SWt.txt, and is read as any table is.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.io.assessments.assessment import Assessment, Reported, as_a_name
from fishopt.io.assessments.history import AGE, Keys, StatedValue, StockHistory, quotient
from fishopt.io.assessments.short_term import short_term
from fishopt.tables import cells
from fishopt.tables.files import Reference, read_sheet
from fishopt.tables.shapes.columns import ColumnReader
from fishopt.tables.source import landmarks_of, whole_table
from fishopt.tables.table import Table
from fishopt.tables.text import read_bytes

USUAL_NAMES = {
    "numbers": ("n", "ntable", "natage", "stockn", "numbers"),
    "f_at_age": ("f", "faytable", "fatage", "harvest"),
    "natural_mortality": ("nm", "m", "natmor", "natmort"),
    "maturity": ("mo", "mat", "matprop", "maturity"),
    "stock_weight": ("sw", "swt", "west", "wstock", "stockwt"),
    "weight": ("cw", "cwt", "weca", "wcatch", "catchwt"),
    "f_before_spawning": ("pf", "fprop", "propf"),
    "m_before_spawning": ("pm", "mprop", "propm"),
    "landed": ("lf", "landfrac"),
    "landed_weight": ("lw", "lwt", "wela", "wlandings", "landingswt"),
    "discard_weight": ("dw", "dwt", "wedi", "wdiscards", "discardswt"),
    "catch_numbers": ("cn", "canum", "catage", "catchn"),
    "summary": ("summary", "ssb", "ssbtable"),
    "configuration": ("model", "conf"),
}
_NEEDED = ("numbers", "f_at_age", "natural_mortality", "maturity", "stock_weight", "weight")
_NOT_BY_AGE = ("summary", "configuration")
_SUFFIXES = ("", ".dat", ".txt", ".csv", ".tsv", ".tab", ".xlsx", ".cfg")
_SUBFOLDERS = ("data", "conf", "output")  # of stockassessment.org, and of ICES's TAF
_SHORTEST_ENDING = 4  # letters, of a name that may follow a stock's code with nothing between
_FBAR_RANGE = re.compile(r"\$fbarRange\s+(?:#.*\s+)*(\d+)\s+(\d+)")


def files_in(folder: Path) -> dict[str, list[Path]]:
    """Find the files that have a usual name. Those in the folder itself come before any in its subfolders."""
    found: dict[str, list[Path]] = {}
    for place in (folder, *(folder / name for name in _SUBFOLDERS)):
        here: dict[str, list[Path]] = {}
        for file in sorted(place.glob("[!.]*")):
            quantity = _quantity_of(file)
            if quantity and file.is_file():
                here.setdefault(quantity, []).append(file)
        found = here | found
    return found


def _quantity_of(file: Path) -> str | None:
    words = re.findall("[a-z]+", file.stem.lower())
    if not words or file.suffix.lower() not in _SUFFIXES:
        return None
    by_name = {name: quantity for quantity, names in USUAL_NAMES.items() for name in names}
    letters = "".join(words)
    endings = [name for name in by_name if len(name) >= _SHORTEST_ENDING and letters.endswith(name)]
    # A single letter must stand alone, or else catch_n.csv and survey_f.dat would be taken for N and F.
    last_word = [words[-1]] if len(words[-1]) > 1 or re.search(r"\d[a-z]$", file.stem.lower()) else []
    quantity = next((by_name[name] for name in (letters, *endings, *last_word) if name in by_name), None)
    return quantity if (quantity == "configuration") == (file.suffix.lower() == ".cfg") else None


def read_lowestoft_folder(folder: Path, name: str | None, average_years: int) -> Assessment:
    """Set up the forecast from a folder. `name` is what the species is to be called."""
    found = files_in(folder)
    files = _one_each(found, folder)
    tables = _Tables({key: file for key, file in files.items() if key not in _NOT_BY_AGE})
    species = {"ages": StatedValue(tables.ages, ""), "plus_group": StatedValue(True, "Assumed")}
    species |= _fbar_ages(files.get("configuration"), tables)
    of_species = [*_NEEDED, "f_before_spawning", "m_before_spawning"]
    species |= {key: tables.stated(key) for key in of_species if key in files and key != "f_at_age"}
    harvest = {"f_at_age": tables.stated("f_at_age")}
    if "landed" in files:
        of_harvest = {"landed": "landed", "weight": "landed_weight", "discard_weight": "discard_weight"}
        harvest |= {key: tables.stated(quantity) for key, quantity in of_harvest.items() if quantity in files}
        if "weight" in harvest and "discard_weight" not in harvest:
            tables.warnings.append("there is no file of the discards' weights, so they weigh as landings do")
    history = StockHistory(
        str(folder), tables.years, tables.ages, species, {"fleet": harvest}, tables.warnings
    )

    reported = list(tables.catches())
    catch_years = [each.year for each in reported if each.value > 0]
    for file in found.get("summary", []):
        try:
            reported += _reported_ssb(file)
        except InputError as error:  # since nothing but the check needs it
            tables.warnings.append(f"SSB is not checked against {file.name}: {error.faults[0].cause}")
    folder_name = folder.resolve().name
    source = f"Lowestoft files in {folder_name}"
    catch_years = catch_years or history.complete_years(species["weight"].value)
    name = as_a_name(name or folder_name, "stock")
    return short_term(history, name, source, catch_years, reported, average_years)


def _one_each(found: dict[str, list[Path]], folder: Path) -> dict[str, Path]:
    faults = []
    for quantity, names in USUAL_NAMES.items():
        files = found.get(quantity, [])
        if len(files) > 1 and quantity != "summary":
            cause = f"has {listing(file.name for file in files)}, which could each be `{quantity}`; keep one"
            faults.append(Fault(cause, file=str(folder)))
        elif not files and quantity in _NEEDED:
            cause = (
                f"has no file for `{quantity}`; its usual names are {listing(names)}, as in {names[0]}.dat"
            )
            if quantity in ("numbers", "f_at_age"):
                cause += f'. From SAM: write.csv({names[1]}(fit), "{names[0]}.csv")'
            faults.append(Fault(cause, file=str(folder)))
    if faults:
        raise InputError(*faults)
    return {quantity: files[0] for quantity, files in found.items()}


class _Tables:
    """The tables by age and year, as arrays over the ages of N and the years of them all."""

    def __init__(self, files: dict[str, Path]) -> None:
        self._files = files
        self._tables = {key: _table(file) for key, file in files.items()}
        self.warnings = [f"{files[key].name}: {note}" for key in files for note in self._tables[key].notes]
        self.ages = [int(label.low) for label in self._tables["numbers"].labels]
        years = [cells.year(column) for table in self._tables.values() for column in table.columns]
        self.years = range(min(years), max(years) + 1)
        longer = [
            files[key].name for key, table in self._tables.items() if table.labels[-1].low > self.ages[-1]
        ]
        if longer:
            how = "joined by their catch in numbers" if "catch_numbers" in files else "left out"
            self.warnings.append(f"the ages above {self.ages[-1]} in {listing(longer)} are {how}")

    def stated(self, quantity: str) -> StatedValue:
        return StatedValue(self._array(quantity)[:, None, None, None, :], self._files[quantity].name)

    def _by_age(self, quantity: str) -> dict[int, Floats]:
        """Give each age's values by year."""
        table = self._tables[quantity]
        values = np.full((len(table.labels), len(self.years)), np.nan)
        values[:, [self.years.index(cells.year(column)) for column in table.columns]] = table.array()
        return {int(label.low): row for label, row in zip(table.labels, values, strict=True)}

    def _array(self, quantity: str) -> Floats:
        """Give the values on the axes (year, age), with any older ages joined into the plus group."""
        by_age = self._by_age(quantity)
        lacking = [age for age in self.ages if age not in by_age]
        if lacking:
            cause = f"has no age {listing(lacking)}, which {self._files['numbers'].name} has"
            raise InputError(Fault(cause, file=str(self._files[quantity])))
        last = self.ages[-1]
        caught = self._by_age("catch_numbers") if "catch_numbers" in self._tables else {}
        joined = [age for age in by_age if age >= last and age in caught]
        if len(joined) > 1:
            counts = np.nan_to_num([caught[age] for age in joined])
            values = np.where(counts > 0, [by_age[age] for age in joined], 0.0)
            if quantity == "catch_numbers":
                by_age[last] = np.where(np.isnan(by_age[last]), np.nan, counts.sum(axis=0))
            else:
                by_age[last] = quotient((counts * values).sum(axis=0), counts.sum(axis=0), by_age[last])
        return np.array([by_age[age] for age in self.ages]).T

    def catches(self) -> Iterator[Reported]:
        """Give each year's catch, as the sum of the products of numbers and weights."""
        if "catch_numbers" not in self._tables:
            return
        numbers = self.stated("catch_numbers")
        weights = self.stated("weight")
        totals = (numbers.value * weights.value).sum(axis=AGE).ravel().tolist()
        for year, total in zip(self.years, totals, strict=True):
            yield Reported(year, "catch", total, f"{numbers.origin} times {weights.origin}")


def _table(file: Path) -> Table:
    return whole_table({"file": str(file)}, ["age"], NON_NEGATIVE, "year").without_repeats()


def _fbar_ages(configuration: Path | None, tables: _Tables) -> Keys:
    found = _FBAR_RANGE.search(read_bytes(configuration).decode("latin-1")) if configuration else None
    if configuration and found:
        return {"fbar_ages": StatedValue([int(found[1]), int(found[2])], configuration.name)}
    tables.warnings.append("the files give no ages for Fbar, so it is over all ages; state `fbar_ages`")
    return {}


def _reported_ssb(file: Path) -> list[Reported]:
    """Read the SSB of a table with a row a year, as SAM's `summary` and `ssbtable` are."""
    sheet = read_sheet(Reference(str(file)), landmarks_of(["age"], or_year=True))
    column = sheet.find("ssb", "estimate")
    if column is None:
        return []
    year_column = sheet.column("year")
    with ColumnReader(sheet.only_data(year_column)) as reader:
        years = reader.column(year_column, cells.year)
        values = reader.values(column, NON_NEGATIVE)
    return [Reported(year, "ssb", ssb, file.name) for year, ssb in zip(years, values, strict=True) if ssb]
