"""Reads a Stock Synthesis model's numbers, mortalities and weights at age, as a `StockHistory`.

The F that is read is that of the fish that die, so our catch is the model's dead catch, and our discards are
its dead discards. Its F and M are yearly rates, and ours are what falls in each season.

The arrays here have the axes (year, morph, season, age), until the morphs of each sex are pooled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.formatting import percent_change
from fishopt.io.assessments.history import Keys, StatedValue, StockHistory, quotient, waiting
from fishopt.io.assessments.synthesis.model import SynthesisModel
from fishopt.io.assessments.synthesis.report import ReportRow

_ROUNDING = 1e-4  # well above that of the report's six digits
_NOTABLE = 0.01  # as a part of the biomass
_GROUP = ("sex", "bio_pattern", "settlement")
_MORPH_KINDS = {"bio_pattern": "growth patterns", "platoon": "platoons", "settlement": "times of settlement"}


class ByAge:
    """The tables by age over some years. `history` is what a projection needs of them."""

    def __init__(self, model: SynthesisModel, years: range) -> None:
        self._model = model
        self._report = model.report
        self._years = years
        self._warnings: list[str] = []
        self._durations = model.durations[:, None]

        table = self._report.table("NUMBERS_AT_AGE", "morph", "yr", "beg/mid")
        rows = [row for row in table.rows(years) if row.word("beg/mid") == "B"]
        if not rows or not table.ages:
            raise self._report.error(f"has no numbers for {years[0]} or later", "NUMBERS_AT_AGE")
        self._sex_of = {row.whole("morph"): row.whole("sex") for row in rows}
        self._group_of = {row.whole("morph"): [row.word(heading) for heading in _GROUP] for row in rows}
        self._morphs = {morph: place for place, morph in enumerate(self._sex_of)}
        self._ages = [int(age) for age in table.ages]
        self._shape = (len(years), len(self._morphs), len(model.durations), len(self._ages))
        self._numbers, self._is_waiting = waiting(self._complete(self._array(rows), "NUMBERS_AT_AGE"))
        self._approximations = list(self._of_morphs(rows))

        # By factor and fleet. A factor that is not of a fleet, such as Fecund, has NA.
        self._selex: dict[tuple[str, str], list[ReportRow]] = {}
        for row in self._report.table("AGE_SELEX", "factor", "fleet", "yr").rows():
            if row.whole("yr") in years or "_nums" in row.word("factor") or "*" in row.word("factor"):
                self._selex.setdefault((row.word("factor"), row.word("fleet")), []).append(row)

        self._discards: dict[tuple[str, int], list[ReportRow]] = {}  # by type and fleet
        discards = self._report.find_table("DISCARD_AT_AGE", "fleet", "type")
        for row in discards.rows(range(years[0], model.last_year + 1)) if discards else ():
            self._discards.setdefault((row.word("type"), row.whole("fleet")), []).append(row)

        self._natural = np.where(self._is_waiting, 0.0, self._natural_mortality() * self._durations)
        self._selected = {fleet: self._dead_selectivity(fleet) for fleet in model.fleets}
        apical = np.array([model.apical_f(year) for year in years])  # (year, fleet, season)
        self._apical = dict(zip(model.fleets, apical.transpose(1, 0, 2)[:, :, None, :, None], strict=True))
        self._z = self._natural + sum(self._apical[fleet] * self._selected[fleet] for fleet in model.fleets)
        self._mean_numbers = self._numbers * quotient(-np.expm1(-self._z), self._z, 1.0)
        # Recruits may settle at an age above 0, and the younger ages are then empty.
        self._first = int(self._numbers.any(axis=(0, 1, 2)).argmax())

    # Tables as arrays

    def _array(self, rows: Iterable[ReportRow], any_year: bool = False) -> Floats:
        """Put rows in their places, with NaN where there is none. With `any_year`, each holds for all."""
        values = np.full(self._shape, np.nan)
        for row in rows:
            morph = self._morphs.get(row.whole("morph"))
            if morph is not None:
                year = slice(None) if any_year else self._years.index(row.whole("yr"))
                values[year, morph, self._season(row)] = self._by_age(row)
        return values

    def _season(self, row: ReportRow) -> int:
        if row.whole("seas") not in self._model.seasons:
            raise row.error("its season is not among those of DEFINITIONS")
        return row.whole("seas") - 1

    def _by_age(self, row: ReportRow) -> list[float]:
        numbers = row.by_age()
        if len(numbers) != len(self._ages):
            raise row.error("its ages are not those of NUMBERS_AT_AGE")
        return numbers

    def _complete(self, values: Floats, name: str) -> Floats:
        """Fill a blank year of the forecast from the one before, and refuse any other gap."""
        for place, year in enumerate(self._years):
            is_blank = not (values[place] > 0).any()
            if is_blank and year > self._model.last_year and name != "NUMBERS_AT_AGE":
                values[place] = values[place - 1]
            if not (values[place] >= 0).all():
                cause = (
                    f"lacks values for {year}, or has some below 0; the file is cut off, or the run failed"
                )
                raise self._report.error(cause, name)
        return values

    def _factor(self, factor: str, fleet: int) -> Floats:
        values = self._array(self._selex.get((factor, str(fleet)), []))
        return self._complete(values, f"AGE_SELEX, {factor} of fleet {fleet}")

    def _combined(self, factor: str, fleet: int) -> Floats:
        """Give a product of selectivity, retention and weight. These are stated for one year only."""
        values = self._array(self._selex.get((factor, str(fleet)), []), any_year=True)
        return self._complete(values, f"AGE_SELEX, {factor} of fleet {fleet}")

    # The stock

    def _of_morphs(self, rows: list[ReportRow]) -> Iterator[str]:
        """Say which morphs are pooled, if any are."""
        if len(self._morphs) == len(set(self._sex_of.values())):
            return
        counts = {words: len({row.word(heading) for row in rows}) for heading, words in _MORPH_KINDS.items()}
        kinds = listing(f"{count} {words}" for words, count in counts.items() if count > 1)
        yield f"the model has {len(self._morphs)} growth morphs ({kinds}), which are pooled within each sex"

    def _natural_mortality(self) -> Floats:
        """Give M as a yearly rate. Earlier versions state it for the last year alone."""
        values = np.full(self._shape, np.nan)
        table = self._report.find_table("Natural_Mortality", "morph", "yr")
        if table:
            for row in table.rows(self._years):
                if row.word("area") != "0":  # which is M without the predators' part
                    year = self._years.index(row.whole("yr"))
                    values[year, self._platoons(row), self._season(row)] = self._by_age(row)
            return self._complete(values, table.name)
        table = self._report.table("Biology_at_age_in_endyr", "morph", "m")
        for row in table.rows():
            age = row.whole("int_age")
            if age in self._ages:
                values[:, self._platoons(row), self._season(row), self._ages.index(age)] = row.number("m")
        return self._complete(values, table.name)

    def _platoons(self, row: ReportRow) -> list[int]:
        """Give the places of the morphs that differ from a row's only in platoon, and so share its M."""
        group = [row.word(heading) for heading in _GROUP]
        return [self._morphs[morph] for morph, own in self._group_of.items() if own == group]

    def _fecundity(self) -> Floats:
        """Give what a fish adds to SSB, in the season of spawning."""
        season = self._model.spawning_season - 1
        values = self._array(self._selex.get(("Fecund", "NA"), []))[:, :, [season]]
        is_female = np.array([sex == 1 for sex in self._sex_of.values()])
        females = self._complete(values[:, is_female], "AGE_SELEX, Fecund")
        values = np.zeros(values.shape)
        values[:, is_female] = females
        return values

    def _spawning(self) -> Keys:
        """State fecundity as maturity times weight. The weight is raised where a maturity of 1 won't do."""
        season = self._model.spawning_season - 1
        fecundity = self._pooled(self._fecundity(), self._numbers[:, :, [season]]) * self._female_part()
        table = self._report.table("MEAN_BODY_WT(Begin)", "morph", "yr")
        weights = self._complete(self._array(table.rows(self._years)), table.name)
        weight = self._pooled(weights[:, :, :1], self._numbers[:, :, :1])
        raised = np.maximum(weight, fecundity)
        numbers = self._summed(self._numbers[:, :, :1])
        change = float(quotient((numbers * raised)[-1].sum(), (numbers * weight)[-1].sum(), 1.0)) - 1
        if change > _NOTABLE:
            self._warnings.append(
                "fecundity is above body weight, so it stands as `stock_weight`; SSB is in the model's own "
                f"units, but the total biomass is out by {percent_change(change)}"
            )
        return {
            "stock_weight": StatedValue(raised, table.name),
            "maturity": StatedValue(
                quotient(fecundity, raised), "Fecund in AGE_SELEX, over the stock's weight"
            ),
        }

    def _female_part(self) -> float:
        """A model of one sex may count only the female part in SSB. Only its SSB shows whether it does."""
        part = self._model.parameters.get("fracfemale_gp_1", math.nan)
        if len(set(self._sex_of.values())) > 1 or not 0 < part < 1:
            return 1.0
        season = self._model.spawning_season - 1
        place = self._years.index(self._model.last_year)
        timing = self._model.timing().get("m_before_spawning", StatedValue(0.0, "")).value
        spawners = (self._numbers * np.exp(-timing * self._z))[:, :, [season]]
        of_all = (spawners * self._fecundity())[place].sum()
        stated = self._model.ssb(self._model.last_year)
        return part if abs(part * of_all - stated) < abs(of_all - stated) else 1.0

    # The fleets

    def _parts(self, fleet: int) -> tuple[Floats, Floats]:
        """Give the parts of the selected fish that die, and that are kept."""
        selected = self._combined("sel_nums", fleet)
        dead = quotient(self._combined("dead_nums", fleet), selected, 1.0)
        kept = quotient(self._combined("sel*ret_nums", fleet), selected, 1.0)
        # DISCARD_AT_AGE has them for each past year, wherever the fleet caught any.
        caught = {kind: self._array(self._discards.get((kind, fleet), [])) for kind in ("sel", "dead", "ret")}
        is_stated = (caught["sel"] > 0) & (caught["dead"] >= 0) & (caught["ret"] >= 0)
        dead = np.where(is_stated, quotient(caught["dead"], caught["sel"]), dead)
        kept = np.where(is_stated, quotient(caught["ret"], caught["sel"]), kept)
        return dead, kept

    def _dead_selectivity(self, fleet: int) -> Floats:
        """Give the F that kills fish in each season, at an apical F of 1."""
        dead, _ = self._parts(fleet)
        return np.where(self._is_waiting, 0.0, self._factor("Asel2", fleet) * dead * self._durations)

    def selectivity(self, fleet: int) -> Floats:
        """Give the same on the axes of a `StockHistory`."""
        return self._pooled(self._selected[fleet], self._mean_numbers)

    def _harvest(self, fleet: int) -> Keys:
        deaths = self._selected[fleet] * self._mean_numbers
        f = self._apical[fleet][:, None] * self.selectivity(fleet)
        keys = {"f_at_age": StatedValue(f, "F in TIME_SERIES, times Asel2 in AGE_SELEX, less live discards")}
        weight = self._array(self._selex.get(("bodywt", str(fleet)), []))
        has_no_weight = np.isnan(weight) & (self._selected[fleet] == 0)  # since it would be 0 over 0
        weight = self._complete(np.where(has_no_weight, 0.0, weight), f"AGE_SELEX, bodywt of fleet {fleet}")
        dead, kept = self._parts(fleet)
        landed = np.minimum(quotient(kept, dead, 1.0), 1.0)

        # Retention by length makes the fish that are kept heavier than the selected ones, by these factors.
        of_selected = quotient(self._combined("sel*wt", fleet), self._combined("sel_nums", fleet))
        of_kept = quotient(
            self._combined("sel*ret*wt", fleet), self._combined("sel*ret_nums", fleet), of_selected
        )
        of_dead = quotient(self._combined("dead*wt", fleet), self._combined("dead_nums", fleet), of_selected)
        landed_weight = weight * quotient(of_kept, of_selected, 1.0)
        dead_weight = weight * quotient(of_dead, of_selected, 1.0)
        keys["weight"] = StatedValue(
            self._pooled(landed_weight, deaths * landed), "bodywt in AGE_SELEX, of the fish kept"
        )
        if (landed < 1).any():
            discarded = 1 - landed
            rest = np.maximum(quotient(dead_weight - landed * landed_weight, discarded), 0.0)
            discard_weight = np.where(discarded > _ROUNDING, rest, dead_weight)
            keys["landed"] = StatedValue(
                self._pooled(landed, deaths), "AGE_SELEX, the part kept of the fish that die"
            )
            keys["discard_weight"] = StatedValue(
                self._pooled(discard_weight, deaths * discarded), "AGE_SELEX"
            )
        return keys

    # From morphs to sexes

    def _in_sexes(self, values: Floats) -> list[Floats]:
        sexes = np.array(list(self._sex_of.values()))
        return [values[:, sexes == sex, :, self._first :] for sex in sorted(set(sexes))]

    def _summed(self, values: Floats) -> Floats:
        """Sum each sex's morphs, and give the array the axes of a `StockHistory`."""
        return np.stack([of_sex.sum(axis=1) for of_sex in self._in_sexes(values)], axis=1)[:, None]

    def _pooled(self, values: Floats, weights: Floats) -> Floats:
        """Average each sex's morphs by some weights, or evenly where those are all 0."""
        even = self._summed(values) / self._summed(np.ones(values.shape))
        if len(self._morphs) == even.shape[2]:
            return even
        return quotient(self._summed(values * weights), self._summed(weights), even)

    def history(self, names: dict[int, str]) -> StockHistory:
        """Give the history of the stock, and of the fleets that have names."""
        ages = self._ages[self._first :]
        numbers = self._summed(self._numbers[:, :, :1])
        species = {
            "ages": StatedValue(ages, ""),
            "plus_group": StatedValue(True, ""),
            **self._model.timing(),
            "numbers": StatedValue(numbers, "NUMBERS_AT_AGE"),
            "natural_mortality": StatedValue(
                self._pooled(self._natural, self._mean_numbers), "Natural_Mortality"
            ),
            **self._spawning(),
        }
        recruits = numbers[-1, 0, :, 0, 0]  # by sex
        if len(recruits) > 1:
            share = round(float(quotient(recruits[0], recruits.sum(), 0.5)), 6)
            species["female_share"] = StatedValue(share, "Of the recruits in NUMBERS_AT_AGE")
        harvests = {name: self._harvest(fleet) for fleet, name in names.items()}
        return StockHistory(
            self._report.file, self._years, ages, species, harvests, self._warnings, self._approximations
        )
