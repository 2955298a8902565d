"""Keys as words, for headings, the labels of axes, and sentences: `next_ssb` becomes "Next year's SSB (t)".

`Labels.of(result)` knows a result's units, and the names in its fishery, which it leaves as they are. A key
is looked up among the phrases, and otherwise is put word for word. Its words also tell what it measures, and
so which unit it takes. That serves the columns of a user's own tables too.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.result import Result

_PHRASES = {
    "at_age": "by age",
    "assumed_f": "how the estimates depend on the assumed F",
    "best_max": "best, most from a seed",
    "best_min": "best, least from a seed",
    "beverton_holt": "Beverton-Holt",
    "best_runs": "runs at the best known",
    "binds": "bound reached",
    "catch_options_by_fleet": "catch options, by fleet",
    "change_percent": "change (%)",
    "claim": "solver's claim",
    "cpu_seconds": "processor seconds",
    "delta_aic": "AIC above the best",
    "f_max": "greatest F",
    "f_over_m": "F / M",
    "fbar_discards": "Fbar of discards",
    "fbar_landings": "Fbar of landings",
    "feasibility": "error in feasibility",
    "fleet_size": "wealth by fleet size",
    "gain": "gain from the agreement",
    "history": "search history",
    "k": "K",
    "length_weight": "length-weight",
    "linf": "L\u221e",
    "log_likelihood": "log-likelihood",
    "m_over_k": "M / K",
    "max_risk": "greatest risk allowed",
    "mean_yield": "mean landings a year",
    "metiers": "métiers",
    "next_ssb": "next year's SSB",
    "optimality": "error in optimality",
    "other_total_f": "other total F with these landings",
    "payback_year": "year when the loss is made good",
    "recovery_year": "year when landings recover",
    "scenario_stocks": "stocks, by scenario",
    "se_assumes": "standard errors assume that",
    "sgm_cpu_seconds": "processor seconds, shifted geometric mean",
    "sgm_seconds": "seconds, shifted geometric mean",
    "sgm_seconds_max": "mean seconds, slowest seed",
    "sgm_seconds_min": "mean seconds, quickest seed",
    "sgm_seconds_taken": "the same, over runs taken",
    "sgm_work_best": "work to the best, shifted geometric mean",
    "skew_normal": "skew-normal",
    "spr": "spawning potential ratio",
    "ssd": "sum of squares",
    "steps": "steps of the solve",
    "sustainable_rent": "maximum economic yield",
    "sustainable_yield": "maximum sustainable yield",
    "sustainable_rent_effort": "effort at maximum economic yield",
    "sustainable_yield_effort": "effort at maximum sustainable yield",
    "open_access_effort": "effort under open access",
    "trigger": "trigger SSB",
    "virtual_best": "virtual best solver",
    "yield_variability": "yearly change in landings",
    "zero_tac": "a TAC of zero",
}
_WORDS = {
    "aic": "AIC",
    "dof": "degrees of freedom",
    "f": "F",
    "fbar": "Fbar",
    "m": "M",
    "max": "maximum",
    "min": "minimum",
    "se": "standard error",
    "ssb": "SSB",
    "tac": "TAC",
}
# A key with one of these endings is a statistic of the key without it, unless it is an error of its own.
_ENDINGS = {"se": "standard error", "error": "Monte Carlo error", "low": "5%", "high": "95%"}
_OWN_ERRORS = ("f_error", "observation_error", "implementation_error")

# The words that give a key its measure, and those that make it a pure number after all.
_MEASURES = {
    "weight": {"biomass", "discards", "landed", "landings", "quota", "ssb", "tac", "trigger", "yield"},
    "money": {"cost", "gain", "payment", "payoff", "rent", "revenue", "threat", "wealth"},
    "length": {"l25", "l50", "l75", "length", "linf"},
}
_UNMEASURED = {
    "change",
    "effort",
    "fbar",
    "ratio",
    "variability",
    "percent",
    "factor",
    "margin",
    "years",
    "zero",
}
_SHARE_WORDS = {"risk", "variability", "spr", "level"}
_SHARE_KEYS = ("ssb_change", "tac_change", "change", "harvest_rate", "false_claim_rate")

# These head columns, so they are put into words even where a fleet or a species is so named.
_COLUMNS_OF_NAMES = {"fleet", "species", "gear", "sector"}

_SYMBOL = re.compile(r"[a-z]\d*(?![\w'])")  # such as l50
_KEY = re.compile(r"[\w. -]*[^\W\d][\w. -]*")  # It has a letter, and no punctuation but dots and hyphens.
_DOT_BETWEEN_KEYS = re.compile(r"\.(?!\d)")  # and not a decimal point
_UNQUOTED_KEY = re.compile(r"(?<![\w`'.])(?:[a-z]+(?:_[a-z]+)+|fbar|dof)(?![\w`']|\.\w)")


def measure_of(key: str) -> str | None:
    """What a key measures: 'weight', 'money' or 'length', as in `units`; or 'share'; or nothing."""
    words = set(key.split("_"))
    if key in _SHARE_KEYS or words & _SHARE_WORDS:
        return "share"
    if words & _UNMEASURED:
        return None
    measures = [measure for measure, its_words in _MEASURES.items() if words & its_words]
    return measures[0] if len(measures) == 1 else None


def printable(text: str) -> str:
    """The text with a space for each line break or control character, which would upset a layout."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def capitalised(text: str) -> str:
    """The text with a capital first letter, unless it opens with a symbol such as l50."""
    if _SYMBOL.match(text) and not text.startswith("a "):
        return text
    return text[:1].upper() + text[1:]


def stated_fishery(result: Result) -> Fishery | None:
    """The fishery as the problem stated it, or the result's own if its problem could not be saved."""
    return getattr(result.problem, "fishery", None) or result.fishery


@dataclass(frozen=True)
class Labels:
    """Puts keys into words. `names` are the user's own, and `units` are by measure."""

    names: Collection[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result) -> Labels:
        names: set[str] = set()
        fishery = stated_fishery(result)
        if fishery is not None:
            names.update(fishery.species, fishery.fleets)
            names.update(harvest.gear for harvest in fishery.harvests if harvest.gear)
            names.update(fleet.sector for fleet in fishery.fleets.values() if fleet.sector)
        units = getattr(result.problem, "units", None) or {}
        return cls(names - _COLUMNS_OF_NAMES, units)

    def words(self, key: str) -> str:
        """A key in words. The parts of a dotted key follow one another, as in 'selection, mode slope'."""
        if key in self.names or not _KEY.fullmatch(key):
            return printable(key)
        parts = _DOT_BETWEEN_KEYS.split(key)
        if len(parts) > 1:
            return ", ".join(self.words(part) for part in parts)
        if " " in key:
            return " ".join(self.words(part) for part in key.split(" "))
        if key in _PHRASES:
            return _PHRASES[key]
        stem, _, ending = key.rpartition("_")
        if stem and ending in _ENDINGS and key not in _OWN_ERRORS:
            return f"{self.words(stem)}, {_ENDINGS[ending]}"
        return " ".join(_WORDS.get(word, word) for word in key.split("_") if word)

    def heading(self, key: str, magnitude: str = "") -> str:
        """A key as a heading, with its unit and its figures' `magnitude`, as in 'Rent (million EUR)'."""
        words = self.words(key)
        first_part = re.split(r"[. ]", key)[0]
        if key not in self.names and first_part not in self.names:
            words = capitalised(words)
        unit = f"{magnitude} {self.unit(key)}".strip()
        return f"{words} ({unit})" if unit else words

    def unit(self, key: str) -> str:
        """The unit of what a key measures, if the problem states one."""
        measure = measure_of(key)
        if measure is None or key in self.names:
            return ""
        return self.units.get(measure, "")

    def in_sentence(self, sentence: str) -> str:
        """A sentence with its keys in words. A key in quotes is one to be typed, and stays."""
        return _UNQUOTED_KEY.sub(lambda key: self.words(key[0]), sentence)
